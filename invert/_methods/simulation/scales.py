"""Rough sizes of a class's traffic.

They set the starts, lengths and prices of runs, and the allowance that an interval makes for what no run saw. They
never enter the value of an estimate.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, floats
from invert._model.batches import Tails
from invert._model.system import Stream

# A crowd is twice the mean and then a few batches, which is far above the usual at small loads as well as large.
_CROWD_OVER_MEAN = 2.0
_SPARE_BATCHES = 4.0


class Scales(NamedTuple):
    """The rough sizes of each class. Rates are in unit time.

    rate, peak_rate: of batches, in the long run and at the most.
    customers: in service in the long run, if no other class is in the way.
    crowd: far more customers than that, or as many as fit.
    large_batch: a size that hardly any batch exceeds.
    """

    rate: Floats
    peak_rate: Floats
    customers: Floats
    crowd: Floats
    large_batch: Floats


def _lifetime(tails: Tails) -> float:
    """About the holding times for which a batch is in service. With k customers left, the next leaves after 1/k."""
    head_length = len(tails.head)
    lifetime = float(floats(tails.head) @ (1 / np.arange(1, head_length + 1)))
    if tails.endless:
        # Each of these bounds the sum over the tail, and the first is that sum if there is no head.
        from_one = -math.log1p(-tails.ratio) / tails.ratio
        lifetime += float(tails.rest) * min(from_one, 1 / (head_length + 1) / (1 - tails.ratio))
    return lifetime


def _scales(stream: Stream, free: list[int]) -> tuple[float, ...]:
    """One entry for each field of `Scales`."""
    law = stream.law
    tails = stream.tails
    large_batch = tails.large_size
    if law.idle:
        return 0.0, 0.0, 0.0, 0.0, large_batch

    # Batches pile up until they end as fast as they come, or until no more fit.
    most = stream.most(free)
    lifetime = _lifetime(tails)
    balance = bisect.bisect_left(range(most + 1), True, key=lambda n: law.at(n) * lifetime <= n)
    never_balances = balance > most
    load = law.at(most) if never_balances else min(law.at(balance - 1), balance / lifetime)

    # A table may have a second balance higher up. Where batches bring on further ones, they come in whole families.
    highest_load = max(law.rates) * law.load[0] if law.form == "table" else load
    offspring = law.slope[0] * lifetime
    family = 1 / (1 - offspring) if offspring < 1 else math.inf
    crowd_of_batches = _CROWD_OVER_MEAN * highest_load + _SPARE_BATCHES * family
    crowd = math.ceil(min(crowd_of_batches * tails.mean_size, most))
    peak_load = max(highest_load, law.at(0), law.at(crowd))
    customers = min(load * tails.mean_size, most)
    return load / stream.holding_time, peak_load / stream.holding_time, customers, crowd, large_batch


def scales_of(streams: Sequence[Stream], free: list[int]) -> Scales:
    return Scales(*floats([_scales(stream, free) for stream in streams]).T)
