"""The elimination of Grassmann, Taksar and Heyman, which no spread of rates can harm."""

from __future__ import annotations

import numpy as np

from invert._arrays import LONG_EPS, LongDoubles, Numbers


def eliminate(rates: Numbers, kept: int, band: int | None = None) -> None:
    """Take all but the first `kept` states out of a dense matrix of rates, in place, passing their rates on.

    The rate out of a state is the sum of those that are left, as Grassmann, Taksar and Heyman have it, so
    nothing is subtracted. Afterwards a state's weight is that of the states before it times its column.
    With `band`, no rate links states that are further apart than that, and so none comes to.
    """
    for s in range(len(rates) - 1, kept - 1, -1):
        near = slice(0 if band is None else max(s - band, 0), s)
        rates[near, s] /= rates[s, near].sum()
        rates[near, near] += rates[near, s, None] * rates[s, near]


def by_elimination(rates: LongDoubles) -> tuple[LongDoubles, LongDoubles]:
    """The stationary law of an irreducible chain, not normalized, and a bound on the error of each entry.

    The dense matrix of its rates is overwritten.
    """
    count = len(rates)
    law = np.ones(count, dtype=np.longdouble)
    with np.errstate(all="ignore"):
        eliminate(rates, 1, int(np.abs(np.subtract(*np.nonzero(rates))).max(initial=0)))
        for s in range(1, count):
            law[s] = law[:s] @ rates[:s, s]
            if law[s] > 1:  # by a power of two, which is exact, lest the law overflow
                law[: s + 1] = np.ldexp(law[: s + 1], -np.frexp(law[s])[1])
        law /= law.max()
        return law, 8 * count * LONG_EPS * law + np.finfo(np.longdouble).tiny ** 0.5
