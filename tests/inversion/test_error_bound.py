"""Each part of each error bound, on grids so coarse that the part decides the error.

A test finds the true error as a share of the part that is to cover it. That must be at most 1. The largest share must
also be above 1/1000, so the test would fail if the part were a thousand times too small.
"""

import math
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest

import invert
from benchmarks.models import ring
from invert._budget import Budget, Work
from invert._generating.product_form import ProductForm
from invert._generating.questions import Questions
from invert._generating.reduction import split
from invert._inversion import costs
from invert._inversion.certificate import Certificate
from invert._inversion.circle import certify, evaluate
from invert._inversion.circle.driver import Circles
from invert._inversion.circle.phases import Phases
from invert._inversion.circle.plan import Circle
from invert._inversion.goal import Goal
from invert._inversion.ledger import Entry, Ledger
from invert._inversion.network import Network
from invert._inversion.problem import Problem, Sum, Term
from invert._inversion.torus import certify as torus_certify
from invert._inversion.torus import driver, plan
from invert._inversion.torus.laws import Laws
from invert._methods.measures import Asked
from invert._methods.ratios import ClassRatios
from invert._model.system import system_of
from invert._numbers import balls
from invert._numbers.arithmetic import EPS
from invert._numbers.precisions import DOUBLES, Precision
from invert._numbers.vectors import reals_over
from invert._series import arcs, base, window
from invert._series.clamped import Clamped
from invert._series.elementary import Monomial
from invert._series.points import nodes_at
from invert._series.product import ONE_STEP, Factor, Product
from invert._series.truncated import Truncated
from tests.helpers import link
from tests.series.test_series import account, poisson

mp = mpmath.MPContext()
mp.dps = 50
RTOL = 1e-9
PARTS = ("aliasing", "truncation", "roundoff", "tables", "second_grid", "rounding")


def assert_covers_but_not_by_far(shares):
    assert 1e-3 < max(shares) <= 1


@pytest.mark.parametrize("part", PARTS)
def test_each_part_of_a_certificate_enters_the_error(part):
    certificate, entry = Certificate(), Entry()
    setattr(certificate, part, 1e-4)
    entry.record(1.0, certificate, (0.0, 0.0))
    assert 1e-4 <= entry.error <= 1.01e-4


# On a circle


@pytest.fixture
def sources():
    """A copy of the compiled modules that runs from their sources, so that a test can replace their functions."""
    return Precision("double", EPS, 1.0, {})


def on_circle(precision, factors, capacity, exact, coarsen=lambda circle: None, extra=()):
    """The ledger's entry for one coefficient of the base `factors` times the `extra` ones."""
    meter = account()
    problem = Problem(factors, [Sum([Term(list(extra), None, 0 if exact else None)], "", "")])
    ledger = Ledger(problem, Goal(RTOL))
    problem = precision.converter(meter)(problem)
    circle = precision.own(Circle)(problem, ledger, problem.base, capacity, 0, meter)
    circle.lay_out(capacity, False, meter)
    coarsen(circle)
    precision.own(evaluate.evaluate)(circle, capacity, False, meter)
    precision.own(certify.certify)(circle, capacity)
    return ledger.first


def true_error(entry, coefficient):
    """That of the scaled value, from the logarithm that the ledger has kept."""
    assert entry.has_value()
    return float(abs(entry.value * (coefficient / mp.exp(mp.mpf(entry.log[0]) + entry.log[1]) - 1)))


def poisson_coefficient(load, capacity, exact):
    if exact:
        return mp.mpf(load) ** capacity / mp.factorial(capacity)
    return mp.exp(load) * mp.gammainc(capacity + 1, load, regularized=True)


@pytest.mark.parametrize("exact", [True, False])
def test_aliasing_on_a_circle(sources, exact):
    sources.module(window.__name__).tail_exponent = lambda variance, rtol: 7.0
    sources.module(arcs.__name__)._is_negligible = lambda *arguments: False
    shares = []
    for load, capacity in [(12.0, 10), (40.0, 30), (150.0, 100), (900.0, 400)]:
        entry = on_circle(sources, [poisson(load)], capacity, exact)
        shares.append(true_error(entry, poisson_coefficient(load, capacity, exact)) / entry.certificate.aliasing)
    assert_covers_but_not_by_far(shares)


