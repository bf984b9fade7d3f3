"""The designs of `protect`, against exhaustive search and against solves of the model that it hands back."""

import pytest

import invert
from invert._errors import Note
from invert._planning.protect import sharing
from tests.helpers import link
from tests.protect.exhaustive import least_capacity, random_case
from tests.protect.helpers import PAIR, holds, pair

SLICES = {"a": {"load": 40.6}, "b": {"load": 11.2, "demand": 3}, "c": {"load": 2.8, "demand": 8}}
SLICE_TARGETS = {
    "targets": {"a": 0.001, "b": 0.01, "c": 0.05},
    "stress_targets": {"a": 0.005, "b": 0.02, "c": 0.1},
    "overload": 3,
}


@pytest.fixture(scope="module")
def slices():
    return invert.protect(link(1, **SLICES), **SLICE_TARGETS)


@pytest.mark.parametrize(
    ("seed", "using"),
    [
        *((seed, ("limit", "guarantee")) for seed in (0, 1, 3)),
        *((seed, (control,)) for seed in (5, 7) for control in ("limit", "guarantee")),
    ],
)
def test_two_classes_as_by_exhaustive_search(seed, using):
    classes, arguments = random_case(seed, overloaded=seed % 4 != 3)
    found = invert.protect(link(1, **classes), using=using, **arguments)
    assert found.capacity == least_capacity(classes, arguments, using)


def test_trunk_reservation_with_two_demands_as_by_exhaustive_search():
    classes = {"a": {"load": 4, "demand": 1}, "b": {"load": 0.8, "demand": 3}}
    arguments = {"targets": {"a": 0.2, "b": 0.005}}
    found = invert.protect(link(1, **classes), using="trunk_reservation", **arguments)
    assert found.capacity == least_capacity(classes, arguments, ("trunk_reservation",)) < found.shared


def test_guard_channels_against_the_birth_and_death_chain():
    def meets(channels, guard):
        weights = [1.0]
        for n in range(channels):
            weights.append(weights[-1] * (70 if n < channels - guard else 21) / (n + 1))
        return sum(weights[channels - guard :]) <= 0.01 * sum(weights) and weights[-1] <= 1e-6 * sum(weights)

    model = link(1, new={"load": 49}, handoff={"load": 21})
    found = invert.protect(model, {"new": 0.01, "handoff": 1e-6}, using=["trunk_reservation"])
    assert meets(found.capacity, found.model.classes["new"].trunk_reservation)
    assert not any(meets(found.capacity - 1, guard) for guard in range(found.capacity))


def test_the_design_holds_and_is_compared(slices):
    assert holds(slices.model, **SLICE_TARGETS)
    assert slices.shared == invert.size(link(1, **SLICES), **SLICE_TARGETS).capacity
    alone = [invert.erlang_b_servers(SLICES[c]["load"], t) for c, t in SLICE_TARGETS["targets"].items()]
    assert slices.partitioned == alone[0] + 3 * alone[1] + 8 * alone[2]
    assert (slices.capacity, slices.optimum) == (145, "local")


def test_the_blocking_is_that_of_the_model(slices):
    solved = invert.stress(slices.model, overload=3)
    for name in SLICES:
        assert slices.blocking[name] == pytest.approx(solved["normal"][name].blocking, rel=1e-9, abs=0)
        worst = max(solved[f"overload of {other}"][name].blocking for other in SLICES if other != name)
        assert slices.stress_blocking[name] == pytest.approx(worst, rel=1e-9, abs=0)


def test_no_step_saves_a_unit_and_no_control_is_idle(slices):
    for name, traffic in slices.model.classes.items():
        for control, unused in (("limit", None), ("guarantee", 0)):
            if (value := getattr(traffic, control)) != unused:
                key = f"classes.{name}.{control}"
                assert not holds(slices.model.replace({key: unused}), **SLICE_TARGETS)
                for step in (-1, 1):
                    assert not holds(slices.model.replace({"resources.link": 144, key: value + step}), **SLICE_TARGETS)


