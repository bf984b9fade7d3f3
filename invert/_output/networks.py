"""Pictures of a network's result: its map where the model has one, and ranked bars otherwise."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from invert._budget import Budget, Work
from invert._model.model import Model, topology_of
from invert._model.volumes import has_several_widths
from invert._output.bars import Bar, Text, draw_bars, title_of_bars
from invert._output.maps import draw_map
from invert._planning.network.bottlenecks import Bottlenecks, ranking_measure
from invert._planning.network.dimension import Dimensioning
from invert._planning.network.refusals import refusals
from invert._planning.network.steps import common_scales
from invert._result import Result
from invert._solve import SAMPLING, WITH_INTERVALS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The eye cannot tell colours apart that differ by the first of these. The second costs little where nothing is sampled.
_SAMPLED_RTOL = 0.05
_RTOL = 1e-6

OfNetwork = Result | Dimensioning | Bottlenecks


def draw(axes: Axes, result: OfNetwork, text: Text) -> None:
    model: Any = result.model if isinstance(result, Dimensioning) else result._model
    label = method_label(result.method, result.approximate)
    topology = topology_of(model)
    if topology and topology.links:
        draw_map(axes, model, topology, _refusing(result, model), text)
        if has_several_widths(model):
            title = f"How often each link refuses the class that fares worst on it;\nwidth shows capacity ({label})"
        else:
            title = f"How often each link refuses; width shows capacity ({label})"
        axes.set_title(title, loc="left", fontsize=10)
        return
    measure, bars = _ranked(result, model)
    draw_bars(axes, bars, result.method in WITH_INTERVALS, text)
    axes.set_xlabel(measure)
    axes.set_title(title_of_bars(len(bars), label), loc="left")


def method_label(method: str, approximate: bool) -> str:
    return f"method: {method}, approximate" if approximate else f"method: {method}"


def _refusing(result: OfNetwork, model: Model) -> dict[str, float]:
    """By resource, the share of time with no room for the class that fares worst. It is found as the result was."""
    if isinstance(result, Bottlenecks):
        return {name: one.refusing_worst for name, one in result.resources.items()}
    method = result.method if result.approximate else "auto"
    if method in SAMPLING:
        method = "sampling"
    found = refusals(model, method, _SAMPLED_RTOL if method in WITH_INTERVALS else _RTOL, Work(Budget()))
    if found.fell_short:
        warnings.warn("the run that colours the map ended early, so some colours are rough", stacklevel=4)
    return {name: often.worst.value for name, often in found.shares.items()}


def _ranked(result: OfNetwork, model: Model) -> tuple[str, dict[str, Bar]]:
    """What the bars measure, and the bars."""
    if isinstance(result, Bottlenecks):
        ranked_by = ranking_measure(model)
        gains = {name: one._estimate(ranked_by) for name, one in result.resources.items()}
        gained = "volume" if has_several_widths(model) else "customers"
        bars = {name: Bar(gain, gain - error, gain + error) for name, (gain, error) in gains.items()}
        return f"carried {gained} gained by one more step", bars
    if isinstance(result, Dimensioning):
        scales = common_scales(model)
        capacities = {name: float(scales[name].number(units)) for name, units in model.resources.items()}
        units = dict.fromkeys(scale.unit.name for scale in scales.values() if scale.unit)
        bars = {name: Bar(capacity, capacity, capacity) for name, capacity in capacities.items()}
        return f"capacity in {' or '.join(units)}" if units else "capacity", bars
    return "blocking", {name: Bar(one.blocking, *one.interval()) for name, one in result.classes.items()}
