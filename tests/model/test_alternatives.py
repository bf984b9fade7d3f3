"""The keys `alternatives` and `alternative_reservation`, from what a user writes to what the solvers see."""

import json

import pytest

import invert
from invert import Load, Model, ModelError, Poisson, Traffic
from invert._model.copies import in_whole_units, with_controls_fixed
from invert._model.system import system_of
from invert._output.formats import model_file


def wards(**keys):
    traffic = {"rate": 2, "demand": {"a": 1}, "alternatives": [{"b": 1}, {"c": 2, "b": 1}]} | keys
    return Model.from_dict({"resources": {"a": 10, "b": 20, "c": 30, "d": 5}, "classes": {"x": traffic}})


def links(**keys):
    video = Traffic(Load(3), {"a": "2 Mbit/s"}, alternatives=[{"b": "500 kbit/s"}], **keys)
    return Model({"a": "10 Mbit/s", "b": "0.02 Gbit/s"}, {"video": video})


def stream_of(model):
    return system_of(model).streams[0]


def test_the_solvers_see_numbered_resources():
    stream = stream_of(wards(trunk_reservation=1, alternative_reservation=3))
    assert stream.alternatives == ({1: 1}, {1: 1, 2: 2})
    assert stream.trunk_reservation == {0: 1}
    assert stream.alternative_reservation == {1: 3, 2: 3}


def test_an_empty_list_is_no_alternative():
    model = wards(alternatives=[])
    assert model == Model(model.resources, {"x": Traffic(Poisson(2), {"a": 1})})
    assert invert.solve(model).method == "inversion"


def test_one_resource_takes_plain_numbers():
    model = Model({"link": 9}, {"x": Traffic(Poisson(1), 4, alternatives=[2, 0.5])})
    assert (stream_of(model).demand, stream_of(model).alternatives) == ({0: 8}, ({0: 4}, {0: 1}))
    assert model.to_dict()["classes"]["x"]["alternatives"] == [2, 0.5]


@pytest.mark.parametrize(
    ("reservation", "units"), [("10%", 4), ("1.5 Mbit/s", 3), ({"b": "11%"}, 5), ({"b": "1000 kbit/s"}, 2)]
)
def test_amounts_and_shares_come_to_whole_units(reservation, units):
    model = links(alternative_reservation=reservation)
    assert dict(model.resources) == {"a": 20, "b": 40}
    assert stream_of(model).alternatives == ({1: 1},)
    assert stream_of(model).alternative_reservation == {1: units}
    assert stream_of(with_controls_fixed(model)).alternative_reservation == {1: units}


def test_finer_units_keep_the_meaning():
    stream = stream_of(in_whole_units(links(alternative_reservation="1 Mbit/s"), 3))
    assert (stream.alternatives, stream.alternative_reservation) == (({1: 3},), {1: 6})


@pytest.mark.parametrize("as_json", [False, True])
@pytest.mark.parametrize(
    "model",
    [wards(), wards(alternative_reservation={"c": "10%"}, limit=7), links(alternative_reservation="1 Mbit/s")],
)
def test_files_give_the_model_back(model, as_json, tmp_path):
    path = tmp_path / ("model.json" if as_json else "model.toml")
    path.write_text("".join(model_file(model, as_json)))
    assert invert.load(path) == model
    assert hash(invert.load(path)) == hash(model)


def test_reading_leaves_the_tables_as_they_were():
    data = links().to_dict()
    before = json.dumps(data)
    Model.from_dict(data)
    assert json.dumps(data) == before


