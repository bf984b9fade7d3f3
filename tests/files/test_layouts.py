"""What a sheet shows beyond its values is used, or is named."""

import warnings

import pytest

import invert
from benchmarks.workbooks import Cell, ods, xls, xlsx
from tests.files.test_files import read
from tests.helpers import link

pytestmark = [pytest.mark.parametrize("form", [xlsx, xls, ods]), pytest.mark.filterwarnings("ignore::UserWarning")]
MINUTE = 1 / 1440


def load(form, rows, capacity=60, **layout):
    return read(form({"Plan": rows}, **layout), "book", capacity)


def test_merged_cells_give_their_value_to_each_class(form):
    rows = [["Plan"], ["name", "load", "demand.x", "demand.y"], ["hd", 10, 4], ["sd", 8], ["voice", 1, 1, 2]]
    with pytest.warns(UserWarning, match="the merged cells C3:D4 give"):
        model = load(form, rows, {"x": 60, "y": 60}, merged=[(0, 0, 0, 3), (2, 3, 2, 3)])
    assert [dict(traffic.demand) for traffic in model.classes.values()] == [{"x": 4, "y": 4}] * 2 + [{"x": 1, "y": 2}]


@pytest.mark.parametrize("key", ["limit", "guarantee_units"])
def test_what_merged_classes_may_have_together_is_refused(form, key):
    with pytest.raises(invert.ModelError, match=f"row 2, column {key}: the merged cells C2:C3 may be"):
        load(form, [["name", "load", key], ["hd", 10, 30], ["sd", 8]], merged=[(1, 2, 2, 2)])


@pytest.mark.parametrize(
    ("cell", "demand"),
    [
        (Cell(64, '0" kbit/s"', "64 kbit/s"), "64 kbit/s"),
        (Cell(2.5, r"#,##0.0\ \M\b\p\s_);\(0\)", "2,5 Mbps"), "2.5 Mbit/s"),
        (Cell(2_500_000, '0.0,," Mbit/s"', "2.5 Mbit/s"), "2.5 Mbit/s"),
        (Cell(2500, '[>=1000]0.0," Mbit/s";0" kbit/s"', "2.5 Mbit/s"), "2.5 Mbit/s"),
        (Cell(640, '[>=1000]0.0," Mbit/s";0" kbit/s"', "640 kbit/s"), "640 kbit/s"),
    ],
)
def test_a_unit_in_a_format_counts(form, cell, demand):
    rows = [["name", "load", "demand"], ["a", Cell(72, '[Red]General" CCS"', "72 CCS"), cell]]
    assert load(form, rows, "60 Mbit/s") == link("60 Mbit/s", a={"load": 2, "demand": demand})


def test_a_bare_capacity_goes_only_with_one_unit_for_all(form):
    rows = [["name", "load", "demand", "limit"], ["a", 3, *(Cell(n, '0" Mbit/s"', f"{n} Mbit/s") for n in (2, 9))]]
    with pytest.warns(UserWarning, match="shown in Mbit/s"):
        assert load(form, rows) == link(60, a={"load": 3, "demand": 2, "limit": "9 units"})
    with pytest.raises(invert.ModelError, match="has a unit and the capacity"):
        load(form, [*rows, ["b", 1, Cell(64, '0" kbit/s"', "64 kbit/s")]])


def test_a_percentage_is_a_share(form):
    rows = [["name", "rate", "limit", "guarantee (%)", "geometric"]]
    rows += [["a", 3, Cell(1, "0%", "100%"), Cell(0.07, "0.00%", "7.00%"), Cell(0.2, "0%_)", "20%")]]
    rows += [["b", 3, Cell(30, '0"%"', "30%"), 10]]
    a = {"rate": 3, "limit": "100%", "guarantee": "7%", "batch": {"geometric": 0.2}}
    assert load(form, rows) == link(60, a=a, b={"rate": 3, "limit": "30%", "guarantee": "10%"})
    with pytest.raises(invert.ModelError, match="60% is a share"):
        load(form, [["name", "load"], ["a", Cell(0.6, "0%", "60%")]])


@pytest.mark.parametrize(
    ("cell", "warning"),
    [(Cell(3, '0" Anrufe"', "3 Anrufe"), "'Anrufe' in the format"), (Cell(3000, "#,##0,", "3"), "divided by 1,000")],
)
def test_a_format_that_cannot_be_used_is_named(form, cell, warning):
    with pytest.warns(UserWarning, match=warning):
        assert load(form, [["name", "load"], ["a", cell]]) == link(60, a={"load": cell.value})


def test_harmless_formats_are_silent(form):
    rows = [
        ["name", "load", "demand", "notes"],
        ["a", Cell(1234.5, "#,##0.00", "1,234.50"), Cell(2, "0.00E+00", "2.00E+00")],
    ]
    rows[1].append(Cell(5, '0" EUR"', "5 EUR"))
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert load(form, rows) == link(60, a={"load": 1234.5, "demand": 2})


