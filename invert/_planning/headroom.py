"""The largest factor on all loads up to which every blocking target holds.

A narrow class's blocking can fall as the load grows, when it starts to crowd out a wide one. So the search
climbs from a load at which nothing is lost, on a grid finer than those waves, and looks into every crest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import Floats
from invert._budget import Budget, Progress
from invert._errors import TargetError
from invert._model.copies import with_controls_fixed
from invert._model.model import Model, require_model, routes_of
from invert._model.parameters import SCALE, with_values
from invert._planning.crossing import first_holding
from invert._planning.design import Design
from invert._planning.gauge import Gauge
from invert._planning.targets import TIE, Targets
from invert._tabular import Row

Ratios = Callable[[Floats | float], Floats]
"""Blocking over target, by scale and target."""

# Scales are searched between these two. No real load is so far from its limit, and the products stay finite.
_WIDEST = 1e30
_LIGHTEST = 1 / _WIDEST

_QUIET = 1e-3  # Blocking this close to its value at no load, as a share of the target, has not begun to move.
_QUIET_BLOCKING = 0.01  # The same holds for this absolute change, in a class that may have no target.
_STILL = _QUIET / 100  # Where a whole block of scales moves it by less, the grid may be coarser.
_STILL_COARSER = 4

_HIGH_CREST = 0.5  # On a grid finer than the waves, a crest below this share of the target hides no failure.
_CREST_RISE = 1e-7  # A smaller rise, as a share of the target, may be the error of the solves.
_POINTS_PER_WAVE = 3


class _Grid(NamedTuple):
    """The least and the most scales for each doubling of the load, and the scales in one call."""

    coarsest: int
    finest: int
    block: int


# Cheap solves take microseconds, and so can be many. Dear ones take milliseconds.
_CHEAP_GRID = _Grid(coarsest=32, finest=2048, block=512)
_DEAR_GRID = _Grid(coarsest=6, finest=64, block=8)

# These hold where each solve is too dear or noisy for any such grid.
_WIDEST_ROUGH = 1e6
_SENSITIVITY = 20  # On a link of 1,000 units the blocking moves about so many times as fast as the load.
_FIRST_STRIDE = 0.02  # The search starts with this relative change of the load, which moves such a blocking by half.


@dataclass(frozen=True, repr=False)
class Headroom(Design):
    """`scale` is the answer, and `model` the model at that load. Iterating gives one row for each target.

    If no load breaks a target, as with few enough sources, `scale` is infinite and `model` is unchanged.
    """

    scale: float

    def _answer(self) -> Row:
        return {"scale": self.scale}

    def _notes(self) -> Sequence[str]:
        if self.scale == math.inf:
            return ["every target holds at any load", *self._caveats()]
        return [f"every target holds up to {self.scale:.9g} times the offered load", *self._caveats()]


def headroom(
    model: Model,
    targets: Targets,
    *,
    method: str = "auto",
    seed: int = 0,
    rtol: float | None = None,
    budget: Budget | float | None = None,
    progress: Progress | None = None,
) -> Headroom:
    """The largest factor on every `rate`, `rates` and `load` up to which the `{class: blocking}` targets hold.

    `targets`, `method` and `seed` are as for `size`. Raises `TargetError` if a target fails even without load.

    >>> round(headroom(Model({"link": 117}, {"calls": Traffic(Poisson(100))}), {"calls": 0.01}).scale, 6)
    1.001184
    """
    gauge = Gauge(with_controls_fixed(require_model(model)), targets, method, seed, rtol, budget, progress)

    def ratios(scales: Floats | float) -> Floats:
        return gauge.ratios({SCALE: np.atleast_1d(scales)})

    scale = _crossing(gauge) if gauge.rough else _from_no_load(gauge, model, ratios)
    loaded = with_values(model, {SCALE: scale}) if scale < math.inf else model
    checked = Design._checked(gauge.targets, gauge.solve(loaded))
    return Headroom(loaded, gauge.targets, checked.pop("blocking"), scale, **checked)


def _crossing(gauge: Gauge) -> float:
    """The scales are exp(−k·grain) for whole k, and so close that neighbours differ in blocking by about rtol."""
    grain = gauge.solver.goal.rtol / _SENSITIVITY
    reach = math.ceil(math.log(_WIDEST_ROUGH) / grain)

    def holds(k: int) -> bool:
        return bool(gauge.ratios({SCALE: [math.exp(-k * grain)]}).max() <= TIE)

    k = first_holding(holds, 0, math.ceil(_FIRST_STRIDE / grain), -reach, reach)
    if k is None:
        raise TargetError(f"no load meets every target, down to {1 / _WIDEST_ROUGH:g} times the given one")
    return math.exp(-k * grain)


def _from_no_load(gauge: Gauge, model: Model, ratios: Ratios) -> float:
    _require_holding(gauge, ratios(0.0)[0], "in an empty system", "its demand or its batches are too large")
    calm = _calm(gauge, 0.0)
    if calm is None:
        # Peaked traffic comes in bursts however seldom it comes, so its blocking does not fall to that of no load.
        _require_holding(gauge, ratios(_LIGHTEST)[0], "at the lightest load", "its own bursts are too large")
        calm = _calm(gauge, _LIGHTEST)
    if calm is None:
        raise TargetError(f"the targets are in doubt at every load down to {_LIGHTEST:g} times the given one")
    grid = _CHEAP_GRID if gauge.solver.cheap else _DEAR_GRID
    return _first_crossing(ratios, calm, _points_per_octave(model, grid), grid.block)


def _require_holding(gauge: Gauge, ratios: Floats, where: str, cause: str) -> None:
    if ratios.max() > TIE:
        name, target = list(gauge.targets.items())[ratios.argmax()]
        raise TargetError(
            f"no load meets the target of class {check.show(name)}: even {where} its blocking is "
            f"{ratios.max() * target:.6g}, above {target:g}, as {cause}"
        )


def _points_per_octave(model: Model, grid: _Grid) -> int:
    """Waves come once for each wide customer crowded out, and fade beyond about `spread` of those."""
    routes = (route for traffic in model.classes.values() for route in routes_of(model, traffic))
    demands = [units for route in routes for units in route.values()]
    spread = max(demands) / min(demands)
    return int(min(max(grid.coarsest, _POINTS_PER_WAVE * spread), grid.finest))


def _calm(gauge: Gauge, least: float) -> float | None:
    """A scale at which every class fares as at the `least` one, if there is any.

    All classes count, as one may be at ease because another is crowded out.
    """
    least_blocking = gauge.of_all({SCALE: [least]})
    least_ratios = gauge.ratios({SCALE: [least]})
    scale = 1.0
    while scale > _LIGHTEST:
        values = {SCALE: [scale]}
        if np.abs(gauge.of_all(values) - least_blocking).max() < _QUIET_BLOCKING:
            found = gauge.ratios(values)
            if np.abs(found - least_ratios).max() < _QUIET and found.max() <= TIE:
                return scale
        scale /= 4
    return None


def _first_crossing(ratios: Ratios, start: float, per_octave: int, block: int) -> float:
    """The least scale above `start` at which a target begins to fail. It is infinite if none ever does."""

    def worst(scale: float) -> float:
        return float(ratios(scale).max())

    scales = np.array([start])
    found = ratios(start)
    while scales[-1] < _WIDEST:
        is_still = len(scales) > 2 and np.ptp(found, axis=0).max() < _STILL
        density = max(per_octave // _STILL_COARSER, 2) if is_still else per_octave
        ahead = scales[-1] * 2.0 ** (np.arange(1, block + 1) / density)
        # The last two scales of the block before stay, as a crest may lie at the seam.
        scales = np.append(scales[-2:], ahead)
        found = np.concatenate([found[-2:], ratios(ahead)])
        for k in range(1, len(scales)):
            if found[k].max() > TIE:
                return _root(worst, scales[k - 1], scales[k])
            if k + 1 == len(scales):
                break
            rises = found[k] > np.maximum(found[k - 1], _HIGH_CREST) + _CREST_RISE
            falls = found[k] >= found[k + 1]
            for target in np.flatnonzero(rises & falls).tolist():
                summit = _summit(ratios, target, scales[k - 1], scales[k + 1])
                if worst(summit) > TIE:
                    return _root(worst, scales[k - 1], summit)
    return math.inf


def _summit(ratios: Ratios, target: int, low: float, high: float) -> float:
    """The scale at which one target's ratio is highest. Seven digits of it give about fourteen of the height."""
    from scipy import optimize

    options = {"xatol": 1e-7 * low}
    return float(optimize.minimize_scalar(lambda s: -ratios(s)[0, target], bounds=(low, high), options=options).x)


def _root(worst: Callable[[float], float], low: float, high: float) -> float:
    """The crossing, from the side on which the targets hold."""
    from scipy import optimize

    if worst(low) >= 1:
        return float(low)
    rtol = 1e-15  # Brent's method takes no less than four units in the last place.
    scale = float(optimize.brentq(lambda s: worst(s) - 1, low, high, xtol=1e-300, rtol=rtol))
    retreat = rtol
    while worst(scale) > 1 and scale > low:
        scale = max(low, scale * (1 - retreat))
        retreat *= 4
    return scale
