"""Speed on hierarchies. Its public function measures one table of the docs."""

from __future__ import annotations

from functools import partial

import invert
from benchmarks import models
from benchmarks.recursion_in_c import recursion_for
from benchmarks.report import clock, race, table
from benchmarks.scoreboard import agreeing, at_most, blocking, versus
from invert import Model
from invert._methods import recursion
from invert._model.system import system_of

_LONGEST_RIVAL = 30.0  # estimated seconds, beyond which the convolution is not run

_BASE = "5 × 10 cells"
_LARGER = "the same, at 1,000 times the capacity"


def _trees() -> dict[str, Model]:
    return {
        "2 × 3 cells": models.access_tree([2, 3]),
        _BASE: models.access_tree([5, 10]),
        _LARGER: models.access_tree([5, 10], scale=1230),  # A larger link needs relatively less slack.
        "5 × 10 × 10 cells": models.access_tree([5, 10, 10]),
        "999 cells on one link": models.access_tree([999]),
        "5 × 10 cells, where every link is seldom full": models.access_tree([5, 10], slack=12),
    }


def trees() -> str:
    rows = []
    times = {}
    for name, model in _trees().items():
        rivals = [partial(blocking, model, method="inversion")]
        if recursion.cost(*system_of(model))[0] <= _LONGEST_RIVAL:
            rivals.append(partial(blocking, model, method="recursion"))
        (ours, answer), *others = race(*rivals, seconds=2)
        times[name] = ours
        compared = [[f"{clock(theirs)} ({versus(theirs, ours)})", agreeing(answer, other)] for theirs, other in others]
        size = [len(model.resources), f"{model.resources['core']:,}"]
        rows.append([name, *size, clock(ours), *(compared[0] if compared else ["not run", ""])])

    at_most("the tree of 56 links at 1,000 times the capacity", times[_LARGER] / times[_BASE], 40)
    if compiled := recursion_for(models.table1(6e5)):
        (ours, _), (theirs, _) = race(partial(invert.solve, _trees()[_BASE]), compiled)
        at_most("a tree of 56 links against the recursion in C at 6e5", ours / theirs, 100)
    return table(["tree", "links", "units of the core", "invert", "convolution", "answers differ by"], rows)
