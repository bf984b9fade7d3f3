"""Speed against the strongest rivals, as ratios in one run, with the answers compared.

python -m benchmarks.speed [SECTION ...]
"""

from __future__ import annotations

import importlib
import itertools
import os
import platform
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np

import invert
from benchmarks import models
from benchmarks.report import DOCS, clock, publish, race, table
from invert import Binomial, Geometric, Model, Pascal, Pmf, Poisson, Table, Traffic

Curves = dict[str, list[tuple[float, float]]]
CURVES: dict[str, Curves] = {"capacity": {}, "classes": {}, "links in a ring": {}}
TARGETS: list[tuple[str, str, bool]] = []


def peer(module: str, name: str) -> Any:
    """A rival's function, or None with a notice."""
    try:
        return getattr(importlib.import_module(module), name)
    except ImportError as error:
        print(f"notice: {name} is left out, as it is not installed ({error})", file=sys.stderr)
        return None


def blocking(model: Model, **options: Any) -> np.ndarray:
    return np.array([measures.blocking for measures in invert.solve(model, **options).classes.values()])


def gap(a: Any, b: Any) -> float:
    return float(np.max(np.abs(np.divide(a, b) - 1)))


def agreeing(a: Any, b: Any) -> str:
    if not gap(a, b) < 1e-7:
        raise AssertionError(f"the answers differ: {a} and {b}")
    return f"{gap(a, b):.0e}"


def versus(theirs: float, ours: float) -> str:
    ratio = max(theirs / ours, ours / theirs)
    return f"{float(f'{ratio:.3g}'):,g}× {'faster' if theirs >= ours else '**slower**'}"


def plotted(axis: str, label: str, x: float, seconds: float) -> str:
    CURVES[axis].setdefault(label, []).append((x, seconds))
    return clock(seconds)


def compiled_for(model: Model) -> Callable[[], np.ndarray] | None:
    if not (compiled := peer("benchmarks.compiled", "compiled_blocking")):
        return None
    columns = zip(*((t.arrivals.rate, t.demand, t.batch.ratio) for t in model.classes.values()), strict=True)
    run = partial(compiled, model.resources["link"], *map(np.array, columns))
    compiled(1, *run.args[1:])
    return run


def peak_memory(run: Callable[[], Any]) -> int:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def capacity() -> str:
    rows = []
    for units in (60, 600, 6e3, 6e4, 6e5, 6e6, 6e7, 6e9, 6e11, 6e13):
        model = models.table1(units)
        rivals = {"invert": partial(blocking, model)}
        if units <= 6e7 and (compiled := compiled_for(model)):
            rivals["compiled recursion"] = compiled
        if units <= 6e5:
            rivals["`recursions`"] = partial(blocking, model, method="recursion")
        found = dict(zip(rivals, race(*rivals.values(), seconds=0.5), strict=True))
        ours, answer = found["invert"]
        times = {name: plotted("capacity", name.strip("`"), units, seconds) for name, (seconds, _) in found.items()}
        others = [
            f"{times[k]} ({versus(found[k][0], ours)})" if k in found else ""
            for k in ("compiled recursion", "`recursions`")
        ]
        agreed = max((agreeing(answer, other) for _, other in list(found.values())[1:]), key=float, default="")
        result, memory = invert.solve(model), f"{peak_memory(rivals['invert']) / 1024:.0f} KiB"
        rows.append(
            [
                f"{units:.0e}".replace("e+0", "e").replace("e+", "e"),
                times["invert"],
                result.nodes,
                result.precision,
                memory,
                *others,
                agreed,
            ]
        )
    text = table(
        [
            "capacity",
            "invert",
            "nodes",
            "precision",
            "memory",
            "compiled recursion",
            "`recursions`",
            "answers differ by",
        ],
        rows,
    )

    small, huge = models.table1(6e5), models.table1(6e11)
    (at_small, _), (at_huge, _) = race(partial(blocking, small), partial(blocking, huge, rtol=1e-8))
    TARGETS.append(
        (
            "capacity 6e11 (rtol 1e-8) takes at most twice the time of 6e5",
            f"{at_huge / at_small:.2f}×",
            at_huge <= 2 * at_small,
        )
    )
    if compiled := compiled_for(small):
        (ours, _), (theirs, _) = race(partial(invert.solve, small), compiled)
        TARGETS.append(
            (
                "a solve at 6e5 is at least 3× faster than the compiled recursion",
                versus(theirs, ours),
                theirs >= 3 * ours,
            )
        )
        text += f"\n\nThe compiled recursion wins below a capacity of about {round(6e5 * ours / theirs, -4):,.0f}."
    return text


