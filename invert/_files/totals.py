"""Rows that sum other rows up, and must not be solved as traffic."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from invert import _checks as check
from invert._errors import ModelError, Note

_TOTALS = re.compile(
    r"(?:grand |sub-? ?|sous-|zwischen|gesamt|ins)?"
    r"(?:total[es]?|totaux|totales|totaal|totalt|sum|summe|summa|suma|somme|somma|soma|gesamt|ergebnis|razem|ogółem|"
    r"celkem|spolu|összesen|yhteensä|kokku|kopā|iš viso|i alt|toplam|ukupno|skupaj|jumlah|tổng|tổng cộng|σύνολο|итого|"
    r"всего|разом|всього|общо|合计|总计|小计|合計|總計|総計|小計|計|합계|총계|المجموع|الإجمالي|סה\"כ|कुल|รวม|σ|∑)"
)
_OTHER_SUMMARIES = re.compile(r"all|overall|combined|average|mean|alle|tous|todos")


class Entry(NamedTuple):
    """A row's numbers by column. `slack` is half a unit of the last digit of each."""

    place: str
    name: str
    numbers: Mapping[object, Fraction]
    slack: Mapping[object, Fraction]


def is_total(name: str) -> bool:
    """Whether a name is a word for a total, in some language."""
    return bool(_TOTALS.fullmatch(name.casefold().strip(" :*=()")))


def _adds_up(entry: Entry, others: Sequence[Entry], column: object) -> bool:
    """Within the rounding of the numbers as they are shown. Whole ones are taken as exact unless the name helps."""
    gap = abs(sum(other.numbers.get(column, 0) for other in others) - entry.numbers[column])
    named = _says_total(entry.name)
    slack = sum(s for row in (entry, *others) if (s := row.slack.get(column, 0)) < Fraction(1, 2) or named)
    return entry.numbers[column] > 0 and gap <= min(slack, entry.numbers[column] / 50) + entry.numbers[column] / 10**12


def _says_total(name: str) -> bool:
    words = re.split(r"[\s:()]+", name.casefold())
    return not name or is_total(name) or any(map(is_total, words)) or bool(_OTHER_SUMMARIES.fullmatch(words[0]))


def without_totals(entries: Sequence[Entry], traffic: Sequence[object]) -> list[int]:
    """The places of the rows that are traffic. The columns `traffic` are those that a total surely adds up.

    A row that adds up others and is named so, or not named, is left out. One that is named otherwise is a class,
    unless it stands first or last and also lacks a number that all others have, or adds up a further column too.
    Two rows add up to a third by chance, so there it must hold nothing but sums.
    """
    kept, run = list[int](), list[Entry]()
    plain = [entry for entry in entries if not _says_total(entry.name)]
    for k, entry in enumerate(entries):
        named, edge = _says_total(entry.name), k in (0, len(entries) - 1)
        if (named or edge) and len(entries) > 1:
            others = plain if named else [other for other in plain if other is not entry]
            groups = [group for group in ([others] if edge or is_total(entry.name) else []) + [run] * named if group]
            sums = max(
                ([c for c in entry.numbers if _adds_up(entry, group, c)] for group in groups), key=len, default=[]
            )
            summed, shown = any(column in traffic for column in sums), check.show(entry.name)
            if summed and named:
                warnings.warn(f"{entry.place} adds up other rows, and was left out as a total", Note, stacklevel=2)
                run = []
                continue
            lacks = others and any(
                all(c in o.numbers for o in others) for c in others[0].numbers.keys() - entry.numbers.keys()
            )
            summary = is_total(entry.name) or entry.name.casefold() in ("average", "mean")
            if (summary and (k == len(entries) - 1 or lacks)) or (
                summed
                and len(others) > 1
                and ((lacks and len(sums) == len(entry.numbers)) or (len(others) > 2 and (lacks or len(sums) > 1)))
            ):
                mend = "rename it" if summary else "fill in its empty cells or move it between two others"
                raise ModelError(
                    f"{shown} looks like a row of totals; delete it, or if it is a class, {mend}", entry.place
                )
            if summed and len(others) > 1:
                warnings.warn(
                    f"{shown} offers as much as all other rows; if it is their total, delete it", stacklevel=2
                )
        kept.append(k)
        run.append(entry)
    return kept
