"""What `protect` hands back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from invert import _checks as check
from invert._files.sheet import some_of
from invert._model.model import Model, controls_of, resource_scale, route_of
from invert._planning.protect.larger import Larger
from invert._tabular import Row, Tabular


@dataclass(frozen=True, repr=False, kw_only=True)
class Protection(Tabular):
    """`capacity` is the answer, and `model` the model with it and its controls. Iterating gives a row for each class.

    holds_up_to: with the same controls, the targets hold at every capacity from `capacity` to this. The check ends
        after two waves of the blocking, at a failure, or at its share of the budget.
    fails_at: a larger capacity at which the same controls fail, or None if none was found.
    shared, partitioned: the capacities that plain sharing and a partition need. `shared` is None if no capacity
        will do.
    shared_is_least: whether `shared` is the answer of `size`, from which on plain sharing meets the targets. If not,
        a bisection found it: the targets hold there, but they may fail at a greater capacity.
    blocking: by class, under the model's own loads, or else in the class's worst period. A class that is idle in
        every period is left out.
    stress_blocking: by class, in the worst overload of another class. It is empty without overloads.
    binding: the name of a scenario that misses a target with one step less of capacity, or else of that nearest to
        a target. It is None if there is only the model itself.
    optimum: "local" if no step in one control of one class saves a step of capacity. It is None if that was not
        checked: the search was cut short, or the loads were so large that it ran on a coarse grid.
    scenarios_solved: how many scenarios were checked by an ordinary solve, by `method`.
    scenarios_bounded: how many others meet their targets by an upper bound on their blocking.
    scenarios_summed: how many others were checked only by the search's own sums, whose error is estimated and not
        bounded. `blocking` and `stress_blocking` may then come from those sums.
    """

    model: Model
    resource: str
    capacity: int | float
    holds_up_to: int | float
    fails_at: int | float | None
    shared: int | float | None
    shared_is_least: bool
    partitioned: int | float
    using: tuple[str, ...]
    targets: Mapping[str, float]
    stress_targets: Mapping[str, float]
    blocking: Mapping[str, float]
    stress_blocking: Mapping[str, float]
    binding: str | None
    optimum: str | None
    method: str
    scenarios_solved: int
    scenarios_bounded: int
    scenarios_summed: int
    # The highest blocking over target in the scenarios that were only summed.
    _tightest_summed: float
    _was_over_budget: bool
    _larger: Larger
    # By class, the names of the scenarios of `blocking` and of `stress_blocking`, where there are several.
    _periods: Mapping[str, str]
    _overloads: Mapping[str, str]
    _remarks: Sequence[str]

    def _controls(self, name: str) -> Row:
        """In customers, but for the two that count units, which are in the unit of the capacity."""
        traffic = self.model.classes[name]
        controls = controls_of(self.model, traffic)
        scale = resource_scale(self.model, self.resource)
        return {
            "limit": controls.limit,
            "guarantee": controls.guarantee,
            "guarantee_units": scale.number(controls.guarantee_units),
            "trunk_reservation": scale.number(sum(controls.kept_out_of(route_of(self.model, traffic)).values())),
        }

    def _by_class(self) -> dict[str, Row]:
        """With the controls that were chosen, and any other that some class has."""
        controls = {name: self._controls(name) for name in self.model.classes}
        present = {key for row in controls.values() for key, value in row.items() if _is_set(key, value)}
        rows = {}
        for name, own in controls.items():
            row = {key: value for key, value in own.items() if key in self.using or key in present}
            row |= {"target": self.targets.get(name), "blocking": self.blocking.get(name)}
            if self._periods:
                row["period"] = self._periods.get(name)
            if self.stress_blocking:
                row["stress_target"] = self.stress_targets.get(name)
                row["stress_blocking"] = self.stress_blocking.get(name)
                row["stress_scenario"] = self._overloads.get(name)
            rows[name] = row
        return rows

    @property
    def _scenarios(self) -> int:
        return self.scenarios_solved + self.scenarios_bounded + self.scenarios_summed

    def _answer(self) -> Row:
        answer: Row = {"resource": self.resource, "capacity": self.capacity}
        if unit := resource_scale(self.model, self.resource).unit:
            answer["unit"] = unit.name
        answer["shared"] = self.shared
        answer["shared_is_least"] = self.shared_is_least
        answer["partitioned"] = self.partitioned
        answer["optimum"] = self.optimum
        answer["holds_up_to"] = self.holds_up_to
        answer["fails_at"] = self.fails_at
        if self.binding is not None:
            answer["binding"] = self.binding
        if self.scenarios_summed:  # Rows have no notes, so they carry this caveat as a column.
            answer["scenarios_summed"] = self.scenarios_summed
        return answer

    def __iter__(self) -> Iterator[Row]:
        answer = self._answer()
        return ({"class": name, **row, **answer} for name, row in self._by_class().items())

    def _shown(self) -> Iterator[Row]:
        for name, row in self._by_class().items():
            yield {"class": name, **row}

    def _content(self) -> dict[str, Any]:
        checked = {
            "method": self.method,
            "scenarios": self._scenarios,
            "scenarios_solved": self.scenarios_solved,
            "scenarios_bounded": self.scenarios_bounded,
            "scenarios_summed": self.scenarios_summed,
        }
        notes = [*self._of_larger_capacities(), *self._remarks]
        return self._answer() | {"using": self.using, **checked, "notes": notes, "classes": self._by_class()}

    def _amount(self, capacity: float) -> str:
        unit = resource_scale(self.model, self.resource).unit
        return f"{capacity:.15g}" + (f" {unit.name}" if unit else "")

    def _compared(self, words: str, capacity: float) -> str:
        """Some words that lead up to another policy's capacity, and how the answer compares with that."""
        stated = f"{words} {self._amount(capacity)}"
        if capacity == self.capacity:
            return f"{stated} too"
        if not capacity:
            return stated
        change = abs(self.capacity / capacity - 1)
        digits = 3 if change >= 0.1 else 2
        direction = "less" if self.capacity < capacity else "more"
        return f"{stated}; this is {100 * change:.{digits}g}% {direction}"

    def _of_sharing(self) -> list[str]:
        if self.shared is None:
            return ["plain sharing cannot meet the targets at any capacity"]
        if self.shared_is_least:
            return [self._compared("plain sharing needs", self.shared)]
        return [
            self._compared("plain sharing holds at", self.shared),
            "that was found by bisection; plain sharing may fail at a greater capacity, which `size` would find",
        ]

    def _of_larger_capacities(self) -> Iterator[str]:
        larger = self._larger
        if self.fails_at is not None:
            words = f"the design holds at {self._amount(self.capacity)} but fails at {self._amount(self.fails_at)}"
            if larger.scenario is None:
                words += ", where its shares contradict its other controls"
            elif self._scenarios > 1:
                words += f", in the scenario {check.show(larger.scenario.name)}"
            if "limit" not in self.using:
                words += "; adding limit to `using` may cure that"
            yield words
        elif not larger.is_complete:
            unchecked = f"not every capacity above {self._amount(self.holds_up_to)} was checked"
            yield f"{unchecked}; before rounding up, check the design with `stress`"
        if larger.limited:
            names = some_of([check.show(name) for name in larger.limited])
            yield f"the limit of {names} changes nothing at this capacity; it guards the other classes at a larger one"

    def _of_the_check(self) -> Iterator[str]:
        solved = f"checked by an exact solve (method: {self.method})"
        if self._scenarios == 1:
            yield solved
        elif self.scenarios_solved == self._scenarios:
            yield f"{solved} of all {self._scenarios:,} scenarios"
        else:
            yield f"{solved} of {self.scenarios_solved:,} of the {self._scenarios:,} scenarios"
        if self.scenarios_bounded:
            yield f"in {self.scenarios_bounded:,} more, an upper bound on the blocking proves that the targets hold"
        if self.scenarios_summed:
            yield (
                f"{self.scenarios_summed:,} more were checked only by the search's own sums, whose error is estimated "
                f"and not bounded; the tightest reaches {self._tightest_summed:.2%} of a target"
            )

    def _notes(self) -> Sequence[str]:
        if self.optimum:
            kind = "a local optimum"
        elif self._was_over_budget:
            kind = "the least that was found within the budget"
        else:
            kind = "the least that was found; it was not checked that no step of a control saves more"
        return [
            f"capacity: {self._amount(self.capacity)}, {kind}",
            *self._of_larger_capacities(),
            *self._of_sharing(),
            self._compared("a partition needs", self.partitioned),
            *([] if self.binding is None else [f"the scenario that binds: {self.binding}"]),
            *self._remarks,
            *self._of_the_check(),
        ]


def _is_set(key: str, value: object) -> bool:
    return value is not None if key == "limit" else bool(value)
