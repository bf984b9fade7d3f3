"""The pieces from which series write their formulas."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Sequence

_MOST_TERMS = 12  # A longer sum shows its first terms and its last.
_FIRST_TERMS = 4
_LOG_LARGEST = 700.0  # A coefficient beyond e^±700 is no double, and is written as exp(…).


def number(value: float) -> str:
    return f"{float(value):.12g}"


def times(coefficient: float, x: str) -> str:
    text = number(coefficient)
    return x if text == "1" else f"{text}·{x}"


def raised(x: str, exponent: float) -> str:
    text = number(exponent)
    return x if text == "1" else f"{enclosed(x)}^{text}"


def enclosed(x: str) -> str:
    """The text in brackets, unless it is a name or is in them already."""
    depths = list(itertools.accumulate((letter == "(") - (letter == ")") for letter in x))
    is_enclosed = all(depths[:-1])  # The first bracket closes only at the end.
    return x if x.isidentifier() or is_enclosed else f"({x})"


def line(slope: float, x: str, exponent: float) -> str:
    """(1 + slope·x)^exponent."""
    sign = "+" if slope > 0 else "-"
    return raised(f"(1 {sign} {times(abs(slope), x)})", exponent)


def term(log_coefficient: float, x: str, exponent: int) -> str:
    if abs(log_coefficient) > _LOG_LARGEST:
        huge = f"exp({number(log_coefficient)})"
        return f"{huge}·{raised(x, exponent)}" if exponent else huge
    coefficient = math.exp(log_coefficient)
    return times(coefficient, raised(x, exponent)) if exponent else number(coefficient)


def polynomial(logs: Sequence[float], x: str, first: int) -> str:
    """A polynomial from the logarithms of its coefficients, which start at the exponent `first`."""
    if len(logs) > _MOST_TERMS:
        head = [term(logs[k], x, first + k) for k in range(_FIRST_TERMS)]
        return f"({' + '.join(head)} + … + {term(logs[-1], x, first + len(logs) - 1)})"
    terms = [term(log, x, exponent) for exponent, log in enumerate(logs, first)]
    return f"({' + '.join(terms)})" if len(terms) > 1 else terms[0]


def product(factors: Iterable[str]) -> str:
    """A product without the factors that are 1, and with A^n · A as one power: finite sources come in those parts."""
    gathered: list[str] = []
    for factor in factors:
        before = gathered[-1] if gathered and factor.endswith(")") else ""
        same = re.fullmatch(re.escape(factor) + r"(?:\^(?P<power>\d+))?", before)
        if same:
            power = int(same["power"]) if same["power"] else 1
            gathered[-1] = f"{factor}^{power + 1}"
        elif factor != "1":
            gathered.append(factor)
    return " · ".join(gathered) if gathered else "1"
