"""From a network in any format to its model."""

import contextlib
import json
import tomllib

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import invert
from invert._files.source import File
from tests.files.test_files import FUZZ
from tests.files.test_workbooks import xlsx
from tests.helpers import ROOT, exact_erlang_b

pytestmark = pytest.mark.filterwarnings("ignore::invert._errors.Note")

# From A to C the way over Bå is the shorter, and that over D is dearer only in length.
NODES = {"A": (0, 0), "Bå": (1, 0.1), "C": (2, 0), "D": (1, 5)}
LINKS = [("L1", "A", "Bå", 100), ("L2", "Bå", "C", 90), ("L3", "A", "D", 80), ("L4", "C", "D", 70)]
DEMANDS = [("far", "A", "C", 30), ("near", "Bå", "A", 20.5), ("none", "D", "A", 0)]
LOADS = {(a, b): load for _, a, b, load in DEMANDS}


def native(nodes=NODES, links=LINKS, demands=DEMANDS, paths=None):
    sections = {
        "NODES": [f"{name} ( {at[0]} {at[1]} ) BORDERNODE" if at else name for name, at in nodes.items()],
        "LINKS": [f"{name} ( {a} {b} ) {units} 0 1 0 ( 40 9 )" for name, a, b, units in links],
        "DEMANDS": [f"{name} ( {a} {b} ) 1 {load} UNLIMITED # a remark" for name, a, b, load in demands],
        "ADMISSIBLE_PATHS": [
            f"{name} (\n" + "\n".join(f"P{k} ( {' '.join(path)} )" for k, path in enumerate(listed)) + "\n)"
            for name, listed in (paths or {}).items()
        ],
    }
    head = "?SNDlib native format; type: network; version: 1.0\n"
    return head + "".join(f"{name} (\n" + "\n".join(lines) + "\n)\n" for name, lines in sections.items())


def xml(nodes=NODES, links=LINKS, demands=DEMANDS, paths=None, encoding="UTF-8"):
    def tag(name, *content, **keys):
        attributes = "".join(f' {key}="{value}"' for key, value in keys.items())
        return f"<{name}{attributes}>{''.join(map(str, content))}</{name}>"

    def ends(a, b):
        return tag("source", a) + tag("target", b)

    def listed(name):
        own = (tag("admissiblePath", *(tag("linkId", link) for link in path)) for path in (paths or {}).get(name, []))
        return tag("admissiblePaths", *own)

    places = (
        tag("node", tag("coordinates", tag("x", at[0]), tag("y", at[1])) if at else "", id=n) for n, at in nodes.items()
    )
    edges = (
        tag("link", ends(a, b), tag("preInstalledModule", tag("capacity", units)), id=n) for n, a, b, units in links
    )
    loads = (tag("demand", ends(a, b), tag("demandValue", load), listed(n), id=n) for n, a, b, load in demands)
    structure = tag("networkStructure", tag("nodes", *places), tag("links", *edges))
    body = tag("network", structure, tag("demands", *loads), xmlns="http://sndlib.zib.de/network")
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{body}'


def graph():
    made = nx.Graph()
    made.add_nodes_from((name, {"lon": float(x), "lat": float(y)}) for name, (x, y) in NODES.items())
    made.add_edges_from((a, b, {"id": name, "capacity": units}) for name, a, b, units in LINKS)
    return made


def file(content, name="net"):
    return File(content if isinstance(content, bytes) else content.encode(), name)


def routes(model):
    return sorted((traffic.arrivals.erlangs, sorted(traffic.demand)) for traffic in model.classes.values())


