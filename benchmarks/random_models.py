"""Seeded random models over every arrival law, batch law, policy and small network."""

from __future__ import annotations

import math
import random
from typing import Any

import invert

DEMANDS = (1, 1, 1, 1, 2, 2, 3, 4, 5, 6, 7, 11, 12, 13, 24, 25)


def _log_uniform(rng: random.Random, low: float, high: float) -> float:
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.4g}")


def _batch(rng: random.Random) -> tuple[Any, float]:
    """A batch law and its mean."""
    kind = rng.choice(["single", "single", "fixed", "geometric", "geometric", "pmf", "tail"])
    ratio = rng.choice([1e-9, 0.01, 0.2, 0.5, 0.8, 0.95, 0.995])
    if kind == "single":
        return 1, 1.0
    if kind == "fixed":
        size = rng.choice([2, 3, 7, 20])
        return size, size
    if kind == "geometric":
        return {"geometric": ratio}, 1 / (1 - ratio)
    counts = [rng.choice([0, 0, 1, 2, 5]) for _ in range(rng.randint(0, 8))] + [1]
    total = sum(counts) + (rng.randint(1, 4) if kind == "tail" else 0)
    pmf = [count / total for count in counts]
    mean = sum(k * p for k, p in enumerate(pmf, 1))
    if kind == "pmf":
        return {"pmf": pmf}, mean
    return {"pmf": pmf, "tail": ratio}, mean + (1 - sum(pmf)) * (len(pmf) + 1 / (1 - ratio))


