"""Small networks whose failures are rerouted by hand, and solves by the recursion."""

import invert

RING = {"A-B": 2.0, "B-C": 3.0, "A-C": 4.0}
"""A triangle, with the load between the ends of each link."""


def by_recursion(resources, classes):
    result = invert.solve(invert.Model.from_dict({"resources": resources, "classes": classes}), method="recursion")
    return {name: measures.blocking for name, measures in result.classes.items()}


def without_link(loads, failed=None):
    """The classes of a triangle, in which that of the failed link takes the other two. A spur has no other way."""
    classes = {}
    for own, load in loads.items():
        if own != failed:
            classes[own.replace("-", ":")] = {"load": load, "demand": {own: 1}}
        elif own in RING and RING.keys() <= loads.keys():
            classes[own.replace("-", ":")] = {"load": load, "demand": {other: 1 for other in RING if other != own}}
    return classes


def network(loads, capacity):
    topology = {"links": {name: name.split("-") for name in loads}, "weights": dict.fromkeys(loads, 1)}
    resources = dict.fromkeys(loads, capacity)
    return invert.Model.from_dict({"resources": resources, "classes": without_link(loads), "topology": topology})