def classes() -> str:
    rows, times = [], {}
    for count in (1, 10, 100, 1000, 10_000):
        model = models.many_classes(count)
        (ours, answer), *others = race(partial(blocking, model), *filter(None, [compiled_for(model)]))
        times[count] = ours
        rival = [f"{plotted('classes', 'compiled recursion', count, s)} ({versus(s, ours)})" for s, _ in others]
        rows.append(
            [
                f"{count:,}",
                plotted("classes", "invert", count, ours),
                clock(ours / count),
                "".join(rival),
                "".join(agreeing(answer, b) for _, b in others),
            ]
        )
    growth = times[10_000] / times[1000]
    TARGETS.append(("time is linear in the classes: 10,000 against 1,000", f"{growth:.1f}×", growth <= 15))
    return table(["classes", "invert", "for each class", "compiled recursion", "answers differ by"], rows)


def sweeps() -> str:
    model, rows, times = models.table1(6e5), [], {}
    compiled = compiled_for(model)
    spans = [
        ("scale", 0.95, 1.05, 1000),
        ("scale", 0.95, 1.05, 10_000),
        ("scale", 0.95, 1.05, 100_000),
        ("scale", 0.5, 1.5, 10_000),
        ("resources.link", 595_000, 604_999, 10_000),
    ]
    for key, low, high, count in spans:
        values = np.linspace(low, high, count)
        (seconds, result), *others = race(partial(invert.sweep, model, {key: values}), *filter(None, [compiled]))
        last = (
            Model({"link": high}, model.classes)
            if key != "scale"
            else Model(model.resources, models.table1(6e5 * high).classes)
        )
        rivals = "".join(versus(theirs, seconds / count) for theirs, _ in others)
        agreed = agreeing(result["wide"].blocking[-1], (compiled_for(last) or partial(blocking, last))()[1])
        rows.append(
            [f"`{key}` from {low:,} to {high:,}", f"{count:,}", clock(seconds), clock(seconds / count), rivals, agreed]
        )
        if times.setdefault(count, seconds) == seconds and count == 10_000 and others:
            TARGETS.append(
                (
                    "a scenario of a sweep is at least 100× faster than the compiled recursion",
                    rivals,
                    others[0][0] >= 100 * seconds / count,
                )
            )
    growth = times[100_000] / times[10_000]
    TARGETS.append(("ten times the scenarios cost about ten times the time", f"{growth:.1f}×", growth <= 12))
    return table(
        ["sweep", "scenarios", "time", "for each", "against the compiled recursion", "last answers differ by"], rows
    )


