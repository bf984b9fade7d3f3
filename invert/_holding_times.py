"""Holding times that are given as distributions of `scipy.stats`: their means, and integrals over their tails."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from invert import _checks as check
from invert._arrays import EPS, Array, Floats
from invert._errors import ModelError, TooLargeError

# A discrete law is summed to twice the point beyond which it has this chance, and some steps more for a short law.
_NEGLIGIBLE = 1e-15
_FURTHER_STEPS = 10
_MOST_STEPS = 100_000  # Each is a call of the integrand.
_SUM_ROUNDING = 8 * EPS  # the relative round-off that is allowed for that sum

# The quadrature is told of the points with these chances below and above them, so that it misses no part of the law.
_CHANCES_BELOW = [1e-6, 1e-2, 0.2]
_CHANCES_ABOVE = [0.5, 0.2, *10.0 ** -np.arange(1, 13)]

# It aims three digits beyond what results promise. Its absolute tolerance only ends the work on an integrand of 0.
_RTOL = 1e-12
_ATOL = 1e-200
_MOST_INTERVALS = 2000


def mean_of(law: Any) -> float:
    """The mean of a holding time. Anything that is no holding time raises `ModelError`."""
    try:
        with np.errstate(all="ignore"):  # SciPy finds all four moments at once, and some may not exist.
            mean = float(law.mean())
            least = float(law.support()[0])
    except (AttributeError, TypeError):
        problem = f"must be a frozen distribution, such as scipy.stats.expon(scale=2); got {check.show(law)}"
        raise ModelError(problem, "holding_time") from None
    if not (least >= 0 and 0 < mean < math.inf):
        raise ModelError(
            f"must never be negative, and must have a finite mean above 0; its mean is {mean:g}", "holding_time"
        )
    return mean


def integral_of_survival(law: Any, function: Callable[[float], Array]) -> tuple[Array, float]:
    """∫ function(P(holding time > x)) dx over x > 0, and its absolute error."""
    return _over_steps(law, function) if _is_discrete(law) else _by_quadrature(law, function)


def _is_discrete(law: Any) -> bool:
    if not hasattr(law, "pmf"):
        return False
    # SciPy's newer distributions all have a `pmf` and a `pdf`. The former is 0 for a continuous one.
    return bool(law.pmf(law.median()) > 0) or not hasattr(law, "pdf")


def _method(law: Any, frozen: str, newer: str) -> Callable[[Any], Array]:
    """A method by its name in SciPy's frozen distributions, or else in the newer ones such as `stats.Uniform`."""
    method: Callable[[Any], Array] = getattr(law, frozen if hasattr(law, frozen) else newer)
    return method


def _values(law: Any) -> Floats:
    """The values of a discrete law that matter, in order."""
    low, high = map(float, law.support())

    # A law that was made from a table keeps its values in `xk`, without the shift that freezing may have added.
    unfrozen = getattr(law, "dist", law)
    table: Floats | None = getattr(unfrozen, "xk", None)
    if table is not None:
        return table + (low - float(table[0]))

    far_out = float(_method(law, "isf", "iccdf")(_NEGLIGIBLE))
    end = min(high, 2 * far_out + _FURTHER_STEPS)
    if not end - low < _MOST_STEPS:
        raise TooLargeError(f"a discrete holding time may take at most {_MOST_STEPS:,} values")
    return np.arange(low, end + 1)


def _over_steps(law: Any, function: Callable[[float], Array]) -> tuple[Array, float]:
    """The integral for a discrete law, whose survival is 1 up to its least value, and then falls in steps."""
    values = _values(law)
    middles = (values[:-1] + values[1:]) / 2
    survivals = _method(law, "sf", "ccdf")(middles)
    steps = sum(gap * function(u) for gap, u in zip(np.diff(values), survivals, strict=True))
    integral = float(law.support()[0]) * function(1.0) + steps
    return integral, _SUM_ROUNDING * float(np.max(np.abs(integral)))


def _by_quadrature(law: Any, function: Callable[[float], Array]) -> tuple[Array, float]:
    """The integral for a continuous law. Time is counted in medians, so that its unit does not matter."""
    from scipy import integrate

    low, high = map(float, law.support())
    median = float(law.median())
    survival = _method(law, "sf", "ccdf")
    lower_points = _method(law, "ppf", "icdf")(_CHANCES_BELOW)
    upper_points = _method(law, "isf", "iccdf")(_CHANCES_ABOVE)
    points = np.unique(np.concatenate([lower_points, upper_points]))
    integral, error = integrate.quad_vec(
        lambda medians: function(float(survival(medians * median))),
        low / median,
        high / median,
        epsabs=_ATOL,
        epsrel=_RTOL,
        norm="max",
        points=points[np.isfinite(points)] / median,
        limit=_MOST_INTERVALS,
    )
    return low * function(1.0) + median * integral, median * error
