"""The trapezoid rule: for each term, the sum over the nodes of the base product times what the term changes in it."""

from __future__ import annotations

from invert._inversion.circle.grid import Grid
from invert._inversion.circle.plan import Circle
from invert._inversion.circle.scaling import ScaledTerm
from invert._numbers import arithmetic as xp
from invert._numbers import balls, pairs
from invert._numbers.balls import Balls
from invert._numbers.vectors import Indices
from invert._series import arcs, elementary
from invert._series.base import Tilted
from invert._series.elementary import TiltedMonomial
from invert._series.meter import Meter
from invert._series.points import Nodes

# What a circle has evaluated is kept for the next scenario up to so many balls, which is 8 MiB.
_KEPT_BALLS = 262144.0


def evaluate(circle: Circle, capacity: xp.Index, shared: bool, account: Meter) -> xp.Index:
    """Set the value and the round-off of the served terms that need a sum, and give the number of nodes."""
    terms = []
    term: ScaledTerm
    for term in circle.served:
        if term.needs_sum:
            terms.append(term)
    grid = circle.grid
    if grid is None or not terms:
        return 0
    count = grid.arcs.count
    keep = shared and float(count) * len(circle.problem.terms) <= _KEPT_BALLS
    if keep:
        grid.block = count
    seconds = grid.seconds(terms, circle.base)
    account.book(seconds, grid.memory())

    if keep:
        if grid.nodes is None:
            grid.nodes = Nodes(grid.arcs.indices(), grid.period)
        _add_nodes(circle, grid, terms, capacity, grid.nodes, True)
        return count

    indices = grid.arcs.indices()
    start: xp.Index = 0
    while start < count:
        block = Indices(min(grid.block, count - start))
        for k in range(block.count):
            block.at[k] = indices.at[start + k]
        _add_nodes(circle, grid, terms, capacity, Nodes(block, grid.period), False)
        account.advance(seconds * block.count / count)
        start += block.count
    return count


def _add_nodes(
    circle: Circle, grid: Grid, terms: list[ScaledTerm], capacity: xp.Index, nodes: Nodes, keep: bool
) -> None:
    # Scenarios that differ only in capacity share the base's values, and differ in this phase.
    base = circle.base
    values: Balls | None = base.values if keep else None
    if values is None:
        values = base.law.ratios(nodes).times(arcs.weights(nodes))
        base.values = values if keep else None
    values = values.times(nodes.powers(base.law.centre - capacity))

    # The terms of one class are adjacent, and leave out the same factor.
    left_out: Tilted | None = None
    rest: Balls = values
    term: ScaledTerm
    for term in terms:
        if term.left_out is not left_out:
            left_out = term.left_out
            rest = values if left_out is None else values.without(left_out.divisible_ratios(nodes))
        row: Balls | None = term.row if keep else None
        if row is None:
            row = _row(term, grid, circle.scaling.t, nodes)
            term.row = row if keep else None
        high, low, roundoff = rest.real_dot(row)
        term.value = pairs.add(term.value, pairs.exact_sum(high, low))
        term.roundoff += roundoff
        xp.check_signals()


def _row(term: ScaledTerm, grid: Grid, t: xp.Real, nodes: Nodes) -> Balls:
    """The ratios of a term's extra factors, the phase of its centre, and the kernel unless it is exact."""
    row = None if term.term.is_exact else _kernel(grid, t, nodes)
    if term.centre:
        row = _times(row, nodes.powers(term.centre))
    part: Tilted
    for part in term.extra.parts:
        if not isinstance(part, TiltedMonomial):
            row = _times(row, part.shared_ratios(nodes))
    return balls.ones(nodes.count) if row is None else row


def _times(product: Balls | None, factor: Balls) -> Balls:
    return factor if product is None else product.times(factor)


def _kernel(grid: Grid, t: xp.Real, nodes: Nodes) -> Balls:
    """The first terms of 1/(1 − αz)."""
    found: Balls | None = nodes.recall("kernel")  # type: ignore[assignment]
    if found is None:
        found = elementary.geometric_sums(grid.kernel, t, nodes)
        nodes.keep("kernel", found)
    return found
