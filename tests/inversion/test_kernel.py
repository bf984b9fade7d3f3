"""The parts of the circle's kernel against mpmath: each must be within the bound that it claims."""

import random

import mpmath
import numpy as np
import pytest

import invert
from invert import _compiled, _pairs
from invert._budget import Work
from invert._inversion.certificate import Goal
from invert._inversion.columns import layout as at
from invert._inversion.columns.arithmetic import EPS, chord, fourier, residue
from invert._inversion.columns.series import ratios, tilt
from invert._inversion.columns.truncated import factors_of, tabulate
from invert._methods.inversion import Inversion
from invert._model.system import system_of
from tests.helpers import assert_agree, example, link

mp = mpmath.MPContext()
mp.dps = 60
TAILS = [1.0, 0.75, 0.5, 0.125]


def whole(pair):
    return mp.mpf(float(pair[0])) + float(pair[1])


@pytest.mark.parametrize(
    ("function", "exact"),
    [
        (_pairs.multiply, lambda a, b: a * b),
        (_pairs.divide, lambda a, b: a / b),
        (_pairs.add, lambda a, b: a + b),
        (lambda a, b: _pairs.pair_exp(a), lambda a, b: mp.exp(a)),
        (lambda a, b: _pairs.pair_log1p(b), lambda a, b: mp.log1p(b)),
    ],
)
def test_pairs(function, exact):
    rng = random.Random(0)
    for _ in range(200):
        a, b = (_pairs.exact_product(rng.random(), 10 ** rng.uniform(-12, top)) for top in (0.5, 12))
        assert abs(whole(function(a, b)) / exact(whole(a), whole(b)) - 1) <= _pairs.PAIR_EPS


def test_angles_are_exact_and_chords_keep_their_digits():
    rng = random.Random(1)
    for _ in range(200):
        period, a, b = (rng.randrange(2, 2 ** rng.randint(2, 49)) for _ in range(3))
        index = residue(a, b, period)
        assert (index - a * b) % period == 0
        truth = mp.expm1(2j * mp.pi * index / period)
        assert abs(chord(index, period) - truth) <= 3 * EPS * abs(truth)


def test_the_fourier_transform():
    values = np.random.default_rng(2).random(64) + 0j
    truth = [mp.fsum(v.real * mp.expjpi(mp.mpf(n * k) / 32) for n, v in enumerate(values)) for k in range(64)]
    bound = 3 * 6 * EPS * values.real.sum()
    fourier(values)
    assert max(abs(found - true) for found, true in zip(values, truth, strict=True)) <= bound


def table(builder, values):
    return builder.table(np.column_stack([values, np.zeros(len(values))]))


def sizes(x, gamma):
    head = mp.fsum(t * x**n / n for n, t in enumerate(TAILS, 1))
    y = gamma * x
    return head + (gamma and TAILS[-1] / mp.mpf(gamma) ** 4 * (-mp.log1p(-y) - sum(y**n / n for n in range(1, 5))))


INNER = {
    "x": (lambda b: at.Inner(), lambda x: x),
    "geometric": (lambda b: at.Inner(at.SIZES, 0, 0, (0.5, 0.0)), lambda x: -2 * mp.log1p(-x / 2)),
    "table": (lambda b: at.Inner(at.SIZES, *table(b, TAILS)), lambda x: sizes(x, 0)),
    "short tail": (lambda b: at.Inner(at.SIZES, *table(b, TAILS), (0.25, 0.0)), lambda x: sizes(x, 0.25)),
    "long tail": (lambda b: at.Inner(at.SIZES, *table(b, TAILS), (0.875, 0.0)), lambda x: sizes(x, 0.875)),
}
LOGS = [0.0, 1.5, 2.0, 1.25, -1.0]
OUTER = {
    "exponential": (at.EXPONENTIAL, 7.0, 0.0, lambda q: mp.exp(7 * q)),
    "large exponential": (at.EXPONENTIAL, 1e12, 0.0, lambda q: mp.exp(1e12 * q)),
    "binomial": (at.POWER, 0.5, 30.0, lambda q: (1 + q / 2) ** 30),
    "large binomial": (at.POWER, 0.5, 1e11, lambda q: (1 + q / 2) ** 10**11),
    "pascal": (at.POWER, -0.25, -2.5, lambda q: (1 - q / 4) ** -2.5),
    "pole": (at.POWER, -0.25, -1.0, lambda q: 1 / (1 - q / 4)),
    "polynomial": (at.POLYNOMIAL, 1.0, 0.0, lambda q: mp.fsum(mp.exp(w) * q**m for m, w in enumerate(LOGS))),
}


def factors(builder):
    forms, (values,), tables, _, _ = builder.problem(1)
    return factors_of(forms, values, tables, np.array([0, np.inf, np.inf, 0, 0]))


