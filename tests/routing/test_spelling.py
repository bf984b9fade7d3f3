"""One network, written in different units, words and formats, gets the same answers from every command."""

import contextlib
import json
import random
import warnings
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import pytest

import invert
from tests.helpers import enumerated
from tests.routing.test_route import file

pytestmark = pytest.mark.filterwarnings("ignore::invert._errors.Note")

# The size of each unit in Mbit/s, and in metres.
RATES = {"Mbit/s": "1", "Gbps": "1000", "kbit/s": "0.001", "MB/s": "8", "bit/s": "0.000001"}
LENGTHS = {"m": "1", "km": "1000"}
ERLANGS = ["erlangs", "Erl", "Offered erlangs", "load (Erl)", "traffic_erl"]
PAIRS = [("Ams", "Bru"), ("Bru", "Col"), ("Ams", "Col")]


class Plan(NamedTuple):
    """Links as ends, metres and Mbit/s; demands as ends, erlangs and Mbit/s. The way over Bru is the shorter."""

    links: list
    demands: list


def seeded(rng):
    lengths = [rng.randint(1, 9) * 100, rng.randint(1, 9) * 100, rng.randint(2, 9) * 1000]
    links = [(a, b, metres, 4 * rng.randint(4, 7)) for (a, b), metres in zip(PAIRS, lengths, strict=True)]
    return Plan(links, [(a, b, rng.randint(2, 12) / 4, rng.choice([4, 8])) for a, b in PAIRS])


def number(value, size):
    return format(Decimal(str(value)) / Decimal(size), "f")


def spelled(rng, value, units):
    unit = rng.choice(list(units))
    return f"{number(value, units[unit])}{rng.choice(['', ' '])}{unit}"


def link_table(rng, links):
    unit = rng.choice(list(RATES))
    ends = rng.choice(["source,target", "From,To", "A end,Z end"])
    rows = (f"{a},{b},{spelled(rng, m, LENGTHS)},{number(c, RATES[unit])}\n" for a, b, m, c in links)
    return f"{ends},Distance,Bandwidth ({unit})\n" + "".join(rows)


def edge_list(rng, links):
    return "".join(f"{a} {b} { {'length': m, 'capacity': spelled(rng, c, RATES)} }\n" for a, b, m, c in links)


def node_link(rng, links):
    source, target = rng.choice([("source", "target"), ("src", "dst")])
    edges = [
        {source: a, target: b, "dist": spelled(rng, m, LENGTHS), "capacity": spelled(rng, c, RATES)}
        for a, b, m, c in links
    ]
    return json.dumps({"nodes": ["Ams", "Bru", "Col"], rng.choice(["links", "edges"]): edges})


def gml(rng, links):
    ids = {"Ams": 5, "Bru": 3, "Col": 4}
    nodes = "".join(f'node [ id {k} label "{name}" ]\n' for name, k in ids.items())
    edges = (f"edge [ source {ids[a]} target {ids[b]} km {m}e-3 LinkSpeedRaw {c}e+06 ]\n" for a, b, m, c in links)
    return f"graph [\n{nodes}{''.join(edges)}]"


def graphml(rng, links):
    default = links[0][3]
    keys = f'<key id="c" for="edge" attr.name="capacity_mbps" attr.type="int"><default>{default}</default></key>'
    keys += '<key id="l" for="edge" attr.name="length" attr.type="string"/>'
    edges = ""
    for a, b, metres, capacity in links:
        own = "" if capacity == default else f'<data key="c">{capacity}</data>'
        edges += f'<edge source="{a}" target="{b}"><data key="l">{spelled(rng, metres, LENGTHS)}</data>{own}</edge>'
    nodes = '<node id="Ams"/><node id="Bru"/><node id="Col"/>'
    return f'<graphml>{keys}<graph edgedefault="undirected">{nodes}{edges}</graph></graphml>'


def sndlib(rng, links):
    unit, size = rng.choice([("MBITPERSEC", "1"), ("GBITPERSEC", "1000")])
    edges = "".join(f"{a}-{b} ( {a} {b} ) {number(c, size)} 0 0 0 ( )\n" for a, b, _, c in links)
    nodes = "Ams ( 0 0 )\nBru ( 1 0 )\nCol ( 2 0 )\n"
    return f"META (\nunit = {unit}\n)\nNODES (\n{nodes})\nLINKS (\n{edges})\n", size


