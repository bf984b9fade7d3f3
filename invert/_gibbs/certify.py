"""From the tallies to the measures, and whether the chains have mixed."""

from __future__ import annotations

import numpy as np

from invert._arrays import Floats, floats
from invert._gibbs.tables import LEVELS, Tables
from invert._gibbs.weights import CLEAR

# States that a run never visited hold less than 3/n of the mass, at the 95% level, after n independent draws.
_RULE_OF_THREE = 3.0

_LEAST_VARIANCE = 1e-300  # A class that never moves has no variance to divide by.


def measures(tables: Tables, tallies: Floats, sweeps: int) -> Floats:
    """The estimates by measure and class, from the tallies of so many sweeps.

    A light class sees a link short of room no more often than a plain count would. The link's heavier classes
    know that chance far better. So a class's refusals on a link are scaled by their view of it over its own.
    """
    uses = tables.uses
    named = tables.named(tallies)
    count = len(uses.link)
    short = named.short.reshape(count, LEVELS)

    # For each use, at the level that goes with its refusals: the class's own view, and the link's classes' together.
    seen = short[np.arange(count), uses.level]
    by_level_and_link = np.array([np.bincount(uses.link, uses.share * at_level) for at_level in short.T])
    pooled = by_level_and_link[uses.level, uses.link]
    # Until the class has seen the link short a few times, the quotient would be noise.
    factors = np.where(seen > _RULE_OF_THREE, pooled / np.maximum(seen, _RULE_OF_THREE), 1.0)

    def refused(by_cause: Floats) -> Floats:
        on_links = np.bincount(uses.owner, by_cause[:count] * factors)
        at_limit = by_cause[count:]
        return floats(on_links + at_limit)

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
    between_chains = means.var(axis=0, ddof=1)
    return floats(np.maximum(sweeps * between_chains / np.maximum(whole, _LEAST_VARIANCE), 1.0))


def unseen(tables: Tables, tallies: Floats, sweeps: int, memories: Floats) -> Floats:
    """By measure and class, what the states that no chain visited may add."""
    classes = tables.classes
    share = _RULE_OF_THREE * memories / sweeps
    arriving = tables.named(tallies).arriving / sweeps
    refusal = share * tables.possible

    # A sweep tallies a conditional mean, which lies between the class's first row and its mean with all the room.
    widths = np.diff(classes.first_row) - 1
    last_rows = classes.first_row[1:] - 1
    highest = tables.rows.mean[last_rows] - classes.low
    # The weights of a class with batches may come from an inversion, which loses those that are not clear of round-off.
    has_batches = np.diff(classes.first_ahead) > 1
    lost = CLEAR * classes.most * has_batches
    carried = share * np.minimum(widths, highest) + lost
    return np.array([refusal / arriving, refusal / arriving, refusal, refusal, carried])
