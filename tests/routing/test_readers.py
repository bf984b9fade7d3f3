"""Every part of a network's file is used, is harmless, or is named in a note or an error."""

import json
import warnings

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import invert
from tests.files.test_workbooks import xlsx
from tests.routing.test_route import FORMS, LINKS, LOADS, NODES, file, graph, native, routes, xml

pytestmark = pytest.mark.filterwarnings("ignore::invert._errors.Note")

AB = {("A", "B"): 5}


def gml(*edges, labels="AB", head=""):
    nodes = "".join(f'node [ id {k} label "{label}" ]\n' for k, label in enumerate(labels))
    return file(f"graph [\n{head}\n{nodes}" + "".join(f"edge [ {edge} ]\n" for edge in edges) + "]")


def graphml(keys, edges, nodes='<node id="A"/><node id="B"/>', after=""):
    body = f'{keys}<graph edgedefault="undirected">{nodes}{edges}</graph>{after}'
    return file(f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{body}</graphml>')


def n2p(layer, nodes="AB", after="", units=""):
    listed = "".join(f'<node id="{k}" name="{name}" xCoord="0" yCoord="0"/>' for k, name in enumerate(nodes, 1))
    return file(f'<network version="6">{listed}<layer name="IP" {units}>{layer}</layer>{after}</network>')


LINK = '<link id="7" originNodeId="1" destinationNodeId="2" capacity="10.0" lengthInKm="9" {}/>'
DEMAND = '<demand id="8" ingressNodeId="1" egressNodeId="2" offeredTraffic="5.0"/>'
EDGE = '<edge source="A" target="B"/>'


def notes(network, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        invert.route(network, **options)
    return "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_is_fully_understood_gets_no_note(form):
    has_demands = form in ("native", "xml", "latin-1", "utf-16", "gb18030")
    assert notes(file(FORMS[form]), demands=None if has_demands else LOADS) == ""


@pytest.mark.parametrize(
    ("text", "value"), [("1e+10", 1e10), ("6E1", 60), ("250e-1", 25), ("1.5e2", 150), ("+2e1", 20)]
)
def test_exponents_in_gml(text, value):
    model = invert.route(gml(f"source 0 target 1 capacity {text}", labels=["1e5", "multigraph 1"]), demands={(0, 1): 5})
    assert model.resources == {"1e5-multigraph 1": value}


@pytest.mark.parametrize("owner", ['for="edge"', 'for="all"', ""])
def test_defaults_in_graphml(owner):
    key = f'<key id="c" {owner} attr.name="capacity" attr.type="int"><default>56</default></key>'
    own = '<edge id="own" source="A" target="B"><data key="c">7</data></edge>'
    assert invert.route(graphml(key, EDGE + own), demands=AB).resources == {"A-B": 56, "own": 7}


@pytest.mark.parametrize(
    "network",
    [
        '{"nodes": [{"id": "A"}, {"id": "B"}], "links": [{"src": "A", "dst": "B", "capacity": 10}]}',
        '{"nodes": ["A", "B"], "edges": [{"from": "A", "to": "B", "Bandwidth": "10"}]}',
        '{"nodes": {"A": {}, "B": {}}, "edges": [["A", "B", {"capacity": 10}]]}',
        '{"nodes": [{"name": "A"}, {"name": "B"}], "links": [{"source": "A", "target": "B", "capacity": 10}]}',
        '{"nodes": [{"name": "A"}, {"name": "B"}], "links": [{"source": 0, "target": "1", "capacity": 10}]}',
        '[{"source": "A", "target": "B", "capacity": 10, "length": null}]',
        "# links\nsource target capacity\nA B 10\n",
        "A B {'capacity': 10, 'color': 'red'}\n",
        "A,B,{'capacity': 10, 'color': 'red'}\n",
        "start,end,source,target,capacity\nMay,June,A,B,10\n",
        graphml(
            '<key id="c" attr.name="capacity"/>', '<edge source="A" target="B"><data key="c">10</data></edge>'
        ).text.replace("xmlns", "title"),
        n2p(LINK.format("")).text,
        '<network><physicalTopology><node name="A"/><node name="B"/><link originNodeId="0" destinationNodeId="1" '
        'linkCapacityInErlangs="10"/></physicalTopology></network>',
    ],
)
def test_one_link_in_many_forms(network):
    model = invert.route(file(network), demands=AB)
    assert (model.resources, routes(model)) == ({"A-B": 10}, [(5, ["A-B"])])


@pytest.mark.parametrize(
    "network",
    [
        "A C 1\nC B 1.5\nA B 3\n",
        "# a comment\n3\n3\nA\tC\t1\nC\tB\t1.5\nA\tB\t3\n".replace("\t", "  "),
        "A,C,1\nC,B,1\nA,B,3\n",
        "A\tC\t1\nC\tB\t1\nA\tB\t3\n",
        "A C 1,5\nC B 1,25\nA B 3,5\n",
        "A C\nC B\n",
        "A C {'length': '500 m'}\nC B {'length': '1.000 km'}\nA B {'length': '3 km'}\n",
        "a,b\nA,C\nC,B\n",
        "u v km\nA C 1\nC B 1\n",
        "source,target,length\nA,C,500 m\nC,B,900m\nA,B,3 km\n",
        "source,target,length (m)\nA,C,500\nC,B,900\nA,B,1 mi\n",
        "source,target,km\nA,C,1\nC,B,900 metres\nA,B,2\n",
        '[["A", "C", {"length": "500 m"}], ["C", "B", {"length_m": 900}], ["A", "B", {"lengthInKm": 3}]]',
    ],
)
def test_lists_of_edges_and_lengths_with_units(network):
    model = invert.route(file(network), demands=AB, capacity=9)
    assert [set(model._topology.links[link]) for link in model.classes["A:B"].demand] == [{"A", "C"}, {"C", "B"}]


@pytest.mark.parametrize("network", ["A,B\nB,C\n", "C,D\nA,B\nD,E\n", "A B\n", "C,D,1\nA,B,1\n"])
def test_a_link_from_a_to_b_is_not_taken_for_a_header(network):
    assert len(invert.route(file(network), demands=AB, capacity=9).resources) == network.count("\n")


def test_any_weight_may_have_units():
    links = file("source,target,delay\nA,C,5 ms\nC,B,5 ms\nA,B,1 s\n")
    assert routes(invert.route(links, demands=AB, capacity=9, weight="delay")) == [(5, ["A-C", "C-B"])]


def test_parallel_links_with_one_key_are_both_kept():
    links = [{"source": "A", "target": "B", "key": 0, "capacity": units} for units in (3, 4)]
    assert invert.route({"links": links}, demands=AB, bundle=True).resources == {"A-B": 7}


def sndlib(form, routing_unit=1, most="UNLIMITED", **parts):
    """The demand "far" of `native` and `xml`, with a routing unit and a hop limit."""
    if form is native:
        return file(native(**parts).replace("1 30 UNLIMITED", f"{routing_unit} 30 {most}"))
    extra = f"<routingUnit>{routing_unit}</routingUnit><maxPathLength>{most}</maxPathLength>"
    return file(xml(**parts).replace("30</demandValue>", f"30</demandValue>{extra}"))


@pytest.mark.parametrize("form", [native, xml])
def test_the_routing_unit_is_the_width_of_a_connection(form):
    for unit, width in ((None, 16), (4, 4)):
        traffic = invert.route(sndlib(form, 16), unit=unit).classes["far"]
        assert traffic == invert.Traffic(invert.Load(30), {"L1": width, "L2": width})


@pytest.mark.parametrize("form", [native, xml])
def test_the_hop_limit_holds(form):
    def path(most, **parts):
        return list(invert.route(sndlib(form, 1, most, **parts), weight="capacity").classes["far"].demand)

    nodes = NODES | {"E": (3, 3)}
    links = [*LINKS, ("L5", "A", "C", 999), ("L6", "D", "E", 1), ("L7", "E", "C", 1)]
    found = [path(most, nodes=nodes, links=links) for most in (3, 2, 1)]
    assert found == [["L3", "L6", "L7"], ["L3", "L4"], ["L5"]]
    assert path(1, nodes=nodes, links=links, paths={"far": [["L3", "L4"], ["L5"]]}) == ["L5"]
    with pytest.raises(invert.ModelError, match="demand far: has no path within its maximum length of 1"):
        path(1)


def test_sndlib_nodes_with_empty_lists():
    assert invert.route(file(native().replace("BORDERNODE", "() ()"))) == invert.route(file(native()))


def test_units_that_files_declare_are_converted():
    def declared(unit, **parts):
        return file(xml(**parts).replace("<networkStructure>", f"<meta><unit>{unit}</unit></meta><networkStructure>"))

    model = invert.route(declared("GBITPERSEC"), demands=declared("MBITPERSEC", links=[]), unit="10 Mbit/s")
    assert (model.resources["L1"], routes(model)[1][0]) == (10_000, 3)
    units = 'linkCapacityUnitsName="Gbps" demandTrafficUnitsName="Mbps"'
    model = invert.route(n2p(LINK.format("") + DEMAND, units=units), unit="1 Mbit/s")
    assert (model.resources, routes(model)) == ({"A-B": 10_000}, [(5, ["A-B"])])
    for speed in ("LinkSpeedRaw 155000000.0", "capacity_mbps 155"):
        model = invert.route(gml(f"source 0 target 1 {speed}"), demands={("A", "B"): "5 Erl"}, unit="2 Mbit/s")
        assert model.resources == {"A-B": 77}


def test_net2plan_layers_failures_and_files_of_demands():
    upper = f'<layer name="WDM" isDefaultLayer="true">{LINK.format("").replace("10.0", "40")}{DEMAND}</layer>'
    assert invert.route(n2p(LINK.format(""), after=upper)).resources == {"A-B": 40}
    down = LINK.format('name="cut" isUp="false"')
    assert invert.route(n2p(down + LINK.format("") + DEMAND)).resources == {"A-B": 10}
    links = file("source,target,capacity\nB,A,10\n")
    assert list(invert.route(links, demands=n2p(DEMAND)).classes) == ["A:B"]
    assert list(invert.route(links, demands=n2p(DEMAND, nodes=["Node 0", "Node 1"])).classes) == ["B:A"]


CHAIN = ("source 0 target 1 capacity 9", "source 1 target 2 capacity 9")


def test_an_id_is_never_taken_for_a_label_in_silence():
    network = gml(*CHAIN, labels=["Paris", "2", "Nice"])
    with pytest.raises(invert.ModelError, match=r"'2' is ambiguous.*id of 'Nice'"):
        invert.route(network, demands={(0, 2): 1})
    assert "ambiguous" not in notes(network, demands={("Paris", 2): 1})
    assert "were read by labels" in notes(gml(*CHAIN, labels="210"), demands={(0, 1): 1})
    # The graph's own demands go by ids.
    own = nx.path_graph(3)
    nx.set_node_attributes(own, dict(enumerate("210")), "label")
    own.graph["demands"] = {0: {1: 4}}
    assert list(invert.route(own, capacity=9).classes) == ["2:1"]


@pytest.mark.parametrize(
    "demands",
    [
        [{"src": "A", "dst": "C", "value": 30}, {"src": "Bå", "dst": "A", "value": 20.5}],
        [("A", "C", 30), ("Bå", "A", 20.5)],
        pd.DataFrame({"from": ["A", "Bå"], "to": ["C", "A"], "demand": [30, 20.5]}),
        file(json.dumps([{"id": 1, "src": "A", "dst": "C", "load": 30}, ["Bå", "A", 20.5]])),
        [{"A": {"C": 30}}, file("source,target,load\nBå,A,20.5\n")],
    ],
)
def test_more_forms_of_demands(demands):
    assert routes(invert.route(graph(), demands=demands)) == [(20.5, ["L1"]), (30, ["L1", "L2"])]


NUMBERED = "source,target,capacity\n0,1,5\n1,2,5\n"
TWO = "source,target,capacity\nA,B,9\n"


@pytest.mark.parametrize("demands", ["Traffic (Erl),A,B\nA,0,5\nB,0,0\n", "name,A,B,load\nx,A,B,5\n"])
def test_a_and_b_may_be_nodes_or_ends(demands):
    assert routes(invert.route(file(TWO), demands=file(demands))) == [(5, ["A-B"])]


def test_a_matrix_of_numbered_nodes_may_have_a_number_in_its_corner():
    matrix = file("0,0,1,2\n0,0,7,0\n1,0,0,0\n2,0,3,0\n")
    assert routes(invert.route(file(NUMBERED), demands=matrix)) == [(3, ["1-2"]), (7, ["0-1"])]


@pytest.mark.parametrize(
    ("network", "demands", "words"),
    [
        (file("source,target,capacity,fibres,notes\nA,B,9,4,old\n"), AB, "the links' column 'fibres'\n"),
        (gml('source 0 target 1 capacity 9 bandwidth 4 status "planned" label "x"'), AB, "'bandwidth', 'status'\n"),
        (gml("source 0 target 1 capacity 9", head='units "Gbps"'), AB, "graph attribute 'units'"),
        ({"nodes": [{"id": "A", "ports": 4}, "B"], "links": [["A", "B"]]}, AB, "node attribute 'ports'"),
        ({"links": [["A", "B"]], "paths": [["A", "B"]]}, AB, "graph attribute 'paths'"),
        (file(native() + "FAILURES (\n L1\n)\n"), None, "section 'FAILURES'"),
        (file(native().replace("BORDERNODE", "() ( hub )")), None, "options of the nodes 'A'"),
        (file(native().replace("BORDERNODE", "DOWN")), None, "mark 'DOWN'"),
        (file(native(paths={"lost": [["L1"]]})), None, "unknown demand 'lost'"),
        (file(native() + "META (\n unit = PACKETS\n)\n"), None, "unit 'PACKETS' is not known"),
        (
            file(xml().replace("</link>", "<down/></link>").replace("<demand ", '<demand x="1" ')),
            None,
            "'down', 'demand x'",
        ),
        (file(native()), LOADS, "own demands were left out"),
        (n2p(LINK.format("") + DEMAND + "<multicastDemand/>"), None, "'multicastDemand'"),
        (n2p(LINK.format("") + DEMAND + "<sourceRouting><route/></sourceRouting>"), None, "own routes"),
        (
            n2p(LINK.format("") + DEMAND, after='<layer name="WDM"/>'),
            None,
            "read the layer 'IP', and passed over 'WDM'",
        ),
        (
            n2p(LINK.format("") + DEMAND, units='linkCapacityUnitsName="slots" demandTrafficUnitsName="x"'),
            None,
            "equal",
        ),
        (file("A B 10\n"), AB, "two nodes and its length"),
        (file(TWO + "B,A,9\n"), AB, "read as one-way"),
        (file(TWO), file("from,A,B,owner\nA,0,5,us\nB,0,0,them\n"), "matrix's column 'owner'"),
        (file(TWO), file("to/from,A,B\nA,0,5\nB,0,0\n"), "rows were read as the sources"),
        (file(TWO), file("Traffic (x1000),A,B\nA,0,5\nB,0,0\n"), "names no known unit"),
        (file(TWO), file(json.dumps({"scale": 2, "demands": {"A": {"B": 5}}})), "key 'scale'"),
        (
            file(TWO),
            file("Traffic in Mbit/s\n,A,B\nA,0,5\nB,0,0\n"),
            "'Mbit/s', which was not applied; put it in the corner",
        ),
        (file("C,D,4\n" + TWO), AB, "the numbers above the header were passed over: line 1"),
        (file(TWO + "#A,C,9\n"), AB, "look like comments"),
        (file(NUMBERED), file("-,1,2\n1,-,1\n2,1,-\n"), "read as the names of nodes"),
    ],
)
def test_what_is_not_used_is_named(network, demands, words):
    assert words in notes(network, demands=demands, capacity=900) + "\n"


def test_a_length_that_is_not_used_is_named():
    network = graph()
    network.edges["A", "D"]["length"] = 1
    assert "all lengths were taken from the coordinates" in notes(network, demands=LOADS)


@pytest.mark.parametrize(
    ("network", "demands", "message"),
    [
        (NUMBERED, "0,1,2\n1,0,1\n2,1,0\n", "seems to have no headers"),
        (NUMBERED, "0,7,7\n7,1,2\n2,1,0\n", "seems to have no headers"),
        (TWO, "A,B\n0,5\n4,0\n", "no column gives the traffic"),
        (TWO + "B,C,9\n", "A,B,C\n0,5,1\n4,0,1\n1,1,0\n", "no column with the names of the sources"),
        (TWO, ",A,B\nA,0,5\na,0,5\n", "the node 'A' twice"),
        (TWO + "B,C,9\n", ",A,B,C\nA,0,5,1\nB,0,1\nC,0\n", "a cell shorter"),
        (TWO, ",A,B\nA,0,60%\nB,40%,0\n", "60% is a share"),
        (TWO, "source,target,volume,bandwidth\nA,B,400,4\n", "erlangs or a volume"),
        (TWO, "source,target,load\nA,B,\nB,A,1\n", "line 2: has no load"),
        (TWO, '[{"source": "A", "target": "B"}]', "has no load"),
        ("source,target,capacity,unit\nA,B,1,Gbit/s\nB,C,9,Mbit/s\n", None, "'unit' holds units; write each in the"),
        ("source,target,capacity\nA,B,30%\n", None, "30% is a share"),
        ("source,target,length\nA,B,1 km\nA,C,5 m\nB,C,7\n", None, "7 has no unit"),
        ("source target capacity (Gbps)\nA B 10\n", None, "3 words under 4 headers"),
        ("0 1 1\n1 0 1\n1 1 0\n", None, "looks like a matrix"),
        ("Von,Nach\nA,B\nB,C\n", None, "needs the columns source and target"),
        ("graph G {\n A -- B;\n}\n", None, "The networks that are read are"),
        ("<gexf><graph/></gexf>", None, "is XML of another kind, with 'graph' inside 'gexf'"),
        ('{"nodes": [{"id": "A"}], "adjacency": [[]]}', None, "no list of links or edges; its keys are 'nodes', 'adj"),
        ('{"nodes": ["A", "B"], "links": [{"ends": "AB"}]}', None, "needs its two ends"),
        ('{"nodes": ["A", "B", "A"], "links": [["A", "B"]]}', None, "'A' is listed twice"),
        ('{"resources": {"link": 1}, "classes": {}}', None, "is a model"),
        ("?SNDlib native format; type: solution; version: 1.0\n", None, "of the type 'solution'"),
        (xml(links=[]), None, "4 nodes and no links; as it has demands"),
        (xml().replace("</demandValue>", "</demandValue><demandValue>1</demandValue>"), None, "demandValue twice"),
        (graphml("", EDGE.replace("B", "Z")).text, None, "unknown node 'Z'"),
        (graphml("", EDGE.replace("/", ' id="e"/') * 2).text, None, "some edges would be lost"),
        (graphml("", EDGE, after="<graph/>").text, None, "holds 2 graphs"),
        (graphml('<key id="c" attr.name="c" attr.type="real"/>', EDGE).text, None, "'real' is missing or unknown"),
        (n2p(LINK.format("").replace('"2"', '"3"')).text, None, "link 7: its destinationNodeId, '3', is the id of no"),
    ],
)
def test_a_refusal_says_what_is_wrong(network, demands, message):
    with pytest.raises(invert.ModelError, match=message):
        invert.route(file(network), demands=file(demands) if demands else AB)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("priority\nA,B,5,1", "unknown column 'priority'"),
        ("limt\nA,B,5,1", "did you mean 'limit'"),
        ("demand_x\nA,B,5,1", "unknown column 'demand_x'"),
        ("erlangs\nA,B,5,1", "appears twice"),
        ("measure\nA,B,5,Mbit/s\nB,A,5,Gbit/s", "holds units"),
        ("hour\nA,B,5,09:00\nA,B,5,10:00\nA,B,5,11:00", "keep one period$"),
    ],
)
def test_a_message_recommends_no_option_that_route_lacks(columns, message):
    with pytest.raises(invert.ModelError, match=message) as refusal:
        invert.route(file(TWO), demands=file(f"source,target,load,{columns}\n"))
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize("part", ["network", "demands"])
def test_an_amount_that_is_merged_across_rows_is_refused(tmp_path, part):
    rows = {"network": LINKS_SHEET, "demands": [["", "A", "B"], ["A", 0, 4], ["C", 0, 4]]}
    for name, table in rows.items():
        book = openpyxl.Workbook()
        for row in table:
            book.active.append(row)
        if name == part:
            book.active.merge_cells("C2:C3")
        book.save(tmp_path / f"{name}.xlsx")
    with pytest.raises(invert.ModelError, match="merged cells C2:C3 may be for each"):
        invert.route(tmp_path / "network.xlsx", demands=tmp_path / "demands.xlsx")


