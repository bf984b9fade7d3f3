"""A sheet of periods, read by the reader of classes.

A wide table has a row for each period and a column for each class, or the other way round. A long one has a row for
each period and class, and a column for each key. With one class it needs no column for the name.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from invert import _checks as check
from invert._errors import ModelError, Note
from invert._files import captions, headers, leftovers
from invert._files.class_rows import Columns, numerals_of, numeric_columns, read_row
from invert._files.column_advice import shown_headers
from invert._files.headers import IGNORED, Column
from invert._files.numerals import is_numeric
from invert._files.period_labels import is_hour_header, is_period, is_period_header, period_column
from invert._files.period_tables import counts, doubts
from invert._files.period_tables.periods import Given
from invert._files.sheet import Broken, Row, Sheet, require_aligned
from invert._files.spreadsheet import ClassTable
from invert._files.totals import Entry, is_summary, is_total, says_total, without_totals
from invert._model.quantities import RATE, quantity

_ONE_CLASS = "calls"  # the name of the one class of a table that comes with no model
_LONE_NAME = 0.9  # One name of a class does not make a row a header, as every row of a long table has one.


def traffic_table(value: Any) -> dict[str, Any]:
    """The one key that a cell of a wide table gives: a rate if its unit says so, and otherwise a load."""
    is_rate = isinstance(value, str) and quantity(value, "").dimension is RATE
    return {"rate" if is_rate else "load": value}


class PeriodTable:
    """Reads a sheet for a model with some classes and resources. With no `classes`, the table itself says them.

    chosen: what the user says that some columns hold.
    """

    def __init__(
        self,
        classes: Collection[str],
        resources: Collection[str],
        chosen: Mapping[str, str] | None,
        decimal: str | None,
    ) -> None:
        self._classes = classes
        self._decimal = decimal
        self._chosen = {header.strip().casefold() for header in chosen or ()}
        self._keys = ClassTable(resources, chosen, decimal)
        self._keys.needs_holding_time = not classes
        by_spelling = defaultdict(list)
        for name in classes:
            by_spelling[name.casefold()].append(name)
        self._folded = {spelling: names[0] for spelling, names in by_spelling.items() if len(names) == 1}

    def _name(self, cell: str) -> str | None:
        """The class of that name, in any case if that leaves no doubt."""
        return str(cell) if cell in self._classes else self._folded.get(cell.casefold())

    def _class_column(self, header: str) -> tuple[str, Column] | None:
        """For a header such as "voice" or "voice (calls/h)"."""
        if name := self._name(header):
            return name, Column("load")
        for text, unit in headers.with_units(header):
            if name := self._name(text):
                return name, Column("load", unit)
        return None

    def _key(self, header: str) -> str | None:
        column = self._keys.column(header)
        return column.key if column else None

    def score(self, cells: list[str]) -> float:
        """Above 1 only for a header that speaks of periods, so that a sheet of classes beside it is passed by."""
        if len(cells) > 2 and all(map(is_period, cells[1:])):
            return len(cells)
        try:
            names = sum(self._class_column(cell) is not None for cell in cells)
        except ModelError:  # a doubtful unit, which is reported if this row is the header
            names = 1
        score = _LONE_NAME * names + self._keys.score(cells)
        return score + 1 if any(map(is_period_header, cells)) else score if names > 1 else min(score, 1)

    def class_score(self, cells: list[str]) -> float:
        """How much a row looks like the header of a table of classes."""
        return self._keys.score(cells)

    def has_periods(self, sheet: Sheet) -> bool:
        """Whether some column surely holds periods."""
        return bool(self._period_columns(sheet, {}))

    def has_labels(self, sheet: Sheet) -> bool:
        """Whether some column would be taken for the periods."""
        wide = self._class_columns(sheet)
        return self._is_turned(sheet) or bool(self._period_columns(sheet, wide) or self._first_column(sheet, wide))

    def _class_columns(self, sheet: Sheet) -> dict[int, tuple[str, Column]]:
        """Those of a wide table, by their places. A long one has none."""
        cells = sheet.header.cells
        wide = {k: found for k, header in enumerate(cells) if (found := self._class_column(header))}
        # A class may be called as a key is, such as "calls". Beside a column of names or a holding time it is the key.
        has_times = any(self._key(header) == "holding_time" for k, header in enumerate(cells) if k not in wide)
        are_keys = all(self._key(cells[k]) for k in wide) and (has_times or self._names_classes(sheet))
        return {} if are_keys else wide

    def entries(self, sheet: Sheet) -> list[Given]:
        if sheet.cut_short:
            raise ModelError(f"has too many rows; the most is {check.MAX_CLASSES:,}")
        if not sheet.rows:
            return []
        leftovers.question_titles(sheet)
        leftovers.question_comments(sheet.rows, "periods")
        captions.question_scales(sheet)
        titles = list(sheet.above)
        if self._is_turned(sheet):
            doubts.require_no_traffic_unit(sheet, 0)
            titles.append(sheet.header._replace(cells=sheet.header.cells[:1]))
            sheet = _turned(sheet)
        wide = self._class_columns(sheet)
        periods = self._period_columns(sheet, wide) or self._first_column(sheet, wide)
        if not periods:
            warnings.warn("no column names the periods, so each is named after its row", Note, stacklevel=2)
        for k in periods:
            doubts.require_no_traffic_unit(sheet, k)
        labels = {row.place: _label(row, periods) for row in sheet.rows}
        entries = list(self._wide(sheet, labels, periods, wide) if wide else self._long(sheet, labels, periods))
        if any("load" in entry.table for entry in entries):
            doubts.question_loads_under(titles)
        doubts.question_labels(list(dict.fromkeys(entry.label for entry in entries if entry.label)))
        return entries

    def _is_turned(self, sheet: Sheet) -> bool:
        """Whether the rows are classes and the columns periods."""
        cells = sheet.header.cells[1:]
        if not any(self._name(row.cell(0)) for row in sheet.rows) or not any(cells):
            return False
        return not any(self._key(cell) not in (None, IGNORED) or self._class_column(cell) for cell in cells)

    def _names_classes(self, sheet: Sheet) -> bool:
        names = [k for k, header in enumerate(sheet.header.cells) if self._key(header) == "name"]
        return any(self._name(row.cell(k)) for k in names for row in sheet.rows)

    def _period_columns(self, sheet: Sheet, wide: Collection[int]) -> list[int]:
        """There may be several, such as a date and an hour."""
        found = []
        for k, header in enumerate(sheet.header.cells):
            cells = [row.cell(k) for row in sheet.rows if row.cell(k)]
            if k in wide or not cells or header.casefold() in self._chosen or self._key(header) not in (None, "name"):
                continue
            if self._key(header) == "name" and any(map(self._name, cells)):
                continue
            if is_period_header(header) or all(map(is_period, set(cells))) or period_column(sheet, [k]) is not None:
                found.append(k)
        return found

    def _first_column(self, sheet: Sheet, wide: Collection[int]) -> list[int]:
        """Periods may have any labels, if they come first. Numbers under a header may be the loads of a class."""
        header = sheet.header.cell(0)
        cells = [row.cell(0) for row in sheet.rows]
        if 0 in wide or self._key(header) not in (None, "name") or any(map(self._name, cells)):
            return []
        return [] if header and not self._key(header) and all(map(is_numeric, filter(None, cells))) else [0]

    def _wide(
        self, sheet: Sheet, labels: Mapping[str, str], periods: Sequence[int], wide: Mapping[int, tuple[str, Column]]
    ) -> Iterator[Given]:
        places: dict[str, int] = {}
        for k, header in enumerate(sheet.header.cells):
            if k in wide and places.setdefault(wide[k][0], k) != k:
                raise ModelError(f"the class {check.show(wide[k][0])} has two columns; keep one", sheet.header.place)
            if k not in wide and k not in periods:
                self._pass_over(header, [row.cell(k) for row in sheet.rows], sheet.header.place)
        columns = {k: column for k, (_, column) in wide.items()}
        require_aligned(sheet, columns)
        numerals = numerals_of(sheet, columns, self._decimal)
        by_row = []
        sums = []
        for row in sheet.rows:
            read = {name: read_row(row, {k: column}, numerals, sheet) for k, (name, column) in wide.items()}
            tables = {name: traffic_table(one.table["load"]) if one.table else {} for name, (one, _) in read.items()}
            by_row.append([Given(row.place, labels[row.place], name, table) for name, table in tables.items()])
            numbers = {k: number for _, entry in read.values() for k, number in entry.numbers.items()}
            slack = {k: half for _, entry in read.values() for k, half in entry.slack.items()}
            sums.append(Entry(row.place, labels[row.place], numbers, slack))
        for k in _periods_among(sums, columns):
            yield from by_row[k]

    def _pass_over(self, header: str, cells: list[str], place: str) -> None:
        """Refuse a column of a wide table that holds numbers, unless it says that they are no loads."""
        if not header or not any(cells) or self._key(header) == IGNORED:
            return
        if is_total(header):
            warnings.warn(f"the column {check.show(header)} was left out as a total", Note, stacklevel=2)
        elif any(isinstance(cell, Broken) or is_numeric(cell) for cell in cells if cell):
            problem = check.unknown(header, self._classes, "class")
            raise ModelError(f"the column of an {problem}", place)
        else:
            leftovers.require_no_units(header, cells, self._keys.advice)
            warnings.warn(f"the column {check.show(header)} is not a class, and was passed over", stacklevel=2)

    def _long(self, sheet: Sheet, labels: Mapping[str, str], periods: Sequence[int]) -> list[Given]:
        keys = set(map(self._key, sheet.header.cells))
        if not keys & {"load", "rate", "rates", "arrivals"}:
            raise ModelError(self._no_traffic(sheet), sheet.header.place)
        numbers_are_hours = bool(periods) and is_hour_header(sheet.header.cell(periods[-1]))
        # The reader of classes passes by the columns of the periods, as it does those of notes.
        cells = ["notes" if k in periods else header for k, header in enumerate(sheet.header.cells)]
        sheet = sheet._replace(header=sheet.header._replace(cells=cells))
        columns = self._keys.columns(sheet)
        is_named = any(column.key == "name" for column in columns.values())
        if not is_named and len(self._classes) > 1:
            problem = f"no column says which of {check.show(list(self._classes))} a row is; add one, headed class"
            raise ModelError(problem, sheet.header.place)
        # Counts are read as they stand, so that their totals add up, and become rates at the end.
        counted = next((k for k, column in columns.items() if column.is_count and not column.unit), None)
        if counted is not None:
            columns[counted] = Column("rate")
        numeric = numeric_columns(columns)
        require_aligned(sheet, numeric)
        numerals = numerals_of(sheet, numeric, self._decimal)
        entries = []
        by_class = defaultdict(list)
        for row in sheet.rows:
            record, entry = read_row(counts.without_idle_holding_time(row, columns), columns, numerals, sheet)
            written = record.texts["name"] if is_named else next(iter(self._classes), _ONE_CLASS)
            if not self._classes and is_summary(written):
                problem = f"{check.show(written)} looks like a row of totals; delete it, or if it is a class, rename it"
                raise ModelError(problem, row.place)
            entries.append(Given(row.place, labels[row.place], self._name(written) or written, record.table))
            by_class[entries[-1].name].append(entry._replace(name=labels[row.place]))
        kept = {sums[k].place for sums in by_class.values() for k in _periods_among(sums, numeric)}
        entries = [entry for entry in entries if entry.place in kept]
        if counted is None:
            return entries
        return counts.as_rates(entries, sheet.header.cell(counted), numbers_are_hours)

    def _no_traffic(self, sheet: Sheet) -> str:
        """The words for a table that has neither a column for each class nor one of traffic."""
        cells = sheet.header.cells
        if len(self._classes) < 2 or self._names_classes(sheet):
            words = self._keys.advice.no_traffic(cells)
            if self._classes or any(map(headers.is_outcome, cells)):
                return words
            return f"{words}. If the columns are classes, give a model too"
        names = check.show(list(self._classes))
        mend = f"Name a column after each of the classes {names}, or give the columns period, class and load"
        return f"no column gives the traffic. The headers are {shown_headers(cells)}. {mend}"


def _label(row: Row, periods: Sequence[int]) -> str:
    """It is empty if any part of it is, unless the row is a total."""
    cells = [row.cell(k) for k in periods]
    for cell in cells:
        if isinstance(cell, Broken):
            raise ModelError(cell, row.place)
    label = " ".join(filter(None, cells))
    return row.place if not periods else label if all(cells) or is_total(label) else ""


def _periods_among(rows: Sequence[Entry], columns: Columns) -> list[int]:
    """Those that are no totals. A period may well offer as much as all others, so a total must say so."""
    if not any(row.name and says_total(row.name) for row in rows):
        return list(range(len(rows)))
    return without_totals(rows, [k for k, column in columns.items() if column.key in ("load", "rate")], "period")


def _turned(sheet: Sheet) -> Sheet:
    require_aligned(sheet, range(1, len(sheet.header.cells)))
    header = Row("the first column", ["period", *(row.cell(0) for row in sheet.rows)])
    rows = [
        Row(f"column {k + 1}", [label, *(row.cell(k) for row in sheet.rows)])
        for k, label in enumerate(sheet.header.cells)
        if k and label and headers.column(label) != Column(IGNORED)
    ]
    for row in sheet.rows:
        if merged := next((area for k, area in row.shared.items() if k), None):
            raise ModelError(
                f"the merged cells {merged} hold one load for several classes; give each its own", row.place
            )
    return sheet._replace(header=header, rows=rows, above=())
