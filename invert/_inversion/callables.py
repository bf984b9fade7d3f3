"""Coefficients of a user's own generating function, of which nothing is known but its values."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import EPS, Complexes
from invert._errors import AccuracyError, ModelError, TooLargeError
from invert._inversion.goal import LOG_ROUNDING, LOG_SMALLEST, SUMMING_A_CIRCLE

_MOST_NODES = 2**24  # One array of so many complex numbers takes 256 MiB.
_MOST_MPMATH_NODES = 2**13  # Each is a call of its own, in slow arithmetic.
_MPMATH_DIGITS = (60, 240)  # Half of the digits go to damping the aliases, and the rest are left to cancellation.
_LOG_LARGEST = 709.78  # of a double

# The first grid has 4n nodes, and a few more for a small n. Rounded up to a power of two, that is up to about 8n.
_FIRST_GRID = 4
_SPARE_NODES = 64
_NODES_PER_POWER = 2 * _FIRST_GRID

# The search for the radius. Each pass narrows it to two of its 64 intervals, and five leave a part in 3e7.
_PASSES = 5
_TRIAL_RADII = 65
_TRIAL_ANGLES = (0, 0.7, 1.6, 2.4, math.pi)  # The coefficients may have either sign, so the peak may be anywhere.
_LARGEST_TILT = 300.0  # of either sign; e^300 can still be squared in a double
_NEAREST = 0.01  # over n + 1: the least distance from a singularity. The saddle point of a pole is at about 1/n.
_BARRIER = 2  # Its weight keeps the circle from the radius of convergence, where the coefficients do not fall.
_EXTRA_POWER = 0.01  # It is added to n, or else the circle for n = 0 would shrink without end.

# The roundings of one value of the function and of its logarithm, and the margin on all of the round-off.
_ROUNDINGS = 8
_ROUNDOFF_MARGIN = 4

_FURTHER_DAMPING = 5  # digits, by which the aliases of the second circle are smaller than those of the first
_SAME_SLOPE = 1e-3  # A function that rounds to doubles misses its slope by far more, and any other by far less.

# The grid is doubled until the aliasing is below this share of the tolerance, or has stopped falling.
_SHARE_OF_RTOL = 1e-3
_LEAST_FALL = 1.2
_FAR_GRID = 256  # times n: by then the coefficients of any power series have begun to fall
_NOT_ROUNDOFF = 1e4  # Last coefficients of so many times the round-off are the function's own.

# A function may use mpmath's global precision, which is one for all threads, and which `_with_mpmath` may raise. So
# only one thread at a time calls any user's function. That may itself ask for a coefficient.
_CALLING = threading.RLock()


class Coefficient(NamedTuple):
    """A coefficient, the natural log of its size, and its relative error.

    Beyond the range of a double `value` is infinite or 0. If `log` is then too large to pin the number behind
    it to the tolerance, `error` is the relative error of `log`.
    """

    value: float
    log: float
    error: float


def coefficient_from_log(log: float, sign: float, error: float, rtol: float) -> Coefficient:
    """sign·e^log, or `AccuracyError` unless its error, with that of the logarithm's rounding, is within `rtol`."""
    if log == -math.inf:
        return Coefficient(0.0, log, 0.0)
    error += LOG_ROUNDING * (1 + abs(log))
    if error > rtol and abs(log) > _LOG_LARGEST:
        error /= abs(log)
    if not error <= rtol:
        raise AccuracyError(f"the coefficient reached a relative error of {error:.1e}, and rtol is {rtol:g}")
    size = 0.0
    if log > _LOG_LARGEST:
        size = math.inf
    elif log > LOG_SMALLEST:
        size = math.exp(log)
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
    n = check.count(n, "n")
    rtol = check.tolerance(rtol)
    if not callable(function):
        raise ModelError(f"must be a function of z; got {check.show(function)}", "function")
    log_radius = math.inf if radius == math.inf else math.log(check.positive(radius, "radius"))
    if _NODES_PER_POWER * n > _MOST_NODES:
        raise TooLargeError(f"n = {n:,} would take over {_MOST_NODES:,} values; use generating_function(model)")

    before = SUMMING_A_CIRCLE.set(True)
    try:
        with _CALLING:
            return _coefficient(function, n, radius, log_radius, log, rtol)
    finally:
        SUMMING_A_CIRCLE.reset(before)


