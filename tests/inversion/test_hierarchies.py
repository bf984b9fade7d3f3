"""Hierarchies, and subtrees that hang on a mesh: against the recursions, the Markov chain and closed forms."""

import itertools
import logging
import math
import random
from fractions import Fraction

import numpy as np
import pytest

import invert
from benchmarks.models import access_tree
from benchmarks.random_models import random_hierarchy
from invert import Geometric, Model, Poisson, Traffic
from invert._budget import Work
from invert._generating import ways
from invert._generating.hierarchy import nest
from invert._generating.reduction import split
from invert._inversion.tree import tables
from invert._inversion.tree.tables import Span, Table
from invert._inversion.tree.tabulators import ByPositiveTerms, ByTransforms
from invert._model.system import system_of
from invert._planning.network.refusals import refusals
from tests.helpers import assert_agree, enumerated, exact_erlang_b, example


def only(monkeypatch, *, positive_terms):
    """Have one kind of pass answer alone."""
    monkeypatch.setattr(
        ways.Ways, "_of_hierarchy", lambda self, root: iter([self._tree("alone", root, positive_terms=positive_terms)])
    )


def assert_as_recursion(model):
    assert_agree(invert.solve(model, method="inversion"), invert.solve(model, method="recursion"))


def nesting_of(resources, routes):
    classes = {f"c{j}": Traffic(Poisson(5 + j), route) for j, route in enumerate(routes)}
    (component,) = split(*system_of(Model(resources, classes)))
    return nest(component)


def test_a_resource_is_no_dimension_if_its_classes_go_on_alike():
    sizes = {"a": 20, "b": 50}
    (root,) = nesting_of(sizes, [{"a": 1, "b": 2}, {"a": 3, "b": 6}, {"b": 1}]).branches
    assert (root.axis, [(one.axis, one.route) for one in root.below]) == (1, [(0, {1: 2})])
    assert nesting_of(sizes, [{"a": 1, "b": 2}, {"a": 3, "b": 5}, {"b": 1}]).axes == [0, 1]
    assert nesting_of(sizes, [{"a": 1, "b": 2}, {"a": 3}, {"b": 1}]).axes == [0, 1]


@pytest.mark.accuracy
@pytest.mark.parametrize("seed", range(60))
def test_random_hierarchies_agree_with_the_tree_convolution(seed):
    assert_as_recursion(random_hierarchy(seed, 6 if seed % 4 != 1 else 3, 30))


@pytest.mark.parametrize("positive_terms", [False, True])
def test_each_kind_of_pass_agrees_with_the_markov_chain(monkeypatch, positive_terms):
    only(monkeypatch, positive_terms=positive_terms)
    cell = {"cell": 1, "hub": 2, "core": 2}
    classes = {
        "bursts": {"rate": 0.7, "batch": {"geometric": 0.4}, "demand": cell},
        "few": {"arrivals": "binomial", "sources": 3, "rate": 0.6, "demand": cell, "guarantee": 1},
        "peaked": {"arrivals": "pascal", "rate": 1, "slope": 0.3, "demand": {"hub": 3, "core": 3}, "limit": 2},
        "direct": {"rate": 2, "demand": {"core": 1}},
    }
    model = Model.from_dict({"resources": {"cell": 4, "hub": 11, "core": 14}, "classes": classes})
    found = invert.solve(model, method="inversion")
    truth = invert.solve(model, method="markov")
    assert_agree(found, truth)
    member = invert.solve(model, method="recursion")["bursts"].member_blocking(3)
    assert found["bursts"].member_blocking(3) == pytest.approx(member, rel=1e-9, abs=0)


@pytest.mark.parametrize("slack", [-4, 2, 9, 45])
def test_transforms_alone_keep_the_digits_from_overload_to_rare_events(monkeypatch, slack):
    only(monkeypatch, positive_terms=False)
    model = access_tree([2, 3], scale=2, slack=slack)
    assert_as_recursion(model)
    if slack == 45:
        assert max(one.blocking for one in invert.solve(model).classes.values()) < 1e-100


def test_limits_and_guarantees_far_from_the_load_keep_their_digits(monkeypatch):
    only(monkeypatch, positive_terms=False)
    classes = {}
    for k, controls in enumerate([{"limit": 2600}, {"limit": 150}, {"guarantee": 30}, {"guarantee": 700}]):
        classes[f"own {k}"] = Traffic(Poisson(300), {f"cell {k}": 2, "core": 2}, **controls)
        classes[f"other {k}"] = Traffic(Poisson(100), {f"cell {k}": 1, "core": 1}, batch=Geometric(0.3))
    resources = {"cell 0": 5500, "cell 1": 480, "cell 2": 800, "cell 3": 1600, "core": 8000}
    assert_as_recursion(Model(resources, classes))


