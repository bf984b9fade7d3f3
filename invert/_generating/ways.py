"""The ways to write the sums of one connected component, in the order in which they are worth trying."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Generic, TypeVar

from invert._budget import Work
from invert._errors import TooLargeError
from invert._generating.product_form import Expand, ProductForm
from invert._generating.questions import Questions
from invert._generating.reduction import Component
from invert._inversion.circle.plan import Circle
from invert._inversion.escalation import Sums
from invert._inversion.goal import Goal

if TYPE_CHECKING:
    from invert._generating.hierarchy import Branch, Nesting

_T = TypeVar("_T")

# Planning a torus takes about so many seconds for each class, and any resource may want a torus of its own. Passes over
# a tree that take no longer than all that planning need no rival.
_PLANNING_A_CLASS = 1e-3

# The terms of a subtree on a mesh each take inversions of their own, which a plan prices only roughly. So the
# subtree keeps its dimensions if the torus with them takes no more than so many seconds.
_QUICK_TORUS = 1.0


class Way(Generic[_T]):
    """The `sums` of a `component`, which may have fewer axes than the model's.

    asked: what the caller's `ask` returned, which tells it the numbers of its sums.
    name: how the log speaks of it.
    has_more_digits: whether it can go on beyond doubles.
    """

    def __init__(self, name: str, component: Component, asked: _T, sums: Sums, has_more_digits: bool) -> None:
        self.name = name
        self.component = component
        self.asked = asked
        self.sums = sums
        self.has_more_digits = has_more_digits

    def seconds(self, work: Work) -> float:
        return sum(outline.seconds for outline in self.sums.outlines(work))


class Ways(Generic[_T]):
    """The ways to the sums that `ask` wants. One is planned only when its turn comes, or to compare its price."""

    def __init__(
        self, form: ProductForm, component: Component, ask: Callable[[Questions], _T], goal: Goal, work: Work
    ) -> None:
        self._form = form
        self._component = component
        self._ask = ask
        self._goal = goal
        self._work = work

    def in_order(self, earlier: dict[int, Circle] | None) -> Iterator[Way[_T]]:
        """`earlier` has the circles of a like scenario. A way that is too large to plan raises, and is the last."""
        if len(self._component.free) == 1:
            return self._of_one_resource(earlier)
        from invert._generating.hierarchy import nest

        nesting = nest(self._component)
        if not nesting.axes:
            return self._of_hierarchy(nesting.branches[0])
        return self._of_mesh(nesting)

    def _way(self, name: str, questions: Questions, earlier: dict[int, Circle] | None = None) -> Way[_T]:
        asked = self._ask(questions)
        return Way(name, questions.component, asked, questions.sums(self._goal, earlier), has_more_digits=True)

    def _of_one_resource(self, earlier: dict[int, Circle] | None) -> Iterator[Way[_T]]:
        yield self._way("on one circle", Questions(self._form, self._component, self._work), earlier)
        # Under a light load the saddle point may lie beyond the singularity of a geometric tail or of a Pascal law.
        # Terms past the capacity count for nothing, and without them the circle can reach it.
        if any(self._form.would_expand(alike, Expand.SHORT) for alike in self._component.classes):
            questions = Questions(self._form, self._component, self._work, Expand.SHORT)
            yield self._way("with the small classes written out as polynomials", questions)

    def _of_hierarchy(self, root: Branch) -> Iterator[Way[_T]]:
        """The passes come first, unless a torus is cheaper. Their tables grow with √capacity, and a torus need not."""
        tree = self._tree("by passes over the hierarchy", root, positive_terms=False)
        seconds = tree.seconds(self._work)
        torus = None
        if seconds > _PLANNING_A_CLASS * len(self._component.classes) * len(self._component.free):
            torus, rival = self._priced(self._torus)
            if torus is not None and rival < seconds:
                # Where even windows are too long, sums of positive terms over whole capacities are out of reach.
                yield from (torus, tree)
                return
        yield tree
        yield self._tree("by passes with sums of positive terms", root, positive_terms=True)
        yield self._torus() if torus is None else torus

    def _of_mesh(self, nesting: Nesting) -> Iterator[Way[_T]]:
        """The whole torus comes first, unless it is slow and one with each subtree as a factor is cheaper."""
        if not nesting.branches:
            yield self._torus()
            return
        torus, seconds = self._priced(self._torus)
        if torus is None:
            yield self._hanging(nesting, self._work)
            return
        hanging = None
        if seconds > _QUICK_TORUS:
            # It may spend no more on the tables of its subtrees than the whole torus would take.
            budget = replace(self._work.budget, seconds=min(self._work.budget.seconds, seconds))
            limited = replace(self._work, budget=budget)
            hanging, rival = self._priced(lambda: self._hanging(nesting, limited))
            if hanging is not None and rival < seconds:
                yield from (hanging, torus)
                return
        yield torus
        yield self._hanging(nesting, self._work) if hanging is None else hanging

    def _priced(self, plan: Callable[[], Way[_T]]) -> tuple[Way[_T] | None, float]:
        """A way and its seconds; or None and infinity, if it is too large to plan."""
        with contextlib.suppress(TooLargeError):
            way = plan()
            return way, way.seconds(self._work)
        return None, math.inf

    def _torus(self) -> Way[_T]:
        from invert._generating.forecast import refuse_early

        refuse_early(self._component, self._goal, self._work.budget)
        return self._way("on a torus of all the resources", Questions(self._form, self._component, self._work))

    def _tree(self, name: str, root: Branch, *, positive_terms: bool) -> Way[_T]:
        from invert._generating.trees import TreeQuestions

        way = self._way(name, TreeQuestions(self._form, self._component, root, self._work, positive_terms))
        way.has_more_digits = False
        return way

    def _hanging(self, nesting: Nesting, work: Work) -> Way[_T]:
        from invert._generating.forecast import refuse_early
        from invert._generating.hanging import HangingQuestions

        questions = HangingQuestions(self._form, self._component, nesting, work)
        refuse_early(questions.as_offered(), self._goal, work.budget)
        return self._way("with each subtree as one factor", questions)
