"""The commands that answer a planner's questions."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
import typer

import invert
from invert._cli import options as o
from invert._cli.cluster import cluster
from invert._cli.console import Sink, say, working
from invert._cli.picture import Picture
from invert._cli.vary import parameters_from

_VARY = "Such as resources.link=500:700:21 (FROM:TO:COUNT[:log]) or scale=1,1.5,2. Repeat for a grid."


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
    varies_capacity = any(entry.startswith("resources.") for entry in vary or ())
    model = source.model(needs_capacity=not varies_capacity)
    parameters, shown = parameters_from(model, vary, together)
    targets = o.targets_from(target, model, required=False)

    # A plot runs along the first parameter that varies, with a curve for each combination of the others.
    counts = [values.size for values in parameters.values() if values.size > 1]
    curves = 1 if together else math.prod(counts[1:])
    picture.expect(len(model.classes) * curves)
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
    targets = o.targets_from(target, model)
    picture.expect(len(targets))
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
