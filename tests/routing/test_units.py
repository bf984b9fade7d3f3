"""A unit counts wherever it is written, and what is taken for granted is said."""

import io
import json
import math

import openpyxl
import pandas as pd
import pytest

import invert
from tests.routing.test_options import blocking, erlang_b
from tests.routing.test_readers import AB, DEMAND, LINK, graphml, n2p, notes
from tests.routing.test_route import file, routes

pytestmark = pytest.mark.filterwarnings("ignore::invert._errors.Note")

LINE = file("source,target,km,capacity\nA,B,10,100\nB,C,10,100\n")


@pytest.mark.parametrize("header", ["erlangs", "Erl", "Offered erlangs", "load (Erl)", "λ/μ"])
def test_a_column_of_erlangs_is_not_divided_by_the_unit(header):
    model = invert.route(LINE, demands=file(f"source,target,{header}\nA,B,40\n"), unit=2)
    assert blocking(model) == {"A:B": erlang_b(50, 40)}


def test_the_erlangs_of_net2plan_are_not_divided_by_the_unit():
    units = 'linkCapacityUnitsName="{}" demandTrafficUnitsName="Erlangs"'
    for name, servers in (("Erlangs", 10), ("Gbps", 5)):
        model = invert.route(n2p(LINK.format("") + DEMAND, units=units.format(name)), unit=2)
        assert blocking(model) == {"A:B": erlang_b(servers, 5)}


@pytest.mark.parametrize("text", ["100", "1.0E2", "+100", "1e+02"])
def test_an_attribute_keeps_its_unit_when_its_number_is_text(text):
    key = '<key id="c" for="edge" attr.name="capacity_gbps" attr.type="string"/>'
    network = graphml(key, f'<edge source="A" target="B"><data key="c">{text}</data></edge>')
    assert invert.route(network, demands={("A", "B"): "5 Erl"}, unit="500 Mbit/s").resources == {"A-B": 200}
    links = [{"source": a, "target": b, "length_km": text} for a, b in ("AB", "BC")]
    links.append({"source": "A", "target": "C", "length_m": 500})
    assert routes(invert.route({"links": links}, demands={("A", "C"): 5}, capacity=9)) == [(5, ["A-C"])]


@pytest.mark.parametrize(
    ("keys", "servers", "load"),
    [
        ({"load": "40 Erl", "bandwidth": 2}, 25, 40),
        ({"erlangs": 40}, 50, 40),
        ({"bandwidth": 80}, 50, 40),
        ({"Load (Erl)": 20, "channels": 5}, 10, 20),
    ],
)
def test_json_takes_the_names_that_a_table_does(keys, servers, load):
    row = {"src": "A", "dst": "B"} | keys
    for text in (json.dumps([row]), pd.DataFrame([row]).to_csv(index=False)):
        assert blocking(invert.route(LINE, demands=file(text), unit=2)) == {"A:B": erlang_b(servers, load)}


def test_a_missing_load_is_an_error_in_a_list_and_no_traffic_in_a_matrix():
    rows = [{"source": "A", "target": "B", "load": 5}, {"source": "B", "target": "C", "load": math.nan}]
    for demands in (rows, pd.DataFrame(rows), AB | {("B", "C"): math.nan}, [("A", "B", 5), ("B", "C", math.nan)]):
        with pytest.raises(invert.ModelError, match="from B to C: has no load"):
            invert.route(LINE, demands=demands)
    assert routes(invert.route(LINE, demands=pd.DataFrame({"B": {"A": 5}, "C": {"B": math.nan}}))) == [(5, ["A-B"])]


@pytest.mark.parametrize("zero", ["0", "0 Erl", "0.0 Mbit/s"])
def test_a_load_of_zero_needs_no_path(zero):
    links = file("source,target,km,capacity\nA,B,1,9\nC,D,1,9\n")
    demands = file(f"source,target,load\nA,B,5 Erl\nA,C,{zero}\n")
    assert routes(invert.route(links, demands=demands)) == [(5, ["A-B"])]


@pytest.mark.parametrize("width", [4, "4", "4e0"])
def test_a_bare_width_counts_connections_and_a_note_says_so(width):
    demands = {("A", "B"): {"load": "20 Erl", "demand": width}}
    assert blocking(invert.route(LINE, demands=demands, unit=2)) == {"A:B": erlang_b(12, 20)}
    assert "counts connections of 2, and was not divided by --unit" in notes(LINE, demands=demands, unit=2)
    assert notes(LINE, demands=demands) == ""


def test_sizing_names_the_limits_that_it_leaves_out():
    demands = file("source,target,load,limit\nA,C,20,50%\nA,B,1,\n")
    assert "without the limits of 'A:C';" in notes(LINE, demands=demands, blocking="1%")
    assert notes(LINE, demands=demands) == ""


def test_bare_lengths_beside_a_unit_are_named():
    table = "source,target,length,capacity\nA,B,1,9\nB,C,1,9\nA,C,{},9\n"
    assert "of 'A-B', 'B-C' has no unit, and was taken in m" in notes(file(table.format("500 m")), demands=AB)
    assert notes(file(table.format("500")), demands=AB) == ""


MATRIX = "{},A,B,C\nA,0,5,2\nB,0,0,1\nC,0,0,0\n"
LISTED = "source,target,load\nA,B,5\nA,C,2\nB,C,1\n"


@pytest.mark.parametrize("corner", ["Traffic in thousands", "kErl", "Gbit/s x10", "x10 Erl", "Tausend"])
def test_a_corner_that_is_not_understood_is_named(corner):
    assert repr(corner) in notes(LINE, demands=file(MATRIX.format(corner)))


