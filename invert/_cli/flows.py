"""The command for flows that tokens admit."""

from __future__ import annotations

import dataclasses
from typing import Annotated, Any

import typer

import invert
from invert import _checks as check
from invert._cli import options as o
from invert._cli.console import Sink, working
from invert._cli.records import Record
from invert._errors import ModelError
from invert._model.schema import only

_Number = Annotated[float | None, typer.Option()]


def _flow_file(file: str, keys: list[str]) -> dict[str, Any]:
    from invert._files.structured import parse

    source = o.Reading().open(file)
    language = "JSON" if source.kind == "JSON" else "TOML"
    try:
        values = dict(check.mapping(parse(source.text, language), "", "{ servers = 5 }"))
        only(values, keys)
    except ModelError as error:
        raise error._in_file(source.name) from None
    return values


def flows(
    limits: o.Limits,
    sink: Sink,
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="The seven parameters as TOML or JSON; options replace them.")
    ] = None,
    servers: _Number = None,
    tokens: _Number = None,
    flow_rate: _Number = None,
    service_rate: _Number = None,
    gap_rate: _Number = None,
    continuation: _Number = None,
    abort: _Number = None,
    cdf: Annotated[
        list[float] | None, typer.Option(metavar="TIME", help="Also P(sojourn <= TIME). Repeatable.")
    ] = None,
    quantile: Annotated[
        list[float] | None, typer.Option(metavar="P", help="Also this quantile of the sojourn. Repeatable.")
    ] = None,
    max_loss: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Instead, the most tokens that abort at most this share of flows."),
    ] = None,
) -> None:
    """Flows of customers admitted by tokens."""
    keys = [field.name for field in dataclasses.fields(invert.flows.FlowModel)]
    given = zip(keys, (servers, tokens, flow_rate, service_rate, gap_rate, continuation, abort), strict=True)
    # The search for the most tokens needs none to be given.
    values: dict[str, Any] = {} if max_loss is None else {"tokens": 1}
    if file:
        values |= _flow_file(file, keys)
    values |= {key: value for key, value in given if value is not None}
    missing = [f"--{key.replace('_', '-')}" for key in keys if key not in values]
    if missing:
        raise ModelError(f"give {', '.join(missing)}; or try: invert example flows | invert flows -")
    model = invert.flows.FlowModel(**values)
    with working("solving") as progress:
        if max_loss is not None:
            row = invert.flows.max_tokens(model, o.number(max_loss, "--max-loss"), budget=limits())._asdict()
        else:
            result = invert.flows.solve(model, budget=limits(), progress=progress)
            row = result.to_dict()
            for t in cdf or ():
                key = f"sojourn_cdf({t:.12g})"
                row[key], row[f"{key}_error"] = result._cdf(t)
            row |= {f"sojourn_quantile({p:.12g})": result.sojourn_quantile(p) for p in quantile or ()}
    sink.send(Record(row))
    raise typer.Exit(1 if row.get("verdict") == "none" else 0)
