"""Coefficients of a user's own generating function, of which nothing is known but its values."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import DOUBLE, Array
from invert._errors import AccuracyError, ModelError, TooLargeError
from invert._inversion.certificate import LOG_ROUNDING

_MOST_NODES = 2**24
_MOST_MPMATH_NODES = 2**13
_GLOBAL_PRECISION = threading.Lock()


class Coefficient(NamedTuple):
    """A coefficient, the natural log of its size, and its relative error.

    Beyond the range of a double `value` is infinite or 0. If `log` is then too large to pin the number behind
    it to the tolerance, `error` is the relative error of `log`.
    """

    value: float
    log: float
    error: float

    @staticmethod
    def _of(log: float, sign: float, error: float, rtol: float) -> Coefficient:
        if log == -math.inf:
            return Coefficient(0.0, log, 0.0)
        error += LOG_ROUNDING * (1 + abs(log))
        if error > rtol and abs(log) > 709:
            error /= abs(log)
        if not error <= rtol:
            raise AccuracyError(f"the coefficient reached a relative error of {error:.1e}, and rtol is {rtol:g}")
        size = math.inf if log > 709.78 else math.exp(log) if log > -708 else 0.0
        return Coefficient(math.copysign(size, sign), float(log), float(error))


def coefficient(
    function: Callable[[Any], Any], n: int, *, radius: float = 1.0, log: bool = False, rtol: float = 1e-9
) -> Coefficient:
    """The coefficient of z^n in a power series with real coefficients, by scaled Fourier inversion.

    function: takes an array of complex z. With `log=True` it returns log G(z), on any branch, which avoids
        overflow. If doubles are not enough it is also tried on single mpmath numbers.
    radius: the series must converge for |z| below it. Give the true radius (perhaps `math.inf`) for the
        best accuracy in a tail.

    A black box gives no bound for truncation, so the whole circle is summed and the cost grows with n.

    >>> round(coefficient(lambda z: z / (1 - z - z**2), 30, radius=0.618).value)
    832040
    """
    n, rtol = check.count(n, "n"), check.tolerance(rtol)
    if not callable(function):
        raise ModelError(f"must be a function of z; got {check.show(function)}", "function")
    log_radius = math.inf if radius == math.inf else math.log(check.positive(radius, "radius"))
    if 8 * n > _MOST_NODES:
        raise TooLargeError(f"n = {n:,} would take over {_MOST_NODES:,} values; use generating_function(model)")

    def logs(z: Array) -> Array:
        try:
            values = np.asarray(function(z), dtype=complex) + 0 * z
        except TypeError:  # a function of one number at a time
            values = np.array([function(point) for point in z.ravel().tolist()], dtype=complex).reshape(z.shape)
        return values if log else np.log(values)

    with np.errstate(all="ignore"):
        t = _tilt(logs, n, log_radius)
        nodes = 2 ** math.ceil(math.log2(4 * n + 64))
        last = math.inf
        while True:
            value, scale, tail, roundoff = _transform(logs, n, t, nodes)
            # A lone far term can fall on this very coefficient and nowhere else. On a circle that is smaller by
            # 1/nodes every alias weighs less by a factor e or more, so the two then differ by most of it.
            other, other_scale, _, other_roundoff = _transform(logs, n, t - 1 / nodes, nodes)
            gain = np.exp(other_scale - scale + n / nodes)
            tail = max(tail, abs(other * gain - value) - other_roundoff * gain - roundoff)
            if (
                tail <= roundoff
                or tail <= 1e-3 * rtol * abs(value)
                or 2 * nodes > _MOST_NODES
                or (tail > last / 1.2 and nodes > 256 * (n + 16))
            ):
                break
            nodes, last = 2 * nodes, tail
    if not math.isfinite(value + tail):
        raise AccuracyError("the function overflows or is undefined on the circle; return its logarithm, with log=True")
    if tail > 1e4 * roundoff and tail > 1e-3 * rtol * abs(value):
        raise ModelError(f"the function is not a power series within |z| < {radius:g}; give a smaller one", "radius")
    error = 2 * tail + roundoff
    if error <= 0.5 * rtol * abs(value):
        return Coefficient._of(
            math.log(abs(value)) + scale - n * t, value, error / abs(value) + LOG_ROUNDING * abs(n * t), rtol
        )
    if 8 * n < _MOST_MPMATH_NODES and (precise := _with_mpmath(function, log, n, t, rtol)):
        return precise
    bound = (math.log(abs(value) + error) + scale - n * t) / math.log(10)
    raise AccuracyError(
        f"the coefficient is below 10^{bound:.1f} but cancels too much for rtol {rtol:g}. It may be 0; "
        "or give a larger `radius`, or a function that accepts mpmath numbers"
    )


def _tilt(logs: Callable[[Array], Array], n: int, log_radius: float) -> float:
    """log of the radius that makes Cauchy's bound on the coefficient least, kept a little below `log_radius`."""
    angles = np.exp(1j * np.array([0, 0.7, 1.6, 2.4, math.pi]))
    top = min(log_radius, 300.0)
    low, high = math.log(0.01 / (n + 1)), math.log(top + 300)
    for _ in range(5):
        gaps = np.linspace(low, high, 65)
        t = top - np.exp(gaps)
        bound = logs(np.exp(t)[:, None] * angles).real.max(axis=1) - (n + 0.01) * t - 2 * np.minimum(gaps, 0)
        best = int(np.argmin(np.where(np.isfinite(bound), bound, math.inf)))
        low, high = gaps[max(best - 1, 0)], gaps[min(best + 1, 64)]
    return float(t[best])


