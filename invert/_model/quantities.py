"""Numbers with units, such as "64 kbit/s", "1200/h", "3 min" and "30%". What could mean two things is an error.

A `Quantity` keeps its dimension from the cell to the model. `quantity` reads one for a key that takes some
dimensions, and `Quantity.to` is the one function that converts.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection
from enum import StrEnum
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError, under


class Dimension(StrEnum):
    """What a quantity measures, in the words that messages use."""

    AMOUNT = "an amount such as 64 kbit/s"
    TIME = "a time"
    RATE = "a rate of arrivals"
    LOAD = "a load in erlangs"
    SHARE = "a share"
    COUNT = "a count of customers"


AMOUNT = Dimension.AMOUNT
TIME = Dimension.TIME
RATE = Dimension.RATE
LOAD = Dimension.LOAD
SHARE = Dimension.SHARE
COUNT = Dimension.COUNT

# Amounts come in several kinds, which do not convert into each other. Each sort of piece is a kind of its own.
BIT_RATE = "a bit rate"
_BYTES = "an amount of memory"
_FREQUENCY = "a frequency"
_PIECES = "a number of "


class Unit(NamedTuple):
    """`kind` is a dimension, or one kind of amount. Units of one kind convert into each other.

    `size` is in seconds, arrivals a second, erlangs, wholes, customers, bit/s, bits, hertz or pieces.
    """

    kind: str
    size: Fraction
    name: str

    @property
    def dimension(self) -> Dimension:
        return self.kind if isinstance(self.kind, Dimension) else AMOUNT

    @property
    def is_amount(self) -> bool:
        """Whether it can measure a demand or a capacity."""
        return self.dimension is AMOUNT

    @property
    def is_piece(self) -> bool:
        """Whether it only names the pieces of a resource, such as channels, so that a bare number can go with it."""
        return self.kind.startswith(_PIECES)


SECOND = Unit(TIME, Fraction(1), "s")
PER_SECOND = Unit(RATE, Fraction(1), "/s")
ERLANG = Unit(LOAD, Fraction(1), "Erl")
PERCENT = Unit(SHARE, Fraction(1, 100), "%")
WHOLE = Unit(SHARE, Fraction(1), "")
UNITS = Unit(f"{_PIECES}units", Fraction(1), "units")
"""Pieces of whatever sort the resource has."""


class Quantity(NamedTuple):
    """A number and its unit. A bare number has none, and takes its dimension from its key."""

    number: Fraction
    unit: Unit | None

    def __str__(self) -> str:
        name = self.unit.name if self.unit else ""
        return decimal(self.number) + (name if name[:1] in ("", "/", "%") else f" {name}")

    @property
    def dimension(self) -> Dimension | None:
        return self.unit.dimension if self.unit else None

    def require(self, takes: Collection[Dimension], key: str) -> Quantity:
        """The quantity itself, if it is bare or has one of the dimensions that the key takes."""
        if self.unit and self.unit.dimension not in takes:
            wanted = " or ".join(takes) or "a plain number"
            raise ModelError(f"{self} is {self.unit.kind}, where {wanted} is wanted", key)
        return self

    def inverse(self, dimension: Dimension, key: str) -> Quantity:
        """The rate for a time, or the time for a rate. `dimension` is the one that it must have itself."""
        if not self.require([dimension], key).number:
            raise ModelError("must be above 0, as its inverse is wanted", key)
        if self.unit is None:
            return Quantity(1 / self.number, None)
        return Quantity(1 / (self.number * self.unit.size), PER_SECOND if dimension is TIME else SECOND)

    def to(self, unit: Unit | None, key: str, other: str = "the unit that is wanted") -> Fraction:
        """The number in another unit. `other` names what has that unit, for messages."""
        own = self.unit
        if own and unit:
            any_piece = own.is_piece and unit.is_piece and UNITS.kind in (own.kind, unit.kind)
            if own.kind != unit.kind and not any_piece:
                problem = f"{self} is {own.kind}, and {other} is {unit.kind}"
                raise ModelError(f"{problem}; give both in units that match", key)
            return self.number * own.size / unit.size
        if own and own.dimension is SHARE:
            raise ModelError(f"{self} is a share, where a number is wanted", key)
        if own and not own.is_piece:
            raise ModelError(f"{self} has a unit and {other} has none; give a unit to both, or to neither", key)
        if unit and not unit.is_piece:
            problem = f"{self} has no unit and {other} is in {unit.name}"
            raise ModelError(f"{problem}; give a unit to both, or to neither", key)
        return self.number


_SECONDS = {
    name: Fraction(size)
    for size, names in {
        "1e-6": "us µs μs microsecond",
        "1e-3": "ms msec millisecond",
        "1": "s sec second",
        "60": "min minute",
        "3600": "h hr hour bh busyhour",
        "86400": "d day",
        "604800": "wk week",
        "31536000": "y yr year",  # of 365 days
    }.items()
    for name in names.split()
}
_ERLANGS = dict.fromkeys(("e", "erl", "erlang"), Fraction(1)) | {"merl": Fraction(1, 1000), "ccs": Fraction(1, 36)}
_ARRIVING = "call|attempt|arrival|request|req|session|job|patient|admission|customer|connection|flow|contact|batche"
_RATES = {"bhca": "h", "cph": "h", "cpm": "min", "cps": "s", "caps": "s", "rps": "s"}
_COUNTED = (
    "unit|channel|line|trunk|circuit|server|agent|bed|slot|timeslot|port|core|cpu|vcpu|gpu|prb|rb|wavelength|seat"
)
_PREFIXES = (
    {"": 1} | {p: 1000**n for n, p in enumerate("kmgtp", 1)} | {f"{p}i": 1024**n for n, p in enumerate("kmgtp", 1)}
)
_PREFIXES |= {"kilo": 10**3, "mega": 10**6, "giga": 10**9, "tera": 10**12}
_DATA = re.compile(rf"({'|'.join(_PREFIXES)}) ?(bits?|bytes?|b)(ps|/s|/sec|/second)?", re.IGNORECASE)
_NUMBER = r"[-+−]?(?:\d(?:[\d.,'’_]|[ \xa0\u202f\u2009](?=\d{3}))*+|[.,]\d++)(?:[eE][-+]?\d++)?+"
_CLOCK = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]?\d)(?::([0-5]?\d))?([.,]\d{1,9})?", re.ASCII)
_CLOCKS = {"hh:mm": 60, "h:mm": 60, "mm:ss": 1, "m:ss": 1, "hh:mm:ss": 1, "h:mm:ss": 1}
_PLAIN = re.compile(r"[-+]?(?:\d{1,200}\.?\d{0,200}|\.\d{1,200})(?:[eE][-+]?\d{1,3})?", re.ASCII)
_SHARES = re.compile(r"(?:%|percent|pct)(?: of (?:the )?(?:capacity|link))?")
_CUSTOMERS = re.compile(r"(?:call|customer|session|connection|user|job|patient|flow|source)s?")
_BASES = {TIME: SECOND, RATE: PER_SECOND, LOAD: ERLANG, SHARE: WHOLE, COUNT: Unit(COUNT, Fraction(1), "customers")}


def _singular(word: str, known: Collection[str]) -> str:
    return word[:-1] if word not in known and len(word) > 2 and word.endswith("s") else word


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    """The unit that a text names, if any."""
    name = " ".join(text.split())
    tight = re.sub(r" ?(?:/|\bper\b) ?", "/", name, flags=re.IGNORECASE)
    word = tight.lower().removesuffix(".")
    if data := _DATA.fullmatch(tight):
        prefix, base, per = data.groups()
        if base == "B" and (per or "").isupper():
            raise ModelError(f"the unit {name!r} may mean bits or bytes; write {prefix}bit/s or {prefix}B/s")
        size = _PREFIXES[prefix.lower()] * (8 if base == "B" or base.lower().startswith("by") else 1)
        return Unit(BIT_RATE if per else _BYTES, Fraction(size), name)
    if word.endswith("hz") and word[:-2] in _PREFIXES:
        return Unit(_FREQUENCY, Fraction(_PREFIXES[word[:-2]]), name)
    if word in _CLOCKS:
        return Unit(TIME, Fraction(_CLOCKS[word]), word)
    if (time := _singular(word, _SECONDS)) in _SECONDS:
        return Unit(TIME, _SECONDS[time], name)
    if (load := word.removesuffix("s") if word.startswith("erl") else word) in _ERLANGS:
        return Unit(LOAD, _ERLANGS[load], name)
    if word in _RATES:
        return Unit(RATE, 1 / _SECONDS[_RATES[word]], name)
    if rate := re.fullmatch(
        rf"(?:(?:{_ARRIVING})s?|1)?/(\d{{1,9}}(?:\.\d{{1,2}})?)?[ -]?([^\W\d]+(?:[ -]hour)?)", word
    ):
        time = _singular(re.sub("[ -]", "", rate[2]), _SECONDS)
        if time in _SECONDS and (span := Fraction(rate[1] or 1)):
            return Unit(RATE, 1 / (span * _SECONDS[time]), tight[tight.index("/") :])
    if counted := re.fullmatch(f"({_COUNTED})s?", word):
        return Unit(f"{_PIECES}{counted[1]}s", Fraction(1), name)
    if _CUSTOMERS.fullmatch(word):
        return Unit(COUNT, Fraction(1), name)
    if _SHARES.fullmatch(name.lower()):
        return PERCENT
    return None


def exact(number: float) -> Fraction:
    """The decimal that a double stands for. Fifteen digits drop what arithmetic has added, as in 0.1 × 3."""
    return Fraction(int(number)) if number == int(number) else Fraction(f"{number:.15g}")


def common_divisor(numbers: Collection[Fraction]) -> Fraction:
    """The greatest; 1 if all are 0."""
    below = math.lcm(*(number.denominator for number in numbers))
    return Fraction(math.gcd(*(int(number * below) for number in numbers)) or 1, below)


def decimal(number: Fraction) -> str:
    """All digits of a fraction whose denominator has no factor but 2 and 5, and otherwise 17."""
    places = next((n for n in range(number.denominator.bit_length() + 1) if 10**n % number.denominator == 0), None)
    if places is None:
        return repr(float(number))
    digits = f"{abs(number.numerator) * 10**places // number.denominator:0{places + 1}}"
    return "-" * (number < 0) + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)


def plain_number(text: str) -> Fraction:
    if not _PLAIN.fullmatch(text):
        hint = "; use a decimal point and no thousands separator" if re.search(r"\d[, ]\d", text) else ""
        raise ModelError(f"{check.show(text)} is not a number{hint}")
    if abs(float(text)) > check.LARGEST:
        raise ModelError(f"{check.show(text)} is above {check.LARGEST:g}, the largest number that is taken")
    return Fraction(int(text)) if text.isdigit() else Fraction(text)


def _clock(found: re.Match[str], default: Unit | None) -> Quantity:
    days, first, second, third, rest = found.groups()
    seconds = 60 * int(first) + int(second)
    if third:
        if default and default.name.startswith("m") and default.name in _CLOCKS and int(first) and not int(third):
            raise ModelError(f"{found[0]!r} is in hours, under a header of {default.name}; write hh:mm:ss in both")
        seconds = 60 * seconds + int(third)
    elif not (default and default.name in _CLOCKS and default.name.count(":") == 1):
        raise ModelError(f"{found[0]!r} may be hours and minutes or minutes and seconds; write hh:mm:ss, or a unit")
    size = default.size if default and not third else 1
    return Quantity((seconds + Fraction(f"0.{(rest or '.0')[1:]}")) * size + 86400 * int(days or 0), SECOND)


def parse(text: str, read: Callable[[str], Fraction] = plain_number, default: Unit | None = None) -> Quantity:
    """A number, perhaps with a unit. `read` takes its digits, and `default` is the unit of its column."""
    text = text.strip()
    if clock := _CLOCK.fullmatch(text):
        return _clock(clock, default)
    found = re.fullmatch(rf"({_NUMBER})\s*+([^\W\d_]|[/%])(.*)", text[:400], re.DOTALL)
    if not found:
        if default and default.name in _CLOCKS:
            raise ModelError(f"{check.show(text)} is not a time in the form {default.name}")
        return Quantity(read(text), default)
    if unit := unit_of(found[2] + found[3]):
        return Quantity(read(found[1]), unit)
    # Such as "1 h 30 min". Beside seconds or hours, "m" is minutes.
    parts = re.findall(r"(\d+(?:\.\d+)?)\s*([^\W\d]+)", text[:400])
    units = [unit_of("min" if name == "m" else name) for _, name in parts]
    if len(parts) > 1 and "".join(map("".join, parts)) == "".join(text.split()):
        sizes = [unit.size for unit in units if unit and unit.kind == TIME]
        if len(set(sizes)) == len(parts) and sizes == sorted(sizes, reverse=True):
            return Quantity(
                sum((plain_number(n) * size for (n, _), size in zip(parts, sizes, strict=True)), Fraction()), SECOND
            )
    raise ModelError(
        f"{check.show(text)} is not a number with a known unit, such as 64 kbit/s, 120 Erl, 1200/h or 3 min"
    )


_LONGEST_KEPT = 100  # characters
_parsed = lru_cache(maxsize=4096)(parse)
"""A model reads each text a few times over, and most of its texts recur."""


def quantity(value: object, key: str, takes: Collection[Dimension] = tuple(Dimension)) -> Quantity:
    """A number or a text as a quantity of 0 or more, in one of the dimensions that the key takes."""
    if isinstance(value, Quantity):
        found = value
    elif isinstance(value, Fraction):
        found = Quantity(value, None)
    elif isinstance(value, str):
        with under(key):
            found = _parsed(value) if len(value) < _LONGEST_KEPT else parse(value)
    else:
        return Quantity(exact(check.nonnegative(value, key)), None)
    check.nonnegative(float(found.number), key)
    return found.require(takes, key)


def in_base(found: Quantity, dimension: Dimension, key: str) -> float:
    """Seconds, arrivals a second, erlangs, a fraction of the whole or customers; or the bare number."""
    if not found.require([dimension], key).unit:
        return float(found.number)
    return float(found.to(_BASES[dimension], key))


def as_number(value: Any, key: str, dimension: Dimension) -> Any:
    """A text such as "1%" or "360 CCS" as a float in its base unit. Anything else is left for the caller to check."""
    if isinstance(value, str) and (found := quantity(value, key)).unit:
        return in_base(found, dimension, key)
    return value


def stated(value: Any, key: str, takes: Collection[Dimension], rule: Callable[[Any, str], Any]) -> Any:
    """A constructor's argument: a number that passes `rule`, or else a quantity as text, for a model to convert."""
    if isinstance(value, str) and (found := quantity(value, key, takes)).unit:
        return str(found)
    return rule(value, key)
