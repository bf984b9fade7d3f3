"""The trapezoid rule: for each term, the sum over the nodes of the base product times what the term changes in it.

With z = e^iθ at each node, and with the ratios S(αz)/(S(α)·z^centre) of each series, a term's scaled coefficient is

    Re Σ weight · base's ratio · z^(base's centre − K) / left-out factor's ratio · row.

The term's row has all that depends neither on the base nor on the capacity K; see `_row`.
"""

from __future__ import annotations

from invert._inversion.circle.grid import Grid
from invert._inversion.circle.phases import Phases
from invert._inversion.circle.plan import Circle
from invert._inversion.circle.scaling import ScaledBase, ScaledTerm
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


def evaluate(circle: Circle, capacity: xp.Index, for_reuse: bool, account: Meter) -> xp.Index:
    """Complete the readings of the served terms that need a sum, and give the number of nodes."""
    grid = circle.grid
    if grid is None or not _needs_any_sum(circle):
        return 0
    count = grid.arcs.count
    keep = for_reuse and float(count) * len(circle.problem.terms) <= _KEPT_BALLS
    if keep:
        grid.block = count
    seconds = grid.seconds(circle.served, circle.base)
    account.book(seconds, grid.memory())
    if keep:
        _sum_and_keep(circle, grid, capacity)
    else:
        _sum_in_blocks(circle, grid, capacity, seconds, account)
    return count


def _needs_any_sum(circle: Circle) -> bool:
    term: ScaledTerm
    for term in circle.served:  # noqa: SIM110 (a generator would not be compiled to a plain loop)
        if term.reading.needs_sum:
            return True
    return False


def _sum_and_keep(circle: Circle, grid: Grid, capacity: xp.Index) -> None:
    """All scenarios share the nodes and the terms' rows. Those that differ only in capacity share the base's values."""
    if grid.kept_phases is None:
        grid.kept_phases = Phases(Nodes(grid.arcs.indices(), grid.period))
    nodes = grid.kept_phases.nodes
    base = circle.base
    if base.kept_values is None:
        base.kept_values = _weighted_ratios(base, nodes)
    values = grid.kept_phases.turn(base.kept_values, base.law.centre - capacity)
    _add_nodes(circle, grid, nodes, values, True)


def _sum_in_blocks(circle: Circle, grid: Grid, capacity: xp.Index, seconds: float, account: Meter) -> None:
    indices = grid.arcs.indices()
    start: xp.Index = 0
    while start < indices.count:
        block = Indices(min(grid.block, indices.count - start))
        for k in range(block.count):
            block.at[k] = indices.at[start + k]
        nodes = Nodes(block, grid.period)
        phases = nodes.powers(circle.base.law.centre - capacity)
        values = _weighted_ratios(circle.base, nodes).times(phases)
        _add_nodes(circle, grid, nodes, values, False)
        account.advance(seconds * block.count / indices.count)
        start += block.count


def _weighted_ratios(base: ScaledBase, nodes: Nodes) -> Balls:
    return base.law.ratios(nodes).times(arcs.weights(nodes))


def _add_nodes(circle: Circle, grid: Grid, nodes: Nodes, values: Balls, keep: bool) -> None:
    """Add these nodes to each term's sum. `values` is the base's part of the integrand, with the capacity's phase.

    With `keep` they are all the nodes of the grid, and each term keeps its row for the next scenario.
    """
    # The terms of one class are adjacent, and leave out the same factor.
    left_out: Tilted | None = None
    rest: Balls = values
    term: ScaledTerm
    for term in circle.served:
        reading = term.reading
        if not reading.needs_sum:
            continue
        if term.left_out is not left_out:
            left_out = term.left_out
            rest = values if left_out is None else values.without(left_out.divisible_ratios(nodes))
        row: Balls | None = term.kept_row if keep else None
        if row is None:
            row = _row(term, grid, circle.scaling.t, nodes)
            term.kept_row = row if keep else None
            xp.check_signals()
        high, low, roundoff = rest.real_dot(row)
        reading.value = pairs.add(reading.value, pairs.exact_sum(high, low))
        reading.roundoff += roundoff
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