def _for_line(model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    demands = [[traffic.demand.get(name, 0) for traffic in model.classes.values()] for name in model.resources]
    return (
        np.array([t.arrivals.rate for t in model.classes.values()]),
        np.array(demands),
        np.array(list(model.resources.values())),
    )


def _or_refusal(solver: Callable[..., Any], model: Model) -> np.ndarray | None:
    try:
        return np.ravel(solver(*_for_line(model))[1])
    except (ValueError, RuntimeError, MemoryError):
        return None


def exact_networks() -> str:
    rivals = {name: peer("line_solver.api.lossn", name) for name in ("lossn_manjunath", "lossn_rec")}
    rows = []
    for links, units in ((3, 5), (3, 10), (3, 30), (3, 100), (3, 1000), (8, 30)):
        model = models.ring(links, units)
        # lossn_rec lists the states one by one, and takes half a minute at 10 units.
        entered = {name: solver for name, solver in rivals.items() if solver and (name != "lossn_rec" or units <= 5)}
        (ours, answer), *others = race(
            partial(blocking, model), *(partial(_or_refusal, solver, model) for solver in entered.values())
        )
        found = dict(zip(entered, others, strict=True))
        cells = [
            "not run"
            if k not in found
            else "refuses"
            if found[k][1] is None
            else f"{clock(found[k][0])} ({versus(found[k][0], ours)})"
            for k in rivals
        ]
        agreed = max((agreeing(answer, other) for _, other in others if other is not None), key=float, default="")
        rows.append([f"{links} links of {units:,}", clock(ours), *cells, agreed])
        if (links, units) == (3, 100) and "lossn_manjunath" in found:
            theirs = found["lossn_manjunath"][0]
            TARGETS.append(
                (
                    "a ring of 3 links of 100 is at least 100× faster than `lossn_manjunath`",
                    versus(theirs, ours),
                    theirs >= 100 * ours,
                )
            )
    return table(["ring", "invert", "LINE `lossn_manjunath`", "LINE `lossn_rec`", "answers differ by"], rows)


def large_networks() -> str:
    rows = []
    for shape, links in [
        (models.ring, 3),
        (models.ring, 8),
        (models.ring, 30),
        (models.ring, 100),
        (models.star, 30),
        (models.tree, 31),
    ]:
        cases = shape(links, 1e4), shape(links, 1e6), shape(links, 1e6, 0.998)
        times = [seconds for seconds, _ in race(*(partial(blocking, model) for model in cases))]
        rows.append([f"{shape.__name__} of {links} links", *map(clock, times)])
        if (shape, links) == (models.ring, 8):
            TARGETS.append(
                (
                    "a ring of 8 links takes at most twice as long at 1e6 units as at 1e4",
                    f"{max(times[1:]) / times[0]:.2f}×",
                    max(times[1:]) <= 2 * times[0],
                )
            )
        if (shape, links) == (models.ring, 30):
            TARGETS.append(("a ring of 30 links of 10,000 takes seconds at most", clock(times[0]), times[0] < 10))
    return table(["network", "1e4 units, load 0.98", "1e6 units, load 0.98", "1e6 units, load 0.998"], rows)


def coupled() -> str:
    rows = []
    for links in itertools.count(3):
        plan = invert.explain(model := models.clique(links, 1e4))
        seconds = race(partial(blocking, model), seconds=0.3)[0][0] if plan.within_budget else None
        rows.append(
            [
                links,
                clock(plan.seconds),
                "over the default budget" if seconds is None else clock(seconds),
                f"{plan.memory / 2**20:.0f} MiB",
            ]
        )
        if seconds is None or seconds > 60:
            break
    refusals = [race(partial(_refused, models.clique(links, 1e4)))[0][0] for links in (7, 12, 100)]
    TARGETS.append(
        (
            "7, 12 and 100 fully coupled links are each refused within 2 s",
            f"at most {clock(max(refusals))}",
            max(refusals) < 2,
        )
    )
    text = table(["fully coupled links of 10,000", "estimated", "measured", "planned memory"], rows)
    return f"{text}\n\nThe widest that is solved in a minute has {rows[-1][0] - 1} links."


def _refused(model: Model) -> None:
    try:
        invert.solve(model)
    except invert.TooLargeError:
        return
    raise AssertionError("it was solved")


def fixed_points() -> str:
    line, rows = peer("line_solver.api.lossn", "lossn_erlangfp"), []
    for links, units in ((3, 1e4), (8, 1e4), (30, 1e4), (100, 1e4), (8, 30), (8, 1e6)):
        model = models.ring(links, units, 0.98 if units < 1e6 else 0.998)
        rivals = [
            partial(blocking, model),
            partial(blocking, model, method="fixed-point"),
            *([partial(_or_refusal, line, model)] if line else []),
        ]
        (exact, truth), (ours, rough), *others = race(*rivals)
        theirs = "".join(f"{clock(s)} ({versus(s, ours)})" for s, _ in others)
        rows.append(
            [
                f"{links} links of {units:,.0f}",
                clock(exact),
                clock(ours),
                theirs,
                "".join(f"{gap(rough, b):.0e}" for _, b in others),
                f"{gap(rough, truth):.1%}",
            ]
        )
        if units == 1e4:
            for label, seconds in zip(
                ("invert", "invert's fixed point", "LINE's fixed point"),
                [exact, ours, *(s for s, _ in others)],
                strict=False,
            ):
                plotted("links in a ring", label, links, seconds)
    return table(
        ["ring", "exact", "our fixed point", "LINE `lossn_erlangfp`", "the fixed points differ by", "their error"], rows
    )


def engset() -> str:
    rival, rows = peer("fast_engset", "blocking_prob"), []
    for servers in (10, 1000, 10**5, 10**7):
        ours = partial(invert.engset, servers, 2 * servers, load=float(servers))
        theirs = [partial(lambda n: rival(n, 2 * n, float(n), tol=1e-12).value, servers)] if rival else []
        for warm in theirs:
            warm()
        (seconds, answer), *others = race(ours, *theirs)
        rows.append(
            [
                f"{servers:,}",
                clock(seconds),
                "".join(f"{clock(s)} ({versus(s, seconds)})" for s, _ in others),
                "".join(f"{gap(answer, b):.0e}" for _, b in others),
            ]
        )
    return table(["servers", "`invert.engset`", "`fast-engset`", "answers differ by"], rows)


def corners() -> str:
    def link(units: int, *traffic: Traffic) -> Model:
        return Model({"link": units}, {f"c{j}": one for j, one in enumerate(traffic)})

    cases = {
        "20 classes with limits and guarantees, 1e4 units": models.sliced(20, 10**4),
        "the same, 1e6 units": models.sliced(20, 10**6),
        "the same, 1e8 units": models.sliced(20, 10**8),
        "heavy tail: rare batches of mean 200, 4,000 units": link(
            4000, Traffic(Poisson(0.01), batch=Geometric(0.995)), Traffic(Poisson(900), 2)
        ),
        "a Pascal class near its pole, 3,000 units": link(3000, Traffic(Pascal(0.05, 0.99)), Traffic(Poisson(1000))),
        "12 peaks, 1e8 units": link(10**8, Traffic(Poisson(0.5)), Traffic(Poisson(8_333_333), 12)),
        "1,000 peaks, 1e9 units": link(10**9, Traffic(Poisson(3)), Traffic(Poisson(1e6), 1000)),
        "a batch table of 10,000 entries, 1e8 units": link(10**8, Traffic(Poisson(2e4), batch=Pmf([1e-4] * 10_000))),
        "a table of 10,000 rates, 5,000 units": link(5000, Traffic(Table([1e4 - n for n in range(10_000)]))),
        "1e12 sources with batches, 1e12 units": link(10**12, Traffic(Binomial(1.2, 10**12), batch=Geometric(0.4))),
        "mpmath: nearly periodic, blocking 1e-47": link(2407, Traffic(Poisson(1e-6)), Traffic(Poisson(96), 24)),
    }
    rows = []
    for name, model in cases.items():
        ((seconds, result),) = race(partial(invert.solve, model, method="inversion"))
        try:
            ((theirs, answer),) = race(partial(blocking, model, method="recursion", budget=invert.Budget(20)))
            rival = [
                f"{clock(theirs)} ({versus(theirs, seconds)})",
                agreeing([c.blocking for c in result.classes.values()], answer),
            ]
        except invert.TooLargeError:
            rival = ["over 20 s", ""]
        rows.append([name, clock(seconds), f"{result.nodes:,}", result.precision, *rival])
        if name == "the same, 1e6 units":
            TARGETS.append(
                ("20 classes with limits and guarantees on 1e6 units take under a second", clock(seconds), seconds < 1)
            )
    return table(["model", "invert", "nodes", "precision", "`recursions`", "answers differ by"], rows)


def others() -> str:
    def python(*arguments: str) -> Callable[[], Any]:
        return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)

    example = str(DOCS.parent / "invert" / "examples" / "table1.toml")
    (command, _), (imports, _) = race(
        python("-m", "invert", "solve", example), python("-c", "import numpy, scipy.special"), seconds=3
    )
    TARGETS.append(
        (
            "`invert solve` takes about the time to import NumPy and `scipy.special`",
            f"{command / imports:.2f}×",
            command <= 1.25 * imports,
        )
    )
    flow, targets = invert.flows.FlowModel(100, 20, 2, 1, 2, 0.9, 0.3), {"narrow": 0.001, "wide": 0.01}
    jobs = {
        "`size`, Table 1 at 6e5": partial(invert.size, models.table1(6e5), targets),
        "`size`, Table 1 at 6e11": partial(invert.size, models.table1(6e11), targets),
        "`headroom`, Table 1 at 6e5": partial(invert.headroom, models.table1(6e5), targets),
        "`occupancy`, Table 1 at 6e5": partial(invert.occupancy, models.table1(6e5)),
        "`erlang_b`, 10,000 pairs up to 1e12 servers": partial(
            invert.erlang_b, np.geomspace(1, 1e12, 100).round()[:, None], np.geomspace(1, 1e12, 100)
        ),
        "flows, 100 servers and 20 tokens: the means": partial(invert.flows.solve, flow),
        "the same, and a point of the sojourn distribution": lambda: invert.flows.solve(flow).sojourn_cdf(3),
    }
    rows = [
        ["`invert solve` on Table 1, the whole process", clock(command)],
        ["importing NumPy and `scipy.special`", clock(imports)],
    ]
    return table(["job", "time"], rows + [[name, clock(race(job)[0][0])] for name, job in jobs.items()])


