"""Workbooks give the model of the same table as text, and never an empty cell for a broken one."""

import datetime
import io
import zipfile

import openpyxl
import pytest

import invert
from benchmarks.workbooks import Cell, ods, xls, xlsx
from tests.helpers import link

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = [["Plan for 2027"], [], ["Service", "Traffic", "Demand"], ["Voice", 1.234, 1], ["Video", 20, 12]]
MODEL = link(600, Voice={"load": 1.234}, Video={"load": 20, "demand": 12})


@pytest.fixture
def load(tmp_path):
    def call(data, **options):
        (tmp_path / "book").write_bytes(data)
        return invert.load(tmp_path / "book", **{"capacity": 600} | options)

    return call


@pytest.mark.parametrize("form", [xlsx, xls, ods])
def test_sheets(form, load):
    assert load(form({"Read me": [["Ask Finance"]], "Plan": ROWS})) == MODEL
    two = form({"2026": ROWS[:-1], "2027": ROWS})
    assert load(two, sheet="2027") == MODEL
    with pytest.raises(invert.ModelError, match="'2026', '2027'; choose one with --sheet"):
        load(two)
    with pytest.raises(invert.ModelError, match="unknown sheet '2028'"):
        load(two, sheet="2028")


@pytest.mark.parametrize("form", [xlsx, xls, ods])
@pytest.mark.parametrize(
    ("value", "message"), [("#DIV/0!", "holds the error #DIV/0!"), ("=3*4", "is a formula with no")]
)
def test_a_cell_without_a_value_is_named_where_it_matters(form, value, message, load):
    with pytest.raises(invert.ModelError, match=f"row 5, column Demand: cell C5 {message}"):
        load(form({"Plan": [*ROWS[:-1], ["Video", 20, value]]}))
    assert load(form({"Plan": [[*ROWS[2], "Notes"], [*ROWS[3], value], ROWS[4]]})) == MODEL


def test_times_and_dates(load):
    day, rows = datetime.date(2027, 1, 5), [["Ward", "Date", "Patients per day", "Length of stay"]]
    rows += [["a", day, 24, datetime.time(0, 3)], ["b", day, 48, datetime.timedelta(days=2, hours=3)]]
    expected = link(600, a={"rate": "1/h", "holding_time": "3 min"}, b={"rate": "2/h", "holding_time": "51 h"})
    assert load(xlsx({"Plan": rows})) == expected


def test_the_limits_hold_for_what_is_unpacked(load):
    with zipfile.ZipFile(data := io.BytesIO(xlsx({"Plan": ROWS})), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", b" " * (17 << 20))
    with pytest.raises(invert.ModelError, match="unpacks to more than 16 MiB"):
        load(data.getvalue())
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(data := io.BytesIO())
    with pytest.raises(invert.ModelError, match="spans over 5,000,000 cells"):
        load(data.getvalue())


@pytest.mark.parametrize("form", [xlsx, xls, ods])
def test_a_damaged_workbook(form, load):
    with pytest.raises(invert.ModelError, match="cannot be read as a workbook"):
        load(form({"Plan": ROWS})[:600])


@pytest.mark.parametrize("form", [xlsx, xls])
@pytest.mark.parametrize("code", ['@" Mbit/s"', '0;-0;0;@" Mbit/s"'])
def test_digits_typed_as_text_keep_the_unit_of_their_format(form, code, load):
    rows = [["name", "load", "demand"], [Cell("a", code), 3, Cell("2,5", code)]]
    assert load(form({"Plan": rows}), capacity="1 Gbit/s") == link("1 Gbit/s", a={"load": 3, "demand": "2.5 Mbit/s"})
    rows[0][2] = "demand (kbit/s)"
    with pytest.raises(invert.ModelError, match="shows '2,5 Mbit/s', and the column is in kbit/s"):
        load(form({"Plan": rows}), capacity="1 Gbit/s")


def test_a_table_on_a_hidden_sheet_is_named(load):
    book = openpyxl.load_workbook(io.BytesIO(xlsx({"Plan": ROWS, "Old": ROWS[:-1], "Lists": [["yes"]], "Bare": []})))
    for name in ("Old", "Lists", "Bare"):
        book[name].sheet_state = "hidden"
    book.save(data := io.BytesIO())
    with pytest.warns(UserWarning, match="hidden sheets were not read: 'Old'; --sheet"):
        assert load(data.getvalue()) == MODEL
