"""Headroom where the blocking does not vanish with the load."""

import pytest

import invert
from tests.helpers import link


def bursts():
    return link(5, x={"arrivals": "pascal", "rate": 0.3, "slope": 0.5})


def test_peaked_traffic_that_loses_some_of_its_own_bursts_has_a_headroom():
    found = invert.headroom(bursts(), 0.05)
    assert invert.solve(found.model, method="markov")["x"].blocking == pytest.approx(0.05, rel=1e-9, abs=0)


def test_a_target_below_the_loss_of_a_single_burst_is_refused_with_that_loss():
    """The weights of a burst's arrivals are 1, 1/2, …, 1/32, and the last of them is lost."""
    with pytest.raises(invert.TargetError, match=f"lightest load its blocking is {1 / 63:.6g}, above 0.01"):
        invert.headroom(bursts(), 0.01)