def test_a_large_tree_whose_core_is_never_short_is_erlang_b(monkeypatch):
    only(monkeypatch, positive_terms=False)
    load = 5e6
    cells = {f"cell {k}": int(load) + 4000 * (k - 1) for k in range(6)}
    halves = {"a": 0.25, "b": 0.75}
    classes = {
        f"{cell} {half}": Traffic(Poisson(share * load), {cell: 1, "core": 1})
        for cell in cells
        for half, share in halves.items()
    }
    found = invert.solve(Model(cells | {"core": sum(cells.values()) - 1}, classes), method="inversion")
    for cell, servers in list(cells.items())[:4]:
        assert found[f"{cell} a"].blocking == pytest.approx(invert.erlang_b(servers, load), rel=1e-9, abs=0)


def test_a_hierarchy_of_any_depth_is_solved():
    depth = 60
    resources = {f"l{i}": 4 * (i + 1) + 3 for i in range(depth)}
    classes = {f"c{i}": Traffic(Poisson(4), {f"l{k}": 1 for k in range(i, depth)}) for i in range(depth)}
    assert_as_recursion(Model(resources, classes))


def test_a_class_that_can_never_be_refused_has_exactly_no_blocking(monkeypatch):
    only(monkeypatch, positive_terms=False)
    few = {"arrivals": "binomial", "sources": 3, "rate": 1}
    classes = {
        "safe": few | {"demand": {"core": 1}},
        "one": few | {"demand": {"cell": 1, "core": 1}},
        "two": few | {"demand": {"cell": 2, "core": 2}},
    }
    model = Model.from_dict({"resources": {"cell": 5, "core": 8}, "classes": classes})
    assert invert.solve(model, method="inversion")["safe"].blocking == 0
    assert_as_recursion(model)


def test_a_resource_that_a_group_shares_limits_the_group():
    classes = {"a": Traffic(Poisson(2), {"link": 1, "group": 1}), "b": Traffic(Poisson(3), {"link": 1, "group": 1})}
    model = Model({"link": 7, "group": 5}, classes | {"c": Traffic(Poisson(4), {"link": 1})})
    law, _ = enumerated(model)
    refused = sum(chance for (a, b, c), chance in law.items() if a + b == 5 or a + b + c == 7)
    assert invert.solve(model)["a"].blocking == pytest.approx(float(refused), rel=1e-12, abs=0)


def test_a_probe_that_is_nearly_as_wide_as_an_idle_link():
    routes = [{"cell": 1, "core": 1}, {"cell": 2, "core": 2}, {"core": 1}]
    classes = {f"c{j}": Traffic(Poisson(1e-3), route) for j, route in enumerate(routes)}
    assert_as_recursion(Model({"cell": 100, "core": 130}, classes | {"probe": Traffic(Poisson(0), {"cell": 95})}))


def test_the_passes_for_rare_links_are_priced_before_the_work():
    usual, rare = (invert.explain(access_tree([3, 3], slack=slack)).seconds for slack in (2, 9))
    assert rare > 2.5 * usual
    with pytest.raises(invert.TooLargeError, match="the inversion would take"):
        invert.solve(access_tree([3, 3], slack=9), method="inversion", budget=2 * usual, progress=pytest.fail)


def test_a_very_deep_subtree_on_a_mesh_is_refused_before_the_work():
    depth = 100
    chain = {f"l{k}": 4 * k + 7 for k in range(depth)}
    routes = [[*list(chain)[k:], "a"] for k in range(depth)] + ["a", "b", "c", "ab", "bc", "ca"]
    classes = {f"c{j}": Traffic(Poisson(4), dict.fromkeys(route, 1)) for j, route in enumerate(routes)}
    with pytest.raises(invert.TooLargeError, match="subtrees that hang on the mesh would take"):
        invert.solve(Model(chain | {"a": 4 * depth + 30, "b": 15, "c": 15}, classes), method="inversion")


def test_bottlenecks_of_a_tree_are_exact(monkeypatch):
    only(monkeypatch, positive_terms=False)
    resources = {"a": 4, "b": 30, "roomy": 12, "core": 9}
    routes = [{"a": 1}, {"a": 2}, {"b": 3}, {"b": 1}, {"roomy": 1}, {"roomy": 2}]
    classes = {f"c{j}": Traffic(Poisson(1), route | {"core": max(route.values())}) for j, route in enumerate(routes)}
    model = Model(resources, classes)
    found = invert.bottlenecks(model)
    assert not found.approximate
    law, _ = enumerated(model)
    short = [sum(p for state, p in law.items() if state[0] + 2 * state[1] + width > 4) for width in (1, 2)]
    assert found["a"].refusing == pytest.approx(float(sum(short) / 2), rel=1e-9, abs=0)
    assert found["b"].refusing == found["roomy"].refusing == 0


