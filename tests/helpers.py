"""Independent references, and small conveniences."""

import itertools
import math
from fractions import Fraction
from pathlib import Path

import invert
from invert._methods.answer import MEASURES
from invert._model.model import route_of

ROOT = Path(__file__).parent.parent


def example(name):
    return invert.load(ROOT / "invert" / "examples" / f"{name}.toml")


def link(capacity, admission="partial", **classes):
    return invert.Model.from_dict({"resources": {"link": capacity}, "classes": classes, "admission": admission})


def assert_agree(found, reference):
    """Every measure is within the errors that the two claim, which are within 1e-9; a zero is exactly zero."""
    for name, truth in reference.classes.items():
        assert 0 <= found[name].error <= 1e-9
        allowed = found[name].error + truth.error
        for key in MEASURES:
            got, want = getattr(found[name], key), getattr(truth, key)
            assert abs(got - want) <= allowed * want, (name, key, got, want)
        logs = found[name].log10_blocking, truth.log10_blocking
        assert logs[0] == logs[1] or abs(logs[0] - logs[1]) * math.log(10) <= allowed, (name, logs)


def exact_erlang_b(servers, load):
    terms = [Fraction(load) ** n / math.factorial(n) for n in range(servers + 1)]
    return terms[-1] / sum(terms)


def enumerated(model):
    """The stationary law of the customers of single Poisson classes, by listing the states."""
    routes = [route_of(model, traffic) for traffic in model.classes.values()]
    ranges = [range(min(model.resources[r] // a for r, a in route.items()) + 1) for route in routes]
    weights = {}
    for state in itertools.product(*ranges):
        held, weight = dict.fromkeys(model.resources, 0), Fraction(1)
        for n, traffic, route in zip(state, model.classes.values(), routes, strict=True):
            weight *= (
                Fraction(traffic.arrivals.rate) ** n / math.factorial(n) * (traffic.limit is None or n <= traffic.limit)
            )
            for resource, a in route.items():
                held[resource] += max(n * a, traffic.guarantee * a, traffic.guarantee_units)
        if weight and all(held[resource] <= units for resource, units in model.resources.items()):
            weights[state] = weight
    total = sum(weights.values())
    return {state: weight / total for state, weight in weights.items()}, total
