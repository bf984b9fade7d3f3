"""The command that chooses limits, guarantees and trunk reservations."""

from __future__ import annotations

from typing import Annotated

import invert
from invert._cli import options as o
from invert._cli.cluster import cluster
from invert._cli.console import Sink, working
from invert._errors import ModelError

_USING = "The controls to choose: limit, guarantee, trunk_reservation. Part them by commas, or repeat the option."


def protect(
    source: o.SourceOfScenarios,
    limits: o.Limits,
    sink: Sink,
    target: o.Targets = None,
    stress_target: o.StressTargets = None,
    using: Annotated[list[str], o.text("CONTROLS", _USING)] = ["limit,guarantee"],  # noqa: B006 (Typer copies it)
    scheduler: o.Scheduler = None,
) -> None:
    """The least capacity of one resource, with the controls that allow it. -o FILE.toml saves the model."""
    if source.failures:
        raise ModelError("is for a network, and `protect` designs a single resource; use `dimension`", "--failures")
    model, scenarios = source.with_scenarios(needs_capacity=False, is_saved=sink.saves_design)
    with working("protecting") as progress, cluster(scheduler) as executor:
        result = invert.protect(
            model,
            o.targets_from(target, model),
            using=[control.strip().replace("-", "_") for entry in using for control in entry.split(",")],
            periods=scenarios.get("periods"),
            overload=scenarios["overload"],
            stress_targets=o.stress_targets_from(stress_target, model),
            budget=limits(),
            executor=executor,
            progress=progress,
        )
    sink.send_design(result, result.model)
