"""What a grid leaves out, against laws that are written out in full. The tails are short, so that it can be seen."""

import functools
import math

import numpy as np
import pytest

from invert._series import base, window
from invert._series.arcs import Arcs
from invert._series.elementary import Uniform
from invert._series.exponents import Exponential, Power
from invert._series.inner import Inner, Logarithm, Sizes
from invert._series.product import Factor, Product
from invert._series.truncated import Truncated
from tests.series.test_series import account, in_pairs, poisson

T = -0.05
LENGTH = 640  # No law here has any chance beyond it that a double would show.


def at_step(series, step, count=1):
    return Factor(series, ((0, step),), count)


PRODUCTS = {
    "poisson": [poisson(60.0)],
    "few customers": [poisson(2.5)],
    "geometric batches": [at_step(Exponential((25.0, 0.0), Logarithm((0.6, 0.0))), 2), poisson(9.0)],
    "lumpy batches": [at_step(Exponential((6.0, 0.0), Sizes(in_pairs([1.0] * 7), 0.0)), 1)],
    "many peaks": [at_step(Exponential((45.0, 0.0), Inner()), 6), poisson(1.5)],
    "finite sources": [at_step(Power((0.8, 0.0), (40.0, 0.0), Inner()), 3, 2), at_step(Uniform(5), 1)],
    "sources with batches": [at_step(Power((0.5, 0.0), (50.0, 0.0), Logarithm((0.4, 0.0))), 1)],
    "pascal": [at_step(Power((-0.7, 0.0), (-12.0, 0.0), Inner()), 2)],
    "pascal with batches": [at_step(Power((-0.3, 0.0), (-20.0, 0.0), Logarithm((0.4, 0.0))), 1)],
    "a limit": [at_step(Truncated(Product([poisson(40.0)]), 0, 35, account()), 2), poisson(30.0)],
}


@functools.cache
def written_out(name):
    """The product, its tilted law, and the chances of that from sums of positive terms."""
    product = Product(PRODUCTS[name])
    weights = product.coefficients(LENGTH) * np.exp(T * np.arange(LENGTH))
    return product, product.tilted(base.radius_at(T)), (weights / weights.sum()).astype(float)


@pytest.mark.parametrize("tail", [4.0, 12.0, 30.0])
@pytest.mark.parametrize("name", PRODUCTS)
def test_a_window_leaves_out_no_more_than_its_tail_and_is_not_much_too_long(name, tail):
    product, law, chances = written_out(name)
    down = window.best_shift(law, -math.inf, tail, 0.0, account())
    up = window.best_shift(law, product.log_radius - T, tail, 0.0, account())
    low = window.lowest(law.cumulant(down), down, tail, product.first)
    high = window.highest(law.cumulant(up), up, tail, product.last)
    exponents = np.arange(LENGTH)
    assert chances[exponents < low].sum() <= math.exp(-tail)
    assert chances[exponents > high].sum() <= math.exp(-tail)

    # Chernoff's bound is too large by a factor of some √tail, which is far less than e^7.
    assert high <= exponents[np.cumsum(chances[::-1])[::-1] >= math.exp(-tail - 7)].max() + 1


@pytest.mark.parametrize("tail", [2.0, 9.0, 25.0])
@pytest.mark.parametrize("period", [250, 1021])
@pytest.mark.parametrize("name", PRODUCTS)
def test_an_arc_is_dropped_only_where_the_law_is_below_the_tail(name, period, tail):
    _, law, chances = written_out(name)
    sizes = np.abs(np.fft.rfft(np.bincount(np.arange(LENGTH) % period, chances, period)))
    live = Arcs(law, period, tail, 0.0, account()).indices().array()
    assert len(set(live)) == len(live)
    assert np.delete(sizes, live).max(initial=0) <= math.exp(-tail)


@pytest.mark.parametrize("name", ["poisson", "many peaks", "pascal"])
def test_few_nodes_live_that_are_below_the_tail(name):
    _, law, chances = written_out(name)
    needed = (np.abs(np.fft.rfft(chances)) > math.exp(-9)).sum()
    assert needed <= Arcs(law, LENGTH, 9.0, 0.0, account()).count <= 1.3 * needed < LENGTH / 2


def test_arcs_suit_another_law_only_if_it_is_as_small_on_them():
    def law(load):
        return Product([poisson(load)]).tilted(base.radius_at(0.0))

    arcs = Arcs(law(400.0), 1000, 20.0, 0.0, account())
    assert arcs.suit(law(420.0), 20.0)
    assert not arcs.suit(law(250.0), 20.0)
