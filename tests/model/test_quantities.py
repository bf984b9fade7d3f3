"""Numbers with units, in models and in the answers for them."""

import contextlib
import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import invert
from invert._model.quantities import Dimension, parse, quantity
from tests.files.test_files import FUZZ, table
from tests.helpers import link

VOICE_AND_VIDEO = {"voice": {"load": 120, "demand": "64 kbit/s"}, "video": {"load": 20, "demand": "2.5 Mbit/s"}}
IN_UNITS = link("70 Mbit/s", **VOICE_AND_VIDEO)
WHOLE = link(17_500, voice={"load": 120, "demand": 16}, video={"load": 20, "demand": 625})


@pytest.mark.parametrize(
    ("texts", "size"),
    [
        ("2 Mbit/s|2Mbps|2 mbps|2000 kb/s|2e6 bit/s|0.002 Gbit/s|250 kB/s|2 MBit/s|2 megabits per second", 2 * 10**6),
        ("1 KiB|8192 bit", 8192),
        ("90 s|1.5 min|1.5 minutes|00:01:30|0.025 h|1 min 30 s|1m30s|90000 ms", 90),
        ("2 days, 3:00:00|51 hrs|51:00:00", 51 * 3600),
        ("1200/h|1200 calls per hour|20/min|600/30min|1200 BHCA|28800 patients/day", Fraction(1, 3)),
        ("3 Erl|3 E|3 erlangs|108 CCS|3000 mErl", 3),
    ],
)
def test_spellings(texts, size):
    assert {found.number * found.unit.size for found in map(parse, texts.split("|"))} == {size}


def test_amounts_become_whole_by_their_greatest_common_divisor():
    assert (IN_UNITS.resources, IN_UNITS.classes) == (WHOLE.resources, WHOLE.classes)
    assert IN_UNITS.to_dict()["resources"] == {"link": "70 Mbit/s"}
    halves = link(2.5, a={"load": 2, "demand": 0.1 * 5}, b={"load": 1, "guarantee_units": 1.5})
    assert halves.classes == link(5, a={"load": 2}, b={"load": 1, "demand": 2, "guarantee_units": 3}).classes
    assert link(0.1 * 3, a={"load": 1, "demand": 0.1}).resources == {"link": 3}
    assert link("30 lines", a={"load": 1, "demand": 2}) == link(30, a={"load": 1, "demand": 2})


@pytest.mark.parametrize(
    ("capacity", "keys", "message"),
    [
        (70, {"load": 1, "demand": "64 kbit/s"}, "has a unit and the capacity of 'link' has none"),
        ("70 Mbit/s", {"load": 1, "demand": 2}, "2 has no unit and the capacity of 'link' is in Mbit/s"),
        ("70 Mbit/s", {"load": 1}, "classes.a.demand: 1 has no unit"),
        ("70 Mbit/s", {"load": 1, "demand": "2 MB"}, "is an amount of memory, and .* is a bit rate"),
        ("16 GPUs", {"load": 1, "demand": "2 cores"}, "units that match"),
        ("70 min", {"load": 1}, "is a time"),
        (70, {"rate": "1200/h"}, "holding_time: is needed"),
        (70, {"rate": "1200/h", "holding_time": 3}, "holding_time: has no unit"),
        (70, {"rate": 20, "holding_time": "3 min"}, "rate: has no unit"),
        (70, {"rate": "3 min", "holding_time": "3 min"}, "where a rate of arrivals is wanted"),
        (1e9, {"load": 1, "demand": 1 / 3}, "fewer digits"),
    ],
)
def test_no_guess_is_made(capacity, keys, message):
    with pytest.raises(invert.ModelError, match=message):
        link(capacity, a=keys)


