"""What the speed measurements share: the rivals, the comparing of answers, and the figures gathered so far."""

from __future__ import annotations

import importlib
import sys
from typing import Any

import numpy as np

import invert
from benchmarks.report import clock
from invert import Model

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


def at_most(what: str, ratio: float, most: float) -> None:
    TARGETS.append((f"{what}: at most {most:g}× the time", f"{ratio:.3g}×", ratio <= most))


def faster(what: str, theirs: float, ours: float, least: float) -> None:
    TARGETS.append((f"{what}: at least {least:g}× faster", versus(theirs, ours), theirs >= least * ours))
