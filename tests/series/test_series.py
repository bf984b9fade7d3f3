"""Each series against its formula in mpmath, in doubles and in more digits: each must be within the bound it claims."""

import math
import random

import mpmath
import numpy as np
import pytest

from invert._budget import Budget, Work
from invert._numbers.arithmetic import EPS
from invert._numbers.precisions import DOUBLES, with_digits
from invert._numbers.vectors import reals_of
from invert._series import base, points
from invert._series.clamped import Clamped
from invert._series.elementary import Monomial, Uniform
from invert._series.exponents import Exponential, Power
from invert._series.inner import Inner, Logarithm, Sizes
from invert._series.meter import Meter
from invert._series.polynomial import Polynomial
from invert._series.product import ONE_STEP, Factor, Product
from invert._series.truncated import Truncated

mp = mpmath.MPContext()
mp.dps = 90
TAILS = [1.0, 0.75, 0.5, 0.125]
LOGS = [0.0, 1.5, 2.0, 1.25, -1.0]
NODES = np.array([0, 1, 2, 5, 11, 17])


@pytest.fixture(params=["doubles", "mpmath"])
def precision(request):
    return DOUBLES if request.param == "doubles" else with_digits(36)


def account():
    return Meter(Work(Budget(math.inf)), "a test")


def in_pairs(values):
    return np.column_stack([values, np.zeros(len(values))])


def sizes(x, gamma):
    head = mp.fsum(t * x**n / n for n, t in enumerate(TAILS, 1))
    y = gamma * x
    return head + (gamma and TAILS[-1] / mp.mpf(gamma) ** 4 * (-mp.log1p(-y) - sum(y**n / n for n in range(1, 5))))


INNER = {
    "x": (Inner(), lambda x: x),
    "geometric": (Logarithm((0.5, 0.0)), lambda x: -2 * mp.log1p(-x / 2)),
    "table": (Sizes(in_pairs(TAILS), 0.0), lambda x: sizes(x, 0)),
    "short tail": (Sizes(in_pairs(TAILS), 0.25), lambda x: sizes(x, 0.25)),
    "long tail": (Sizes(in_pairs(TAILS), 0.875), lambda x: sizes(x, 0.875)),
}
OUTER = {
    "exponential": (lambda q: Exponential((7.0, 0.0), q), lambda q: mp.exp(7 * q)),
    "large exponential": (lambda q: Exponential((1e12, 0.0), q), lambda q: mp.exp(1e12 * q)),
    "binomial": (lambda q: Power((0.5, 0.0), (30.0, 0.0), q), lambda q: (1 + q / 2) ** 30),
    "large binomial": (lambda q: Power((0.5, 0.0), (1e11, 0.0), q), lambda q: (1 + q / 2) ** 10**11),
    "pascal": (lambda q: Power((-0.25, 0.0), (-2.5, 0.0), q), lambda q: (1 - q / 4) ** -2.5),
    "pole": (lambda q: Power((-0.25, 0.0), (-1.0, 0.0), q), lambda q: 1 / (1 - q / 4)),
    "polynomial": (
        lambda q: Polynomial(in_pairs(LOGS), 0.0, 0, (1.0, 0.0), q),
        lambda q: mp.fsum(mp.exp(w) * q**m for m, w in enumerate(LOGS)),
    ),
}


def exactly(number):
    return mp.mpc(mp.mpf(number.real), mp.mpf(number.imag))


def assert_within_bounds(precision, series, function, t, period):
    """The series is taken at z³. Its scale and its ratios must together give the function, at each node."""
    factor = precision.converter(account())(Factor(series, ((0, 3),)))
    law = factor.tilted(precision.own(base.radius_at)(t))
    found = law.ratios(precision.own(points.nodes_at)(NODES, period))
    x = mp.exp(3 * mp.mpf(t))
    scale = mp.exp(mp.mpf(law.log_value[0]) + law.log_value[1])
    for node, value, roundoff in zip(NODES.tolist(), found.values(), found.errors(), strict=True):
        turn = mp.expjpi(mp.mpf(2 * node) / period)
        truth = function(x * turn**3) / scale / turn**law.centre
        bound = precision.eps * roundoff + float(law.law_error) + float(law.rounding) * abs(truth)
        assert abs(exactly(value) - truth) <= bound <= 1e5 * precision.eps + 2 * law.rounding
    assert law.rounding <= 1e5 * precision.eps * (1 + abs(mp.log(scale)) * (precision is not DOUBLES))


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize("outer", OUTER)
def test_each_composition_is_within_its_bound(precision, outer, inner):
    (make, of_q), (q, of_x) = OUTER[outer], INNER[inner]
    assert_within_bounds(precision, make(q), lambda x: of_q(of_x(x)), -0.01, 10**8 + 7 if "large" in outer else 131)


