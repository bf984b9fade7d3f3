"""A loss system run event by event."""

from __future__ import annotations

import bisect
import heapq
import math
import random
from collections.abc import Callable, Sequence

import numpy as np

from invert._arrays import Array, floats
from invert._model.batches import Tails
from invert._model.system import Stream

TALLIES = (
    "offered",
    "lost",
    "batches",
    "refused",
    "probed",
    "probe_lost",
    "probe_refused",
    "probes",
    "full",
    "area",
    "time",
)
_OFFERED, _LOST, _BATCHES, _REFUSED, _PROBED, _PROBE_LOST, _PROBE_REFUSED, _PROBES, _FULL, _AREA, _TIME = range(
    len(TALLIES)
)
_ARRIVAL, _DEPARTURE, _PROBE = range(3)


def _sampler(tails: Tails, uniform: Callable[[], float]) -> Callable[[], int]:
    if tails.single:
        return lambda: 1
    rising, rest, ratio = (-floats(tails.head)).tolist(), float(tails.rest), float(tails.ratio)

    def draw() -> int:
        u = 1 - uniform()
        return (
            len(rising) + 1 + int(math.log(u / rest) / math.log(ratio))
            if u <= rest
            else bisect.bisect_right(rising, -u)
        )

    return draw


class System:
    """The state, and the calendar of what happens next.

    Probes come as a Poisson stream of their own. They look at every class without joining, and so see the time
    averages at a cost that does not fall on every event.
    """

    def __init__(
        self, streams: Sequence[Stream], free: list[int], complete: bool, probe_rate: float, seed: int
    ) -> None:
        self.now = 0.0
        self._streams, self._free, self._complete, self._probe_rate = streams, list(free), complete, probe_rate
        self._uniform = random.Random(seed).random
        self._sizes = [_sampler(stream.tails, self._uniform) for stream in streams]
        self._routes = [[(i, a, s.reserved.get(i, 0)) for i, a in s.demand.items()] for s in streams]
        self._customers, self._batches, self._stamps = ([0] * len(streams) for _ in range(3))
        self._changed = [0.0] * len(streams)
        self._tally = [[0.0] * len(TALLIES) for _ in streams]
        # (time, kind, class, [customers left in the batch] or [the arrival's stamp])
        self._calendar: list[tuple[float, int, int, list[int]]] = [(self._wait(probe_rate), _PROBE, 0, [])]
        for j in range(len(streams)):
            self._book_arrival(j)

    def _wait(self, rate: float) -> float:
        return self.now - math.log(1 - self._uniform()) / rate

    def _book_arrival(self, j: int) -> None:
        """Draw the class's next arrival. By the lack of memory, it may replace one that is already booked."""
        self._stamps[j] += 1
        if rate := self._streams[j].law.at(self._batches[j]) / self._streams[j].holding_time:
            heapq.heappush(self._calendar, (self._wait(rate), _ARRIVAL, j, [self._stamps[j]]))

    def _room(self, j: int) -> int:
        return self._streams[j].room(self._customers[j], self._free)

    def _admitted(self, size: int, room: int) -> int:
        return size if size <= room else 0 if self._complete else room

    def _move(self, j: int, change: int) -> None:
        n = self._customers[j]
        self._tally[j][_AREA] += n * (self.now - self._changed[j])
        self._customers[j], self._changed[j] = n + change, self.now
        for i, a, floor in self._routes[j]:
            self._free[i] += max(n * a, floor) - max((n + change) * a, floor) if floor else -change * a

    def _arrive(self, j: int) -> int:
        size, tally = self._sizes[j](), self._tally[j]
        admitted = self._admitted(size, self._room(j))
        tally[_OFFERED] += size
        tally[_LOST] += size - admitted
        tally[_BATCHES] += 1
        if admitted:
            self._move(j, admitted)
            self._batches[j] += 1
            batch, service = [admitted], 1 / self._streams[j].holding_time
            for _ in range(admitted):
                heapq.heappush(self._calendar, (self._wait(service), _DEPARTURE, j, batch))
        else:
            tally[_REFUSED] += 1
        self._book_arrival(j)
        return admitted

    def _probe(self) -> None:
        for j, tally in enumerate(self._tally):
            size, room = self._sizes[j](), self._room(j)
            tally[_PROBED] += size
            tally[_PROBE_LOST] += size - (admitted := self._admitted(size, room))
            tally[_PROBE_REFUSED] += not admitted
            tally[_PROBES] += 1
            tally[_FULL] += not room
        heapq.heappush(self._calendar, (self._wait(self._probe_rate), _PROBE, 0, []))

    def run(self, duration: float, report: Callable[[int], None]) -> Array:
        """Go on for a time, and return `TALLIES` by class. `report` hears of the events as they add up."""
        end, calendar, events = self.now + duration, self._calendar, 0
        while calendar[0][0] < end:
            self.now, kind, j, detail = heapq.heappop(calendar)
            if kind == _DEPARTURE:
                self._move(j, -1)
                detail[0] -= 1
                if not detail[0]:
                    self._batches[j] -= 1
                    if self._streams[j].law.form != "poisson":
                        self._book_arrival(j)
            elif kind == _PROBE:
                self._probe()
            elif detail[0] == self._stamps[j]:
                events += self._arrive(j)
            if (events := events + 1) > 20_000:
                report(events)
                events = 0
        report(events)
        self.now = end
        for j in range(len(self._streams)):
            self._move(j, 0)
        tally, self._tally = np.array(self._tally), [[0.0] * len(TALLIES) for _ in self._streams]
        tally[:, _TIME] = duration
        return tally