def assert_within_bounds(p, function, t, period):
    """The factor is number 0, with a demand of 3."""
    tilt(p, 0, t)
    state, nodes = p.state[0], np.array([0, 1, 2, 5, 11, 17])
    found, roundoffs, x = np.zeros(len(nodes), complex), np.zeros(len(nodes)), mp.exp(3 * mp.mpf(t))
    ratios(p, 0, 1, nodes, period, found, roundoffs)
    log = mp.log(function(x))
    assert abs(whole(state[at.LOG_VALUE :]) - log) <= state[at.LOG_ROUNDOFF] + _pairs.PAIR_EPS * abs(log)
    for node, value, roundoff in zip(nodes.tolist(), found, roundoffs, strict=True):
        turn = mp.expjpi(mp.mpf(6 * node) / period)
        truth = function(x * turn) / function(x) / turn ** int(state[at.CENTRE])
        assert abs(value - truth) <= EPS * roundoff * abs(value) <= 1e-11


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize("outer", OUTER)
def test_each_series_is_within_its_bound(outer, inner):
    (kind, c, e, of_q), (make, of_x), builder = OUTER[outer], INNER[inner], at.Builder()
    builder.factor(kind, 3, 1, (c, 0.0), (e, 0.0), make(builder), table(builder, LOGS * (kind == at.POLYNOMIAL)))
    assert_within_bounds(factors(builder), lambda x: of_q(of_x(x)), -0.01, 10**8 + 7 if "large" in outer else 131)


@pytest.mark.parametrize("t", [-0.3, -1e-9, 0.2])
def test_a_uniform_series_is_within_its_bound(t):
    (builder := at.Builder()).factor(at.UNIFORM, 3, 1, e=(12.0, 0.0))
    assert_within_bounds(factors(builder), lambda x: mp.fsum(x**n for n in range(12)), t, 131)


def test_a_truncated_series_is_within_its_bound():
    builder = at.Builder()
    builder.truncated([builder.factor(at.EXPONENTIAL, 1, 0, (40.0, 0.0))], 1, 0, 45, 0, 1)
    tabulate(p := factors(builder), 1, -0.1)
    weights = [(40 * mp.exp(-0.1)) ** n / mp.factorial(n) for n in range(46)]
    law, unit = p.laws[at.LAWS + at.OUTER_LAW], mp.exp(whole(p.state[1, at.LOG_VALUE :]))
    errors = [abs(found - true / unit) for found, true in zip(law, weights[int(p.state[1, at.OFFSET]) :], strict=True)]
    assert max(errors) <= p.state[1, at.ENTRY_ERROR] < 1e-13
    assert sum(errors) <= p.state[1, at.LAW_ERROR]


@pytest.mark.parametrize("name", ["table2", "slices"])
def test_interpreted_and_compiled_give_the_same_bits(name, monkeypatch):
    found = []
    for credit in (1e9, 0.0):
        monkeypatch.setattr(_compiled, "credit", lambda credit=credit: credit)
        found.append([c.blocking for c in invert.solve(example(name)).classes.values()])
    assert found[0] == found[1]


@pytest.mark.parametrize("scale", [0.93, 0.95, 0.96, 0.97])
def test_a_rare_event_gets_a_circle_of_its_own_before_more_digits(scale):
    assert invert.solve(example("table1")._scaled(scale), method="inversion").precision == "double"


def test_more_digits_reach_every_logarithm():
    """Near a pole the real part of a logarithm comes from a modulus, which must not be rounded to a double."""
    bursty = {"arrivals": "pascal", "rate": 0.0004, "slope": 1.5, "batch": 20}
    model = link(37, a=bursty, b={"arrivals": "binomial", "rate": 7.449, "sources": 1, "demand": 3})
    found, truth = (invert.solve(model, method=method)["a"] for method in ("inversion", "recursion"))
    assert found.carried == pytest.approx(truth.carried, rel=found.error + truth.error, abs=0)


def test_a_light_load_of_batches_needs_no_more_digits():
    model = link(25, a={"rate": 2e-6, "batch": 3, "demand": 5}, b={"rate": 1e-6, "batch": {"geometric": 0.01}})
    found = invert.solve(model, method="inversion")
    assert_agree(found, invert.solve(model, method="recursion"))
    assert found.precision == "double"


def test_an_empty_system_is_bounded_without_a_sum():
    found = Inversion(*system_of(example("table1")._scaled(0)), goal := Goal(1e-9, 1e-12), Work(invert.Budget())).run()
    assert (found.nodes, found.missed(goal).any()) == (0, False)


def test_a_batch_table_on_a_huge_link_needs_little_memory():
    """A tail of the same ratio makes this table a geometric law."""
    laws = (
        {"pmf": [0.25, 0.1875], "tail": 0.75},
        {"geometric": 0.75},
        {"pmf": [0.75], "tail": 0.25},
        {"geometric": 0.25},
    )
    for table_law, closed in (laws[:2], laws[2:]):
        rate = 1e13 * (1 - closed["geometric"])
        assert_agree(*(invert.solve(link(10**13, a={"rate": rate, "batch": law})) for law in (table_law, closed)))