def poisson(load):
    return Factor(Exponential((load, 0.0), Inner()), ONE_STEP)


def poisson_terms(load, x, exponents):
    return mp.fsum((load * x) ** n / mp.factorial(n) for n in exponents)


def nested():
    """Up to 30 of two classes, of which the first has up to 12."""
    first = Truncated(Product([poisson(15.0)]), 0, 12, account())
    return Truncated(Product([Factor(first, ONE_STEP), poisson(20.0)]), 0, 30, account())


def guaranteed():
    """Customers of 2 units, of whom 9 fit into a guarantee of 19."""
    within, beyond = (Truncated(Product([poisson(11.0)]), *ends, account()) for ends in ((0, 9), (10, 25)))
    return Clamped(within, beyond, 2, 19)


OTHERS = {
    "uniform": (lambda: Uniform(12), lambda x: mp.fsum(x**n for n in range(12))),
    "monomial": (lambda: Monomial(5, 0.3), lambda x: 0.3 * x**5),
    "truncated": (
        lambda: Truncated(Product([poisson(40.0)]), 0, 45, account()),
        lambda x: poisson_terms(40, x, range(46)),
    ),
    "nested": (
        nested,
        lambda x: mp.fsum(poisson_terms(15, x, [n]) * poisson_terms(20, x, range(31 - n)) for n in range(13)),
    ),
    "clamped": (guaranteed, lambda x: poisson_terms(11, 1, range(10)) + poisson_terms(11, x**2, range(10, 26)) / x**19),
}


@pytest.mark.parametrize("t", [-0.1, -1e-9, 0.07])
@pytest.mark.parametrize("name", OTHERS)
def test_each_other_series_is_within_its_bound(precision, name, t):
    make, function = OTHERS[name]
    assert_within_bounds(precision, make(), function, t, 131)


@pytest.mark.parametrize("name", OTHERS)
def test_a_series_is_called_and_listed_as_its_formula_says(name):
    make, function = OTHERS[name]
    x = 0.9 + 0.2j
    assert make()(x) == pytest.approx(complex(function(mp.mpc(x))), rel=1e-11, abs=0)
    listed = np.polynomial.polynomial.polyval(0.9, make().coefficients(60).astype(float))
    assert listed == pytest.approx(float(function(mp.mpf(0.9))), rel=1e-13, abs=0)


def test_the_rounding_of_a_huge_logarithm_is_bounded_and_not_by_far():
    shares = []
    for t in np.linspace(-0.9, -0.1, 40).tolist():
        law = Exponential((1e15, 0.0), Inner()).tilted(base.radius_at(t))
        shares.append(abs(mp.mpf(law.log_value[0]) + law.log_value[1] - 1e15 * mp.exp(t)) / law.rounding)
    assert 1e-3 < max(shares) <= 1


def test_a_divergent_series_gives_nan():
    law = Power((-0.5, 0.0), (-2.0, 0.0), Inner()).tilted(base.radius_at(1.0))
    assert not law.converges()
    assert np.isnan(law.ratios(points.nodes_at(NODES, 64)).values()).all()


def test_angles_are_exact_and_chords_keep_their_digits():
    rng = random.Random(1)
    for _ in range(200):
        period, a, b = (rng.randrange(2, 2 ** rng.randint(2, 49)) for _ in range(3))
        index = points.residue(a, b, period)
        assert (index - a * b) % period == 0
        chords = points.one_node(index, period).chords
        assert abs(chords.values()[0] - mp.expm1(2j * mp.pi * index / period)) <= EPS * chords.errors()[0]


@pytest.mark.parametrize("count", [3, 128], ids=["by Horner's rule", "by a Fourier transform"])
def test_the_power_sums_of_a_table(count):
    entries = np.random.default_rng(2).random(300)
    assert points.by_transform(300, count, 128) == (count == 128)
    table = points.Table(reals_of(entries), entries.sum(), 0.0)
    found = points.nodes_at(np.arange(count), 128).power_sums(table, 0.0, math.inf)
    roots = [mp.expjpi(mp.mpf(k) / 64) for k in range(128)]
    truths = [mp.fdot(entries.tolist(), (roots[n * k % 128] for n in range(300))) for k in range(count)]
    shares = [abs(z - truth) / (EPS * e) for z, e, truth in zip(found.values(), found.errors(), truths, strict=True)]
    assert 1e-3 < max(shares) <= 1
