"""Pairs and balls against mpmath: each must be within the bound that it claims."""

import random

import mpmath
import numpy as np
import pytest

from invert._numbers import pairs
from invert._numbers.arithmetic import EPS
from invert._numbers.balls import Balls

mp = mpmath.MPContext()
mp.dps = 60


def whole(pair):
    return mp.mpf(pair[0]) + pair[1]


@pytest.mark.parametrize(
    ("function", "exact"),
    [
        (pairs.multiply, lambda a, b: a * b),
        (pairs.divide, lambda a, b: a / b),
        (pairs.add, lambda a, b: a + b),
        (lambda a, b: pairs.exp(a), lambda a, b: mp.exp(a)),
        (lambda a, b: pairs.log1p(b), lambda a, b: mp.log1p(b)),
    ],
)
def test_pairs(function, exact):
    rng = random.Random(0)
    errors = []
    for _ in range(200):
        a, b = (pairs.exact_product(rng.random(), 10 ** rng.uniform(-12, top)) for top in (0.5, 12))
        errors.append(abs(whole(function(a, b)) / exact(whole(a), whole(b)) - 1))
    assert pairs.eps() / 1000 < max(errors) <= pairs.eps()


def operands(seed, error):
    """Balls of that error, and numbers at their very edges."""
    rng = np.random.default_rng(seed)
    values = 10 ** rng.uniform(-9, 0.5, 300) * np.exp(2j * np.pi * rng.random(300))
    balls = Balls(len(values))
    balls.fill(values, 0.0)
    balls = balls.scaled(1.0, error)
    turns = rng.random(300)
    return balls, [mp.mpc(z) * (1 + error * EPS * mp.expjpi(2 * turn)) for z, turn in zip(values, turns, strict=True)]


def added(a, b):
    a.add_scaled(b, 0.3)
    return a


OPERATIONS = {
    "scaled": (lambda a, b: a.scaled(0.3), lambda a, b: a * 0.3),
    "add_scaled": (added, lambda a, b: a + b * 0.3),
    "plus": (lambda a, b: a.plus(0.3), lambda a, b: a + 0.3),
    "times": (lambda a, b: a.times(b), lambda a, b: a * b),
    "over": (lambda a, b: a.over(b), lambda a, b: a / b),
    "without": (lambda a, b: a.times(b).without(b), lambda a, b: a),
    "exp": (lambda a, b: a.exp(), lambda a, b: mp.exp(a)),
    "expm1": (lambda a, b: a.expm1(), lambda a, b: mp.expm1(a)),
    "log": (lambda a, b: a.log(), lambda a, b: mp.log(a)),
    "log1p": (lambda a, b: a.log1p(), lambda a, b: mp.log(1 + a)),
    "log1p_less_linear": (lambda a, b: a.log1p_less_linear(), lambda a, b: mp.log(1 + a) - a),
}


@pytest.mark.parametrize("error", [0.0, 1e5], ids=["its own rounding", "the errors of its operands"])
@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_on_balls_bounds(name, error):
    (a, true_a), (b, true_b) = operands(1, error), operands(2, error)
    operation, exact = OPERATIONS[name]
    found = operation(a, b)
    truths = map(exact, true_a, true_b)
    shares = [abs(z - truth) / (EPS * e) for z, e, truth in zip(found.values(), found.errors(), truths, strict=True)]
    assert 0.01 < max(shares) <= 1


def test_a_dot_product_keeps_what_its_terms_cancel():
    a, ones = Balls(3), Balls(3).plus(1.0)
    a.fill(np.array([1e20, 1.0, -1e20]), 0.0)
    high, low, _ = a.real_dot(ones)
    assert high + low == 1
