"""The options that several commands share, and the reading of their values."""

from __future__ import annotations

import re
import sys
from typing import Annotated

import typer

from invert import _checks as check
from invert._budget import Budget
from invert._errors import ModelError
from invert._files.load import read, read_bytes
from invert._model.model import Model

File = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A model (TOML, JSON) or a table of classes (CSV); - for standard input."
    ),
]
Capacities = Annotated[
    list[str] | None,
    typer.Option(
        "--capacity",
        metavar="[NAME=]UNITS",
        help="Capacity for a table, or in place of the file's. Repeatable.",
    ),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The file's code page, if not Unicode or Windows-1252.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar="MARK", help="A table's decimal mark, . or , if it is ambiguous.")
]
Method = Annotated[
    str,
    typer.Option(metavar="NAME", help="auto, inversion, recursion, markov, or fixed-point (approximate)."),
]
Rtol = Annotated[float, typer.Option(help="The relative error to stay within.")]
Seconds = Annotated[
    float, typer.Option("--budget", metavar="SECONDS", help="The most estimated time for one solve.")
]
Memory = Annotated[str, typer.Option(metavar="SIZE", help="The most working memory, such as 512MiB.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
Targets = Annotated[
    list[str] | None,
    typer.Option(
        "--target", metavar="[CLASS=]BLOCKING", help="Such as voice=1%; without a class, for all. Repeatable."
    ),
]
Resource = Annotated[str | None, typer.Option(metavar="NAME", help="Which resource, if there are several.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write to this file, whole or not at all."),
]
Plot = Annotated[str | None, typer.Option(metavar="FILE", help="Also draw a PNG, SVG or PDF.")]

RTOL, SECONDS, MEMORY = 1e-9, Budget().seconds, "2GiB"


def number(text: str, option: str) -> float:
    """A number, or a percentage."""
    try:
        return float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        hint = "; use a decimal point and no thousands separator" if "," in text else ""
        raise ModelError(f"{check.show(text)} is not a number{hint}", option) from None


def by_name(entries: list[str], option: str) -> dict[str, float]:
    """NAME=NUMBER entries. A name may itself hold an equals sign; one without a name has the key ""."""
    values = {}
    for name, _, text in (entry.rpartition("=") for entry in entries):
        if name in values:
            raise ModelError(f"is given twice{f' for {check.show(name)}' if name else ''}; keep one", option)
        values[name] = number(text, option)
    return values


def bytes_of(file: str) -> tuple[bytes, str]:
    """A file's content, and its name for messages."""
    if file != "-":
        return read_bytes(file), file
    return sys.stdin.buffer.read(check.MAX_FILE_BYTES + 1) if sys.stdin else b"", "standard input"


def model_from(
    file: str,
    capacities: list[str] | None,
    encoding: str | None,
    decimal: str | None,
    spare: int | None = None,
) -> Model:
    named = by_name(capacities or [], "--capacity")
    if "" in named and len(named) > 1:
        raise ModelError("needs a resource's name each time, or just one number", "--capacity")
    return read(*bytes_of(file), named.get("", named or None), encoding, decimal, spare)


def targets_from(entries: list[str] | None, model: Model, required: bool = True) -> dict[str, float]:
    named = by_name(entries or [], "--target")
    if required and not named:
        raise ModelError(f"is needed, such as --target {next(iter(model.classes))}=1%", "--target")
    for name, target in named.items():
        check.probability(target, "--target", zero=False, one=False)
        if name:
            check.choice(name, model.classes, "--target", "class")
    return dict.fromkeys(model.classes, named.pop("")) | named if "" in named else named


def budget_from(seconds: float, memory: str) -> Budget:
    size = re.fullmatch(r"\s*([\d.]+(?:e\d+)?)\s*([kmgt]?)(i?)(b?)\s*", memory.lower())
    if not size:
        raise ModelError(f"must be a size such as 512MiB or 4GB; got {check.show(memory)}", "--memory")
    base = 1000 if size[4] and not size[3] else 1024
    if seconds != float("inf"):
        check.positive(seconds, "--budget")
    return Budget(
        seconds,
        check.positive(number(size[1], "--memory") * base ** " kmgt".index(size[2] or " "), "--memory"),
    )
