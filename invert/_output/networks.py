"""Pictures of a network: its map where the model has one, and ranked bars otherwise."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from invert._budget import Budget, Work
from invert._model.model import Model, topology_of
from invert._model.topology import Topology
from invert._model.volumes import has_several_widths
from invert._planning.network.bottlenecks import Bottlenecks, ranking_measure
from invert._planning.network.dimension import Dimensioning
from invert._planning.network.refusals import refusals
from invert._planning.network.steps import common_scales
from invert._result import Result
from invert._solve import SAMPLING, WITH_INTERVALS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS, _LABELS = 25, 80  # the most that can be read
_DECADES = 3  # of the colour scale, at most; a link that refuses less often is grey
_ROUGH = 0.05  # the rtol of a colour


def draw(axes: Axes, result: Result | Dimensioning | Bottlenecks, text: Callable[[str], str]) -> None:
    """`text` makes a user's name safe to draw."""
    model: Any = result.model if isinstance(result, Dimensioning) else result._model
    label = f"method: {result.method}" + ", approximate" * result.approximate
    topology = topology_of(model)
    if topology and topology.links:
        if isinstance(result, Bottlenecks):
            refusing = {name: one.refusing_worst for name, one in result.resources.items()}
        else:
            method = "sampling" if result.method in SAMPLING else result.method if result.approximate else "auto"
            found = refusals(model, method, _ROUGH if method in WITH_INTERVALS else 1e-6, Work(Budget()))
            refusing = {name: often.worst.value for name, often in found.shares.items()}
            if found.fell_short:
                warnings.warn("the run that colours the map ended early, so some colours are rough", stacklevel=3)
        _map(axes, model, topology, refusing, text)
        if has_several_widths(model):
            title = f"How often each link refuses the class that fares worst on it;\nwidth shows capacity ({label})"
        else:
            title = f"How often each link refuses; width shows capacity ({label})"
        axes.set_title(title, loc="left", fontsize=10)
        return
    if isinstance(result, Bottlenecks):
        ranked_by = ranking_measure(model)
        gains = {name: one._estimate(ranked_by) for name, one in result.resources.items()}
        bars = {name: (gain, gain - error, gain + error) for name, (gain, error) in gains.items()}
        measure = f"carried {'volume' if has_several_widths(model) else 'customers'} gained by one more step"
    elif isinstance(result, Dimensioning):
        scales = common_scales(model)
        bars = {name: (float(scales[name].number(units)),) * 3 for name, units in model.resources.items()}
        units = dict.fromkeys(scale.unit.name for scale in scales.values() if scale.unit)
        measure = f"capacity in {' or '.join(units)}" if units else "capacity"
    else:
        bars, measure = {name: (one.blocking, *one.interval()) for name, one in result.classes.items()}, "blocking"
    _bars(axes, bars, result.method in WITH_INTERVALS, text)
    axes.set_xlabel(measure)
    axes.set_title(f"The highest {_BARS} of {len(bars):,} ({label})" if len(bars) > _BARS else label, loc="left")


def _bars(axes: Axes, bars: Mapping[str, tuple[float, ...]], whiskers: bool, text: Callable[[str], str]) -> None:
    names = sorted(bars, key=lambda name: -bars[name][0])[:_BARS]
    value, low, high = np.array([bars[name] for name in names]).T
    axes.barh(range(len(names)), value, xerr=np.abs([value - low, high - value]) if whiskers else None)
    axes.set_yticks(range(len(names)), [text(name) for name in names], fontsize=8 if len(names) > 12 else 10)
    axes.invert_yaxis()
    if value.min() > 0 and value.max() > 100 * value.min():
        axes.set_xscale("log")
    axes.grid(axis="x", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def _positions(topology: Topology) -> dict[str, Any]:
    nodes = dict.fromkeys(node for ends in topology.links.values() for node in ends)
    if all(node in topology.nodes for node in nodes) and len({topology.nodes[node] for node in nodes}) > 1:
        return {node: np.array(topology.nodes[node]) for node in nodes}
    import networkx

    return dict(networkx.kamada_kawai_layout(networkx.Graph(list(topology.links.values()))))


def _map(
    axes: Axes, model: Model, topology: Topology, refusing: Mapping[str, float], text: Callable[[str], str]
) -> None:
    from matplotlib import cm, colormaps, colors, patches

    places, top = _positions(topology), max(max(refusing.values()), 1e-300)
    bottom = min((share for share in refusing.values() if share >= top * 10.0**-_DECADES), default=top)
    norm = colors.LogNorm(min(bottom, top / 2), top)
    shades = colormaps["plasma_r"].with_extremes(under="0.8", bad="0.8")
    widest, drawn = max(max(model.resources.values()), 1), Counter[frozenset[str]]()
    pairs = Counter(frozenset(ends) for ends in topology.links.values())
    for name in sorted(topology.links, key=refusing.__getitem__):
        a, b = sorted(topology.links[name])
        bend = 0.2 * (drawn[pair := frozenset((a, b))] - (pairs[pair] - 1) / 2)  # parallel links fan out
        drawn[pair] += 1
        width, colour = 1.2 + 4.5 * model.resources[name] / widest, shades(norm(max(refusing[name], 1e-308)))
        style: Any = {"arrowstyle": "-", "connectionstyle": f"arc3,rad={bend}", "shrinkA": 0, "shrinkB": 0}
        axes.add_patch(patches.FancyArrowPatch(places[a], places[b], linewidth=width, color=colour, **style))
    x, y = np.array(list(places.values())).T
    axes.scatter(x, y, s=22, color="white", edgecolors="0.15", zorder=3)
    # A degree of longitude is shorter than one of latitude, by the cosine.
    on_earth = topology.geographic and all(node in topology.nodes for node in places)
    axes.set_aspect(1 / max(math.cos(math.radians(y.mean())), 0.1) if on_earth else 1, "datalim")
    axes.set_axis_off()
    figure: Any = axes.figure
    figure.set_size_inches(8, 7)
    figure.colorbar(cm.ScalarMappable(norm, shades), ax=axes, shrink=0.6, extend="min", label="share of time")
    _label(axes, places if len(places) <= _LABELS else {}, text)


def _label(axes: Axes, places: Mapping[str, Any], text: Callable[[str], str]) -> None:
    """Each name goes to the first corner of its node where it covers no other."""
    figure: Any = axes.figure
    figure.draw_without_rendering()
    # An outline around the letters would turn them into shapes, where SVG should keep them as text.
    backing = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.75}
    taken: list[Any] = []
    for node, place in places.items():
        label: Any = axes.annotate(text(node), place, (0, 0), textcoords="offset points", fontsize=7, bbox=backing)
        for right, up in ((1, 1), (-1, 1), (1, -1), (-1, -1)):
            label.set(
                position=(3 * right, 2 * up), ha="left" if right > 0 else "right", va="bottom" if up > 0 else "top"
            )
            if not label.get_window_extent().count_overlaps(taken):
                break
        taken.append(label.get_window_extent())
