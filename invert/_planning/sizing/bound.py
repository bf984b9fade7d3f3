"""An upper bound on the blocking of Poisson classes on one resource, which falls with the capacity.

Blocking itself is monotone neither in the capacity nor in the loads. But whatever the controls are, a class never has
more customers than it would have if nobody were refused. Let N be those, and g the class's guaranteed units. The
customer at place k of a batch of class j, with demand a and trunk reservation r, is then refused only if

    Σ max(a_i·N_i, g_i) + a·k + r > capacity,  or  N_j + k > its limit.

Chernoff's bound on the chance of each holds at any tilt t > 0. Its exponent is linear in the loads, so that a year of
hours is bounded by a few operations on arrays. It is loosest for light loads, and there the capacity is small enough
for a Fourier transform to give the law of Σ a_i·N_i itself.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._generating.class_series import ClassSeries
from invert._model.batches import Tails
from invert._model.law import Law
from invert._model.model import Model, admits_whole_batches, has_shares
from invert._model.system import Stream, system_of

# The best tilt is about 3/σ, and σ lies between one demand and 3e7 of them. Neighbours differ by a factor of √2, which
# costs at most 4% of the exponent.
_TILTS = 2.0 ** np.arange(-25, 4, 0.5)
# Round-off in an exponent is about 1e-16 of the mean load times the tilt, which is far below this at any capacity.
_MARGIN = 1e-3
_MOST_LEVELS = 2**14  # of a transform. Beyond that it costs as much as the solves that it would save.
_TRANSFORM_ERROR = 1e-10  # absolute, in a sum of that many chances, each of which is right to some 1e-16 of their total
_ROWS_AT_ONCE = 64  # which keeps a transform's arrays within some tens of megabytes
_UNIT_LOAD = Law("poisson", (1.0, 0.0))


def has_bound(model: Model) -> bool:
    """Whether `Bound` takes the model."""
    if len(model.resources) > 1 or has_shares(model) or admits_whole_batches(model):
        return False
    streams = system_of(model).streams
    return all(s.law.form == "poisson" and not s.alternatives for s in streams)


def _cumulants(tails: Tails, tilts: Floats) -> tuple[Floats, Floats]:
    """By tilt, log E[exp(t·N)] at one erlang of batches, and log E[exp(t·k)]. They are infinite where they diverge."""
    if tails.single:
        return np.expm1(tilts), tilts
    (series,) = ClassSeries(_UNIT_LOAD, tails).own(on_arrival=False)
    logs, means, _ = np.array([series.moments(tilt) for tilt in tilts.tolist()]).T
    # The mean of the tilted N is Σ P(size ≥ k)·exp(t·k).
    return logs - series.moments(0.0)[0], np.log(means / tails.mean_size)


class Bound:
    """For the scenarios of a model that `has_bound`, whose `relative_loads` are by scenario and class."""

    def __init__(self, model: Model, relative_loads: Floats) -> None:
        self._streams = system_of(model).streams
        self._tilts = _TILTS / max(stream.demand[0] for stream in self._streams)
        self._batches = relative_loads * [stream.law.at(0) for stream in self._streams]
        # By scenario and tilt, the cumulant of the units that are held or guaranteed.
        self._held = np.zeros((len(relative_loads), len(self._tilts)))
        for j, stream in enumerate(self._streams):
            if not stream.law.idle:
                self._held += self._held_by(stream, self._batches[:, j])
            else:
                self._held += self._tilts * stream.held(0, 0)

    def _held_by(self, stream: Stream, batches: Floats) -> Floats:
        demand = stream.demand[0]
        cumulant = np.outer(batches, _cumulants(stream.tails, self._tilts * demand)[0])
        if stream.limit is not None:
            cumulant = np.minimum(cumulant, self._tilts * demand * stream.limit)
        # The exponential of a maximum is below the sum of the exponentials.
        return np.logaddexp(cumulant, self._tilts * stream.held(0, 0)) if stream.reserved else cumulant

    def blocking(self, capacity: int, classes: Sequence[int], enough: Floats | float = 0.0) -> Floats:
        """By scenario, and for the classes at some places. It holds at every greater capacity too.

        enough: by class, a bound so low that a lower one is worth no further work.
        """
        streams = [self._streams[j] for j in classes]
        at_limit = np.column_stack([self._at_limit(j) for j in classes])
        no_room = np.column_stack([self._no_room(stream, capacity) for stream in streams])
        levels = 2 ** (2 * capacity + 1).bit_length()
        if levels <= _MOST_LEVELS and all(stream.tails.single for stream in self._streams):
            loose = np.flatnonzero((no_room + at_limit > enough).any(axis=1))
            for start in range(0, len(loose), _ROWS_AT_ONCE):
                rows = loose[start : start + _ROWS_AT_ONCE]
                no_room[rows] = np.minimum(no_room[rows], self._no_room_by_transform(rows, streams, capacity, levels))
        return (no_room + at_limit) * (1 + _MARGIN)

    def _no_room(self, stream: Stream, capacity: int) -> Floats:
        room = capacity - stream.trunk_reservation.get(0, 0)
        _, place = _cumulants(stream.tails, self._tilts * stream.demand[0])
        return _least(self._held + place - self._tilts * (room + 1))

    def _at_limit(self, j: int) -> Floats:
        stream = self._streams[j]
        if stream.limit is None or stream.law.idle:
            return np.full(len(self._held), 0.0 if stream.limit is None else math.inf)
        own, place = _cumulants(stream.tails, _TILTS)
        return _least(np.outer(self._batches[:, j], own) + place - _TILTS * (stream.limit + 1))

    def _no_room_by_transform(self, rows: Integers, streams: Sequence[Stream], capacity: int, levels: int) -> Floats:
        """For single customers. Limits are left out, and guarantees are added to what the classes hold."""
        demands = np.array([stream.demand[0] for stream in self._streams])
        angles = 2 * np.pi / levels * (np.outer(demands % levels, np.arange(levels // 2 + 1)) % levels)
        law = np.fft.irfft(np.exp(self._batches[rows] @ np.expm1(-1j * angles)), levels)
        at_least = np.cumsum(law[:, ::-1], axis=1)[:, ::-1]

        # The transform folds the chance of `levels` units or more onto lower ones, so Chernoff's bound adds it again.
        folded = _least(self._batches[rows] @ np.expm1(np.outer(demands, self._tilts)) - self._tilts * levels)
        free = capacity - sum(stream.held(0, 0) for stream in self._streams)
        refusing = [max(free - s.trunk_reservation.get(0, 0) - s.demand[0] + 1, 0) for s in streams]
        return floats(at_least[:, refusing] + folded[:, np.newaxis] + _TRANSFORM_ERROR)


def _least(exponents: Floats) -> Floats:
    """By scenario, the bound at the best tilt."""
    least: Floats = np.exp(np.minimum(exponents.min(axis=1), 0.0))
    return least
