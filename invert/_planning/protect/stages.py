"""Which judges lead the search, in which order, and from which designs.

The quickest judge that applies goes first, and each later one starts from what the earlier ones found:

    1. circles, for limits and guarantees; on a coarse grid first, if an exact one would be long;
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
from invert._planning.protect.designs import Design, Settings
from invert._planning.protect.judges import Cases, Circles, Free, Judge, Solves
from invert._planning.protect.problem import Problem
from invert._planning.protect.search import Search
from invert._planning.protect.starts import try_priced_starts
from invert._series.meter import Meter

_SEED = 0

# The cells of a coarse grid. Sharing each holding between two cells then adds under 0.5% to the variance of the total.
_COARSE_CELLS = 4096
_COARSE_CELLS_PER_CLASS = 32
_FINE_CELLS_OF_ALL_CLASSES = 2**20  # keeps a visit to some tenths of a second

_ONLY_RESERVATIONS = Free(False, False, True)


class Stages:
    """One search on some cases. It books its estimated time on `work`, and stops where the budget does.

    found: the designs that an exact judge, or a nearly exact one, has passed.
    cut_short: why the search did not reach its end, if it did not.
    """

    def __init__(self, problem: Problem, cases: Cases, work: Work) -> None:
        self.found: list[Design] = []
        self.cut_short = ""
        self._problem = problem
        self._space = problem.space
        self._cases = cases
        self._work = work
        self._random = np.random.default_rng(_SEED)
        self._search: Search | None = None

    def run(self, earlier: Sequence[Design]) -> None:
        """`earlier` designs were found on fewer cases."""
        problem = self._problem
        space = self._space
        using = set(space.using)
        starts = [*(design.settings for design in earlier), *problem.own_settings(), space.uncontrolled()]
        if using != {"trunk_reservation"}:
            starts.append(problem.needs.partition())
        try:
            if problem.suits_circles and using != {"trunk_reservation"}:
                self._on_circles(starts)
                if "trunk_reservation" not in using or self.cut_short:
                    return
            if "trunk_reservation" in using:
                self._reservations_alone(starts if len(using) == 1 else [space.uncontrolled()])
            if using != {"trunk_reservation"}:
                self._descend(Solves(space, self._cases, self._work, "auto"), starts, is_near=bool(self.found))
        except TooSlowError as error:
            self._stop(error)

    def _stop(self, error: TooLargeError) -> None:
        self.cut_short = str(error)
        if self._search and self._search.best:
            self.found.append(self._search.best)

    def _on_circles(self, starts: list[Settings]) -> None:
        problem = self._problem
        count = len(self._space.demands)
        cells = max(_COARSE_CELLS, _COARSE_CELLS_PER_CLASS * count)
        try:
            meter = Meter(self._work, "the search")
            loads = [self._cases.loads(period, problem.ample, meter) for period in range(len(self._cases.models))]
            judge = Circles(self._space, self._cases, self._work, loads, cells)
            self._descend(judge, starts, is_near=False)
            if judge.was_coarse:
                fine = Circles(
                    self._space, self._cases, self._work, loads, max(_FINE_CELLS_OF_ALL_CLASSES // count, cells)
                )
                self._refine(fine)
        except TooLargeError as error:
            self._stop(error)

    def _refine(self, judge: Judge) -> None:
        """Go on from the last design, which an approximate judge has found."""
        rough = self.found[-1:]
        self._descend(judge, [design.settings for design in rough], is_near=True, replacing=rough)

    def _reservations_alone(self, starts: list[Settings]) -> None:
        space = self._space
        # With these, all classes are refused in the same states.
        level = space.uncontrolled()._replace(reservations=space.demands.max() - space.demands)
        starts = [*starts, level]
        guide: list[Design] = []
        if self._roberts_helps():
            self._descend(Solves(space, self._cases, self._work, "roberts", _ONLY_RESERVATIONS), starts, is_near=False)
            guide = self.found[-1:]
        judge = Solves(space, self._cases, self._work, "auto", _ONLY_RESERVATIONS)
        self._descend(judge, starts, is_near=bool(guide), replacing=guide)

    def _roberts_helps(self) -> bool:
        """It takes Poisson customers without other controls. With one demand and holding time, exact is as quick."""
        reserving = []
        for model in self._cases.models:
            streams, free = system_of(model)
            if not all(stream.is_plain and not stream.alternatives for stream in streams):
                return False
            reserving.append(birth_death.applies([one._replace(trunk_reservation={0: 1}) for one in streams], free))
        return not all(reserving)

    def _descend(self, judge: Judge, starts: list[Settings], is_near: bool, replacing: Sequence[Design] = ()) -> None:
        """From the best of the designs so far and of some `starts`. The result takes the place of those `replacing`."""
        problem = self._problem
        search = self._search = Search(judge, problem.needs, problem.ample, self._random)
        known = sorted([*self.found, *problem.plain_designs()], key=lambda design: design.capacity)
        near = known[0].capacity if known else problem.needs.units
        tried = set()
        for settings in [*(design.settings for design in known[:1]), *starts]:
            if (key := Design(0, settings).key()) not in tried:
                tried.add(key)
                search.settled(settings, near, below=search.best)
        if isinstance(judge, Circles) and not is_near:
            try_priced_starts(search, judge, problem.needs)
        if search.best is None:
            search.rescue(starts[-1] if starts else self._space.uncontrolled(), problem.ample // 2)
        if search.best is not None:
            search.descend(search.best, is_near)
            search.finish()
            self.found = [*(one for one in self.found if not any(one is old for old in replacing)), search.best]
        self._search = None
