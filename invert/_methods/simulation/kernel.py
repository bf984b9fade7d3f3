"""The events of one run, as plain loops.

All times are exponential, so no calendar is kept. The next event comes at the sum of all rates, and is chosen in
proportion to its own (Gillespie's direct method). That costs nothing for each customer in service, and one step for
each level of a binary tree over the classes.
"""

from __future__ import annotations

from invert._arrays import Floats
from invert._methods.simulation.state import State
from invert._methods.simulation.tables import Tables
from invert._numbers import arithmetic as xp
from invert._numbers import vectors
from invert._numbers.vectors import Indices, Reals


class EventLoop:
    """The events of a run, which change `state` in place. See `state` and `tables` for the arrays."""

    def __init__(self, tables: Tables, state: State) -> None:
        self.state = state
        self.complete = tables.complete
        self.count = len(state.customers)

        classes = tables.classes
        self.first_choice = vectors.indices_over(classes.first_choice)
        self.first_rate = vectors.indices_over(classes.first_rate)
        self.first_depth = vectors.indices_over(classes.first_depth)
        self.ceiling = vectors.indices_over(classes.ceiling)
        self.dependent = vectors.indices_over(classes.dependent)
        self.has_roster = vectors.indices_over(classes.has_roster)
        self.most = vectors.indices_over(classes.most)
        self.base = vectors.reals_over(classes.base)
        self.slope = vectors.reals_over(classes.slope)
        self.tail_step = vectors.reals_over(classes.tail_step)
        self.service_rate = vectors.reals_over(classes.service_rate)
        self.probe_rate = vectors.reals_over(classes.probe_rate)
        self.rate_table = vectors.reals_over(tables.rates)
        self.depths = vectors.reals_over(tables.depths)

        self.first_use = vectors.indices_over(tables.first_use)
        self.resource = vectors.indices_over(tables.uses.resource)
        self.demand = vectors.indices_over(tables.uses.demand)
        self.guaranteed = vectors.indices_over(tables.uses.guaranteed)
        self.reservation = vectors.indices_over(tables.uses.reservation)

        self.free = vectors.indices_over(state.free)
        self.customers = vectors.indices_over(state.customers)
        self.batches = vectors.indices_over(state.batches)
        self.placed = vectors.indices_over(state.placed)
        self.changed = vectors.reals_over(state.changed)
        self.rates = vectors.reals_over(state.rates)
        self._read_roster()

        tallies = tables.named(state.tallies)
        self.arrived = vectors.reals_over(tallies.batches)
        self.offered = vectors.reals_over(tallies.offered)
        self.refused = vectors.reals_over(tallies.refused)
        self.lost = vectors.reals_over(tallies.lost)
        self.looks = vectors.reals_over(tallies.looks)
        self.probed = vectors.reals_over(tallies.probed)
        self.probe_lost = vectors.reals_over(tallies.probe_lost)
        self.full = vectors.reals_over(tallies.full)
        self.area = vectors.reals_over(tallies.area)
        self.time = vectors.reals_over(tallies.time)
        self.now = self.time.at[0]

        # By choice, the customers of the batch at hand that are on it. Between events they are all 0.
        self.taken = Indices(tables.choices)
        # The class whose arrival found too few slots in the roster, or −1; and the slots that it needs.
        self.cramped = -1
        self.slots_wanted = 0

    def _read_roster(self) -> None:
        roster = self.state.roster
        self.first_slot = vectors.indices_over(roster.first_slot)
        self.batch_of = vectors.indices_over(roster.batch)
        self.choice_of = vectors.indices_over(roster.choice)
        self.left = vectors.indices_over(roster.left)
        self.unused = vectors.indices_over(roster.unused)

    def _widen_roster(self) -> None:
        """Give the cramped class twice the slots that it wants, so that this is seldom done."""
        self.state.roster = self.state.roster.widened(self.cramped, 2 * self.slots_wanted)
        self._read_roster()
        self.cramped = -1

    def set_rates(self) -> None:
        """Fill the tree of rates of a new state."""
        for j in range(self.count):
            self._update_rates(j)

    def fill(self, j: xp.Index, choice: xp.Index, crowd: xp.Index) -> None:
        """Put customers of class j on one of its choices, one by one, until it has a `crowd` or there is no room."""
        coming = min(self._room(choice), crowd - self.customers.at[j])
        if self._is_cramped(j, coming):
            self._widen_roster()
        self._move(choice, coming)
        for _ in range(coming):
            self.taken.at[choice] = 1
            self._join(j, 1)

    def run(self, exponentials: Floats, uniforms: Floats, end: float) -> xp.Index:
        """Go on until the time `end`, or until the random numbers are used up. Returns the number of events.

        Each event takes one uniform number and two standard exponential ones.
        """
        self.exponentials = vectors.reals_over(exponentials)
        self.uniforms = vectors.reals_over(uniforms)
        events: xp.Index = 0
        while True:
            lock = xp.release_lock(True)
            events = self._events(events, end)
            xp.acquire_lock(lock)
            if self.cramped < 0:
                break
            self._widen_roster()
        self.time.at[0] = self.now
        return events

    def _events(self, first: xp.Index, end: float) -> xp.Index:
        """The events from number `first` on. Returns the number of the first that did not take place."""
        for event in range(first, self.uniforms.count):
            # By the lack of memory, an event that would come after the end may be drawn afresh from there.
            then = self.now + self.exponentials.at[2 * event] / self.rates.at[1]
            if then >= end:
                self.now = end
                return event

            # Go down the tree to a class. What is left of the random number then chooses among its events.
            rest = self.uniforms.at[event] * self.rates.at[1]
            node: xp.Index = 1
            while node < self.count:
                # Arithmetic in place of a branch, which the processor could never predict.
                on_the_left = self.rates.at[2 * node]
                right: xp.Index = rest >= on_the_left
                rest -= right * on_the_left
                node = 2 * node + right
            j = node - self.count

            departure_rate = self.customers.at[j] * self.service_rate.at[j]
            if rest < departure_rate:
                self.now = then
                self._depart(j, min(xp.whole(rest / self.service_rate.at[j]), self.customers.at[j] - 1))
                self._update_rates(j)
                continue

            arrival_rate = self._arrival_rate(j)
            is_probe = rest - departure_rate >= arrival_rate
            size = self._size(j, self.exponentials.at[2 * event + 1])
            if not is_probe and self._is_cramped(j, size):
                return event
            self.now = then
            admitted = self._place(j, size, arrival_rate)
            if is_probe:
                self._withdraw(j)
            elif admitted:
                self._join(j, admitted)
                self._update_rates(j)
        return self.uniforms.count

    def _arrival_rate(self, j: xp.Index) -> float:
        n = self.batches.at[j]
        if n >= self.ceiling.at[j]:
            return 0.0
        if self.first_rate.at[j] < self.first_rate.at[j + 1]:
            return self.rate_table.at[self.first_rate.at[j] + n]
        return self.base.at[j] + self.slope.at[j] * n

    def _update_rates(self, j: xp.Index) -> None:
        """Each sum above the class is taken afresh, so that no round-off builds up."""
        rate = self.customers.at[j] * self.service_rate.at[j] + self._arrival_rate(j) + self.probe_rate.at[j]
        node = self.count + j
        self.rates.at[node] = rate
        while node > 1:
            rate += self.rates.at[node ^ 1]
            node >>= 1
            self.rates.at[node] = rate

    def _size(self, j: xp.Index, exponential: float) -> xp.Index:
        """The size of a batch of class j: the number of its depths that a standard exponential number reaches."""
        first = self.first_depth.at[j]
        low = first
        high = self.first_depth.at[j + 1] - 1
        if exponential >= self.depths.at[high]:
            size = high - first + 1
            if self.tail_step.at[j] > 0:
                size += xp.whole((exponential - self.depths.at[high]) / self.tail_step.at[j])
            return size
        while high - low > 1:
            middle = (low + high) >> 1
            if exponential >= self.depths.at[middle]:
                low = middle
            else:
                high = middle
        return low - first + 1

    def _is_cramped(self, j: xp.Index, size: xp.Index) -> bool:
        """Whether the roster may have too few slots for so many more customers. If so, it notes how many it needs."""
        if not self.has_roster.at[j]:
            return False
        self.slots_wanted = min(self.customers.at[j] + size, self.most.at[j])
        if self.slots_wanted > self.first_slot.at[j + 1] - self.first_slot.at[j]:
            self.cramped = j
        return self.cramped == j

    def _room(self, choice: xp.Index) -> xp.Index:
        """The customers that fit on a choice: into the free units that are not kept from it, and its own idle ones."""
        room: xp.Index = -1
        for use in range(self.first_use.at[choice], self.first_use.at[choice + 1]):
            demand = self.demand.at[use]
            units = max(self.free.at[self.resource.at[use]] - self.reservation.at[use], 0)
            units += max(self.guaranteed.at[use] - self.placed.at[choice] * demand, 0)
            fit = units // demand
            if room < 0 or fit < room:
                room = fit
        return room

    def _move(self, choice: xp.Index, change: xp.Index) -> None:
        """Put so many customers on a choice, or take them off."""
        before = self.placed.at[choice]
        after = before + change
        self.placed.at[choice] = after
        _add(self.area, choice, before * (self.now - self.changed.at[choice]))
        self.changed.at[choice] = self.now
        for use in range(self.first_use.at[choice], self.first_use.at[choice + 1]):
            demand = self.demand.at[use]
            guaranteed = self.guaranteed.at[use]
            freed = max(before * demand, guaranteed) - max(after * demand, guaranteed)
            _count(self.free, self.resource.at[use], freed)

    def _place(self, j: xp.Index, size: xp.Index, arrival_rate: float) -> xp.Index:
        """Put a batch on the choices of its class in their order, and tally how it fared. Returns how many got in.

        They are noted in `taken`, and must then `_join` or `_withdraw`.
        """
        allowed = self.most.at[j] - self.customers.at[j]
        admitted: xp.Index = 0
        has_room = False
        for choice in range(self.first_choice.at[j], self.first_choice.at[j + 1]):
            room = min(self._room(choice), allowed - admitted)
            if room == 0:
                continue
            has_room = True
            if self.complete and room < size:
                continue
            self.taken.at[choice] = min(room, size - admitted)
            self._move(choice, self.taken.at[choice])
            admitted += self.taken.at[choice]
            if admitted == size:
                break
        self._tally(j, size, admitted, has_room, arrival_rate)
        return admitted

    def _tally(self, j: xp.Index, size: xp.Index, admitted: xp.Index, has_room: bool, arrival_rate: float) -> None:
        """A look stands for the mean time between looks in its state, and for the arrivals that come in that time."""
        time = 1.0
        arrivals = 1.0
        if self.dependent.at[j]:
            time = 1 / (arrival_rate + self.probe_rate.at[j])
            arrivals = arrival_rate * time
        _add(self.arrived, j, arrivals)
        _add(self.offered, j, arrivals * size)
        _add(self.looks, j, time)
        _add(self.probed, j, time * size)
        if admitted < size:
            _add(self.lost, j, arrivals * (size - admitted))
            _add(self.probe_lost, j, time * (size - admitted))
            if admitted == 0:
                _add(self.refused, j, arrivals)
            if not has_room:
                _add(self.full, j, time)

    def _join(self, j: xp.Index, admitted: xp.Index) -> None:
        """Let the batch in `taken` stay."""
        first = self.first_slot.at[j]
        slot = first + self.customers.at[j]
        batch: xp.Index = 0
        if self.has_roster.at[j]:
            batch = self.unused.at[first + self.batches.at[j]]
            self.left.at[first + batch] = admitted
        for choice in range(self.first_choice.at[j], self.first_choice.at[j + 1]):
            if self.has_roster.at[j]:
                for _ in range(self.taken.at[choice]):
                    self.batch_of.at[slot] = batch
                    self.choice_of.at[slot] = choice
                    slot += 1
            self.taken.at[choice] = 0
        _count(self.customers, j, admitted)
        _count(self.batches, j, self.dependent.at[j])

    def _withdraw(self, j: xp.Index) -> None:
        """Take the batch in `taken` out again."""
        for choice in range(self.first_choice.at[j], self.first_choice.at[j + 1]):
            if self.taken.at[choice]:
                self._move(choice, -self.taken.at[choice])
                self.taken.at[choice] = 0

    def _depart(self, j: xp.Index, customer: xp.Index) -> None:
        """The customers of a class are numbered from 0, by the roster or else by their choices."""
        _count(self.customers, j, -1)
        if not self.has_roster.at[j]:
            choice = self.first_choice.at[j]
            while customer >= self.placed.at[choice]:
                customer -= self.placed.at[choice]
                choice += 1
            self._move(choice, -1)
            _count(self.batches, j, -self.dependent.at[j])
            return

        # The last customer of the roster takes the slot of the one who leaves.
        first = self.first_slot.at[j]
        slot = first + customer
        last = first + self.customers.at[j]
        batch = self.batch_of.at[slot]
        self._move(self.choice_of.at[slot], -1)
        self.batch_of.at[slot] = self.batch_of.at[last]
        self.choice_of.at[slot] = self.choice_of.at[last]
        _count(self.left, first + batch, -1)
        if self.left.at[first + batch] == 0:
            _count(self.batches, j, -1)
            self.unused.at[first + self.batches.at[j]] = batch


def _add(tally: Reals, place: xp.Index, amount: float) -> None:
    tally.at[place] += amount


def _count(counts: Indices, place: xp.Index, change: xp.Index) -> None:
    counts.at[place] += change