def net2plan(rng, links):
    unit = rng.choice(list(RATES))
    nodes = "".join(f'<node id="{name}" name="{name}"/>' for name in ("Ams", "Bru", "Col"))
    edges = "".join(
        f'<link originNodeId="{a}" destinationNodeId="{b}" capacity="{number(c, RATES[unit])}" lengthInKm="{m}"/>'
        for a, b, m, c in links
    )
    return f'<network>{nodes}<layer linkCapacityUnitsName="{unit}">{edges}</layer></network>'


def demand_files(rng, demands):
    """A file for each demand, with its load in erlangs or as a volume."""
    files = []
    for a, b, erlangs, width in demands:
        load = rng.choice([f"{erlangs} Erl", spelled(rng, erlangs * width, RATES)])
        row = {"source": rng.choice([a, a.upper()]), "target": b, "load": load, "demand": spelled(rng, width, RATES)}
        files.append(file(rng.choice([json.dumps([row]), f"{','.join(row)}\n{','.join(row.values())}\n"])))
    return files


def routed(rng, plan, form, **options):
    links = rng.sample(plan.links, len(plan.links))
    if form is not sndlib:
        return invert.route(file(form(rng, links)), demands=demand_files(rng, plan.demands), **options)
    text, size = sndlib(rng, links)
    demands = "".join(f"{a}:{b} ( {a} {b} ) {number(w, size)} {load} UNLIMITED\n" for a, b, load, w in plan.demands)
    # The format has no lengths, so an admissible path keeps the long link out of use.
    paths = "Ams:Col ( P ( Ams-Bru Bru-Col ) )"
    return invert.route(file(f"{text}DEMANDS (\n{demands})\nADMISSIBLE_PATHS (\n{paths}\n)\n"), **options)


def by_hand(plan):
    """The model in Mbit/s, made without the router."""
    routes = [["Ams-Bru"], ["Bru-Col"], ["Ams-Bru", "Bru-Col"]]
    classes = {
        f"{a}:{b}": invert.Traffic(invert.Poisson(erlangs), dict.fromkeys(route, width))
        for (a, b, erlangs, width), route in zip(plan.demands, routes, strict=True)
    }
    return invert.Model({f"{a}-{b}": capacity for a, b, _, capacity in plan.links}, classes)


FORMS = [link_table, edge_list, node_link, gml, graphml, sndlib, net2plan]


@pytest.mark.parametrize("seed", range(4))
def test_route_gives_the_model_whatever_the_format_and_the_units(seed):
    rng = random.Random(seed)
    plan = seeded(rng)
    law, _ = enumerated(by_hand(plan))
    carried = [float(sum(state[j] * chance for state, chance in law.items())) for j in range(3)]
    for form in FORMS:
        for unit in (None, spelled(rng, rng.choice([1, 2, 4]), RATES)):
            found = invert.solve(routed(rng, plan, form, unit=unit))
            assert [found[f"{a}:{b}"].carried for a, b in PAIRS] == pytest.approx(carried, rel=1e-9, abs=0), form


def with_units_in_headers(rng, plan):
    """Links and demands whose numbers are bare, and perhaps text with an exponent, under keys that have the units."""
    rate, width = rng.choices(["Mbit/s", "Gbps", "kbit/s"], k=2)
    written = rng.choice([float, str, lambda digits: f"{Decimal(digits):e}"])
    links = []
    for a, b, metres, capacity in plan.links:
        length = rng.choice(list(LENGTHS))
        link = {"source": a, "target": b, f"length_{length}": written(number(metres, LENGTHS[length]))}
        links.append(link | {f"capacity ({rate})": written(number(capacity, RATES[rate]))})
    load = rng.choice(ERLANGS)
    demands = [
        {"from": a, "to": b, load: written(str(erlangs)), f"bandwidth ({width})": written(number(mbits, RATES[width]))}
        for a, b, erlangs, mbits in plan.demands
    ]
    return links, demands, rng.choice([None, "2 Mbit/s"])


