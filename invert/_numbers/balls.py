"""Arrays of complex numbers that carry a bound on their own round-off, as the balls of Johansson's Arb do.

Each operation passes on the errors of its operands, times the size of its derivative, and adds its own rounding.
So the series need no bookkeeping of their own. The bounds are to first order, and in units of EPS.
"""

from __future__ import annotations

from invert._numbers import arithmetic as xp
from invert._numbers.vectors import BallVector

# What one operation adds, relative to the size of its result.
ROUNDING = 0.5  # a sum, or a product with a real number
LIBRARY = 1.0  # a real function of the C library, which is trusted to one unit in the last place
PRODUCT = 1.2  # a complex product: √5/2, after Brent, Percival and Zimmermann (2007)
QUOTIENT = PRODUCT + 4 * ROUNDING  # a·b̄/|b|²: the product, two roundings in |b|², its inverse and the scaling
_EXPONENTIAL = 2 * LIBRARY + ROUNDING  # e^x times cos y or sin y
_EXPM1 = 6.0  # its real part is a difference of two terms, each with three roundings and below the result's size
_LOGARITHM = 2 * LIBRARY  # one function for each of the real and the imaginary part
_LOG1P_SERIES = 4.0  # of |z|², which is twice the result: a quotient, a product, and sums that shrink fast

# A bound is itself a sum of a few rounded products. A difference of two bounds allows this much of the larger for that.
IN_A_BOUND = 8 * ROUNDING

# Up to this |z| the series of log(1 + z) − z gains a factor of 49 with each term. Beyond it the plain difference
# loses only three bits.
_SERIES_REACH = 0.25

# From so many entries on, a loop of library functions takes some 50 µs, and is worth handing over the lock for.
_LONG = 1024


def ball(value: xp.Complex, error: xp.Real) -> xp.Ball:
    return xp.Ball(value, xp.size(value), error)


def _times_real(z: xp.Complex, factor: xp.Real) -> xp.Complex:
    return xp.make_complex(z.real * factor, z.imag * factor)


def _quotient(a: xp.Complex, b: xp.Complex) -> xp.Complex:
    return _times_real(a * b.conjugate(), 1.0 / (b.real * b.real + b.imag * b.imag))


def times(a: xp.Ball, b: xp.Ball) -> xp.Ball:
    size = a.size * b.size
    return xp.Ball(a.value * b.value, size, a.size * b.error + b.size * a.error + PRODUCT * size)


def _exp(w: xp.Ball) -> xp.Ball:
    modulus = xp.exp(w.value.real)
    value = xp.make_complex(modulus * xp.cos(w.value.imag), modulus * xp.sin(w.value.imag))
    return xp.Ball(value, modulus, modulus * (w.error + _EXPONENTIAL))


def _log1p(z: xp.Ball) -> xp.Ball:
    """log(1 + z). A 1 + z that is lost in round-off counts as EPS."""
    x = z.value.real
    y = z.value.imag
    growth = x * (2.0 + x) + y * y  # |1 + z|² − 1, which keeps the digits of a small z
    if growth > -0.5:
        distance = xp.sqrt(1.0 + growth)
        log_distance = 0.5 * xp.log1p(growth)
    else:
        distance = max(xp.sqrt((1.0 + x) * (1.0 + x) + y * y), xp.EPS)
        log_distance = xp.log(distance)
    value = xp.make_complex(log_distance, xp.atan2(y, 1.0 + x))
    size = xp.size(value)
    # The roundings in `growth` and in 1 + x amount to an error of |z| in z.
    return xp.Ball(value, size, (z.error + z.size) / distance + _LOGARITHM * size)


def _log1p_less_linear(z: xp.Ball) -> xp.Ball:
    if not z.size <= _SERIES_REACH:
        log = _log1p(z)
        return ball(log.value - z.value, log.error + z.error + ROUNDING * (log.size + z.size))

    # With q = z/(2 + z), log(1 + z) = 2q + 2q³/3 + 2q⁵/5 + …, and 2q − z = −zq.
    q = _quotient(z.value, 2.0 + z.value)
    square = q * q
    total = -z.value * q
    power = _times_real(q * square, 2.0)
    order = xp.real(3.0)
    while abs(power.real) + abs(power.imag) > xp.EPS * (abs(total.real) + abs(total.imag)):
        total = total + _times_real(power, 1.0 / order)
        power = power * square
        order += 2.0
    slope = z.size / (1.0 - _SERIES_REACH)  # the derivative is −z/(1 + z)
    return ball(total, slope * z.error + _LOG1P_SERIES * z.size * z.size)


