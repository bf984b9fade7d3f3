"""Workbooks give the model of the same table as text, and never an empty cell for a broken one."""

import datetime
import io
import zipfile

import openpyxl
import pytest
import xlwt

import invert
from tests.helpers import link

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = [["Plan for 2027"], [], ["Service", "Traffic", "Demand"], ["Voice", 1.234, 1], ["Video", 20, 12]]
MODEL = link(600, Voice={"load": 1.234}, Video={"load": 20, "demand": 12})


def xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def xls(sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                if value == "#DIV/0!":
                    sheet.row(r).set_cell_error(c, value)
                else:
                    sheet.write(r, c, xlwt.Formula(value[1:]) if str(value).startswith("=") else value)
    book.save(data := io.BytesIO())
    return data.getvalue()


def ods(sheets):
    def cell(value):
        if value == "#DIV/0!":
            keys = 'table:formula="of:=1/0" office:value-type="string" office:string-value=""'
        elif str(value).startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        else:
            keys = 'office:value-type="' + ('string"' if isinstance(value, str) else f'float" office:value="{value}"')
        return f"<table:table-cell {keys}><text:p>{value}</text:p></table:table-cell>"

    def table(name, rows):
        lines = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        return f'<table:table table:name="{name}">{lines}</table:table>'

    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    tables = "".join(table(*sheet) for sheet in sheets.items())
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return data.getvalue()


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
