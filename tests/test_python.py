"""The Python package."""

import datetime
import decimal
import doctest
import json
import os
import signal
import subprocess
import sys
import threading
import time

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import flatrow
from conftest import TELEMETRY, require

BIG = 2**53 + 1
RECORDS = [{"id": 1, "u": {"name": "a"}, "n": [BIG, 2]}, {"id": 2, "u": None, "n": []}]
FLAT = {"id": [1, 1, 2], "u_name": ["a", "a", None], "n": [BIG, 2, None]}
NESTED = pa.Table.from_pylist(RECORDS)


def test_the_docstring_example():
    assert doctest.testmod(flatrow) == (0, 2)


@pytest.mark.parametrize("data", [NESTED, pl.DataFrame(RECORDS), pd.DataFrame(RECORDS)], ids=type)
def test_a_table_comes_back_as_its_own_kind_with_exact_integers(data):
    flat = flatrow.flatten(data)
    assert type(flat) is type(data) and pa.table(flat).to_pydict() == FLAT
    tables = flatrow.tables(data)
    assert list(tables) == ["main", "n"] and type(tables["n"]) is type(data)
    assert pa.table(tables["n"])["value"].to_pylist() == [BIG, 2]


@pytest.mark.parametrize(
    "kind", ["dicts", "generator", "path", "paths", "reader", "batch", "duckdb"]
)
def test_anything_else_comes_back_as_a_stream(kind, tmp_path):
    pq.write_table(NESTED, path := tmp_path / "in.parquet")
    make = {
        "dicts": lambda: RECORDS,
        "generator": lambda: iter(RECORDS),
        "path": lambda: str(path),
        "paths": lambda: [path],
        "reader": NESTED.to_reader,
        "batch": lambda: NESTED.to_batches()[0],
        "duckdb": lambda: duckdb.connect().sql(f"FROM '{path}'"),
    }[kind]
    for read in (
        flatrow.Stream.to_arrow,
        flatrow.Stream.to_polars,
        flatrow.Stream.to_pandas,
        pa.table,
    ):
        assert pa.table(read(flatrow.flatten(make()))).to_pydict() == FLAT
    stream = flatrow.flatten(make())
    assert stream.columns == flatrow.schema(make()).columns == list(FLAT)
    assert duckdb.from_arrow(stream).to_arrow_table().to_pydict() == FLAT
    assert flatrow.tables(make())["n"].to_arrow()["_parent_row"].to_pylist() == [0, 0]


def test_a_stream_is_lazy_and_is_never_silently_empty():
    pulled = []
    batches = (pulled.append(1) or batch for batch in NESTED.to_batches() * 3)
    stream = flatrow.flatten(pa.RecordBatchReader.from_batches(NESTED.schema, batches))
    assert not pulled
    next(pa.RecordBatchReader.from_stream(stream))
    assert len(pulled) == 1
    with pytest.raises(flatrow.OptionError, match="read already"):
        stream.to_arrow()


def test_struct_leaves_cross_without_a_copy():
    leaf = pa.array(range(100_000))
    nested = pa.StructArray.from_arrays([leaf], ["x"], mask=pa.array([True, False] * 50_000))
    [chunk] = flatrow.flatten(pa.table({"s": nested}))["s_x"].chunks[:1]
    assert chunk.buffers()[1].address == leaf.buffers()[1].address


def test_the_telemetry_document():
    document = json.loads(TELEMETRY.read_text())
    assert flatrow.flatten(document, no_explode=True).to_arrow().shape == (1, 10)
    assert flatrow.flatten(document).to_pandas().shape == (2, 13)


def test_threads_keep_the_order_and_dictionaries_the_values():
    table = pa.table(
        {"k": [f"k{n % 7}" for n in range(30_000)], "v": [[n] * (n % 3) for n in range(30_000)]}
    )
    flat = flatrow.flatten(table, threads=1)
    assert flatrow.flatten(table, threads=5) == flat
    keyed = flatrow.flatten(table, repeats="dictionary")
    assert pa.types.is_dictionary(keyed["k"].type) and keyed.cast(flat.schema) == flat
    assert len(flatrow.flatten(table.to_pandas(), repeats="dictionary")) == len(flat)


def test_wide_numbers_that_repeat_become_dictionaries_that_each_library_reads(tmp_path):
    moment = pa.array([5, None], pa.timestamp("us"))
    table = pa.table({"n": [7, None], "x": [0.5, 1.5], "t": moment, "v": [[1, 2], [3]]})
    table = table.append_column("small", pa.array([1, 2], pa.int32()))
    flat, keyed = flatrow.flatten(table), flatrow.flatten(table, repeats="dictionary")
    assert [pa.types.is_dictionary(kind) for kind in keyed.schema.types] == [1, 1, 1, 0, 0]
    assert keyed.to_pylist() == flat.to_pylist()
    assert duckdb.from_arrow(keyed).fetchall() == duckdb.from_arrow(flat).fetchall()
    assert flatrow.flatten(pl.DataFrame(table), repeats="dictionary").equals(pl.DataFrame(flat))
    assert flatrow.flatten(table.to_pandas(), repeats="dictionary")["x"].tolist() == [0.5, 0.5, 1.5]

    pq.write_table(table, tmp_path / "in.parquet")
    assert flatrow.flatten(tmp_path / "in.parquet", repeats="dictionary").to_arrow() == keyed
    flatrow.convert(tmp_path / "in.parquet", tmp_path / "out.parquet", repeats="dictionary")
    assert pq.read_table(tmp_path / "out.parquet") == flat


