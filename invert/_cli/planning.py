"""The commands that answer a planner's questions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import typer

import invert
from invert import _checks as check
from invert._cli import options as o
from invert._cli.console import Sink, cluster, say, working
from invert._errors import ModelError
from invert._model.model import Model
from invert._series.arithmetic import Array

_VARY = "Such as resources.link=500:700:21 (FROM:TO:COUNT[:log]) or scale=1,1.5,2. Repeat for a grid."


@dataclass(frozen=True)
class Picture:
    """Where a plot goes, if anywhere. It is made before the work, so that a bad path costs nothing."""

    plot: Annotated[str | None, o.text("FILE", "Also draw a PNG, SVG or PDF.")] = None

    def __post_init__(self) -> None:
        if self.plot is not None:
            from invert._output.plots import require_plottable

            require_plottable(self.plot)

    def draw(self, result: Any, targets: dict[str, float] | None = None) -> None:
        if self.plot is not None:
            invert.plot(result, self.plot, targets=targets)


def _values(text: str, whole: bool) -> Array:
    if ":" not in text:
        parts = text.split(",")
        if any(len(part) == 3 and part.isdigit() and part[0] == "0" for part in parts):
            raise ModelError(f"commas part the values in {check.show(text)}; write no thousands separator", "--vary")
        return np.array([o.number(part, "--vary") for part in parts])
    parts, logarithmic = text.removesuffix(":log").split(":"), text.endswith(":log")
    if len(parts) != 3:
        raise ModelError(f"a range is FROM:TO:COUNT or FROM:TO:COUNT:log; got {check.show(text)}", "--vary")
    start, stop, count = (o.number(part, "--vary") for part in parts)
    ends = [(check.positive if logarithmic else check.nonnegative)(end, "--vary") for end in (start, stop)]
    space = np.geomspace if logarithmic else np.linspace
    values = space(ends[0], ends[1], check.count(count, "--vary COUNT", 1, check.MAX_SCENARIOS))
    return np.round(values) if whole else values


def _parameters(model: Model, entries: list[str] | None, together: bool) -> dict[str, Array]:
    from invert._planning.scenarios import find, is_whole

    if not entries or len(entries) > 16:
        raise ModelError("is needed, 1 to 16 times, such as --vary scale=0.5:1.5:11", "--vary")
    parameters = {}
    for place, (key, _, text) in enumerate(entry.rpartition("=") for entry in entries):
        if not key or key in parameters:
            raise ModelError("needs each parameter once, as NAME=VALUES, such as scale=0.5:1.5:11", "--vary")
        # The first parameter takes the last dimension, along which a plot runs.
        parameters[key] = _values(text, is_whole(find(model, key))).reshape(-1, *(1,) * (0 if together else place))
    return parameters


def sweep(
    source: o.Source,
    limits: o.Limits,
    sink: Sink,
    picture: Picture,
    vary: Annotated[list[str] | None, o.text("NAME=VALUES", _VARY)] = None,
    together: Annotated[bool, o.switch("--together", "Move the parameters in step, not over a grid.")] = False,
    target: o.Targets = None,
    method: o.Method = "auto",
    rtol: o.Rtol = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Solve over a range of parameters. Exits with 1 if a scenario fails."""
    model = source.model(needs_capacity=not any(entry.startswith("resources.") for entry in vary or ()))
    parameters, targets = _parameters(model, vary, together), o.targets_from(target, model, required=False)
    with working("sweeping") as progress, cluster(scheduler) as executor:
        result = invert.sweep(
            model, parameters, executor=executor, method=method, rtol=rtol, budget=limits(), progress=progress
        )
    sink.send(result)
    picture.draw(result, targets)
    if result.failures:
        say(f"error: {result._notes()[-1]}")
        raise typer.Exit(1)


def size(
    source: o.Source,
    limits: o.Limits,
    sink: Sink,
    picture: Picture,
    target: o.Targets = None,
    resource: o.Resource = None,
    step: Annotated[int, o.text("UNITS", "Capacity comes in multiples of this.")] = 1,
    utilization: Annotated[str | None, o.text("SHARE", "Let the load grow, at this share of the capacity.")] = None,
    rtol: o.Rtol = None,
) -> None:
    """The least capacity from which on every target holds."""
    model = source.model(needs_capacity=False)
    targets = o.targets_from(target, model)
    share = None if utilization is None else o.number(utilization, "--utilization")
    with working("sizing") as progress:
        result = invert.size(
            model,
            targets,
            resource=resource,
            step=step,
            utilization=share,
            rtol=rtol,
            budget=limits(),
            progress=progress,
        )
    sink.send(result)
    picture.draw(result)


def headroom(
    source: o.Source, limits: o.Limits, sink: Sink, picture: Picture, target: o.Targets = None, rtol: o.Rtol = None
) -> None:
    """The largest factor on all loads up to which every target holds."""
    model = source.model()
    with working("searching") as progress:
        result = invert.headroom(model, o.targets_from(target, model), rtol=rtol, budget=limits(), progress=progress)
    sink.send(result)
    picture.draw(result)
    if result.scale == math.inf and sink.json:
        say("every target holds at any load, so the scale is infinite and printed as null")


def occupancy(
    source: o.Source,
    limits: o.Limits,
    sink: Sink,
    picture: Picture,
    resource: o.Resource = None,
    customers: Annotated[str | None, o.text("CLASS", "The customers of this class instead.")] = None,
    reserved: Annotated[bool, o.switch("--reserved", "Count the idle units of guarantees as busy.")] = False,
    rtol: Annotated[float, o.text("ERROR", "The relative error to stay within.")] = 1e-9,
) -> None:
    """The distribution of busy units."""
    model = source.model()
    with working("inverting") as progress:
        result = invert.occupancy(
            model,
            resource=resource,
            customers=customers,
            reserved=reserved,
            rtol=rtol,
            budget=limits(),
            progress=progress,
        )
    sink.send(result)
    picture.draw(result)
