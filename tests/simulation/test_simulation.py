import pytest

import invert
from invert._methods.answer import MEASURES
from tests.helpers import link

MODELS = [
    link(
        9,
        "complete",
        a={"arrivals": "binomial", "sources": 4, "rate": 0.6, "batch": {"geometric": 0.5}},
        b={"rate": 1, "batch": 2, "demand": 2},
    ),
    invert.Model.from_dict(
        {
            "resources": {"x": 8, "y": 7},
            "classes": {
                "a": {"demand": {"x": 2, "y": 2}, "arrivals": "pascal", "rate": 1, "slope": 0.3, "guarantee_units": 3},
                "b": {
                    "demand": {"x": 1},
                    "rate": 2,
                    "batch": {"pmf": [0.5], "tail": 0.3},
                    "limit": 4,
                    "holding_time": 0.5,
                },
            },
        }
    ),
]


@pytest.mark.parametrize("model", MODELS)
def test_intervals_cover_the_exact_answers_at_their_stated_rate(model):
    exact, covered = invert.solve(model), []
    for seed in range(80):
        result = invert.simulate(model, duration=500, seed=seed, confidence=0.8)
        for name in model.classes:
            for key in MEASURES:
                estimate = getattr(result[name], key)
                covered.append(estimate.low <= getattr(exact[name], key) <= estimate.high)
    # Were the ten measures of a run one and the same, the standard deviation would be 0.045.
    assert sum(covered) / len(covered) == pytest.approx(0.8, abs=0.08)


def test_a_seed_fixes_the_result():
    first, again, other = (invert.simulate(MODELS[0], duration=50, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert "APPROXIMATE" in repr(first)


def test_an_event_that_was_never_seen_is_not_called_impossible():
    estimate = invert.simulate(link(100, a={"rate": 5}), duration=100)["a"].blocking
    assert estimate.sparse
    assert estimate.value == 0 < estimate.high


def test_an_idle_class_gets_the_blocking_that_it_would_meet():
    estimate = invert.simulate(link(1, a={"rate": 1}, b={"rate": 0}), duration=5000, confidence=0.999)["b"].blocking
    assert estimate.low < 0.5 < estimate.high < 0.6


def test_too_many_events_are_refused():
    with pytest.raises(invert.TooLargeError, match="shorter duration"):
        invert.simulate(link(10**12, a={"rate": 1e12}))


@pytest.mark.parametrize("rate", [1e-7, 1e-30])
def test_a_very_light_load_takes_no_longer_than_another(rate):
    """At the lighter one, a stay is too short for the clock to show."""
    carried = invert.simulate(link(2, a={"rate": rate}), confidence=0.999)["a"].carried
    assert carried.low < rate < carried.high < 1e-6
