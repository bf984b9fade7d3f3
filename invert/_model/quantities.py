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
        space = " " if name and not name.startswith(("/", "%")) else ""
        return f"{decimal(self.number)}{space}{name}"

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


# Times, by their size in seconds.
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
# Clock times. A format of two fields counts its last field in so many seconds.
_CLOCKS = {"hh:mm": 60, "h:mm": 60, "mm:ss": 1, "m:ss": 1, "hh:mm:ss": 1, "h:mm:ss": 1}
_CLOCK = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]?\d)(?::([0-5]?\d))?([.,]\d{1,9})?", re.ASCII)

# Loads, by their size in erlangs. A CCS is a hundred call-seconds in an hour.
_ERLANGS = dict.fromkeys(("e", "erl", "erlang"), Fraction(1)) | {"merl": Fraction(1, 1000), "ccs": Fraction(1, 36)}

# Rates of arrival are abbreviations, each with its unit of time, or are spelled out as in "calls/15 min".
_RATES = {"bhca": "h", "cph": "h", "cpm": "min", "cps": "s", "caps": "s", "rps": "s"}
_ARRIVING = "call|attempt|arrival|request|req|session|job|patient|admission|customer|connection|flow|contact|batche"
_RATE = re.compile(rf"(?:(?:{_ARRIVING})s?|1)?/(\d{{1,9}}(?:\.\d{{1,2}})?)?[ -]?([^\W\d]+(?:[ -]hour)?)")

# Amounts: pieces of a resource, and bits, bytes or hertz with a decimal or a binary prefix.
_COUNTED = (
    "unit|channel|line|trunk|circuit|server|agent|bed|slot|timeslot|port|core|cpu|vcpu|gpu|prb|rb|wavelength|seat"
)
_PREFIXES = {
    "": 1,
    **{letter: 1000**power for power, letter in enumerate("kmgtp", 1)},
    **{f"{letter}i": 1024**power for power, letter in enumerate("kmgtp", 1)},
    **{word: 1000**power for power, word in enumerate(("kilo", "mega", "giga", "tera"), 1)},
}
_DATA = re.compile(rf"({'|'.join(_PREFIXES)}) ?(bits?|bytes?|b)(ps|/s|/sec|/second)?", re.IGNORECASE)

_SHARES = re.compile(r"(?:%|percent|pct)(?: of (?:the )?(?:capacity|link))?")
_CUSTOMERS = re.compile(r"(?:call|customer|session|connection|user|job|patient|flow|source)s?")
_BASES = {TIME: SECOND, RATE: PER_SECOND, LOAD: ERLANG, SHARE: WHOLE, COUNT: Unit(COUNT, Fraction(1), "customers")}

# A number with any decimal mark and separators, which its reader has yet to judge; and one as Python writes it.
_NUMBER = r"[-+−]?(?:\d(?:[\d.,'’_]|[ \xa0\u202f\u2009](?=\d{3}))*+|[.,]\d++)(?:[eE][-+]?\d++)?+"
_PLAIN = re.compile(r"[-+]?(?:\d{1,200}\.?\d{0,200}|\.\d{1,200})(?:[eE][-+]?\d{1,3})?", re.ASCII)
_LONGEST_READ = 400  # characters. No quantity is longer, and the bound keeps the patterns quick on any text.


def _without_plural(time: str) -> str:
    """The name of a unit of time. Some names end in an s of their own, as "ms" does."""
    is_plural = time not in _SECONDS and len(time) > 2 and time.endswith("s")
    return time[:-1] if is_plural else time


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    """The unit that a text names, if any."""
    name = " ".join(text.split())
    # The spelling "calls per hour" becomes "calls/hour". Only units of data depend on the case of a letter.
    with_slash = re.sub(r" ?(?:/|\bper\b) ?", "/", name, flags=re.IGNORECASE)
    word = with_slash.lower().removesuffix(".")
    if data := _DATA.fullmatch(with_slash):
        return _unit_of_data(data, name)
    if word.endswith("hz") and word[:-2] in _PREFIXES:
        return Unit(_FREQUENCY, Fraction(_PREFIXES[word[:-2]]), name)
    if word in _CLOCKS:
        return Unit(TIME, Fraction(_CLOCKS[word]), word)
    time = _without_plural(word)
    if time in _SECONDS:
        return Unit(TIME, _SECONDS[time], name)
    load = word.removesuffix("s") if word.startswith("erl") else word
    if load in _ERLANGS:
        return Unit(LOAD, _ERLANGS[load], name)
    if word in _RATES:
        return Unit(RATE, 1 / _SECONDS[_RATES[word]], name)
    if seconds := _period_of_rate(word):
        return Unit(RATE, 1 / seconds, with_slash[with_slash.index("/") :])
    if counted := re.fullmatch(f"({_COUNTED})s?", word):
        return Unit(f"{_PIECES}{counted[1]}s", Fraction(1), name)
    if _CUSTOMERS.fullmatch(word):
        return Unit(COUNT, Fraction(1), name)
    if _SHARES.fullmatch(name.lower()):
        return PERCENT
    return None


def _unit_of_data(found: re.Match[str], name: str) -> Unit:
    prefix, base, per_second = found.groups(default="")
    if base == "B" and per_second.isupper():
        raise ModelError(f"the unit {name!r} may mean bits or bytes; write {prefix}bit/s or {prefix}B/s")
    in_bytes = base == "B" or base.lower().startswith("by")
    bits = _PREFIXES[prefix.lower()] * (8 if in_bytes else 1)
    return Unit(BIT_RATE if per_second else _BYTES, Fraction(bits), name)


