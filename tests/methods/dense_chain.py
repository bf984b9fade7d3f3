"""A reference that shares nothing with the package's chain: it reads the tables of a model file, follows each customer
of each batch in turn, merges nothing, leaves nothing out, and solves a dense matrix without subtracting."""

from collections import defaultdict

import numpy as np

LONGEST = 400  # batches of a geometric law


def _sizes(batch):
    if isinstance(batch, int):
        return {batch: 1.0}
    head = dict(enumerate(batch.get("pmf", []), 1))
    ratio = batch.get("geometric", batch.get("tail"))
    rest = 1 - sum(head.values())
    tail = {len(head) + k: rest * (1 - ratio) * ratio ** (k - 1) for k in range(1, LONGEST)} if ratio else {}
    return {size: chance for size, chance in (head | tail).items() if chance}


def _by_resource(value, resource):
    return value.get(resource, 0) if isinstance(value, dict) else value


class DenseChain:
    """A state has, for each class, its customers by choice. Finite sources must send single customers."""

    def __init__(self, data):
        self.capacities = data["resources"]
        self.classes = list(data["classes"].values())
        self.names = list(data["classes"])
        self.complete = data.get("admission") == "complete"
        self.routes = [[table["demand"], *table.get("alternatives", [])] for table in self.classes]
        self.sizes = [_sizes(table.get("batch", 1)) for table in self.classes]

        self.states = [tuple((0,) * len(routes) for routes in self.routes)]
        numbers = {self.states[0]: 0}
        rates = defaultdict(float)
        self.admitted = []
        for source, state in enumerate(self.states):
            self.admitted.append([])
            for j, table in enumerate(self.classes):
                outcomes = self._outcomes(state, j)
                self.admitted[-1].append({size: sum(after[j]) - sum(state[j]) for size, after in outcomes.items()})
                moves = [(outcomes[size], self._rate(state, j) * chance) for size, chance in self.sizes[j].items()]
                moves += [(self._with(state, j, k, -1), n / table["holding_time"]) for k, n in enumerate(state[j])]
                for target, rate in moves:
                    if rate and target != state:
                        if target not in numbers:
                            numbers[target] = len(self.states)
                            self.states.append(target)
                        rates[source, numbers[target]] += rate
        self.law = self._solve(rates)

    def _solve(self, rates):
        count = len(self.states)
        matrix = np.zeros((count, count))
        for place, rate in rates.items():
            matrix[place] = rate
        for s in range(count - 1, 0, -1):
            matrix[:s, s] /= matrix[s, :s].sum()
            rows = np.flatnonzero(matrix[:s, s])
            matrix[rows, :s] += np.outer(matrix[rows, s], matrix[s, :s])
        law = np.ones(count)
        for s in range(1, count):
            law[s] = law[:s] @ matrix[:s, s]
        return law / law.sum()

    def _rate(self, state, j):
        table = self.classes[j]
        return table["rate"] * (table["sources"] - sum(state[j]) if "sources" in table else 1)

    @staticmethod
    def _with(state, j, k, change):
        own = tuple(n + change * (choice == k) for choice, n in enumerate(state[j]))
        return (*state[:j], own, *state[j + 1 :])

    def busy(self, state, resource, guarantees=False):
        units = 0
        for table, routes, counts in zip(self.classes, self.routes, state, strict=True):
            first = max(counts[0], table.get("guarantee", 0)) if guarantees else counts[0]
            units += sum(n * route.get(resource, 0) for n, route in zip((first, *counts[1:]), routes, strict=True))
        return units

    def _allows(self, after, j, k):
        """Whether the last customer of class j to take its choice k was let in."""
        table = self.classes[j]
        if sum(after[j]) > table.get("limit", np.inf):
            return False
        if k == 0 and after[j][0] <= table.get("guarantee", 0):
            return True
        kept = table.get("alternative_reservation" if k else "trunk_reservation", 0)
        return all(self.busy(after, r, True) + _by_resource(kept, r) <= self.capacities[r] for r in self.routes[j][k])

    def _first_with_room(self, state, j, customers):
        tried = ((k, self._with(state, j, k, customers)) for k in range(len(self.routes[j])))
        return next((after for k, after in tried if self._allows(after, j, k)), state)

    def _outcomes(self, state, j):
        """The state after a batch of each size, and after a lone customer."""
        outcomes = {}
        after = state
        is_full = False
        for size in range(1, max(self.sizes[j]) + 1):
            before = state if self.complete else after
            after = before if is_full else self._first_with_room(before, j, size if self.complete else 1)
            is_full = after == before
            outcomes[size] = after
        return outcomes

    def measures(self, name):
        j = self.names.index(name)
        sizes = self.sizes[j]
        mean = sum(size * chance for size, chance in sizes.items())
        admitted = [by_class[j] for by_class in self.admitted]
        lost = np.array([sum((size - got[size]) * p for size, p in sizes.items()) for got in admitted]) / mean
        refused = np.array([sum(p for size, p in sizes.items() if not got[size]) for got in admitted])
        arriving = self.law * [self._rate(state, j) for state in self.states]
        return {
            "blocking": arriving @ lost / arriving.sum(),
            "batch_blocking": arriving @ refused / arriving.sum(),
            "time_blocking": self.law @ lost,
            "time_congestion": self.law @ [not got[1] for got in admitted],
            "carried": self.law @ [sum(state[j]) for state in self.states],
        }

    def utilization(self, resource):
        return self.law @ [self.busy(state, resource) for state in self.states] / self.capacities[resource]
