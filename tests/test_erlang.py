import math
from fractions import Fraction

import numpy as np
import pytest

import invert
from tests.helpers import exact_erlang_b


def exact_engset(servers, sources, rate):
    terms = [math.comb(sources - 1, n) * Fraction(rate) ** n for n in range(servers + 1)]
    return float(terms[-1] / sum(terms))


def test_erlang_b_broadcasts_from_zero_servers():
    servers, loads = [0, 1, 2, 10, 150], [0, 1e-3, 1, 140, 1e9]
    expected = [[float(exact_erlang_b(n, a)) for a in loads] for n in servers]
    assert invert.erlang_b(np.array(servers)[:, None], loads) == pytest.approx(np.array(expected), rel=1e-11, abs=0)
    assert invert.erlang_b([1e15, 1], [1e-100, 1e100]).tolist() == [0, 1]
    assert type(invert.erlang_b(1, 1)) is float


def test_erlang_b_at_1e12_has_ramanujans_expansion():
    assert 1 / invert.erlang_b(1e12, 1e12) == pytest.approx(math.sqrt(math.pi * 1e12 / 2) + 2 / 3, rel=1e-9, abs=0)


def test_erlang_c_against_the_queue():
    waiting = Fraction(8**10, math.factorial(10)) * 5
    assert invert.erlang_c(10, 8) == pytest.approx(
        float(waiting / (waiting + sum(Fraction(8**n, math.factorial(n)) for n in range(10)))), rel=1e-12, abs=0
    )
    assert invert.erlang_c([0, 5, 5, 5], [0, 0, 5, 9]).tolist() == [1, 0, 1, 1]


def test_engset_in_both_forms():
    for servers, sources, rate in [(0, 3, 1), (1, 2, 1), (5, 10, 0.25), (40, 41, 30), (5, 5, 2), (90, 10**6, 1e-4)]:
        blocking = exact_engset(servers, sources, rate)
        assert invert.engset(servers, sources, rate=rate) == pytest.approx(blocking, rel=1e-11, abs=0)
        load = sources * rate / (1 + rate * (1 - blocking))
        assert invert.engset(servers, sources, load=load) == pytest.approx(blocking, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", ["erlang_b", "erlang_c"])
@pytest.mark.parametrize("target", [1e-30, 0.01, 0.5])
def test_the_inverses(name, target):
    forward, sizes = getattr(invert, name), np.array([1, 7, 1000, 1e12])
    servers = getattr(invert, f"{name}_servers")(sizes, target)
    assert (forward(servers, sizes) <= target * (1 + 1e-12)).all()
    assert (forward(servers - 1, sizes) > target).all()
    loads = getattr(invert, f"{name}_load")(sizes, target)
    assert (forward(sizes, loads * (1 - 1e-12)) < target).all()
    assert (forward(sizes, loads * (1 + 1e-12)) > target).all()


def test_the_inverses_of_engset():
    blocking = exact_engset(5, 10, 0.25)
    assert invert.engset_load(5, 10, blocking, as_rate=True) == pytest.approx(0.25, rel=1e-11, abs=0)
    load = invert.engset_load(5, [10, 5], blocking)
    assert load.tolist() == [pytest.approx(2.5 / (1 + 0.25 * (1 - blocking)), rel=1e-11, abs=0), math.inf]
    assert invert.engset_servers(10, [blocking * 1.001, blocking * 0.999], rate=0.25).tolist() == [5, 6]
    assert invert.engset_servers(10, blocking * 1.001, load=load[0]) == 5


@pytest.mark.parametrize(
    "arguments", [(-1, 1), ([1, -1.5, 2], 1), (1, math.nan), (1, -1), ("1", 1), ([1, 2], [1, 2, 3])]
)
def test_bad_arguments(arguments):
    with pytest.raises(invert.ModelError):
        invert.erlang_b(*arguments)
