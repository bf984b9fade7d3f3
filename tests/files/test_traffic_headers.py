"""Offered erlangs, counts of calls and carried traffic are never taken for each other, not even on advice."""

import re

import pytest

import invert
from tests.files.test_files import table
from tests.helpers import link

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
VOICE = link(600, voice={"rate": "60/h", "holding_time": "180 s"})
COUNTS = ["Calls offered", "Calls Received", "Offered contacts", "Total inbound calls", "Incoming calls", "NCO"]
OUTCOMES = ["Carried traffic (Erl)", "Traffic carried", "Carried Erlangs", "Calls answered per hour", "Handled"]


@pytest.mark.parametrize("header", COUNTS)
def test_a_count_of_calls_needs_its_time(header):
    assert table(f"name,{header} per hour,AHT (s)\nvoice,60,180\n") == VOICE
    with pytest.raises(invert.ModelError, match="60 arrivals in what time"):
        table(f"name,{header},AHT (s)\nvoice,60,180\n")


def test_offered_may_follow_its_noun():
    assert table("name,Traffic offered (Erl)\nvoice,3\n") == link(600, voice={"load": 3})


def test_the_advice_for_an_unknown_header_tells_erlangs_from_calls():
    text = "name,Anrufe,AHT (s)\nvoice,60,180\n"
    with pytest.raises(invert.ModelError, match="'HEADER=load' for offered erlangs only") as caught:
        table(text)
    for_calls = re.findall("'HEADER=(.*?)'", str(caught.value))[-1]
    assert table(text, columns={"Anrufe": for_calls}) == VOICE
    with pytest.raises(invert.ModelError, match="no column gives their holding time"):
        table("name,Anrufe\nvoice,60\n", columns={"Anrufe": for_calls})


@pytest.mark.parametrize("header", OUTCOMES)
def test_carried_traffic_is_not_offered(header, tmp_path):
    with pytest.raises(invert.ModelError, match=r"only a part of the offered traffic(?!.*--column).*--carried"):
        table(f"name,{header}\nvoice,3\n")
    (tmp_path / "demands.csv").write_text(f"source,target,{header}\nX,Y,3\n")
    with pytest.raises(invert.ModelError, match="only a part of the offered traffic"):
        invert.route({"links": [["X", "Y"]]}, demands=tmp_path / "demands.csv", capacity=9)
    with pytest.warns(UserWarning, match="only a part of the offered traffic, and was passed over"):
        assert table(f"name,{header},Calls offered per hour,AHT (s)\nvoice,55,60,180\n") == VOICE


@pytest.mark.parametrize(
    ("header", "words"),
    [("Calls offered", "seems to count arrivals, but was read as erlangs"), ("Carried load", "blocking is too low")],
)
def test_a_declared_load_that_its_header_denies_gets_a_warning(header, words):
    with pytest.warns(UserWarning, match=words):
        assert table(f"name,{header}\nvoice,3\n", columns={header: "load"}) == link(600, voice={"load": 3})