def test_replace_takes_the_new_keys():
    assert wards().replace({"classes.x.alternatives[1].c": 5}) == wards(alternatives=[{"b": 1}, {"c": 5, "b": 1}])
    assert wards().replace({"classes.x.alternatives": [{"d": 1}]}) == wards(alternatives=[{"d": 1}])
    changed = wards(alternative_reservation=2).replace({"classes.x.alternative_reservation.c": "50%"})
    assert stream_of(changed).alternative_reservation == {1: 2, 2: 15}
    assert stream_of(changed.replace({"resources.c": 40})).alternative_reservation == {1: 2, 2: 20}
    # A bare amount is in the unit of the alternative's resource.
    changed = links().replace({"classes.video.alternative_reservation": 0.001})
    assert changed == links(alternative_reservation="1 Mbit/s")


def test_repr_shows_them():
    assert "alternatives = [{b = 1}, {c = 2, b = 1}], alternative_reservation = 2" in repr(
        wards(alternative_reservation=2)
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"alternatives": {"b": 1}}, r"x.alternatives: must be a list"),
        ({"alternatives": "b"}, r"x.alternatives: must be a list"),
        ({"alternatives": [{"b": 1}, {"e": 1}]}, r"x.alternatives\[1\].e: unknown resource"),
        ({"alternatives": [{}]}, r"x.alternatives\[0\]: must hold at least one unit"),
        ({"alternatives": [{"b": -1}]}, r"x.alternatives\[0\].b: must be"),
        ({"alternatives": [{"b": "10%"}]}, r"x.alternatives\[0\].b: 10% is a share"),
        ({"alternatives": [{"b": "1 Mbit/s"}]}, r"x.alternatives\[0\].b: .* has a unit"),
        ({"alternatives": [1]}, r"x.alternatives\[0\]: must be a table by resource"),
        ({"alternatives": [], "alternative_reservation": 1}, "x.alternative_reservation: .* the class has none"),
        ({"alternative_reservation": {"a": 1}}, "x.alternative_reservation.a: .* none of the class's alternatives"),
        ({"trunk_reservation": {"b": 1}}, "x.trunk_reservation.b: .* use `alternative_reservation`"),
        ({"limit": "50%"}, "x.limit: must be a number of customers"),
    ],
)
def test_bad_input_names_its_key(keys, message):
    with pytest.raises(ModelError, match=message):
        wards(**keys)


@pytest.mark.parametrize("method", ["inversion", "recursion", "sampling", "gibbs", "fixed-point", "roberts"])
def test_other_methods_refuse_and_name_those_that_do_not(method):
    with pytest.raises(ModelError, match=r"x.alternatives: .* no product form.*'markov'.*simulat"):
        invert.solve(wards(), method=method)


@pytest.mark.parametrize("function", [invert.generating_function, invert.explain])
def test_there_is_no_generating_function(function):
    with pytest.raises(ModelError, match=r"x.alternatives: .* no product form"):
        function(wards())


def test_dimension_refuses_and_names_size():
    with pytest.raises(ModelError, match=r"x.alternatives: `dimension` takes one route .* `size`"):
        invert.dimension(wards(), 0.01)


def test_a_refusal_in_bottlenecks_names_the_class():
    with pytest.raises(ModelError, match=r"classes.x.alternatives: .* no product form"):
        invert.bottlenecks(wards(), step=2, method="sampling")


@pytest.mark.parametrize("header", ["alternatives", "alternatives.b", "Alternatives[0]"])
@pytest.mark.parametrize("cell", ["b", "2"])
def test_a_table_of_classes_points_to_the_formats_that_hold_them(header, cell, tmp_path):
    path = tmp_path / "classes.csv"
    path.write_text(f"name,load,demand,{header}\nx,3,4,{cell}\n")
    with pytest.raises(ModelError, match=r"cannot hold alternatives.*TOML or JSON"):
        invert.load(path, capacity=9)


def test_so_does_a_data_frame():
    frame = pytest.importorskip("pandas").DataFrame({"name": ["x"], "load": [3], "demand": [4], "alternatives": [[2]]})
    with pytest.raises(ModelError, match=r"cannot hold alternatives.*TOML or JSON"):
        invert.load(frame, capacity=9)