def _period_of_rate(word: str) -> Fraction | None:
    """The seconds in which a unit such as "calls/15 min" counts its arrivals, if the word is such a unit."""
    found = _RATE.fullmatch(word)
    if not found:
        return None
    count, time = found.groups()
    time = _without_plural(re.sub("[ -]", "", time))
    return Fraction(count or 1) * _SECONDS[time] if time in _SECONDS else None


def exact(number: float) -> Fraction:
    """The decimal that a double stands for. Fifteen digits drop what arithmetic has added, as in 0.1 × 3."""
    return Fraction(int(number)) if number == int(number) else Fraction(f"{number:.15g}")


def common_divisor(numbers: Collection[Fraction]) -> Fraction:
    """The greatest common divisor of some fractions, or 1 if all are 0."""
    denominator = math.lcm(*(number.denominator for number in numbers))
    numerator = math.gcd(*(int(number * denominator) for number in numbers))
    return Fraction(numerator or 1, denominator)


def decimal(number: Fraction) -> str:
    """All digits of a fraction whose denominator has no factor but 2 and 5, and otherwise those of a double."""
    # A denominator 2^i·5^k divides 10^max(i, k), and that exponent is below its length in bits.
    for places in range(number.denominator.bit_length() + 1):
        if 10**places % number.denominator == 0:
            break
    else:
        return repr(float(number))
    sign = "-" if number < 0 else ""
    whole, fraction = divmod(abs(number.numerator) * 10**places // number.denominator, 10**places)
    return f"{sign}{whole}.{fraction:0{places}}" if places else f"{sign}{whole}"


def plain_number(text: str) -> Fraction:
    if not _PLAIN.fullmatch(text):
        hint = "; use a decimal point and no thousands separator" if re.search(r"\d[, ]\d", text) else ""
        raise ModelError(f"{check.show(text)} is not a number{hint}")
    if abs(float(text)) > check.LARGEST:
        raise ModelError(f"{check.show(text)} is above {check.LARGEST:g}, the largest number that is taken")
    return Fraction(int(text)) if text.isdigit() else Fraction(text)


def _clock(found: re.Match[str], default: Unit | None) -> Quantity:
    """A time such as 1:30:00. One of two fields, such as 1:30, needs the format of its column as the `default`."""
    days, first, second, third, decimals = found.groups()
    form = default.name if default and default.name in _CLOCKS else ""
    if third:
        # A spreadsheet takes 3:20 for hours and minutes, and shows 3:20:00, whatever the header says.
        if form.startswith("m") and int(first) and not int(third):
            raise ModelError(f"{found[0]!r} is in hours, under a header of {form}; write hh:mm:ss in both")
        count = 3600 * int(first) + 60 * int(second) + int(third)
        seconds_each = 1
    elif form.count(":") == 1:
        count = 60 * int(first) + int(second)
        seconds_each = _CLOCKS[form]
    else:
        raise ModelError(f"{found[0]!r} may be hours and minutes or minutes and seconds; write hh:mm:ss, or a unit")
    fraction = Fraction(f"0.{decimals[1:]}") if decimals else Fraction(0)
    return Quantity((count + fraction) * seconds_each + int(days or 0) * _SECONDS["day"], SECOND)


def _time_in_parts(text: str) -> Quantity | None:
    """A time such as "1 h 30 min", if the text is one. Its units must fall, and among them "m" is minutes."""
    parts = re.findall(r"(\d+(?:\.\d+)?)\s*([^\W\d]+)", text[:_LONGEST_READ])
    units = [unit_of("min" if name == "m" else name) for _, name in parts]
    matched = "".join(number + name for number, name in parts)
    if len(parts) < 2 or matched != "".join(text.split()):
        return None
    sizes = [unit.size for unit in units if unit and unit.kind == TIME]
    if len(set(sizes)) != len(parts) or sizes != sorted(sizes, reverse=True):
        return None
    seconds = [plain_number(number) * size for (number, _), size in zip(parts, sizes, strict=True)]
    return Quantity(sum(seconds, Fraction()), SECOND)


def parse(text: str, read: Callable[[str], Fraction] = plain_number, default: Unit | None = None) -> Quantity:
    """A number, perhaps with a unit. `read` takes its digits, and `default` is the unit of its column."""
    text = text.strip()
    if clock := _CLOCK.fullmatch(text):
        return _clock(clock, default)
    with_unit = re.fullmatch(rf"({_NUMBER})\s*+((?:[^\W\d_]|[/%]).*)", text[:_LONGEST_READ], re.DOTALL)
    if not with_unit:
        if default and default.name in _CLOCKS:
            raise ModelError(f"{check.show(text)} is not a time in the form {default.name}")
        return Quantity(read(text), default)
    digits, name = with_unit.groups()
    if unit := unit_of(name):
        return Quantity(read(digits), unit)
    if time := _time_in_parts(text):
        return time
    raise ModelError(
        f"{check.show(text)} is not a number with a known unit, such as 64 kbit/s, 120 Erl, 1200/h or 3 min"
    )


# A model reads each text a few times over, and most of its texts recur. Long ones would only fill the memory.
_parsed = lru_cache(maxsize=4096)(parse)
_LONGEST_KEPT = 100  # characters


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
    if isinstance(value, str):
        found = quantity(value, key)
        if found.unit:
            return in_base(found, dimension, key)
    return value


def stated(value: Any, key: str, takes: Collection[Dimension], rule: Callable[[Any, str], Any]) -> Any:
    """A constructor's argument: a number that passes `rule`, or else a quantity as text, for a model to convert."""
    if isinstance(value, str):
        found = quantity(value, key, takes)
        if found.unit:
            return str(found)
    return rule(value, key)
