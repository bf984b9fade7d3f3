"""The options that several commands share, and the reading of their values."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import re
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from invert import _checks as check
from invert._budget import Budget
from invert._errors import ModelError, Note
from invert._files.load import OTHERS, Capacity, read
from invert._files.source import STANDARD_INPUT, WORKBOOKS, File
from invert._model.model import Model
from invert._model.quantities import quantity

if TYPE_CHECKING:
    from invert._files.period_tables import Periods as ReadPeriods


def text(metavar: str, help_text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=help_text)


def switch(flag: str, help_text: str) -> Any:
    return typer.Option(flag, help=help_text)


Method = Annotated[
    str,
    text(
        "NAME",
        "Exact: auto, inversion, recursion, markov. With intervals: sampling, sampled-inversion, gibbs, simulation. "
        "Approximate: correlated-fixed-point, fixed-point, roberts.",
    ),
]
Rtol = Annotated[
    float | None, text("ERROR", "The relative error to stay within: 1e-9, or 0.01 for sampling and simulation.")
]
Seed = Annotated[int, text("NUMBER", "For sampling and simulation: the same seed gives the same result.")]
Scheduler = Annotated[str | None, text("ADDRESS", "Run on the Dask cluster with this scheduler.")]
Targets = Annotated[
    list[str] | None, text("[CLASS=]BLOCKING", "Such as voice=1%; without a class, for all. Repeatable.")
]
StressTargets = Annotated[
    list[str] | None, text("[CLASS=]BLOCKING", "The targets in an overload or a failure; by default those of --target.")
]
Periods = Annotated[
    str | None, text("FILE", "A table of loads, with a row for each period and a column for each class.")
]
Overload = Annotated[str | None, text("FACTOR", "Each class in turn has its load multiplied by this.")]
Failures = Annotated[bool, switch("--failures", "Each link in turn is out, and its traffic is rerouted.")]
Top = Annotated[int | None, typer.Option(metavar="N", min=1, help="Show only the worst N.")]
Resource = Annotated[str | None, text("NAME", "Which resource, if there are several.")]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as options, and hand the command the dataclass."""
    parameters = inspect.signature(command, eval_str=True).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in parameters if dataclasses.is_dataclass(p.annotation)}
    fields = {name: inspect.signature(group, eval_str=True).parameters for name, group in groups.items()}
    flat = [parameter for parameter in parameters if parameter.name not in groups]
    for own in fields.values():
        flat += own.values()

    @functools.wraps(command)
    def run(**values: Any) -> None:
        inputs = values.get("file"), values.get("periods")
        built = {}
        for name, group in groups.items():
            built[name] = group(**{key: values.pop(key) for key in fields[name]})

        # No command may write its output over one of its inputs.
        for group in built.values():
            if hasattr(group, "protect"):
                for path in inputs:
                    group.protect(path)
        command(**built, **values)

    vars(run)["__signature__"] = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What a file may leave open."""

    encoding: Annotated[str | None, text("NAME", "The file's code page, if not Unicode or Windows-1252.")] = None
    decimal: Annotated[str | None, text("MARK", "A table's decimal mark, point or comma, if it is ambiguous.")] = None
    sheet: Annotated[str | None, text("NAME", "Which sheet of a workbook.")] = None

    def open(self, file: str) -> File:
        options = self.encoding, self.decimal, self.sheet
        if file != "-":
            return File.at(file, "FILE", *options)
        # One byte more than the most is enough to show that the input is too long.
        data = sys.stdin.buffer.read(check.MAX_FILE_BYTES + 1) if sys.stdin else b""
        return File(data, STANDARD_INPUT, *options)


@dataclass(frozen=True)
class Source(Reading):
    """Where a model comes from."""

    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A model (TOML, JSON) or a table of classes (CSV, workbook); - for standard input."
        ),
    ]
    capacity: Annotated[
        list[str] | None,
        text("[NAME=]UNITS", "Such as 600 or '70 Mbit/s', for a table or in place of the file's. Repeatable."),
    ] = None
    column: Annotated[
        list[str] | None,
        text("HEADER=KEY", "What a table's column holds, such as Width=demand or Cost=ignore. Repeatable."),
    ] = None

    def model(self, needs_capacity: bool = True) -> Model:
        return read(self.open(self.file), amounts(self.capacity, "--capacity"), self._columns(), needs_capacity)

    def _columns(self) -> dict[str, str]:
        columns = _by_name(self.column or [], "--column")
        if "" in columns:
            raise ModelError("needs HEADER=KEY, such as Width=demand", "--column")
        return columns


@dataclass(frozen=True)
class SourceOfScenarios(Source):
    """Where a model and its scenarios come from."""

    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            show_default=False,
            help="A model (TOML, JSON) or a table of classes (CSV, workbook); - for standard input. "
            "Not needed if the table of --periods has the keys of its classes.",
        ),
    ] = ""
    periods: Periods = None
    overload: Overload = None
    failures: Failures = False

    def with_scenarios(self, needs_capacity: bool = True, is_saved: bool = False) -> tuple[Model, dict[str, Any]]:
        """The model, and the arguments `periods`, `overload` and `failures`.

        is_saved: whether the model will be saved. Its own loads then matter, beside those of the periods.
        """
        others = {"overload": overload_from(self.overload), "failures": self.failures}
        if self.periods is None:
            if not self.file:
                raise ModelError("is needed: a model or a table of classes, or - for standard input", "FILE")
            return self.model(needs_capacity), others
        from invert._files.period_tables import read_periods_alone, read_with_model

        table = self.open(self.periods)
        file = table if self.file in ("", self.periods) else self.open(self.file)
        capacity = amounts(self.capacity, "--capacity")
        if not self.file or (file.data == table.data and table.kind == "table"):
            alone = read_periods_alone(table, capacity, self._columns(), needs_capacity, bool(self.file))
            if alone:
                model, periods = alone
                if is_saved:
                    model = _of_busiest_period(model, periods, capacity, needs_capacity)
                return model, others | {"periods": periods}
        if not self.file:
            raise ModelError("has no column of periods; add one, headed period, or give a model too", file=table.name)
        # One workbook may hold both tables. --sheet is for the model, unless only the periods are in a workbook.
        if table.data.startswith(WORKBOOKS) and not file.data.startswith(WORKBOOKS):
            file = dataclasses.replace(file, sheet=None)
        else:
            table = dataclasses.replace(table, sheet=None)
        model, periods = read_with_model(table, file, capacity, self._columns(), needs_capacity)
        return model, others | {"periods": periods}


def _of_busiest_period(model: Model, periods: ReadPeriods, capacity: Capacity | None, needs_capacity: bool) -> Model:
    """The model for a table of periods that came without one. The first period may well be idle."""
    from invert._files.period_tables.inputs import model_of_period
    from invert._planning.scenarios.busiest import busiest_period

    period = busiest_period(model, periods)
    note = f"the model to be saved has the loads of the busiest period, {check.show(period.label)}"
    warnings.warn(note, Note, stacklevel=2)
    return model_of_period(period, periods.source, capacity, needs_capacity)


@dataclass(frozen=True)
class Limits:
    """What one solve may cost."""

    budget: Annotated[float, text("SECONDS", "The most time for one solve.")] = Budget().seconds
    memory: Annotated[str, text("SIZE", "The most working memory, such as 512MiB.")] = "2GiB"

    def __call__(self) -> Budget:
        size = re.fullmatch(r"\s*([\d.]+(?:e\d+)?)\s*([kmgt]?)(i?)(b?)\s*", self.memory.lower())
        if not size:
            raise ModelError(f"must be a size such as 512MiB or 4GB; got {check.show(self.memory)}", "--memory")
        digits, prefix, binary_mark, byte_mark = size.groups()
        # 4GB is decimal, while 4GiB and 4G are binary.
        base = 1000 if byte_mark and not binary_mark else 1024
        unit = base ** ("", "k", "m", "g", "t").index(prefix)
        if self.budget != float("inf"):
            check.positive(self.budget, "--budget")
        return Budget(self.budget, check.positive(number(digits, "--memory") * unit, "--memory"))


def has_unit(value: str) -> bool:
    """Whether a digit is followed by a letter, a slash or a percent sign, other than the e of an exponent."""
    return bool(re.search(r"\d\s*(?![eE][-+\d])(?:[^\W\d]|[/%])", value))


def number(value: str, option: str) -> float:
    """A number, or a percentage."""
    stripped = value.strip()
    try:
        return float(stripped[:-1]) / 100 if stripped.endswith("%") else float(stripped)
    except ValueError:
        hint = "; use a decimal point and no thousands separator" if "," in value else ""
        raise ModelError(f"{check.show(value)} is not a number{hint}", option) from None


def share(value: str, option: str) -> float:
    """A share above 0 and below 1, from a fraction or a percentage."""
    found = number(value, option)
    if 1 <= found < 100 and "%" not in value:
        raise ModelError(f"must be below 1; for {found:g} in a hundred, write {found:g}%", option)
    return check.positive(check.probability(found, option, zero=False, one=False), option)


def amount(value: str, option: str) -> float | str:
    """A number, or the text of a quantity with its unit."""
    return value if quantity(value, option).unit else number(value, option)


def _by_name(entries: list[str], option: str) -> dict[str, str]:
    """NAME=VALUE entries. A name may itself hold an equals sign; one without a name has the key ""."""
    values = {}
    for entry in entries:
        name, _, value = entry.rpartition("=")
        if name in values:
            whose = f" for {check.show(name)}" if name else ""
            raise ModelError(f"is given twice{whose}; keep one", option)
        values[name] = value
    return values


def amounts(entries: list[str] | None, option: str) -> float | str | dict[str, float | str] | None:
    """One amount, or one for each of some resources. Beside those, one without a name has the key `OTHERS`."""
    named = {name: amount(value, option) for name, value in _by_name(entries or [], option).items()}
    if named.keys() == {OTHERS}:
        return named[OTHERS]
    return named or None


def targets_from(
    entries: list[str] | None, model: Model, required: bool = True, option: str = "--target"
) -> dict[str, float]:
    """The target of each class. One without a name is for the classes that no name and no pattern covers."""
    from invert._planning.targets import require_targets

    named = {name: share(value, option) for name, value in _by_name(entries or [], option).items()}
    if required and not named:
        raise ModelError(f"is needed, such as {option} {next(iter(model.classes))}=1%", option)
    others = dict.fromkeys(model.classes, named.pop("")) if "" in named else {}
    return others | (require_targets(model, named, option) if named else {})


def stress_targets_from(entries: list[str] | None, model: Model) -> dict[str, float] | None:
    return targets_from(entries, model, option="--stress-target") if entries else None


def overload_from(value: str | None) -> float | None:
    return None if value is None else number(value, "--overload")
