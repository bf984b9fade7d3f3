"""The commands for whole networks."""

from __future__ import annotations

from typing import Annotated

import typer

import invert
from invert._cli import options as o
from invert._cli.console import Destination, working
from invert._errors import ModelError
from invert._output import formats


def route(
    reading: o.Reading,
    destination: Destination,
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="SNDlib, GML, GraphML, node-link JSON or a table of links; - for standard input."
        ),
    ],
    demands: Annotated[str | None, o.text("FILE", "A traffic matrix, or a table of source, target and load.")] = None,
    capacity: Annotated[list[str] | None, o.text("[LINK=]UNITS", "For all links, or for one. Repeatable.")] = None,
    blocking: Annotated[str | None, o.text("SHARE", "Instead, size each link alone for this blocking.")] = None,
    unit: Annotated[str, o.text("SIZE", "One connection, in the file's units or such as '2 Mbit/s'.")] = "1",
    weight: Annotated[
        str, o.text("NAME", "What a path minimizes: length, hops, or an attribute of the links.")
    ] = "length",
    as_json: Annotated[bool, o.switch("--json", "Print JSON, not TOML.")] = False,
) -> None:
    """The model of a network, with each demand on its shortest path."""
    if capacity and blocking is not None:
        raise ModelError("cannot go with --capacity; give one of the two", "--blocking")
    if file == demands == "-":
        raise ModelError("cannot come from standard input too; give a file", "--demands")
    destination.protect(demands)
    with working("routing"):
        model = invert.route(
            reading.open(file),
            demands=None if demands is None else reading.open(demands),
            capacity=o.amounts(capacity, "--capacity"),
            blocking=None if blocking is None else o.share(blocking, "--blocking"),
            unit=o.amount(unit, "--unit"),
            weight=weight,
        )
    destination.write(formats.model_file(model, as_json or destination.ending == ".json"), for_programs=True)
