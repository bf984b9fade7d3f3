"""Pictures of scenarios: what each failure costs, blocking through the periods, or the worst class of each overload."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, floats
from invert._model.model import topology_of
from invert._output.networks import _BARS, _bars, _map
from invert._planning.stress import Stress
from invert._result import Result
from invert._solve import WITH_INTERVALS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Text = Callable[[str], str]
"""Makes a user's name safe to draw."""

_CLASSES = 10  # that have a line each, as there are so many colours
_MARKED = 48  # periods, up to which each has a dot
_POINTS = 366  # of a line. More would hide the other lines, so a year of hours is drawn by the worst hour of each day.
_LETTERS = 70  # of the periods' labels, which fit side by side
_DECADES = 6  # shown below the highest blocking, unless a target lies lower. A quiet night lies far below any target.


def draw(axes: Axes, result: Stress, targets: Mapping[str, float], text: Text) -> None:
    kinds = result._kinds.values()
    label = f"method: {result.method}" + ", approximate" * result.approximate
    if result.unsolved:
        label += f"; {len(result.unsolved):,} not solved"
    if any(kind.failed is not None for kind in kinds):
        _failures(axes, result, label, text)
    elif any(kind.period is not None for kind in kinds):
        _periods(axes, result, targets, text)
        axes.set_title(f"Blocking in each period ({label})", loc="left", fontsize=10)
    else:
        _overloads(axes, result, label, text)


def _lost(result: Result) -> float:
    """The share of the volume, so that wide classes count. Where there is no such thing, the worst blocking."""
    lost = result.lost_volume
    return max(one.blocking for one in result.classes.values()) if lost is None else lost


def _failures(axes: Axes, result: Stress, label: str, text: Text) -> None:
    topology: Any = topology_of(result._model)
    worst: dict[str | None, float] = {}
    for name, found in result.scenarios.items():
        kind = result._kinds[name]
        if kind.overloaded is None:
            worst[kind.failed] = max(worst.get(kind.failed, 0.0), _lost(found))
    normal = worst.pop(None)
    costs = {resource: worst.get(link, 0.0) for link, own in topology.whole_links().items() for resource in own}
    _map(axes, result._model, topology, costs, text)

    first = next(iter(result.scenarios.values()))
    measure = "blocking of the worst class" if first.lost_volume is None else "share of all traffic that is lost"
    *_, colour_bar = axes.figure.axes
    colour_bar.set_ylabel(measure)
    colour_bar.yaxis.set_major_formatter(lambda share, _: _percent(share))
    if max(costs.values()) < 30 * min(cost for cost in (*costs.values(), math.inf) if cost):
        colour_bar.yaxis.set_minor_formatter(_round_percent)
    when = ", in its worst period" if any(kind.period is not None for kind in result._kinds.values()) else ""
    summary = f"With no failure: {_percent(normal)}"
    if worst:
        dearest = max(worst, key=worst.__getitem__)
        summary += f". The most: {_percent(worst[dearest])}, for {text(str(dearest))}"
    title = f"What the failure of each link costs{when}; width shows capacity\n{summary}\n({label})"
    axes.set_title(title, loc="left", fontsize=10)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"


def _round_percent(share: float, _: object) -> str:
    """A label for only some of the ticks between two powers of ten, so that they do not run into each other."""
    return _percent(share) if f"{share:.0e}"[0] in "235" else ""


def _highest(result: Stress, places: Mapping[str, int], names: Sequence[str], stressed: bool) -> Floats:
    """By point, the highest blocking of some classes and the ends of its interval; NaN where there is none.

    places: the point of each period.
    stressed: whether it is the highest in the overloads of the other classes.
    """
    highest = np.full((max(places.values()) + 1, 3), math.nan)
    for scenario, found in result.scenarios.items():
        kind = result._kinds[scenario]
        for name in names if kind.is_stress == stressed else ():
            row = places[str(kind.period)]
            if name != kind.overloaded and not found[name].blocking <= highest[row, 0]:
                highest[row] = found[name].blocking, *found[name].interval()
    return floats(highest.T)


def _periods(axes: Axes, result: Stress, targets: Mapping[str, float], text: Text) -> None:
    periods = list(dict.fromkeys(str(kind.period) for kind in result._kinds.values()))
    names = list(result._model.classes)
    few = len(names) <= _CLASSES
    groups = {name: [name] for name in names} if few else {f"the worst of {len(names):,} classes": names}
    has_overloads = any(kind.is_stress for kind in result._kinds.values())
    style: Any = {"marker": "."} if len(periods) <= _MARKED else {"linewidth": 0.8}
    together = math.ceil(len(periods) / _POINTS)
    places = {period: k // together for k, period in enumerate(periods)}
    labels = [text(period) for period in periods[::together]]
    x = np.arange(len(labels))
    entries = []
    for j, (words, group) in enumerate(groups.items()):
        for stressed in (False, True) if has_overloads and len(names) > 1 else (False,):
            blocking, low, high = _highest(result, places, group, stressed)
            (line,) = axes.plot(x, blocking, "--" if stressed else "-", color=f"C{j}", **style)
            if result.method in WITH_INTERVALS:
                axes.fill_between(x, low, high, color=f"C{j}", alpha=0.2, linewidth=0)
            entries.append((line, f"{words}, another overloaded" if stressed else words))
    shown = {}
    for name, target in targets.items():
        j = names.index(check.choice(name, names, "targets", "class"))
        shown[f"{name} target {target:g}" if few else f"target {target:g}"] = j * few, target
    for words, (j, target) in shown.items():
        entries.append((axes.axhline(target, color=f"C{j}", linestyle=(0, (2, 2)), linewidth=1), words))

    values = np.concatenate([floats(line.get_ydata()) for line in axes.lines])
    if (positive := values[values > 0]).size:
        floor = min(positive.max() * 10.0**-_DECADES, min(targets.values(), default=1) / 10)
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(positive.min(), floor) / 1.5, positive.max() * 1.5)
    measure = "blocking" if together == 1 else f"highest blocking of every {together:,} periods"
    axes.set_ylabel(measure + " (approximate)" * result.approximate)
    stride = math.ceil(len(labels) / max(_LETTERS // (max(map(len, labels)) + 3), 2))
    axes.set_xticks(x[::stride], labels[::stride], fontsize=8)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    lines = [line for line, _ in entries]
    legend = axes.legend(lines, ["-"] * len(lines), loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    for place, (_, words) in zip(legend.get_texts(), entries, strict=True):
        place.set_text(text(words))  # set afterwards, as a label that starts with _ would be left out


def _overloads(axes: Axes, result: Stress, label: str, text: Text) -> None:
    bars = {}
    for scenario, found in result.scenarios.items():
        others = [name for name in found.classes if name != result._kinds[scenario].overloaded] or list(found.classes)
        worst = max(others, key=lambda name: found[name].blocking)
        bars[f"{scenario}: {worst}"] = found[worst].blocking, *found[worst].interval()
    _bars(axes, bars, result.method in WITH_INTERVALS, text)
    axes.set_xlabel("blocking of the worst class that is not overloaded")
    some = f"The highest {_BARS} of {len(bars):,} ({label})" if len(bars) > _BARS else label
    axes.set_title(some, loc="left", fontsize=10)
