"""The command for one group of servers."""

from __future__ import annotations

import itertools
import math
import warnings
from typing import Annotated

import typer

import invert
from invert import _checks as check
from invert._cli import options as o
from invert._cli.console import Sink, say
from invert._cli.records import Record, Records
from invert._errors import ModelError
from invert._model.quantities import LOAD, RATE, TIME, Dimension, in_base, quantity
from invert._tabular import Row

_MOST_ROWS = 10_000  # A longer table is more likely a slip, and the functions of the library take arrays.


def _list(text: str, option: str) -> list[str]:
    """The values of a list. A part with a leading zero, as in 1,000 or 1,05, shows that the comma meant no list."""
    parts = text.split(",")
    if any(part[:1] == "0" and part[1:2].isdigit() for part in parts[1:]):
        problem = "commas part the values of a list; use a decimal point, and no thousands separator"
        raise ModelError(f"{problem}: {check.show(text)}", option)
    return parts


def _timed(text: str, kind: Dimension, option: str, example: str) -> float:
    found = quantity(text, option)
    if not found.unit:
        raise ModelError(f"needs a unit, such as {example}", option)
    return in_base(found, kind, option)


def _value(key: str, text: str, option: str) -> float:
    if key in ("blocking", "waiting", "service_level"):
        return o.share(text, option)
    if key in ("load", "carried") and o.has_unit(text):
        return in_base(quantity(text, option), LOAD, option)
    if key != "retry" and "%" in text:
        raise ModelError(f"{check.show(text)} is a share, where a number is wanted", option)
    return o.number(text, option)


def _loss_key(formula: str) -> str:
    return "waiting" if formula == "c" else "blocking"


def _missing_entry(formula: str, row: Row) -> Row:
    """The one of servers, load and loss that the row lacks. Engset's `rate` may stand for the load."""
    loss = _loss_key(formula)
    missing = [key for key in ("servers", "load", loss) if key not in row]
    if "rate" in row and "load" in missing:
        missing.remove("load")
    if len(missing) != 1 or {"rate", "load"} <= row.keys():
        raise ModelError(f"give exactly two of --servers, --load (or --calls, or --rate) and --{loss}")

    # The library names its functions as erlang_b, erlang_b_servers and erlang_b_load.
    (key,) = missing
    name = "engset" if formula == "engset" else f"erlang_{formula}"
    function = getattr(invert, name if key == loss else f"{name}_{key}")
    return {key: function(**row)}


def _waits(servers: float, load: float, times: Row) -> Row:
    """The service level and the mean wait of Erlang C, as far as the `times` that are given allow."""
    row: Row = {}
    with warnings.catch_warnings(action="ignore"):  # An unstable queue has been named already.
        if "within" in times:
            row["service_level"] = invert.service_level(servers, load, **times)
        if "holding_time" in times:
            waiting = invert.erlang_c(servers, load)
            if not waiting:
                row["mean_wait"] = 0.0
            elif servers > load:
                row["mean_wait"] = waiting * times["holding_time"] / (servers - load)
            else:
                row["mean_wait"] = math.inf
    return row


def _answer(formula: str, given: Row) -> Row:
    """The given numbers, with the one that is missing and what follows from them."""
    row = dict(given)
    times: Row = {key: row.pop(key) for key in ("within", "holding_time") if key in row}
    carried = row.pop("carried", None)
    level = row.pop("service_level", None)

    # A carried load gives the offered one, and a service level gives the servers.
    if carried is not None:
        row["load"] = invert.erlang_b_offered(row["servers"], carried)
    if level is not None:
        if set(row) != {"load"} or len(times) < 2:
            raise ModelError(
                "finds the servers; give --load or --calls, --within and --holding-time", "--service-level"
            )
        row = {"servers": invert.service_level_servers(row["load"], level, **times)} | row

    row |= _missing_entry(formula, row)
    for key in ("servers", "sources"):
        if key in row and row[key] == int(row[key]):
            row[key] = int(row[key])
    if carried is not None:
        row["carried"] = carried
    if formula == "c":
        row |= times
        if level is not None:
            row["target_level"] = level
        row |= _waits(row["servers"], row["load"], times)
    return row


