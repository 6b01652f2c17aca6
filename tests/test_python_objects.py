"""Python objects in frames and records: no value changes on the way in."""

import collections
import dataclasses
import datetime as dt
import decimal
import types
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import flatrow

pytestmark = pytest.mark.filterwarnings("ignore::flatrow.FlatrowWarning")

NAN = float("nan")
NOON = dt.datetime(2024, 1, 31, 12)
Point = collections.namedtuple("Point", "x y")


@dataclasses.dataclass(slots=True)
class Trip:
    name: str
    stops: list[Point]


def objects(cells, **keywords):
    return pd.Series(np.fromiter(cells, object, len(cells)), dtype=object, **keywords)


def columns(data, **options):
    return pa.table(flatrow.flatten(data, **options)).to_pydict()


INEXACT = [
    [1.5, True],
    [1, "x"],
    [1.5, 2**53 + 1],
    [2**64, 1],
    [np.array([2**53 + 1]), np.array([0.5])],
    [np.float16(1.5), 3001],
    [pd.Timestamp(1)],
    [pd.Timedelta(1)],
    [np.datetime64("2024-01-31")],
    [NOON, NOON.replace(tzinfo=dt.UTC)],
    [NOON.date(), NOON],
    [NOON, 5],
    [dt.time(1, tzinfo=dt.UTC)],
    ["a", b"b"],
    [uuid.UUID(int=1), b"x" * 16],
    [decimal.Decimal("Infinity")],
    [np.ma.array([1, 2], mask=[0, 1])],
    [{"a": 1}, 2],
    [[1], 2],
    [{1: "a"}],
    [Point(1, 2)],
    [Trip("a", [Point(1, 2)])],
]


@pytest.mark.parametrize("cells", INEXACT, ids=lambda cells: " ".join(repr(cells).split()))
@pytest.mark.parametrize(
    "nest", [lambda v: v, lambda v: {"k": v}, lambda v: [v, None]], ids=["top", "dict", "list"]
)
def test_what_pyarrow_would_change_is_read_as_dicts_are(cells, nest):
    cells, name = [*map(nest, cells), None], 'a."b\\'
    expected = columns([{name: cell} for cell in cells])
    assert columns(pd.DataFrame({name: objects(cells)})) == expected
    assert columns(objects([{name: cell} for cell in cells])) == expected
    assert columns(pl.DataFrame([pl.Series(name, cells, pl.Object)])) == expected


@pytest.mark.parametrize(
    "cells",
    [
        [1, NAN],
        ["a", NAN],
        [1.5, 2],
        [np.int8(1)],
        [b"a"],
        [NOON, pd.NaT],
        [NOON.replace(tzinfo=dt.UTC)],
        [NOON.date()],
        [dt.timedelta(1)],
        [decimal.Decimal("1.5"), 2],
        [np.float32([1, 2]), np.float32([])],
        [np.array(["a"]), None],
        [np.array([1]), np.array([])],
        [np.array([], str)],
        [{1, 2}],
        [{b"k": 1}, {b"other": 2}],
        [{}, None],
    ],
    ids=repr,
)
def test_what_pyarrow_keeps_has_its_types(cells):
    series = objects([{"v": cell} for cell in cells])
    expected = flatrow.flatten(pa.array(series)).to_arrow()
    assert flatrow.flatten(series).to_arrow() == expected


def test_all_beside_an_inexact_path_keeps_its_type():
    cells = [{"v": 1.5, "at": NOON}, {"v": True, "at": NOON}]
    frame = pd.DataFrame({"d": cells, "n": np.int8([1, 2]), "c": pd.Categorical(["a", "b"])})
    flat = flatrow.flatten(frame)
    assert flat["d_v"].tolist() == ["1.5", "true"] and flat["d_at"].tolist() == [NOON, NOON]
    assert (flat["n"].dtype, flat["c"].dtype) == ("Int8", "category")
    assert frame["d"].tolist() == cells


def test_nan_among_nested_floats_is_no_null():
    assert str(columns(objects([{"v": 1.5}, {"v": NAN}, {"v": None}]))["v"]) == "[1.5, nan, None]"


