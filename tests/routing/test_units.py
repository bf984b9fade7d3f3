"""A unit counts wherever it is written, and what is taken for granted is said."""

import json
import math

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