def _transform(logs: Callable[[Array], Array], n: int, t: float, nodes: int) -> tuple[float, float, float, float]:
    """The scaled coefficient; the log of its scale; the largest of the last coefficients; and the round-off.

    Those last ones show the aliasing, and also any negative power, which a singularity inside would bring.
    """
    from scipy import fft

    values = logs(np.exp(t + 2j * math.pi * np.arange(nodes // 2 + 1) / nodes))
    scale = float(values.real.max())
    scaled = np.where(values.real == -math.inf, 0, np.exp(values - scale))
    spectrum = fft.irfft(np.conj(scaled), nodes)
    slope = np.linalg.norm(spectrum[: nodes // 2] * np.arange(nodes // 2))  # by which the rounding of z is magnified
    roundoff = 4 * DOUBLE.eps * float((8 + abs(scale)) * np.abs(scaled).mean() + slope)
    return float(spectrum[n]), scale, float(np.abs(spectrum[nodes // 2 :]).max()), roundoff


def _with_mpmath(function: Callable[[Any], Any], log: bool, n: int, t: float, rtol: float) -> Coefficient | None:
    """In a context of its own, so that the caller's precision is untouched.

    A function that calls `mpmath.exp` and the like computes at the global precision whatever it is given. Only for
    such a one is that raised, by one thread at a time, and put back.
    """
    import mpmath

    for digits in (60, 240):
        context = mpmath.MPContext()
        context.dps = digits
        try:
            found, rounded = _two_circles(function, log, n, t, context)
            if rounded:
                with _GLOBAL_PRECISION, mpmath.workdps(digits):
                    found, _ = _two_circles(function, log, n, t, context)
        except (TypeError, AttributeError):
            return None
        if found[1] and (error := 2 * float(abs(found[0] / found[1] - 1))) < rtol / 2:
            return Coefficient._of(float(context.ln(abs(found[1]))), float(context.sign(found[1])), error, rtol)
    return None


def _two_circles(function: Callable[[Any], Any], log: bool, n: int, t: float, context: Any) -> tuple[list[Any], bool]:
    """CLW's check: the coefficient from two circles that are small enough to damp the aliasing.

    And whether the function rounds to fewer digits, which its slope over a step of 1e-20 then shows.
    """

    def value(z: Any) -> Any:
        found = context.convert(function(z))
        return context.exp(found) if log else found

    nodes, digits, found = 4 * (n + 1), context.dps, []
    indices = [context.expjpi(context.mpf(2 * k) / nodes) for k in range(nodes)]
    for damping in (digits / 2, digits / 2 + 5):
        r = context.exp(t - context.mpf(damping) * math.log(10) / nodes)
        samples = [value(r * w) for w in indices]
        found.append(context.fdot(samples, [indices[-k * n % nodes] for k in range(nodes)]).real / nodes / r**n)
    z, step = r * context.expj(1), context.mpf(10) ** -20
    slopes = [(value(z * (1 + h)) - value(z)) / h for h in (step, step**0.5)]
    return found, abs(slopes[0] - slopes[1]) > 1e-3 * abs(slopes[1])
