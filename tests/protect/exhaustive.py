"""The least capacity for two Poisson classes, by trying every design. It shares nothing with the package."""

import itertools
import math

import numpy as np


def random_case(seed, overloaded=True):
    """The arguments of `protect` for a small model of two classes, with the classes as plain tables."""
    random = np.random.default_rng(seed)
    demands = [int(random.choice([1, 1, 2, 3])), int(random.choice([1, 2, 3, 4, 5, 8]))]
    loads = [round(float(random.uniform(1, 24)) / math.sqrt(demand), 1) for demand in demands]
    classes = {name: {"load": load, "demand": demand} for name, load, demand in zip("ab", loads, demands, strict=True)}
    targets = {name: float(random.choice([1e-4, 1e-3, 0.01, 0.02, 0.05, 0.1])) for name in classes}
    stress = {name: target * float(random.choice([1, 2, 5])) for name, target in targets.items()}
    overload = float(random.choice([1.5, 2, 3, 5]))
    return classes, {"targets": targets} | ({"overload": overload, "stress_targets": stress} if overloaded else {})


def _scenarios(classes, targets, overload=None, stress_targets=None):
    """The loads and the targets of each."""
    a, b = (table["load"] for table in classes.values())
    yield (a, b), (targets["a"], targets["b"])
    if overload:
        yield (a * overload, b), (1, stress_targets["b"])
        yield (a, b * overload), (stress_targets["a"], 1)


def _tables(load, demand, capacity, using):
    """By choice of controls and by units held: the weight of the states, and of those that an arrival leads to."""
    most = capacity // demand
    weights = np.cumprod([1, *(load / np.arange(1, most + 1))])
    plain = []
    admitted = []
    for limit in range(most + 1) if "limit" in using else [most]:
        for guarantee in range(limit + 1) if "guarantee" in using else [0]:
            units = np.maximum(np.arange(limit + 1), guarantee) * demand
            plain.append(np.bincount(units, weights[: limit + 1], capacity + 1))
            admitted.append(np.bincount(units[1:], weights[:limit], capacity + 1))
    return np.array(plain), np.array(admitted)


def _some_design_holds(classes, arguments, capacity, using):
    fits = np.add.outer(np.arange(capacity + 1), np.arange(capacity + 1)) <= capacity
    holds = True
    for loads, (target_a, target_b) in _scenarios(classes, **arguments):
        (a, a_in), (b, b_in) = (
            _tables(load, table["demand"], capacity, using) for load, table in zip(loads, classes.values(), strict=True)
        )
        total = a @ fits @ b.T
        holds &= (total > 0) & (a_in @ fits @ b.T >= (1 - target_a) * total)
        holds &= a @ fits @ b_in.T >= (1 - target_b) * total
        if not holds.any():
            return False
    return True


def _chain_blocking(loads, demands, kept, capacity):
    """Of two classes with trunk reservations and equal holding times, from the dense Markov chain."""
    states = [
        n for n in itertools.product(*(range(capacity // a + 1) for a in demands)) if np.dot(n, demands) <= capacity
    ]
    places = {state: k for k, state in enumerate(states)}
    rates = np.zeros((len(states), len(states)))
    refused = np.zeros((2, len(states)))
    for (state, k), j in itertools.product(places.items(), range(2)):
        step = np.eye(2, dtype=int)[j]
        if np.dot(state, demands) + demands[j] + kept[j] <= capacity:
            rates[k, places[tuple(state + step)]] = loads[j]
        else:
            refused[j, k] = 1
        if state[j]:
            rates[k, places[tuple(state - step)]] = state[j]
    balance = rates.T - np.diag(rates.sum(axis=1))
    balance[0] = 1
    return refused @ np.linalg.solve(balance, np.eye(len(states))[0])


def _some_reservation_holds(classes, arguments, capacity):
    """Reserving against both classes is the same as having less capacity, so one reservation is 0."""
    demands = [table["demand"] for table in classes.values()]
    choices = [kept for units in range(capacity) for kept in {(units, 0), (0, units)}]
    scenarios = list(_scenarios(classes, **arguments))
    return any(
        all((_chain_blocking(loads, demands, kept, capacity) <= targets).all() for loads, targets in scenarios)
        for kept in choices
    )


def least_capacity(classes, arguments, using):
    # No design carries its share of the loads on less than this.
    carried = sum(t["load"] * t["demand"] * (1 - arguments["targets"][name]) for name, t in classes.items())
    capacities = itertools.count(math.floor(carried))
    if using == ("trunk_reservation",):
        return next(units for units in capacities if _some_reservation_holds(classes, arguments, units))
    return next(units for units in capacities if _some_design_holds(classes, arguments, units, using))
