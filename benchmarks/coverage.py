"""How often the 95% intervals of sampling and simulation hold the exact answer, on seeded random models.

python -m benchmarks.coverage [sampling | simulation] [RUNS]
"""

from __future__ import annotations

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import invert
from benchmarks.random_models import busy_network, random_model
from benchmarks.report import publish, table
from benchmarks.simulation import large_link, rare_losses, without_product_form

_LEAST_COVERAGE = 0.93
_ENOUGH = 500  # intervals, at which 93% lies two standard errors below 95%
_OTHERS = ("batch_blocking", "time_blocking", "time_congestion", "carried")
_SMALL = {
    "1 link of up to 100 units": partial(random_model, resources=1, capacity=100, policies=True),
    "2 links of up to 30 units": partial(random_model, resources=2, capacity=30, policies=True),
    "3 links of up to 12 units": partial(random_model, resources=3, capacity=12, policies=True),
}
_BUSY = {"2 or 3 links of 300 to 1e6 units": busy_network}
_DYNAMIC = {
    "complete batches, trunk reservation, alternatives": without_product_form,
    "1 link of 100 to 1,000 units, complete batches": large_link,
    "1 link with a blocking of 1e-6 to 3e-3": rare_losses,
}

Family = Callable[[int], invert.Model]


class Campaign(NamedTuple):
    """Each method has `runs`, shared among its families of models. `marker` names the table in the manual."""

    marker: str
    runs: int
    families: dict[str, dict[str, Family]]


_CAMPAIGNS = {
    "sampling": Campaign("coverage", 1000, {"sampled-inversion": _BUSY, "gibbs": _SMALL | _BUSY}),
    "simulation": Campaign("simulation_coverage", 600, {"simulation": _SMALL | _DYNAMIC}),
}


def trial(method: str, family: Family, seed: int) -> Counter[str]:
    """Intervals that have no width, as for a class that never fits, count neither way unless they are wrong."""
    warnings.simplefilter("ignore")
    model = family(seed)
    try:
        exact = invert.solve(model, rtol=1e-7, budget=invert.Budget(1.5))
    except invert.InvertError:
        return Counter()
    try:
        with ThreadPoolExecutor(1) as one_core:
            found = invert.solve(
                model, method=method, rtol=0.03, seed=seed, budget=invert.Budget(0.5), executor=one_core
            )
    except (invert.AccuracyError, invert.TooLargeError):
        return Counter(declined=1)
    counts: Counter[str] = Counter()
    for name, truth in exact.classes.items():
        for measure in ("blocking", *_OTHERS):
            (low, high), value = found[name].interval(measure), getattr(truth, measure)
            kind = "other" if measure != "blocking" else "blocking" if found[name].error < 1 else "open"
            held = low * (1 - 1e-7) <= value <= high * (1 + 1e-7)
            counts.update({kind: low < high or not held, f"{kind} held": low < high and held})
    counts["runs"] = int(counts["blocking"] > 0)
    return counts


def _share(counts: Counter[str], kind: str) -> str:
    return f"{counts[f'{kind} held'] / counts[kind]:.1%} of {counts[kind]:,}" if counts[kind] else ""


def _counted(method: str, family: Family, runs: int, pool: Executor) -> Counter[str]:
    """It takes further seeds until so many runs have given an interval for some blocking."""
    counts: Counter[str] = Counter()
    start = 0
    while (missing := runs - counts["runs"]) > 0:
        counts += sum(pool.map(partial(trial, method, family), range(start, start + missing)), Counter())
        start += missing
    return counts


def _row(method: str, models: str, counts: Counter[str]) -> list[object]:
    shares = (_share(counts, kind) for kind in ("blocking", "other", "open"))
    return [f"`{method}`", models, f"{counts['runs']:,}", *shares, counts["declined"]]


def _covers(campaign: Campaign, runs: int, pool: Executor) -> bool:
    """Publish its table. A family with few intervals is judged only in the total, as chance alone could fail it."""
    rows = []
    judged = []
    for method, families in campaign.families.items():
        total: Counter[str] = Counter()
        for name, family in families.items():
            counts = _counted(method, family, -(-runs // len(families)), pool)
            total += counts
            if counts["blocking"] >= _ENOUGH:
                judged.append(counts)
            rows.append(_row(method, name, counts))
            print(rows[-1], file=sys.stderr, flush=True)
        judged.append(total)
        if len(families) > 1:
            rows.append(_row(method, "**all**", total))
    header = ["method", "models", "runs", "`blocking` covered", "other measures", "no relative error", "declined"]
    publish("accuracy.md", campaign.marker, table(header, rows), runs == campaign.runs)
    return all(counts["blocking held"] >= _LEAST_COVERAGE * counts["blocking"] for counts in judged)


def main() -> int:
    chosen = [campaign for name, campaign in _CAMPAIGNS.items() if name in sys.argv[1:]] or _CAMPAIGNS.values()
    runs = next((int(word) for word in sys.argv[1:] if word not in _CAMPAIGNS), None)
    with ProcessPoolExecutor() as pool:
        covered = [_covers(campaign, runs or campaign.runs, pool) for campaign in chosen]
    return int(not all(covered))


if __name__ == "__main__":
    sys.exit(main())
