"""Linear algebra in whole numbers: which axes are independent, and whether the monomials generate every exponent."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers
from invert._errors import AccuracyError

_SUBLATTICE = (
    "the routes reach only a sublattice of the loads (only even totals, say), "
    "so the integrand has several peaks of full height"
)
# Euclid's algorithm on demands of up to some tens ends within so many rounds, among so many routes.
_ROUNDS = 8
_CANDIDATES = 48


def _primitive(vectors: Floats) -> tuple[list[int], Integers]:
    """The first rows that can be part of one basis of the integer lattice, and all rows modulo those."""
    rest = vectors.astype(np.int64)
    chosen: list[int] = []
    # Taking one row out may make an earlier one primitive, so the rows are gone through until none is.
    while True:
        before = len(chosen)
        for k in np.flatnonzero(rest.any(axis=1)).tolist():
            row = rest[k]
            if np.gcd.reduce(row) != 1:
                continue
            chosen.append(k)
            # Euclid's algorithm, by column operations on all rows. Once the pivot is ±1, it clears its own column too.
            while row.any():
                used = np.flatnonzero(row)
                pivot = used[np.abs(row[used]).argmin()]
                multiples = row[used] // row[pivot]
                if abs(row[pivot]) > 1:
                    multiples[used == pivot] = 0
                rows = np.flatnonzero(rest[:, pivot])
                rest[np.ix_(rows, used)] -= np.outer(rest[rows, pivot], multiples)
        if len(chosen) == before:
            return chosen, rest


def coordinates(vectors: Floats, basis: Floats) -> Floats:
    """The whole numbers C with `vectors` = C·`basis`."""
    whole: Floats = np.rint(np.linalg.lstsq(basis.T, vectors.T, rcond=None)[0].T)
    if not np.array_equal(whole @ basis, vectors):
        raise AccuracyError(_SUBLATTICE)
    return whole


class Basis(NamedTuple):
    """The exponents on the axes `dependent` are `mix` times those on the axes `free`."""

    free: Integers
    dependent: Integers
    mix: Floats

    @staticmethod
    def of(exponents: Floats, order: Integers) -> Basis:
        """A basis for the monomials in the rows of `exponents`. The axes that come first in `order` are preferred."""
        rows = exponents.T[order]
        if np.linalg.matrix_rank(rows) == len(rows):
            return Basis(order, order[:0], np.zeros((0, len(order))))
        chosen = sorted(_primitive(rows)[0])
        if not chosen:
            raise AccuracyError(_SUBLATTICE)
        mix = coordinates(np.delete(rows, chosen, 0), rows[chosen])
        return Basis(order[chosen], np.delete(order, chosen), mix)

    @property
    def cuts(self) -> Floats:
        """Row k gives the exponent on axis `axes[k]` from those on the free axes."""
        return np.concatenate([np.eye(len(self.free)), self.mix])

    @property
    def axes(self) -> Integers:
        return np.concatenate([self.free, self.dependent])

    def led_by(self, axis: int) -> Basis:
        """The same lattice, with `axis` as the first free axis."""
        cuts = self.cuts
        axes = self.axes.tolist()
        free = [k for k in range(len(self.free)) if axes[k] != axis]
        if len(free) == len(self.free):
            # The axis is dependent. It takes the place of a free one, which must be a whole combination in its turn.
            exchangeable = np.flatnonzero(np.abs(cuts[axes.index(axis)]) == 1)
            if not len(exchangeable):
                raise AccuracyError(_SUBLATTICE)
            free.remove(exchangeable[-1])
        free.insert(0, axes.index(axis))
        others = np.delete(np.arange(len(axes)), free)
        mix = coordinates(cuts[others], cuts[free]) if len(others) else self.mix
        return Basis(self.axes[free], self.axes[others], mix)


def generators(routes: Floats, spreads: Floats) -> Floats:
    """Whole combinations of `routes` that are a basis of the integer lattice, with small total `spreads`.

    They are mostly single routes. Demands such as 2 and 3 need their difference.
    """
    # Each candidate is a row of `vectors`. Its mix has the multiple of each route that is in it.
    mixes: list[dict[int, int]] = [{k: 1} for k in range(len(routes))]
    vectors = routes
    for _ in range(_ROUNDS):
        total_spreads = [sum(abs(n) * spreads[k] for k, n in mix.items()) for mix in mixes]
        order = np.argsort(total_spreads, kind="stable")
        chosen, rest = _primitive(vectors[order])
        if len(chosen) == routes.shape[1]:
            out = np.zeros((len(chosen), len(routes)))
            for row, k in zip(out, order[chosen], strict=True):
                row[list(mixes[k])] = list(mixes[k].values())
            return out

        # What is left of the others has common divisors. Differences that are shorter become further candidates.
        distinct = np.sort(np.unique(rest, axis=0, return_index=True)[1])
        left = distinct[rest[distinct].any(axis=1)][:_CANDIDATES]
        sizes = np.abs(rest).sum(axis=1)
        pairs = [
            (a, b)
            for a, b in itertools.combinations(left, 2)
            if np.abs(rest[a] - rest[b]).sum() < max(sizes[a], sizes[b])
        ]
        if not pairs:
            break
        first, second = order[np.array(pairs).T]
        vectors = np.concatenate([vectors, vectors[first] - vectors[second]])
        for a, b in zip(first, second, strict=True):
            mixes.append({k: mixes[a].get(k, 0) - mixes[b].get(k, 0) for k in mixes[a] | mixes[b]})
    raise AccuracyError(_SUBLATTICE)
