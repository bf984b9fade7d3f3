"""The search for when each solve is dear or noisy. It takes the blocking to cross its target once."""

from __future__ import annotations

from collections.abc import Callable


def first_holding(holds: Callable[[int], bool], start: int, stride: int, low: int, high: int) -> int | None:
    """A point from `low` to `high` at which `holds` is true and just below which it is not; None if it never is.

    It walks from `start` in strides that double, and then bisects.
    """
    point = min(max(start, low), high)
    good, bad = (point, None) if holds(point) else (None, point)
    while good is None or bad is None:
        if point == (high if good is None else low):
            return good
        point = min(point + stride, high) if good is None else max(point - stride, low)
        good, bad = (point, bad) if holds(point) else (good, point)
        stride *= 2
    while good - bad > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