def _option(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def erlang(
    sink: Sink,
    formula: Annotated[str, typer.Argument(metavar="FORMULA", help="b, c or engset.")],
    servers: Annotated[str | None, o.text("NUMBER", "For b and c it may have a fraction.")] = None,
    load: Annotated[str | None, o.text("ERLANGS", "The offered traffic.")] = None,
    carried: Annotated[str | None, o.text("ERLANGS", "For b, with --servers: find the load behind this.")] = None,
    calls: Annotated[str | None, o.text("RATE", "In place of --load, with --holding-time: such as 100/30min.")] = None,
    holding_time: Annotated[str | None, o.text("TIME", "The mean length of a call, such as 3min.")] = None,
    blocking: Annotated[str | None, o.text("SHARE", "The share lost, such as 1%.")] = None,
    retry: Annotated[str | None, o.text("SHARE", "For b: the share of blocked calls that try again.")] = None,
    waiting: Annotated[str | None, o.text("SHARE", "For c: the share that waits.")] = None,
    within: Annotated[str | None, o.text("TIME", "For c: the wait that the service level allows.")] = None,
    service_level: Annotated[str | None, o.text("SHARE", "For c: find the servers for this level.")] = None,
    sources: Annotated[str | None, o.text("NUMBER", "For engset.")] = None,
    rate: Annotated[str | None, o.text("NUMBER", "For engset: an idle source's calls in a holding time.")] = None,
) -> None:
    """Erlang B, Erlang C or Engset: give two of servers, load and blocking. A list, as 1%,2%,5%, gives a table."""
    formula = check.choice(formula.lower(), ("b", "c", "engset"), "", "formula")
    if (sources is None) == (formula == "engset") or (rate is not None and formula != "engset"):
        raise ModelError("engset needs --sources, and only engset takes --sources and --rate")
    for option, text, owner in (
        ("--retry", retry, "b"),
        ("--waiting", waiting, "c"),
        ("--within", within, "c"),
        ("--service-level", service_level, "c"),
        ("--carried", carried, "b"),
    ):
        if text is not None and formula != owner:
            raise ModelError(f"is for formula {owner} only", option)
    if (blocking and waiting) or (load and calls):
        raise ModelError("give only one of --blocking and --waiting, and only one of --load and --calls")
    if carried is not None and (servers is None or any((load, calls, blocking, retry))):
        raise ModelError("finds the load and the blocking; give it with --servers alone", "--carried")
    if holding_time and not (calls or formula == "c"):
        say("note: --holding-time changes nothing here; it goes with --calls, or with formula c")
    if (calls or within) and not holding_time:
        raise ModelError("is needed with --calls and with --within, such as 3min", "--holding-time")

    # Each option gives a list of values. For formula c, --blocking is another name of --waiting.
    lists: dict[str, list[float]] = {}
    texts = {
        "servers": servers,
        "sources": sources,
        "rate": rate,
        "load": load,
        "carried": carried,
        "retry": retry,
        _loss_key(formula): blocking or waiting,
        "service_level": service_level,
    }
    for key, text in texts.items():
        option = "--blocking" if key == "waiting" and blocking else _option(key)
        if text is not None:
            lists[key] = [_value(key, part, option) for part in _list(text, option)]
    for key, text in (("holding_time", holding_time), ("within", within)):
        if text is not None:
            lists[key] = [_timed(text, TIME, _option(key), "20s")]
    if calls:
        rates = [_timed(part, RATE, "--calls", "100/30min") for part in _list(calls, "--calls")]
        (seconds,) = lists["holding_time"]
        # Fifteen digits undo the rounding of the rate, so that 100/30min for 3min is 10 erlangs.
        lists["load"] = [float(f"{each * seconds:.15g}") for each in rates]

    # The table has a row for each combination.
    if math.prod(map(len, lists.values())) > _MOST_ROWS:
        raise ModelError(f"the lists give over {_MOST_ROWS:,} rows; shorten them")
    rows = [_answer(formula, dict(zip(lists, values, strict=True))) for values in itertools.product(*lists.values())]
    notes = ["times are in seconds"] if "mean_wait" in rows[0] else []
    sink.send(Record(rows[0], notes) if len(rows) == 1 else Records(rows, notes))
    if sink.json and any(row.get("mean_wait") == math.inf for row in rows):
        say("the mean wait of an unstable queue is infinite, and is printed as null")