@pytest.mark.parametrize("corner", ["", "From/To", "source\\target", "Traffic (Erl)", "Unnamed: 0", "node"])
def test_a_plain_corner_gets_no_note(corner):
    assert notes(LINE, demands=file(MATRIX.format(corner))) == ""


@pytest.mark.parametrize(
    ("title", "scales"),
    [
        *((title, True) for title in ("capacities in thousands", "kErl", "Traffic x10", "All ('000)", "Unit: 10^3")),
        *((title, False) for title in ("Plan for 2000", "Backbone of 12/10/2024", "A 10x10 grid")),
    ],
)
def test_a_scale_in_a_title_is_named(title, scales):
    for links, demands in (
        (file(f"{title}\n{LINE.text}"), AB),
        (LINE, file(f"{title}\n{LISTED}")),
        (LINE, file(f"{title}\n{MATRIX.format('')}")),
    ):
        assert ("no scale was applied" in notes(links, demands=demands)) == scales


@pytest.mark.parametrize("table", [LISTED, MATRIX.format("")])
def test_a_title_may_say_that_loads_are_erlangs(table):
    model = invert.route(LINE, demands=file(f"Traffic in erlangs\n{table}"), unit=2)
    assert sorted(load for load, _ in routes(model)) == [1, 2, 5]


@pytest.mark.parametrize(
    ("sums", "wrong"),
    [
        ((7, 3, 8), None),
        (("", "", ""), None),
        ((999, 3, 8), "line 2 under Total"),
        ((7, 50, 8), "line 4 under C"),
        ((7, 3, 100), "line 4 under Total"),
    ],
)
def test_the_totals_of_a_matrix_are_named_and_checked(sums, wrong):
    demands = ",A,B,C,Total\nA,0,5,2,{}\nB,0,0,1,1\nAll,0,5,{},{}\n".format(*sums)
    first, *others = notes(LINE, demands=file(demands)).split("\n")
    assert first == "left out as totals: the column 'Total', line 4"
    assert [f"were read: {wrong};" in other for other in others] == ([True] if wrong else [])


def test_the_total_of_links_is_named_and_checked():
    table = "source,target,km,capacity\nA,B,500 m,1 Gbit/s\nB,C,2,500 Mbit/s\nTotal,,2.5,{} Gbit/s\n"
    options = {"demands": {("A", "B"): "5 Erl"}, "unit": "1 Mbit/s"}
    assert notes(file(table.format(1.5)), **options) == "left out as totals: line 4"
    assert "were read: line 4 under capacity;" in notes(file(table.format(9)), **options)


def workbook(rows, **formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, unit in formats.items():
        book.active[cell].number_format = f'0" {unit}"'
    data = io.BytesIO()
    book.save(data)
    return file(data.getvalue())


CAPACITIES = [["source", "target", "capacity"], ["A", "B", 30], ["B", "C", 20]]


@pytest.mark.parametrize(("unit", "first", "second", "load"), [(None, 30, 20, 10), (2, 15, 10, 5)])
def test_bare_amounts_are_in_the_unit_that_the_capacities_show(unit, first, second, load):
    links = workbook(CAPACITIES, C2="Mbit/s", C3="Mbit/s")
    options = {"demands": file("source,target,load\nA,C,10\n"), "unit": unit}
    model = invert.route(links, **options)
    assert model.resources == {"A-B": first, "B-C": second}
    assert blocking(model) == {"A:C": erlang_b(second, load)}
    assert "the capacities are shown in Mbit/s" in notes(links, **options)


def test_a_shown_unit_is_not_lent_beside_another():
    with pytest.raises(invert.ModelError, match="has a unit"):
        invert.route(workbook(CAPACITIES, C2="Mbit/s", C3="Gbit/s"), demands=AB)
    links = workbook(CAPACITIES, C2="Mbit/s", C3="Mbit/s")
    demands = {("A", "B"): {"load": 10, "demand": "2000 kbit/s"}}
    assert blocking(invert.route(links, demands=demands)) == {"A:B": erlang_b(15, 10)}
    shown = workbook([["source", "target", "load", "bandwidth"], ["A", "B", 10, 2000]], D2="kbit/s")
    assert blocking(invert.route(links, demands=shown)) == {"A:B": erlang_b(15, 10)}


@pytest.mark.parametrize("corner", ["", "From", "Erl"])
@pytest.mark.parametrize("nodes", ["ABC", ["Oslo", "Bern", "Rome"]])
def test_a_matrix_is_not_read_as_links(corner, nodes):
    links = workbook([[corner, *nodes], [nodes[0], 0, 1, 2], [nodes[1], 0, 0, 4]])
    with pytest.raises(invert.ModelError, match="looks like a matrix, and not a table of links"):
        invert.route(links, demands={("0", "1"): 3}, capacity=3)


def test_links_under_the_headers_a_and_b_are_no_matrix():
    links = workbook([["A", "B", "capacity"], ["B", "A", 7], ["B", "C", 8]])
    assert invert.route(links, demands=AB).resources == {"B-A": 7, "B-C": 8}


@pytest.mark.parametrize(("unit", "amount"), [("2 Mbit/s", "8 Mbit/s"), ("1 Mbit/s", "4 Mbit/s")])
def test_the_note_says_what_a_bare_width_amounts_to(unit, amount):
    links = file("source,target,capacity\nA,B,500 Mbit/s\n")
    said = notes(links, demands=file("source,target,load,bandwidth\nA,B,100 Erl,4\n"), unit=unit)
    assert f"counts connections of {unit}" in said
    assert f"so 4 stands for {amount};" in said
