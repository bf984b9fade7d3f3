"""From a sum on a circle to a coefficient and a bound on its error. docs/method.md derives each part."""

from __future__ import annotations

from invert._inversion.certificate import Certificate
from invert._inversion.circle.grid import Grid
from invert._inversion.circle.plan import Circle
from invert._inversion.circle.scaling import ScaledTerm
from invert._numbers import arithmetic as xp
from invert._numbers import balls, pairs

# Every alias lies outside the window, which leaves e^−tail at each of its two ends. Cutting 1/(1 − αz) short loses no
# more at each of its own two.
_OPEN_ENDS = 4.0


def certify(circle: Circle, capacity: xp.Index) -> None:
    """Enter the served terms in the ledger."""
    law = circle.base.law
    ignored = circle.scaling.ignored
    power = pairs.exact_product(float(capacity), circle.scaling.t)
    log_scale = pairs.subtract(law.log_value, power)  # α0 over α^K, CLW (13.2)
    rounding = law.rounding + pairs.eps() * (abs(law.log_value[0]) + abs(power[0]))

    # At a node that was dropped the product is below e^−tail. The kernel's size at node k is at most period/2k, so its
    # mean over the nodes is below 1 + log period.
    grid = circle.grid
    truncation = 0.0 if grid is None else ignored * (1 + xp.log(grid.period))

    term: ScaledTerm
    for term in circle.served:
        certificate = Certificate()
        certificate.aliasing = float(_OPEN_ENDS * ignored)
        certificate.roundoff = float(xp.EPS * term.reading.roundoff)
        if term.reading.needs_sum:
            certificate.truncation = float(truncation)
            certificate.tables = float(_table_error(circle, term, grid))
        else:
            certificate.tables = float(_table_error(circle, term, None))
        own_rounding = term.extra.rounding
        if term.left_out is not None:
            own_rounding += term.left_out.rounding
        certificate.rounding = float(rounding + own_rounding)
        own_scale = pairs.in_doubles(pairs.add(log_scale, term.log_value))
        term.entry.record(float(term.reading.value[0]), certificate, own_scale)


def _table_error(circle: Circle, term: ScaledTerm, grid: Grid | None) -> xp.Real:
    """What the errors of the tables do to a coefficient: they are convolved with all the other factors.

    `grid` is None for a term that took no sum. Of its other factors it is then only known that no chance exceeds 1.
    """
    law = circle.base.law
    entry_error = law.entry_error + term.extra.entry_error
    law_error = law.law_error + term.extra.law_error
    if term.left_out is not None:
        entry_error = max(entry_error - term.left_out.entry_error, balls.IN_A_BOUND * xp.EPS * entry_error)
        law_error = max(law_error - term.left_out.law_error, balls.IN_A_BOUND * xp.EPS * law_error)
    if law_error == 0 or grid is None:
        return law_error

    # The other factors have a mass of 1. The kernel has `grid.kernel` terms αⁿ, which add up to below 1 − 1/t.
    t = circle.scaling.t
    mass = xp.real(1.0 if term.term.is_exact else grid.kernel)
    if t < 0:
        mass = min(mass, 1 - 1 / t)
    # None of their chances exceeds the share of the nodes that live, as no table counts towards dropping a node.
    largest_chance = min(mass * 2 * grid.arcs.count / grid.period, 1.0)
    return min(entry_error * mass, law_error * largest_chance)
