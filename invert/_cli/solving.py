"""The commands that answer for one model."""

from __future__ import annotations

from typing import Annotated

import typer

import invert
from invert import _checks
from invert._cli import options as o
from invert._cli.cluster import cluster
from invert._cli.console import Sink, say, working, write
from invert._cli.logs import logged
from invert._cli.picture import Picture
from invert._errors import ModelError
from invert._model.model import Model, time_unit
from invert._model.quantities import quantity
from invert._solve import require_tolerance


def solve(
    source: o.Source,
    limits: o.Limits,
    sink: Sink,
    picture: Picture,
    top: o.Top = None,
    method: o.Method = "auto",
    rtol: o.Rtol = None,
    seed: o.Seed = 0,
    explain: Annotated[bool, o.switch("--explain", "Print the inversion's plan and cost, and stop.")] = False,
    scheduler: o.Scheduler = None,
    verbose: Annotated[bool, o.switch("--verbose", "Say which methods and precisions were tried, and why.")] = False,
) -> None:
    """Blocking and carried traffic of every class."""
    model = source.model()
    if explain:
        if method not in ("auto", "inversion") or picture.plot:
            raise ModelError("only plans the inversion; leave out --method and --plot", "--explain")
        sink.send(invert.explain(model, rtol=require_tolerance(method, rtol), budget=limits()))
        return
    with logged(verbose), working("solving") as progress, cluster(scheduler) as executor:
        result = invert.solve(
            model, method=method, rtol=rtol, seed=seed, budget=limits(), executor=executor, progress=progress
        )
    sink.send(result._worst(top) if top else result)
    picture.draw(result)


def check(source: o.Source, limits: o.Limits, sink: Sink, rtol: o.Rtol = None, seed: o.Seed = 0) -> None:
    """Independent methods side by side, exact ones where possible. Exits with 1 if they disagree."""
    from invert._compare import compare

    model = source.model()
    with working("checking") as progress:
        comparison = compare(model, rtol, seed, limits(), progress)
    sink.send(comparison)
    if sink.csv:  # CSV has no place for the verdict.
        for note in comparison._notes():
            say(note)
    raise typer.Exit(1 if comparison.fails else 0)


def _time(model: Model, text: str | None, option: str) -> float | None:
    if text is None:
        return None
    found = quantity(text, option)
    if not found.number:  # It is 0 in any unit.
        return 0.0
    return float(found.to(time_unit(model), option, "the model's time"))


def simulate(
    source: o.Source,
    limits: o.Limits,
    sink: Sink,
    duration: Annotated[str | None, o.text("TIME", "Model time to measure; by default about 200,000 batches.")] = None,
    warmup: Annotated[
        str | None, o.text("TIME", "Model time to run first; by default 20 holding times or more.")
    ] = None,
    seed: o.Seed = 0,
    confidence: Annotated[float, o.text("LEVEL", "The level of the intervals.")] = 0.95,
) -> None:
    """Estimates from one run of a fixed length. For a given accuracy, use solve --method simulation."""
    model = source.model()
    with working("simulating") as progress:
        result = invert.simulate(
            model,
            duration=_time(model, duration, "--duration"),
            warmup=_time(model, warmup, "--warmup"),
            seed=seed,
            confidence=confidence,
            budget=limits(),
            progress=progress,
        )
    sink.send(result)


def _title(example: str) -> str:
    """The first comment of an example's text."""
    return next(line.removeprefix("# ") for line in example.splitlines() if line.startswith("# "))


def example(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="Which example; see --list.")] = "table1",
    listing: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
) -> None:
    """Print a bundled model or network to start from."""
    from importlib import resources

    files = sorted((resources.files("invert") / "examples").iterdir(), key=lambda file: file.name)
    texts = {file.name.partition(".")[0]: file.read_text(encoding="utf-8") for file in files if file.is_file()}
    if listing:
        write("".join(f"{key:10}{_title(text)}\n" for key, text in texts.items()))
    else:
        write(texts[_checks.choice(name, texts, "", "example")])
