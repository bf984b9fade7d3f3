"""The classes of a routed model, which are named as "A:B" or "A:B voice", in a table of periods."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from invert import _checks as check
from invert._files.network_keys import end_columns
from invert._files.period_labels import is_period
from invert._files.sheet import Row, Sheet


def with_names_by_ends(sheet: Sheet, classes: Collection[str], service: int | None) -> Sheet:
    """The sheet with one column of names in place of a source, a target and perhaps the column `service`."""
    ends = end_columns(sheet.header.cells)
    if len(ends) < 2 or not any(":" in name for name in classes):
        return sheet
    source = ends["source"]
    target = ends["target"]
    if any(is_period(row.cell(source)) and ":" in row.cell(source) for row in sheet.rows):
        return sheet  # Headers such as From and To stand over clock times here.

    def name(row: Row) -> str:
        last = "" if service is None else row.cell(service)
        if last in classes or not (row.cell(source) and row.cell(target)):
            return last
        return f"{row.cell(source)}:{row.cell(target)} {last}".strip()

    def renamed(row: Row, text: str, spare: str) -> Row:
        cells = [spare if k in (target, service) else cell for k, cell in enumerate(row.cells)]
        return row._replace(cells=[*cells[:source], text, *cells[source + 1 :]])

    rows = [renamed(row, name(row), "") for row in sheet.rows]
    return sheet._replace(header=renamed(sheet.header, "class", "notes"), rows=rows)


def several_classes(names: Iterable[str], classes: Collection[str]) -> str | None:
    """The words for the first of some names that is only the service, or only the ends, of routed classes."""
    routed = [name for name in classes if ":" in name]
    for name in names:
        meant = [whole for whole in routed if whole.startswith(f"{name} ") or whole.endswith(f" {name}")]
        if meant and name not in classes:
            example = check.show(meant[0])
            return (
                f"{check.show(name)} stands for {len(meant):,} class{'es' * (len(meant) > 1)}, such as {example}, "
                "and each needs its own load. Give the columns period, source, target, service and load, "
                f"or a column for each class, headed as {example}"
            )
    return None
