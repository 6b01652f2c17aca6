"""Workbooks, as openpyxl reads them."""

import datetime as dt
import json
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import flatrow as package

MOMENT = dt.datetime.fromisoformat("2024-05-01T01:02:03.004")
TEXTS = [
    "=1+1",
    "00123",
    " a ",
    "<&>\"'",
    "a\r\nb\tc",
    "_x0041_ _x000D_",
    "😀",
    "#N/A",
    "x" * 32_767,
]


def columns(sheet):
    return {name.value: [cell.value for cell in cells] for name, *cells in sheet.columns}


@pytest.fixture
def through(flatrow, tmp_path):
    def column(values, kind=None):
        pq.write_table(pa.table({"a": pa.array(values, kind)}), tmp_path / "in.parquet")
        notes = flatrow("flatten", "in.parquet", "-o", "out.xlsx").stderr
        _, *cells = next(openpyxl.load_workbook(tmp_path / "out.xlsx")["main"].columns)
        return [cell.value for cell in cells], {cell.data_type for cell in cells}, notes

    return column


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([True, False], "b"),
        ([-999_999_999_999_999, None, 0], "n"),
        ([0.123456789012345, 1e300, -2.5e-9], "n"),
        ([MOMENT, MOMENT.replace(year=1900, month=3), MOMENT.replace(year=9999)], "d"),
        ([dt.time(0, 0), dt.time(23, 59, 59, 999_000)], "d"),
        (TEXTS, "s"),
    ],
)
def test_values_keep_their_type(through, values, kind):
    assert through(values)[:2] == (values, {kind})


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([1, 10**15], ["1", "1000000000000000"]),
        ([1.5, 0.1 + 0.2], ["1.5", "0.30000000000000004"]),
        ([1.5, float("nan")], ["1.5", "NaN"]),
        ([Decimal("1234567890.1234567")], ["1234567890.1234567"]),
        ([dt.date(1899, 12, 31)], ["1899-12-31"]),
        ([MOMENT.replace(microsecond=1)], ["2024-05-01T01:02:03.000001"]),
    ],
)
def test_a_column_that_would_change_is_text(through, values, texts):
    found, kinds, notes = through(values)
    assert (found, kinds) == (texts, {"s"})
    assert "these are text: a" in notes


def test_one_late_value_decides(through):
    assert through([*range(70_000), 10**15])[1] == {"s"}


def test_a_zone_is_told(through):
    values, _, notes = through([MOMENT.replace(tzinfo=dt.UTC)])
    assert values == [MOMENT]
    assert "UTC" in notes


def test_sheets_have_names_that_fit_a_frozen_header_and_filters(flatrow, tmp_path):
    lists = ["a/b", "a?b", "History", "it's <&>", "x" * 40 + "1", "x" * 40 + "2"]
    (tmp_path / "in.json").write_text(json.dumps({"=k": 1} | {name: [7, 8] for name in lists}))
    assert "does not fit Excel" in flatrow("tables", "in.json", "-o", "out.xlsx").stderr
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert len({name.lower() for name in book.sheetnames if len(name) <= 31}) == 7
    assert columns(book["main"]) == {"_row": [0], "=k": [1]}
    assert book["main"]["B1"].data_type == "s"
    for sheet in book.worksheets[1:]:
        assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", "A1:D3")
        assert columns(sheet)["value"] == [7, 8]


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ({"a": [0] * (1 << 20)}, "1,048,576 rows"),
        ({"a": "😀" * 16_384}, "32,767 characters"),
        ({part: dict.fromkeys(map(str, range(5500)), 0) for part in "abc"}, "16,384"),
    ],
    ids=["rows", "text", "columns"],
)
def test_past_a_limit_there_is_no_file(flatrow, tmp_path, record, words):
    (tmp_path / "in.json").write_text(json.dumps(record))
    assert words in flatrow("flatten", "in.json", "-o", "out.xlsx", status=1).stderr
    assert [file.name for file in tmp_path.iterdir()] == ["in.json"]


def test_a_folder_stays_a_folder(flatrow, tmp_path):
    (tmp_path / "in.json").write_text('{"a":[1]}')
    flatrow("tables", "in.json", "-o", "out.xlsx/")
    flatrow("tables", "in.json", "-o", "out.xlsx")
    assert (tmp_path / "out.xlsx/main.parquet").exists()
    flatrow("flatten", "in.json", "-o", "each/", "--format", "xlsx")
    assert columns(openpyxl.load_workbook(tmp_path / "each/in.xlsx")["main"]) == {"a": [1]}


def test_python_and_sql(flatrow, tmp_path):
    package.tables([{"a": [1]}], tmp_path / "py.xlsx", table="shop")
    assert openpyxl.load_workbook(tmp_path / "py.xlsx").sheetnames == ["shop_main", "shop_a"]
    flatrow("sql", "SELECT 2 AS n", "-o", "sql.xlsx")
    assert columns(openpyxl.load_workbook(tmp_path / "sql.xlsx")["main"]) == {"n": [2]}