class _Transform(NamedTuple):
    """A coefficient over exp(`scale`), on one circle.

    `tail` is the largest of the last coefficients. Those show the aliasing, and also any negative power, which a
    singularity inside the circle would bring.
    """

    value: float
    scale: float
    tail: float
    roundoff: float


def _coefficient(
    function: Callable[[Any], Any], n: int, radius: float, log_radius: float, log: bool, rtol: float
) -> Coefficient:
    def logs(z: Complexes) -> Complexes:
        try:
            # Adding 0·z gives the shape of z to a function that returns a constant.
            values = np.asarray(function(z), dtype=complex) + 0 * z
        except TypeError:  # a function of one number at a time
            values = np.array([function(point) for point in z.ravel().tolist()], dtype=complex).reshape(z.shape)
        return np.asarray(values if log else np.log(values), dtype=complex)

    with np.errstate(all="ignore"):
        t = _tilt(logs, n, log_radius)
        value, scale, tail, roundoff = _refined(logs, n, t, rtol)
    if not math.isfinite(value + tail):
        raise AccuracyError("the function overflows or is undefined on the circle; return its logarithm, with log=True")
    if tail > _NOT_ROUNDOFF * roundoff and tail > _SHARE_OF_RTOL * rtol * abs(value):
        raise ModelError(f"the function is not a power series within |z| < {radius:g}; give a smaller one", "radius")
    error = 2 * tail + roundoff
    if error <= 0.5 * rtol * abs(value):
        relative = error / abs(value) + LOG_ROUNDING * abs(n * t)
        return coefficient_from_log(math.log(abs(value)) + scale - n * t, value, relative, rtol)

    # The sum has cancelled too much for doubles.
    if _NODES_PER_POWER * n < _MOST_MPMATH_NODES:
        precise = _with_mpmath(function, log, n, t, rtol)
        if precise is not None:
            return precise
    bound = (math.log(abs(value) + error) + scale - n * t) / math.log(10)
    raise AccuracyError(
        f"the coefficient is below 10^{bound:.1f} but cancels too much for rtol {rtol:g}. It may be 0; "
        "or give a larger `radius`, or a function that accepts mpmath numbers"
    )


def _tilt(logs: Callable[[Complexes], Complexes], n: int, log_radius: float) -> float:
    """The log of the radius that makes Cauchy's bound on the coefficient least, kept a little below `log_radius`.

    The distance from that, or from the largest tilt, is searched on a logarithmic scale, in ever finer passes.
    """
    directions = np.exp(1j * np.array(_TRIAL_ANGLES))
    top = min(log_radius, _LARGEST_TILT)
    low = math.log(_NEAREST / (n + 1))
    high = math.log(top + _LARGEST_TILT)
    for _ in range(_PASSES):
        log_gaps = np.linspace(low, high, _TRIAL_RADII)
        t = top - np.exp(log_gaps)
        barrier = -_BARRIER * np.minimum(log_gaps, 0)
        log_peak = logs(np.exp(t)[:, None] * directions).real.max(axis=1)
        bound = log_peak - (n + _EXTRA_POWER) * t + barrier
        best = int(np.argmin(np.where(np.isfinite(bound), bound, math.inf)))
        low = log_gaps[max(best - 1, 0)]
        high = log_gaps[min(best + 1, len(log_gaps) - 1)]
    return float(t[best])


