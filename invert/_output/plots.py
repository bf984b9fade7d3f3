"""Pictures of sweeps, designs and distributions."""

from __future__ import annotations

import importlib
import math
import os
import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from invert import _checks as check
from invert._distribution import Distribution
from invert._errors import InvertError, ModelError
from invert._model.model import Model, guarantees_of, in_whole_units, resource_scale, route_of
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

_MOST_LINES = 20
_DECADES = 14  # shown below the highest value, unless a target lies lower
_SIMULATED_POINT = 1.0  # seconds for each point of a design's curves: some ten million arrivals
_STYLES = ("-", "--", "-.", ":")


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
        elif isinstance(result, Sizing | Headroom):
            _design(axes, result)
        elif isinstance(result, Distribution):
            _distribution(axes, result)
        else:
            raise ModelError(f"must come from solve or a planning function; got {type(result).__name__}", "result")
        if axes.lines and not axes.containers and not isinstance(result, Stress):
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
        axes.xaxis.set_major_locator(ticker.MaxNLocator(max(2, min(7, 40 // digits)), steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.15g}"))


def _text(name: str) -> str:
    """A name that Matplotlib will not read as mathematics."""
    return printable(name if len(name) <= 60 else name[:59] + "…").replace("$", r"\$")


def _log_axis(axes: Axes, label: str, lowest: float = math.inf) -> None:
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in axes.lines])
    axes.set_ylabel(label)
    if (positive := values[values > 0]).size:
        axes.set_yscale("log", nonpositive="mask")
        bottom = max(positive.min(), min(positive.max() * 10.0**-_DECADES, lowest))
        margin = max((positive.max() / bottom) ** 0.05, 1.05)
        axes.set_ylim(bottom / margin, positive.max() * margin)


def _sweep(axes: Axes, result: Sweep, targets: Mapping[str, float], only: Any = None, label: str = "") -> None:
    if not next(iter(result.parameters.values())).size:
        raise ModelError("has no scenario to draw", "result")
    grids = {key: np.atleast_1d(np.squeeze(values)) for key, values in result.parameters.items()}
    grids = {key: values.reshape(-1, values.shape[-1]) for key, values in grids.items()}
    along = next((key for key, values in grids.items() if np.ptp(values[0])), next(iter(grids)))
    families = [key for key, values in grids.items() if key != along and np.ptp(values, axis=0).any()]
    names, x = list(only or result.classes), grids[along]
    require_legible(len(names) * len(x))
    entries = []
    for j, name in enumerate(names):
        for row, blocking in enumerate(result[name].blocking.reshape(x.shape)):
            order = np.argsort(x[row])
            style = _STYLES[(row + j // 10) % len(_STYLES)]
            (line,) = axes.plot(
                x[row][order], blocking[order], style, color=f"C{j}", marker="." if len(order) <= 40 else ""
            )
            if result.method in WITH_INTERVALS:
                low, high = (end.reshape(x.shape)[row][order] for end in result[name].interval())
                axes.fill_between(x[row][order], low, high, color=f"C{j}", alpha=0.2, linewidth=0)
            entries.append((line, ", ".join([name, *(f"{key} = {grids[key][row, 0]:g}" for key in families)])))
    for name, target in targets.items():
        j = names.index(check.choice(name, names, "targets", "class"))
        line = axes.axhline(
            check.positive(target, f"targets.{name}"), color=f"C{j}", linestyle=(0, (2, 2)), linewidth=1
        )
        entries.append((line, f"{name} target {target:g}"))
    if np.nanmin(x) > 0 and np.nanmax(x) > 100 * np.nanmin(x) and np.nanmedian(x) < np.nanmax(x) / 4:
        axes.set_xscale("log")
    kind, _, name = along.partition(".")
    axes.set_xlabel(
        _text(
            label
            or (f"capacity of {name}" if kind == "resources" else "factor on all loads" if kind == "scale" else name)
        )
    )
    _log_axis(
        axes,
        "blocking (approximate)" if result.approximate else "blocking",
        min(targets.values(), default=math.inf) / 100,
    )
    legend = axes.legend(
        [line for line, _ in entries], ["-"] * len(entries), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    for text, (_, words) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(_text(words))  # set afterwards, as a label that starts with _ would be left out


def _curve(model: Model, parameters: Mapping[str, Any], method: str, rtol: float) -> Sweep:
    """A simulation would spend minutes on the rare losses at one end. It is cut short, and its bands show that."""
    if method == "simulation":
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            brief = sweep(model, parameters, method=method, rtol=rtol, budget=_SIMULATED_POINT)
        if not brief.failures:
            return brief
    return sweep(model, parameters, method=method, rtol=rtol)


def _design(axes: Axes, result: Sizing | Headroom) -> None:
    if isinstance(result, Sizing):
        result = result._where_it_binds()
    method = "sampling" if result.method in SAMPLING else result.method if result.approximate else "auto"
    points = 8 if result.intervals else 400 if method == "auto" and is_cheap(in_whole_units(result.model)) else 24
    rtol = 0.05 if result.intervals else 1e-5
    if isinstance(result, Sizing):
        model, resource = result.model, result.resource
        scale, traffics = resource_scale(model, resource), model.classes.values()
        grain, capacity = float(scale.grain), model.resources[resource]
        least = sum(guarantees_of(model, traffic).get(resource, 0) for traffic in traffics)
        widest = max(route_of(model, traffic).get(resource, 1) for traffic in traffics)
        reach = max(4 * math.sqrt(capacity * widest), 3 * result.step / grain, capacity / 2 * bool(result.utilization))
        steps = np.linspace(max(capacity - reach, least), min(capacity + reach / 2, check.MAX_COUNT), points)
        x = np.unique(np.append(np.ceil(steps * grain / result.step) * result.step, result.capacity))
        loads = {} if result.utilization is None else {"scale": x / result.capacity}
        curve = _curve(model, {f"resources.{resource}": x, **loads}, method, rtol)
        unit = scale.unit.name if scale.unit else "units"
        answer, title = float(result.capacity), f"Every target holds from {result.capacity:,} {unit} on"
        title += f"\nThe scenario that binds: {_text(result.binding)}" if result.binding else ""
    else:
        streams, free = system_of(result.model)
        answer = result.scale if result.scale < math.inf else 1.0
        # Blocking turns within a few standard deviations of the load, which is a small factor on a large system.
        most = min(stream.most(free) for stream in streams)
        x = 1 + np.linspace(-1, 1, points) * min(0.25, 2 / math.sqrt(max(most, 1)))
        curve = _curve(result.model, {"scale": x}, method, rtol)
        curve = replace(curve, parameters={"scale": x * answer})
        title = result._notes()[0].capitalize()
    _sweep(axes, curve, result.targets, result.targets)
    axes.axvline(answer, color="0.3", linewidth=1)
    axes.set_title(title, loc="left")


def _distribution(axes: Axes, result: Distribution) -> None:
    shown = result.probability >= result.probability.max() * 10.0**-_DECADES
    window = slice(int(shown.argmax()), len(shown) - int(shown[::-1].argmax()))
    x, y = (result.values + result.last)[window] / 2, result.probability[window]
    binned = bool((result.last > result.values).any())
    if binned:
        y = y / (result.last - result.values + 1)[window]
    axes.plot(x, y, marker="." if len(x) <= 120 else "", linewidth=1.2)
    _log_axis(axes, "probability of each value (mean over a bin)" if binned else "probability")
    axes.axvline(result.mean, color="0.3", linewidth=1, linestyle=(0, (2, 2)))
    axes.set_xlabel(_text(result.label))
    axes.set_title(f"Mean {result.mean:,.6g}", loc="left")
