"""Volumes, widths and capacities; several files of demands; bundles and duplex links."""

import json

import pytest

import invert
from tests.helpers import exact_erlang_b
from tests.routing.test_readers import AB, gml, notes
from tests.routing.test_route import file, native, routes

pytestmark = pytest.mark.filterwarnings("ignore::invert._errors.Note")

LINK = file("source,target,capacity\nA,B,0.5 Gbit/s\n")


def erlang_b(servers, load):
    return pytest.approx(float(exact_erlang_b(servers, load)), rel=1e-9, abs=0)


def blocking(model):
    return {name: found.blocking for name, found in invert.solve(model).classes.items()}


@pytest.mark.parametrize("unit", [None, "1 Mbit/s", "4 Mbit/s", "500 kbit/s"])
@pytest.mark.parametrize(
    "demands",
    [
        "source,target,load (Mbit/s),bandwidth (Mbit/s)\nA,B,400,4\n",
        "source,target,volume,demand\nA,B,0.4 Gbit/s,4000 kbit/s\n",
        "source,target,load,bandwidth\nA,B,100 Erl,4 Mbit/s\n",
        "source,target,load,bandwidth\nA,B,100,4 Mbit/s\n",
    ],
)
def test_a_volume_is_divided_by_its_own_width(demands, unit):
    assert blocking(invert.route(LINK, demands=file(demands), unit=unit)) == {"A:B": erlang_b(125, 100)}


def test_a_bare_width_counts_connections():
    demands = {("A", "B"): {"load": "400 Mbit/s", "demand": 2}}
    assert blocking(invert.route(LINK, demands=demands, unit="2 Mbit/s")) == {"A:B": erlang_b(125, 100)}
    assert "divided by --unit alone" in notes(file(native()), demands={("A", "C"): {"load": 8, "demand": 2}}, unit=4)


def test_the_model_keeps_its_units_unless_it_counts_connections():
    demands = {("A", "B"): {"load": "400 Mbit/s", "demand": "4 Mbit/s"}}
    kept = invert.route(LINK, demands=demands).to_dict()
    assert kept["resources"] == {"A-B": "0.5 Gbit/s"}
    assert kept["classes"] == {"A:B": {"load": 100, "demand": {"A-B": "0.004 Gbit/s"}}}
    assert invert.route(LINK, demands=demands, unit="2 Mbit/s").to_dict()["resources"] == {"A-B": 250}
    assert exact_erlang_b(117, 100) <= 0.01 < exact_erlang_b(116, 100)
    assert invert.route(LINK, demands=demands, blocking="1%").to_dict()["resources"] == {"A-B": "468 Mbit/s"}


@pytest.mark.parametrize("unit", [None, "2 Mbit/s"])
def test_a_limit_may_be_an_amount(unit):
    demands = {("A", "B"): {"load": "40 Mbit/s", "demand": "4 Mbit/s", "limit": "50 Mbit/s"}}
    assert blocking(invert.route(LINK, demands=demands, unit=unit)) == {"A:B": erlang_b(12, 10)}


@pytest.mark.parametrize(
    ("demands", "options", "message"),
    [
        ({("A", "B"): "400 Mbit/s"}, {}, "the size of one connection is unknown; give --unit"),
        ({("A", "B"): {"load": 1, "demand": "4 Mbit/s"}, ("B", "A"): 1}, {}, "from B to A: has no width with a unit"),
        ({("A", "B"): {"load": 1, "demand": "4 Mbit/s"}}, {"capacity": 500}, "500 has no unit"),
        ({("A", "B"): {"load": 1, "demand": "4 Mbit/s"}}, {"unit": "3 Mbit/s"}, "give a --unit that divides it"),
        ({("A", "B"): {"load": "4 GB", "demand": "4 Mbit/s"}}, {}, "units that match"),
        (AB, {"unit": "50%"}, "is a share"),
        (AB, {"duplex": "no"}, "must be True or False"),
    ],
)
def test_amounts_that_do_not_fit_are_refused(demands, options, message):
    with pytest.raises(invert.ModelError, match=message):
        invert.route(LINK, demands=demands, **options)


def test_a_connection_of_one_bit_is_not_taken_in_silence():
    assert "taken as 1 bit/s" in notes(gml("source 0 target 1 LinkSpeedRaw 1.0e9"), demands=AB)


def test_a_capacity_below_one_connection_is_named():
    links = file("source,target\nA,B\nB,C\n")
    assert "the capacity of 'A-B' is less than one connection" in notes(links, demands=AB, unit=100, capacity=30)
    assert "less than one" not in notes(links, demands=AB, unit=30, capacity=30)


def test_the_command_adds_up_files_and_takes_a_capacity_for_the_rest(run, tmp_path):
    (tmp_path / "l.csv").write_text("source,target\nA,B\nB,C\n")
    (tmp_path / "d.csv").write_text("source,target,load\nA,B,2\n")
    (tmp_path / "e.csv").write_text(",A,B\nA,,3\nB,,\n")
    options = ["--demands", "d.csv", "--demands", "e.csv", "--capacity", 30, "--capacity", "A-B=12"]
    model = invert.Model.from_dict(json.loads(run("route", "l.csv", *options, "--json").out))
    assert model.resources == {"A-B": 12, "B-C": 30}
    assert blocking(model) == {"A:B": erlang_b(12, 5), "A:B (2)": erlang_b(12, 5)}
    assert "would be lost" in run("route", "l.csv", *options, "-o", "e.csv").err


