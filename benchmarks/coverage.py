"""How often the 95% intervals of sampling and simulation hold the exact answer, on seeded random models.

python -m benchmarks.coverage [RUNS [METHOD ...]]
"""

from __future__ import annotations

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import invert
from benchmarks.random_models import busy_network, random_model
from benchmarks.report import publish, table
from benchmarks.simulation import large_link, rare_losses, without_product_form

RUNS = 1000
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
_FAMILIES = {"sampled-inversion": _BUSY, "gibbs": _SMALL | _BUSY, "simulation": _SMALL | _DYNAMIC}


def trial(method: str, family: Callable[[int], invert.Model], seed: int) -> Counter[str]:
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


def main() -> int:
    runs, rows, honest = int(sys.argv[1]) if sys.argv[1:] else RUNS, [], True
    with ProcessPoolExecutor() as pool:
        for method, families in _FAMILIES.items():
            if sys.argv[2:] and method not in sys.argv[2:]:
                continue
            for name, family in families.items():
                # The runs are shared among the families, but some of the simulation's have just one class to count.
                wanted = -(-runs // (2 if method == "simulation" else len(families)))
                counts, start = Counter[str](), 0
                while (missing := wanted - counts["runs"]) > 0:
                    counts += sum(pool.map(partial(trial, method, family), range(start, start + missing)), Counter())
                    start += missing
                shares = (_share(counts, kind) for kind in ("blocking", "other", "open"))
                rows.append([f"`{method}`", name, f"{counts['runs']:,}", *shares, counts["declined"]])
                honest &= counts["blocking held"] >= 0.93 * counts["blocking"]
                print(rows[-1], file=sys.stderr, flush=True)
    header = ["method", "models", "runs", "`blocking` covered", "other measures", "no relative error", "declined"]
    publish("accuracy.md", "coverage", table(header, rows), runs == RUNS and not sys.argv[2:])
    return int(not honest)


if __name__ == "__main__":
    sys.exit(main())
