"""The failure of each link in turn: which classes it hits, and where they go."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from invert import _checks as check
from invert._errors import ModelError
from invert._files.network_notes import listing, note
from invert._model.copies import with_classes_moved
from invert._model.model import Model, resource_scale, route_of, routes_of, topology_of
from invert._model.topology import PathRule
from invert._model.traffic import Traffic
from invert._paths import ShortestPaths
from invert._rerouting.ends import ends_of, with_weights
from invert._rerouting.moves import Route, has_guarantee, on_path, with_routes, without_guarantee

_NO_RULE = PathRule()


class Rerouting:
    """Moves the classes of a routed model off a link that is out, each to the shortest path that is left.

    Paths are chosen as `route` chose them, within a class's admissible paths and its most links, and whatever the
    capacities are. So a class may move to a link of capacity 0, where it is always blocked. A class keeps its width,
    its controls, and whatever it holds that is no link. Shares are then those of the new path. An alternative that
    crosses the link is out with it.

    links: what can fail, in order. A duplex link fails in both directions, and a bundle as a whole.
    """

    def __init__(self, model: Model) -> None:
        topology = topology_of(model)
        if topology is None or not topology.links:
            raise ModelError("is missing, so no link can fail; build the model with `invert route`", "topology")
        self._first = model
        self._paths = {}
        for name, traffic in model.classes.items():
            if path := [resource for resource in route_of(model, traffic) if resource in topology.links]:
                _require_one_width(model, name, path)
                self._paths[name] = path
        self._topology = with_weights(topology, self._paths)
        directed = self._topology.directed()
        self._ends = {
            name: ends_of(name, path, self._topology, directed)
            for name, path in self._paths.items()
            if not self._rule(name).paths
        }

        self._resources = topology.whole_links()
        self.links = list(self._resources)
        # By link, the classes that may use it in any choice; and once it has failed, the new paths of those it hits.
        self._users: dict[str, list[str]] = {link: [] for link in self.links}
        self._detours: dict[str, dict[str, list[str] | None]] = {}
        owners = {resource: link for link, resources in self._resources.items() for resource in resources}
        for name, traffic in model.classes.items():
            used = {resource for route in routes_of(model, traffic) for resource in route}
            for link in {owners[resource] for resource in used if resource in owners}:
                self._users[link].append(name)
        self._checked = model.classes
        self._note_what_stays(model)

    def cut_off(self, link: str) -> list[str]:
        """The classes to which the failure of a link leaves no path. Their blocking is 1."""
        return [name for name in self._users[link] if not any(self._routes_left(self._first, name, link))]

    def without(self, link: str, model: Model) -> Model:
        """The model with a link out. It has the same resources and capacities, and the classes that are not cut off.

        `model` is the first one, or one that differs in anything but the resources that its classes use. If every
        class is cut off, the result has none, and must not be solved.

        A guarantee moves with its class. Where it does not fit the new path, it lapses, with a `Note`.
        """
        check.choice(link, self._resources, "failures", "link")
        self._require_same_routes(model)
        classes = dict(model.classes)
        rerouted = []
        demoted = []
        for name in filter(classes.__contains__, self._users[link]):
            first, alternatives = self._routes_left(model, name, link)
            if not first and not alternatives:
                del classes[name]
                continue
            if not first and has_guarantee(classes[name]):
                demoted.append(name)
            if self._detours_around(link).get(name):
                rerouted.append(name)
            classes[name] = with_routes(classes[name], first, alternatives)
        when = f"when {check.show(link)} fails"
        if demoted:
            note(f"{when}, only the alternatives of {listing(demoted)} are left, on which a guarantee does not hold")
        if closed := _closed_links(model, classes, rerouted):
            note(f"{when}, some classes move to {listing(closed)}, with a capacity of 0, and are always blocked there")
        return _with_guarantees_that_fit(model, classes, rerouted, link)

    def _routes_left(self, model: Model, name: str, link: str) -> tuple[Route | None, list[Route]]:
        """The first choice of a class, if it has one while the link is out; and its alternatives that avoid it."""
        route, *alternatives = routes_of(model, model.classes[name])
        alternatives = [other for other in alternatives if other.keys().isdisjoint(self._resources[link])]
        detours = self._detours_around(link)
        if name not in detours:
            return route, alternatives
        path = detours[name]
        if path is None:
            return None, alternatives
        return on_path(route, self._topology.links, path), alternatives

    def _rule(self, name: str) -> PathRule:
        return self._topology.classes.get(name, _NO_RULE)

    def _detours_around(self, link: str) -> dict[str, list[str] | None]:
        """The new path, if any, of each class whose first choice crosses the link."""
        if link not in self._detours:
            out = set(self._resources[link])
            hit = [name for name in self._users[link] if not out.isdisjoint(self._paths.get(name, ()))]
            shortest = ShortestPaths(self._topology, out)
            self._detours[link] = {name: self._detour(name, shortest) for name in hit}
        return self._detours[link]

    def _detour(self, name: str, shortest: ShortestPaths) -> list[str] | None:
        rule = self._rule(name)
        if rule.paths:
            path = shortest.among(rule.paths, rule.most_links)
        else:
            path = shortest.between(*self._ends[name], rule.most_links)
        _require_one_measure(self._first, name, self._paths[name][0], path or ())
        return path

    def _require_same_routes(self, model: Model) -> None:
        """The paths that are kept would be wrong for a class that has been put on other links."""
        if model.classes is self._checked:
            return
        for name, traffic in model.classes.items():
            known = self._first.classes.get(name)
            if known is traffic or (known and _has_same_demands(known, traffic)):
                continue
            if known is None or _resources_of(model, traffic) != _resources_of(self._first, known):
                problem = "must use the same resources in every scenario, if links are to fail"
                raise ModelError(problem, f"classes.{name}.demand")
            _require_one_width(model, name, self._paths.get(name, ()))
        self._checked = model.classes

    def _note_what_stays(self, model: Model) -> None:
        """Say what a failure does not change, and what may keep a class from a path."""
        topology = self._topology
        if others := [name for name in model.resources if name not in topology.links]:
            note(f"the topology has no link {listing(others)}; such resources never fail, and classes keep them")
        if unknown := [name for name in topology.classes if name not in model.classes]:
            note(f"topology.classes names {listing(unknown)}, which the model lacks; those entries were not used")
        rules = {name: self._rule(name) for name in self._paths}
        if bound := [name for name, rule in rules.items() if rule.paths or rule.most_links is not None]:
            note(
                f"the admissible paths or the most links of {listing(bound)} hold after a failure too, "
                "so a class may be cut off although its nodes are still joined"
            )
        if tabled := [name for name in self._paths if isinstance(model.classes[name].trunk_reservation, Mapping)]:
            note(
                f"the trunk reservation of {listing(tabled)} is given link by link, so there is none on the links "
                "that a failure moves the class to; one value would hold on any path"
            )


def _has_same_demands(one: Traffic, other: Traffic) -> bool:
    return one.demand == other.demand and one.alternatives == other.alternatives


def _resources_of(model: Model, traffic: Traffic) -> list[Collection[str]]:
    return [route.keys() for route in routes_of(model, traffic)]


def _require_one_width(model: Model, name: str, path: Sequence[str]) -> None:
    route = route_of(model, model.classes[name])
    if len({route[link] for link in path}) > 1:
        problem = "differs from link to link, so it is unknown on another path; give the class one width"
        raise ModelError(problem, f"classes.{name}.demand")


def _require_one_measure(model: Model, name: str, old: str, path: Sequence[str]) -> None:
    """Resources of one kind share their whole unit, so a width needs no converting. Others cannot be compared."""

    def kind(link: str) -> str | None:
        unit = resource_scale(model, link).unit
        return unit.kind if unit else None

    for link in path:
        if kind(link) != kind(old):
            raise ModelError(
                f"is not counted as {check.show(old)} is, so the class {check.show(name)} cannot move to it; "
                "give the capacities of all links in units of one kind",
                f"resources.{link}",
            )


def _closed_links(model: Model, classes: Mapping[str, Traffic], rerouted: Sequence[str]) -> list[str]:
    """The resources with no capacity that the rerouted classes have newly come to."""
    reached = {resource for name in rerouted for resource in _new_resources(model, name, classes[name])}
    return [resource for resource, capacity in model.resources.items() if not capacity and resource in reached]


def _new_resources(model: Model, name: str, moved: Traffic) -> set[str]:
    return route_of(model, moved).keys() - route_of(model, model.classes[name]).keys()


def _with_guarantees_that_fit(model: Model, classes: dict[str, Traffic], rerouted: Sequence[str], link: str) -> Model:
    """Where guarantees overfill a link, those of all its newcomers lapse. So does one that passes its class's limit."""
    lapsed: list[str] = []
    while True:
        try:
            changed = with_classes_moved(model, classes)
            break
        except ModelError as error:
            blamed = [name for name in rerouted if error.key in _keys_at_stake(model, name, classes[name])]
            if not blamed:
                raise ModelError(str(error), f"failure of {link}") from None
            classes |= {name: without_guarantee(classes[name]) for name in blamed}
            lapsed += blamed
    if lapsed:
        note(f"when {check.show(link)} fails, the guarantee of {listing(lapsed)} does not fit the new path, and lapses")
    return changed


def _keys_at_stake(model: Model, name: str, moved: Traffic) -> list[str]:
    """The keys at which the guarantee of a class that has moved can make a model invalid."""
    if not has_guarantee(moved):
        return []
    own = [f"classes.{name}.guarantee", f"classes.{name}.guarantee_units"]
    return own + [f"resources.{link}" for link in _new_resources(model, name, moved)]