@pytest.mark.parametrize(
    ("header", "cell", "time"),
    [
        ("AHT (min)", Cell(10 / 3 * MINUTE, "mm:ss", "03:20"), "200 s"),
        ("AHT (s)", Cell(10 / 3 * MINUTE, "h:mm:ss", "0:03:20"), "200 s"),
        ("Stay (hh:mm)", Cell(200 * MINUTE, "h:mm", "3:20"), "200 min"),
        ("Stay", Cell(1800 * MINUTE, "[h]:mm:ss", "30:00:00"), "30 h"),
        ("Stay (days)", Cell(1800 * MINUTE, "[hh]:mm", "30:00"), "30 h"),
        ("Stay", Cell(90 * MINUTE, "[mm]:ss", "90:00"), "90 min"),
        ("Stay", Cell(4.5, '0.0" days"', "4.5 days"), "108 h"),
    ],
)
def test_durations(form, header, cell, time):
    rows = [["Service", "Calls per hour", header], ["v", Cell(600, '0" calls"', "600 calls"), cell]]
    assert load(form, rows) == link(60, v={"rate": "600/h", "holding_time": time})


def test_minutes_and_seconds_that_a_spreadsheet_took_for_hours(form):
    def rows(header, code, shown):
        return [["Service", "Calls per hour", header], ["v", 600, Cell(200 * MINUTE, code, shown)]]

    with pytest.raises(invert.ModelError, match="held as hours and minutes, under a header of min"):
        load(form, rows("AHT (min)", "h:mm", "3:20"))
    with pytest.raises(invert.ModelError, match="cell C2 holds 03:20:00 and shows no hours"):
        load(form, rows("AHT", "mm:ss", "20:00"))
    with pytest.warns(UserWarning, match="read as hours and minutes"):
        load(form, rows("AHT", "h:mm", "3:20"))
    with pytest.warns(UserWarning, match="read as hours, minutes and seconds"):
        load(form, rows("AHT (min)", "h:mm:ss", "3:20:00"))


def test_what_is_hidden_or_crossed_out_is_read_with_a_warning(form):
    rows = [["name", "load", "demand"], ["a", 20, 1], ["b", 15, 2], ["c", Cell(4, struck=True), 1]]
    with pytest.warns(UserWarning) as caught:
        model = load(form, rows, hidden_rows=[2], hidden_columns=[2])
    assert model == link(60, a={"load": 20}, b={"load": 15, "demand": 2}, c={"load": 4})
    assert [str(warning.message).partition(";")[0] for warning in caught] == [
        "hidden rows were read too: row 3",
        "hidden columns were read too: C",
        "cells that are crossed out were read too: B4",
    ]


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("AHT (s)", Cell(180, '0" min"', "180 min"), "shows '180 min', and the column is in s;"),
        ("demand (kbit/s)", Cell(64, '0" Mbit/s"', "64 Mbit/s"), "shows '64 Mbit/s', and the column is in kbit/s;"),
    ],
)
@pytest.mark.parametrize("capacity", [600, "600 Mbit/s"])
def test_a_format_that_contradicts_its_header_is_refused(form, header, cell, message, capacity):
    with pytest.raises(invert.ModelError, match=message):
        load(form, [["name", "load", header], ["a", 3, cell]], capacity)


@pytest.mark.parametrize("unit", ["bit/s", "kbps"])
def test_a_header_may_name_the_unit_that_is_held_or_shown(form, unit):
    rows = [["name", "load", f"demand ({unit})"], ["a", 3, Cell(64_000, '0," kbit/s"', "64 kbit/s")]]
    assert load(form, rows, "2 Mbit/s") == link("2 Mbit/s", a={"load": 3, "demand": "64 kbit/s"})


def test_a_bare_capacity_is_in_the_unit_of_the_stored_numbers(form):
    code = '[>=1000000]0.0,," Mbit/s";[>=1000]0," kbit/s";0" bit/s"'
    rows = [["name", "load", "demand"], ["a", 10, Cell(64_000, code, "64 kbit/s")]]
    a = {"load": 10, "demand": 64_000}
    with pytest.warns(UserWarning, match="in which 64 kbit/s is 64000"):
        assert load(form, rows, 1_280_000) == link(1_280_000, a=a)
    rows.append(["b", 1, Cell(2_000_000, code, "2.0 Mbit/s")])
    assert load(form, rows, 5_000_000) == link(5_000_000, a=a, b={"load": 1, "demand": 2_000_000})


def links_of_the_route(form, tmp_path, rows):
    (tmp_path / "links").write_bytes(form({"Links": rows}))
    (tmp_path / "demands.csv").write_text("source,target,load\nA,B,5\n")
    model = invert.route(tmp_path / "links", demands=tmp_path / "demands.csv", capacity=10, weight="length")
    (traffic,) = model.classes.values()
    return len(traffic.demand)


def test_lengths_have_the_units_of_their_formats(form, tmp_path):
    kilometres = Cell(1.234, '0.000" km"', "1.234 km")
    rows = [["source", "target", "length"], ["A", "B", Cell(900, '0" m"', "900 m")]]
    rows += [["A", "C", kilometres], ["C", "B", kilometres]]
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert links_of_the_route(form, tmp_path, rows) == 1
    rows[0][2] = "length (km)"
    with pytest.raises(invert.ModelError, match="shows '900 m', and the column is in km"):
        links_of_the_route(form, tmp_path, rows)


def test_a_row_of_units_may_give_metres(form, tmp_path):
    rows = [["source", "target", "length"], ["", "", "m"], ["A", "B", 900], ["A", "C", "1 km"], ["C", "B", "1 km"]]
    assert links_of_the_route(form, tmp_path, rows) == 1


def test_a_length_in_the_format_of_another_number_is_named(form):
    rows = [["name", "load", "AHT (min)"], ["a", 2, Cell(3, '0" m"', "3 m")]]
    with pytest.warns(UserWarning, match="'m' in the format of some cells is a unit of length"):
        assert load(form, rows) == link(60, a={"load": 2, "holding_time": "3 min"})