@pytest.mark.parametrize("exact", [True, False])
def test_truncation_on_a_circle(sources, exact):
    def drop_more_arcs(circle):
        circle.scaling.ignored = math.exp(-8)
        circle.grid.arcs = sources.own(arcs.Arcs)(circle.base.law, circle.grid.period, 8.0, 0.0, account_of_sources)

    account_of_sources = sources.own(type(account()))(Work(Budget()), "a test")
    shares = []
    for load, capacity in [(6.0, 5), (12.0, 10), (40.0, 30), (150.0, 100)]:
        entry = on_circle(sources, [poisson(load)], capacity, exact, drop_more_arcs)
        shares.append(true_error(entry, poisson_coefficient(load, capacity, exact)) / entry.certificate.truncation)
    assert_covers_but_not_by_far(shares)


def test_round_off_on_a_circle():
    """An odd capacity is reached only through the rare class, so nearly all of the sum cancels."""
    shares = []
    for capacity in range(41, 81, 2):
        entry = on_circle(DOUBLES, [poisson(1e-7), Factor(poisson(30.0).series, ((0, 2),))], capacity, True)
        truth = mp.fsum(
            poisson_coefficient(1e-7, n, True) * poisson_coefficient(30, (capacity - n) // 2, True) for n in (1, 3, 5)
        )
        assert entry.certificate.largest_part(entry.value) == "round-off"
        shares.append(true_error(entry, truth) / entry.certificate.roundoff)
    assert_covers_but_not_by_far(shares)


def coarsen_the_tables(sources):
    """A truncated series asks for a finer tolerance than the sums here, and only its tail is made short."""
    module = sources.module(window.__name__)
    usual = module.tail_exponent
    module.tail_exponent = lambda variance, rtol: usual(variance, rtol) if rtol == RTOL else 7.0


def limited(factors, limit):
    return Factor(Truncated(Product(factors), 0, limit, account()), ONE_STEP)


def with_factor(precision, factor, place, load, capacity, exact):
    """A Poisson class, and a factor that stands in the base product or in the term."""
    if place == "base":
        return on_circle(precision, [poisson(load), factor], capacity, exact)
    return on_circle(precision, [poisson(load)], capacity, exact, extra=[factor])


LIMITS = [(load, limit, limit + room) for load in (5.0, 8.0, 13.0) for limit in (4, 7, 9) for room in (-1, 1)]


@pytest.mark.parametrize("place", ["base", "term"])
@pytest.mark.parametrize("exact", [True, False])
def test_the_error_of_a_truncated_table_on_a_circle(sources, exact, place):
    coarsen_the_tables(sources)
    shares = []
    for load, limit, capacity in LIMITS:
        entry = with_factor(sources, limited([poisson(load)], limit), place, 2.0, capacity, exact)
        truth = mp.fsum(
            poisson_coefficient(load, n, True) * poisson_coefficient(2.0, capacity - n, exact)
            for n in range(min(limit, capacity) + 1)
        )
        shares.append(true_error(entry, truth) / entry.certificate.tables)
    assert_covers_but_not_by_far(shares)


def test_the_error_of_an_inner_table_reaches_the_one_around_it(sources):
    """The inner table is found coarsely, and is kept while the outer one is found as usual."""
    module = sources.module(window.__name__)
    usual = module.tail_exponent
    shares = []
    for load, limit, _ in LIMITS[::2]:
        inner = limited([poisson(load)], limit)
        inner, outer = sources.converter(account())([inner, limited([inner, poisson(2.0)], 40)])
        module.tail_exponent = lambda variance, rtol: 7.0
        inner.tilted(sources.own(base.radius_at)(0.0))
        module.tail_exponent = usual
        law = outer.tilted(sources.own(base.radius_at)(0.0))
        scale = mp.exp(mp.fsum(law.log_value))
        for n, chance in enumerate(law.law.entries.array().tolist(), law.centre):
            ways = range(min(n, limit) + 1)
            truth = mp.fsum(poisson_coefficient(load, k, True) * poisson_coefficient(2.0, n - k, True) for k in ways)
            shares.append(abs(chance - truth / scale) / law.entry_error)
    assert_covers_but_not_by_far(shares)


def rounded_weight(route):
    """The number 1 + 1e-6, as a factor that has it only to within 2e-6."""
    return Factor(Monomial(0, 1.0, 2e-6), route)


@pytest.mark.parametrize("place", ["base", "term"])
def test_the_rounding_of_a_parameter_on_a_circle(place):
    entry = with_factor(DOUBLES, rounded_weight(ONE_STEP), place, 12.0, 10, False)
    error = true_error(entry, poisson_coefficient(12, 10, False) * (1 + 1e-6)) / entry.value
    assert_covers_but_not_by_far([error / entry.certificate.rounding])


def test_a_circle_is_not_handed_on_to_a_scenario_whose_peaks_it_has_dropped():
    """The mean and the spread hardly move. But with few narrow calls the blocking is lumpy, with twelve peaks."""
    model = link(12_405, narrow={"rate": 400}, wide={"rate": 1000, "demand": 12})
    rates = {"classes.narrow.rate": [400, 1], "classes.wide.rate": [1000, 1030]}
    found = invert.sweep(model, rates)["narrow"].blocking[1]
    truth = invert.solve(link(12_405, narrow={"rate": 1}, wide={"rate": 1030, "demand": 12}), method="recursion")
    assert found == pytest.approx(truth["narrow"].blocking, rel=1e-9, abs=0)


def test_a_circle_that_refused_a_scenario_refuses_its_next_capacity_too():
    """The second base has a peak on an arc that the first one dropped. A refusal must not leave it in the circle."""
    loads = [(400.0, 1000.0), (1.0, 1030.0)]
    first, lumpy = ([poisson(narrow), Factor(poisson(wide).series, ((0, 12),))] for narrow, wide in loads)
    problem = Problem(first, [Sum([Term([])], "", "")])
    ledger = Ledger(problem, Goal(RTOL))
    earlier = {}
    Circles(problem, ledger, account(), earlier).improve(problem.base, 12_405)
    circle, product = earlier[0], Product(lumpy)
    for base_product, capacity in [(product, 12_405), (product, 12_406), (problem.base, 12_407)]:
        earlier[0] = circle
        ledger.forget()
        Circles(problem, ledger, account(), earlier).improve(base_product, capacity)
        assert (earlier[0] is circle) == (base_product is problem.base)


def test_the_phases_of_a_run_of_capacities():
    period = 10_007
    indices = np.array([0, 1, 2, 37, 5003])
    phases = Phases(nodes_at(indices, period))
    values = [balls.ones(5), balls.ones(5).scaled(0.5)]
    shares = []
    for exponent in [*range(-70, 70), 5003, 5004, 10**15 + 3, -(10**15), 3]:
        for halvings in (0, 1) if exponent % 5 == 0 else (0,):
            turned = phases.turn(values[halvings], exponent)
            for index, value, error in zip(indices.tolist(), turned.values(), turned.errors(), strict=True):
                truth = mp.expjpi(mp.mpf(2 * index * exponent) / period) / 2**halvings
                shares.append(float(abs(value - truth)) / (EPS * error))
    assert_covers_but_not_by_far(shares)


# From the sums to a measure


@pytest.mark.parametrize(("above", "below"), [(1e-4, 0.0), (0.0, 1e-4), (0.05, 0.09)])
def test_a_ratio_has_the_errors_of_both_its_sums(above, below):
    ledger = Ledger(Problem([], [Sum([Term([])], "", ""), Sum([Term([])], "", "")]), Goal(RTOL))
    for entry, error in zip(ledger.entries, (below, above), strict=True):
        certificate = Certificate()
        certificate.rounding = error
        entry.record(1.0, certificate, (0.0, 0.0))
    ledger.review()
    logs, errors = np.zeros(5), np.zeros(5)
    ClassRatios(Asked([0], 1, 1, 1, 1, 0, 1, 0.0, 0.0), ledger).write(reals_over(logs), reals_over(errors), 0)
    assert_covers_but_not_by_far([((1 + above) / (1 - below) - 1) / errors[0]])


# On a torus

RINGS = [ring(3, 12), ring(3, 30), ring(3, 60)]


def on_torus(model, more=(), weight=1, precision=DOUBLES):
    """The normalization constant as the first torus certifies it, and the true error of its scaled value.

    The factors `more` must together be the constant `weight`.
    """
    streams, free = system_of(model)
    (component,) = split(streams, free)
    work = Work(Budget())
    factors = Questions(ProductForm(streams), component, work).base + list(more)
    planner = plan.Planner(Network(factors, [Term([])], free), RTOL, work.budget)
    laws = planner.laws if precision is DOUBLES else Laws(precision, account())
    with np.errstate(all="ignore"):
        torus = planner.torus(0, np.ones(1, bool), laws)
        first, second = (driver._summed(torus, tilt, work) for tilt in (torus.tilt, torus_certify.second_tilt(torus)))
        (found,) = torus_certify.certify(torus, laws, first, second)
    return found, float(abs(found.value - weight * normalization(model) / mp.exp(mp.fsum(found.log_scale))))


def normalization(model):
    """Of a ring of three links, by a sum over the numbers on its three routes."""
    local, through = {}, {}
    for traffic in model.classes.values():
        ((link, *others), load) = traffic.demand, traffic.arrivals.rate
        assert set(traffic.demand.values()) == {1}
        weights = [poisson_coefficient(load, n, True) for n in range(model.resources[link] + 1)]
        (through if others else local)[link] = weights
    (a, b, c), (x, y, z) = (np.cumsum(weights)[::-1] for weights in local.values()), through.values()
    size = len(a)
    return mp.fsum(
        x[i] * y[j] * b[i + j] * mp.fdot((z[k], c[j + k] * a[i + k]) for k in range(size - max(i, j)))
        for i in range(size)
        for j in range(size - i)
    )


def all_nodes(factors, laws, tilt, periods, tail):
    return {axis: np.arange(period) - (period - 1) // 2 for axis, period in periods.items()}


def test_aliasing_on_a_torus(monkeypatch):
    monkeypatch.setattr(costs, "tail_exponent", lambda *arguments: 3.0)
    monkeypatch.setattr(plan, "live_indices", all_nodes)
    assert_covers_but_not_by_far([error / found.certificate.aliasing for found, error in map(on_torus, RINGS)])


def test_truncation_on_a_torus(monkeypatch):
    """The windows keep their usual tail, and the nodes and the certificate get a short one."""
    usual, reach = costs.tail_exponent(3, RTOL, DOUBLES), plan.Planner._reach
    monkeypatch.setattr(costs, "tail_exponent", lambda *arguments: 4.0)
    monkeypatch.setattr(plan.Planner, "_reach", lambda *arguments: reach(*arguments[:-1], usual))
    monkeypatch.setattr(plan, "kernel_length", lambda below, t, tail: int(below) + 1)
    assert_covers_but_not_by_far([error / found.certificate.truncation for found, error in map(on_torus, RINGS)])


def test_round_off_on_a_torus():
    assert_covers_but_not_by_far([error / found.certificate.roundoff for found, error in map(on_torus, RINGS)])


def halve_the_periods(monkeypatch):
    """The certificate is not told."""
    monkeypatch.setattr(plan, "points", SimpleNamespace(smooth_period=lambda least: least // 2))


def test_the_second_grid_shows_an_error_that_no_other_part_knows_of(monkeypatch):
    halve_the_periods(monkeypatch)
    shares = []
    for found, error in map(on_torus, RINGS):
        assert error > 1000 * (found.certificate.absolute() - found.certificate.second_grid)
        shares.append(error / found.certificate.second_grid)
    assert_covers_but_not_by_far(shares)


def test_the_rounding_of_a_parameter_on_a_torus():
    found, error = on_torus(RINGS[0], [rounded_weight(ONE_STEP)], 1 + 1e-6)
    assert_covers_but_not_by_far([error / found.value / found.certificate.rounding])


def test_the_error_of_a_truncated_table_on_a_torus(sources):
    """The factor is a guarantee that holds all of a limited class, and so is only the sum of its table."""
    coarsen_the_tables(sources)
    shares = []
    for load, limit, _ in LIMITS[::2]:
        constant = Factor(Clamped(limited([poisson(load)], limit).series, None, 1, limit), ONE_STEP)
        found, error = on_torus(RINGS[0], [constant], poisson_coefficient(load, limit, False), sources)
        shares.append(error / found.certificate.tables)
    assert_covers_but_not_by_far(shares)


def test_a_coarse_torus_is_never_passed_off_as_accurate(monkeypatch):
    halve_the_periods(monkeypatch)
    with pytest.raises(invert.AccuracyError):
        invert.solve(RINGS[1], method="inversion", budget=Budget(seconds=1))
