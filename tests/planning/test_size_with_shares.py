"""Sizing where controls are shares, against every capacity solved by listing the states."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import poisson

import invert
from tests.helpers import link

pytestmark = pytest.mark.filterwarnings("ignore:rounded up")


def listed_blocking(capacity, classes):
    """Of two Poisson classes, whose controls are percentages."""
    held, weights = [], []
    for keys in classes.values():
        units = {key: Fraction(keys.get(key, "0%")[:-1]) / 100 * capacity for key in ("guarantee", "guarantee_units")}
        reserved = max(
            math.ceil(units["guarantee"] / keys["demand"]) * keys["demand"], math.ceil(units["guarantee_units"])
        )
        limit = Fraction(keys.get("limit", "100%")[:-1]) / 100 * capacity // keys["demand"]
        customers = np.arange(limit + 1)
        held.append(np.append(np.maximum(customers * keys["demand"], reserved), capacity + 1))
        weights.append(np.append(poisson.pmf(customers, keys["load"]), 0))
    allowed = np.add.outer(*held) <= capacity
    law = np.outer(*weights) * allowed
    if not law.any():
        return 1.0
    return max(law[:-1][~allowed[1:]].sum(), law[:, :-1][~allowed[:, 1:]].sum()) / law.sum()


def random_classes(seed):
    rng = random.Random(seed)
    narrow = {"load": rng.uniform(3, 12), "demand": 1}
    wide = {"load": rng.uniform(1, 3), "demand": rng.choice([3, 5, 7])}
    wide[rng.choice(["limit", "guarantee"])] = f"{rng.randint(45, 70)}%"
    narrow[rng.choice(["guarantee", "guarantee_units"])] = f"{rng.randint(5, 20)}%"
    return {"narrow": narrow, "wide": wide}


@pytest.mark.parametrize("seed", range(8))
def test_against_every_capacity(seed):
    classes = random_classes(seed)
    answer = 1 + max(capacity for capacity in range(250) if listed_blocking(capacity, classes) > 0.02)
    found = invert.size(link(100, **classes), "2%")
    assert found.capacity == answer < 200
    assert max(found.blocking.values()) == pytest.approx(listed_blocking(answer, classes), rel=1e-9, abs=0)
    assert found.model == link(answer, **classes)


def test_the_digits_of_the_given_capacity_do_not_matter():
    classes = {
        "narrow": {"load": 9, "demand": 1, "guarantee_units": "37%"},
        "wide": {"load": 2, "demand": 4, "guarantee_units": "59%"},
    }
    answer = 1 + max(capacity for capacity in range(30, 200) if listed_blocking(capacity, classes) > 0.02)
    in_units = {name: keys | {"demand": f"{2 * keys['demand']} Mbit/s"} for name, keys in classes.items()}
    for capacity in ("1 Gbit/s", "100.5 Mbit/s"):
        assert invert.size(link(capacity, **in_units), "2%").model.resources == {"link": answer}


def test_guard_channels_follow_the_capacity(run):
    def new_calls_lost(capacity):
        threshold = capacity - math.ceil(Fraction(capacity, 20))
        weights = np.cumprod([1.0] + [(70 if n < threshold else 21) / (n + 1) for n in range(capacity)])
        return weights[threshold:].sum() / weights.sum()

    answer = 1 + max(capacity for capacity in range(200) if new_calls_lost(capacity) > 0.01)
    done = run("size", "-", "--target", "1%", stdin="name,load,trunk_reservation\nnew,49,5%\nhandoff,21,\n")
    assert f"from a capacity of {answer} on" in done.out


def test_what_stands_in_the_way_is_named():
    with pytest.raises(invert.TargetError, match="shares in the guarantees"):
        invert.size(link(9, a={"load": 1, "guarantee": "100%"}, b={"load": 1}), "1%")
    with pytest.raises(invert.TargetError, match="its own limit of 50%"):
        invert.size(link(9, a={"load": 1, "limit": "50%"}), "1%", utilization="80%")


@pytest.mark.parametrize("seed", range(4))
def test_dimension_of_two_separate_links(seed):
    """Each link is one of those above, and no design with a step less on either meets the targets."""
    by_link = {"x": random_classes(seed), "y": random_classes(seed + 4)}
    classes = {
        f"{name} on {on}": keys | {"demand": {on: keys["demand"]}}
        for on in by_link
        for name, keys in by_link[on].items()
    }
    found = invert.dimension(invert.Model.from_dict({"resources": {"x": 10**6, "y": 0}, "classes": classes}), "2%")
    for on, capacity in found.capacities.items():
        assert listed_blocking(capacity, by_link[on]) <= 0.02 < listed_blocking(capacity - 1, by_link[on])


def test_dimension_checks_the_very_model_that_it_gives():
    classes = {
        "through": {"load": 6, "demand": {"x": "2 Mbit/s", "y": "2 Mbit/s"}, "guarantee_units": "27%", "limit": "60%"},
        "wide": {"load": 2, "demand": {"x": "8 Mbit/s"}, "guarantee_units": "63%"},
        "local": {"load": 4, "demand": {"y": "2 Mbit/s"}, "guarantee_units": "33%"},
    }
    model = invert.Model.from_dict({"resources": {"x": "1000.1 Mbit/s", "y": "10 Mbit/s"}, "classes": classes})
    found = invert.dimension(model, "2%", step="2 Mbit/s")
    again = {
        name: measures.blocking for name, measures in invert.solve(found.model, method="recursion").classes.items()
    }
    assert found.blocking == pytest.approx(again, rel=1e-8, abs=0)
    assert 0.01 < max(again.values()) <= 0.02