def test_every_flag_is_an_option_of_the_same_name():
    flags = subprocess.check_output([require("flatrow"), "flatten", "--help"], text=True).split()
    names = {
        flag[2:].replace("-", "_") for flag in flags if flag[:2] == "--" and flag[-1].isalpha()
    }
    assert names - {"help", "quiet", "output"} <= set(flatrow.Options.__annotations__)
    for name in flatrow.Options.__annotations__:
        with pytest.raises(flatrow.OptionError) as raised:
            flatrow.convert("in", "out.csv", **{name: 1.5})
        assert "no such option" not in str(raised.value)


def test_shaping_and_reading_options_work_on_tables():
    table = pa.table({"p": ['{"xy":[1,2],"t":"7"}']})
    options = {"spread": {"p.xy": 2}, "cast": {"p.t": "int32"}, "rename": {"p": "q"}}
    flat = flatrow.flatten(table, parse_json="p", **options)
    assert flat.to_pylist() == [{"q_xy_0": 1, "q_xy_1": 2, "q_t": 7}]


def test_python_values_keep_their_exact_text():
    record = {
        "when": datetime.date(2024, 1, 31),
        "price": decimal.Decimal("0.10"),
        "huge": 10**30,
        "scalar": np.int32(4),
        "array": np.array([float("-inf")]),
        7: pd.NA,
    }
    row = {"when": "2024-01-31", "price": "0.10", "huge": 10**30, "scalar": 4}
    assert flatrow.flatten([record]).to_arrow().to_pylist() == [
        row | {"array": float("-inf"), "7": None}
    ]
    with pytest.warns(flatrow.FlatrowWarning, match="different kinds"):
        assert flatrow.flatten(pd.DataFrame({"o": [{"v": 1}, {"v": "x"}]}))["o_v"].tolist() == [
            "1",
            "x",
        ]


def test_notices_are_warnings_and_come_once():
    with pytest.warns(flatrow.FlatrowWarning) as caught:
        flatrow.flatten([{"a": ["x"], "b": [2]}], try_cast={"a": "int32"}).to_arrow()
    assert ["sibling" in str(warning.message) for warning in caught] == [True, False]
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.filterwarnings("error")
def test_a_list_that_gives_rows_is_no_cause_for_a_warning():
    stream = flatrow.flatten([{"id": 7, "tags": ["a", "b"]}])
    assert stream.to_arrow().num_rows == 2
    assert stream.notices == []


def test_errors_have_their_own_classes(tmp_path):
    circle = {}
    circle["self"] = circle
    for kind, words, call in [
        (
            flatrow.OptionError,
            "did you mean u.name",
            lambda: flatrow.flatten(NESTED, select="u.nmae"),
        ),
        (
            flatrow.OptionError,
            "sibling: no such option",
            lambda: flatrow.flatten(NESTED, sibling="zip"),
        ),
        (flatrow.OptionError, "convert", lambda: flatrow.flatten(NESTED, format="csv")),
        (
            flatrow.DataError,
            "record 1: u.name",
            lambda: flatrow.flatten(NESTED, cast={"u.name": "date"}),
        ),
        (flatrow.DataError, "record 2: a set", lambda: flatrow.flatten([{}, {"s": set()}])),
        (flatrow.DataError, "contains itself", lambda: flatrow.flatten(circle)),
        (
            flatrow.DataError,
            "line 1",
            lambda: flatrow.flatten(RECORDS, spread={"n": 1}).to_polars(),
        ),
        (flatrow.StorageError, "missing", lambda: flatrow.flatten(tmp_path / "missing")),
        (TypeError, "int cannot", lambda: flatrow.flatten(7)),
    ]:
        with pytest.raises(kind, match=words):
            call()


def test_files_are_converted_and_a_saved_schema_is_taken_back(tmp_path):
    described = flatrow.schema(TELEMETRY)
    assert "13 columns" in str(described) and len(pa.schema(described)) == 13
    (tmp_path / "schema").write_text(described.json)
    assert flatrow.convert(TELEMETRY, tmp_path / "o.csv", schema=tmp_path / "schema").rows == 2
    assert [flatrow.convert([TELEMETRY], f"{tmp_path}/d/").up_to_date for _ in range(2)] == [0, 1]
    assert flatrow.tables(TELEMETRY, tmp_path / "t").tables == 2


def test_other_threads_run_meanwhile_and_ctrl_c_stops_the_job(tmp_path):
    (tmp_path / "in").write_text(json.dumps({name: list(range(450)) for name in "abc"}) * 100)

    def interrupt():
        while len(os.listdir(tmp_path)) == 1:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        flatrow.convert(tmp_path / "in", tmp_path / "out.parquet", siblings="cross")
    signal.signal(signal.SIGINT, previous)
    assert os.listdir(tmp_path) == ["in"]


def test_the_package_imports_no_other():
    check = "import flatrow, sys; flatrow.flatten([{}]); assert 'pyarrow' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)
