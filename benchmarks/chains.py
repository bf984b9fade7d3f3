"""Models without a product form, by the Markov chain."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

import invert
from benchmarks.report import clock, table
from benchmarks.scoreboard import TARGETS
from invert._methods.markov.admission import admission_of, free_units
from invert._methods.markov.lattice import Lattice
from invert._methods.markov.moves import ArrivalMoves, moves_of
from invert._methods.markov.pools import layout_of
from invert._methods.markov.windows import whole_windows
from invert._model.system import system_of

_STREAMS = [(5, 6.1, 0), (4, 3.2, 0), (3, 9.5, 0), (4, 4.4, 0), (2, 1.1, 1), (1.5, 2.0, 1)]
_ITERATIONS = 1000  # of the rival


def _link(capacity: int, *classes: tuple[float, float, int]) -> invert.Model:
    """Each class is a load, a holding time and a trunk reservation."""
    keys = ("load", "holding_time", "trunk_reservation")
    tables = {f"c{j}": dict(zip(keys, values, strict=True)) for j, values in enumerate(classes)}
    return invert.Model.from_dict({"resources": {"link": capacity}, "classes": tables})


def _models() -> dict[str, invert.Model]:
    gangs = invert.Traffic(invert.Poisson(180), batch=5)
    return {
        "Complete batches of 5 on 1,000 units": invert.Model({"link": 1000}, {"c0": gangs}, "complete"),
        "Trunk reservation, two holding times, 1,000 units": _link(1000, (600, 1, 10), (380, 3, 0)),
        "24 beds, six streams": _link(24, *_STREAMS),
        "180 units, three holding times": _link(180, (60, 1, 5), (60, 5, 0), (50, 30, 2)),
    }


def _by_scipy(model: invert.Model) -> tuple[int, float, list[float]]:
    """The states of the whole chain; and the seconds and time congestions of BiCGSTAB, given its rates."""
    layout = layout_of(*system_of(model), model.admission == "complete")
    lattice = Lattice(layout, whole_windows(layout), lambda *_: None)
    free = free_units(lattice)
    admissions = [admission_of(j, lattice, free) for j in range(len(layout.streams))]
    rates: Any = moves_of(
        lattice, [ArrivalMoves(lattice, j, a, False) for j, a in enumerate(admissions)], free, float
    ).rates

    start = time.process_time()
    exits = rates.sum(axis=1)
    balance = sparse.csr_array(sparse.eye_array(lattice.count) - rates.T @ sparse.diags_array(1 / exits))
    flows = np.ones(lattice.count)
    flows += linalg.bicgstab(balance, -balance @ flows, rtol=1e-12, maxiter=_ITERATIONS)[0]
    law = flows / exits
    congestions = [law[admission.room == 0].sum() / law.sum() for admission in admissions]
    return lattice.count, time.process_time() - start, congestions


def chains() -> str:
    rows = []
    solved = []
    for name, model in _models().items():
        states, rival_seconds, congestions = _by_scipy(model)
        start = time.process_time()
        classes = invert.solve(model).classes.values()
        seconds = time.process_time() - start
        solved.append((states, seconds))
        error = max(found.error for found in classes)
        distance = max(
            abs(rival / found.time_congestion - 1) for rival, found in zip(congestions, classes, strict=True)
        )
        rows.append([name, f"{states:,}", clock(seconds), f"{error:.0e}", clock(rival_seconds), f"{distance:.0e}"])
    states, seconds = max(solved)
    target = "the Markov chain reaches a million states within the default budget"
    TARGETS.append((target, f"{states:,} in {clock(seconds)}", states >= 10**6 and seconds <= invert.Budget().seconds))
    return table(["model", "states in all", "`invert`", "its error", "SciPy's BiCGSTAB", "its distance"], rows)
