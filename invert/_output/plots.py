"""Pictures of sweeps, designs and distributions."""

from __future__ import annotations

import importlib
import math
import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from invert import _checks as check
from invert._arrays import Floats
from invert._distribution import Distribution
from invert._errors import InvertError, ModelError
from invert._model.copies import in_whole_units
from invert._model.model import guarantees_of, resource_scale, route_of
from invert._model.system import system_of
from invert._output import networks, stress
from invert._output.atomic import PICTURE_ENDINGS, replacing, require_writable
from invert._output.fonts import choose_fonts, without_glyph_warnings
from invert._planning.headroom import Headroom
from invert._planning.network.bottlenecks import Bottlenecks
from invert._planning.network.dimension import Dimensioning
from invert._planning.size import Sizing
from invert._planning.solver import is_cheap
from invert._planning.stress import Stress
from invert._planning.sweep import Sweep, sweep
from invert._result import Result
from invert._solve import SAMPLING, WITH_INTERVALS
from invert._tabular import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_MOST_LINES = 20  # A longer legend would not fit beside the axes.
_COLOURS = 10  # Matplotlib's cycle has so many. Further classes repeat them in the next style of line.
_STYLES = ("-", "--", "-.", ":")
_DASHED = (0, (2, 2))  # Targets and means have dashes that no curve has.
_DECADES = 14  # A logarithmic axis shows so many below the highest value, unless a target lies lower.
_LONGEST_LABEL = 60  # Longer names would squeeze the axes.

# Beyond so many points on a curve or in a distribution, their markers would run together.
_MOST_MARKED_ON_CURVE = 40
_MOST_MARKED_IN_DISTRIBUTION = 120

# The curves around a design have fewer points where each solve costs more.
_SAMPLED_POINTS = 8
_DEAR_POINTS = 24
_CHEAP_POINTS = 400
# Their errors need only be too small to see on a logarithmic axis.
_SAMPLED_RTOL = 0.05
_EXACT_RTOL = 1e-5
_SIMULATED_POINT = 1.0  # Each simulated point gets so many seconds, or some ten million arrivals.


def require_plottable(path: str | os.PathLike[str] | None) -> None:
    """Refuse now what would fail after the work."""
    if path is not None:
        if Path(path).suffix.lower() not in PICTURE_ENDINGS:
            raise ModelError("a plot must end in .png, .svg or .pdf", file=str(path))
        require_writable(path)
    # Matplotlib checks MPLBACKEND as it is imported. Files need no backend, and Jupyter names one that may be missing.
    try:
        importlib.import_module("matplotlib")
    except ImportError:
        raise InvertError("plots need Matplotlib: in the checkout, run pip install '.[plot]'") from None
    except ValueError:
        backend = os.environ.pop("MPLBACKEND", "")
        for name in [name for name in sys.modules if name.startswith("matplotlib.")]:  # of the import that failed
            del sys.modules[name]
        try:
            importlib.import_module("matplotlib")
        finally:
            os.environ["MPLBACKEND"] = backend


def require_legible(lines: int) -> None:
    if lines > _MOST_LINES:
        raise ModelError(f"would have {lines:,} lines, and {_MOST_LINES} is the most that can be read", "plot")


def plot(
    result: Sweep | Sizing | Headroom | Distribution | Result | Dimensioning | Bottlenecks | Stress,
    path: str | os.PathLike[str] | None = None,
    *,
    targets: Mapping[str, float] | None = None,
) -> Figure:
    """Draw a result, and save it if `path` is given (PNG, SVG or PDF). Needs the `plot` extra.

    A sweep is drawn along its last dimension, with a line for each class and for each value of the others.
    `targets` adds its `{class: blocking}` lines. The result of `solve`, `dimension` or `bottlenecks` is drawn as a map
    if the model came from `route`, which may take one more solve, and as ranked bars otherwise. That of `stress` is a
    map of what each failure costs, or else the blocking in each period, with `targets`; or else bars for the overloads.
    """
    require_plottable(path)
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"text.usetex": False, "svg.fonttype": "none"}), without_glyph_warnings():
        figure = Figure(figsize=(7.5, 4.2), dpi=130, layout="constrained")
        axes = figure.subplots()
        if isinstance(result, Stress):
            stress.draw(axes, result, targets or {}, _text)
        elif isinstance(result, Dimensioning) and result._drawn:
            networks.draw(axes, replace(result, model=result._drawn.model(result.model)), _text)
            figure.supxlabel(f"in the period {_text(result._drawn.scenario.name)}", fontsize=10)
        elif isinstance(result, Result | Dimensioning | Bottlenecks):
            networks.draw(axes, result, _text)
        elif isinstance(result, Sweep):
            _sweep(axes, result, targets or {})
        elif isinstance(result, Sizing):
            _sizing(axes, result._where_it_binds())
        elif isinstance(result, Headroom):
            _headroom(axes, result)
        elif isinstance(result, Distribution):
            _distribution(axes, result)
        else:
            raise ModelError(f"must come from solve or a planning function; got {type(result).__name__}", "result")
        has_curves = axes.lines and not axes.containers
        if has_curves and not isinstance(result, Stress):
            _readable_ticks(axes)
            axes.grid(alpha=0.3)
            axes.spines[["top", "right"]].set_visible(False)
        form = Path(path or "").suffix[1:].lower()
        choose_fonts(figure, keeps_text=form == "svg")
        if path is not None:
            with replacing(path) as file:
                figure.savefig(file, format=form)
    return figure


