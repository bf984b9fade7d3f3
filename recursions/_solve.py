"""The entry points: they check a model, and take it as a hierarchy if it is one, or else on the grid."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import compress

from recursions import _grid, _tree
from recursions._hierarchy import forest_of
from recursions._measures import Solution
from recursions._numbers import in_range
from recursions._stream import Route, Stream, Units, Use


def cost(capacities: Sequence[int], streams: Sequence[Stream]) -> tuple[float, float]:
    """Rough seconds and bytes for `solve` without `digits`, from operation counts."""
    free, routes = _checked(capacities, streams)
    if forest := forest_of(free, streams, routes):
        return _tree.cost(forest)
    return _grid.cost(free, streams, routes)


def solve(
    capacities: Sequence[int],
    streams: Sequence[Stream],
    *,
    members: Sequence[int] = (),
    digits: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """Every measure of every class under partial-batch admission, on one resource or several.

    Poisson batches and single Pascal arrivals go through one recursion. Every other class, and any with a
    limit or a guarantee, is convolved in. `members` lists the places in a batch whose blocking is wanted.

    On several resources the cost is the product of the capacities, unless they form a hierarchy: any two share no
    class, or all classes of one use the other too, with demands and guarantees in one proportion. That is solved by
    convolution, in about the square of the largest capacity.
    """
    free, routes = _checked(capacities, streams)
    if forest := forest_of(free, streams, routes):
        return _tree.solve(forest, members, progress, digits)
    return in_range(lambda num: _grid.solve(free, streams, routes, members, progress, num), digits)


def _checked(capacities: Sequence[int], streams: Sequence[Stream]) -> tuple[list[int], list[Route]]:
    """The units of each resource that no guarantee takes, and the route of each class."""
    demands = [_without_zeros(s.demand, len(capacities), "demand") for s in streams]
    if not streams or any(not demand or min(demand.values()) < 0 for demand in demands):
        raise ValueError("give at least one stream, each with no demand below 0 and one above 0")
    floors = [_without_zeros(s.reserved or {}, len(capacities), "reserved") for s in streams]
    amounts = [units for by_resource in (*demands, *floors) for units in by_resource.values()]
    counts = [s.limit for s in streams if s.limit is not None]
    counts += [s.sources for s in streams if s.sources is not None]
    if not all(float(n).is_integer() for n in (*capacities, *amounts, *counts)):
        raise ValueError("capacities, demands, guarantees, limits and sources must be whole numbers")
    if min(amounts + counts) < 0:
        raise ValueError("guarantees, limits and sources must be 0 or more")

    free = [int(units) for units in capacities]
    routes = []
    for demand, floor in zip(demands, floors, strict=True):
        for i, units in floor.items():
            free[i] -= int(units)
        routes.append({i: Use(int(units), int(floor.get(i, 0))) for i, units in demand.items()})
    if min(free) < 0:
        raise ValueError("a capacity is negative, or smaller than the guarantees on it")
    return free, routes


def _without_zeros(units: Units, resources: int, name: str) -> dict[int, int]:
    if isinstance(units, Mapping):
        if not all(i in range(resources) for i in units):
            raise ValueError(f"the keys of `{name}` must be places in the capacities, from 0")
        return {int(i): amount for i, amount in units.items() if amount}
    if len(units) != resources:
        raise ValueError(f"`{name}` needs an entry for every resource")
    return {i: units[i] for i in compress(range(resources), units)}
