"""What to say of a column that cannot be used. Whoever follows the advice to the letter must get a right number."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from invert import _checks as check
from invert._files import headers
from invert._files.headers import IGNORED, KEYS
from invert._files.sheet import some_of

_MOST_HEADERS_SHOWN = 30  # More would fill the screen.
_DEMAND_ON = re.compile(r"demand\s*[:_ ]\s*([^(\[]+)", re.IGNORECASE)


def shown_headers(cells: Sequence[str]) -> str:
    return ", ".join(check.show(cell) for cell in cells[:_MOST_HEADERS_SHOWN] if cell)


def not_offered(header: str) -> str:
    """The words for a column such as "Carried traffic" or "Calls abandoned"."""
    return f"{check.show(header)} is only a part of the offered traffic"


class Advice(NamedTuple):
    """`has_options` says whether --column and --capacity reach the table. They do not reach those of `route`."""

    has_options: bool

    def or_ignore(self, header: str) -> str:
        """The end of a sentence that has said how to mend a column."""
        return f", or give --column '{header}={IGNORED}'" if self.has_options else ""

    def no_traffic(self, cells: Sequence[str], in_periods: bool = False) -> str:
        """For a table with these headers. A load and a count of calls look alike, so both are always named."""
        sentences = ["no column gives the traffic", f"The headers are {shown_headers(cells)}"]
        outcomes = list(filter(headers.is_outcome, cells))
        if outcomes and not any("offered" in cell.casefold() for cell in cells):
            sentences.append(f"{not_offered(outcomes[0])}, which counts the lost calls too")
            sentences.append("Give the offered load or calls")
            sentences.append("`invert erlang b --servers N --carried LOAD` finds the offered load behind a carried one")
        elif self.has_options:
            calls = "'HEADER=calls' for the calls offered in each period"
            if not in_periods:
                calls = "'HEADER=calls per hour' for the calls offered in an hour"
            sentences.append(f"Give --column 'HEADER=load' for offered erlangs only, or --column {calls}")
        else:
            sentences.append(
                "Name a column of offered erlangs load, and one of calls offered in an hour Calls per hour"
            )
        return ". ".join(sentences)

    def unknown(self, unknown: Sequence[str]) -> str:
        """For the columns of numbers whose headers are not known."""
        # Demands on resources that lack a capacity have a cure of their own, and must not be left out.
        header = next(filter(_DEMAND_ON.match, unknown), unknown[0])
        resource = _DEMAND_ON.match(header)
        if len(unknown) > 1 and not (resource and self.has_options):
            return self.several_unknown(unknown, [*KEYS, "notes"], "KEY")
        shown = check.show(header)
        ways = self._ways(header)
        if resource and self.has_options:
            name = resource[1].strip()
            return f"unknown column {shown}; if {name!r} is a resource, give --capacity '{name}=UNITS'; or {ways}"
        if nearest := check.nearest(header, [*KEYS, "notes"]):
            return f"unknown column {shown}; did you mean {check.show(nearest)}? Or {ways}"
        return f"unknown column {shown}, with numbers; {ways}"

    def several_unknown(self, unknown: Sequence[str], known: Sequence[str], what: str) -> str:
        """For all the columns of numbers that are none of the `known`. `what` those are is "KEY" or "CLASS"."""
        unknown = list(dict.fromkeys(unknown))
        named = unknown[:_MOST_HEADERS_SHOWN]
        shown = []
        for header in named:
            nearest = check.nearest(header, known)
            shown.append(check.show(header) + (f" (did you mean {check.show(nearest)}?)" if nearest else ""))
        problem = f"unknown columns {some_of([*shown, *unknown[len(named) :]], len(named))}, with numbers"
        if not self.has_options:
            return f"{problem}; rename or delete them"
        options = " ".join(f"--column {shlex.quote(f'{header}={IGNORED}')}" for header in named)
        return f"{problem}; say what one holds with --column 'HEADER={what}', or to leave them all out, give {options}"

    def periods_or_other(self, header: str) -> str:
        """For a column of numbers that may be the times of the rows."""
        if not self.has_options:
            return "keep one period"
        return f"keep one period, or if {check.show(header)} is something else, {self._ways(header)}"

    def service_rate(self, header: str, may_be_mu: bool) -> str:
        """For a service rate that may be the bit rate of one customer."""

        def naming(key: str) -> str:
            return f"give --column '{header}={key}'" if self.has_options else f"head it {key}"

        ways = f"{naming('demand')} if it is what one customer holds"
        if may_be_mu:
            ways += f", or {naming('mu')} if it is 1 over the holding time"
        return f"say what {check.show(header)} holds: {ways}{self.or_ignore(header)}"

    def _ways(self, header: str) -> str:
        if self.has_options:
            return f"say what it holds with --column '{header}=KEY', where KEY may be {IGNORED}"
        return "rename or delete that column"
