"""Numbers as the unevaluated sum of two doubles, good to about 31 digits, after Dekker (1971).

At a capacity K the mean of a tilted law, and the logarithm of its generating function, are of the order of K, and
only their differences from other such numbers matter. These few are carried as pairs. Each step counts on its own
rounding, so a compiler must neither fuse nor reorder them.
"""

from __future__ import annotations

from invert._numbers import arithmetic as xp

# 2^27 + 1 splits the 53 bits of a double into two halves whose products are exact (Veltkamp).
_SPLITTER = 134217729.0
_LOG_TWO = (0.6931471805599453, 2.3190468138462996e-17)

# From this |a| on, log(1 + a) is too large for `_small_expm1`, and forming 1 + a loses nothing.
_SMALL_ARGUMENT = 0.25

# Below the first, exp underflows. Above the second, multiplying by the splitter would soon overflow.
_LEAST_EXPONENT = -740.0
_MOST_EXPONENT = 680.0


def eps() -> xp.Real:
    """A bound on the relative error of each function here. Products and sums keep 2^−104, and `exp` takes some 16."""
    return 16 * xp.EPS * xp.EPS


def steps() -> xp.Real:
    """How often a series adds `eps` between its radius and a closed form: in two products, a sum and a function."""
    return 4.0


def of(x: xp.Real) -> xp.Pair:
    return x, 0.0


def in_doubles(a: xp.Pair) -> xp.Pair:
    """The pair as two doubles, which in this precision it already is."""
    return a


def exact_sum(a: xp.Real, b: xp.Real) -> xp.Pair:
    """The rounded sum and its error, by Knuth's TwoSum."""
    high = a + b
    part = high - a
    return high, (a - (high - part)) + (b - part)


def exact_product(a: xp.Real, b: xp.Real) -> xp.Pair:
    """The rounded product and its error, by Dekker's TwoProduct."""
    a_high = _SPLITTER * a - (_SPLITTER * a - a)
    b_high = _SPLITTER * b - (_SPLITTER * b - b)
    a_low = a - a_high
    b_low = b - b_high
    high = a * b
    return high, ((a_high * b_high - high) + a_high * b_low + a_low * b_high) + a_low * b_low


def _normalized(high: xp.Real, low: xp.Real) -> xp.Pair:
    """`exact_sum` for |high| ≥ |low|, in half the steps."""
    total = high + low
    return total, low - (total - high)


def add(a: xp.Pair, b: xp.Pair) -> xp.Pair:
    """a + b, with an error that is relative to the larger of the two."""
    high, low = exact_sum(a[0], b[0])
    return exact_sum(high, low + (a[1] + b[1]))


def negative(a: xp.Pair) -> xp.Pair:
    return -a[0], -a[1]


def subtract(a: xp.Pair, b: xp.Pair) -> xp.Pair:
    return add(a, negative(b))


def multiply(a: xp.Pair, b: xp.Pair) -> xp.Pair:
    high, low = exact_product(a[0], b[0])
    return _normalized(high, low + (a[0] * b[1] + a[1] * b[0]))


def divide(a: xp.Pair, b: xp.Pair) -> xp.Pair:
    high = a[0] / b[0]
    remainder = subtract(a, multiply(b, of(high)))
    return _normalized(high, remainder[0] / b[0])


def _small_expm1(a: xp.Pair) -> xp.Pair:
    """For |a| ≤ log(2)/2: Taylor's series at a/32, and then five doublings by e^2x − 1 = (e^x − 1)(e^x + 1)."""
    x: xp.Pair = (a[0] / 32, a[1] / 32)

    # The terms from the eighth on are below 2^−53 of the first, so doubles do for them.
    series = of(x[0] / 8 * (1 + x[0] / 9 * (1 + x[0] / 10 * (1 + x[0] / 11 * (1 + x[0] / 12 * (1 + x[0] / 13))))))

    # Times 7!, the others have whole coefficients, which Horner's rule meets as 1, 7, 7·6 and so on.
    coefficient = 1.0
    order: xp.Index
    for order in range(7, 0, -1):
        series = multiply(add(series, of(coefficient)), x)
        coefficient *= order
    series = divide(series, of(coefficient))

    for _ in range(5):
        series = multiply(series, add(series, of(2.0)))
    return series


def exp(a: xp.Pair) -> xp.Pair:
    """e^a = 2^twos·e^rest, where `twos` is the whole number nearest to a/log 2."""
    if a[0] == 0:
        return of(1.0)
    if not _LEAST_EXPONENT < a[0] < _MOST_EXPONENT:
        return of(0.0 if a[0] < 0 else xp.INF)
    twos = xp.whole(a[0] / _LOG_TWO[0] + (0.5 if a[0] > 0 else -0.5))
    rest = subtract(a, multiply(_LOG_TWO, of(twos)))
    high, low = add(_small_expm1(rest), of(1.0))
    return xp.ldexp(high, twos), xp.ldexp(low, twos)


def log(a: xp.Pair) -> xp.Pair:
    """One step of Newton's method from the logarithm in doubles. Its error is relative to 1 + |log a|."""
    guess = xp.log(a[0])
    if not abs(guess) < _MOST_EXPONENT:
        return of(xp.NAN)
    gap = subtract(multiply(a, exp(of(-guess))), of(1.0))[0]
    return exact_sum(guess, gap - gap * gap / 2)


def log1p(a: xp.Pair) -> xp.Pair:
    if not abs(a[0]) < _SMALL_ARGUMENT:
        return log(add(a, of(1.0)))
    guess = xp.log1p(a[0])
    gap = subtract(a, _small_expm1(of(guess)))[0]
    return exact_sum(guess, gap / (1 + a[0]))
