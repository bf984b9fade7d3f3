"""Rare events, overload, exact zeros, huge capacities, and one small case of each kind of past failure."""

import json
import logging
import math
import pickle
import re
import tracemalloc

import mpmath
import pytest

import invert
import recursions
from benchmarks.models import many_classes, table1
from benchmarks.random_models import random_model
from invert._budget import Work
from invert._generating.product_form import ProductForm
from invert._inversion.goal import Goal
from invert._methods.inversion import Inversion
from invert._model.copies import with_loads_scaled
from invert._model.system import system_of
from tests.helpers import assert_agree, exact_erlang_b, example, link

pytestmark = pytest.mark.accuracy

CASES = {
    "rare": link(100, a={"rate": 30}),
    "below the smallest double": link(1000, a={"rate": 20}, b={"rate": 1, "demand": 3}),
    "deep overload": link(400, a={"rate": 4e6}, b={"rate": 100, "demand": 10}),
    "twelve peaks": link(6005, a={"rate": 0.5}, b={"rate": 490, "demand": 12}),
    "nearly periodic": link(247, a={"rate": 1e-6}, b={"rate": 19, "demand": 12}),
    "a valley between modes": link(100, a={"rate": 3}, b={"rate": 1, "demand": 70}),
    "a common factor": link(803, a={"rate": 100, "demand": 4}, b={"rate": 60, "demand": 6}),
    "an idle class on a lattice": link(41, a={"rate": 18, "demand": 2}, b={"rate": 0}),
    "a gap that only a search finds": link(
        36,
        a={"rate": 1, "demand": 13},
        b={"arrivals": "table", "rates": [1, 1], "demand": 5},
        c={"rate": 1, "demand": 25},
    ),
    "sources that never fill the link": link(584, a={"arrivals": "table", "rates": [2e4] * 9, "demand": 4}),
    "a zero inside the disc": link(
        300, a={"arrivals": "binomial", "sources": 320, "rate": 20}, b={"rate": 2, "demand": 3}
    ),
    "a zero on the circle": link(3, a={"arrivals": "binomial", "sources": 1, "rate": 1}, b={"rate": 1}),
    "a pole inside the disc": link(500, a={"arrivals": "pascal", "rate": 2, "slope": 1.5}, b={"rate": 100}),
    "a heavy, light tail": link(4000, a={"rate": 0.01, "batch": {"geometric": 0.995}}, b={"rate": 900, "demand": 2}),
    "a steep tail after a table": link(200, a={"rate": 30, "batch": {"pmf": [0.1] * 9, "tail": 1e-9}}),
    "one source of long batches": link(
        277, a={"rate": 0.1, "demand": 7}, b={"arrivals": "table", "rates": [1e-3], "batch": {"geometric": 0.995}}
    ),
    "a batch beyond the link": link(20, a={"rate": 0.3, "batch": 5000}, b={"rate": 4}),
    "Pascal batches whose radii settle at different steps": random_model(722, 1, 60),
    "busy sources at a tilt that overflows": random_model(30291, 1, 700, policies=True),
    "a zero in a network, with a singularity in reach": random_model(700036, 2, 400),
    "no capacity": link(0, a={"rate": 3}),
    "a demand beyond the link": link(8, a={"rate": 3}, b={"rate": 1, "demand": 11}),
    "a limit of zero": link(30, a={"rate": 12, "limit": 0}, b={"rate": 25}),
    "guarantees take everything": link(
        30, a={"rate": 12, "guarantee": 10}, b={"rate": 9, "demand": 2, "guarantee": 10}
    ),
    "identical classes": link(
        40, **{name: {"arrivals": "binomial", "sources": 9, "rate": 2, "limit": 8} for name in "abcdef"}
    ),
}


# Class a is blocked only if the other leaves 7 units, and it takes them all. That is 1e-47 of the neighbouring terms.
CANCELLING = link(7207, a={"rate": 1e-6}, b={"rate": 290, "demand": 24})


