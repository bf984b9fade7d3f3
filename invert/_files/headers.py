"""What a column holds, from its header: a key of a class or one of its usual names, and perhaps a unit."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from invert._files.sheet import narrow
from invert._model import quantities
from invert._model.quantities import Unit, unit_of
from invert._model.schema import CLASS_KEYS

BATCH_KEYS = ("geometric", "pmf", "tail")
KEYS = ("name", *CLASS_KEYS, *BATCH_KEYS)
IGNORED = "ignore"
_LONGEST = 200  # So many characters of a header are searched for a unit, which bounds the time for any file.


def squeezed(text: str) -> str:
    """A header without its case, spaces and signs."""
    return re.sub(r"[\W_]+", "", text.casefold())


def vocabulary(names: Mapping[str, str]) -> dict[str, str]:
    """The key for each of its names, which commas part."""
    return {squeezed(name): key for key, text in names.items() for name in text.split(",")}


_OWN = vocabulary(
    {key: key for key in KEYS}
    | {key: f"{key}, batch {key}" for key in BATCH_KEYS}
    | {"name": "name, class, class name", "load": "load, erlangs"}
    | {IGNORED: "note, notes, comment, comments, remark, remarks, description"}
)
# These count arrivals, so they mean nothing without the time in which they were counted.
_COUNTS = (
    "arrivals, calls, call attempts, attempts, call volume, contacts, requests, sessions, connections, jobs, "
    "patients, admissions, customers, number of calls, no of calls, call count, contact volume, nco"
)
# The words with which reports qualify such a count, as in "Total calls" or "Calls received per interval".
_AROUND_A_COUNT = re.compile(
    r"^(?:total|incoming|inbound|received|forecast)+|(?:offered|received|presented)?(?:perinterval|perperiod)?$"
)
# These name what became of a part of the offered traffic, as "Carried traffic" and "Calls abandoned" do.
_TRAFFIC = r"(?:traffic|load|erl|erlangs?|calls|contacts)"
_OUTCOME = re.compile(
    rf"(?:total)?{_TRAFFIC}?(?:carried|answered|handled|served|completed|abandoned|lost|blocked){_TRAFFIC}*"
)
_HOURLY = "bhca, busy hour attempts, busy hour call attempts, busy hour calls, bh attempts, bh calls"
_USUAL = vocabulary(
    {
        "name": "service, service name, service class, service type, traffic class, traffic type, call type, type, "
        "application, app, category, queue, skill, slice, stream, workload, job, job type, job class, ward, "
        "specialty, speciality, department, patient type, patient group, label",
        "load": "traffic, erlang, erl, traffic load, traffic intensity, intensity, busy hour traffic, bht, λ/μ, "
        "traffic offered, load offered, erlangs offered",
        "demand": "bandwidth, bw, effective bandwidth, bit rate, data rate, throughput, channels, units, slots, "
        "timeslots, cores, cpus, vcpus, gpus, prbs, memory, ram",
        "rate": f"arrival rate, call rate, request rate, admission rate, lambda, λ, {_COUNTS}, {_HOURLY}",
        "holding_time": "1/μ, 1/mu, call holding time, handling time, handle time, aht, mht, duration, call duration, "
        "call length, session duration, session length, session time, job duration, run time, service time, "
        "length of stay, stay, los, alos",
        "limit": "upper limit",
        "trunk_reservation": "guard channels, guard channel, number of guard channels",
    }
)
# These hold 1 over the value of their key.
_INVERSE = vocabulary(
    {
        "holding_time": "μ, mu, service rate, departure rate, completion rate",
        "rate": "1/λ, 1/lambda, interarrival time, interarrival, iat, time between arrivals, time between calls, "
        "time between requests",
    }
)
_COUNTED = vocabulary({"rate": _COUNTS})
_BY_THE_HOUR = vocabulary({"rate": _HOURLY})
# A name may be followed by its symbol, as in "Arrival rate (λ)".
_SYMBOL = re.compile(r"([^(\[/]{2,100}?)[\s,(\[]++((?:1/)?[λμµ]|λ/[μµ])[\s)\]]*+")
_BY_RESOURCE = re.compile(
    r"(?P<key>demand|bandwidth|trunk[ _]?reservation)\s*(?P<separator>[.:_ ])\s*(?P<resource>.+)", re.I | re.S
)
_QUALIFIERS = re.compile(r"^(?:mean|average|avg|offered|required)|per(?:call|session|connection|user|job|customer)$")


class Column(NamedTuple):
    """What a column holds.

    resource: for a demand on one of several.
    usual: whether its header is a usual name, and not the key's own.
    is_count: whether it counts arrivals, which mean nothing without a time.
    inverse: whether it holds 1 over the key's value, as a service rate does for the holding time.
    """

    key: str
    unit: Unit | None = None
    resource: str | None = None
    usual: bool = False
    is_count: bool = False
    inverse: bool = False

    def __str__(self) -> str:
        key = f"1/{self.key}" if self.inverse else self.key
        key = key if self.resource is None else f"{key} on {self.resource!r}"
        return f"{key} in {self.unit.name}".replace(" in /", " per ") if self.unit else key


def with_units(header: str) -> Iterator[tuple[str, Unit | None]]:
    """The ways to read a header as a name and a unit, as in "Stay (days)", "Calls per hour" or "demand_kbps"."""
    header = narrow(header)
    yield header, None
    for gap in re.finditer(r"[\s_,]+(?:in\s+)?|(?=[(\[/%])", header[:_LONGEST]):
        name = header[: gap.start()]
        rest = header[gap.end() :].replace("_", " ")
        rest = re.sub(r"^[(\[]\s*(?:in\s+)?(.*?)\s*[)\]]$", r"\1", rest)
        rest = re.sub(r"\s*(?:per |/)(?:call|session|user)$", "", rest)
        if name and (unit := unit_of(rest)):
            yield name, unit


def unit_in(header: str) -> Unit | None:
    """The unit with which a header ends, if any."""
    return next((unit for _, unit in with_units(header) if unit), None)


def _named(name: str, unit: Unit | None) -> Column | None:
    """What a column holds, from the name and the unit into which its header has been split."""
    if symbol := _SYMBOL.fullmatch(name):
        found = _named(symbol[1], unit)
        meant = _named(symbol[2], unit)
        agree = found and meant and (found.key, found.inverse) == (meant.key, meant.inverse)
        return found if agree else None
    if re.search(r"[(\[%]", name):  # what is in the brackets is no known unit, and may change the meaning
        return None
    word = squeezed(name)
    bare = _QUALIFIERS.sub("", word)
    if (counted := _AROUND_A_COUNT.sub("", bare)) in _COUNTED:
        bare = counted
    if word in _OWN and not (unit and word == "arrivals"):
        found = Column(_OWN[word], unit)
    elif bare in _INVERSE:
        return Column(_INVERSE[bare], unit, usual=True, inverse=True)
    elif key := _USUAL.get(bare) or _OWN.get(bare):
        implied = unit_of("/h") if bare in _BY_THE_HOUR else None
        found = Column(key, unit or implied, usual=True, is_count=bare in _COUNTED)
    else:
        return None
    if unit and found.key == "name":  # such as "Service (min)", which holds numbers
        return None
    if unit and found.key == "rate" and unit.kind == quantities.BIT_RATE:
        return found._replace(key="demand", usual=True)
    return found


def is_outcome(header: str) -> bool:
    """Whether a header names carried or lost traffic, which must never be taken for the offered traffic."""
    return any(_OUTCOME.fullmatch(_QUALIFIERS.sub("", squeezed(name))) for name, _ in with_units(header))


def is_service_rate(header: str) -> bool:
    """Whether a header says "service rate" with no μ. It is a textbook's μ, but a network planner's bit rate."""
    return any(_QUALIFIERS.sub("", squeezed(name)) == "servicerate" for name, _ in with_units(header))


def _resource(name: str, resources: Collection[str]) -> str | None:
    """The resource of that name, in any case if that leaves no doubt."""
    if name in resources:
        return name
    alike = [known for known in resources if known.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def column(header: str, resources: Collection[str] = ()) -> Column | None:
    """What a header says that its column holds, if it is known."""
    readings = list(with_units(header))
    by_resource = [(parts, unit) for name, unit in readings if (parts := _BY_RESOURCE.fullmatch(name))]
    # A resource that is known comes first, since its name may look like a unit.
    for parts, unit in by_resource:
        resource = _resource(parts["resource"], resources)
        if resource and (named := _named(parts["key"], unit)):
            return named._replace(resource=resource)
    for name, unit in readings:
        if named := _named(name, unit):
            return named
    # After a dot, any name is that of a resource. The readings that take a unit off it are tried first.
    for parts, unit in reversed(by_resource):
        if parts["separator"] == "." and (named := _named(parts["key"], unit)):
            return named._replace(resource=parts["resource"])
    return None
