"""A table of classes: one row for each class, one column for each key."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from invert import _checks as check
from invert._errors import ModelError, Note
from invert._files import headers, leftovers
from invert._files.class_rows import TEXT_KEYS, Columns, Record, numerals_of, numeric_columns, read_row
from invert._files.column_advice import Advice, not_offered
from invert._files.headers import IGNORED, KEYS, Column
from invert._files.numerals import is_numeric
from invert._files.period_labels import looks_like_periods, period_column
from invert._files.sheet import Broken, Labelled, Row, Sheet, Stored, require_aligned
from invert._files.totals import without_totals
from invert._model.controls import CONTROLS
from invert._model.quantities import RATE, UNITS
from invert._model.units import AMOUNTS

# Columns that may hold numbers and surely no traffic: row numbers, as pandas and R name them, and dates.
_ROW_NUMBERS = re.compile(r"|unnamed\d+|x|\d|index|level\d|row|rowid|no|nr|id")
_DATES = re.compile(r"date|day|week|month|year|quarter|period|timestamp")
_USUAL_SCORE = 0.9  # A usual name counts a little less than a key's own, so that the latter wins a tie.


def _chosen(header: str, key: str, resources: Collection[str]) -> Column:
    """What the user says that a column holds. Its unit may stand in the key or in the header."""
    if key in (IGNORED, ""):
        return Column(IGNORED)
    if not (found := headers.column(key, resources)):
        raise ModelError(check.unknown(key, [*KEYS, IGNORED], "key"), "columns")
    return found._replace(unit=found.unit or headers.unit_in(header), usual=False)


class ClassTable:
    """Reads a sheet, given the names of the resources and what the user says that some columns hold.

    chosen: the key for each header that the user has declared, or None where the user has no way to declare one.
    bare_capacity: whether the capacities are given, and with no unit.
    """

    # What can be done with rows that are periods, besides keeping one of them.
    other_use_of_periods = ""
    # Whether a table that counts arrivals must give their holding time too.
    needs_holding_time = True

    def __init__(
        self,
        resources: Collection[str],
        chosen: Mapping[str, str] | None,
        decimal: str | None,
        bare_capacity: bool = False,
    ) -> None:
        self._resources = resources
        self._decimal = decimal
        self._bare_capacity = bare_capacity
        self.advice = Advice(has_options=chosen is not None)
        self._chosen = {
            header.strip().casefold(): _chosen(header, key, resources) for header, key in (chosen or {}).items()
        }

    def column(self, header: str) -> Column | None:
        return self._chosen.get(header.casefold()) or headers.column(header, self._resources)

    def score(self, cells: list[str]) -> float:
        """How much a row looks like the header: about 1 for each different column that it names."""
        scores: dict[object, float] = {}
        for cell in cells:
            try:
                column = self.column(cell)
            except ModelError:  # A unit is doubtful, which is reported if this row is the header.
                scores[cell] = _USUAL_SCORE
                continue
            if column and column.key != IGNORED:
                scores[column.key, column.unit, column.resource] = _USUAL_SCORE if column.usual else 1.0
        return sum(scores.values())

    def _column_of(self, header: str, cells: list[str], numeric: bool) -> Column | None:
        """What a column holds, where its cells settle what the header leaves open."""
        column = self.column(header)
        if column and column.key == "arrivals" and numeric:
            return Column("rate", usual=True, is_count=True)
        is_words = any(cells) and not numeric and not any(map(_starts_like_a_number, cells))
        if column and column.usual and column.key not in TEXT_KEYS and is_words:
            return None
        return column

    def require_traffic(self, columns: Columns, sheet: Sheet) -> None:
        if not any(column.key in ("load", "rate", "rates") for column in columns.values()):
            raise ModelError(self.advice.no_traffic(sheet.header.cells))

    def _columns(self, sheet: Sheet) -> Columns:
        """An unknown column is passed over only if it holds no numbers, which may be meant."""
        columns: Columns = {}
        unknown = []
        outcomes = []
        passed = []
        for k, header in enumerate(sheet.header.cells):
            cells = [row.cell(k) for row in sheet.rows]
            numeric = any(isinstance(cell, Broken) or is_numeric(cell) for cell in cells if cell)
            word = headers.squeezed(header)
            column = self._column_of(header, cells, numeric)
            meaning = column.key if column else word
            if any(cells) and meaning.startswith("alternatives"):
                problem = f"a table of classes cannot hold alternatives, as the column {check.show(header)} would"
                raise ModelError(f"{problem}; write the model in TOML or JSON, or give them to `Traffic` in Python")
            if column:
                columns[k] = column
                if column.key in ("load", "rate") and header.casefold() in self._chosen:
                    question_declared_traffic(header, column)
            elif numeric and headers.is_outcome(header):
                outcomes.append(header)
            elif numeric and not (_ROW_NUMBERS.fullmatch(word) or _DATES.fullmatch(word)):
                unknown.append(k)
            elif header and any(cells):
                leftovers.require_no_units(header, cells, self.advice)
                passed.append(header)

        # The gravest fault is named first.
        self.require_traffic(columns, sheet)
        if unknown:
            raise self._unknown(unknown, columns, sheet)
        _question_service_rate(columns, sheet, self.advice)
        columns = _one_for_each_key(columns, sheet, passed, self.advice)
        if self.needs_holding_time:
            _require_holding_time(columns, sheet)

        # The user is told of every column that was interpreted or passed over.
        interpreted = {k: column for k, column in columns.items() if column.usual or column.unit}
        read = [f"{check.show(sheet.header.cells[k])} as {column}" for k, column in interpreted.items()]
        if read:
            warnings.warn(f"read the column{'s' * (len(read) > 1)} {', '.join(read)}", Note, stacklevel=2)
        for header in passed:
            warnings.warn(f"the column {check.show(header)} is not a key of a class, and was passed over", stacklevel=2)
        for header in outcomes:
            warnings.warn(f"the column {not_offered(header)}, and was passed over", Note, stacklevel=2)
        return columns

    def _unknown(self, unknown: list[int], columns: Columns, sheet: Sheet) -> ModelError:
        """The error for the columns of numbers whose headers are not known."""
        k = unknown[0]
        header = sheet.header.cells[k]
        words = None if period_column(sheet, [k]) is None else looks_like_periods(sheet, _naming(columns), [k])
        if words:
            return ModelError(f"{words}; {self.advice.periods_or_other(header)}{self.other_use_of_periods}")
        return ModelError(self.advice.unknown(list(map(sheet.header.cell, unknown))))

    def columns(self, sheet: Sheet) -> Columns:
        """What the columns hold, by their places. It warns of those that it passes over."""
        if sheet.cut_short:
            raise ModelError(f"has too many rows; the most is {check.MAX_CLASSES:,}")
        try:
            return self._columns(sheet)
        except ModelError as error:
            if error.key:
                raise
            raise error._under(sheet.header.place) from None

    def records(self, sheet: Sheet) -> list[Record]:
        """The rows that are classes."""
        require_headers(self._chosen, sheet.header.cells)
        columns = self.columns(sheet)
        if not sheet.rows:
            raise ModelError("has a header but no class; add a row for each")
        numeric = numeric_columns(columns)
        require_aligned(sheet, numeric)
        if self._bare_capacity:
            amounts = {k: column for k, column in numeric.items() if column.key in (*AMOUNTS, *CONTROLS)}
            sheet = _without_common_label(sheet, amounts)
        numerals = numerals_of(sheet, numeric, self._decimal)
        rows = [row for row in sheet.rows if any(row.cell(k) for k in columns)]
        is_named = any(column.key in ("name", "source") for column in columns.values())
        records = []
        entries = []
        for row in rows:
            record, entry = read_row(row, columns, numerals, sheet)
            records.append(record)
            entries.append(entry if is_named else entry._replace(name=_label(row) or row.place))

        # Rows that are no classes are left out if they are surely totals, and are otherwise named.
        traffic = [k for k, column in columns.items() if column.key in ("load", "rate") and not column.inverse]
        kept = without_totals(entries, traffic)
        leftovers.question_titles(sheet)
        leftovers.question_comments([rows[k] for k in kept], "classes")
        unused = [k for k in range(len(sheet.header.cells)) if k not in columns]
        if words := looks_like_periods(sheet._replace(rows=[rows[k] for k in kept]), _naming(columns), unused):
            warnings.warn(f"{words}; keep one period, such as the busiest{self.other_use_of_periods}", stacklevel=2)
        return [records[k] for k in kept]

    def classes(self, sheet: Sheet) -> tuple[dict[str, Any], dict[str, str]]:
        """The classes as plain tables, and the place of each."""
        classes: dict[str, Any] = {}
        places: dict[str, str] = {}
        for place, texts, table in self.records(sheet):
            name = texts.get("name", f"class {len(classes) + 1}")
            if not name or name in classes:
                problem = f"the name {check.show(name)} is on {places[name]} too" if name else "the class has no name"
                raise ModelError(f"{problem}; give each class its own", place)
            classes[name] = table
            places[name] = place
        return classes, places


def _without_common_label(sheet: Sheet, amounts: Columns) -> Sheet:
    """Where the formats tell that all amounts are held in one unit, a capacity with no unit is in that one too."""
    labelled = [(k, cell) for row in sheet.rows for k in amounts if isinstance(cell := row.cell(k), Labelled)]
    if not labelled or not all(cell.unit.is_amount and not cell.unit.is_piece for _, cell in labelled):
        return sheet
    held = {(cell.unit.kind, cell.held_size) for _, cell in labelled}
    stated = {(unit.kind, unit.size) for k, _ in labelled if (unit := amounts[k].unit)}
    if len(held | stated) > 1:
        return sheet
    _, first = labelled[0]
    if first.divisor == 1:
        note = f"the amounts are shown in {first.unit.name}, so the capacity was taken to be too"
    else:
        note = f"the capacity was taken in the unit of the stored amounts, in which {first} is {first.held}"
    warnings.warn(note, Note, stacklevel=3)

    def bare(row: Row) -> Row:
        cells = list(row.cells)
        for k in amounts:
            if isinstance(cell := row.cell(k), Labelled):
                text = f"{cell.held} {UNITS.name}"
                cells[k] = Stored(text) if isinstance(cell, Stored) else text
        return row._replace(cells=cells)

    return sheet._replace(rows=list(map(bare, sheet.rows)))


def _naming(columns: Columns) -> list[int]:
    """The columns that say which class a row is."""
    return [k for k, column in columns.items() if column.key in ("name", "source", "target")]


def _starts_like_a_number(cell: str) -> bool:
    return bool(re.match(r"[-+.,=~≈<>≤≥]?\s*\d|=", cell))


def _label(row: Row) -> str:
    """What stands for a name in a table that has no column for it."""
    return next((cell for cell in row.cells if cell and not is_numeric(cell)), "")


def require_headers(declared: Collection[str], cells: list[str]) -> None:
    """Refuse a header that the user has declared, and that is not among the cells. `declared` is in folded case."""
    present = {cell.casefold() for cell in cells}
    for header in declared:
        if header not in present:
            raise ModelError(check.unknown(header, cells, "header"), "columns")


def question_declared_traffic(header: str, declared: Column) -> None:
    """Warn where the user declares a column to be traffic of a kind that its own header denies."""
    own = headers.column(header)
    if headers.is_outcome(header):
        warnings.warn(f"{not_offered(header)}, but was read as all of it, so the blocking is too low", stacklevel=2)
    elif own and own.key in ("rate", "arrivals") and declared.key == "load" and not declared.unit:
        warnings.warn(f"{check.show(header)} seems to count arrivals, but was read as erlangs", stacklevel=2)


def _question_service_rate(columns: Columns, sheet: Sheet, advice: Advice) -> None:
    """A service rate is μ only if its unit says so, or if it has none and stands beside a rate of arrivals."""
    has_arrivals = any(column.key in ("rate", "rates") for column in columns.values())
    for k, column in columns.items():
        header = sheet.header.cells[k]
        if not (column.usual and headers.is_service_rate(header)):
            continue
        is_mu = column.unit.dimension is RATE if column.unit else has_arrivals
        if not is_mu:
            raise ModelError(advice.service_rate(header, may_be_mu=not column.unit))


def _one_for_each_key(columns: Columns, sheet: Sheet, passed: list[str], advice: Advice) -> Columns:
    """The columns that are used, of which no two may hold the same key.

    Of several that may name the classes, the first with the key's own name does, or else the first. The headers of
    the others are added to `passed`.
    """
    names = sorted((k for k, column in columns.items() if column.key == "name"), key=lambda k: columns[k].usual)
    spare = [k for k in names[1:] if columns[k].usual]
    passed += [sheet.header.cells[k] for k in spare]
    columns = {k: column for k, column in columns.items() if column.key != IGNORED and k not in spare}
    # pandas and R write the names of the rows under an empty header.
    has_row_names = all(row.cell(0) and not is_numeric(row.cell(0)) for row in sheet.rows)
    if not names and not sheet.header.cell(0) and has_row_names:
        columns[0] = Column("name")
    seen: dict[tuple[str, str | None], int] = {}
    for k, column in columns.items():
        what = (column.key, column.resource)
        if what in seen:
            both = " and ".join(check.show(sheet.header.cells[i]) for i in (seen[what], k))
            raise ModelError(f"the column {column.key} appears twice, as {both}; keep one{advice.or_ignore('HEADER')}")
        seen[what] = k
    return columns


def _require_holding_time(columns: Columns, sheet: Sheet) -> None:
    places = {column.key: k for k, column in columns.items()}
    if "rate" not in places or "holding_time" in places:
        return
    # Under the key's own name, a rate goes with the default holding time, as it does in a model file.
    rate = columns[places["rate"]]
    if rate.usual or (rate.is_count and rate.unit):
        header = check.show(sheet.header.cells[places["rate"]])
        raise ModelError(
            f"{header} gives arrivals, and no column gives their holding time; add one, such as 'Holding time (min)'"
        )
