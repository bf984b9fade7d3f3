"""Which judges lead the search, in which order, and from which designs.

The quickest judge that applies goes first, and each later one starts from what the earlier ones found:

    1. circles, for limits and guarantees; on a coarse grid first, if an exact one would be long; and if an
       exact one would be too long, ordinary solves then settle the capacity;
    2. for trunk reservation alone, Roberts's approximation if the chain is dear, and then ordinary solves;
    3. ordinary solves with every control free, unless an earlier stage has already done just that.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from invert._budget import Work
from invert._errors import TooLargeError, TooSlowError
from invert._methods import birth_death
from invert._model.system import system_of
from invert._planning.protect.baselines import Baselines
from invert._planning.protect.designs import LinkDesign, Settings
from invert._planning.protect.judges import Circles, Free, Judge, Solves
from invert._planning.protect.problem import ProtectProblem
from invert._planning.protect.search import ControlSearch
from invert._planning.protect.starts import try_independent_starts
from invert._planning.protect.table import ScenarioTable

_SEED = 0

# The cells of a coarse grid. Sharing each holding between two cells then adds under 0.5% to the variance of the total.
_COARSE_CELLS = 4096
_COARSE_CELLS_PER_CLASS = 32
_FINE_CELLS_OF_ALL_CLASSES = 2**18  # keeps a visit to about a tenth of a second

# With three classes or more, one descent in some thirty ends a little high. So a second is made, with other random
# moves, if the first ends within so many estimated seconds.
_SECOND_DESCENT = 5.0

_NOTHING = Free(False, False, False)
_ONLY_RESERVATIONS = Free(False, False, True)


class Stages:
    """One search on a table of scenarios. It books its estimated time on `work`, and stops where the budget does.

    found: the designs that an exact judge, or a nearly exact one, has passed.
    cut_short: why the search did not reach its end, if it did not.
    """

    def __init__(self, problem: ProtectProblem, baselines: Baselines, table: ScenarioTable, work: Work) -> None:
        self.found: list[LinkDesign] = []
        self.cut_short = ""
        self._problem = problem
        self._baselines = baselines
        self._space = problem.space
        self._table = table
        self._work = work
        self._random = np.random.default_rng(_SEED)
        self._search: ControlSearch | None = None

    def run(self, earlier: Sequence[LinkDesign]) -> None:
        """`earlier` designs were found on fewer scenarios."""
        problem = self._problem
        using = self._space.using
        has_limits_or_guarantees = using != ("trunk_reservation",)
        starts = [*(design.settings for design in earlier), *problem.own_settings(), self._space.uncontrolled()]
        if has_limits_or_guarantees:  # It comes before plain sharing, as its solves are by far the smaller.
            starts.insert(-1, problem.needs.partition())
        is_on_circles = has_limits_or_guarantees and problem.suits_circles
        try:
            if is_on_circles:
                self._on_circles(starts)
            if "trunk_reservation" in using:
                self._reservations_alone([self._space.uncontrolled()] if has_limits_or_guarantees else starts)
            if has_limits_or_guarantees and ("trunk_reservation" in using or not is_on_circles):
                so_far = [design.settings for design in sorted(self.found, key=lambda design: design.capacity)]
                self._descend(Solves(self._space, self._table, self._work, "auto"), so_far + starts, is_on_circles)
        except TooSlowError as error:
            self.cut_short = str(error)
            if self._search and self._search.best:
                self.found.append(self._search.best)

    def _on_circles(self, starts: list[Settings]) -> None:
        count = len(self._space.demands)
        cells = max(_COARSE_CELLS, _COARSE_CELLS_PER_CLASS * count)
        fine = _FINE_CELLS_OF_ALL_CLASSES // count
        try:
            weights = [self._problem.weights(label, self._baselines.ample, self._work) for label in self._table.labels]
            judge = Circles(self._space, self._table, self._work, weights, cells)
            rough = self._descend(judge, starts, is_near=False)
            if rough and cells < judge.longest <= fine:
                cells = fine
                judge = Circles(self._space, self._table, self._work, weights, cells)
                self._refine(rough, judge, starts)
        except TooLargeError as error:  # Tables that pass the memory end the search, just as its time does.
            raise TooSlowError(str(error)) from None
        if rough and judge.longest > cells:
            self._refine(self.found[-1], Solves(self._space, self._table, self._work, "auto", _NOTHING), [])

    def _reservations_alone(self, starts: list[Settings]) -> None:
        space = self._space
        # With these, all classes are refused in the same states.
        starts = [*starts, space.uncontrolled()._replace(reservations=space.demands.max() - space.demands)]
        exact = Solves(space, self._table, self._work, "auto", _ONLY_RESERVATIONS)
        # A chain that is out of reach is refused here, before any time goes into a search.
        sample = space.uncontrolled()._replace(reservations=space.step * (np.arange(len(space.demands)) == 0))
        if design := space.design(self._problem.needs.units, sample):
            exact.ratios(design, exact.all_rows[:1])
        guide = Solves(space, self._table, self._work, "roberts", _ONLY_RESERVATIONS)
        if self._roberts_helps() and (rough := self._descend(guide, starts, is_near=False)):
            self._refine(rough, exact, starts)
        else:
            self._descend(exact, starts, is_near=False)

    def _roberts_helps(self) -> bool:
        """It takes Poisson customers without other controls. With one demand and holding time, exact is as quick."""
        is_dear = False
        for model in self._table.normal_models():
            streams, free = system_of(model)
            if not all(stream.is_plain and not stream.alternatives for stream in streams):
                return False
            is_dear |= not birth_death.applies([one._replace(trunk_reservation={0: 1}) for one in streams], free)
        return is_dear

    def _refine(self, rough: LinkDesign, judge: Judge, starts: list[Settings]) -> None:
        """Go on from the last design that was found, by an approximate judge."""
        place = len(self.found) - 1
        if self._descend(judge, [rough.settings, *starts], is_near=True):
            del self.found[place]

    def _descend(self, judge: Judge, starts: list[Settings], is_near: bool) -> LinkDesign | None:
        """From the best of some `starts`, which may be near the end already."""
        problem = self._problem
        search = self._search = ControlSearch(judge, problem.needs, self._baselines.ample, self._random)
        near = min((design.capacity for design in [*self.found, *self._baselines.designs]), default=problem.needs.units)
        for settings in {LinkDesign(0, settings).key(): settings for settings in starts}.values():
            search.settled(settings, near, below=search.best)
        if isinstance(judge, Circles) and any(judge.free) and not is_near:
            try_independent_starts(search, judge, problem.needs)
        if search.best is None and any(judge.free):
            search.rescue(starts[-1], self._baselines.ample // 2)
        if search.best is not None and any(judge.free):
            start = search.best
            search.descend(start, is_near)
            if judge.is_quick and not is_near and len(self._space.demands) > 2 and self._work.spent < _SECOND_DESCENT:
                search.descend(start)
            search.finish()
        if search.best is not None:
            self.found.append(search.best)
        self._search = None
        return search.best
