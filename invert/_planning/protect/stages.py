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
from invert._planning.protect.judges import CircleJudge, Free, Judge, SolveJudge
from invert._planning.protect.problem import ProtectProblem
from invert._planning.protect.search import ControlSearch
from invert._planning.protect.starts import try_independent_starts
from invert._planning.protect.table import ScenarioTable

_SEED = 0  # It is fixed, so that one input always gives one design.

# The cells of a coarse grid. Sharing each holding between two cells then adds under 0.5% to the variance of the total.
_COARSE_CELLS = 4096
_COARSE_CELLS_PER_CLASS = 32
_FINE_CELLS_OF_ALL_CLASSES = 2**18  # The longest exact grid keeps a visit to about a tenth of a second.

# With three classes or more, one descent in some thirty ends a little high. So a second is made, with other random
# moves, if the first ends within so many estimated seconds.
_SECOND_DESCENT_SECONDS = 5.0
_SECOND_DESCENT_CLASSES = 3

_NOTHING = Free(limits=False, guarantees=False, reservations=False)
_ONLY_RESERVATIONS = Free(limits=False, guarantees=False, reservations=True)


class Stages:
    """One search on a table of scenarios. It books its estimated time on `work`, and stops where the budget does.

    found: the design that each stage has ended with, unless an exact judge has since refined it.
    cut_short: the refusal that ended the search, if one did.
    """

    def __init__(self, problem: ProtectProblem, baselines: Baselines, table: ScenarioTable, work: Work) -> None:
        self.found: list[LinkDesign] = []
        self.cut_short: TooLargeError | None = None
        self._problem = problem
        self._baselines = baselines
        self._space = problem.space
        self._table = table
        self._work = work
        self._random = np.random.default_rng(_SEED)
        self._search: ControlSearch | None = None
        self._local_optimum: LinkDesign | None = None

    def is_local_optimum(self, design: LinkDesign) -> bool:
        """Whether an exact judge has tried every step of every free control from this very design."""
        return self._local_optimum is not None and design.key() == self._local_optimum.key()

    def best_first(self, designs: list[LinkDesign]) -> list[LinkDesign]:
        """By capacity. Among equals the local optimum comes first."""
        return sorted(designs, key=lambda design: (design.capacity, not self.is_local_optimum(design)))

    def run(self, earlier: Sequence[LinkDesign]) -> None:
        """`earlier` designs were found in fewer periods, and so are near the end already."""
        problem = self._problem
        using = self._space.using
        has_limits_or_guarantees = "limit" in using or "guarantee" in using
        has_reservations = "trunk_reservation" in using
        # With no control to choose, the search only settles the capacity, and circles are the quickest at that too.
        is_on_circles = problem.suits_circles and (has_limits_or_guarantees or not using)
        circles_move_all = is_on_circles and not has_reservations
        reservations_are_all = has_reservations and not has_limits_or_guarantees

        starts = [design.settings for design in earlier] + problem.own_settings()
        if has_limits_or_guarantees:  # The partition comes before plain sharing, as its solves are by far the smaller.
            starts.append(problem.needs.partition())
        starts.append(self._space.uncontrolled())
        try:
            if is_on_circles:
                self._on_circles(starts, is_near=bool(earlier))
            if self.cut_short:
                return
            if has_reservations:
                self._reservations_alone([self._space.uncontrolled()] if has_limits_or_guarantees else starts)
            if not (circles_move_all or reservations_are_all):
                so_far = [design.settings for design in self.best_first(self.found)]
                self._descend(SolveJudge(self._space, self._table, self._work, "auto"), so_far + starts, is_on_circles)
        except TooSlowError as error:
            self._stop(error)

    def _stop(self, error: TooLargeError) -> None:
        """Keep what the stage that was refused has found so far."""
        self.cut_short = error
        if self._search and self._search.best:
            self.found.append(self._search.best)

    def _on_circles(self, starts: list[Settings], is_near: bool) -> None:
        count = len(self._space.demands)
        coarse_cells = max(_COARSE_CELLS, _COARSE_CELLS_PER_CLASS * count)
        fine_cells = _FINE_CELLS_OF_ALL_CLASSES // count
        try:
            weights = [self._problem.weights(label, self._baselines.ample, self._work) for label in self._table.labels]
            judge = CircleJudge(self._space, self._table, self._work, weights, coarse_cells)
            rough = self._descend(judge, starts, is_near)
            if rough and coarse_cells < judge.longest <= fine_cells:
                judge = CircleJudge(self._space, self._table, self._work, weights, fine_cells)
                self._refine(judge, starts)
        except TooLargeError as error:  # Tables that are too large end the search, just as its time does.
            self._stop(error)
            return
        if rough and not judge.is_exact:
            self._refine(SolveJudge(self._space, self._table, self._work, "auto", _NOTHING), [])

    def _reservations_alone(self, starts: list[Settings]) -> None:
        space = self._space
        # With these, all classes are refused in the same states.
        starts = [*starts, space.uncontrolled()._replace(reservations=space.demands.max() - space.demands)]
        exact = SolveJudge(space, self._table, self._work, "auto", _ONLY_RESERVATIONS)
        # A chain that is out of reach is refused here, before any time goes into a search.
        against_the_first = np.zeros_like(space.demands)
        against_the_first[0] = space.step
        sample = space.uncontrolled()._replace(reservations=against_the_first)
        if design := space.design(self._problem.needs.units, sample):
            exact.ratios(design, exact.all_rows[:1])
        guide = SolveJudge(space, self._table, self._work, "roberts", _ONLY_RESERVATIONS)
        if self._roberts_helps() and self._descend(guide, starts, is_near=False):
            self._refine(exact, starts)
        else:
            self._descend(exact, starts, is_near=False)

    def _roberts_helps(self) -> bool:
        """Whether Roberts's approximation applies, and is quicker than the exact chain.

        It takes only Poisson customers without other controls. With one demand and one holding time the chain is a
        birth-and-death process, which is just as quick.
        """
        is_dear = False
        for model in self._table.normal_models():
            streams, free = system_of(model)
            if not all(stream.is_plain and not stream.alternatives for stream in streams):
                return False
            is_dear |= not birth_death.applies([one._replace(trunk_reservation={0: 1}) for one in streams], free)
        return is_dear

    def _refine(self, judge: Judge, starts: list[Settings]) -> None:
        """Replace the last design, which an approximate judge has found, by one that a better judge finds near it."""
        index = len(self.found) - 1
        if self._descend(judge, [self.found[index].settings, *starts], is_near=True):
            del self.found[index]

    def _descend(self, judge: Judge, starts: list[Settings], is_near: bool) -> LinkDesign | None:
        """From the best of some `starts`, which may be near the end already."""
        needs = self._problem.needs
        search = ControlSearch(judge, needs, self._baselines.ample, self._random)
        self._search = search
        known = [*self.found, *self._baselines.designs]
        near = min((design.capacity for design in known), default=needs.units)
        distinct = {settings.key(): settings for settings in starts}
        for settings in distinct.values():
            search.settled(settings, near, below=search.best)
        if any(judge.free):
            self._improve(search, starts[-1], is_near)
        if search.best is not None:
            self.found.append(search.best)
        self._search = None
        return search.best

    def _improve(self, search: ControlSearch, fallback: Settings, is_near: bool) -> None:
        """Choose the controls. If no start has held at any capacity, those of `fallback` are mended until one does."""
        judge = search.judge
        if isinstance(judge, CircleJudge) and not is_near:
            try_independent_starts(search, judge, self._problem.needs)
        if search.best is None:
            search.rescue(fallback, self._baselines.ample // 2)
        start = search.best
        if start is None:
            return

        search.descend(start, is_near)
        may_end_high = not is_near and len(self._space.demands) >= _SECOND_DESCENT_CLASSES
        if may_end_high and judge.is_quick and self._work.spent < _SECOND_DESCENT_SECONDS:
            search.descend(start)

        # The single steps prove something only if an exact judge tries them. A grid may turn coarse on the way.
        search.tidy()
        while judge.is_exact and search.one_step_saves():
            search.tidy()
        if judge.is_exact and judge.free == Free.of(self._space):
            self._local_optimum = search.best
