"""Na's recursion and approximations for two Poisson classes, of demands 1 and k, on k·c servers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from recursions._numbers import Array, Numbers, in_range


class _Blocking(NamedTuple):
    narrow: float
    wide: float


class _ApproximateBlocking(NamedTuple):
    approximate_narrow: float
    approximate_wide: float


def _erlang_law(servers: int, load: Array, num: Numbers) -> Array:
    """p(n; servers, load) for every n, by Na's (7), with the factors of his (6) gathered in one pass."""
    full = [num(1)]  # p(r; r), which is Erlang's formula
    spare = []
    for r in range(1, servers + 1):
        offered = load * full[-1]
        full.append(offered / (r + offered))
        spare.append(r / (r + offered))  # 1 − p(r; r), without the subtraction
    # p(n; servers) is p(n; n) times the product of 1 − p(r; r) over every r above n.
    kept = np.cumprod(np.array([num(1), *spare[::-1]], dtype=num.dtype))[::-1]
    return np.array(full, dtype=num.dtype) * kept


def _require(k: int, c: int, *loads: float) -> None:
    if k < 1 or c < 0 or not all(0 <= load < float("inf") for load in loads):
        raise ValueError("k must be 1 or more, and c and both loads 0 or more")


def na(k: int, c: int, narrow_load: float, wide_load: float, *, digits: int | None = None) -> _Blocking:
    """The exact blocking (`narrow`, `wide`) by Na's (6)–(9), in O(k·c)."""
    _require(k, c, narrow_load, wide_load)

    def compute(num: Numbers) -> _Blocking:
        # Entry m of `wide` is for c − m wide calls, which leave k·m servers to the narrow ones.
        narrow = _erlang_law(k * c, num(narrow_load), num)
        wide = _erlang_law(c, num(wide_load), num)[::-1]
        within = np.cumsum(narrow)[::k]
        all_busy = narrow[::k]
        under_k_free = np.append(narrow[0], narrow[1:].reshape(c, k).sum(axis=1))
        total = (within * wide).sum()
        return _Blocking(float((all_busy * wide).sum() / total), float((under_k_free * wide).sum() / total))

    return in_range(compute, digits)


def na_approximation(k: int, c: int, narrow_load: float, wide_load: float) -> _ApproximateBlocking:
    """APPROXIMATE blocking by Na's (10)–(11): Erlang's formula, as if all traffic were of one class."""
    _require(k, c, narrow_load, wide_load)

    def compute(num: Numbers) -> _ApproximateBlocking:
        units = num(narrow_load) + k * num(wide_load)
        narrow = _erlang_law(k * c, units, num)[-1]
        wide = _erlang_law(c, units / k, num)[-1]
        return _ApproximateBlocking(float(narrow), float(wide))

    return in_range(compute, None)
