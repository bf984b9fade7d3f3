"""Many scenarios of one resource that differ only in its capacity and in the loads of Poisson classes.

Such a load stands only in the base product, so all the scenarios have the same terms. One that lies near the last takes
over its circles, with the values of those terms at the nodes. If only the capacity differs, it shares the base's too.
"""

from __future__ import annotations

from invert._arrays import Floats, Integers
from invert._errors import TooLargeError
from invert._inversion.circle.driver import Circles
from invert._inversion.ledger import Ledger
from invert._inversion.problem import Problem
from invert._methods.ratios import ClassRatios
from invert._numbers import arithmetic as xp
from invert._numbers import pairs, vectors
from invert._series.exponents import Exponential
from invert._series.meter import Meter
from invert._series.product import Factor, Product


class VaryingLoad:
    """The base factor at `place`, of the classes of `ratios`. In scenario s its load is amounts[s]·times[s]·unit."""

    def __init__(
        self, place: int, ratios: ClassRatios, mean_size: float, amounts: Floats, times: Floats, unit: xp.Pair
    ) -> None:
        self.place = place
        self.ratios = ratios
        self.mean_size = mean_size
        self.amounts = vectors.reals_of(amounts)
        self.times = vectors.reals_of(times)
        self.unit = unit

    def differs(self, scenario: xp.Index) -> bool:
        """Whether the load differs from that of the scenario before."""
        same_amount = self.amounts.at[scenario] == self.amounts.at[scenario - 1]
        return not (same_amount and self.times.at[scenario] == self.times.at[scenario - 1])

    def apply(self, scenario: xp.Index, factors: list[Factor]) -> None:
        load = pairs.multiply(pairs.exact_product(self.amounts.at[scenario], self.times.at[scenario]), self.unit)
        factor: Factor = factors[self.place]
        series: Exponential = factor.series  # type: ignore[assignment]
        factors[self.place] = Factor(Exponential(load, series.inner), factor.route, factor.count)
        self.ratios.batches = load[0]
        self.ratios.customers = load[0] * self.mean_size


class Neighbours:
    """Solves scenarios of a problem in doubles, each on the whole budget of `account`."""

    def __init__(
        self, problem: Problem, ledger: Ledger, ratios: list[ClassRatios], loads: list[VaryingLoad], account: Meter
    ) -> None:
        self.ledger = ledger
        self.ratios = ratios
        self.loads = loads
        self.account = account
        self.circles = Circles(problem, ledger, account, {})
        self.product = problem.base

    def solve(self, capacities: Integers, logs: Floats, errors: Floats) -> None:
        """Fill in arrays by measure, scenario and class. A scenario that misses the goal has an error that shows it."""
        capacity_entries = vectors.indices_over(capacities)
        log_entries = vectors.reals_over(logs)
        error_entries = vectors.reals_over(errors)
        classes: xp.Index = logs.shape[2]
        ratios: ClassRatios
        for scenario in range(capacity_entries.count):
            self._set_loads(scenario)
            self.ledger.forget()
            self.account.restart()
            try:
                self.circles.improve(self.product, capacity_entries.at[scenario])
            except TooLargeError:
                self.ledger.review()
            for ratios in self.ratios:
                ratios.write(log_entries, error_entries, scenario * classes)

    def _set_loads(self, scenario: xp.Index) -> None:
        factors: list[Factor] | None = None
        load: VaryingLoad
        for load in self.loads:
            if scenario == 0 or load.differs(scenario):
                if factors is None:
                    factors = list(self.product.factors)
                load.apply(scenario, factors)
        if factors is not None:
            self.product = Product(factors)
