"""An upper bound on the blocking of Poisson classes on one resource, which falls with the capacity.

Blocking itself is monotone neither in the capacity nor in the loads. But whatever the controls are, a class never has
more customers than it would have if nobody were refused. Let N be those, and g the class's guaranteed units. The
customer at place k of a batch of class j, with demand a and trunk reservation r, is then refused only if

    Σ max(a_i·N_i, g_i) + a·k + r > capacity,  or  N_j + k > its limit.

Chernoff's bound on the chance of each holds at any tilt t > 0. Its exponent is linear in the loads, so that a year of
hours is bounded by a few operations on arrays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from invert._arrays import Floats
from invert._generating.class_series import ClassSeries
from invert._model.batches import Tails
from invert._model.law import Law
from invert._model.model import Model, has_shares
from invert._model.system import Stream, system_of

# The best tilt is about 3/σ, and σ lies between one demand and 3e7 of them. Neighbours differ by a factor of √2, which
# costs at most 4% of the exponent.
_TILTS = 2.0 ** np.arange(-25, 4, 0.5)
# Round-off in an exponent is about 1e-16 of the mean load times the tilt, which is far below this at any capacity.
_MARGIN = 1e-3
_UNIT_LOAD = Law("poisson", (1.0, 0.0))


def has_bound(model: Model) -> bool:
    """Whether `Bound` takes the model."""
    if len(model.resources) > 1 or has_shares(model):
        return False
    streams = system_of(model).streams
    whole_batches = model.admission == "complete" and not all(stream.tails.single for stream in streams)
    return not whole_batches and all(s.law.form == "poisson" and not s.alternatives for s in streams)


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

    def blocking(self, capacity: int, classes: Sequence[int]) -> Floats:
        """By scenario, and for the classes at some places. It holds at every greater capacity too."""
        return np.column_stack([self._of_class(j, capacity) for j in classes]) * (1 + _MARGIN)

    def _of_class(self, j: int, capacity: int) -> Floats:
        stream = self._streams[j]
        room = capacity - stream.trunk_reservation.get(0, 0)
        _, place = _cumulants(stream.tails, self._tilts * stream.demand[0])
        bound = _least(self._held + place - self._tilts * (room + 1))
        if stream.limit is None:
            return bound
        if stream.law.idle:
            return np.full(len(bound), math.inf)
        own, place = _cumulants(stream.tails, _TILTS)
        return bound + _least(np.outer(self._batches[:, j], own) + place - _TILTS * (stream.limit + 1))


def _least(exponents: Floats) -> Floats:
    """By scenario, the bound at the best tilt."""
    least: Floats = np.exp(np.minimum(exponents.min(axis=1), 0.0))
    return least
