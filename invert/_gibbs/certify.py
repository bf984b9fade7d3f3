"""From the tallies to the measures, and whether the chains have mixed."""

from __future__ import annotations

import numpy as np

from invert._arrays import Floats, floats
from invert._gibbs.tables import LEVELS, Tables
from invert._gibbs.weights import CLEAR

# States that a run never visited hold less than 3/n of the mass, at the 95% level, after n independent draws.
_RULE_OF_THREE = 3.0


def measures(tables: Tables, tallies: Floats, sweeps: int) -> Floats:
    """By measure and class, from the tallies of so many sweeps.

    A light class sees a link short of room no more often than a plain count would. The link's heavier classes
    know that chance far better. So a class's refusals on a link are scaled by their view of it over its own.
    """
    uses = tables.uses
    named = tables.named(tallies)
    short = named.short.reshape(-1, LEVELS)
    pooled = np.array([np.bincount(uses.link, uses.share * level) for level in short.T])[uses.level, uses.link]
    seen = short[np.arange(len(short)), uses.level]
    # Until the class has seen the link short a few times, the quotient would be noise.
    factors = np.where(seen > _RULE_OF_THREE, pooled / np.maximum(seen, _RULE_OF_THREE), 1.0)

    def refused(by_cause: Floats) -> Floats:
        return floats(np.bincount(uses.owner, by_cause[: len(short)] * factors) + by_cause[len(short) :])

    return np.array(
        [
            refused(named.blocking) / named.arriving,
            refused(named.batch_blocking) / named.arriving,
            refused(named.time_blocking) / sweeps,
            refused(named.time_congestion) / sweeps,
            named.carried / sweeps,
        ]
    )


def memory(tables: Tables, tallies: Floats, sweeps: int) -> Floats:
    """By class, the sweeps that count as one independent draw, from the tallies of each chain.

    This is Gelman and Rubin's comparison: the chains' means vary by the whole variance over the independent draws.
    """
    named = tables.named(tallies)
    means = named.customers / sweeps
    whole = named.squares.mean(axis=0) / sweeps - means.mean(axis=0) ** 2
    return floats(np.maximum(sweeps * means.var(axis=0, ddof=1) / np.maximum(whole, 1e-300), 1.0))


def unseen(tables: Tables, tallies: Floats, sweeps: int, memories: Floats) -> Floats:
    """By measure and class, what the states that no chain visited may add."""
    classes = tables.classes
    share = _RULE_OF_THREE * memories / sweeps
    arriving = tables.named(tallies).arriving / sweeps
    widths = np.diff(classes.first_row) - 1
    highest = tables.rows.mean[classes.first_row[1:] - 1] - classes.low
    refusal = share * tables.possible
    # The weights of a class with batches may come from an inversion, which loses those that are not clear of round-off.
    lost = CLEAR * classes.most * (np.diff(classes.first_ahead) > 1)
    carried = share * np.minimum(widths, highest) + lost
    return np.array([refusal / arriving, refusal / arriving, refusal, refusal, carried])