LINKS_SHEET = [["source", "target", "capacity"], ["A", "C", 9], ["C", "B", 9]]
MONDAY = [["source", "target", "load"], ["A", "B", 3]]
TUESDAY = [["", "A", "B"], ["A", 0, 4], ["B", 0, 0]]


@pytest.mark.parametrize(
    ("links", "demands", "sheet", "load"),
    [
        ({"links": LINKS_SHEET, "Mon": MONDAY}, None, None, 3),
        ({"links": LINKS_SHEET, "Mon": MONDAY}, None, "links", 3),
        ({"links": [["source", "target", "channels"], *LINKS_SHEET[1:]], "Mon": MONDAY}, None, None, 3),
        ({"links": [["source", "target", "bandwidth"], *LINKS_SHEET[1:]], "Tue": TUESDAY}, None, "links", 4),
        ({"links": LINKS_SHEET, "Mon": MONDAY, "Tue": TUESDAY}, None, "Mon", 3),
        ({"links": LINKS_SHEET, "Mon": MONDAY, "Tue": TUESDAY}, None, "Tue", 4),
        ({"links": LINKS_SHEET}, {"Mon": MONDAY, "Tue": TUESDAY}, "Tue", 4),
        ({"old": LINKS_SHEET[:2], "new": LINKS_SHEET}, {"old": MONDAY, "new": TUESDAY}, "new", 4),
    ],
)
def test_a_sheet_is_read_only_as_what_it_holds(tmp_path, links, demands, sheet, load):
    (tmp_path / "links.xlsx").write_bytes(xlsx(links))
    (tmp_path / "demands.xlsx").write_bytes(xlsx(demands or links))
    model = invert.route(tmp_path / "links.xlsx", demands=tmp_path / "demands.xlsx", sheet=sheet, capacity=9)
    assert routes(model) == [(load, ["A-C", "C-B"])]


def test_a_sheet_that_may_be_either_is_not_read_as_both(tmp_path):
    (book := tmp_path / "book.xlsx").write_bytes(
        xlsx({"links": LINKS_SHEET, "flows": [["source", "target", "bandwidth"], ["A", "B", 3]]})
    )
    with pytest.raises(invert.ModelError, match="'flows' may hold the links or the demands"):
        invert.route(book, demands=book, sheet="flows")


def test_too_many_demands_are_refused_before_their_numbers_are_read(monkeypatch):
    monkeypatch.setattr("invert._checks.MAX_CLASSES", 5)
    monkeypatch.setattr("invert._files.matrix.Numerals", lambda *_: pytest.fail("the work began"))
    with pytest.raises(invert.ModelError, match="has 6 demands above 0, and a model takes at most 5"):
        invert.route(file(TWO + "B,C,9\n"), demands=file(",A,B,C\nA,0.0,1,1\nB,1,0,1\nC,1,0.5,0e5\n"))