def test_a_link_that_is_rarely_full_is_seen_so_to_nine_digits(monkeypatch):
    only(monkeypatch, positive_terms=False)
    classes = {name: Traffic(Poisson(load), {"cell": 1, "core": 1}) for name, load in (("a", 2), ("b", 3))}
    classes |= {"direct": Traffic(Poisson(1), {"core": 1}), "probe": Traffic(Poisson(0), {"cell": 1})}
    found = invert.solve(Model({"cell": 60, "core": 200}, classes), method="inversion")
    assert found["probe"].blocking == pytest.approx(float(exact_erlang_b(60, 5)), rel=1e-9, abs=0)


def test_planning_on_the_backhaul_is_exact():
    model = example("backhaul")
    plan = invert.explain(model)
    assert plan.within_budget
    assert [row["coupled"] for row in plan] == [1]

    def worst(changed):
        return max(one.blocking for one in invert.solve(changed, method="recursion").classes.values())

    core = invert.size(model, 0.1, resource="core").capacity
    assert worst(model.replace({"resources.core": core})) <= 0.1 < worst(model.replace({"resources.core": core - 1}))
    assert worst(invert.headroom(model, 0.05).model) == pytest.approx(0.05, rel=1e-7, abs=0)


def test_a_shallow_hierarchy_of_a_huge_capacity_goes_to_the_torus():
    classes = {f"c{j}": Traffic(Poisson(j * 1e11), {"cell": 1, "core": 1}) for j in (1, 2)}
    model = Model({"cell": 3 * 10**11, "core": 10**12}, classes | {"direct": Traffic(Poisson(1e11), {"core": 1})})
    assert {row["way"] for row in invert.explain(model)} == {"on a torus of all the resources"}
    assert invert.solve(model)["c1"].blocking == pytest.approx(invert.erlang_b(3 * 10**11, 3e11), rel=1e-9, abs=0)


def test_the_log_says_why_the_passes_were_changed(caplog):
    light = {"rate": 1e-7, "batch": {"geometric": 0.5}}
    routes = [{"cell": 1, "core": 1}, {"cell": 2, "core": 2}, {"core": 1}]
    classes = {f"c{j}": light | {"demand": route} for j, route in enumerate(routes)}
    model = Model.from_dict({"resources": {"cell": 60, "core": 90}, "classes": classes})
    with caplog.at_level(logging.INFO, "invert"):
        assert_as_recursion(model)
    assert "by passes over the hierarchy, in double precision: class" in caplog.text
    assert "going on by passes with sums of positive terms" in caplog.text


@pytest.mark.parametrize("seed", range(25))
def test_a_subtree_on_a_mesh_agrees_with_the_recursion(monkeypatch, seed):
    monkeypatch.setattr(ways.Ways, "_of_mesh", lambda self, nesting: iter([self._hanging(nesting, self._work)]))
    assert_as_recursion(random_hierarchy(seed, 3, 14, mesh=True))


@pytest.mark.parametrize("seed", range(5))
def test_each_link_of_a_subtree_on_a_mesh_is_seen_full(monkeypatch, seed):
    def hanging(self, nesting):
        assert any(branch.probes for top in nesting.branches for branch in top.bottom_up())
        return iter([self._hanging(nesting, self._work)])

    monkeypatch.setattr(ways.Ways, "_of_mesh", hanging)
    model = random_hierarchy(seed, 3, 14, mesh=True)
    probes = {f"{name} {width}": Traffic(Poisson(0), {name: width}) for name in model.resources for width in (1, 3)}
    assert_as_recursion(Model(model.resources, {**model.classes, **probes}))


def test_a_link_of_a_subtree_that_is_never_full_is_seen_so_within_an_absolute_error(monkeypatch):
    monkeypatch.setattr(ways.Ways, "_of_mesh", lambda self, nesting: iter([self._hanging(nesting, self._work)]))
    model = random_hierarchy(5, 3, 14, mesh=True)
    model = Model(model.resources, {**model.classes, "idle": Traffic(Poisson(0), {"r1": 1})})
    found, truth = (
        refusals(model, method, 1e-9, Work(invert.Budget())).shares for method in ("inversion", "recursion")
    )
    for name, often in found.items():
        assert often.worst.value == pytest.approx(truth[name].worst.value, rel=2e-9, abs=1e-13)