PARALLEL = file("source,target,capacity,km\nA,B,10.5,9\nB,C,70,1\nB,A,49.5,1\nA,C,70,5\nC,D,1,1\n")


def test_parallel_links_are_named_or_bundled():
    assert "parallel links, which leaves 'A-B' idle; --bundle" in notes(PARALLEL, demands=AB)
    assert notes(PARALLEL, demands=AB, bundle=True) == ""
    model = invert.route(PARALLEL, demands={("A", "C"): 50}, bundle=True)
    assert (model.resources, routes(model)) == ({"A-B": 60, "B-C": 70, "A-C": 70, "C-D": 1}, [(50, ["A-B", "B-C"])])
    assert invert.route(PARALLEL, demands=AB, bundle=True, capacity=7).resources["A-B"] == 14
    assert "added to that of 'B-A'" in notes(PARALLEL, demands=AB, bundle=True, capacity={"A-B": 7})


def test_a_bundle_needs_the_capacity_of_every_link():
    with pytest.raises(invert.ModelError, match=r"the link 'A-B \(2\)' has no capacity"):
        invert.route(file("source,target,capacity\nA,B,10\nA,B,\n"), demands=AB, bundle=True)


BOTH_WAYS = {("A", "B"): 5, ("B", "A"): 4}


@pytest.mark.parametrize(
    "links",
    [
        file("source,target,capacity\nA,B,10\n"),
        file("source,target,capacity\nA,B,10\nB,A,10\n"),
        file("source,target,capacity\nA,B,4\nA,B,6\n"),
        gml("source 0 target 1 capacity 10", head="directed 1"),
        gml("source 0 target 1 capacity 10", "source 1 target 0 capacity 10", head="directed 1"),
    ],
)
def test_duplex_links_have_their_capacity_in_each_direction(links):
    model = invert.route(links, demands=BOTH_WAYS, duplex=True, bundle=True)
    assert model.resources == {"A-B": 10, "B-A": 10}
    assert blocking(model) == {"A:B": erlang_b(10, 5), "B:A": erlang_b(10, 4)}


def test_directions_that_share_a_link_are_named():
    links = file("source,target,capacity\nA,B,10\n")
    assert "--duplex" in notes(links, demands=BOTH_WAYS)
    assert "--duplex" not in notes(links, demands=BOTH_WAYS, duplex=True) + notes(links, demands=AB)
    assert blocking(invert.route(links, demands=BOTH_WAYS))["A:B"] == erlang_b(10, 9)


def test_an_admissible_path_takes_each_link_in_its_direction():
    model = invert.route(file(native(paths={"far": [["L4", "L3"]]})), duplex=True)
    assert routes(model) == [(20.5, ["L1 Bå-A"]), (30, ["L3 A-D", "L4 D-C"])]
    assert model._topology.links["L4 D-C"] == ("D", "C")


def test_no_model_is_written_that_cannot_be_read(run, tmp_path, monkeypatch):
    network = json.dumps(
        {"links": [[f"n{k}", "hub"] for k in range(9)], "demands": {f"n{k}": {"n0": 1} for k in range(9)}}
    )
    options = ["route", "-", "--capacity", 5]
    tight = len(json.dumps(json.loads(run(*options, "--json", stdin=network).out), separators=(",", ":"))) + 1
    monkeypatch.setattr("invert._checks.MAX_FILE_BYTES", tight)
    done = run(*options, "-o", "m.toml", stdin=network)
    assert (done.code, (tmp_path / "m.toml").exists()) == (2, False)
    assert "fits as JSON" in done.err
    assert run("solve", "-", stdin=run(*options, "--json", stdin=network).out).code == 0
    monkeypatch.setattr("invert._checks.MAX_FILE_BYTES", tight - 1)
    done = run(*options, "--json", stdin=network)
    assert (done.code, done.out) == (2, "")


def test_long_paths_are_refused_before_all_are_found(run, tmp_path, monkeypatch):
    links = [[f"n{k}", f"n{k + 1}"] for k in range(9)]
    (tmp_path / "n.json").write_text(json.dumps({"links": links, "demands": [["n0", "n9", 1]] * 50}))
    # Each path takes nine times the ten bytes of `"n0-n1":1,`, so the twelfth passes the limit.
    monkeypatch.setattr("invert._checks.MAX_FILE_BYTES", 1050)
    done = run("route", "n.json", "--capacity", 5)
    assert (done.code, done.out) == (2, "")
    assert "the paths of the first 12 demands alone" in done.err
    assert len(invert.route(tmp_path / "n.json", capacity=5).classes) == 50


@pytest.mark.parametrize(("name", "given", "meant"), [("", "B-A", "A-B"), ("L1", "B-A", "L1"), ("L1", "A-B", "L1")])
def test_a_capacity_by_the_ends_of_a_link_suggests_that_link(name, given, meant):
    links = file(f"source,target,name\nA,B,{name}\nB,C,\n")
    with pytest.raises(invert.ModelError, match=f"did you mean '{meant}'"):
        invert.route(links, demands=AB, capacity={given: 12})
