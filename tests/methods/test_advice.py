"""Every method that a refusal names is tried, within the same budget."""

import re
import warnings
from dataclasses import replace

import pytest

import invert
from benchmarks.models import access_tree, clique, table1
from invert import Model, Poisson, Traffic
from tests.helpers import link


def pool():
    resources = {"cpu": 960, "ram": 4096, "disk": 20000}
    kinds = {100: (2, 7, 41), 50: (7, 32, 97), 20: (17, 61, 503), 3: (3, 129, 250)}
    classes = {f"c{n}": Traffic(Poisson(n), dict(zip(resources, demand, strict=True))) for n, demand in kinds.items()}
    return Model(resources, classes)


def reserving(scale):
    classes = {f"c{j}": {"load": scale, "holding_time": 1 + j, "trunk_reservation": j} for j in range(5)}
    return link(5 * scale, **classes)


def separate_links_with_limits(units):
    half = Traffic(Poisson(units / 2), limit=units // 2 + 10**5)
    classes = {link + kind: replace(half, demand={link: 1}) for link in "ab" for kind in "12"}
    return Model(dict.fromkeys("ab", units), classes)


@pytest.mark.parametrize(
    ("model", "method", "seconds", "expected"),
    [
        (pool(), "recursion", 1, ["sampling", "correlated-fixed-point", "simulation"]),
        (pool(), "inversion", 1e-3, []),
        (clique(12, 1e6), "correlated-fixed-point", 0.02, ["fixed-point"]),
        (clique(12, 1e4), "auto", 1, ["sampling", "correlated-fixed-point"]),
        (access_tree([2, 2], scale=1e3), "recursion", 2, ["inversion", "correlated-fixed-point"]),
        (table1(6e11), "recursion", 1, ["inversion"]),
        (table1(6e11), "simulation", 1, ["inversion"]),
        (reserving(60), "auto", 1, ["roberts", "simulation"]),
        (reserving(10_000), "simulation", 1, ["roberts"]),
        (reserving(10**9), "auto", 1, []),
        (separate_links_with_limits(10**12), "auto", 0.7, ["correlated-fixed-point"]),
    ],
)
def test_what_a_refusal_names_does_start(model, method, seconds, expected):
    with pytest.raises(invert.TooLargeError) as refusal:
        invert.solve(model, method=method, budget=seconds)
    named = re.findall(r"method '([a-z-]+)'", str(refusal.value).partition("What would work")[2])
    assert named == expected
    for other in named:
        with warnings.catch_warnings(action="ignore"):
            assert invert.solve(model, method=other, budget=seconds, rtol=0.1).classes


def test_a_refusal_keeps_its_cause_apart_from_its_advice():
    with pytest.raises(invert.TooLargeError) as refusal:
        invert.solve(table1(6e11), method="recursion", budget=1)
    cause = refusal.value._without_advice
    assert re.fullmatch("the recursion would take about .*, and the budget is 1 s", str(cause))
    assert str(refusal.value).startswith(f"{cause}. What would work: ")
    assert cause._without_advice is cause


@pytest.mark.parametrize(
    ("model", "method", "budget", "is_blamed"),
    [
        (table1(6e11), "recursion", 1, True),
        (table1(600), "recursion", invert.Budget(memory=100), True),
        (clique(13, 1e4), "inversion", 1, True),
        (reserving(3), "markov", invert.Budget(memory=100), True),
        (reserving(10**9), "markov", 1, False),
        (separate_links_with_limits(10**12), "fixed-point", 1e-3, True),
    ],
)
def test_a_larger_budget_is_advised_unless_a_fixed_limit_is_passed(model, method, budget, is_blamed):
    with pytest.raises(invert.TooLargeError) as refusal:
        invert.solve(model, method=method, budget=budget)
    assert str(refusal.value).endswith("a smaller model or a larger budget" if is_blamed else "a smaller model")