def with_a_bare_unit(rng, plan):
    """Capacities in a unit that the files do not name, and widths that count connections of 2 Mbit/s."""
    size = rng.choice(list(RATES.values()))
    written = rng.choice([float, str])
    links = [{"source": a, "target": b, "length": m, "capacity": written(number(c, size))} for a, b, m, c in plan.links]
    load = rng.choice(ERLANGS)
    width = rng.choice(["demand", "bandwidth"])
    demands = [{"from": a, "to": b, load: erlangs, width: written(mbits // 2)} for a, b, erlangs, mbits in plan.demands]
    return links, demands, written(number(2, size))


@pytest.mark.parametrize("spelling", [with_units_in_headers, with_a_bare_unit])
@pytest.mark.parametrize("seed", range(6))
def test_a_unit_may_stand_in_a_header_or_nowhere(seed, spelling):
    rng = random.Random(seed)
    plan = seeded(rng)
    law, _ = enumerated(by_hand(plan))
    carried = [float(sum(state[j] * chance for state, chance in law.items())) for j in range(3)]
    links, demands, unit = spelling(rng, plan)
    table = "\n".join(",".join(map(str, row)) for row in [demands[0], *(demand.values() for demand in demands)])
    for text in (table, json.dumps(demands)):
        found = invert.solve(invert.route(file(json.dumps(links)), demands=file(text), unit=unit))
        assert [found[f"{a}:{b}"].carried for a, b in PAIRS] == pytest.approx(carried, rel=1e-9, abs=0), text


def in_mbits(model):
    """The capacities, read from the text of the model."""
    texts = {name: text.split() for name, text in model.to_dict()["resources"].items()}
    return {name: Fraction(digits) * Fraction(RATES[unit]) for name, (digits, unit) in texts.items()}


@pytest.mark.parametrize("seed", range(3))
def test_sizes_designs_and_rankings_do_not_depend_on_spelling(seed):
    rng = random.Random(seed)
    plan = seeded(rng)
    plain = by_hand(plan)
    prices = {"Ams-Bru": 3, "Bru-Col": 2}
    design = invert.dimension(plain, 0.05, step=4, cost=prices)
    ranking = invert.bottlenecks(plain, step=8)
    sized = set()
    for form in rng.sample([form for form in FORMS if form is not sndlib], 3):
        sized.add(frozenset(in_mbits(routed(rng, plan, form, blocking="5%")).items()))
        model = routed(rng, plan, form)
        first = Fraction(RATES[next(iter(model.to_dict()["resources"].values())).split()[1]])
        # A bare step and the cost count in the unit of the first link.
        found = invert.dimension(model, "5%", step=float(4 / first), cost=prices)
        assert found.cost == float(Fraction(design.cost) / first)
        assert in_mbits(found.model) == design.capacities
        for step in (float(8 / first), spelled(rng, 8, RATES)):
            found = invert.bottlenecks(model, step=step)
            assert list(found.resources) == list(ranking.resources)
            gains = [[row["gain"] for row in result] for result in (found, ranking)]
            assert gains[0] == pytest.approx(gains[1], rel=1e-8, abs=0)
    assert len(sized) == 1


@pytest.mark.parametrize("form", [form for form in FORMS if form is not sndlib])
def test_any_damage_gives_a_model_or_a_model_error(form):
    rng = random.Random(0)
    plan = seeded(rng)
    for _ in range(60):
        texts = [form(rng, plan.links), demand_files(rng, plan.demands)[0].text]
        which = rng.randrange(2)
        place = rng.randrange(len(texts[which]))
        inserted = "".join(rng.choices("()<>/[]{}\"'#&;,: \n0-.xA", k=rng.randrange(3)))
        texts[which] = texts[which][:place] + inserted + texts[which][place + rng.randrange(9) :]
        with contextlib.suppress(invert.ModelError), warnings.catch_warnings(action="ignore", category=UserWarning):
            model = invert.route(file(texts[0]), demands=file(texts[1]))
            assert invert.Model.from_dict(model.to_dict()) == model
