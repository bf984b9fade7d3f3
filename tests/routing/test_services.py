"""Services on one traffic matrix, and uniform traffic."""

import itertools
import math
import warnings

import networkx
import openpyxl
import pandas
import pytest

import invert
from invert import ModelError
from invert._model.model import controls_of
from tests.routing.test_readers import notes, sndlib
from tests.routing.test_route import file, native, xml

pytestmark = pytest.mark.filterwarnings("ignore::invert._errors.Note")

LINK = "source,target,capacity\nA,B,1 Tbit/s\n"
BARE_LINK = "source,target,capacity\nA,B,1000\n"
MIX = "name,demand,share\nsmall,10 Gbit/s,60%\nlarge,100 Gbit/s,40%\n"
BARE_MIX = "name,demand,share\nsmall,10,0.6\nlarge,100,0.4\n"
AS_MAPPING = {"small": {"demand": "10 Gbit/s", "share": "60%"}, "large": {"demand": "0.1 Tbit/s", "share": 0.4}}


def routed(services, load="500 Gbit/s", link=LINK, **options):
    services = file(services) if isinstance(services, str) else services
    return invert.route(file(link), demands={("A", "B"): load}, services=services, **options)


def by_enumeration(capacity, small=30, large=2):
    """The blocking of classes of 1 and 10 units."""
    states = [(n, m) for m in range(capacity // 10 + 1) for n in range(capacity - 10 * m + 1)]
    weights = {(n, m): small**n / math.factorial(n) * large**m / math.factorial(m) for n, m in states}
    full = [sum(w for (n, m), w in weights.items() if n + 10 * m + width > capacity) for width in (1, 10)]
    return [weight / sum(weights.values()) for weight in full]


def assert_is_the_example(model):
    assert list(model.classes) == ["A:B small", "A:B large"]
    found = [one.blocking for one in invert.solve(model).classes.values()]
    assert found == pytest.approx(by_enumeration(100), rel=1e-9, abs=0)


def loads(model):
    return {name: traffic.arrivals.erlangs for name, traffic in model.classes.items()}


@pytest.mark.parametrize(
    "services",
    [
        MIX,
        "Service;Bandwidth (Mbit/s);Share of traffic (%)\nsmall;10000;60\nlarge;100000;40,0\nTotal;;100\n",
        "name,width,Traffic %\nsmall,10 Gbit/s,60\nlarge,100 Gbit/s,40\nunused,1 Gbit/s,0\n",
        "name,demand,share\nsmall,0.01,0.6\nlarge,0.1,0.4\n",
        '{"small": {"demand": "10 Gbit/s", "share": 0.6}, "large": {"demand": "100 Gbit/s", "share": 0.4}}',
        '[classes.small]\ndemand = "10 Gbit/s"\nshare = 0.6\n[classes.large]\ndemand = "100 Gbit/s"\nshare = "40%"',
        AS_MAPPING,
        [{"name": name} | table for name, table in AS_MAPPING.items()],
        pandas.DataFrame.from_dict(AS_MAPPING, orient="index"),
    ],
)
@pytest.mark.parametrize("unit", [None, "10 Gbit/s", "20 Gbit/s"])
def test_every_form_of_a_table_of_services(services, unit):
    assert_is_the_example(routed(services, unit=unit))


@pytest.mark.parametrize("unit", [None, 1, 10, 20, 2.5])
def test_bare_widths_are_in_the_units_of_the_network(unit):
    assert_is_the_example(routed(BARE_MIX, 500, BARE_LINK, unit=unit))


@pytest.mark.parametrize(("services", "load"), [(BARE_MIX, 500), (BARE_MIX, "0.5 Tbit/s"), (MIX, 500)])
def test_bare_amounts_take_the_one_unit_of_the_capacities(services, load):
    link = "source,target,Capacity (Gbit/s)\nA,B,1000\n"
    assert_is_the_example(routed(services, load, link))
    assert "taken in Gbit/s" in notes(file(link), demands={("A", "B"): load}, services=file(services))


def test_erlangs_are_a_volume_of_connections():
    assert_is_the_example(routed(MIX, "250 Erl", unit="2 Gbit/s"))
    assert_is_the_example(routed(BARE_MIX, "500 Erl", BARE_LINK))
    assert "not the erlangs" in notes(file(BARE_LINK), demands={("A", "B"): "5 Erl"}, services=file(BARE_MIX))


def test_sndlib_keeps_its_ends_units_and_routing_unit():
    mix = {"a": {"share": 0.5, "demand": 1}, "b": {"share": 0.5, "demand": 5}}
    assert loads(invert.route(file(native()), services=mix)).items() >= {("A:C a", 15), ("A:C b", 3)}
    assert loads(invert.route(sndlib(native, 4), services=mix))["A:C b"] == 12
    declared = xml().replace("<networkStructure>", "<meta><unit>MBITPERSEC</unit></meta><networkStructure>")
    table = invert.route(file(declared), services=mix).to_dict()["classes"]["A:C b"]
    assert table == {"load": 3, "demand": {"L1": "5 Mbit/s", "L2": "5 Mbit/s"}}


def test_demands_between_the_same_nodes_still_match_the_pattern_of_a_service():
    demands = file("name,source,target,load\ngold,A,B,100\n,A,B,100\n,A,B,300\n")
    model = invert.route(file(BARE_LINK), demands=demands, services=file(BARE_MIX))
    assert list(model.classes)[::2] == ["A:B gold small", "A:B small", "A:B (2) small"]
    least = next(k for k in itertools.count(50) if by_enumeration(k)[0] <= 0.001 and by_enumeration(k)[1] <= 0.05)
    assert invert.size(model, {"* small": "0.1%", "* large": "5%"}).capacity == 10 * least


def test_links_are_sized_for_the_widest_service():
    demands = {("A", "B"): 100, ("A", "C"): 400}
    model = invert.route(networkx.path_graph("ABC"), demands=demands, services=file(BARE_MIX), blocking="1%")
    assert model.resources["A-B"] == 10 * next(k for k in itertools.count(50) if by_enumeration(k)[1] <= 0.01)


@pytest.mark.parametrize("unit", [None, "10 Gbit/s"])
def test_further_keys_of_a_class(unit):
    services = (
        "name,demand,share,holding time,batch,limit,trunk reservation\n"
        "small,10 Gbit/s,60%,2 min,3,,100 Gbit/s\n"
        "large,100 Gbit/s,40%,1 h,,50%,\n"
    )
    model = routed(services, unit=unit)
    small, large = model.classes.values()
    assert (small.batch, small.holding_time, large.holding_time) == (3, 120, 3600)
    assert small.arrivals.rate == pytest.approx(30 / 3 / 120, rel=1e-14, abs=0)
    assert (controls_of(model, small).trunk_reservation, controls_of(model, large).limit) == (10, 5)


def test_a_service_with_batches_offers_its_share():
    model = routed({"x": {"share": 1, "demand": 2, "batch": {"geometric": 0.75}, "holding_time": 5}}, 40, BARE_LINK)
    assert invert.solve(model)["A:B x"].carried == pytest.approx(20, rel=1e-9, abs=0)


def test_a_bare_reservation_is_in_the_same_units_as_a_bare_width():
    model = routed({"x": {"share": 1, "demand": 10, "trunk_reservation": 30, "limit": 7}}, 40, BARE_LINK, unit=10)
    assert model.to_dict()["classes"]["A:B x"] == {"load": 4, "demand": {"A-B": 1}, "limit": 7, "trunk_reservation": 3}


def test_services_inherit_what_describes_a_customer():
    model = routed(MIX, {"load": "500 Gbit/s", "peakedness": 2})
    assert [traffic.arrivals for traffic in model.classes.values()] == [invert.Load(30, 2), invert.Load(2, 2)]


def test_a_half_and_two_quarters_are_no_row_of_totals():
    services = file("name,demand,share\na,1,50%\nb,2,25%\nc,5,25%\n")
    with warnings.catch_warnings(action="error"):
        model = invert.route(file(BARE_LINK), demands={("A", "B"): 40}, services=services, weight="hops")
    assert list(loads(model).values()) == [20, 5, 2]


def test_one_workbook_holds_links_demands_and_services(tmp_path):
    book = openpyxl.Workbook()
    texts = {"links": LINK, "demands": "source,target,load\nA,B,500 Gbit/s", "mix": MIX}
    for title, text in texts.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    sheet["C2"] = 0.6
    sheet["C2"].number_format = "0%"
    book.save(path := tmp_path / "plan.xlsx")
    for name in (None, "mix", "links"):
        assert_is_the_example(invert.route(path, demands=path, services=path, sheet=name))


@pytest.mark.parametrize(
    ("services", "message"),
    [
        (MIX.replace("40%", "30%"), "add up to 90%"),
        (MIX.replace("%", ""), "write them with %"),
        (MIX.replace("40%", ""), "line 3: share: is missing"),
        (MIX.replace("60%", "140%").replace(",40%", ",-40%"), "line 3"),
        (MIX.replace("40%", "4 Gbit/s"), "line 3, column share"),
        (MIX.replace("share", "share of calls"), "no column gives each service's share"),
        (MIX.replace("large", "small"), "'small' is on line 2 too"),
        (MIX.replace("100 Gbit/s", ""), "line 3: has no width"),
        (MIX.replace("100 Gbit/s", "0"), "line 3: demand"),
        (MIX.replace("100 Gbit/s", "5 GB"), "'large' is an amount of memory"),
        ("name,demand,share,load\nx,1,1,5\n", "line 2: load: is no key of a service"),
        ("name,demand,share,cost\nx,1,1,5\n", "unknown column 'cost'"),
        ("name,demand.A-B,share\nx,1,1\n", "cannot name links"),
        ("name,demand,share,limit\nx,1,1,2.5\n", "line 2: limit"),
        ("name,demand,share,batch,peakedness\nx,1,1,2,2\n", "keep one"),
        ("name,demand,share,batch,holding time\nx,1,0.5,2,\ny,1,0.5,,3 min\n", "line 2: has batches"),
        ({"x": {"share": 1, "widht": 2}}, "unknown key 'widht'"),
        ({"x": 1}, "service x"),
        ({}, "add up to 0%"),
        (7, "services"),
    ],
)
def test_bad_services(services, message):
    with pytest.raises(ModelError, match=message) as caught:
        routed(services)
    assert "--column" not in str(caught.value)


@pytest.mark.parametrize(
    ("services", "load", "message"),
    [
        (MIX, 500, "the volume has no unit"),
        (BARE_MIX, "5 Gbit/s", "'small' has no unit"),
        (MIX, "50 Erl", "give --unit"),
        (BARE_MIX, {"load": 5, "limit": 3}, "limit: cannot be shared out"),
        (BARE_MIX, {"load": 5, "demand": 3}, "demand: cannot be shared out"),
        ({"x": {"share": 1, "peakedness": 2}}, {"load": 5, "peakedness": 3}, "set by the service 'x' too"),
    ],
)
def test_demands_that_services_cannot_share(services, load, message):
    with pytest.raises(ModelError, match=f"demand from A to B: .*{message}"):
        routed(services, load, BARE_LINK)


def test_uniform_traffic_is_spread_over_pairs_or_over_their_directions():
    path = networkx.path_graph("ABC")
    assert loads(invert.route(path, uniform=30, capacity=9)) == {"A:B": 10, "A:C": 10, "B:C": 10}
    every_direction = {f"{a}:{b}": 5 for a, b in itertools.permutations("ABC", 2)}
    assert loads(invert.route(path, uniform=30, capacity=9, duplex=True)) == every_direction
    assert loads(invert.route(networkx.cycle_graph("ABC", networkx.DiGraph), uniform=30, capacity=9)) == every_direction
    thirds = loads(invert.route(path, uniform="1 Gbit/s", unit="2 Mbit/s", blocking=0.01))
    assert sum(thirds.values()) == pytest.approx(500, rel=1e-15, abs=0)


def test_uniform_traffic_adds_to_demands_and_takes_services():
    assert loads(invert.route(file(BARE_LINK), demands={("A", "B"): 1}, uniform=2)) == {"A:B": 1, "A:B (2)": 2}
    assert_is_the_example(invert.route(file(LINK), uniform="500 Gbit/s", services=file(MIX)))
    assert "own demands were left out for --uniform" in notes(file(native()), uniform=6)


@pytest.mark.parametrize("uniform", [0, -1, "5%", "3 min", "many", True, math.nan])
def test_bad_uniform_traffic(uniform):
    with pytest.raises(ModelError, match="uniform"):
        invert.route(file(BARE_LINK), uniform=uniform)


def test_too_many_classes_are_refused_before_the_work():
    with pytest.raises(ModelError, match="uniform: has 124,750 demands"):
        invert.route(networkx.path_graph(500), uniform=1, capacity=1)
    with pytest.raises(ModelError, match="2 services on 79,800 demands"):
        invert.route(networkx.path_graph(400), uniform=1, capacity=1, services=file(BARE_MIX))


def test_the_command(run, tmp_path):
    (tmp_path / "l.csv").write_text(LINK)
    (tmp_path / "s.csv").write_text(MIX)
    options = ["route", "l.csv", "--uniform", "500 Gbit/s", "--services"]
    assert run(*options, "-", "-o", "m.toml", stdin=MIX).code == 0
    assert_is_the_example(invert.load(tmp_path / "m.toml"))
    assert "would be lost" in run(*options, "s.csv", "-o", "s.csv").err
    assert "standard input too" in run("route", "-", "--services", "-").err
