"""One model at every capacity of one resource."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from invert import _checks as check
from invert._arrays import Array, Floats, Integers, divide_up
from invert._errors import ModelError
from invert._generating.offered import offered
from invert._model.choices import choices_of
from invert._model.copies import rebuilt, with_loads_scaled
from invert._model.model import Model
from invert._model.parameters import SCALE, Path
from invert._model.system import system_of
from invert._planning.gauge import Gauge
from invert._planning.shares import Shares, without_shares
from invert._planning.usage import Usage

_LONGEST_RUN = 20_000  # A run of so many cheap solves takes about a tenth of a second.
_WAVES = 3  # Where solves are dear, so many waves of so many demands are probed. Later waves are mostly lower.
_PROPORTIONAL = 1e-9  # A load that doubles with the rates to within this, which is far above round-off, follows them.


class Capacities:
    """The scenarios of one resource's capacity, with loads that are fixed or have a `growth` from `growth_for`.

    least: the units that fixed guarantees take.
    divisor: the common divisor of the demands and of the fixed guarantees and reservations.
    widest: the units that the widest batch needs free.
    offered: the units that the finite loads would hold with unlimited room, if every choice on it were taken.
    runaway: whether some traffic grows without end as it gets room.
    tabulated: whether some class has a table of rates, which may rise anywhere.
    """

    def __init__(self, model: Model, resource: str, growth: float | None) -> None:
        self.model = model
        self.resource = resource
        self.shares = Shares(model, resource)
        i = list(model.resources).index(resource)
        streams = system_of(without_shares(model)).streams
        users = [choice for stream in streams for choice in choices_of(stream) if i in choice.demand]
        usage = Usage.of(users, i)
        self.least = usage.guaranteed
        self.divisor = usage.divisor
        self.offered = usage.mean
        self.runaway = usage.runaway
        self.tabulated = any(stream.law.form == "table" for stream in users)
        self.demands = [stream.demand[i] for stream in users]
        batches = [stream.demand[i] * max(len(stream.tails.head), math.ceil(stream.tails.mean)) for stream in users]
        reservations = [stream.trunk_reservation.get(i, 0) for stream in users]
        self.widest = max(batches, default=1) + max(reservations, default=0)
        self._growth = growth
        self._users = users
        self._place = i

    @property
    def growing(self) -> bool:
        return self._growth is not None

    def values(self, capacities: Array) -> dict[Path, Array]:
        """The parameters of a sweep over some capacities, or over one."""
        loads = {} if self._growth is None else {SCALE: self._growth * capacities}
        return {("resources", self.resource): capacities, **loads}

    def at(self, model: Model, capacity: int) -> Model:
        """This model, or one that differs from it in its loads, with a capacity."""
        sized = rebuilt(model, {**model.resources, self.resource: capacity}, model.classes)
        return sized if self._growth is None else with_loads_scaled(sized, self._growth * capacity)

    def ratios(self, gauge: Gauge, capacities: Integers, changes: Mapping[Path, Array] | None = None) -> Floats:
        """Blocking over target, by capacity and target. A capacity that the guarantees do not fit loses everyone.

        `changes` has other values for some parameters: one for all the capacities, or one for each.
        """
        valid = np.ones(len(capacities), bool)
        controls: dict[Path, Integers] = {}
        if self.shares:
            valid, controls = self.shares.at(capacities)
        ratios = np.tile(1 / np.array(list(gauge.targets.values())), (len(capacities), 1))
        if valid.any():
            changed = {path: np.broadcast_to(value, valid.shape)[valid] for path, value in (changes or {}).items()}
            ratios[valid] = gauge.ratios(self.values(capacities[valid]) | controls | changed)
        return ratios

    def run(self, unit: int) -> int:
        """How many adjacent multiples of `unit` span the longest oscillation of the blocking twice."""
        periods = [demand // math.gcd(demand, unit) for demand in self.demands]
        periods.append(divide_up(self.shares.period(self.divisor), unit))
        return min(2 * max(*periods, 1), _LONGEST_RUN)

    def crests(self, capacity: int) -> list[int]:
        """Some capacities above one, at which a wide class gains room for a customer and may crowd out the others.

        Only a demand that is wide beside the fluctuation of the other traffic makes such waves.
        """
        found = set()
        for demand in sorted(set(self.demands))[-_WAVES:]:
            others = [stream for stream in self._users if stream.demand[self._place] % demand]
            rest = Usage.of(others, self._place)
            if others and demand > rest.spread:
                first = capacity // demand
                spare = {0, round(rest.mean / 2), round(rest.mean)}
                found |= {n * demand + units % demand for n in range(first, first + _WAVES) for units in spare}
        return sorted(crest for crest in found if crest > capacity)

    def unit(self, step: int) -> int:
        """The distance between the capacities that a search tries."""
        # With fixed loads and controls nothing changes between multiples of the demands' common factor.
        return step if self.growing or self.shares else max(step, self.divisor)

    def default_step(self, is_scaled: bool) -> int:
        """Shares move at any capacity. Where single units mean nothing to the user, the demands give the step."""
        return self.divisor if self.shares and (is_scaled or self.run(1) == _LONGEST_RUN) else 1


def growth_for(model: Model, resource: str, utilization: float) -> float:
    """The factor on the loads, for each unit of capacity, at which the offered units are a share of the capacity."""
    i = list(model.resources).index(resource)

    def units_offered(factor: float) -> float:
        streams = system_of(with_loads_scaled(model, factor)).streams
        return sum(offered(stream) * stream.demand[i] for stream in streams if i in stream.demand)

    once = units_offered(1.0)
    if not once:
        raise ModelError(f"needs a load on {check.show(resource)}, and no class offers it any first", "utilization")
    if once == math.inf or abs(units_offered(2.0) / once - 2) > _PROPORTIONAL:
        raise ModelError(
            "needs an offered load that is finite and in proportion to the rates; "
            "give finite sources as `load` and `peakedness`",
            "utilization",
        )
    return utilization / once