def _readable_ticks(axes: Axes) -> None:
    """Capacities are written out in full, and there are only as many as fit."""
    from matplotlib import ticker

    if axes.get_xscale() == "linear":
        digits = len(f"{axes.get_xlim()[1]:,.0f}")
        intervals = max(2, min(7, 40 // digits))  # Some 40 characters fit along the axis, with gaps between.
        axes.xaxis.set_major_locator(ticker.MaxNLocator(intervals, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.15g}"))


def _text(name: str) -> str:
    """A name that Matplotlib will not read as mathematics."""
    if len(name) > _LONGEST_LABEL:
        name = name[: _LONGEST_LABEL - 1] + "…"
    return printable(name).replace("$", r"\$")


def _log_axis(axes: Axes, label: str, lowest: float = math.inf) -> None:
    """Fit a logarithmic axis to the lines that have been drawn. It is not cut off above `lowest`."""
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in axes.lines])
    axes.set_ylabel(label)
    positive = values[values > 0]
    if positive.size:
        axes.set_yscale("log", nonpositive="mask")
        top = positive.max()
        bottom = max(positive.min(), min(top * 10.0**-_DECADES, lowest))
        margin = max((top / bottom) ** 0.05, 1.05)  # This is Matplotlib's usual 5% at each end.
        axes.set_ylim(bottom / margin, top * margin)


def _by_curve(values: Floats) -> Floats:
    """The values of a sweep's parameter, with a row for each curve."""
    squeezed = np.atleast_1d(np.squeeze(values))
    return squeezed.reshape(-1, squeezed.shape[-1])


def _label_of(parameter: str) -> str:
    kind, _, name = parameter.partition(".")
    if kind == "resources":
        return f"capacity of {name}"
    return "factor on all loads" if kind == "scale" else name


def _is_spaced_by_ratios(x: Floats) -> bool:
    """Whether points span over two decades and crowd at the low end, and so need a logarithmic axis."""
    least = np.nanmin(x)
    most = np.nanmax(x)
    return bool(least > 0 and most > 100 * least and np.nanmedian(x) < most / 4)


def _sweep(axes: Axes, result: Sweep, targets: Mapping[str, float], only: Sequence[str] = ()) -> None:
    """Draw the blocking of all classes, or of `only` some, with a line for each target."""
    if not next(iter(result.parameters.values())).size:
        raise ModelError("has no scenario to draw", "result")

    # The first parameter that changes along a curve is the x-axis. Those that differ between curves name them.
    grids = {key: _by_curve(values) for key, values in result.parameters.items()}
    changing = [key for key, values in grids.items() if np.ptp(values[0])]
    along = changing[0] if changing else next(iter(grids))
    families = [key for key, values in grids.items() if key != along and np.ptp(values, axis=0).any()]
    x = grids[along]
    names = list(only or result.classes)
    require_legible(len(names) * len(x))

    # Each class has a colour, and each of its curves a style.
    marker = "." if x.shape[1] <= _MOST_MARKED_ON_CURVE else ""
    labels: dict[Line2D, str] = {}
    for j, name in enumerate(names):
        for row, blocking in enumerate(result[name].blocking.reshape(x.shape)):
            order = np.argsort(x[row])
            style = _STYLES[(row + j // _COLOURS) % len(_STYLES)]
            (line,) = axes.plot(x[row][order], blocking[order], style, color=f"C{j}", marker=marker)
            if result.method in WITH_INTERVALS:
                low, high = (end.reshape(x.shape)[row][order] for end in result[name].interval())
                axes.fill_between(x[row][order], low, high, color=f"C{j}", alpha=0.2, linewidth=0)
            settings = [f"{key} = {grids[key][row, 0]:g}" for key in families]
            labels[line] = ", ".join([name, *settings])
    for name, target in targets.items():
        j = names.index(check.choice(name, names, "targets", "class"))
        height = check.positive(target, f"targets.{name}")
        line = axes.axhline(height, color=f"C{j}", linestyle=_DASHED, linewidth=1)
        labels[line] = f"{name} target {target:g}"

    if _is_spaced_by_ratios(x):
        axes.set_xscale("log")
    axes.set_xlabel(_text(_label_of(along)))
    two_decades_below_targets = min(targets.values(), default=math.inf) / 100
    _log_axis(axes, "blocking (approximate)" if result.approximate else "blocking", two_decades_below_targets)
    _legend(axes, labels)


def _legend(axes: Axes, labels: Mapping[Line2D, str]) -> None:
    """The labels are set afterwards, as Matplotlib would leave out one that starts with an underscore."""
    legend = axes.legend(list(labels), ["-"] * len(labels), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text, label in zip(legend.get_texts(), labels.values(), strict=True):
        text.set_text(_text(label))


def _method_of_curves(design: Sizing | Headroom) -> str:
    if design.method in SAMPLING:
        return "sampling"
    return design.method if design.approximate else "auto"


def _points_of_curves(design: Sizing | Headroom) -> int:
    if design.intervals:
        return _SAMPLED_POINTS
    is_quick = _method_of_curves(design) == "auto" and is_cheap(in_whole_units(design.model))
    return _CHEAP_POINTS if is_quick else _DEAR_POINTS


def _curves(design: Sizing | Headroom, parameters: Mapping[str, Any]) -> Sweep:
    """A sweep of a design's model, by a method like the one that found it."""
    method = _method_of_curves(design)
    rtol = _SAMPLED_RTOL if design.intervals else _EXACT_RTOL
    if method == "simulation":
        # A simulation would spend minutes on the rare losses at one end. It is cut short, and its bands show that.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            brief = sweep(design.model, parameters, method=method, rtol=rtol, budget=_SIMULATED_POINT)
        if not brief.failures:
            return brief
    return sweep(design.model, parameters, method=method, rtol=rtol)


def _design(axes: Axes, curves: Sweep, targets: Mapping[str, float], answer: float, title: str) -> None:
    """Draw the classes that have targets, and mark the answer on the x-axis."""
    _sweep(axes, curves, targets, only=list(targets))
    axes.axvline(answer, color="0.3", linewidth=1)
    axes.set_title(title, loc="left")


def _capacities_around(result: Sizing) -> Floats:
    """Multiples of the step around the answer, in the resource's own unit."""
    model = result.model
    capacity = model.resources[result.resource]
    grain = float(resource_scale(model, result.resource).grain)
    guaranteed = sum(guarantees_of(model, traffic).get(result.resource, 0) for traffic in model.classes.values())
    widest = max(route_of(model, traffic).get(result.resource, 1) for traffic in model.classes.values())

    # Blocking turns within a few standard deviations of the busy units, and far more slowly if the load grows too.
    reach = max(4 * math.sqrt(capacity * widest), 3 * result.step / grain)
    if result.utilization:
        reach = max(reach, capacity / 2)
    low = max(capacity - reach, guaranteed)
    high = min(capacity + reach / 2, check.MAX_COUNT)
    whole_units = np.linspace(low, high, _points_of_curves(result))
    multiples = np.ceil(whole_units * grain / result.step) * result.step
    return np.unique(np.append(multiples, result.capacity))


def _sizing(axes: Axes, result: Sizing) -> None:
    capacities = _capacities_around(result)
    parameters = {f"resources.{result.resource}": capacities}
    if result.utilization is not None:
        parameters["scale"] = capacities / result.capacity
    unit = resource_scale(result.model, result.resource).unit
    title = f"Every target holds from {result.capacity:,} {unit.name if unit else 'units'} on"
    if result.binding:
        title += f"\nThe scenario that binds: {_text(result.binding)}"
    _design(axes, _curves(result, parameters), result.targets, float(result.capacity), title)


def _headroom(axes: Axes, result: Headroom) -> None:
    # Blocking turns within a few standard deviations of the load, which is a small factor on a large system.
    streams, free = system_of(result.model)
    customers = min(stream.most(free) for stream in streams)
    reach = min(0.25, 2 / math.sqrt(max(customers, 1)))
    factors = 1 + np.linspace(-1, 1, _points_of_curves(result)) * reach

    # The result's model has its loads scaled already, while the axis counts from the loads that were given.
    answer = result.scale if result.scale < math.inf else 1.0
    curves = replace(_curves(result, {"scale": factors}), parameters={"scale": factors * answer})
    _design(axes, curves, result.targets, answer, result._notes()[0].capitalize())


def _distribution(axes: Axes, result: Distribution) -> None:
    visible = np.flatnonzero(result.probability >= result.probability.max() * 10.0**-_DECADES)
    window = slice(visible[0], visible[-1] + 1)
    x = (result.values + result.last)[window] / 2
    y = result.probability[window]
    binned = bool((result.last > result.values).any())
    if binned:
        y = y / (result.last - result.values + 1)[window]
    axes.plot(x, y, marker="." if len(x) <= _MOST_MARKED_IN_DISTRIBUTION else "", linewidth=1.2)
    _log_axis(axes, "probability of each value (mean over a bin)" if binned else "probability")
    axes.axvline(result.mean, color="0.3", linewidth=1, linestyle=_DASHED)
    axes.set_xlabel(_text(result.label))
    axes.set_title(f"Mean {result.mean:,.6g}", loc="left")