class Balls(BallVector):
    """A vector of balls, with its arithmetic entry by entry. A method that returns nothing changes the vector itself.

    A real operand is taken to have been rounded once. If it has more error than that, `extra` is the rest, absolute.
    """

    def scaled(self, factor: xp.Real, extra: xp.Real = 0.0) -> Balls:
        result = zeros(self.count)
        size = abs(factor)
        own_error = 2 * ROUNDING * size + extra
        for k in range(self.count):
            a = self.at[k]
            result.at[k] = xp.Ball(_times_real(a.value, factor), size * a.size, size * a.error + own_error * a.size)
        return result

    def add_scaled(self, other: Balls, factor: xp.Real, extra: xp.Real = 0.0) -> None:
        size = abs(factor)
        own_error = 2 * ROUNDING * size + extra
        for k in range(self.count):
            b = other.at[k]
            value = self.at[k].value + _times_real(b.value, factor)
            total = xp.size(value)
            self.at[k] = xp.Ball(
                value, total, self.at[k].error + size * b.error + own_error * b.size + ROUNDING * total
            )

    def plus(self, number: xp.Real, extra: xp.Real = 0.0) -> Balls:
        result = zeros(self.count)
        own_error = ROUNDING * abs(number) + extra
        for k in range(self.count):
            value = self.at[k].value + number
            total = xp.size(value)
            result.at[k] = xp.Ball(value, total, self.at[k].error + own_error + ROUNDING * total)
        return result

    def times(self, other: Balls) -> Balls:
        result = zeros(self.count)
        for k in range(self.count):
            result.at[k] = times(self.at[k], other.at[k])
        return result

    def over(self, other: Balls) -> Balls:
        result = zeros(self.count)
        for k in range(self.count):
            a = self.at[k]
            b = other.at[k]
            size = a.size / b.size
            result.at[k] = xp.Ball(
                _quotient(a.value, b.value), size, (a.error + size * b.error) / b.size + QUOTIENT * size
            )
        return result

    def without(self, factor: Balls) -> Balls:
        """A product less one of its factors. That is the very number that was multiplied in, so its error goes too."""
        result = zeros(self.count)
        for k in range(self.count):
            a = self.at[k]
            b = factor.at[k]
            size = a.size / b.size
            rest = abs(a.error - size * b.error) + IN_A_BOUND * xp.EPS * a.error
            result.at[k] = xp.Ball(_quotient(a.value, b.value), size, rest / b.size + QUOTIENT * size)
        return result

    def off_zero(self) -> Balls:
        """A copy that one may divide by: each value that is lost in its round-off is replaced by that round-off."""
        result = zeros(self.count)
        for k in range(self.count):
            a = self.at[k]
            least = xp.EPS * a.error + xp.TINY
            if a.size <= least:
                # The true value is within `least` of the computed one, and that is within 2·least of this.
                result.at[k] = xp.Ball(xp.make_complex(least, 0.0), least, 3 * least / xp.EPS)
            else:
                result.at[k] = a
        return result

    def exp(self) -> Balls:
        result = zeros(self.count)
        lock = xp.release_lock(self.count >= _LONG)
        _fill_exp(self, result)
        xp.acquire_lock(lock)
        return result

    def expm1(self) -> Balls:
        result = zeros(self.count)
        for k in range(self.count):
            w = self.at[k]
            growth = xp.expm1(w.value.real)
            modulus = xp.exp(w.value.real)
            sine = xp.sin(w.value.imag / 2)
            value = xp.make_complex(growth - 2 * modulus * sine * sine, modulus * xp.sin(w.value.imag))
            size = xp.size(value)
            result.at[k] = xp.Ball(value, size, modulus * w.error + _EXPM1 * (size + abs(growth)))
        return result

    def log(self) -> Balls:
        """The logarithms. No value may be 0."""
        result = zeros(self.count)
        for k in range(self.count):
            a = self.at[k]
            x = a.value.real
            y = a.value.imag
            value = xp.make_complex(0.5 * xp.log(x * x + y * y), xp.atan2(y, x))
            size = xp.size(value)
            result.at[k] = xp.Ball(value, size, a.error / a.size + ROUNDING + _LOGARITHM * size)
        return result

    def log1p(self) -> Balls:
        result = zeros(self.count)
        lock = xp.release_lock(self.count >= _LONG)
        _fill_log1p(self, result)
        xp.acquire_lock(lock)
        return result

    def log1p_less_linear(self) -> Balls:
        """log(1 + z) − z, with the relative accuracy that the difference would lose for a small z."""
        result = zeros(self.count)
        for k in range(self.count):
            result.at[k] = _log1p_less_linear(self.at[k])
        return result

    def real_dot(self, other: Balls) -> xp.Triple:
        """The real part of Σ self·other, as a high and a low part, and its round-off.

        The sum is compensated by Knuth's method, so to first order only the products are rounded.
        """
        total = xp.real(0.0)
        lost = xp.real(0.0)
        error = xp.real(0.0)
        for k in range(self.count):
            product = times(self.at[k], other.at[k])
            term = product.value.real
            grown = total + term
            part = grown - total
            lost += (total - (grown - part)) + (term - part)
            total = grown
            error += product.error
        return total, lost, error


def _fill_exp(source: Balls, result: Balls) -> None:
    for k in range(source.count):
        result.at[k] = _exp(source.at[k])


def _fill_log1p(source: Balls, result: Balls) -> None:
    for k in range(source.count):
        result.at[k] = _log1p(source.at[k])


def zeros(count: xp.Index) -> Balls:
    """`Balls(count)`, by a plain C call. Calling the class takes longer than most operations on a short vector."""
    result: Balls = Balls.__new__(Balls)
    result.allocate(count)
    return result


def ones(count: xp.Index) -> Balls:
    result = zeros(count)
    for k in range(count):
        result.at[k] = xp.Ball(xp.make_complex(1.0, 0.0), 1.0, 0.0)
    return result
