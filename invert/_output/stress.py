"""Pictures of scenarios: what each failure costs, blocking through the periods, or the worst class of each overload."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, floats
from invert._model.model import topology_of
from invert._output.bars import Bar, Text, draw_bars, title_of_bars
from invert._output.maps import draw_map
from invert._output.networks import method_label
from invert._planning.stress import Stress, share_lost
from invert._solve import WITH_INTERVALS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_CLASSES = 10  # So many have a line each, as there are so many colours.
_MARKED = 48  # Up to so many periods have a dot each.
_POINTS = 366  # More on a line would hide the other lines, so a year of hours is drawn by the worst hour of each day.
_LETTERS = 70  # So many of the periods' labels fit side by side.
_DECADES = 6  # So many are shown below the highest blocking, unless a target lies lower. A night may lie far below.
_NARROW_SCALE = 30  # A colour bar that spans less than this factor may hold only one power of ten, so it labels more.


def draw(axes: Axes, result: Stress, targets: Mapping[str, float], text: Text) -> None:
    kinds = result._kinds.values()
    label = method_label(result.method, result.approximate)
    if result.unsolved:
        label += f"; {len(result.unsolved):,} not solved"
    if any(kind.failed is not None for kind in kinds):
        _failures(axes, result, label, text)
    elif any(kind.period is not None for kind in kinds):
        _periods(axes, result, targets, text)
        axes.set_title(f"Blocking in each period ({label})", loc="left", fontsize=10)
    else:
        _overloads(axes, result, label, text)


def _failures(axes: Axes, result: Stress, label: str, text: Text) -> None:
    topology: Any = topology_of(result._model)
    # By failed link, or None for no failure, the loss in the worst period.
    worst: dict[str | None, float] = {}
    cutting = set()
    for name, found in result.scenarios.items():
        kind = result._kinds[name]
        if kind.overloaded is None:
            worst[kind.failed] = max(worst.get(kind.failed, 0.0), share_lost(found))
        if name in result.cut_off:
            cutting.add(kind.failed)
    normal = worst.pop(None)
    links = {resource: link for link, resources in topology.whole_links().items() for resource in resources}
    costs = {resource: worst.get(link, 0.0) for resource, link in links.items()}
    dashed = [resource for resource, link in links.items() if link in cutting]
    draw_map(axes, result._model, topology, costs, text, dashed)

    first = next(iter(result.scenarios.values()))
    measure = "blocking of the worst class" if first.lost_volume is None else "share of all traffic that is lost"
    *_, colour_bar = axes.figure.axes
    colour_bar.set_ylabel(measure)
    colour_bar.yaxis.set_major_formatter(lambda share, _: _percent(share))
    least = min((cost for cost in costs.values() if cost), default=math.inf)
    if max(costs.values()) < _NARROW_SCALE * least:
        colour_bar.yaxis.set_minor_formatter(_round_percent)

    when = ", in its worst period" if any(kind.period is not None for kind in result._kinds.values()) else ""
    summary = f"With no failure: {_percent(normal)}"
    if worst:
        dearest = max(worst, key=worst.__getitem__)
        summary += f". The most: {_percent(worst[dearest])}, for {text(str(dearest))}"
    if dashed:
        summary += ". Dashed links cut classes off"
    title = f"What the failure of each link costs{when}; width shows capacity\n{summary}\n({label})"
    axes.set_title(title, loc="left", fontsize=10)


def _percent(share: float) -> str:
    """To two digits, with no exponent where Python would write 100 as 1e+02."""
    rounded = float(f"{100 * share:.2g}")
    return f"{rounded:g}%"


def _round_percent(share: float, _: object) -> str:
    """A label for only some of the ticks between two powers of ten, so that they do not run into each other."""
    first_digit = f"{share:.0e}"[0]
    return _percent(share) if first_digit in "235" else ""


def _highest(result: Stress, points: Mapping[str, int], names: Sequence[str], stressed: bool) -> Floats:
    """By point, the highest blocking of some classes and the ends of its interval; NaN where there is none.

    points: the point of each period.
    stressed: whether it is the highest in the overloads of the other classes.
    """
    highest = np.full((max(points.values()) + 1, 3), math.nan)
    for scenario, found in result.scenarios.items():
        kind = result._kinds[scenario]
        if kind.is_stress != stressed:
            continue
        point = points[str(kind.period)]
        for name in names:
            if name == kind.overloaded or name in result._idle[scenario]:
                continue
            so_far = highest[point, 0]
            if math.isnan(so_far) or found[name].blocking > so_far:
                highest[point] = found[name].blocking, *found[name].interval()
    return floats(highest.T)


def _periods(axes: Axes, result: Stress, targets: Mapping[str, float], text: Text) -> None:
    periods = list(dict.fromkeys(str(kind.period) for kind in result._kinds.values()))
    together = math.ceil(len(periods) / _POINTS)
    points = {period: k // together for k, period in enumerate(periods)}
    labels = [text(period) for period in periods[::together]]
    lines = _blocking_lines(axes, result, points) + _target_lines(axes, list(result._model.classes), targets)

    values = np.concatenate([floats(line.get_ydata()) for line in axes.lines])
    positive = values[values > 0]
    if positive.size:
        floor = min(positive.max() * 10.0**-_DECADES, min(targets.values(), default=1) / 10)
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(positive.min(), floor) / 1.5, positive.max() * 1.5)
    measure = "blocking" if together == 1 else f"highest blocking of every {together:,} periods"
    axes.set_ylabel(f"{measure} (approximate)" if result.approximate else measure)

    letters = max(map(len, labels)) + 3  # Three letters' width parts two labels.
    stride = math.ceil(len(labels) / max(_LETTERS // letters, 2))
    axes.set_xticks(range(0, len(labels), stride), labels[::stride], fontsize=8)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)

    # The words are set afterwards, as the legend would leave out any that start with an underscore.
    drawn = [line for line, _ in lines]
    legend = axes.legend(drawn, ["-"] * len(drawn), loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    for entry, (_, words) in zip(legend.get_texts(), lines, strict=True):
        entry.set_text(text(words))


def _blocking_lines(axes: Axes, result: Stress, points: Mapping[str, int]) -> list[tuple[Line2D, str]]:
    """Each class has a line, and a dashed one for the overloads of the others. They come with their legends."""
    names = list(result._model.classes)
    groups = {name: [name] for name in names}
    if len(names) > _CLASSES:
        groups = {f"the worst of {len(names):,} classes": names}
    has_overloads = len(names) > 1 and any(kind.is_stress for kind in result._kinds.values())
    style: Any = {"marker": "."} if len(points) <= _MARKED else {"linewidth": 0.8}
    lines = []
    for j, (words, group) in enumerate(groups.items()):
        for stressed in [False, True] if has_overloads else [False]:
            blocking, low, high = _highest(result, points, group, stressed)
            x = np.arange(len(blocking))
            (line,) = axes.plot(x, blocking, "--" if stressed else "-", color=f"C{j}", **style)
            if result.method in WITH_INTERVALS:
                axes.fill_between(x, low, high, color=f"C{j}", alpha=0.2, linewidth=0)
            lines.append((line, f"{words}, another overloaded" if stressed else words))
    return lines


def _target_lines(axes: Axes, names: list[str], targets: Mapping[str, float]) -> list[tuple[Line2D, str]]:
    """Each has the colour of its class. Where all classes share one line, equal targets share one too."""
    levels = {}
    for name, target in targets.items():
        j = names.index(check.choice(name, names, "targets", "class"))
        if len(names) <= _CLASSES:
            levels[f"{name} target {target:g}"] = target, f"C{j}"
        else:
            levels[f"target {target:g}"] = target, "C0"
    return [
        (axes.axhline(target, color=colour, linestyle=(0, (2, 2)), linewidth=1), words)
        for words, (target, colour) in levels.items()
    ]


def _overloads(axes: Axes, result: Stress, label: str, text: Text) -> None:
    bars = {}
    for scenario, name in result._worst_classes.items():
        worst = result[scenario][name]
        bars[f"{scenario}: {name}"] = Bar(worst.blocking, *worst.interval())
    draw_bars(axes, bars, result.method in WITH_INTERVALS, text)
    axes.set_xlabel("blocking of the worst class that is not overloaded")
    axes.set_title(title_of_bars(len(bars), label), loc="left", fontsize=10)
