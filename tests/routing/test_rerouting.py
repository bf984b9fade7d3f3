"""A routed model with one link out."""

import random
import tomllib
import warnings

import networkx
import pytest

import invert
from invert import Model, ModelError
from invert._errors import Note
from invert._model.model import controls_of
from invert._output.formats import model_file
from invert._paths import ShortestPaths
from invert._rerouting import Rerouting
from tests.helpers import exact_erlang_b
from tests.routing.test_readers import sndlib
from tests.routing.test_route import LINKS, NODES, file, native

pytestmark = pytest.mark.filterwarnings("ignore::invert._errors.Note")

ENDS = {"A-B": ["A", "B"], "B-C": ["B", "C"], "A-C": ["A", "C"], "C-D": ["C", "D"]}


def triangle(classes, /, capacities=(20, 20, 20, 20), others=None, **topology):
    """A triangle with a spur, C-D."""
    topology = {"links": ENDS, "weights": dict.fromkeys(ENDS, 1)} | topology
    resources = dict(zip(ENDS, capacities, strict=True)) | (others or {})
    return Model.from_dict({"resources": resources, "classes": classes, "topology": topology})


def on(*links, width=1, **keys):
    return {"load": 5, "demand": dict.fromkeys(links, width)} | keys


def without(link, model):
    found = Rerouting(model).without(link, model)
    assert found.resources == model.resources
    if found.classes:
        assert Model.from_dict(found.to_dict()) == found
    return found


def paths(model):
    return {name: list(traffic.demand) for name, traffic in model.classes.items()}


def saved(model):
    return Model.from_dict(tomllib.loads("".join(model_file(model, False))))


def as_released(model):
    data = model.to_dict()
    data["topology"] = {key: data["topology"][key] for key in ("links", "nodes", "geographic")}
    return Model.from_dict(data)


def random_network(seed):
    """A ring with chords and parallel links, whose few lengths make many ties."""
    rng = random.Random(seed)
    nodes = rng.sample("ABCDEFG", 7)
    ends = [*zip(nodes, nodes[1:] + nodes[:1], strict=True), *(rng.sample(nodes, 2) for _ in range(5))]
    lengths = ["0.1 km", "200 m", "0.3 km", "1 mi", "1609.344 m"]
    links = [
        {"name": f"L{rng.randrange(10**6)}", "source": a, "target": b, "length": rng.choice(lengths)} for a, b in ends
    ]
    return links, {(a, b): 1 for a in nodes for b in nodes if a != b}


@pytest.mark.parametrize("duplex", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_failure_gives_the_paths_of_the_network_without_that_link(seed, duplex):
    links, demands = random_network(seed)

    def routed(links):
        return invert.route({"links": links, "directed": False}, demands=demands, capacity=9, duplex=duplex)

    model = saved(routed(links))
    rerouting = Rerouting(model)
    shortest = ShortestPaths(model._topology)
    assert {f"{a}:{b}": shortest.between(a, b) for a, b in demands} == paths(model)
    assert sorted(rerouting.links) == sorted(link["name"] for link in links)
    for link in links:
        found = rerouting.without(link["name"], model)
        expected = paths(routed([other for other in links if other is not link]))
        hit = [name for name, path in paths(model).items() if any(link["name"] in one for one in path)]
        assert rerouting.cut_off(link["name"]) == []
        assert {name: set(path) for name, path in paths(found).items()} == {
            name: set(expected[name] if name in hit else path) for name, path in paths(model).items()
        }


@pytest.mark.parametrize("seed", range(4))
def test_one_way_links_against_networkx(seed):
    rng = random.Random(seed)
    graph = networkx.cycle_graph("ABCDEF", networkx.DiGraph)
    graph.add_edges_from(rng.sample("ABCDEF", 2) for _ in range(6))
    networkx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "length")
    model = saved(invert.route(graph, demands={(a, b): 1 for a in graph for b in graph if a != b}, capacity=9))
    rerouting = Rerouting(model)
    for a, b in graph.edges:
        found = rerouting.without(f"{a}-{b}", model)
        left = networkx.restricted_view(graph, [], [(a, b)])
        expected = {
            f"{source}:{target}": ["-".join(pair) for pair in networkx.utils.pairwise(nodes)]
            for source, own in networkx.all_pairs_dijkstra_path(left, weight="length")
            for target, nodes in own.items()
            if source != target
        }
        assert paths(found) == expected
        assert set(rerouting.cut_off(f"{a}-{b}")) == model.classes.keys() - expected.keys()


EACH_WAY = "source,target,km\nA,B,1\nB,A,1\nB,C,1\nC,B,1\nA,C,1\n"