@pytest.mark.parametrize(
    "options",
    [
        {"map": "d"},
        {"map": "$.d.inner"},
        {"map": "$"},
        {"struct": "d"},
        {"json": "d"},
        {"json": ['d."inner"', "d.list"]},
        {"json": "$"},
        {"records": "d.list"},
    ],
    ids=str,
)
def test_options_see_no_invented_keys(options):
    records = [
        {"d": {"a": 1, "inner": {"x": 1}, "list": [{"p": 1.5}, {"p": True}]}},
        {"d": {"b": None, "inner": {"y": 2}, "list": [{"q": 1}]}},
    ]
    expected = columns(records, **options)
    assert columns(pd.DataFrame(records), **options) == expected
    assert columns(pd.Series(records), **options) == expected


def test_paths_may_come_from_a_generator():
    frame = pd.DataFrame({"d": [{"a": 1}, {"b": 2}], "p": ['{"x":1}', {"x": 2}]})
    flat = columns(frame, json=iter(["d"]), parse_json=iter(["p"]))
    assert flat == {"d": ['{"a":1}', '{"b":2}'], "p_x": [1, 2]}


def test_a_schema_saved_from_the_frame_or_from_its_dicts_fits(tmp_path):
    records = [{"d": {"v": 1}}, {"d": {"v": "x"}}]
    for data in records, pd.DataFrame(records):
        (tmp_path / "schema").write_text(flatrow.schema(data).json)
        assert columns(pd.DataFrame(records), schema=tmp_path / "schema") == {"d_v": ["1", "x"]}


def test_sparse_columns_and_categories_of_mixed_kinds():
    mixed = pd.Categorical(objects([NOON.date(), NOON]))
    assert columns(pd.DataFrame({"s": pd.arrays.SparseArray([0, 7]), "c": mixed})) == {
        "s": [0, 7],
        "c": ["2024-01-31", "2024-01-31T12:00:00"],
    }


def test_dataclasses_and_named_tuples_are_records():
    trip = Trip("a", [Point(1, 2), Point(3, 4)])
    flat = {"name": ["a", "a"], "stops_x": [1, 3], "stops_y": [2, 4]}
    assert columns(trip) == columns([trip]) == columns(objects([trip])) == flat
    assert columns(Point("a", "b")) == {"x": ["a"], "y": ["b"]}
    assert columns(pd.DataFrame({"n": [5]}).itertuples(index=False)) == {"n": [5]}
    assert columns(np.array([(1, 2.5)], [("n", "i4"), ("x", "f4")])) == {"n": [1], "x": [2.5]}


def test_durations_are_spelled_as_in_text_outputs():
    spans = [dt.timedelta(0), dt.timedelta(seconds=1.5), dt.timedelta(-1, 0, 1500)]
    expected = columns(pa.table({"d": spans}), cast={"d": "string"})
    assert columns([{"d": span} for span in spans]) == expected
    assert columns([{"d": np.timedelta64(span)} for span in spans]) == expected


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"n": [1], "o": [object()]}),
        pd.DataFrame({"n": [1], "o": [1j]}),
        pl.DataFrame({"n": [1], "o": pl.Series([object()], dtype=pl.Object)}),
    ],
    ids=["pandas", "complex", "polars"],
)
def test_a_value_without_a_place_is_an_error_unless_it_is_left_out(frame):
    with pytest.raises(flatrow.DataError, match=r"o: record 1: a \w+ has no place"):
        flatrow.flatten(frame)
    assert columns(frame, exclude="o") == columns(frame, select="n") == {"n": [1]}


def test_a_cell_that_contains_itself_is_an_error():
    root = {}
    root["children"] = [{"parent": root} for _ in range(1000)]
    with pytest.raises(flatrow.DataError, match="contains itself"):
        flatrow.flatten(pd.DataFrame({"tree": [root]}))


@pytest.mark.parametrize(
    "cells",
    [[1, "x", 2], [np.eye(1)] * 3, [types.MappingProxyType({"k": 1})] * 3],
    ids=["mixed", "matrix", "mapping"],
)
def test_the_index_leads_a_frame_that_pyarrow_has_no_types_for(cells):
    frame = pd.DataFrame({"o": objects(cells, index=[5, 2, 9])})
    assert flatrow.flatten(frame).columns[0] == "index"
    assert flatrow.flatten(frame.rename_axis("id")).iloc[:, 0].to_dict() == {0: 5, 1: 2, 2: 9}
