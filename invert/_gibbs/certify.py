"""From the tallies to the measures, and whether the chains have mixed."""

from __future__ import annotations

import numpy as np

from invert._arrays import Array
from invert._gibbs import kernel
from invert._gibbs.plan import Plan

# States that a run never visited hold less than 3/n of the mass, at the 95% level, after n independent draws.
_RULE_OF_THREE = 3.0


def measures(plan: Plan, tallies: Array, sweeps: int) -> Array:
    """By measure and class, from the tallies of so many sweeps.

    A light class sees a link short of room no more often than a plain count would. The link's heavier classes
    know that chance far better. So a class's refusals on a link are scaled by their view of it over its own.
    """
    by_use, own = tallies[: len(plan.uses)], tallies[len(plan.uses) :]
    links, short = plan.uses[:, kernel.LINK], by_use[:, kernel.SHORT :]
    pooled = np.array([np.bincount(links, plan.shares * column) for column in short.T])[plan.level, links]
    seen = short[np.arange(len(links)), plan.level]
    # Until the class has seen the link short a few times, the quotient would be noise.
    factors = np.where(seen > _RULE_OF_THREE, pooled / np.maximum(seen, _RULE_OF_THREE), 1.0)
    refused = [np.bincount(plan.owners, by_use[:, k] * factors) + own[:, k] for k in range(kernel.SHORT)]
    arriving = own[:, kernel.ARRIVING]
    return np.array(
        [refused[0] / arriving, refused[1] / arriving, *np.divide([*refused[2:], own[:, kernel.CARRIED]], sweeps)]
    )


def memory(plan: Plan, tallies: Array, sweeps: int) -> Array:
    """By class, the sweeps that count as one independent draw, from the tallies of each chain.

    This is Gelman and Rubin's comparison: the chains' means vary by the whole variance over the independent draws.
    """
    own = tallies[:, len(plan.uses) :]
    means = own[..., kernel.CUSTOMERS] / sweeps
    whole = own[..., kernel.SQUARES].mean(axis=0) / sweeps - means.mean(axis=0) ** 2
    return np.maximum(sweeps * means.var(axis=0, ddof=1) / np.maximum(whole, 1e-300), 1.0)


def unseen(plan: Plan, tallies: Array, sweeps: int, memories: Array) -> Array:
    """By measure and class, what the states that no chain visited may add."""
    share = _RULE_OF_THREE * memories / sweeps
    arriving = tallies[len(plan.uses) :, kernel.ARRIVING] / sweeps
    widths = np.diff(plan.classes[:, kernel.FIRST_ROW]) - 1
    highest = plan.table[kernel.MEAN, plan.classes[1:, kernel.FIRST_ROW] - 1] - plan.classes[:-1, kernel.LOW]
    refusal = share * plan.possible
    return np.array([refusal / arriving, refusal / arriving, refusal, refusal, share * np.minimum(widths, highest)])
