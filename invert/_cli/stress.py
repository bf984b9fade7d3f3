"""The command that solves a model in many scenarios."""

from __future__ import annotations

import warnings

import typer

import invert
from invert._cli import options as o
from invert._cli.cluster import cluster
from invert._cli.console import Sink, say, working
from invert._cli.picture import Picture
from invert._errors import ModelError


def stress(
    source: o.SourceOfScenarios,
    limits: o.Limits,
    sink: Sink,
    picture: Picture,
    top: o.Top = None,
    method: o.Method = "auto",
    rtol: o.Rtol = None,
    seed: o.Seed = 0,
    scheduler: o.Scheduler = None,
) -> None:
    """Blocking in each period, overload and link failure, the worst first. Exits with 1 if one is not solved."""
    from invert._planning.stress import Unsolved

    if source.periods is None and source.overload is None and not source.failures:
        raise ModelError("there is nothing to try; give --periods FILE, --overload FACTOR or --failures")
    model, scenarios = source.with_scenarios()
    with working("stressing") as progress, cluster(scheduler) as executor, warnings.catch_warnings():
        warnings.simplefilter("ignore", Unsolved)  # That is said below, as an error.
        result = invert.stress(
            model,
            **scenarios,
            method=method,
            seed=seed,
            rtol=rtol,
            budget=limits(),
            executor=executor,
            progress=progress,
        )
    sink.send(result._worst(top) if top else result)
    picture.draw(result)
    for words in result._of_unsolved():
        say(f"error: {words}")
        raise typer.Exit(1)