def _arrivals(rng: random.Random, rate: float, holding_time: float, fit: int) -> dict[str, Any]:
    kind = rng.choice(["poisson", "poisson", "binomial", "pascal", "table"])
    if kind == "poisson":
        return {"rate": rate if rng.random() > 0.03 else 0}
    if kind == "binomial":
        sources = rng.choice([1, 2, 5, fit // 2 + 1, fit + 1, 3 * fit + 1, 10**6])
        return {"arrivals": kind, "sources": sources, "rate": rate / sources * rng.choice([1, 1, 5])}
    if kind == "pascal":
        return {"arrivals": kind, "rate": rate, "slope": rng.choice([1e-9, 0.05, 0.3, 0.99, 1.5]) / holding_time}
    return {"arrivals": kind, "rates": [rate * rng.uniform(0.3, 2) for _ in range(rng.randint(1, min(fit, 30) + 2))]}


def large_model(seed: int) -> invert.Model:
    """One resource of 1e4 to 1e13 units. Most loads are within some standard deviations of the capacity."""
    rng = random.Random(seed)
    capacity, count = int(_log_uniform(rng, 1e4, 1e13)) + rng.randint(0, 99), rng.randint(1, 4)
    near = 1 + rng.uniform(-60, 60) / math.sqrt(capacity)
    pressure = near if rng.random() < 0.6 else rng.choice([rng.uniform(0.5, 2), _log_uniform(rng, 1e-6, 1e3)])
    classes = {}
    for j in range(count):
        demand, (batch, mean) = rng.choice(DEMANDS), _batch(rng)
        rate = pressure * capacity / count / demand / mean
        laws: list[dict[str, Any]] = [
            {"rate": rate},
            {"arrivals": "binomial", "sources": 50 * capacity, "rate": rate / 50 / capacity},
        ]
        if batch == 1:
            laws.append({"arrivals": "pascal", "rate": 0.75 * rate, "slope": 0.25})
            laws.append({"arrivals": "binomial", "sources": math.ceil(2 * rate), "rate": 1} if rate < 1e14 else laws[0])
        table, time = {"demand": demand, "batch": batch} | rng.choice(laws), rng.choice([1, 0.3, 180])
        if batch == 1 and rng.random() < 0.5:
            table = {"demand": demand, "load": rate, "peakedness": rng.choice([1, 1, 0.7, 3])}
        classes[f"c{j}"] = table | {key: table[key] / time for key in ("rate", "slope") if key in table}
        classes[f"c{j}"]["holding_time"] = time
    return invert.Model.from_dict({"resources": {"link": capacity}, "classes": classes})


def _traffic(
    rng: random.Random,
    demand: dict[str, int],
    sizes: dict[str, int],
    left: dict[str, int] | None,
    pressure: float,
    count: float,
    peakedness: float | None,
) -> dict[str, Any]:
    """One of `count` classes that together offer `pressure` times what fits.

    It may have a limit and a guarantee if the units that are `left` for guarantees are given. With a `peakedness`,
    single Poisson arrivals are replaced by a load.
    """
    fit = min(sizes[name] // units for name, units in demand.items())
    batch, mean = _batch(rng)
    holding_time = rng.choice([1, 1, 0.3, 4])
    share = 1 / count if rng.random() < 0.85 else _log_uniform(rng, 1e-6, 1)
    rate = pressure * share * max(fit, 0.5) / mean / holding_time
    table = {"demand": demand, "batch": batch, "holding_time": holding_time}
    table |= _arrivals(rng, rate, holding_time, fit)
    if batch == 1 and set(table) <= {"demand", "batch", "holding_time", "rate"} and peakedness:
        load = {"load": table["rate"] * holding_time, "peakedness": peakedness}
        table = {"demand": demand, "holding_time": holding_time} | load
    if left and rng.random() < 0.5:
        table["limit"] = rng.randint(0, fit)
    if left and rng.random() < 0.5:
        most = min(table.get("limit", fit), *(left[name] // units for name, units in demand.items()))
        first = next(iter(demand.values()))
        if len(set(demand.values())) == 1 and rng.random() < 0.5:
            table["guarantee_units"] = rng.randint(0, most * first)
        else:
            table["guarantee"] = rng.randint(0, most)
        for name, units in demand.items():
            left[name] -= table.get("guarantee_units", table.get("guarantee", 0) * units)
    return table


def random_model(seed: int, resources: int = 1, capacity: int = 100, policies: bool = False) -> invert.Model:
    """Offered loads run from 1e-6 to 1e3 times the capacity; half of the models are within a factor 3 of it."""
    rng = random.Random(seed)
    sizes = {f"r{i}": rng.randint(capacity // 5, capacity) for i in range(resources)}
    left = dict(sizes)
    pressure = _log_uniform(rng, 1e-6, 1e3) if rng.random() < 0.5 else _log_uniform(rng, 1 / 3, 3)
    count = rng.randint(1, 4) if resources == 1 else rng.randint(resources, resources + 3)
    classes = {}
    for j in range(count):
        route = rng.sample(list(sizes), rng.randint(1, min(resources, 3)))
        demand = {name: rng.choice(DEMANDS if resources == 1 else DEMANDS[:7]) for name in route}
        peakedness = (1, 0.6, 2.5)[(seed + j) % 3] if seed % 2 else None
        classes[f"c{j}"] = _traffic(rng, demand, sizes, left if policies else None, pressure, count, peakedness)
    return invert.Model.from_dict({"resources": sizes, "classes": classes})


def random_hierarchy(seed: int, links: int = 12, capacity: int = 100, mesh: bool = False) -> invert.Model:
    """A tree of up to so many links, whose leaves have up to `capacity` units. Traffic enters at any level.

    The loads and the policies are as in `random_model`. Now and then a link counts in smaller units than the one below.
    With `mesh`, the root has a neighbour, which has traffic of its own and carries some of the root's.
    """
    rng = random.Random(seed)
    count = rng.randint(2, links)
    parents = [None, *(rng.randrange(max(0, i - rng.choice([1, 3, count])), i) for i in range(1, count))]
    steps = [rng.choice([1, 1, 1, 1, 2, 3]) for _ in parents]
    entering = [rng.randint(0 if i in parents else 1, 3) for i in range(count)]

    # A link has most of what the links below it can take, and some room for the classes that enter at it.
    own = [rng.randint(capacity // 5, capacity) if classes else 0 for classes in entering]
    units = own.copy()
    for i in range(count - 1, 0, -1):
        units[parents[i]] += math.ceil(units[i] * steps[i] * rng.uniform(0.5, 1))
    sizes = {f"r{i}": size for i, size in enumerate(units)}
    routes = [{"r0": 1}]
    for i in range(1, count):
        routes.append({name: steps[i] * n for name, n in routes[parents[i]].items()} | {f"r{i}": 1})
    offers = [(routes[i], own[i] / units[i] / entering[i]) for i in range(count) for _ in range(entering[i])]
    if mesh:
        sizes["beside"] = rng.randint(capacity // 5, capacity)
        offers += [({"beside": 1}, 0.4), ({"r0": 1}, 0.1), ({"r0": 1, "beside": 1}, 0.2)]
        if rng.random() < 0.5:
            offers = [(route | {"beside": route["r0"]} if "r1" in route else route, share) for route, share in offers]

    left = dict(sizes) if seed % 3 == 0 else None
    pressure = _log_uniform(rng, 1e-6, 1e3) if rng.random() < 0.3 else _log_uniform(rng, 1 / 3, 3)
    classes = {}
    for j, (route, share) in enumerate(offers):
        width = rng.choice(DEMANDS[:12])
        demand = {name: width * n for name, n in route.items()}
        classes[f"c{j}"] = _traffic(rng, demand, sizes, left, pressure, 1 / share, None)
    if seed % 4 == 1 and count <= 3 and not mesh:  # With a probe the recursion needs a grid of all the links.
        demand = {rng.choice(list(sizes)): rng.choice(DEMANDS)}
        classes["probe"] = {"rate": 0, "demand": demand, "batch": _batch(rng)[0]}
    return invert.Model.from_dict({"resources": sizes, "classes": classes})


def busy_network(seed: int) -> invert.Model:
    """Two or three links of hundreds to a million units, from a light load to deep overload.

    Each link has Poisson traffic of its own, or shares it with one other link, which makes a third one dependent.
    """
    rng = random.Random(seed)
    scale, links = _log_uniform(rng, 300, 1e6 if rng.random() < 0.3 else 5000), ["a", "b", "c"][: rng.randint(2, 3)]
    dependent = len(links) == 3 and rng.random() < 0.3
    routes = [["a", "c"], ["b", "c"]] if dependent else [[name] for name in links]
    classes = {f"base{k}": {"demand": dict.fromkeys(route, 1), "rate": scale} for k, route in enumerate(routes)}
    loads = {name: scale * sum(name in route for route in routes) for name in links}
    for j in range(rng.randint(1, 3)):
        route, units = rng.choice(routes) if dependent else rng.sample(links, 2), rng.choice([1, 1, 2, 3, 4])
        batch, mean = rng.choice(
            [(1, 1), (1, 1), (2, 2), ({"geometric": 0.3}, 1 / 0.7), ({"pmf": [0.5, 0.25], "tail": 0.5}, 2)]
        )
        customers = scale * rng.uniform(0.1, 0.6) / units
        rate, spread = customers / mean, math.sqrt(customers * mean)
        laws: list[dict[str, Any]] = [
            {"rate": rate},
            {"arrivals": "binomial", "sources": math.ceil(3 * rate), "rate": 0.5},
            {"arrivals": "pascal", "rate": 0.8 * rate, "slope": 0.2} if mean == 1 else {"rate": rate},
            {"arrivals": "table", "rates": [1.2 * rate - n / 5 for n in range(int(2 * rate))]}
            if rate < 300
            else {"rate": rate},
        ]
        policies = [{}, {}, {"limit": int(customers + rng.uniform(-1, 3) * spread)}]
        policies.append({"guarantee": max(0, int(customers * 0.9 + rng.uniform(-3, 0) * spread))})
        classes[f"c{j}"] = {"demand": dict.fromkeys(route, units), "batch": batch} | rng.choice(laws)
        classes[f"c{j}"] |= rng.choice(policies)
        for name in route:
            loads[name] += customers * units
    overload = rng.choice([1, 1, 1, 1, 1.05, 1.3, 2])
    resources = {name: int(load / overload + rng.uniform(-1, 5) * math.sqrt(load)) for name, load in loads.items()}
    return invert.Model.from_dict({"resources": resources, "classes": classes})