def _refined(logs: Callable[[Complexes], Complexes], n: int, t: float, rtol: float) -> _Transform:
    """The transform on ever finer grids, until its aliasing is negligible or no longer falls."""
    nodes = 2 ** math.ceil(math.log2(_FIRST_GRID * n + _SPARE_NODES))
    last = math.inf
    while True:
        found = _transform(logs, n, t, nodes)
        # A lone far term can fall on this very coefficient and nowhere else. On a circle that is smaller by 1/nodes
        # every alias weighs less by a factor e or more, so the two then differ by most of it.
        other = _transform(logs, n, t - 1 / nodes, nodes)
        gain = np.exp(other.scale - found.scale + n / nodes)
        beyond_roundoff = abs(other.value * gain - found.value) - other.roundoff * gain - found.roundoff
        tail = max(found.tail, beyond_roundoff)
        negligible = tail <= max(found.roundoff, _SHARE_OF_RTOL * rtol * abs(found.value))
        stalled = tail > last / _LEAST_FALL and nodes > _FAR_GRID * (n + _SPARE_NODES // _FIRST_GRID)
        if negligible or stalled or 2 * nodes > _MOST_NODES:
            return found._replace(tail=tail)
        nodes *= 2
        last = tail


def _transform(logs: Callable[[Complexes], Complexes], n: int, t: float, nodes: int) -> _Transform:
    from scipy import fft

    values = logs(np.exp(t + 2j * math.pi * np.arange(nodes // 2 + 1) / nodes))
    scale = float(values.real.max())
    scaled = np.where(values.real == -math.inf, 0, np.exp(values - scale))
    spectrum = fft.irfft(np.conj(scaled), nodes)
    # Nothing is known of the function's own round-off, so this is an estimate: a few roundings of each value and of
    # its logarithm, and that of z, which the slope magnifies.
    slope = np.linalg.norm(spectrum[: nodes // 2] * np.arange(nodes // 2))
    roundoff = _ROUNDOFF_MARGIN * EPS * float((_ROUNDINGS + abs(scale)) * np.abs(scaled).mean() + slope)
    tail = float(np.abs(spectrum[nodes // 2 :]).max())
    return _Transform(float(spectrum[n]), scale, tail, roundoff)


class _TwoCircles(NamedTuple):
    """CLW's check: the coefficient from two circles that are small enough to damp the aliasing.

    `rounded` says whether the function computes in fewer digits than it is given.
    """

    first: Any
    second: Any
    rounded: bool


def _with_mpmath(function: Callable[[Any], Any], log: bool, n: int, t: float, rtol: float) -> Coefficient | None:
    """The coefficient in more digits, or None. It has a context of its own, so the caller's precision is untouched.

    A function that calls `mpmath.exp` and the like computes at the global precision whatever it is given. Only for
    such a one is that raised, and put back.
    """
    import mpmath

    for digits in _MPMATH_DIGITS:
        context = mpmath.MPContext()
        context.dps = digits
        try:
            found = _two_circles(function, log, n, t, context)
            if found.rounded:
                with mpmath.workdps(digits):
                    found = _two_circles(function, log, n, t, context)
        except (TypeError, AttributeError):
            return None
        if not found.second:
            continue
        error = 2 * float(abs(found.first / found.second - 1))
        if error < rtol / 2:
            log_size = float(context.ln(abs(found.second)))
            return coefficient_from_log(log_size, float(context.sign(found.second)), error, rtol)
    return None


def _two_circles(function: Callable[[Any], Any], log: bool, n: int, t: float, context: Any) -> _TwoCircles:
    import mpmath

    global_precision = mpmath.mp.prec

    def value(z: Any) -> Any:
        found = context.convert(function(z))
        # Values of mixed precision can agree on both circles, and be wrong.
        if mpmath.mp.prec != global_precision:
            raise AccuracyError(
                "mpmath's global precision changed during the inversion; keep other threads from setting it"
            )
        return context.exp(found) if log else found

    nodes = _FIRST_GRID * (n + 1)
    roots = [context.expjpi(context.mpf(2 * k) / nodes) for k in range(nodes)]
    found = []
    phases = [roots[-k * n % nodes] for k in range(nodes)]
    # The damping is the number of digits by which the aliases are made smaller.
    for damping in (context.dps / 2, context.dps / 2 + _FURTHER_DAMPING):
        r = context.exp(t - context.mpf(damping) * math.log(10) / nodes)
        samples = [value(r * root) for root in roots]
        found.append(context.fdot(samples, phases).real / nodes / r**n)

    # A function that rounds to doubles has the wrong slope over a step of 1e-20, and the right one over 1e-10.
    z = r * context.expj(1)
    step = context.mpf(10) ** -20
    short, long = ((value(z * (1 + h)) - value(z)) / h for h in (step, step**0.5))
    return _TwoCircles(found[0], found[1], abs(short - long) > _SAME_SLOPE * abs(long))
