"""The commands for models that a few numbers describe."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Annotated, Any

import typer

import invert
from invert import _checks as check
from invert._cli import options as o
from invert._cli.console import Sink, working
from invert._errors import ModelError
from invert._model.schema import only
from invert._tabular import Row, Tabular, cell

_Number = Annotated[float | None, typer.Option()]


class _Record(Tabular):
    """One row of named numbers, shown downwards."""

    def __init__(self, values: Row) -> None:
        self._values = values

    def __iter__(self) -> Iterator[Row]:
        yield self._values

    def _content(self) -> dict[str, Any]:
        return self._values

    def _shown(self) -> Iterable[Row]:
        return ({"quantity": key, "value": cell(key.rpartition("_")[2], value)} for key, value in self._values.items())


def erlang(
    sink: Sink,
    formula: Annotated[str, typer.Argument(metavar="FORMULA", help="b, c or engset.")],
    servers: _Number = None,
    load: Annotated[float | None, typer.Option(help="Offered erlangs.")] = None,
    blocking: Annotated[
        str | None, typer.Option(metavar="SHARE", help="The share lost; for c, the share that waits.")
    ] = None,
    sources: Annotated[float | None, typer.Option(help="For engset.")] = None,
    rate: Annotated[
        float | None, typer.Option(help="For engset, in place of --load: an idle source's calls in a holding time.")
    ] = None,
) -> None:
    """Erlang B, Erlang C or Engset: give two of servers, load and blocking."""
    formula = check.choice(formula.lower(), ("b", "c", "engset"), "", "formula")
    if (sources is None) == (formula == "engset") or (rate is not None and formula != "engset"):
        raise ModelError("engset needs --sources, and only engset takes --sources and --rate")
    name, loss = "engset" if formula == "engset" else f"erlang_{formula}", "waiting" if formula == "c" else "blocking"
    share = None if blocking is None else o.number(blocking, "--blocking")
    given = {"servers": servers, "sources": sources, "rate": rate, "load": load, loss: share}
    given = {key: value for key, value in given.items() if value is not None}
    missing = [key for key in ("servers", "load", loss) if key not in given and (key != "load" or rate is None)]
    if len(missing) != 1 or (rate is not None and load is not None):
        raise ModelError("give exactly two of --servers, --load (or --rate) and --blocking")
    function = getattr(invert, name if missing == [loss] else f"{name}_{missing[0]}")
    values: Row = given | {missing[0]: function(**given)}
    sink.send(_Record(values | {key: int(values[key]) for key in ("servers", "sources") if key in values}))


def _flow_file(file: str, keys: list[str]) -> dict[str, Any]:
    from invert._files.structured import parse

    source = o.Reading().open(file)
    try:
        values = dict(
            check.mapping(parse(source.text, "JSON" if source.kind == "JSON" else "TOML"), "", "{ servers = 5 }")
        )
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
    values: dict[str, Any] = {} if max_loss is None else {"tokens": 1}
    values |= (_flow_file(file, keys) if file else {}) | {key: value for key, value in given if value is not None}
    if missing := [f"--{key.replace('_', '-')}" for key in keys if key not in values]:
        raise ModelError(f"give {', '.join(missing)}; or try: invert example flows | invert flows -")
    model = invert.flows.FlowModel(**values)
    with working("solving") as progress:
        if max_loss is not None:
            row = invert.flows.max_tokens(model, o.number(max_loss, "--max-loss"), budget=limits())._asdict()
        else:
            result = invert.flows.solve(model, budget=limits(), progress=progress)
            row = result.to_dict()
            for t in cdf or ():
                row[f"sojourn_cdf({t:.12g})"], row[f"sojourn_cdf({t:.12g})_error"] = result._cdf(t)
            row |= {f"sojourn_quantile({p:.12g})": result.sojourn_quantile(p) for p in quantile or ()}
    sink.send(_Record(row))
    raise typer.Exit(1 if row.get("verdict") == "none" else 0)
