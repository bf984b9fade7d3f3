"""The measures of a tiny model with alternatives, from a chain that is written out customer by customer."""

import numpy as np

from invert._methods.answer import MEASURES
from invert._model.system import system_of


class WrittenOut:
    """A state has the sorted batches of each class, and a batch has the sorted choices of its customers."""

    def __init__(self, model):
        self.streams, self.free = system_of(model)
        self.complete = model.admission == "complete"
        self.routes = [(stream.demand, *stream.alternatives) for stream in self.streams]

    def fits(self, state, j, batch):
        """Whether the last customer of a new batch may join, after those before it."""
        stream, choice = self.streams[j], batch[-1]
        counts = [[c for old in own for c in old] for own in state]
        counts[j] += batch
        if stream.limit is not None and len(counts[j]) > stream.limit:
            return False
        for i, units in self.routes[j][choice].items():
            if choice == 0 and counts[j].count(0) * units <= stream.reserved.get(i, 0):
                continue
            left = self.free[i]
            for other, routes, own in zip(self.streams, self.routes, counts, strict=True):
                left -= max(own.count(0) * routes[0].get(i, 0) - other.reserved.get(i, 0), 0)
                left -= sum(routes[c].get(i, 0) for c in own if c)
            if left < (stream.alternative_reservation if choice else stream.trunk_reservation).get(i, 0):
                return False
        return True

    def admitted(self, state, j, size):
        choices = range(len(self.routes[j]))
        if self.complete:
            whole = (c for c in choices if all(self.fits(state, j, [c] * n) for n in range(1, size + 1)))
            return next(([c] * size for c in whole), [])
        batch = []
        for _ in range(size):
            batch += [c for c in choices if self.fits(state, j, [*batch, c])][:1]
        return batch

    def sizes(self, j):
        tails = np.append(self.streams[j].tails.head.astype(float), 0)
        return [(k + 1, chance) for k, chance in enumerate(tails[:-1] - tails[1:]) if chance]

    def moves(self, state):
        for j, (stream, own) in enumerate(zip(self.streams, state, strict=True)):
            changes = [
                ([*own, self.admitted(state, j, size)], stream.law.at(len(own)) * chance)
                for size, chance in self.sizes(j)
            ]
            for k, batch in enumerate(own):
                changes += [([*own[:k], batch[:m] + batch[m + 1 :], *own[k + 1 :]], 1) for m in range(len(batch))]
            for batches, load in changes:
                moved = tuple(sorted(tuple(sorted(batch)) for batch in batches if batch))
                if load and moved != own:
                    yield (*state[:j], moved, *state[j + 1 :]), load / stream.holding_time

    def law(self):
        states = [((),) * len(self.streams)]
        index, entries = {states[0]: 0}, []
        for source, state in enumerate(states):
            for target, rate in self.moves(state):
                if index.setdefault(target, len(states)) == len(states):
                    states.append(target)
                entries.append((source, index[target], rate))
        balance = np.zeros((len(states), len(states)))
        for source, target, rate in entries:
            balance[target, source] += rate
            balance[source, source] -= rate
        balance[0] = 1
        return states, np.linalg.solve(balance, np.eye(len(states))[0])


def written_out(model):
    """The measures by class, and the utilizations."""
    chain = WrittenOut(model)
    states, law = chain.law()
    classes, busy = {}, np.zeros(len(model.resources))
    for j, stream in enumerate(chain.streams):
        sizes, chances = np.array(chain.sizes(j)).T
        admitted = np.array([[len(chain.admitted(state, j, int(size))) for size in sizes] for state in states])
        lost = (sizes - admitted) @ chances / (sizes @ chances)
        arriving = law * [stream.law.at(len(state[j])) for state in states]
        arriving /= arriving.sum()
        full = [not chain.admitted(state, j, 1) for state in states]
        carried = law @ [sum(map(len, state[j])) for state in states]
        values = arriving @ lost, arriving @ (admitted == 0) @ chances, law @ lost, law @ full, carried
        classes[stream.name] = dict(zip(MEASURES, values, strict=True))
        for choice, route in enumerate(chain.routes[j]):
            customers = law @ [sum(batch.count(choice) for batch in state[j]) for state in states]
            busy[list(route)] += customers * np.array(list(route.values()))
    return classes, dict(zip(model.resources, busy / list(model.resources.values()), strict=True))
