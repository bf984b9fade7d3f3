"""Checks on what users type, and the limits of the product."""

from __future__ import annotations

import difflib
import itertools
import math
import numbers
import reprlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from invert._arrays import Floats
from invert._errors import ModelError

# Counts stay exact in a double, and the product of two rates or times stays far from overflow.
MAX_COUNT = 10**15
SMALLEST, LARGEST = 1e-100, 1e100
MAX_CLASSES = 100_000
MAX_RESOURCES = 1_000
MAX_TABLE = 100_000
MAX_TABLES = 10**7  # entries of all batch tables together, where a fixed size counts as a table that long
MAX_NAME = 1_000
MAX_FILE_BYTES = 16 * 2**20
MAX_NESTING = 32
MAX_SCENARIOS = 10**7

LONGEST_SHOWN = 100  # A routed class is named by two nodes and a service, which on real networks take about so much.


def show(value: object, longest: int = LONGEST_SHOWN) -> str:
    """A short, printable form of anything a user may have passed. Of a longer text only the ends are kept."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int) and value.bit_length() > 400:
        return "a number of over 100 digits"
    shortener = reprlib.Repr()
    shortener.maxstring = longest
    try:
        return shortener.repr(value)
    except ValueError:  # an integer too long to print, inside a list
        return f"a {type(value).__name__}"


def _number(value: Any, key: str, wanted: str) -> float:
    if type(value) not in (int, float) and (isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal)):
        hint = ", without quotes" if isinstance(value, str) else ""
        raise ModelError(f"must be {wanted}{hint}; got {show(value)}", key)
    try:
        number = float(value)
    except (OverflowError, ValueError):
        number = math.inf
    if not math.isfinite(number):
        raise ModelError(f"must be {wanted}, and finite; got {show(value)}", key)
    return number


def count(value: Any, key: str, least: int = 0, most: int = MAX_COUNT) -> int:
    """A whole number; 6e5 is one."""
    if type(value) is int and least <= value <= most:
        return value
    wanted = f"a whole number, {least} or more"
    number = _number(value, key, wanted)
    if number < least or not number.is_integer():
        raise ModelError(f"must be {wanted}; got {show(value)}", key)
    if number > most:
        raise ModelError(f"must be at most {most:,}; got {show(value)}", key)
    return int(number)


def nonnegative(value: Any, key: str) -> float:
    number = _number(value, key, "a number, 0 or more")
    if number < 0:
        raise ModelError(f"must be 0 or more; got {show(value)}", key)
    if number and not SMALLEST <= number <= LARGEST:
        raise ModelError(f"must lie between {SMALLEST:g} and {LARGEST:g}; got {show(value)}", key)
    return number + 0.0


def positive(value: Any, key: str) -> float:
    if _number(value, key, "a number above 0") <= 0:
        raise ModelError(f"must be above 0; got {show(value)}", key)
    return nonnegative(value, key)


def probability(value: Any, key: str, *, zero: bool = True, one: bool = True) -> float:
    wanted = f"{'at least' if zero else 'above'} 0 and {'at most' if one else 'below'} 1"
    number = _number(value, key, f"a number, {wanted}")
    if not 0 <= number <= 1 or (number == 0 and not zero) or (number == 1 and not one):
        raise ModelError(f"must be {wanted}; got {show(value)}", key)
    return number + 0.0


def table(values: Any, key: str) -> Sequence[Any]:
    """A list that is neither empty nor too long."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if not isinstance(values, list | tuple | range) or not values:
        raise ModelError(f"must be a list of numbers, such as [0.5, 0.5]; got {show(values)}", key)
    if len(values) > MAX_TABLE:
        raise ModelError(f"has {len(values):,} entries; the most is {MAX_TABLE:,}", key)
    return values


def mapping(value: Any, key: str, example: str) -> Mapping[str, Any]:
    """A table whose keys are names."""
    if not isinstance(value, Mapping):
        raise ModelError(f"must be a table, such as {example}; got {show(value)}", key)
    for name in value:
        if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME:
            raise ModelError(f"a name must be text of 1 to {MAX_NAME:,} characters; got {show(name)}", key)
        if not name.isascii() and any("\ud800" <= letter <= "\udfff" for letter in name):
            raise ModelError(f"the name {show(name)} is not valid Unicode; retype it", key)
    return value


def nearest(name: object, known: Sequence[str]) -> str | None:
    """The known name of which `name` may be a misspelling."""
    folded = {option.lower(): option for option in known[:2000]}
    matches = difflib.get_close_matches(name.lower(), folded, n=1) if isinstance(name, str) else []
    return folded[matches[0]] if matches else None


def unknown(name: object, known: Iterable[str], what: str) -> str:
    """The words for a name that is not among `known`, with the nearest that is."""
    known = list(known)
    if meant := nearest(name, known):
        return f"unknown {what} {show(name)}; did you mean {show(meant)}?"
    more = ", ..." if len(known) > 16 else ""
    return f"unknown {what} {show(name)}; use one of {', '.join(map(show, known[:16]))}{more}"


def choice(value: Any, known: Iterable[str], key: str, what: str) -> str:
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise ModelError(unknown(value, known, what), key)
    return value


def tolerance(rtol: Any) -> float:
    return probability(rtol, "rtol", zero=False, one=False)


def broadcast(named: Mapping[str, Any]) -> Sequence[Floats]:
    """Arrays of real numbers with one shape."""
    arrays = []
    indexes = {key: values.index for key, values in named.items() if hasattr(values, "iloc")}
    for (one, first), (other, second) in itertools.pairwise(indexes.items()):
        if len(first) == len(second) and not first.equals(second):
            problem = f"the indexes of {one} and {other} differ, and their values are paired by position"
            warnings.warn(f"{problem}; use pandas' `align` first to pair them by label", stacklevel=4)
    for key, values in named.items():
        try:
            array = np.asarray(values)
            if array.dtype.kind not in "iufO" or (array.dtype == object and None in array.ravel().tolist()):
                raise TypeError
            arrays.append(array.astype(float, copy=False))
        except (TypeError, ValueError, OverflowError):
            raise ModelError(f"must be a number or an array of numbers; got {show(values)}", key) from None
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        if _shapes_match(arrays):  # Then it is their size that overflows.
            raise ModelError(
                f"together have too many combinations; the most for a sweep is {MAX_SCENARIOS:,}"
            ) from None
        shapes = ", ".join(f"{key} {array.shape}" for key, array in zip(named, arrays, strict=True))
        raise ModelError(f"the shapes do not broadcast: {shapes}. For a grid, give one the shape (n, 1)") from None


def _shapes_match(arrays: Sequence[Floats]) -> bool:
    """NumPy's rule: counted from the last axis, the lengths other than 1 are equal."""
    by_axis = itertools.zip_longest(*(reversed(array.shape) for array in arrays), fillvalue=1)
    return all(len(set(lengths) - {1}) <= 1 for lengths in by_axis)


def require_no_nan(values: Any, key: str) -> None:
    """For numbers that `broadcast` has taken."""
    missing = np.isnan(np.asarray(values, dtype=float))
    if missing.ndim and missing.any():
        place = np.argwhere(missing)[0].tolist()
        label = f" (label {show(values.index[place[0]])})" if hasattr(values, "iloc") else ""
        more = f", and at {missing.sum() - 1:,} more" if missing.sum() > 1 else ""
        raise ModelError(f"is NaN at position {', '.join(map(str, place))}{label}{more}; fill it in or drop it", key)
