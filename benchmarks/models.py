"""The models that are timed."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Sequence

import numpy as np

from invert import Geometric, Model, Poisson, Traffic


def table1(capacity: float) -> Model:
    """Table 1 of Choudhury, Leung and Whitt, at any capacity."""
    narrow = Traffic(Poisson(capacity / 6), batch=Geometric(0.2))
    return Model({"link": capacity}, {"narrow": narrow, "wide": Traffic(Poisson(capacity / 30), 12, Geometric(0.5))})


def many_classes(count: int, capacity: int = 10**6) -> Model:
    """All different, with demands up to 20 and geometric batches, together offering the capacity."""
    rng, classes = random.Random(count), {}
    for j in range(count):
        demand, ratio = rng.randint(1, 20), rng.uniform(0.1, 0.6)
        classes[f"c{j}"] = Traffic(Poisson(capacity / count / demand * (1 - ratio)), demand, Geometric(ratio))
    return Model({"link": capacity}, classes)


def sliced(count: int, capacity: int) -> Model:
    """Every class has a guarantee just below its load and a limit just above."""
    rng, mean = random.Random(count), capacity / count

    def near(low: float, high: float) -> int:
        return round(mean + rng.uniform(low, high) * math.sqrt(mean))

    classes = {
        f"c{j}": Traffic(Poisson(near(-0.5, 0.5)), limit=near(1, 2.4), guarantee=near(-2, -0.3)) for j in range(count)
    }
    return Model({"link": capacity}, classes)


def network(links: int, capacity: float, routes: Sequence[Sequence[int]], load: float = 0.98) -> Model:
    """Poisson routes of equal load, which offer half of the busiest link; local traffic makes up the rest."""
    degrees = [sum(i in route for route in routes) for i in range(links)]
    each = capacity / 2 / max(degrees)
    local = {f"local{i}": Traffic(Poisson(capacity * load - each * n), {f"l{i}": 1}) for i, n in enumerate(degrees)}
    through = {f"route{k}": Traffic(Poisson(each), {f"l{i}": 1 for i in route}) for k, route in enumerate(routes)}
    return Model({f"l{i}": capacity for i in range(links)}, local | through)


def ring(links: int, capacity: float, load: float = 0.98) -> Model:
    return network(links, capacity, [(i, (i + 1) % links) for i in range(links)], load)


def star(links: int, capacity: float, load: float = 0.98) -> Model:
    return network(links, capacity, [(0, i) for i in range(1, links)], load)


def tree(links: int, capacity: float, load: float = 0.98) -> Model:
    return network(links, capacity, [((i - 1) // 2, i) for i in range(1, links)], load)


def clique(links: int, capacity: float, load: float = 0.98) -> Model:
    """Fully coupled: a route over every pair of links."""
    return network(links, capacity, list(itertools.combinations(range(links), 2)), load)


def band(links: int, width: int, capacity: float, load: float = 0.98) -> Model:
    """Links in a row, of which every `width` neighbours are fully coupled."""
    routes = [(i, j) for i in range(links) for j in range(i + 1, min(i + width, links))]
    return network(links, capacity, routes, load)


def access_tree(fanouts: Sequence[int], scale: float = 1.0, slack: float = 2.0) -> Model:
    """Each link has the next fanout's number of links below it. A leaf has voice, data and video of unequal loads.

    The loads are multiplied by `scale`, and every link has `slack` standard deviations more than it is offered.
    """
    rng = np.random.default_rng(0)
    resources, classes = {}, {}
    offered: dict[str, np.ndarray] = {}  # the mean and the variance of the units
    for place in itertools.product(*map(range, fanouts)):
        route = [".".join(["core", *map(str, place[:depth])]) for depth in range(len(place) + 1)]
        for service, units, load in (("voice", 1, 70), ("data", 4, 18), ("video", 10, 7)):
            load *= scale * rng.uniform(0.7, 1.3)
            classes[f"{route[-1]} {service}"] = Traffic(Poisson(load), dict.fromkeys(route, units))
            for name in route:
                offered[name] = offered.get(name, 0) + load * np.array([units, units**2])
    for name, (mean, variance) in offered.items():
        # The links below already hold back some of the load, so a link above them is given less slack.
        own_slack = slack if name.count(".") == len(fanouts) else slack - 1.5
        resources[name] = int(mean + own_slack * math.sqrt(variance))
    return Model(resources, classes)