@pytest.mark.parametrize("name", CASES)
def test_against_the_recursion(name):
    assert_agree(invert.solve(CASES[name], method="inversion"), invert.solve(CASES[name], method="recursion"))


def test_a_rare_event_against_exact_fractions():
    assert invert.solve(CASES["rare"])["a"].blocking == pytest.approx(float(exact_erlang_b(100, 30)), rel=1e-12, abs=0)


def test_cancellation_brings_in_mpmath():
    found, quicker = (invert.solve(CANCELLING, method=method) for method in ("inversion", "auto"))
    assert "digits" in found.precision
    assert quicker.method == "recursion"
    assert_agree(found, quicker)


def test_a_small_class_is_written_out_before_mpmath_is_called():
    assert invert.solve(CASES["nearly periodic"], method="inversion").precision == "double"


@pytest.mark.parametrize("scale", [0.93, 0.95, 0.96, 0.97])
def test_a_rare_event_gets_a_circle_of_its_own_before_more_digits(scale):
    assert invert.solve(with_loads_scaled(example("table1"), scale), method="inversion").precision == "double"


def erlang_by_quadrature(servers, load):
    """log B from 1/B = ∫ exp(−y)(1 + y/load)^servers dy."""
    with mpmath.workdps(50):
        n, a = mpmath.mpf(servers), mpmath.mpf(load)
        peak = max(n - a, 0)
        width = mpmath.sqrt(n) if a < n + mpmath.sqrt(n) else a / (a - n)
        top = n * mpmath.log1p(peak / a) - peak
        points = sorted({max(peak + k * width, 0) for k in (-16, -8, -4, 0, 4, 8, 16, 64)})
        return -top - mpmath.log(mpmath.quad(lambda y: mpmath.exp(n * mpmath.log1p(y / a) - y - top), points))


@pytest.mark.parametrize("servers", [10**6, 10**9, 10**12, 10**15])
@pytest.mark.parametrize("sigmas", [-30, -3, 0, 3, 3000])
def test_the_error_is_honest_at_huge_capacities(servers, sigmas):
    load = servers + sigmas * math.sqrt(servers)
    found = invert.solve(link(servers, a={"rate": load}), method="inversion")["a"]
    assert abs(found.blocking / mpmath.exp(erlang_by_quadrature(servers, load)) - 1) <= found.error <= 1e-9


def test_the_logarithm_stays_right_far_below_the_smallest_double():
    found = invert.solve(link(10**12, a={"rate": 5e11}))["a"]
    assert found.blocking == 0
    assert found.carried == pytest.approx(5e11, rel=1e-12, abs=0)
    assert abs(found.log10_blocking * mpmath.log(10) / erlang_by_quadrature(10**12, 5e11) - 1) <= found.error <= 1e-9


def test_an_oversized_link_with_bursty_traffic_against_the_negative_binomial():
    found = invert.solve(link(10**9, a={"load": 10, "peakedness": 2}))["a"]
    with mpmath.workdps(40):  # blocking = Σ P(n)·2^(n − K), and P(n) = C(n + 9, 9)·2^(−10 − n)
        expected = mpmath.log10(mpmath.binomial(10**9 + 10, 10)) - (10**9 + 10) * mpmath.log10(2)
    assert abs(found.log10_blocking / expected - 1) <= found.error <= 1e-9


