"""The local search: lower the capacity, and mend the controls until every target holds again.

Mending visits one class at a time, tries some options for its controls, and takes that with the least penalty

    Σ multiplier·(blocking/target)^power

over all scenarios and classes. After each round of visits the multipliers move towards the targets that are missed
the most. That is the exponential method of multipliers. Every target adds to the penalty even while it holds, so a
class gives up what it does not need before another fails. The moving multipliers lead out of the hollows where no
class gains alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._planning.crossing import first_holding
from invert._planning.protect.designs import UNLIMITED, LinkDesign, Settings
from invert._planning.protect.judges import Judge
from invert._planning.protect.moves import Moves
from invert._planning.protect.partition import Needs
from invert._planning.protect.tilting import NOBODY
from invert._planning.targets import TIE


class _Patience(NamedTuple):
    """An attempt ends after so many rounds, or after the round in which its estimated time passes `seconds`."""

    rounds: int
    seconds: float


# These were chosen on seeded random models of 2 to 20 classes, where twice the patience gained next to nothing.
_LONG_STEP = _Patience(6, 0.5)
_LAST_STEP = _Patience(24, 1.0)
_PAST_A_WAVE = _Patience(5, 0.1)
_POWERS = (8.0, 3.0, 16.0)  # The last step is tried with each: a low one trades freely, and a high one finishes.
_WAVE_CAPACITIES = 7  # below the last step. Blocking rises and falls with the capacity, so one of them may do.

_FIRST_STEP = 0.125  # of the standard deviation of the offered units, so that the first attempt mostly succeeds
_RESOLUTION = 1e-5  # The last step is at least this share of the capacity. What is left is found without mending.
_RATE = 0.25  # A round scales each multiplier by (blocking/target)^(rate·power).
_LEAST_MULTIPLIER = 1e-3  # No multiplier falls below this share of the greatest, so that a target is soon heard again.
_WORST_RATIO = 1e12  # Its highest power is still a double.

# A failure divides the step by the first. After a slow failure it is the second, so that fewer such attempts follow.
_SHRINK = 2
_SHRINK_AFTER_SLOW = 4

# A visit is sized to find about so many blockings, from tables of about so many entries.
_RESULTS_PER_VISIT = 12_000
_ENTRIES_PER_VISIT = 100_000
_ENTRIES_PER_DEVIATION = 20  # A table reaches some ten standard deviations to each side.
_RANDOM_OPTIONS = (4, 40)  # These are the fewest and the most, with a quick judge.
_DEAR_RANDOM_OPTIONS = 2  # Each takes a solve in every scenario of the visit.
_FIXED_OPTIONS = 8  # These are the single steps of a limit and a guarantee, alone and together.
_WORST_ROWS = (6, 32)  # A visit looks at between so many of the worst scenarios, beside those that it always does.


class ControlSearch:
    """With one judge, up to the capacity `most`. `best` is the design of least capacity that the judge has passed."""

    def __init__(self, judge: Judge, needs: Needs, most: int, random: np.random.Generator) -> None:
        self.best: LinkDesign | None = None
        self.judge = judge
        self._space = judge.space
        self._needs = needs
        self._most = most
        self._random = random
        self._moves = Moves(judge.space, needs, judge.free, random)
        self._count = len(needs.customers)
        self._multipliers = np.ones(judge.table.targets.shape)
        self._stride = max(int(_FIRST_STEP * needs.spread / self._space.step), 1)
        self._most_rows = int(np.clip(_RESULTS_PER_VISIT // (_FIXED_OPTIONS * self._count), *_WORST_ROWS))

    def _holds(self, design: LinkDesign | None) -> bool:
        """Whether the judge passes the design. If so, and it has less capacity than `best`, it becomes that."""
        if design is None or self.judge.ratios(design).max() > TIE:
            return False
        if self.best is None or design.capacity < self.best.capacity:
            self.best = design
        return True

    def settled(self, settings: Settings, near: int, below: LinkDesign | None = None) -> LinkDesign | None:
        """The controls as they are, with a capacity at which they hold and one step below which they do not.

        It is None if there is none, or none `below` that of another design.
        """
        space = self._space

        def holds(steps: int) -> bool:
            return self._holds(space.design(steps * space.step, settings))

        if below is None:
            top = self._most // space.step
            start = near // space.step
        else:
            top = below.capacity // space.step - 1
            start = top
        steps = first_holding(holds, start, self._stride, 0, max(top, 0))
        return None if steps is None else space.design(steps * space.step, settings)

    def rescue(self, settings: Settings, capacity: int) -> None:
        """Look for a first design at a large capacity, where the controls as they are hold at none."""
        lower = self._squeezed(settings, capacity // self._space.step * self._space.step)
        for power in _POWERS:
            if self._mended(lower, _LAST_STEP, power):
                return

    def descend(self, design: LinkDesign, is_near: bool = False) -> None:
        """From a design that holds, in steps that grow after a success and shrink after a failure."""
        self._multipliers[:] = 1
        least = self._least_step(design)
        steps = least if is_near else max(self._stride, least)
        has_failed = False
        while True:
            start = self.judge.work.spent
            if steps > least:
                lower = self._squeezed(design.settings, design.capacity - steps * self._space.step)
                found = self._mended(lower, _LONG_STEP, _POWERS[0])
            else:
                found = next(filter(None, self._last_attempts(design, least)), None)
            if found is not None:
                design = found
                if not has_failed:
                    steps *= 2
                has_failed = False
            elif steps > least:
                was_slow = self.judge.work.spent - start > _LAST_STEP.seconds
                steps = max(steps // (_SHRINK_AFTER_SLOW if was_slow else _SHRINK), least)
                has_failed = True
            else:
                return

    def _least_step(self, design: LinkDesign) -> int:
        return max(int(_RESOLUTION * design.capacity / self._space.step), 1)

    def _last_attempts(self, design: LinkDesign, least: int) -> Iterator[LinkDesign | None]:
        """What mending finds `least` steps lower with each power, and then further down within a wave of blocking."""
        step = self._space.step
        end = self.judge.work.spent + len(_POWERS) * _LAST_STEP.seconds
        for power in _POWERS:
            yield self._mended(self._squeezed(design.settings, design.capacity - least * step), _LAST_STEP, power)
            if self.judge.work.spent > end:
                return

        # Blocking rises and falls with the period of the widest demand, unless the total spreads far wider than that.
        widest = int(self._space.demands.max())
        if widest * _WAVE_CAPACITIES > self._needs.spread:
            across_a_wave = np.linspace(least, max(widest // step, least), _WAVE_CAPACITIES + 1).astype(int)
            wave_steps = np.unique(across_a_wave[across_a_wave > least])
            for steps in wave_steps.tolist():
                lower = self._squeezed(design.settings, design.capacity - steps * step)
                yield self._mended(lower, _PAST_A_WAVE, _POWERS[0])

    def _squeezed(self, settings: Settings, capacity: int) -> LinkDesign | None:
        """The design at a capacity, with its guarantees lowered at random until they fit."""
        while (design := self._space.design(capacity, settings)) is None:
            if "guarantee" not in self._space.using or not settings.guarantees.any():
                return None
            j = int(self._random.choice(np.flatnonzero(settings.guarantees)))
            share_of_excess = (int(settings.guarantees.sum()) - capacity) // self._count
            settings = self._with_less_guaranteed(settings, j, share_of_excess)
        return design

    def _mended(self, design: LinkDesign | None, patience: _Patience, power: float) -> LinkDesign | None:
        """A design of the same capacity that holds, or None if the patience runs out."""
        if design is None or self._holds(design):
            return design
        judge = self.judge
        end = judge.work.spent + patience.seconds
        ratios = judge.ratios(design)
        for _ in range(patience.rounds):
            # The classes are visited in a random order, but those that miss a target come first.
            misses_a_target = (ratios > TIE).any(axis=0)
            order = np.argsort(self._random.random(self._count) - misses_a_target)
            for j in order.tolist():
                rows = self._rows(ratios, j)
                options = self._moves.mixed(design, j, judge.is_quick, self._random_options(j, len(rows)))
                tried = judge.under_options(design, j, options, rows)
                worst = tried.max(axis=(1, 2))
                scores = worst if worst.min() <= TIE else self._penalties(tried, rows, power)
                chosen = int(scores.argmin())
                design = design.changed(j, options.at(chosen))
                ratios[rows] = tried[chosen]
                if worst[chosen] <= TIE:  # It holds in the rows of the visit, so all rows are worth a look.
                    if self._holds(design):
                        return design
                    ratios = judge.ratios(design)
            if judge.work.spent > end:
                break
            ratios = judge.ratios(design)
            self._update_multipliers(ratios, power)
        return None

    def _update_multipliers(self, ratios: Floats, power: float) -> None:
        scaled = self._multipliers * np.minimum(ratios, _WORST_RATIO) ** (_RATE * power)
        greatest = max(scaled.max(), 1 / _WORST_RATIO)
        self._multipliers = np.maximum(scaled / greatest, _LEAST_MULTIPLIER)

    def _penalties(self, ratios: Floats, rows: Integers, power: float) -> Floats:
        terms = np.minimum(ratios, _WORST_RATIO) ** power
        return floats(terms.reshape(len(ratios), -1) @ self._multipliers[rows].ravel())

    def _rows(self, ratios: Floats, j: int) -> Integers:
        """The scenarios that a visit looks at: the worst, the normal ones, and the overloads of the class itself."""
        if len(ratios) <= self._most_rows:
            return self.judge.all_rows
        overloads = self.judge.table.overloads
        worst = np.argsort(-ratios.max(axis=1), kind="stable")[: self._most_rows]
        return np.union1d(worst, np.flatnonzero((overloads == j) | (overloads == NOBODY)))

    def _random_options(self, j: int, rows: int) -> int:
        if not self.judge.is_quick:
            return _DEAR_RANDOM_OPTIONS
        by_results = _RESULTS_PER_VISIT / (rows * self._count)
        by_entries = _ENTRIES_PER_VISIT / (_ENTRIES_PER_DEVIATION * self._needs.deviations[j])
        return int(np.clip(min(by_results, by_entries) - _FIXED_OPTIONS, *_RANDOM_OPTIONS))

    def tidy(self) -> None:
        """Take from `best` the capacity and the controls that it does not need."""
        assert self.best is not None
        self.settled(self.best.settings, self.best.capacity, below=self.best)
        self.best = self._simplified(self.best)

    def one_step_saves(self) -> bool:
        """Whether a step in the controls of one class lets `best` do with a step less of capacity. If so, it is taken.

        Where none does, `best` is a local optimum.
        """
        design = self.best
        assert design is not None
        capacity = design.capacity - self._space.step
        lower = self._space.design(capacity, design.settings)
        ratios = self.judge.ratios(lower or design)
        for j in range(self._count):
            # If the guarantees fill the capacity, then that of the class has to give way first.
            start = lower or self._space.design(capacity, self._with_less_guaranteed(design.settings, j, 1))
            if start is not None:
                options = self._moves.steps(start, j, self.judge.is_quick)
                if any(self._holds(moved) for moved in self._passing(start, j, options, ratios)):
                    return True
        return False

    def _with_less_guaranteed(self, settings: Settings, j: int, units: int) -> Settings:
        """With at least so many units, and at least one customer, less for class j."""
        guarantees = settings.guarantees.copy()
        guarantees[j] = max(guarantees[j] - max(units, self._space.demands[j]), 0)
        return settings._replace(guarantees=guarantees)

    def _passing(self, design: LinkDesign, j: int, options: Settings, ratios: Floats) -> list[LinkDesign]:
        """The design with each option that holds in the scenarios of a visit."""
        tried = self.judge.under_options(design, j, options, self._rows(ratios, j))
        return [design.changed(j, options.at(k)) for k in np.flatnonzero(tried.max(axis=(1, 2)) <= TIE).tolist()]

    def _simplified(self, design: LinkDesign) -> LinkDesign:
        """The design without the controls that it does not need.

        Classes without a target are eased first, as nothing else speaks for them.
        """
        has_target = np.isfinite(self.judge.table.targets).any(axis=0)
        for j in np.flatnonzero(~has_target).tolist():
            design = self._eased(design, j)
        ratios = self.judge.ratios(design)
        simple = design
        for j in range(self._count):
            options = self._moves.removals(simple, j)
            has_controls = len(options.limits) > 1
            passing = self._passing(simple, j, options, ratios) if has_controls else []
            if passing:
                simple = passing[-1]  # The last lacks the most controls.
        return simple if self._holds(simple) else design

    def _eased(self, design: LinkDesign, j: int) -> LinkDesign:
        """With the highest limit and the lowest reservation for class j that the targets of the others allow."""
        own = design.settings.at(j)
        limit = int(own.limits[0])
        reservation = int(own.reservations[0])
        step = self._space.step
        if self.judge.free.limits and limit < UNLIMITED:
            most = max(design.capacity // int(self._space.demands[j]), limit)
            design = self._furthest(design, j, Settings.single(limit=1), most - limit)
        if self.judge.free.reservations:
            design = self._furthest(design, j, Settings.single(reservation=-step), reservation // step)
        return design

    def _furthest(self, design: LinkDesign, j: int, step: Settings, most: int) -> LinkDesign:
        """The design after up to `most` steps of class j, as long as the targets hold."""

        def moved(steps: int) -> LinkDesign:
            wanted = Settings(*(np.array(design.settings.at(j)) + steps * np.array(step)))
            return design.changed(j, self._moves.options(design, j, wanted).at(-1))

        def fails(steps: int) -> bool:
            return not self._holds(moved(steps))

        first_failure = first_holding(fails, 1, 1, 1, most) if most else None
        return moved(most if first_failure is None else first_failure - 1)