def test_a_backhaul_on_a_ring_is_reduced_to_the_ring():
    """The ring's other links are never short for it, so the backhaul has the blocking that it has alone."""
    backhaul = example("backhaul")
    ring = {"ab": 4000, "bc": 120, "ca": 120}
    classes = {
        name: Traffic(one.arrivals, {**one.demand, "ab": one.demand["core"]}) for name, one in backhaul.classes.items()
    }
    for route in [*itertools.combinations(ring, 1), *itertools.combinations(ring, 2)]:
        classes[" ".join(route)] = Traffic(Poisson(1000 if route == ("ab",) else 35), dict.fromkeys(route, 1))
    model = Model({**backhaul.resources, **ring}, classes)
    assert {row["way"] for row in invert.explain(model)} == {"with each subtree as one factor"}
    found = invert.solve(model, method="inversion")
    for name, alone in invert.solve(backhaul, method="recursion").classes.items():
        assert found[name].blocking == pytest.approx(alone.blocking, rel=1e-9, abs=0)


@pytest.mark.parametrize("resource", ["core", "core.1", "core.0.2"])
def test_the_mean_occupancy_of_a_link_is_its_utilization(resource):
    model = access_tree([2, 3])
    law = invert.occupancy(model, resource=resource)
    result = invert.solve(model, method="inversion")
    assert law.probability.sum() == pytest.approx(1, rel=1e-12, abs=0)
    assert law.mean == pytest.approx(result.utilization[resource] * model.resources[resource], rel=1e-10, abs=0)


def test_the_mean_customers_of_a_class_on_a_tree_are_its_carried_traffic():
    model = access_tree([2, 3])
    carried = invert.solve(model, method="inversion")["core.1.1 video"].carried
    assert invert.occupancy(model, customers="core.1.1 video").mean == pytest.approx(carried, rel=1e-10, abs=0)


# The parts of the error, each where it alone decides.


def table_of(values, errors=0.0, outside=0.0):
    values = np.array(values, dtype=float)
    return Table(0, values, np.broadcast_to(errors, values.shape), outside, (0.0, 0.0), 0.0)


def exact_convolution(first, second):
    return np.convolve(*(np.array([Fraction(x) for x in table.values]) for table in (first, second)))


@pytest.mark.parametrize("tabulator", [ByTransforms, ByPositiveTerms])
@pytest.mark.parametrize("seed", range(12))
def test_a_convolution_is_within_its_round_off_and_not_far_within(tabulator, seed):
    rng = random.Random(seed)

    def shape():
        x = np.linspace(-9, 9, rng.randint(1, 150))
        comb = np.exp(-x * x) * (x * 7 % 3 < 1) + 1e-30
        return rng.choice([np.exp(-x * x / 2), np.exp(2 * x), x * 0 + rng.random(), comb])

    first, second = table_of(shape()), table_of(shape())
    found = tabulator(Work(), "a test").convolve(first, second)
    truth = exact_convolution(first, second)[found.span.start : found.span.stop]
    gaps = np.array([abs(float(Fraction(x) - exact)) for x, exact in zip(found.values, truth, strict=True)])
    shares = gaps / (found.errors + found.rounding * found.values)
    assert shares.max() <= 1
    assert shares.max() > 1e-3 or not gaps.any()


@pytest.mark.parametrize("tabulator", [ByTransforms, ByPositiveTerms])
def test_the_errors_of_tables_and_what_lies_outside_them_pass_on(tabulator):
    passes = tabulator(Work(), "a test")
    bell = np.exp(-(np.linspace(-3, 3, 41) ** 2))
    true_law = table_of(np.append(bell + 1e-6, 1e-4))
    other = table_of(bell)
    law = table_of(bell, errors=1e-6, outside=1e-4)

    truth = np.convolve(true_law.values, bell)
    for found in (passes.convolve(law, other), passes.convolve(other, law)):
        assert (np.abs(found.values - truth[: len(found.values)]) <= found.errors).all()

    rest = table_of(np.linspace(1, 2, 80))
    found = passes.correlate(rest, law, Span(0, 30))
    assert (np.abs(found.values - np.correlate(rest.values, true_law.values)[:30]) <= found.errors).all()

    weight = tables.weigh(law, rest)
    gap = abs(weight.value - true_law.values @ rest.values[:42])
    assert weight.error / 2 < gap <= weight.error
    assert math.isclose(tables.weigh(other, table_of(rest.values, errors=1e-6)).error, 1e-6 * bell.sum(), rel_tol=1e-6)