def _machine() -> str:
    def version(package: str) -> str:
        try:
            return f"{package} {metadata.version(package)}"
        except metadata.PackageNotFoundError:
            return f"no {package}"

    processor = platform.processor() or platform.machine()
    if os.path.exists("/proc/cpuinfo"):
        with open("/proc/cpuinfo") as file:
            processor = next((line.partition(":")[2].strip() for line in file if "model name" in line), processor)
    versions = ", ".join(map(version, ("numpy", "scipy", "mpmath", "numba", "line-solver", "fast-engset")))
    machine = f"{os.cpu_count()} cores ({processor})"
    return f"Measured on {time.strftime('%Y-%m-%d')} on {machine}, with Python {platform.python_version()}, {versions}."


def _draw() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.6), dpi=110, layout="constrained")
    for axes, (label, curves) in zip(figure.subplots(1, 3), CURVES.items(), strict=True):
        for name, points in curves.items():
            axes.loglog(*zip(*points, strict=True), marker="o", markersize=4, label=name)
        axes.set(xlabel=label, ylabel="seconds")
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
    figure.savefig(DOCS / "times.png")


def main() -> int:
    sections = [
        capacity,
        classes,
        sweeps,
        exact_networks,
        large_networks,
        coupled,
        fixed_points,
        engset,
        corners,
        others,
    ]
    chosen = [section for section in sections if section.__name__ in sys.argv[1:]] or sections
    whole = chosen == sections  # figures that are compared must come from one run
    warnings.simplefilter("ignore", RuntimeWarning)
    for section in chosen:
        publish("benchmarks.md", section.__name__, section(), whole)
    rows = [[target, measured, "yes" if met else "**no**"] for target, measured, met in TARGETS]
    publish("benchmarks.md", "targets", f"{table(['target', 'measured', 'met'], rows)}\n\n{_machine()}", whole)
    if whole:
        _draw()
    return int(not all(met for *_, met in TARGETS))


if __name__ == "__main__":
    sys.exit(main())
