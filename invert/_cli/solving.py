"""The commands that answer for one model."""

from __future__ import annotations

from typing import Annotated

import typer

import invert
from invert import _checks
from invert._cli import options as o
from invert._cli.console import Sink, cluster, say, working, write
from invert._compare import compare
from invert._errors import ModelError


def solve(
    file: o.File,
    method: o.Method = "auto",
    rtol: o.Rtol = o.RTOL,
    explain: Annotated[
        bool, typer.Option("--explain", help="Print the inversion's plan and cost, and stop.")
    ] = False,
    capacity: o.Capacities = None,
    budget: o.Seconds = o.SECONDS,
    memory: o.Memory = o.MEMORY,
    scheduler: o.Scheduler = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    json: o.Json = False,
    csv: o.Csv = False,
    output: o.Output = None,
) -> None:
    """Blocking and carried traffic of every class."""
    sink, limits = Sink(json, csv, output, file), o.budget_from(budget, memory)
    model = o.model_from(file, capacity, encoding, decimal)
    if explain:
        if method not in ("auto", "inversion"):
            raise ModelError("plans the inversion only; leave out --method", "--explain")
        sink.send(invert.explain(model, rtol=rtol, budget=limits))
        return
    with working("solving") as progress, cluster(scheduler) as executor:
        result = invert.solve(
            model, method=method, rtol=rtol, budget=limits, executor=executor, progress=progress
        )
    sink.send(result)


def check(
    file: o.File,
    rtol: o.Rtol = o.RTOL,
    capacity: o.Capacities = None,
    budget: o.Seconds = 20.0,
    memory: o.Memory = o.MEMORY,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    json: o.Json = False,
    csv: o.Csv = False,
    output: o.Output = None,
) -> None:
    """Every exact method side by side. Exits with 1 if they disagree."""
    sink = Sink(json, csv, output, file)
    model = o.model_from(file, capacity, encoding, decimal)
    with working("checking") as progress:
        comparison = compare(model, rtol, o.budget_from(budget, memory), progress)
    sink.send(comparison)
    for note in comparison._notes() if csv else ():
        say(note)
    raise typer.Exit(0 if comparison.agree else 1)


def simulate(
    file: o.File,
    duration: Annotated[
        float | None, typer.Option(help="Model time to measure. [default: about 200,000 batches]")
    ] = None,
    warmup: Annotated[
        float | None, typer.Option(help="Model time to run first. [default: 20 holding times or more]")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = 0,
    confidence: Annotated[float, typer.Option(help="The level of the intervals.")] = 0.95,
    capacity: o.Capacities = None,
    budget: o.Seconds = o.SECONDS,
    memory: o.Memory = o.MEMORY,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    json: o.Json = False,
    csv: o.Csv = False,
    output: o.Output = None,
) -> None:
    """Estimates with confidence intervals, for any model."""
    sink, limits = Sink(json, csv, output, file), o.budget_from(budget, memory)
    model = o.model_from(file, capacity, encoding, decimal)
    with working("simulating") as progress:
        result = invert.simulate(
            model,
            duration=duration,
            warmup=warmup,
            seed=seed,
            confidence=confidence,
            budget=limits,
            progress=progress,
        )
    sink.send(result)


def example(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="Which example; see --list.")] = "table1",
    listing: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
) -> None:
    """Print a bundled model to start from."""
    from importlib import resources

    files = {
        file.name.removesuffix(".toml"): file for file in (resources.files("invert") / "examples").iterdir()
    }
    texts = {
        key: file.read_text(encoding="utf-8")
        for key, file in sorted(files.items())
        if file.name.endswith(".toml")
    }
    if listing:
        write("".join(f"{key:10}{text.splitlines()[0].lstrip('# ')}\n" for key, text in texts.items()))
    else:
        write(texts[_checks.choice(name, texts, "", "example")])
