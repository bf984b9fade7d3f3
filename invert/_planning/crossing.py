"""The search for when each solve is dear or noisy. It takes the blocking to cross its target once."""

from __future__ import annotations

from collections.abc import Callable


def first_holding(holds: Callable[[int], bool], start: int, stride: int, low: int, high: int) -> int | None:
    """A point from `low` to `high` at which `holds` is true and just below which it is not; None if it never is.

    It walks from `start` in strides that double, and then bisects.
    """
    point = min(max(start, low), high)
    if holds(point):
        good = point
        while True:
            if good == low:
                return good
            bad = max(good - stride, low)
            if not holds(bad):
                break
            good = bad
            stride *= 2
    else:
        bad = point
        while True:
            if bad == high:
                return None
            good = min(bad + stride, high)
            if holds(good):
                break
            bad = good
            stride *= 2

    while good - bad > 1:
        middle = (good + bad) // 2
        if holds(middle):
            good = middle
        else:
            bad = middle
    return good
