"""Rows that sum other rows up, and must not be solved as traffic."""

from __future__ import annotations

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from invert import _checks as check
from invert._errors import ModelError, Note
from invert._files.sheet import some_of

_TOTALS = re.compile(
    r"(?:grand |sub-? ?|sous-|zwischen|gesamt|ins)?"
    r"(?:total[es]?|totaux|totales|totaal|totalt|sum|summe|summa|suma|somme|somma|soma|gesamt|ergebnis|razem|ogółem|"
    r"celkem|spolu|összesen|yhteensä|kokku|kopā|iš viso|i alt|toplam|ukupno|skupaj|jumlah|tổng|tổng cộng|σύνολο|итого|"
    r"всего|разом|всього|общо|合计|总计|小计|合計|總計|総計|小計|計|합계|총계|المجموع|الإجمالي|סה\"כ|कुल|รวม|σ|∑)"
)
_OTHER_SUMMARIES = re.compile(r"all|overall|combined|average|mean|alle|tous|todos")
_WHOLE_SLACK = 0.5  # This is the slack of a number with no decimals.
_MOST_ROUNDING = (
    0.02  # Rounding may explain this share of a total. Beyond it, small whole numbers would match by chance.
)
_ROUND_OFF = 1e-12  # A sum that a spreadsheet has computed in doubles is right within this share.


class Entry(NamedTuple):
    """A row's numbers by column. `slack` is half a unit of the last digit of each."""

    place: str
    name: str
    numbers: Mapping[object, Fraction]
    slack: Mapping[object, float]


def is_total(name: str) -> bool:
    """Whether a name is a word for a total, in some language."""
    return bool(_TOTALS.fullmatch(name.casefold().strip(" :*=()")))


def is_summary(name: str) -> bool:
    """Whether a name is a word for a total or for a mean."""
    return is_total(name) or name.casefold() in ("average", "mean")


def says_total(name: str) -> bool:
    """Whether a name is missing, or has a word for a total in it."""
    words = re.split(r"[\s:()]+", name.casefold())
    return not name or is_total(name) or any(map(is_total, words)) or bool(_OTHER_SUMMARIES.fullmatch(words[0]))


class _Group:
    """Running sums of some rows by column, so that a table is added up once however many subtotals it has."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.rows = 0
        self._filled: Counter[object] = Counter()
        self._sums: dict[object, Fraction] = defaultdict(Fraction)
        self._slack: dict[object, float] = defaultdict(float)
        self._slack_of_decimals: dict[object, float] = defaultdict(float)
        for entry in entries:
            self.add(entry)

    def add(self, entry: Entry) -> None:
        self.rows += 1
        for column, number in entry.numbers.items():
            self._filled[column] += 1
            self._sums[column] += number
            self._slack[column] += entry.slack[column]
            if entry.slack[column] < _WHOLE_SLACK:
                self._slack_of_decimals[column] += entry.slack[column]

    def added_up_in(self, entry: Entry, named: bool) -> list[object]:
        """The columns in which a row is the sum of these, within the rounding of the numbers as they are shown.

        Whole numbers are taken as exact unless the row is `named` as a total.
        """
        columns = []
        for column, number in entry.numbers.items():
            slack = self._slack[column] if named else self._slack_of_decimals[column]
            if named or entry.slack[column] < _WHOLE_SLACK:
                slack += entry.slack[column]
            allowed = min(slack, number * _MOST_ROUNDING) + number * _ROUND_OFF
            if self.rows and number > 0 and abs(self._sums[column] - number) <= allowed:
                columns.append(column)
        return columns

    def has_more_than(self, entry: Entry) -> bool:
        """Whether all of these rows have a number that the row lacks."""
        return any(rows == self.rows and column not in entry.numbers for column, rows in self._filled.items())


def without_totals(entries: Sequence[Entry], traffic: Sequence[object], what: str = "class") -> list[int]:
    """The places of the rows that are traffic. The columns `traffic` are those that a total surely adds up.

    A row that adds up others and is named so, or not named, is left out. The others are classes, but for those
    that `_question` refuses.
    """
    if len(entries) < 2:
        return list(range(len(entries)))
    named = [says_total(entry.name) for entry in entries]
    plain = [k for k in range(len(entries)) if not named[k]]
    has_totals = any(named)
    all_plain = _Group(entries[k] for k in plain) if has_totals else _Group()
    since_last_total = _Group()
    kept = []
    left_out = []
    for k, entry in enumerate(entries):
        last = k == len(entries) - 1
        at_edge = k == 0 or last
        if named[k]:
            # A grand total adds up all plain rows, and a subtotal those since the last total.
            groups = [all_plain, since_last_total] if at_edge or is_total(entry.name) else [since_last_total]
            sums = max((group.added_up_in(entry, named=True) for group in groups), key=len)
            if any(column in traffic for column in sums):
                left_out.append(entry.place)
                since_last_total = _Group()
                continue
            _question(entry, all_plain, sums, traffic, last, what)
        elif at_edge:
            # A total in an unknown language can only be told by its numbers, and stands first or last.
            others = _Group(entries[j] for j in plain if j != k)
            _question(entry, others, others.added_up_in(entry, named=False), traffic, last, what)
        kept.append(k)
        if has_totals:
            since_last_total.add(entry)
    if len(left_out) == 1:
        warnings.warn(f"{left_out[0]} adds up other rows, and was left out as a total", Note, stacklevel=2)
    elif left_out:
        warnings.warn(f"{some_of(left_out)} add up other rows, and were left out as totals", Note, stacklevel=2)
    return kept


def _question(
    entry: Entry, others: _Group, sums: list[object], traffic: Sequence[object], last: bool, what: str
) -> None:
    """Refuse a row, or warn of it, if it may be a total though that is not sure.

    Two rows add up to a third by chance, so there the row must hold nothing but sums. Among more it must also lack a
    number that all others have, or add up a further column.
    """
    shown = check.show(entry.name)
    lacks = others.has_more_than(entry)
    if is_summary(entry.name) and (last or lacks):
        raise ModelError(f"{shown} looks like a row of totals; delete it, or if it is a {what}, rename it", entry.place)
    if others.rows < 2 or not any(column in traffic for column in sums):
        return
    only_sums = lacks and len(sums) == len(entry.numbers)
    if only_sums or (others.rows > 2 and (lacks or len(sums) > 1)):
        mend = "fill in its empty cells or move it between two others"
        raise ModelError(f"{shown} looks like a row of totals; delete it, or if it is a {what}, {mend}", entry.place)
    warnings.warn(f"{shown} offers as much as all other rows; if it is their total, delete it", stacklevel=3)