@pytest.mark.usefixtures("hasty")
def test_one_input_gives_one_answer_and_progress_never_falls():
    shares = []
    first = invert.protect(pair(), 0.01, overload=3, progress=shares.append)
    assert first.to_dict() == invert.protect(pair(), 0.01, overload=3).to_dict()
    assert shares == sorted(shares)
    assert 0 <= shares[0] < shares[len(shares) // 2] < shares[-1] == 1


@pytest.mark.usefixtures("hasty")
def test_other_laws_and_batches():
    model = link(
        1,
        engset={"arrivals": "binomial", "rate": 0.4, "sources": 30},
        bursts={"arrivals": "pascal", "rate": 1, "slope": 0.3, "batch": {"geometric": 0.4}, "demand": 2},
    )
    found = invert.protect(model, 0.02, overload=3)
    assert holds(found.model, targets=0.02, overload=3)
    assert found.capacity < min(found.shared, found.partitioned)


@pytest.mark.usefixtures("hasty")
def test_whole_batches_and_all_three_controls_take_the_chain():
    model = link(1, "complete", a={"rate": 0.3, "batch": 2}, b={"load": 0.5})
    found = invert.protect(model, 0.1, using=("limit", "guarantee", "trunk_reservation"))
    assert found.method == "markov"
    assert max(one.blocking for one in invert.solve(found.model).classes.values()) <= 0.1
    assert found.capacity <= min(found.shared, found.partitioned)


@pytest.mark.usefixtures("hasty")
def test_an_idle_class_has_no_target_in_that_period():
    """Video would lose 57% by day, if it made any calls."""
    model = link(1, voice={"load": 1}, video={"load": 1, "demand": 20}, spare={"load": 1, "demand": 200})
    periods = {"day": {"voice": 100, "video": 0, "spare": 0}, "night": {"voice": 5, "video": 0.5, "spare": 0}}
    with pytest.warns(Note, match="'spare'.* no traffic at all"):
        found = invert.protect(model, 0.01, periods=periods, using="limit")
    servers = invert.erlang_b_servers
    assert found.capacity == found.shared == servers(100, 0.01)
    assert found.partitioned == servers(100, 0.01) + 20 * servers(0.5, 0.01)
    assert {row["class"]: row["period"] for row in found} == {"voice": "day", "video": "night", "spare": None}


@pytest.mark.usefixtures("hasty")
def test_a_note_on_the_periods_is_given_once():
    with pytest.warns(Note, match="in erlangs, where the model gives rates") as notes:
        invert.protect(link(1, a={"rate": 2}), 0.01, periods={"day": {"a": 3}, "night": {"a": 1}})
    assert len(notes) == 1


@pytest.mark.usefixtures("hasty")
def test_units_are_kept_and_do_not_change_the_answer():
    model = link("1 Gbit/s", a={"load": 12, "demand": "2 Mbit/s"}, b={"load": 4, "demand": "6000 kbit/s"})
    found = invert.protect(model, 0.01, overload=3)
    plain = invert.protect(pair(), 0.01, overload=3)
    for key in ("capacity", "shared", "partitioned"):
        assert getattr(found, key) == pytest.approx(0.002 * getattr(plain, key), rel=1e-15, abs=0)
    assert found.model.to_dict()["resources"] == {"link": f"{found.capacity} Gbit/s"}
    assert holds(found.model, targets=0.01, overload=3)


@pytest.mark.usefixtures("hasty")
def test_a_million_units():
    """The search is coarse here, but the capacity is settled to the unit."""
    model = link(1, a={"load": 8e5}, b={"load": 1e5, "demand": 3})
    arguments = {"targets": 1e-4, "overload": 2, "stress_targets": 0.01}
    found = invert.protect(model, using="limit", **arguments)
    assert 10**6 < found.capacity < found.partitioned < found.shared
    assert holds(found.model, **arguments)
    assert not holds(found.model.replace({"resources.link": found.capacity - 1}), **arguments)


@pytest.mark.usefixtures("hasty")
def test_sharing_is_the_answer_of_size_or_is_labelled(monkeypatch):
    """Plain sharing holds at 26, and fails again at 36, where a third wide call shuts the narrow ones out."""
    model = link(1, narrow={"load": 0.3}, wide={"load": 1, "demand": 12})
    targets = {"narrow": 0.04, "wide": 0.3}
    found = invert.protect(model, targets, using="limit")
    assert (found.shared, found.shared_is_least) == (37, True)
    assert "plain sharing needs 37" in repr(found)

    monkeypatch.setattr(sharing, "_MOST_SECONDS", 0)
    found = invert.protect(model, targets, using="limit")
    assert (found.shared, found.shared_is_least) == (26, False)
    assert found.to_dict()["shared_is_least"] is next(iter(found))["shared_is_least"] is False
    assert "plain sharing needs" not in repr(found)
    assert "found by bisection" in repr(found)


@pytest.mark.usefixtures("hasty")
def test_controls_are_kept_or_replaced_with_a_note():
    model = pair(100, a={"limit": "60%"}, b={"guarantee_units": 4})
    with pytest.warns(Note, match="guarantee of 'b' is chosen afresh"):
        found = invert.protect(model, 0.01, using="guarantee", overload=3)
    assert (found.model.classes["a"].limit, found.model.classes["b"].guarantee_units) == ("60%", 0)
    assert "the model's limit of 'a' is kept" in repr(found)
    assert found.to_dict()["classes"]["a"]["limit"] == found.capacity * 6 // 10
    assert holds(found.model, targets=0.01, overload=3)


@pytest.mark.usefixtures("hasty")
def test_a_class_without_a_target_gets_all_that_can_be_spared():
    found = invert.protect(link(1, **PAIR, rest={"load": 30}), {"a": 0.01, "b": 0.01}, using="limit")
    assert found.capacity == invert.protect(pair(), 0.01, using="limit").capacity
    result = invert.solve(found.model.replace({"classes.rest.limit": found.model.classes["rest"].limit + 1}))
    assert max(result["a"].blocking, result["b"].blocking) > 0.01
    assert "no room is kept for 'rest'" in repr(found)


def test_a_small_budget_gives_a_design_that_holds_and_says_so():
    with pytest.warns(UserWarning, match="cut short"):
        found = invert.protect(link(1, **SLICES), **SLICE_TARGETS, budget=0.01)
    assert found.optimum is None
    assert "local optimum" not in repr(found)
    assert found.capacity <= found.partitioned
    assert holds(found.model, **SLICE_TARGETS)


@pytest.mark.parametrize(
    ("model", "arguments", "error", "words"),
    [
        (invert.Model({"x": 1, "y": 1}, {"a": invert.Traffic(invert.Load(1), {"x": 1})}), {}, "ModelError", "network"),
        (pair(), {"using": ["limits"]}, "ModelError", "using.*limit"),
        (pair(), {"using": []}, "ModelError", "using: is empty"),
        (pair(), {"stress_targets": 0.1}, "ModelError", "stress_targets"),
        (pair(), {"periods": {"p": {"a": {"load": 1, "limit": 9}, "b": 1}}}, "ModelError", "sets the limit of 'a'"),
        (pair(), {"periods": {"p": {"a": {"load": 1, "demand": 2}, "b": 1}}}, "ModelError", "changes the demand"),
        (pair(a={"limit": 12}), {"using": "guarantee"}, "TargetError", "'a' needs a limit of 20"),
        (link(1, a={"arrivals": "pascal", "rate": 1, "slope": 2}), {}, "TargetError", "even in a partition"),
        (
            link(1, **{f"c{j}": {"load": 200, "holding_time": j} for j in range(1, 7)}),
            {"using": "trunk_reservation", "targets": {"c1": 0.1, "c2": 1e-4}},
            "TooLargeError",
            "^(?!.*method ')trunk reservation.*Markov chain.*without trunk reservation",
        ),
    ],
)
def test_refusals(model, arguments, error, words):
    with pytest.raises(getattr(invert, error), match=words):
        invert.protect(model, **{"targets": 0.01} | arguments)