def test_directions_that_a_file_lists_apart_fail_together_only_if_duplex():
    demands = {("A", "B"): 1, ("B", "A"): 1}
    duplex = invert.route(file(EACH_WAY), demands=demands, capacity=9, duplex=True)
    assert Rerouting(duplex).links == ["A-B", "B-C", "A-C"]
    assert paths(without("A-B", duplex)) == {"A:B": ["A-C", "C-B"], "B:A": ["B-C", "C-A"]}
    apart = invert.route(file(EACH_WAY), demands=demands, capacity=9)
    assert paths(without("A-B", apart)) == {"A:B": ["A-C", "C-B"], "B:A": ["B-A"]}
    assert paths(without("B-A", as_released(apart))) == {"A:B": ["A-B"], "B:A": ["B-C", "A-C"]}


def test_a_class_keeps_its_direction_where_its_path_does_not_show_it():
    demands = file("name,source,target,load\nup,A,C,1\ndown,C,A,1\n")
    model = saved(invert.route(file(EACH_WAY), demands=demands, capacity=9))
    assert paths(without("A-C", model)) == {"up": ["A-B", "B-C"], "down": ["C-B", "B-A"]}


def test_a_parallel_link_takes_over_and_a_bundle_fails_whole():
    links = "source,target,km,capacity\nA,B,1,5\nA,B,2,7\n"
    apart = invert.route(file(links), demands={("A", "B"): 4})
    blocking = invert.solve(without("A-B", apart)).classes["A:B"].blocking
    assert blocking == pytest.approx(float(exact_erlang_b(7, 4)), rel=1e-9, abs=0)
    found = without("A-B", invert.route(file(links), demands={("A", "B"): 4}, bundle=True))
    assert not found.classes


def test_a_link_of_no_capacity_is_a_path_that_blocks():
    model = triangle({"x": on("A-C"), "y": on("C-D")}, (0, 9, 9, 9))
    with pytest.warns(Note, match="with a capacity of 0, and are always blocked"):
        assert invert.solve(without("A-C", model)).classes["x"].blocking == 1


def test_hop_limits_and_admissible_paths_still_hold():
    def far(most, **parts):
        links = [*LINKS, ("L5", "A", "C", 999), ("L6", "D", "E", 1), ("L7", "E", "C", 1)]
        network = sndlib(native, 1, most, nodes=NODES | {"E": (3, 3)}, links=links, **parts)
        return saved(invert.route(network, weight="capacity"))

    assert paths(without("L4", far(2)))["far"] == ["L1", "L2"]
    with pytest.warns(Note, match="'far' hold after a failure too"):
        assert Rerouting(far(1)).cut_off("L5") == ["far"]
    listed = far("UNLIMITED", paths={"far": [["L3", "L4"], ["L5"]]})
    assert paths(without("L4", listed))["far"] == ["L5"]


def test_a_model_of_the_last_release_goes_by_positions_or_by_hops():
    graph = networkx.Graph(["AB", "AC", "CD", "DB", "AE", "EB"])
    by_hops = as_released(invert.route(graph, demands={("A", "B"): 1}, capacity=9))
    with pytest.warns(Note, match="fewest hops"):
        assert paths(without("A-B", by_hops)) == {"A:B": ["A-E", "B-E"]}
    data = by_hops.to_dict()
    data["topology"]["nodes"] = {"A": [0, 0], "B": [3, 0], "C": [1, 1], "D": [2, 1], "E": [1, -9]}
    with pytest.warns(Note, match="by the positions"):
        assert paths(without("A-B", Model.from_dict(data))) == {"A:B": ["A-C", "C-D", "B-D"]}


def test_a_freshly_routed_model_needs_no_note():
    model = invert.route(file(native()))
    with warnings.catch_warnings(action="error"):
        assert without("L1", model) != model


def test_units_and_shares_follow_the_class_into_other_scenarios():
    def model(*path, first="1 Gbit/s", load=5):
        keys = {"load": load, "limit": "50%", "guarantee": "20 Mbit/s", "trunk_reservation": "10%"}
        return triangle({"x": on(*path, width="10 Mbit/s") | keys}, (first, "400 Mbit/s", "2 Gbit/s", "1 Gbit/s"))

    rerouting = Rerouting(model("A-C"))
    found = rerouting.without("A-C", model("A-C"))
    assert found == model("A-B", "B-C")
    assert controls_of(found, found.classes["x"])[:4] == (20, 2, 0, {"A-B": 10, "B-C": 4})
    finer = rerouting.without("A-C", model("A-C", first="0.201 Gbit/s", load=7))
    assert finer == model("A-B", "B-C", first="0.201 Gbit/s", load=7)
    assert controls_of(finer, finer.classes["x"]).limit == 10


