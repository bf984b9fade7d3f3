"""The accuracy campaign: seeded random models against the recursions at 30 digits, and large ones against the
inversion in mpmath and against identities.

    python -m benchmarks.accuracy [--share 0.05]
"""

from __future__ import annotations

import argparse
import math
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from unittest import mock

import invert
from benchmarks.random_models import large_model, random_hierarchy, random_model
from benchmarks.report import publish, table
from invert._budget import Work
from invert._generating.product_form import ProductForm
from invert._inversion import escalation
from invert._inversion.goal import LOG_ROUNDING, Goal
from invert._methods import recursion
from invert._methods.answer import MEASURES
from invert._methods.inversion import Inversion
from invert._model.system import system_of
from invert._numbers.precisions import with_digits
from invert._result import make_result

RTOL = 1e-9
BUDGET = invert.Budget(seconds=20)


class Family(NamedTuple):
    """`make` gives the model of a seed. The reference is the recursion; for `large` models, the inversion in mpmath.

    Where mpmath would take hours, `digits` is None and the recursion runs in long doubles or 28-digit decimals.
    """

    name: str
    count: int
    make: Callable[[int], invert.Model]
    digits: int | None = 30
    large: bool = False


def _small(resources: int, capacity: int, policies: bool = False) -> Callable[[int], invert.Model]:
    return partial(random_model, resources=resources, capacity=capacity, policies=policies)


FAMILIES = [
    Family("1 resource, up to 60 units", 3500, _small(1, 60)),
    Family("1 resource, up to 400 units", 800, _small(1, 400), None),
    Family("1 resource, up to 100 units, policies", 2500, _small(1, 100, True)),
    Family("1 resource, up to 700 units, policies", 300, _small(1, 700, True), None),
    Family("2 resources, up to 30 units, policies", 1500, _small(2, 30, True)),
    Family("2 resources, up to 90 units", 200, _small(2, 90), None),
    Family("3 resources, up to 12 units, policies", 800, _small(3, 12, True)),
    Family("4 resources, up to 7 units", 400, _small(4, 7)),
    Family("1 resource, 1e4 to 1e13 units", 600, large_model, large=True),
    Family("trees of up to 6 links, with leaves of 30 units", 300, partial(random_hierarchy, links=6, capacity=30)),
    Family("trees of up to 12 links, with leaves of 100 units", 300, random_hierarchy, None),
]


class Trial(NamedTuple):
    """`errors` pairs the true error of each class with the error that was claimed."""

    seed: int
    outcome: str
    errors: list[tuple[float, float]]
    identity: float = 0.0


def true_error(found: invert.ClassResult, truth: invert.ClassResult) -> float:
    """As `error` defines it: the logarithm stands for the number behind it, while it can carry nine digits."""
    pairs = [(getattr(found, key), getattr(truth, key)) for key in MEASURES]
    errors = [0.0 if got == want else abs(got / want - 1) if want else math.inf for got, want in pairs]
    if found.log10_blocking != truth.log10_blocking:
        gap = abs(found.log10_blocking - truth.log10_blocking) * math.log(10)
        size = abs(truth.log10_blocking * math.log(10))
        # An error of the number behind a logarithm is never claimed below the rounding of that logarithm.
        errors.append(gap / size if size < math.inf and found.error < LOG_ROUNDING * size else gap)
    return max(errors)


def _identity(model: invert.Model, result: invert.Result) -> float:
    """No room for a units means that one of the top a levels is the first that is busy.

    Each level is a solve of its own, at another capacity, by a probe of demand 1 that brings no load.
    """
    name, traffic = max(model.classes.items(), key=lambda item: item[1].demand)
    probed = replace(model, classes={**model.classes, "probe": invert.Traffic(invert.Poisson(0))})
    levels = [model.resources["link"] - k for k in range(traffic.demand)]
    full = invert.sweep(probed, {"resources.link": levels}, method="inversion", budget=BUDGET)["probe"].blocking
    if not result[name].time_congestion > 1e-290 or not all(p < 1 for p in full):
        return 0.0
    return abs(-math.expm1(sum(math.log1p(-p) for p in full)) / result[name].time_congestion - 1)


def run_trial(task: tuple[Family, int]) -> Trial:
    family, seed = task
    model = family.make(seed)
    try:
        result = invert.solve(model, method="inversion", rtol=RTOL, budget=BUDGET)
    except (invert.AccuracyError, invert.TooLargeError):
        return Trial(seed, "gave up", [])
    try:
        if not family.large:
            answer = recursion.solve(*system_of(model), Work(invert.Budget(math.inf)), digits=family.digits)
        else:
            streams, free = system_of(model)
            with mock.patch.object(escalation, "DOUBLES", with_digits(36)):
                answer = Inversion(ProductForm(streams), free, Goal(1e-12), Work(BUDGET)).run()
            if not answer.values(RTOL)[-1].max() <= RTOL:
                return Trial(seed, "unchecked", [])
    except invert.TooLargeError:
        return Trial(seed, "unchecked", [])
    truth = make_result(model, "truth", answer, RTOL)
    errors = [(true_error(result[name], truth[name]), result[name].error) for name in model.classes]
    outcome = "mpmath" if "digits" in result.precision else result.precision
    return Trial(seed, outcome, errors, _identity(model, result) if family.large else 0.0)


def _row(name: str, trials: list[Trial]) -> list[object]:
    worst = [max(error for error, _ in trial.errors) for trial in trials if trial.errors]
    outcomes = Counter(trial.outcome for trial in trials)
    understated = sum(any(not error <= claimed for error, claimed in trial.errors) for trial in trials)
    errors = [f"{max(worst):.1e}", f"{statistics.median(worst):.1e}"]
    return [
        name,
        f"{len(trials):,}",
        *errors,
        understated,
        *(outcomes[k] for k in ("extended", "mpmath", "gave up", "unchecked")),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--share", type=float, default=1.0, help="run only this share of each family, and publish nothing"
    )
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    start, found = time.perf_counter(), {}
    with ProcessPoolExecutor() as pool:
        for number, family in enumerate(FAMILIES):
            first = arguments.first_seed + 10_000 * number
            tasks = [(family, first + k) for k in range(math.ceil(family.count * arguments.share))]
            found[family.name] = trials = list(pool.map(run_trial, tasks, chunksize=4))
            faults = [
                t.seed for t in trials if t.identity > 2 * RTOL or any(not e <= claimed for e, claimed in t.errors)
            ]
            gave_up = [t.seed for t in trials if t.outcome == "gave up"]
            print(
                f"{time.perf_counter() - start:.0f} s, {family.name}: faults {faults}, gave up {gave_up}",
                file=sys.stderr,
            )
    every = [trial for trials in found.values() for trial in trials]
    header = [
        "models",
        "count",
        "worst error",
        "median error",
        "`error` too low",
        "needed long double",
        "needed mpmath",
        "gave up",
        "no reference",
    ]
    text = table(header, [*(_row(name, trials) for name, trials in found.items()), _row("**all**", every)])
    identity = max(trial.identity for trial in every)
    minutes = (time.perf_counter() - start) / 60
    text += f"\n\nOn the large models the identity held to {identity:.1e}. The run took {minutes:.0f} minutes."
    publish("accuracy.md", "campaign", text, write=arguments.share == 1 and not arguments.first_seed)
    return int(identity > 2 * RTOL or any(not error <= claimed for trial in every for error, claimed in trial.errors))


if __name__ == "__main__":
    sys.exit(main())
