"""The commands for whole networks."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any

import typer

import invert
from invert._cli import options as o
from invert._cli.cluster import cluster
from invert._cli.console import Destination, Sink, without_stray_output, working
from invert._cli.picture import Picture
from invert._errors import ModelError
from invert._output import formats

_Step = Annotated[list[str] | None, o.text("[RESOURCE=]UNITS", "Capacity comes in multiples of this. Repeatable.")]
_Method = Annotated[str | None, o.text("NAME", "As for solve. By default exact if in reach, and else sampling.")]


def route(
    reading: o.Reading,
    destination: Destination,
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="SNDlib, GML, GraphML, node-link JSON, Net2Plan, or a table or list of links; - for standard input.",
        ),
    ],
    demands: Annotated[
        list[str] | None, o.text("FILE", "A traffic matrix, or a table of source, target and load. Repeatable.")
    ] = None,
    uniform: Annotated[str | None, o.text("LOAD", "This total, spread evenly over all pairs of nodes.")] = None,
    services: Annotated[
        str | None, o.text("FILE", "A table of classes, each with a share of every demand's volume.")
    ] = None,
    capacity: Annotated[list[str] | None, o.text("[LINK=]UNITS", "For all links, or for one. Repeatable.")] = None,
    blocking: Annotated[str | None, o.text("SHARE", "Instead, size each link alone for this blocking.")] = None,
    unit: Annotated[str | None, o.text("SIZE", "One connection, in the file's units or such as '2 Mbit/s'.")] = None,
    weight: Annotated[
        str, o.text("NAME", "What a path minimizes: length, hops, or an attribute of the links.")
    ] = "length",
    duplex: Annotated[bool, o.switch("--duplex", "Each link has its capacity in each direction.")] = False,
    bundle: Annotated[bool, o.switch("--bundle", "Parallel links are one, with their capacities added.")] = False,
    as_json: Annotated[bool, o.switch("--json", "Print JSON, not TOML.")] = False,
) -> None:
    """The model of a network, with each demand on its shortest path."""
    if capacity and blocking is not None:
        raise ModelError("cannot go with --capacity; give one of the two", "--blocking")
    demands = demands or []
    if [file, *demands].count("-") > 1:
        raise ModelError("cannot come from standard input too; give a file", "--demands")
    if services == "-" and "-" in (file, *demands):
        raise ModelError("cannot come from standard input too; give a file", "--services")
    for path in (*demands, services):
        destination.protect(path)
    with working("routing"):
        model = invert.route(
            reading.open(file),
            demands=[reading.open(path) for path in demands] if demands else None,
            uniform=None if uniform is None else o.amount(uniform, "--uniform"),
            services=None if services is None else reading.open(services),
            capacity=o.amounts(capacity, "--capacity"),
            blocking=None if blocking is None else o.share(blocking, "--blocking"),
            unit=None if unit is None else o.amount(unit, "--unit"),
            weight=weight,
            duplex=duplex,
            bundle=bundle,
        )
    destination.write(formats.model_file(model, as_json or destination.ending == ".json"), for_programs=True)


def dimension(
    source: o.SourceOfScenarios,
    limits: o.Limits,
    sink: Sink,
    picture: Picture,
    target: o.Targets = None,
    stress_target: o.StressTargets = None,
    cost: Annotated[list[str] | None, o.text("[RESOURCE=]COST", "Of one unit of capacity. Repeatable.")] = None,
    step: _Step = None,
    top: o.Top = None,
    method: _Method = None,
    rtol: o.Rtol = None,
    seed: o.Seed = 0,
    scheduler: o.Scheduler = None,
) -> None:
    """Capacities for all resources that meet every target at least cost. -o FILE.toml saves the model."""
    from invert._planning.network.dimension import top_of

    model, scenarios = source.with_scenarios(needs_capacity=False, is_saved=sink.saves_design)
    costs: Any = o.amounts(cost, "--cost")
    with without_stray_output(), working("dimensioning") as progress, cluster(scheduler) as executor:
        result = invert.dimension(
            model,
            o.targets_from(target, model),
            cost=costs,
            **scenarios,
            stress_targets=o.stress_targets_from(stress_target, model),
            executor=executor,
            step=o.amounts(step, "--step"),
            method=method,
            seed=seed,
            rtol=rtol,
            budget=limits(),
            progress=progress,
        )
    sink.send_design(top_of(result, top) if top else result, result.model)
    picture.draw(result)


def bottlenecks(
    source: o.Source,
    limits: o.Limits,
    sink: Sink,
    picture: Picture,
    step: _Step = None,
    top: o.Top = None,
    method: _Method = None,
    rtol: o.Rtol = None,
    seed: o.Seed = 0,
) -> None:
    """How often each resource refuses, and what one more step of it would gain."""
    model = source.model()
    steps = o.amounts(step, "--step")
    with working("enlarging") as progress:
        result = invert.bottlenecks(
            model, step=steps, method=method, seed=seed, rtol=rtol, budget=limits(), progress=progress
        )
    worst = dict(list(result.resources.items())[:top])
    sink.send(replace(result, resources=worst))
    picture.draw(result)
