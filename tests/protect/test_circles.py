"""The search's own sums, against closed forms and the ordinary solve."""

import math

import numpy as np
import pytest

from invert._budget import Budget, Work
from invert._model.system import system_of
from invert._planning.protect.designs import UNLIMITED, Settings
from invert._planning.protect.judges import CircleJudge, SolveJudge
from invert._planning.protect.problem import ProtectProblem
from invert._planning.protect.weights import ClassWeights, log_sum
from invert._series.meter import Meter
from tests.helpers import link

EVERY_LAW = {
    "poisson": {"load": 14, "demand": 2},
    "engset": {"arrivals": "binomial", "rate": 0.4, "sources": 30},
    "pascal": {"arrivals": "pascal", "rate": 3, "slope": 0.4, "demand": 3},
    "geometric": {"rate": 2, "batch": {"geometric": 0.5}, "demand": 2},
    "table": {"arrivals": "table", "rates": [3, 4, 5, 2, 6, 1], "batch": {"pmf": [0.5, 0.2], "tail": 0.3}},
    "fixed": {"arrivals": "binomial", "rate": 0.2, "sources": 5, "batch": 4},
    "idle": {"load": 0, "demand": 5},
}


def judges(classes, using=("limit", "guarantee"), cells=2**20, overload=4):
    problem = ProtectProblem(link(500, **classes), 0.01, using, None, overload, None, Budget())
    table = problem.table([None])
    work = Work()
    circles = CircleJudge(problem.space, table, work, [problem.weights(None, problem.ample, work)], cells)
    return problem, circles, SolveJudge(problem.space, table, work, "auto")


def random_settings(problem, random, places):
    """Near the partition, where designs are; some without a limit, and some without a guarantee."""
    needs = problem.needs
    above, below = (random.uniform(0, 3, (2, len(places))) * needs.deviations[places]).astype(int)
    limits = np.where(random.random(len(places)) < 0.3, UNLIMITED, needs.customers[places] + above)
    guarantees = np.maximum(needs.customers[places] - below - 2, 0) * (random.random(len(places)) < 0.6)
    return Settings(limits, guarantees * needs.demands[places], 0 * limits)


def random_design(problem, random):
    settings = random_settings(problem, random, np.arange(len(problem.needs.customers)))
    return problem.space.design(problem.needs.units + 7, settings)


def test_the_weights_keep_their_digits_far_below_the_mean():
    (stream,) = system_of(link(1, calls={"load": 5e6})).streams
    weights = ClassWeights(stream, 10**7, Meter(Work(), "the test"))
    for low in (0, 990_000, 4_990_000):
        n = np.arange(low, low + 20_001)
        exact = n * math.log(5e6) - np.array([math.lgamma(k + 1) for k in n])
        assert np.abs(log_sum(weights.at_any_time, low, low + 20_000) - exact).max() < 1e-7


@pytest.mark.parametrize("seed", range(3))
def test_every_law_under_every_option_in_every_overload(seed):
    """One judge follows the design through its changes."""
    random = np.random.default_rng(seed)
    problem, circles, solves = judges(EVERY_LAW)
    design = random_design(problem, random)
    for j in random.permutation(len(EVERY_LAW))[:2]:
        options = random_settings(problem, random, np.full(2, j))
        options = options._replace(guarantees=np.minimum(options.guarantees, design.settings.guarantees[j]))
        design = design.changed(j, options.at(0))
        found, exact = (judge.under_options(design, j, options, judge.all_rows) for judge in (circles, solves))
        assert exact.max() > 0.1
        assert found[0] == pytest.approx(exact[0], rel=1e-8, abs=1e-9)
        assert found[1] == pytest.approx(exact[1], rel=1e-5, abs=1e-6)


def test_a_fixed_guarantee_that_ends_within_a_customer():
    classes = {"wide": {"load": 6, "demand": 4, "guarantee_units": 26}, "narrow": {"load": 20, "demand": 2}}
    problem, circles, solves = judges(classes, using=["limit"])
    design = problem.space.design(86, Settings(*np.array([[12, 30], [0, 0], [0, 0]])))
    assert design.settings.guarantees.tolist() == [26, 0]
    assert circles.ratios(design) == pytest.approx(solves.ratios(design), rel=1e-8, abs=0)


def test_many_classes_need_few_nodes():
    classes = {f"c{j}": {"load": 5 + j / 3, "demand": 2 ** (j % 3)} for j in range(60)}
    problem, circles, solves = judges(classes)
    needs = problem.needs
    design = problem.space.design(2250, Settings(needs.customers + 3, 0 * needs.customers, 0 * needs.customers))
    rows = np.array([0, 1, 60])
    assert circles.ratios(design, rows) == pytest.approx(solves.ratios(design, rows), rel=1e-8, abs=0)
    (circle,) = circles._circles[0]
    assert len(circle._live) < circle._grid.period / 8


@pytest.mark.parametrize(("cells", "rtol"), [(2**20, 1e-7), (2048, 2e-3)])
def test_huge_loads_on_an_exact_and_on_a_coarse_grid(cells, rtol):
    classes = {"a": {"load": 3e5}, "b": {"load": 4e4, "peakedness": 2, "demand": 3}}
    problem, circles, solves = judges(classes, cells=cells, overload=1.5)
    design = problem.space.design(419_000, Settings(*np.array([[302_000, 40_300], [298_000, 0], [0, 0]])))
    assert circles.ratios(design) == pytest.approx(solves.ratios(design), rel=rtol, abs=0)
    assert (circles.longest > cells) == (cells == 2048)


@pytest.mark.parametrize("limit", [30, 45, 60])
def test_a_rare_class_whose_batches_reach_far_to_one_side(limit):
    classes = {"steady": {"load": 0.1}, "rare": {"rate": 1e-4, "batch": {"geometric": 0.9}, "demand": 9}}
    problem, circles, solves = judges(classes)
    design = problem.space.design(200, Settings(*np.array([[3, limit], [0, 0], [0, 0]])))
    assert circles.ratios(design) == pytest.approx(solves.ratios(design), rel=1e-7, abs=1e-10)
