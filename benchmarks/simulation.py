"""The speed of the simulation, beside Ciw and the recursion in C; and the models on which its coverage is measured."""

from __future__ import annotations

import math
import random
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import invert
from benchmarks import models
from benchmarks.random_models import random_model
from benchmarks.recursion_in_c import recursion_for
from benchmarks.report import clock, race, table
from benchmarks.scoreboard import TARGETS, at_most, peer, versus
from invert import Geometric, Model, Poisson, Traffic
from invert._model.system import system_of
from invert._simulate import Simulation

_ARRIVALS = 2_000_000  # in a timed run: enough that setting it up and its intervals count for little
_CIW_ARRIVALS = 20_000


def without_product_form(seed: int) -> Model:
    """A small random model with complete batches, trunk reservations or alternatives, or several of those."""
    rng = random.Random(-seed)
    resources = rng.randint(1, 2)
    plain = random_model(seed, resources, 30 if resources == 1 else 8, policies=True)
    streams = system_of(plain).streams
    model: dict[str, Any] = plain.to_dict()
    model["admission"] = rng.choice(["partial", "complete"])
    for k, traffic in enumerate(model["classes"].values()):
        if rng.random() < 0.4 or not k:
            traffic["trunk_reservation"] = 1
        # The chain takes no alternatives for batches whose arrivals depend on the state.
        if rng.random() < 0.6 and not (streams[k].law.state_dependent and not streams[k].tails.single):
            traffic["alternatives"] = [{rng.choice(list(model["resources"])): rng.randint(1, 2)}]
            traffic["alternative_reservation"] = rng.randint(0, 1)
    return Model.from_dict(model)


def large_link(seed: int) -> Model:
    """One class of complete batches, whose load is within some standard deviations of the capacity."""
    rng = random.Random(seed)
    capacity = rng.randint(100, 1000)
    batch, mean = rng.choice([(2, 2), (5, 5), (Geometric(0.5), 2), (Geometric(0.8), 5)])
    load = capacity + rng.uniform(-2, 1) * math.sqrt(capacity * mean)
    return Model({"link": capacity}, {"gangs": Traffic(Poisson(load / mean), batch=batch)}, "complete")


def rare_losses(seed: int) -> Model:
    """A short run sees from no losses to some thousands, and they come in clusters."""
    rng = random.Random(seed)
    batch = rng.choice([1, 1, 3, Geometric(0.5)])
    model = Model({"link": 0}, {"calls": Traffic(Poisson(rng.uniform(2, 100)), batch=batch)})
    return invert.size(model, 10 ** rng.uniform(-6, -2.5)).model


def _rate(model: Model) -> float:
    return sum(traffic.arrivals.rate for traffic in model.classes.values())


def _simulated(model: Model, arrivals: int = _ARRIVALS, warmup: float = 0.0) -> Callable[[], Simulation]:
    return partial(invert.simulate, model, duration=arrivals / _rate(model) - warmup, warmup=warmup)


def _by_ciw(ciw: Any, servers: int, load: float) -> float:
    """The blocking of Erlang's loss system."""
    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(load)],
        service_distributions=[ciw.dists.Exponential(1.0)],
        number_of_servers=[servers],
        queue_capacities=[0],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_time(_CIW_ARRIVALS / load)
    arrivals = run.nodes[0]
    return float(1 - arrivals.number_accepted_individuals / arrivals.number_of_individuals)


def _beside_ciw() -> str:
    ciw = peer("ciw", "Simulation") and sys.modules["ciw"]
    rows = []
    for servers in (10, 100, 1000) if ciw else ():
        model = Model({"link": servers}, {"calls": Traffic(Poisson(servers))})
        (ours, found), (theirs, lost) = race(_simulated(model), partial(_by_ciw, ciw, servers, servers))
        ours, theirs = ours / _ARRIVALS, theirs / _CIW_ARRIVALS
        shares = invert.erlang_b(servers, servers), found["calls"].blocking.value, lost
        rows.append([f"{servers:,}", clock(ours), clock(theirs), versus(theirs, ours), *(f"{b:.3f}" for b in shares)])
    return table(["servers and erlangs", "an arrival", "in Ciw", "ratio", "Erlang B", "simulated", "by Ciw"], rows)


def _growth() -> str:
    """Each run lasts ten holding times or more, so that nearly every arrival also departs."""
    by_capacity = {f"Table 1 at {capacity:.0e}": models.table1(capacity) for capacity in (6e1, 6e3, 6e5)}
    by_classes = {f"{count:,} classes": models.many_classes(count, 10**5) for count in (10, 100, 1000)}
    cases = by_capacity | by_classes
    recursion = recursion_for(models.table1(6e5))
    timings = race(*map(_simulated, cases.values()), *[recursion] * bool(recursion), seconds=2)
    each = {name: seconds / _ARRIVALS for name, (seconds, _) in zip(cases, timings, strict=False)}

    small, _, large = (each[name] for name in by_capacity)
    few, _, many = (each[name] for name in by_classes)
    at_most("A simulated arrival at a capacity of 6e5 against 60", large / small, 1.25)
    at_most("A simulated arrival among 1,000 classes against 10", many / few, 3)
    if recursion:
        arrivals = timings[-1][0] / large
        target = "25,000 arrivals are simulated in the time of the C recursion at 6e5"
        TARGETS.append((target, f"{arrivals:,.0f}", arrivals >= 25_000))
    return table(["model", "an arrival, with its departures"], [[name, clock(time)] for name, time in each.items()])


def _sizing() -> str:
    """Table 1 with complete batches, whose chain is too large."""
    model = Model({"link": 0}, models.table1(1000).classes, "complete")
    start = time.perf_counter()
    design = invert.size(model, 0.01, method="simulation", rtol=0.03)
    seconds = time.perf_counter() - start
    TARGETS.append(("`size` by simulation, 1,000 units of complete batches: 2 min", clock(seconds), seconds <= 120))
    return f"`size` at `rtol=0.03` finds {design.capacity:,} units for Table 1 in complete batches in {clock(seconds)}."


def simulation() -> str:
    return "\n\n".join([_beside_ciw(), _growth(), _sizing()])