def test_size_answers_in_the_users_unit(run):
    units = invert.size(WHOLE, {"video": 0.01}).capacity
    found = invert.size(IN_UNITS, {"video": 0.01})
    assert (found.capacity, found.to_dict()["unit"]) == (units * 4 / 1000, "Mbit/s")
    assert invert.size(IN_UNITS, {"video": 0.01}, step="0.01 Gbit/s").capacity == 10 * -(-units // 2500)
    assert invert.size(IN_UNITS, {"video": 0.01}, step=0.003).capacity == -(-units * 4 // 3) * 3 / 1000
    done = run(
        "size", "-", "--target", "video=1%", stdin="name,load,demand\nvoice,120,64 kbit/s\nvideo,20,2.5 Mbit/s\n"
    )
    assert f"from a capacity of {found.capacity} Mbit/s on" in done.out


def test_sweeps_and_headroom_keep_the_units(run):
    expected = invert.sweep(WHOLE, {"resources.link": [15_000, 17_501, 20_000]})["video"].blocking
    found = invert.sweep(IN_UNITS, {"resources.link": [60, 70.004, 80.001]})["video"].blocking
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    found = invert.sweep(IN_UNITS, {"classes.voice.demand": [0.064, 0.001]})["video"].blocking
    assert found[0] == pytest.approx(invert.solve(WHOLE)["video"].blocking, rel=1e-9, abs=0) != found[1]
    model = json.dumps(IN_UNITS.to_dict())
    done = json.loads(run("sweep", "-", "--vary", "resources.link=0.06:0.08 Gbit/s:2", "--json", stdin=model).out)
    assert done["parameters"] == {"resources.link (Gbit/s)": [0.06, 0.08]}
    np.testing.assert_allclose(done["classes"]["video"]["blocking"], expected[::2], rtol=1e-12)
    assert "has no unit" in run("sweep", "-", "--vary", "resources.link=60,80", stdin=model).err
    room = invert.headroom(IN_UNITS, {"video": 0.01})
    assert room.scale == invert.headroom(WHOLE, {"video": 0.01}).scale
    assert room.model.to_dict()["resources"] == {"link": "70 Mbit/s"}


def test_rates_and_durations_on_the_command_line(run):
    model = json.dumps(link(70, a={"rate": "1200/h", "holding_time": "3 min"}).to_dict())
    done = json.loads(run("sweep", "-", "--vary", "classes.a.rate=1000,1200/h", "--json", stdin=model).out)
    np.testing.assert_allclose(done["classes"]["a"]["blocking"], invert.erlang_b(70, [50, 60]), rtol=1e-9)
    assert json.loads(run("simulate", "-", "--duration", "2 h", "--json", stdin=model).out)["duration"] == 7200
    assert run("simulate", "-", "--duration", "2", stdin=model).code == 2


WORDS = "1|0.5|1e3|1e999|-|,|.|:|00|/|h|min|m|s|k|M|bit|B|ps|Erl|per|calls|²|١| "
PIECES = st.sampled_from(WORDS.split("|"))


@FUZZ
@given(
    st.lists(PIECES, max_size=7).map("".join) | st.text(max_size=6), st.sampled_from(["demand", "rate", "holding_time"])
)
def test_any_text_gives_a_model_or_a_model_error(text, key):
    with contextlib.suppress(invert.ModelError):
        model = link("1 Gbit/s", a={"demand": "1 Mbit/s", "rate": "5/h", "holding_time": "3 min", key: text})
        assert invert.Model.from_dict(json.loads(json.dumps(model.to_dict()))) == model


@pytest.mark.parametrize(
    ("text", "dimension"),
    [
        ("64 kbit/s", Dimension.AMOUNT),
        ("30 channels", Dimension.AMOUNT),
        ("3 min", Dimension.TIME),
        ("30 calls/h", Dimension.RATE),
        ("3 Erl", Dimension.LOAD),
        ("30 %", Dimension.SHARE),
        ("30% of capacity", Dimension.SHARE),
        ("30 calls", Dimension.COUNT),
    ],
)
def test_a_key_takes_only_its_own_dimensions(text, dimension):
    assert quantity(text, "key", [dimension]).dimension is dimension
    with pytest.raises(invert.ModelError, match=r"key: .* is wanted"):
        quantity(text, "key", [other for other in Dimension if other is not dimension])


@pytest.mark.parametrize("text", ["load\n60%", "rate\n60%", "load,demand\n1,60%", "rate,holding_time\n1,60 %"])
def test_a_share_is_not_a_number(text):
    with pytest.raises(invert.ModelError, match="60% is a share"):
        table(text)