def test_nodes_and_memory_do_not_grow_with_the_capacity():
    costs = []
    for capacity in (6e5, 6e5, 6e11):
        tracemalloc.start()
        result = invert.solve(table1(capacity), rtol=1e-8)
        costs.append((result.nodes, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    assert result.precision == "double"
    assert costs[2][0] <= 1.5 * costs[1][0] < 100
    assert costs[2][1] <= 1.5 * costs[1][1]


def test_many_classes_share_one_grid():
    model = many_classes(300, 3000)
    result = invert.solve(model)
    assert result.nodes < 1000
    assert_agree(result, invert.solve(model, method="recursion"))


def test_auto_falls_back_on_the_recursion_and_says_so():
    with pytest.raises(invert.AccuracyError, match="rtol is 1e-09"):
        invert.solve(CANCELLING, method="inversion", budget=invert.Budget(seconds=0.3))
    assert invert.solve(CANCELLING, budget=invert.Budget(seconds=0.3)).method == "recursion"


def test_verbose_says_what_was_tried_and_why_it_was_given_up(run, caplog):
    text = json.dumps(CANCELLING.to_dict())
    plain, verbose = (run("solve", "-", *options, stdin=text) for options in ([], ["--verbose"]))
    assert (plain.err, plain.out) == ("", verbose.out)
    assert re.search(r"in double precision: class 'a', blocking has .*, mostly from round-off", verbose.err)
    assert "would take longer than the recursion" in verbose.err
    assert "recursion: answered" in verbose.err

    caplog.clear()
    with caplog.at_level(logging.INFO, "invert"):
        invert.solve(CANCELLING)
    assert [f"invert: {message}" for message in caplog.messages] == verbose.err.splitlines()


def test_a_tolerance_beyond_doubles_is_refused():
    assert invert.solve(table1(6e5), rtol=1e-13)["wide"].error <= 1e-13
    with pytest.raises(invert.AccuracyError, match="doubles"):
        invert.solve(CASES["rare"], rtol=1e-16)


def test_member_blocking_adds_up_to_blocking():
    model = link(10**9, a={"rate": 5e8, "batch": {"pmf": [0.5, 0, 0.5]}})
    found = invert.solve(model)["a"]
    members = [found.member_blocking(k) for k in (1, 2, 3)]
    assert members[0] == pytest.approx(found.batch_blocking, rel=1e-9, abs=0)
    assert (members[0] + members[1] / 2 + members[2] / 2) / 2 == pytest.approx(
        found.blocking, rel=1e-9, abs=0
    )  # CLW (8.5)
    assert found.member_blocking(10**9 + 1) == 1


@pytest.mark.parametrize("method", ["inversion", "recursion", "markov", "fixed-point"])
def test_results_can_be_pickled(method):
    result = invert.solve(link(9, a={"rate": 3, "batch": 2}), method=method)
    assert pickle.loads(pickle.dumps(result))["a"].member_blocking(2) == result["a"].member_blocking(2)


def test_a_load_does_not_pass_through_its_holding_time():
    load = 99_999_950_000_000
    found = invert.solve(link(10**14, a={"load": load, "holding_time": 180}))["a"]
    assert found.blocking == pytest.approx(math.exp(erlang_by_quadrature(10**14, load)), rel=found.error, abs=0)


def test_the_classic_recursions_refuse_a_fractional_demand():
    with pytest.raises(ValueError, match="whole numbers"):
        recursions.kaufman_roberts(10, [1], [2.5])


def test_what_once_needed_long_doubles():
    restricted = link(2 * 10**8, a={"load": 1e8, "limit": 10**8, "guarantee": 10**7}, b={"load": 5e7})
    assert invert.solve(restricted)["a"].blocking == pytest.approx(invert.erlang_b(1e8, 1e8), rel=1e-9, abs=0)
    chain = invert.solve(link(450, a={"load": 900}), method="markov")["a"].blocking
    assert chain == pytest.approx(float(exact_erlang_b(450, 900)), rel=1e-9, abs=0)


def test_the_logarithm_of_a_blocking_near_one_keeps_its_digits():
    found = invert.solve(link(2, a={"load": 1e10}))["a"].log10_blocking
    assert found == pytest.approx(math.log1p(exact_erlang_b(2, 10**10) - 1) / math.log(10), rel=1e-9, abs=0)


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
    (streams, free), goal = system_of(with_loads_scaled(example("table1"), 0)), Goal(1e-9, 1e-12)
    found = Inversion(ProductForm(streams), free, goal, Work(invert.Budget())).run()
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
