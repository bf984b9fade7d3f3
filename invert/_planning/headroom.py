"""The largest factor on all loads up to which every blocking target holds.

A narrow class's blocking can fall as the load grows, when it starts to crowd out a wide one. So the search
climbs from a load at which nothing is lost, on a grid finer than those waves, and looks into every crest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._budget import Budget, Progress
from invert._errors import TargetError
from invert._model.model import Model, require_model, routes_of, with_controls_fixed
from invert._model.parameters import SCALE, with_values
from invert._planning.crossing import first_holding
from invert._planning.targets import TIE, Design, Gauge, Targets
from invert._tabular import Row

_WIDEST = 1e30  # scales are searched up to it
_LIGHTEST = 1 / _WIDEST
_WIDEST_ROUGH = 1e6  # the widest, where each solve is dear
_QUIET = 1e-3  # blocking this close to its value at no load, as a share of the target, has not begun to move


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

    def ratios(scales: Array) -> Array:
        return gauge.ratios({SCALE: np.atleast_1d(scales)})

    scale = _crossing(gauge) if gauge.rough else _from_no_load(gauge, model, ratios)
    loaded = with_values(model, {SCALE: scale}) if scale < math.inf else model
    checked = Design._checked(gauge.targets, gauge.solve(loaded))
    return Headroom(loaded, gauge.targets, checked.pop("blocking"), scale, **checked)


def _crossing(gauge: Gauge) -> float:
    """Scales lie on a grid of rtol/20, as on a link of 1,000 units the blocking moves some 20 times as fast."""
    grain = gauge.solver.goal.rtol / 20
    reach = math.ceil(math.log(_WIDEST_ROUGH) / grain)

    def holds(k: int) -> bool:
        return bool(gauge.ratios({SCALE: [math.exp(-k * grain)]}).max() <= TIE)

    k = first_holding(holds, 0, math.ceil(0.02 / grain), -reach, reach)
    if k is None:
        raise TargetError(f"no load meets every target, down to {1 / _WIDEST_ROUGH:g} times the given one")
    return math.exp(-k * grain)


def _from_no_load(gauge: Gauge, model: Model, ratios: Callable[[Array], Array]) -> float:
    _require_holding(gauge, ratios(0.0)[0], "in an empty system", "its demand or its batches are too large")
    calm = _calm(gauge, 0.0)
    if calm is None:
        # Peaked traffic comes in bursts however seldom it comes, so its blocking does not fall to that of no load.
        _require_holding(gauge, ratios(_LIGHTEST)[0], "at the lightest load", "its own bursts are too large")
        calm = _calm(gauge, _LIGHTEST)
    if calm is None:
        raise TargetError(f"the targets are in doubt at every load down to {_LIGHTEST:g} times the given one")
    cheap = gauge.solver.cheap
    return _first_crossing(ratios, calm, _points_per_octave(model, cheap), 512 if cheap else 8)


def _require_holding(gauge: Gauge, ratios: Array, where: str, cause: str) -> None:
    if ratios.max() > TIE:
        name, target = list(gauge.targets.items())[ratios.argmax()]
        raise TargetError(
            f"no load meets the target of class {check.show(name)}: even {where} its blocking is "
            f"{ratios.max() * target:.6g}, above {target:g}, as {cause}"
        )


def _points_per_octave(model: Model, cheap: bool) -> int:
    """Waves come once for each wide customer crowded out, and fade beyond about `spread` of those."""
    routes = (route for traffic in model.classes.values() for route in routes_of(model, traffic))
    demands = [units for route in routes for units in route.values()]
    spread = max(demands) / min(demands)
    return int(min(max(32 if cheap else 6, 3 * spread), 2048 if cheap else 64))


def _calm(gauge: Gauge, least: float) -> float | None:
    """A scale at which every class fares as at the `least` one, if there is any.

    All classes count, as one may be at ease because another is crowded out.
    """
    idle = gauge.of_all({SCALE: [least]})
    empty = gauge.ratios({SCALE: [least]})
    scale = 1.0
    while scale > _LIGHTEST:
        values = {SCALE: [scale]}
        if np.abs(gauge.of_all(values) - idle).max() < 0.01:
            found = gauge.ratios(values)
            if np.abs(found - empty).max() < _QUIET and found.max() <= TIE:
                return scale
        scale /= 4
    return None


def _first_crossing(ratios: Callable[[Array], Array], scale: float, per_octave: int, block: int) -> float:
    def worst(scale: float) -> float:
        return float(ratios(scale).max())

    scales, found = np.array([scale]), ratios(scale)
    while scales[-1] < _WIDEST:
        still = len(scales) > 2 and np.ptp(found, axis=0).max() < _QUIET / 100
        ahead = scales[-1] * 2.0 ** (np.arange(1, block + 1) / (max(per_octave // 4, 2) if still else per_octave))
        scales, found = np.append(scales[-2:], ahead), np.concatenate([found[-2:], ratios(ahead)])
        for k in range(1, len(scales)):
            if found[k].max() > TIE:
                return _root(worst, scales[k - 1], scales[k])
            if k + 1 < len(scales):
                crest = (found[k] > np.maximum(found[k - 1], 0.5) + 1e-7) & (found[k] >= found[k + 1])
                for target in np.flatnonzero(crest).tolist():
                    if worst(peak := _summit(ratios, target, scales[k - 1], scales[k + 1])) > TIE:
                        return _root(worst, scales[k - 1], peak)
    return math.inf


def _summit(ratios: Callable[[Array], Array], target: int, low: float, high: float) -> float:
    from scipy import optimize

    options = {"xatol": 1e-7 * low}
    return float(optimize.minimize_scalar(lambda s: -ratios(s)[0, target], bounds=(low, high), options=options).x)


def _root(worst: Callable[[float], float], low: float, high: float) -> float:
    """The crossing, from the side on which the targets hold."""
    from scipy import optimize

    if worst(low) >= 1:
        return float(low)
    scale, back = float(optimize.brentq(lambda s: worst(s) - 1, low, high, xtol=1e-300, rtol=1e-15)), 1e-15
    while worst(scale) > 1 and scale > low:
        scale, back = max(low, scale * (1 - back)), 4 * back
    return scale
