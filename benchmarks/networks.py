"""Speed on networks. Each public function measures one table of the docs."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import invert
from benchmarks import models
from benchmarks.report import clock, race, table
from benchmarks.scoreboard import agreeing, at_most, blocking, gap, peer, plotted, versus
from invert import Model


def for_line(model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    demands = [[traffic.demand.get(name, 0) for traffic in model.classes.values()] for name in model.resources]
    return (
        np.array([t._offered()[0].at(0) for t in model.classes.values()]),
        np.array(demands),
        np.array(list(model.resources.values())),
    )


def _or_refusal(solver: Callable[..., Any], model: Model) -> np.ndarray | None:
    try:
        return np.ravel(solver(*for_line(model))[1])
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
    (short, _), (long, _) = race(*(partial(blocking, models.ring(links, 1e4)) for links in (100, 1000)))
    at_most("a ring of 1,000 links against one of 100", long / short, 40)
    rows.append(["ring of 1,000 links", clock(long), "", ""])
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
    cliques = [models.clique(links, 1e4) for links in (7, 12, 100)]
    bands = [models.band(1000, width, units) for width, units in ((5, 1e4), (8, 1e4), (5, 1e6))]
    refusals = []
    for what, group in (("7, 12 and 100 fully coupled links", cliques), ("bands of 1,000 links, 5 or 8 wide,", bands)):
        slowest = max(race(partial(_refused, model))[0][0] for model in group)
        refusals.append(f"{what} are refused within {clock(slowest)}")
    text = table(["fully coupled links of 10,000", "estimated", "measured", "planned memory"], rows)
    return f"{text}\n\nThe widest that is solved in a minute has {rows[-1][0] - 1} links; {'; '.join(refusals)}."


def _refused(model: Model) -> None:
    try:
        invert.solve(model)
    except invert.TooLargeError:
        return
    raise AssertionError("it was solved")


def fixed_points() -> str:
    line, rows = peer("line_solver.api.lossn", "lossn_erlangfp"), []
    for links, units in ((3, 1e4), (8, 1e4), (30, 1e4), (100, 1e4), (8, 30), (3, 1e5)):
        model = models.ring(links, units, 0.98 if units < 1e5 else 0.995)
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
