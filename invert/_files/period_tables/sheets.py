"""A sheet of periods, read by the reader of classes.

A wide table has a row for each period and a column for each class, or the other way round. A long one has a row for
each period and class, and a column for each key. With one class it needs no column for the name.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from invert import _checks as check
from invert._errors import ModelError, Note
from invert._files import captions, headers, leftovers
from invert._files.class_rows import Columns, numerals_of, numeric_columns, read_row
from invert._files.column_advice import shown_headers
from invert._files.headers import IGNORED, KEYS, Column
from invert._files.numerals import is_numeric
from invert._files.period_labels import is_hour_header, is_period, is_period_header, period_column
from invert._files.period_tables import counts, doubts
from invert._files.period_tables.periods import Given
from invert._files.period_tables.routed import several_classes, with_names_by_ends
from invert._files.sheet import Broken, Row, Sheet, require_aligned
from invert._files.spreadsheet import ClassTable, question_declared_traffic, require_headers
from invert._files.totals import Entry, is_summary, is_total, says_total, without_totals
from invert._model.quantities import RATE, quantity
from invert._model.traffic import Traffic

_ONE_CLASS = "calls"  # This is the name of the one class of a table that comes with no model.
_PERIOD = "period"  # With this key the user declares a column to hold the labels.
_LONE_NAME = 0.9  # One name of a class does not make a row a header, as every row of a long table has one.
_MOST_NAMES_TRIED = 30  # So many headers and first cells are tried as services, for the sake of a message.


def traffic_table(value: Any) -> dict[str, Any]:
    """The one key that a cell of a wide table gives: a rate if its unit says so, and otherwise a load."""
    is_rate = isinstance(value, str) and quantity(value, "").dimension is RATE
    return {"rate" if is_rate else "load": value}


class PeriodTable:
    """Reads a sheet for a model with some classes and resources. With no `classes`, the table itself says them.

    chosen: for some headers, the key or the class that the user says they hold, or "period". It is None where the
        user has no way to say so.
    """

    def __init__(
        self,
        classes: Mapping[str, Traffic],
        resources: Collection[str],
        chosen: Mapping[str, str] | None,
        decimal: str | None,
    ) -> None:
        self._classes = classes
        self._decimal = decimal
        by_spelling = defaultdict(list)
        for name in classes:
            by_spelling[name.casefold()].append(name)
        self._folded = {spelling: names[0] for spelling, names in by_spelling.items() if len(names) == 1}

        # The reader of classes gets the keys. It passes by a column of labels or of one class's loads.
        self._chosen = {header.strip().casefold(): key for header, key in (chosen or {}).items()}
        keys = {header: key for header, key in self._chosen.items() if self._is_key(key, resources)}
        self._keys = ClassTable(resources, None if chosen is None else keys, decimal)
        self._keys.needs_holding_time = not classes

    def _is_key(self, chosen: str, resources: Collection[str]) -> bool:
        """Whether the user has declared a key, and not the labels or a class."""
        if chosen in (IGNORED, "") or headers.column(chosen, resources):
            return True
        if chosen != _PERIOD and not self._name(chosen):
            raise ModelError(check.unknown(chosen, [_PERIOD, IGNORED, *self._classes, *KEYS], "key"), "columns")
        return False

    def _name(self, cell: str) -> str | None:
        """The class of that name, in any case if that leaves no doubt."""
        return str(cell) if cell in self._classes else self._folded.get(cell.casefold())

    def _class_column(self, header: str) -> tuple[str, Column] | None:
        """The class whose loads a column holds, for a header such as "voice" or "voice (calls/h)"."""
        if header.casefold() in self._chosen:
            if len(self._classes) == 1 and self._key(header):
                return None  # The one class may be called "calls", and the user means a count of them.
            name = self._name(self._chosen[header.casefold()])
            return (name, Column("load", headers.unit_in(header))) if name else None
        if name := self._name(header):
            return name, Column("load")
        for text, unit in headers.with_units(header):
            if name := self._name(text):
                return name, Column("load", unit)
        return None

    def _key(self, header: str) -> str | None:
        column = self._keys.column(header)
        return column.key if column else None

    def _heads_periods(self, header: str) -> bool:
        if header.casefold() in self._chosen:
            return self._chosen[header.casefold()] == _PERIOD
        return is_period_header(header)

    def score(self, cells: list[str]) -> float:
        """How much a row looks like the header. A sheet of a workbook is taken only if its header scores above 1."""
        if len(cells) > 2 and all(map(is_period, cells[1:])):
            return len(cells)
        try:
            names = sum(self._class_column(cell) is not None for cell in cells)
        except ModelError:  # A unit is doubtful, which is reported if this row is the header.
            names = 1
        score = _LONE_NAME * names + self._keys.score(cells)
        if any(map(self._heads_periods, cells)):
            return score + 1
        if names > 1:  # A wide table shows itself by its classes, whatever heads its labels.
            return score
        # Keys alone may head the sheet of classes beside the periods, which must be passed by.
        return min(score, 1)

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
        """The class of each column of a wide table, by the column's place. A long table has no such columns."""
        cells = sheet.header.cells
        wide = {k: found for k, header in enumerate(cells) if (found := self._class_column(header))}
        # A class may be called as a key is, such as "calls". Beside a column of names or a holding time it is the key.
        has_times = any(self._key(header) == "holding_time" for k, header in enumerate(cells) if k not in wide)
        are_keys = all(self._key(cells[k]) for k in wide) and (has_times or self._names_classes(sheet))
        return {} if are_keys else wide

    def entries(self, sheet: Sheet) -> list[Given]:
        """The keys of each class in each period, without the rows of totals."""
        if sheet.cut_short:
            raise ModelError(f"has too many rows; the most is {check.MAX_CLASSES:,}")
        if not sheet.rows:
            return []
        leftovers.question_titles(sheet)
        leftovers.question_comments(sheet.rows, "periods")
        captions.question_scales(sheet)
        titles = list(sheet.above)  # A turned sheet has none.

        # Every table is brought to a form that has its periods in rows, and one cell or column for a class's name.
        corner = sheet.header._replace(cells=[""])
        if self._is_turned(sheet):
            require_headers(self._chosen, [*sheet.header.cells, *(row.cell(0) for row in sheet.rows)])
            doubts.require_no_traffic_unit(sheet, 0)
            corner = sheet.header._replace(cells=sheet.header.cells[:1])
            sheet = self._turned(sheet)
        else:
            require_headers(self._chosen, sheet.header.cells)
            sheet = with_names_by_ends(sheet, self._classes, next(iter(self._name_columns(sheet)), None))
            if self._has_corner_of_arrivals(sheet):
                doubts.require_no_traffic_unit(sheet, 0)
                corner = sheet.header._replace(cells=sheet.header.cells[:1])
                sheet = sheet._replace(header=sheet.header._replace(cells=[_PERIOD, *sheet.header.cells[1:]]))

        wide = self._class_columns(sheet)
        periods = self._period_columns(sheet, wide) or self._first_column(sheet, wide)
        if not periods:
            warnings.warn("no column names the periods, so each is named after its row", Note, stacklevel=2)
        for k in periods:
            doubts.require_no_traffic_unit(sheet, k)
        labels = {row.place: _label(row, periods) for row in sheet.rows}
        entries = list(self._wide(sheet, labels, periods, wide) if wide else self._long(sheet, labels, periods))
        if doubts.may_count_arrivals(corner.cell(0)) and any(map(counts.is_bare, entries)):
            doubts.require_count(corner.cell(0), corner.place)
            entries = counts.as_rates(counts.as_counts(entries), corner.cell(0), False, self._classes, is_corner=True)
        has_loads = any("load" in entry.table for entry in entries)
        if has_loads:
            doubts.question_loads_under(titles)
        if has_loads or wide:
            doubts.question_carried([*titles, corner])
        doubts.question_labels(list(dict.fromkeys(entry.label for entry in entries if entry.label)))
        return entries

    def _is_turned(self, sheet: Sheet) -> bool:
        """Whether the rows are classes and the columns periods."""
        cells = sheet.header.cells[1:]
        if not any(cells) or any(self._key(cell) not in (None, IGNORED) or self._class_column(cell) for cell in cells):
            return False
        return any(self._class_column(row.cell(0)) for row in sheet.rows)

    def _has_corner_of_arrivals(self, sheet: Sheet) -> bool:
        """Whether a header such as "Calls offered" stands over the labels of a wide table."""
        corner = sheet.header.cell(0)
        wide = self._class_columns(sheet)
        if not wide or 0 in wide or not doubts.may_count_arrivals(corner) or self._key(corner) == IGNORED:
            return False
        cells = [row.cell(0) for row in sheet.rows]
        return self._holds_periods(sheet, 0) or any(is_period(cell) or not is_numeric(cell) for cell in cells if cell)

    def _turned(self, sheet: Sheet) -> Sheet:
        """A wide table with its rows and columns exchanged."""
        require_aligned(sheet, range(1, len(sheet.header.cells)))
        for row in sheet.rows:
            if merged := next((area for k, area in row.shared.items() if k), None):
                problem = f"the merged cells {merged} hold one load for several classes"
                raise ModelError(f"{problem}; give each its own", row.place)
        header = Row("the first column", [_PERIOD, *(row.cell(0) for row in sheet.rows)])
        rows = [
            Row(f"column {k + 1}", [label, *(row.cell(k) for row in sheet.rows)])
            for k, label in enumerate(sheet.header.cells)
            if k and label and self._key(label) != IGNORED
        ]
        return sheet._replace(header=header, rows=rows, above=())

    def _name_columns(self, sheet: Sheet) -> list[int]:
        return [k for k, header in enumerate(sheet.header.cells) if self._key(header) == "name"]

    def _names_classes(self, sheet: Sheet) -> bool:
        return any(self._name(row.cell(k)) for k in self._name_columns(sheet) for row in sheet.rows)

    def _period_columns(self, sheet: Sheet, wide: Collection[int]) -> list[int]:
        """The columns that surely hold periods. There may be several, such as a date and an hour."""
        return [k for k in range(len(sheet.header.cells)) if k not in wide and self._holds_periods(sheet, k)]

    def _holds_periods(self, sheet: Sheet, k: int) -> bool:
        header = sheet.header.cell(k)
        if header.casefold() in self._chosen:
            return self._heads_periods(header)
        cells = {row.cell(k) for row in sheet.rows} - {""}
        key = self._key(header)
        if not cells or key not in (None, "name"):
            return False
        if key == "name" and any(map(self._name, cells)):
            return False
        return is_period_header(header) or all(map(is_period, cells)) or period_column(sheet, [k]) is not None

    def _first_column(self, sheet: Sheet, wide: Collection[int]) -> list[int]:
        """The first column, if it can hold the periods. There they may have any labels."""
        header = sheet.header.cell(0)
        key = self._key(header)
        cells = [row.cell(0) for row in sheet.rows]
        if 0 in wide or key not in (None, "name") or any(map(self._name, cells)):
            return []
        # Numbers under an unknown header may be the loads of a class whose name is misspelt.
        may_be_loads = header and not key and all(map(is_numeric, filter(None, cells)))
        return [] if may_be_loads else [0]

    def _wide(
        self, sheet: Sheet, labels: Mapping[str, str], periods: Sequence[int], wide: Mapping[int, tuple[str, Column]]
    ) -> Iterator[Given]:
        """The entries of a table with a column for each class. `labels` are by the places of the rows."""
        seen = set()
        others = []
        for k, header in enumerate(sheet.header.cells):
            if k in wide:
                name, column = wide[k]
                if name in seen:
                    raise ModelError(f"the class {check.show(name)} has two columns; keep one", sheet.header.place)
                seen.add(name)
                if header.casefold() in self._chosen:
                    question_declared_traffic(header, column)
            elif k not in periods:
                others.append(k)
        self._pass_over(sheet, others)
        columns = {k: column for k, (_, column) in wide.items()}
        require_aligned(sheet, columns)
        numerals = numerals_of(sheet, columns, self._decimal)
        by_row = []
        sums = []
        for row in sheet.rows:
            label = labels[row.place]
            entries = []
            numbers: dict[object, Fraction] = {}
            slack: dict[object, float] = {}
            for k, (name, column) in wide.items():
                record, entry = read_row(row, {k: column}, numerals, sheet)
                table = traffic_table(record.table["load"]) if record.table else {}
                entries.append(Given(row.place, label, name, table))
                numbers.update(entry.numbers)
                slack.update(entry.slack)
            by_row.append(entries)
            sums.append(Entry(row.place, label, numbers, slack))
        for k in _periods_among(sums, columns):
            yield from by_row[k]

    def _pass_over(self, sheet: Sheet, others: Sequence[int]) -> None:
        """Refuse the other columns of a wide table that hold numbers, unless they say that those are no loads."""
        place = sheet.header.place
        unknown = []
        for k in others:
            header = sheet.header.cell(k)
            cells = [row.cell(k) for row in sheet.rows]
            if not header or not any(cells) or self._key(header) == IGNORED:
                continue
            if header.casefold() in self._chosen:
                problem = f"{check.show(header)} is no class, and beside the columns of classes no other key can stand"
                raise ModelError(f"{problem}; give the columns period, class and load, and then any others", place)
            if is_total(header):
                warnings.warn(f"the column {check.show(header)} was left out as a total", Note, stacklevel=2)
            elif any(isinstance(cell, Broken) or is_numeric(cell) for cell in cells if cell):
                unknown.append(header)
            else:
                leftovers.require_no_units(header, cells, self._keys.advice)
                warnings.warn(f"the column {check.show(header)} is not a class, and was passed over", stacklevel=2)
        if len(unknown) > 1:
            raise ModelError(self._keys.advice.several_unknown(unknown, list(self._classes), "CLASS"), place)
        if unknown:
            problem = check.unknown(unknown[0], self._classes, "class")
            if self._keys.advice.has_options:
                problem += f" (--column '{unknown[0]}={IGNORED}' leaves it out)"
            raise ModelError(f"the column of an {problem}", place)

    def _long(self, sheet: Sheet, labels: Mapping[str, str], periods: Sequence[int]) -> list[Given]:
        """The entries of a table with a column for each key. `labels` are by the places of the rows."""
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
            readable = counts.without_idle_holding_time(row, columns, numerals)
            record, entry = read_row(readable, columns, numerals, sheet)
            written = record.texts["name"] if is_named else next(iter(self._classes), _ONE_CLASS)
            if not self._classes and is_summary(written):
                problem = f"{check.show(written)} looks like a row of totals; delete it, or if it is a class, rename it"
                raise ModelError(problem, row.place)
            name = self._name(written) or written
            entries.append(Given(row.place, labels[row.place], name, record.table))
            by_class[name].append(entry._replace(name=labels[row.place]))

        # Each class may have its own total over the periods.
        kept: set[str] = set()
        for rows in by_class.values():
            kept.update(rows[k].place for k in _periods_among(rows, numeric))
        entries = [entry for entry in entries if entry.place in kept]
        if counted is None:
            return entries
        return counts.as_rates(entries, sheet.header.cell(counted), numbers_are_hours, self._classes, is_corner=False)

    def _no_traffic(self, sheet: Sheet) -> str:
        """The words for a table that has neither a column for each class nor one of traffic."""
        cells = sheet.header.cells
        names = [*cells[:_MOST_NAMES_TRIED], *(row.cell(0) for row in sheet.rows[:_MOST_NAMES_TRIED])]
        if words := several_classes(names, self._classes):
            return words
        if len(self._classes) < 2 or self._names_classes(sheet):
            words = self._keys.advice.no_traffic(cells, in_periods=True)
            if self._classes or any(map(headers.is_outcome, cells)):
                return words
            return f"{words}. If the columns are classes, give a model too"
        classes = check.show(list(self._classes))
        mend = f"Name a column after each of the classes {classes}, or give the columns period, class and load"
        return f"no column gives the traffic. The headers are {shown_headers(cells)}. {mend}"


def _label(row: Row, periods: Sequence[int]) -> str:
    """The label of a row's period, from the columns `periods`. Without such columns it is the row's place."""
    if not periods:
        return row.place
    cells = [row.cell(k) for k in periods]
    for cell in cells:
        if isinstance(cell, Broken):
            raise ModelError(cell, row.place)
    label = " ".join(filter(None, cells))
    # An hour without its date names no period. A total may well leave a cell empty.
    return label if all(cells) or is_total(label) else ""


def _periods_among(rows: Sequence[Entry], columns: Columns) -> list[int]:
    """The places of the rows that are no totals. A period may offer as much as all others, so a total must say so."""
    if not any(row.name and says_total(row.name) for row in rows):
        return list(range(len(rows)))
    return without_totals(rows, [k for k, column in columns.items() if column.key in ("load", "rate")], "period")