ROUTES = [(20.5, ["L1"]), (30, ["L1", "L2"])]
FORMS = {
    "native": native(),
    "xml": xml(),
    "latin-1": xml(encoding="ISO-8859-1").encode("latin-1"),
    "utf-16": xml(encoding="UTF-16").encode("utf-16"),
    "gb18030": xml(encoding="GB18030").encode("gb18030"),
    "gml": "\n".join(nx.generate_gml(graph())),
    "graphml": "\n".join(nx.generate_graphml(graph())),
    "node-link": json.dumps(nx.node_link_data(graph(), edges="edges")),
    "older node-link": json.dumps(nx.node_link_data(graph(), edges="links")),
    "table": "Link;From;To;Capacity;Length (km)\n" + "".join(f"{n};{a};{b};{u};{200 - u},5\n" for n, a, b, u in LINKS),
    "workbook": xlsx(
        {"links": [["id", "source", "target", "capacity", "km"], *([*link, 200 - link[3]] for link in LINKS)]}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_model(form, run, tmp_path):
    model = invert.route(file(FORMS[form]), demands=LOADS)
    assert (model.resources, routes(model)) == ({name: units for name, _, _, units in LINKS}, ROUTES)
    (tmp_path / "net").write_bytes(file(FORMS[form]).data)
    done = run("solve", "net", "--capacity", "5")
    assert done.code == 2
    assert "invert route net --blocking" in done.err


@pytest.mark.parametrize(
    "demands",
    [
        {"A": {"C": 30}, "Bå": {"A": 20.5}},
        {"far": {"source": "A", "target": "C", "load": 30}, ("bå", "a"): {"load": 20.5}},
        np.array([[0, 0, 30, 0], [20.5, 0, 0, 0], [0] * 4, [0] * 4]),
        pd.DataFrame({"source": ["A", "Bå"], "target": ["C", "A"], "load": [30, 20.5]}),
        pd.DataFrame({"C": {"A": 30}, "A": {"Bå": 20.5}}),
        file("source,target,demand\nA,C,30\nBå,A,20.5\nD,D,0\n"),
        file("Busy hour\nFrom;To;Traffic (Erl)\nA;C;30\nBå;A;20,5\nTotal;;50,5\n"),
        file("from/to,A,Bå,C,Total\nA,-,,30,30\nBå,20.5,-,0,20.5\nTotal,20.5,0,30,50.5\n"),
        file('"A" "C"\n"A" 0 30\n"Bå" 20.5 0\n'.replace(" ", "\t")),
        file("C,Remarks,From,A\n30,busy,A,\n0,,Ba\u030a,20.5\n"),
        file(xml(links=[])),
    ],
)
def test_every_form_of_demands(demands):
    assert routes(invert.route(graph(), demands=demands)) == ROUTES


def test_a_node_in_two_spellings_is_one_node():
    with pytest.warns(UserWarning, match="line 3: 'LYON.' was read as the node 'Lyon'"):
        model = invert.route(file("from,to\nParis,Lyon\nLYON.,Nice\n"), demands={("Paris", "Nice"): 1}, capacity=5)
    assert routes(model) == [(1, ["Lyon-Nice", "Paris-Lyon"])]


def test_ids_units_and_sizes():
    model = invert.route(file(native()), unit=4)
    assert (list(model.classes), model.resources["L2"], routes(model)[1][0]) == (["far", "near"], 22, 7.5)
    assert invert.route(file(native()), capacity={"L2": 7}).resources == {"L1": 100, "L2": 7, "L3": 80, "L4": 70}
    sized = invert.route(file(native()), blocking=0.01).resources
    assert exact_erlang_b(sized["L1"], 50.5) <= 0.01 < exact_erlang_b(sized["L1"] - 1, 50.5)
    assert sized["L3"] == 0
    model = invert.route(graph(), demands={("A", "C"): "60 Mbit/s"}, capacity="1 Gbit/s", unit="2 Mbit/s")
    assert (model.resources["L1"], routes(model)) == (500, [(30, ["L1", "L2"])])


def test_other_keys_of_a_class():
    demands = file("name,source,target,load,demand,peakedness\nvoice,A,C,30,1,1\nvideo,A,C,4,6,1.5\n")
    model = invert.route(graph(), demands=demands, blocking=0.01)
    assert model.classes["video"] == invert.Traffic(invert.Load(4, 1.5), {"L1": 6, "L2": 6})
    alone = invert.Model({"L": 0}, {"a": invert.Traffic(invert.Load(30)), "b": invert.Traffic(invert.Load(4, 1.5), 6)})
    assert model.resources["L1"] == invert.size(alone, {"a": 0.01, "b": 0.01}).capacity


def test_weights_ties_and_admissible_paths():
    def path(**options):
        return sorted(invert.route(**options).classes["far"].demand)

    for links in (LINKS, LINKS[::-1]):
        assert path(network=file(native(links=links)), weight="hops") == ["L1", "L2"]
        assert path(network=file(native(links=links)), weight="capacity") == ["L3", "L4"]
    direct = [*LINKS, ("L5", "A", "C", 9)]
    for form in (native, xml):
        assert path(network=file(form(links=direct))) == ["L5"]
        assert path(network=file(form(links=direct, paths={"far": [["L3", "L4"], ["L1", "L2"]]}))) == ["L1", "L2"]
    with pytest.warns(UserWarning, match="fewest hops"):
        assert path(network=file(native(NODES | {"D": None}))) == ["L1", "L2"]


def test_directions_parallel_links_and_repeated_labels():
    both = [*LINKS, *((f"{name}r", b, a, units) for name, a, b, units in LINKS)]
    assert routes(invert.route(file(native(links=both)))) == [(20.5, ["L1r"]), (30, ["L1", "L2"])]
    assert routes(invert.route(file(native(links=[*LINKS, ("L9", "Bå", "A", 5)])))) == ROUTES
    gml = 'graph [ node [ id 0 label "X" ] node [ id 1 label "X" ]' + " edge [ source 0 target 1 ]" * 2 + " ]"
    model = invert.route(file(gml), demands={(0, 1): 2}, capacity=5)
    assert (list(model.resources), list(model.classes)) == (["X (0)-X (1)", "X (0)-X (1) (2)"], ["X (0):X (1)"])


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (native(NODES | {"E": (3, 3)}, demands=[("lost", "A", "E", 1)]), {}, "demand lost: has no path.*--demands"),
        (native(demands=[("d", "A", "Ba", 1)]), {}, "demand d: unknown node 'Ba'"),
        (native(links=[("L", "A", "Z", 1)]), {}, "link L: unknown node 'Z'"),
        (native(demands=[]), {}, "has no demands.*--demands"),
        (native(demands=[("d", "A", "C", -1)]), {}, "demand d: load: must be 0 or more"),
        (native(links=[(*link[:3], 0) for link in LINKS]), {}, "has no capacities.*--capacity.*--blocking"),
        (native(links=[LINKS[0], (*LINKS[1][:3], 0)]), {}, "the link 'L2' has no capacity"),
        (native(paths={"far": [["L1"]]}), {}, "does not join"),
        (native(), {"weight": "delay"}, "has no 'delay'; --weight may be 'length', 'hops', 'capacity'"),
        (native(), {"unit": "2 Mbit/s"}, "has no unit"),
        (native(), {"capacity": 5, "blocking": 0.1}, "one of the two"),
        (native()[:-4], {}, "cut short"),
        (xml().replace("\n", '\n<!DOCTYPE network [<!ENTITY a "A">]>'), {}, "entities, which are never expanded"),
        ('<!DOCTYPE graphml [<!ENTITY a SYSTEM "a.txt">]><graphml>&a;</graphml>', {}, "never expanded"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', {}, "unknown node 2"),
        ("x,y\n1,2\n", {}, "needs the columns source and target"),
    ],
)
def test_what_is_wrong_is_named(network, options, message):
    with pytest.raises(invert.ModelError, match=message):
        invert.route(file(network), **options)


def test_the_command_prints_the_model_and_names_stay_text(run):
    odd = 'a"b.c\x1b[2J\x9b\u202e'
    network = json.dumps(
        {"nodes": [{"id": odd}, {"id": "b"}], "links": [{"source": odd, "target": "b"}]}
        | {"graph": {"demands": {odd: {"b": 3}}}}
    )
    done = run("route", "-", "--capacity", "5", stdin=network)
    assert done.out.replace("\n", "").isprintable()
    assert invert.Model.from_dict(tomllib.loads(done.out)) == invert.route(file(network), capacity=5)


def test_the_bundled_network_is_too_wide_to_solve_and_is_sampled():
    model = invert.route(ROOT / "invert" / "examples" / "europe.txt", blocking=0.01)
    with pytest.raises(invert.TooLargeError, match="'sampling'"):
        invert.solve(model)
    a, b = (invert.solve(model, method=method, rtol=0.03) for method in ("sampled-inversion", "gibbs"))
    assert max(abs(a[name].blocking / b[name].blocking - 1) for name in model.classes) < 0.08


@st.composite
def networks(draw):
    names = draw(st.lists(st.text("abXYé_1.-", min_size=1, max_size=3), min_size=2, max_size=6, unique=True))
    nodes = {name: (draw(st.integers(-170, 170)), draw(st.integers(-80, 80))) for name in names}
    pairs = [(names[draw(st.integers(0, k - 1))], names[k]) for k in range(1, len(names))]
    pairs += draw(st.lists(st.sampled_from([(a, b) for k, b in enumerate(names) for a in names[:k]]), max_size=4))
    links = [(f"L{k}", a, b, draw(st.integers(1, 999))) for k, (a, b) in enumerate(pairs)]
    ends = draw(st.lists(st.permutations(names), min_size=1, max_size=4))
    return nodes, links, [(f"D{k}", a, b, draw(st.integers(1, 999)) / 8) for k, (a, b, *_) in enumerate(ends)]


@settings(FUZZ, max_examples=100)
@given(networks())
def test_both_sndlib_formats_read_back_with_the_shortest_paths(network):
    _, links, demands = network
    model = invert.route(file(native(*network)), weight="capacity")
    assert model == invert.route(file(xml(*network)), weight="capacity")
    assert model.resources == {name: units for name, _, _, units in links}
    lengths = nx.floyd_warshall(nx.MultiGraph((a, b, {"weight": units}) for _, a, b, units in links))
    for name, a, b, load in demands:
        assert model.classes[name].arrivals.erlangs == load
        assert sum(model.resources[link] for link in model.classes[name].demand) == lengths[a][b]


@FUZZ
@given(
    st.sampled_from([form for form in FORMS if form != "workbook"]),
    st.integers(0, 1500),
    st.integers(0, 12),
    st.text('()<>/[]{}"#&;, \n0-.xA', max_size=4),
)
def test_any_damage_gives_a_model_or_a_model_error(form, place, removed, inserted):
    data = file(FORMS[form]).data
    place %= len(data)
    with contextlib.suppress(invert.ModelError), pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)
        damaged = file(data[:place] + inserted.encode() + data[place + removed :])
        model = invert.route(damaged, demands=None if form in ("native", "xml") else LOADS)
        assert invert.Model.from_dict(model.to_dict()) == model
