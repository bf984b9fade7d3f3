"""The map of a network, on which each link has the colour of some share and the width of its capacity."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from invert._arrays import Floats
from invert._model.model import Model
from invert._model.topology import Topology
from invert._output.bars import Text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

_MOST_LABELS = 80  # The names of more nodes would not be legible.
_DECADES = 3  # The colour scale spans at most so many, and a link with a smaller share is grey.
_TINY = 1e-300  # It stands for a share of 0 on the logarithmic scale.
_BEND = 0.2  # Parallel links fan out by this share of their length.
_NODE_PIXELS = 4  # A name keeps so far from the centre of any other node.
_NEAR_PIXELS = 20  # A name beside a node that is this near might be taken for that node's.


def draw_map(
    axes: Axes, model: Model, topology: Topology, shares: Mapping[str, float], text: Text, dashed: Collection[str] = ()
) -> None:
    """`shares` and `dashed` are by resource."""
    from matplotlib import patches

    places = _positions(topology)
    scale = _colour_scale(shares.values())
    widest = max(*model.resources.values(), 1)
    parallel = Counter(frozenset(ends) for ends in topology.links.values())
    drawn = Counter[frozenset[str]]()
    # The darkest links are drawn last, so that they lie on top.
    for name in sorted(topology.links, key=shares.__getitem__):
        start, end = sorted(topology.links[name])
        pair = frozenset((start, end))
        bend = _BEND * (drawn[pair] - (parallel[pair] - 1) / 2)
        drawn[pair] += 1
        style: Any = {
            "arrowstyle": "-",
            "connectionstyle": f"arc3,rad={bend}",
            "shrinkA": 0,
            "shrinkB": 0,
            "linewidth": 1.2 + 4.5 * model.resources[name] / widest,
            "color": scale.to_rgba(np.array(max(shares[name], _TINY / 10))),
        }
        if name in dashed:
            style |= {"linestyle": (0, (1.5, 1)), "capstyle": "butt"}
        axes.add_patch(patches.FancyArrowPatch(tuple(places[start]), tuple(places[end]), **style))

    x, y = np.array(list(places.values())).T
    axes.scatter(x, y, s=22, color="white", edgecolors="0.15", zorder=3)
    aspect = 1.0
    if topology.geographic and all(node in topology.nodes for node in places):
        # A degree of longitude is shorter than one of latitude by the cosine, which is held above 0 near a pole.
        aspect = 1 / max(math.cos(math.radians(y.mean())), 0.1)
    axes.set_aspect(aspect, "datalim")
    axes.set_axis_off()
    figure: Any = axes.figure
    figure.set_size_inches(8, 7)
    figure.colorbar(scale, ax=axes, shrink=0.6, extend="min", label="share of time")
    _name_nodes(axes, places if len(places) <= _MOST_LABELS else {}, text)


def _positions(topology: Topology) -> dict[str, Floats]:
    """Those of the model, if it has one for every node and they are not all the same; otherwise a layout."""
    nodes = dict.fromkeys(node for ends in topology.links.values() for node in ends)
    if all(node in topology.nodes for node in nodes) and len({topology.nodes[node] for node in nodes}) > 1:
        return {node: np.array(topology.nodes[node]) for node in nodes}
    import networkx

    return dict(networkx.kamada_kawai_layout(networkx.Graph(list(topology.links.values()))))


def _colour_scale(shares: Collection[float]) -> ScalarMappable:
    """It is logarithmic, and spans at least a factor of 2."""
    from matplotlib import cm, colormaps, colors

    top = max(*shares, _TINY)
    bottom = min((share for share in shares if share >= top * 10.0**-_DECADES), default=top)
    shades = colormaps["plasma_r"].with_extremes(under="0.8", bad="0.8")
    return cm.ScalarMappable(colors.LogNorm(min(bottom, top / 2), top), shades)


def _name_nodes(axes: Axes, places: Mapping[str, Floats], text: Text) -> None:
    """Each name goes to the corner of its node where it covers the fewest other names and nodes."""
    from matplotlib.transforms import Bbox

    figure: Any = axes.figure
    figure.draw_without_rendering()
    centres = {node: axes.transData.transform(place) for node, place in places.items()}
    dots = {node: Bbox([centre, centre]).padded(_NODE_PIXELS) for node, centre in centres.items()}
    # An outline around the letters would turn them into shapes, where SVG should keep them as text.
    backing = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.75}
    names: list[Bbox] = []
    for node, (x, y) in places.items():
        label: Any = axes.annotate(text(node), (x, y), (0, 0), textcoords="offset points", fontsize=7, bbox=backing)
        obstacles = names + [dot for other, dot in dots.items() if other != node]
        corners = _corners(centres[node], [centre for other, centre in centres.items() if other != node])
        covered = []
        for corner in corners:
            label.set(**corner)
            covered.append(label.get_window_extent().count_overlaps(obstacles))
            if not covered[-1]:
                break
        label.set(**corners[covered.index(min(covered))])
        names.append(label.get_window_extent())


def _corners(centre: Floats, others: Sequence[Floats]) -> list[dict[str, Any]]:
    """The four places for a node's name. Those that point away from a near node come first."""
    directions = [(1, 1), (-1, 1), (1, -1), (-1, -1)]
    nearest = min(others, key=lambda other: math.dist(centre, other), default=centre)
    if math.dist(centre, nearest) < _NEAR_PIXELS:
        directions.sort(key=lambda direction: float(np.dot(direction, nearest - centre)))
    return [
        {"position": (3 * right, 2 * up), "ha": "left" if right > 0 else "right", "va": "bottom" if up > 0 else "top"}
        for right, up in directions
    ]