def test_a_guarantee_that_does_not_fit_lapses_with_a_note():
    classes = {"x": on("A-C", guarantee=8), "y": on("A-B", guarantee=12)}
    assert without("A-C", triangle(classes)).classes["x"].guarantee == 8
    with pytest.warns(Note, match="when 'A-C' fails, the guarantee of 'x' does not fit"):
        found = without("A-C", triangle(classes, (19, 20, 20, 20)))
    assert [traffic.guarantee for traffic in found.classes.values()] == [0, 12]
    with pytest.warns(Note, match="lapses"):
        found = without("A-C", triangle({"x": on("A-C", guarantee=8, limit="50%")}, (10, 20, 20, 20)))
    assert controls_of(found, found.classes["x"])[:2] == (5, 0)


def test_a_reservation_by_link_stays_with_its_links():
    model = triangle({"x": on("A-C", "C-D", trunk_reservation={"A-C": 2, "C-D": 3})})
    with pytest.warns(Note, match="trunk reservation of 'x' is given link by link"):
        assert without("A-C", model).classes["x"].trunk_reservation == {"C-D": 3}


def test_alternatives():
    around = {"A-B": 1, "B-C": 1}
    model = triangle({"x": on("A-C", alternatives=[around], alternative_reservation=2)})
    assert without("A-B", model) == triangle({"x": on("A-C")})
    assert without("A-C", model) == triangle({"x": on("A-B", "B-C")})
    assert without("C-D", model) == model

    def with_a_satellite(table):
        return triangle({"x": table}, others={"satellite": 4})

    model = with_a_satellite(on("C-D", guarantee=1, alternatives=[{"satellite": 2}], alternative_reservation=1))
    with pytest.warns(Note, match="only the alternatives of 'x' are left, on which a guarantee does not hold"):
        assert without("C-D", model) == with_a_satellite(on("satellite", width=2, trunk_reservation=1))


def test_what_is_no_link_stays():
    model = triangle({"x": {"load": 1, "demand": {"cpu": 7, "A-C": 2}}, "y": on("cpu")}, others={"cpu": 30})
    with pytest.warns(Note, match="no link 'cpu'"):
        found = without("A-C", model)
    assert found.classes["x"].demand == {"cpu": 7, "A-B": 2, "B-C": 2}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Model({"link": 5}, {"x": invert.Traffic(invert.Load(1))}), "topology: is missing"),
        (triangle({"x": on("A-B", "C-D")}), "classes.x.demand: its links do not form one path"),
        (triangle({"x": on("A-B", "B-C", "A-C")}), "do not form one path"),
        (triangle({"x": on("A-C", "B-C", "C-D")}), "do not form one path"),
        (triangle({"x": on("A-C", "B-C")}, one_way=["A-C", "B-C"]), "do not form one path"),
        (triangle({"x": {"load": 1, "demand": {"A-C": 1, "C-D": 2}}}), "differs from link to link"),
        (triangle({"x": on("A-C", width="1 Mbit/s")}, (0, "9 Mbit/s", "9 Mbit/s", 0)), "A-B: is not counted as"),
        (triangle({"x": on("A-B")}, classes={"x": {"ends": ["A", "D"]}}), "ends: are not those of the class's path"),
    ],
)
def test_what_cannot_be_rerouted(model, message):
    with pytest.raises(ModelError, match=message):
        without("A-C", model)


def test_the_scenario_must_keep_the_routes_and_name_a_link():
    model = triangle({"x": on("A-C")})
    with pytest.raises(ModelError, match="must use the same resources"):
        Rerouting(model).without("A-B", triangle({"x": on("A-B")}))
    with pytest.raises(ModelError, match="unknown link 'A-X'"):
        without("A-X", model)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weights": {"A-B": 1}}, "weights.B-C: is missing"),
        ({"weights": {"A-B": -1}}, "weights.A-B"),
        ({"weights": {"A-B": "1/0"}}, "weights.A-B"),
        ({"weights": {"A-X": 1}}, "unknown link"),
        ({"one_way": "A-B"}, "must be a list"),
        ({"duplex": {"L": ["A-B", "B-C"]}}, "opposite directions"),
        ({"classes": {"x": {"hops": 3}}}, "classes.x.hops"),
        ({"classes": {"x": {"paths": [[]]}}}, "list of paths"),
        ({"classes": {"x": {"paths": [[["A-B"]]]}}}, "unknown link"),
    ],
)
def test_bad_keys_of_a_topology(keys, message):
    with pytest.raises(ModelError, match=f"topology.*{message}"):
        triangle({"x": on("A-C")}, **keys)
