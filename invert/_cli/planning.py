"""The commands that answer a planner's questions."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from fractions import Fraction
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer
from numpy.typing import NDArray

import invert
from invert import _checks as check
from invert._arrays import Floats
from invert._cli import options as o
from invert._cli.cluster import cluster
from invert._cli.console import Sink, say, working
from invert._cli.picture import Picture
from invert._errors import ModelError
from invert._model.model import Model
from invert._model.quantities import Quantity, Unit, exact, quantity
from invert._model.units import Scale

_VARY = "Such as resources.link=500:700:21 (FROM:TO:COUNT[:log]) or scale=1,1.5,2. Repeat for a grid."


class _Typed(NamedTuple):
    """The values of one `--vary` in their unit. A range has its two ends, and a number of `points`."""

    numbers: list[float]
    unit: Unit | None
    points: float | None
    logarithmic: bool


def _typed(text: str, fractions: bool) -> _Typed:
    """The unit is that of the last value, which those before it may leave out. Of `fractions`, 50% is just 0.5."""
    ranged = bool(re.search(r":\s*[\d.e+]+(?::log)?$", text)) and "," not in text
    parts = text.removesuffix(":log").split(":") if ranged else text.split(",")
    if ranged and len(parts) != 3:
        raise ModelError(f"a range is FROM:TO:COUNT or FROM:TO:COUNT:log; got {check.show(text)}", "--vary")
    if any(len(part) == 3 and part.isdigit() and part[0] == "0" for part in parts):
        raise ModelError(f"commas part the values in {check.show(text)}; write no thousands separator", "--vary")
    count = o.number(parts.pop(), "--vary") if ranged else None
    logarithmic = text.endswith(":log")
    if fractions or not any(map(o.has_unit, parts)):
        return _Typed([o.number(part, "--vary") for part in parts], None, count, logarithmic)
    found = [quantity(part, "--vary") for part in parts]
    unit = found[-1].unit
    numbers = [float(one.to(unit, "--vary", "the last value") if one.unit else one.number) for one in found]
    return _Typed(numbers, unit, count, logarithmic)


def _spaced(typed: _Typed, whole: bool) -> Floats:
    if typed.points is None:
        return np.array(typed.numbers)
    first, last = ((check.positive if typed.logarithmic else check.nonnegative)(end, "--vary") for end in typed.numbers)
    space = np.geomspace if typed.logarithmic else np.linspace
    spaced = space(first, last, check.count(typed.points, "--vary COUNT", 1, check.MAX_SCENARIOS))
    return np.round(spaced) if whole else spaced


def _varied(model: Model, key: str, text: str) -> tuple[NDArray[Any], Floats, Unit | None]:
    """The values of one parameter as `sweep` takes them; and as they are shown, with their unit."""
    from invert._model.parameters import find, is_fraction, is_whole, scale_of, unit_of_parameter
    from invert._planning.parameters import keeps_unit, own_unit

    path = find(model, key)
    typed = _typed(text, is_fraction(path))
    unit = typed.unit
    if unit and keeps_unit(path, unit):
        shown = _spaced(typed, whole=False)
        return np.array([str(Quantity(exact(number), unit)) for number in shown.tolist()]), shown, unit
    shown = _spaced(typed, is_whole(path) and scale_of(model, path) in (None, Scale()))
    own = own_unit(model, path, unit) if unit else unit_of_parameter(model, path)
    if not (unit or own):
        return shown, shown, None
    last = Quantity(exact(check.nonnegative(typed.numbers[-1], "--vary")) or Fraction(1), unit)
    return shown * float(last.to(own, "--vary", key) / last.number), shown, unit


def _parameters(
    model: Model, entries: list[str] | None, together: bool
) -> tuple[dict[str, NDArray[Any]], dict[str, Floats]]:
    """The parameters as `sweep` takes them, and as they were typed."""
    from invert._planning.sweep import require_few_enough

    if not entries or len(entries) > 16:
        raise ModelError("is needed, 1 to 16 times, such as --vary scale=0.5:1.5:11", "--vary")
    parameters = {}
    shown = {}
    for place, (key, _, text) in enumerate(entry.rpartition("=") for entry in entries):
        if not key or key in parameters:
            raise ModelError("needs each parameter once, as NAME=VALUES, such as scale=0.5:1.5:11", "--vary")
        values, typed, unit = _varied(model, key, text)
        # The first parameter takes the last dimension, along which a plot runs.
        shape = (-1,) + (1,) * (0 if together else place)
        parameters[key] = values.reshape(shape)
        shown[f"{key} ({unit.name})" if unit else key] = typed.reshape(shape)
    counts = [values.size for values in parameters.values()]
    if together and len(set(counts) - {1}) > 1:
        raise ModelError(f"needs equally many values for each parameter; they have {check.show(counts)}", "--together")
    require_few_enough(max(counts) if together else math.prod(counts))
    return parameters, shown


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
    seed: o.Seed = 0,
    scheduler: o.Scheduler = None,
) -> None:
    """Solve over a range of parameters. Exits with 1 if a scenario fails."""
    model = source.model(needs_capacity=not any(entry.startswith("resources.") for entry in vary or ()))
    (parameters, shown), targets = _parameters(model, vary, together), o.targets_from(target, model, required=False)
    counts = [values.size for values in parameters.values() if values.size > 1]
    picture.expect(len(model.classes) * (1 if together else math.prod(counts[1:])))
    with working("sweeping") as progress, cluster(scheduler) as executor:
        result = invert.sweep(
            model,
            parameters,
            executor=executor,
            method=method,
            seed=seed,
            rtol=rtol,
            budget=limits(),
            progress=progress,
        )
    result = replace(result, parameters=dict(zip(shown, np.broadcast_arrays(*shown.values()), strict=True)))
    sink.send(result)
    picture.draw(result, targets)
    if result.failures:
        say(f"error: {result._notes()[-1]}")
        raise typer.Exit(1)


def size(
    source: o.SourceOfScenarios,
    limits: o.Limits,
    sink: Sink,
    picture: Picture,
    target: o.Targets = None,
    stress_target: o.StressTargets = None,
    resource: o.Resource = None,
    step: Annotated[str | None, o.text("UNITS", "Capacity comes in multiples of this.")] = None,
    utilization: Annotated[str | None, o.text("SHARE", "Let the load grow, at this share of the capacity.")] = None,
    method: o.Method = "auto",
    rtol: o.Rtol = None,
    seed: o.Seed = 0,
    scheduler: o.Scheduler = None,
) -> None:
    """The least capacity from which on every target holds, in every scenario."""
    model, scenarios = source.with_scenarios(needs_capacity=False)
    targets = o.targets_from(target, model)
    picture.expect(len(targets))
    share = None if utilization is None else o.number(utilization, "--utilization")
    with working("sizing") as progress, cluster(scheduler) as executor:
        result = invert.size(
            model,
            targets,
            resource=resource,
            step=step,
            utilization=share,
            **scenarios,
            stress_targets=o.stress_targets_from(stress_target, model),
            executor=executor,
            method=method,
            seed=seed,
            rtol=rtol,
            budget=limits(),
            progress=progress,
        )
    sink.send(result)
    picture.draw(result)


def headroom(
    source: o.Source,
    limits: o.Limits,
    sink: Sink,
    picture: Picture,
    target: o.Targets = None,
    method: o.Method = "auto",
    rtol: o.Rtol = None,
    seed: o.Seed = 0,
) -> None:
    """The largest factor on all loads up to which every target holds."""
    model = source.model()
    picture.expect(len(targets := o.targets_from(target, model)))
    with working("searching") as progress:
        result = invert.headroom(
            model, targets, method=method, seed=seed, rtol=rtol, budget=limits(), progress=progress
        )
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
