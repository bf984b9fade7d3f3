"""Limits, guarantees and trunk reservations as shares and amounts, against the numbers that they stand for."""

import json

import pytest

import invert
from invert._model.copies import in_whole_units, rebuilt
from invert._model.system import system_of
from tests.helpers import link


def slices(capacity, unit=None, wide=(), narrow=()):
    def amount(number):
        return f"{number} {unit}" if unit else number

    return link(
        amount(capacity),
        wide={"load": 9, "demand": amount(8), **dict(wide)},
        narrow={"load": 10, "demand": amount(2), **dict(narrow)},
    )


def assert_same_answer(found, reference):
    for name, measures in invert.solve(reference).classes.items():
        assert invert.solve(found)[name].blocking == pytest.approx(measures.blocking, rel=1e-9, abs=0)


@pytest.mark.parametrize("unit", [None, "Mbit/s", "channels"])
@pytest.mark.parametrize(
    ("key", "percent", "number"),
    [
        ("limit", 70, 8),
        ("limit", 100, 12),
        ("guarantee", 70, 9),
        ("guarantee", 64, 8),
        ("guarantee_units", 70, 70),
        ("guarantee_units", 70.5, 71),
        ("trunk_reservation", 10.5, 11),
    ],
)
def test_a_limit_rounds_down_and_the_others_up(unit, key, percent, number):
    for value in (f"{percent}%", f"{percent} {unit or 'units'}"):
        model = slices(100, unit, {key: value})
        assert_same_answer(model, slices(100, None, {key: number}))
        assert invert.Model.from_dict(json.loads(json.dumps(model.to_dict()))) == model


def test_shares_round_up_to_the_whole_units_of_the_model():
    quarter = {"guarantee_units": "25%"}
    for unit, units in ((None, 25), ("Mbit/s", 26), ("GiB", 26)):
        rounded = {"guarantee_units": units}
        assert_same_answer(slices(100, unit, quarter, quarter), slices(100, None, rounded, rounded))


def test_a_partition_is_two_separate_links():
    model = slices(100, None, {"limit": "70%", "guarantee": "70%"}, {"limit": "30%", "guarantee_units": "30%"})
    found = [measures.blocking for measures in invert.solve(model).classes.values()]
    assert found == pytest.approx(invert.erlang_b([8, 15], [9, 10]), rel=1e-9, abs=0)


def test_shares_that_rounding_would_overfill_round_down_with_a_note():
    half = {"guarantee_units": "50%"}
    with pytest.warns(UserWarning, match="rounded down"):
        model = slices(101, None, half, half)
    assert [stream.reserved for stream in system_of(model).streams] == [{0: 50}, {0: 50}]


def test_in_a_network_the_tightest_resource_counts_and_each_has_its_own_reservation():
    keys = {"load": 1, "demand": {"x": 2, "y": 1}, "limit": "50%", "guarantee": "10%", "trunk_reservation": "5%"}
    model = invert.Model.from_dict({"resources": {"x": 110, "y": 70}, "classes": {"a": keys}})
    (stream,) = system_of(model).streams
    assert (stream.limit, stream.reserved, stream.trunk_reservation) == (27, {0: 12, 1: 6}, {0: 6, 1: 4})


@pytest.mark.parametrize(
    ("wide", "narrow", "message"),
    [
        ({"limit": "120%"}, {}, "classes.wide.limit: 120% is more than the whole"),
        ({"limit": "30%", "guarantee": "31%"}, {}, "classes.wide.guarantee: is above the class's limit"),
        ({"limit": "30%", "guarantee": 4}, {}, "which allows 3 customers"),
        ({"guarantee": "60%"}, {"guarantee_units": "40.5%"}, "add up to 100.5%"),
        ({"guarantee": "80%"}, {"guarantee": 20}, "the guarantees take 120 Mbit/s of its 100 Mbit/s"),
        ({"limit": "3 min"}, {}, "3 min is a time"),
        ({"limit": "3 GB"}, {}, "units that match"),
        ({"guarantee_units": "3 calls"}, {}, "is a count of customers"),
    ],
)
def test_contradictions_are_refused(wide, narrow, message):
    with pytest.raises(invert.ModelError, match=message):
        slices(100, "Mbit/s", wide, narrow)


@pytest.mark.parametrize("unit", [None, "Mbit/s"])
def test_a_share_follows_the_capacity_and_an_amount_follows_the_demand(unit):
    model = slices(100, unit, {"limit": "70%"}, {"guarantee": f"30 {unit or 'units'}"})
    references = [slices(capacity, None, {"limit": limit}, {"guarantee": 15}) for capacity, limit in ((91, 7), (92, 8))]
    assert_same_answer(model.replace({"resources.link": 92}), references[1])
    swept = invert.sweep(model, {"resources.link": [91, 91.5, 92]})["wide"].blocking
    low, high = (invert.solve(reference)["wide"].blocking for reference in references)
    assert swept[[0, 2]] == pytest.approx([low, high], rel=1e-9, abs=0)
    # At 91.5 the limit has reached 8, though no more customers fit than at 91.
    between = invert.solve(slices(91, None, {"limit": 8}, {"guarantee": 15}))["wide"].blocking
    assert swept[1] == pytest.approx(between, rel=1e-9, abs=0)
    wider = link(100, wide={"load": 9, "demand": 8, "limit": 8}, narrow={"load": 10, "demand": 4, "guarantee": 8})
    assert_same_answer(model.replace({"classes.narrow.demand": 4}), wider)


def test_a_control_is_swept_over_shares_and_amounts(run):
    model = slices(100, "Mbit/s", {"limit": "70%"})
    expected = pytest.approx(
        [invert.solve(slices(100, None, {"limit": limit}))["wide"].blocking for limit in (6, 7)], rel=1e-9, abs=0
    )
    for values in (["50%", "60%"], ["0.05 Gbit/s", "60 Mbit/s"], [6, 7]):
        assert invert.sweep(model, {"classes.wide.limit": values})["wide"].blocking == expected
    text = json.dumps(model.to_dict())
    for values in ("50%,60%", "50:60%:2", "50,60 Mbit/s"):
        done = run("sweep", "-", "--vary", f"classes.wide.limit={values}", "--json", stdin=text)
        assert json.loads(done.out)["classes"]["wide"]["blocking"] == expected
    for vary in ("resources.link=50%,60%", "classes.wide.load=50%", "classes.wide.demand=5%"):
        assert "is a share" in run("sweep", "-", "--vary", vary, stdin=text).err


@pytest.mark.parametrize("parts", [1, 3])
def test_a_copy_in_finer_units_rounds_as_the_model_would(parts):
    """The searches solve such copies. 100.5 Mbit/s makes the unit 0.5 Mbit/s, where 100 Mbit/s makes it 2."""
    quarter = {"guarantee_units": "25%"}
    fine = in_whole_units(slices(100.5, "Mbit/s", quarter, quarter), parts)
    per_mbit = 2 * parts
    for capacity, guaranteed in ((100, 26), (101, 26), (99, 25)):
        streams = system_of(rebuilt(fine, {"link": capacity * per_mbit}, fine.classes)).streams
        assert [stream.reserved for stream in streams] == [{0: guaranteed * per_mbit}] * 2
