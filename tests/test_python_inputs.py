"""Each kind of `data`, on its way in."""

import decimal
import gzip
import io
import json
import tempfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import flatrow

pytestmark = pytest.mark.filterwarnings("ignore::flatrow.FlatrowWarning")

RECORDS = [{"id": 1, "tags": ["é", "b"]}, {"id": 2, "tags": []}]
FLAT = {"id": [1, 1, 2], "tags": ["é", "b", None]}
TEXT = json.dumps(RECORDS, ensure_ascii=False)
NESTED = pa.Table.from_pylist(RECORDS)
KINDS = {
    "pandas": lambda: pd.DataFrame(RECORDS),
    "pandas series": lambda: pd.Series(RECORDS),
    "polars": lambda: pl.DataFrame(RECORDS),
    "polars series": lambda: pl.Series(RECORDS),
    "polars objects": lambda: pl.Series(RECORDS, dtype=pl.Object),
    "lazy": lambda: pl.LazyFrame(RECORDS),
    "table": lambda: NESTED,
    "dataset": lambda: ds.dataset(NESTED),
    "scanner": lambda: ds.dataset(NESTED).scanner(),
    "dicts": lambda: RECORDS,
    "bytes": TEXT.encode,
    "bytearray": lambda: bytearray(TEXT.encode()),
    "memoryview": lambda: memoryview(TEXT.encode()),
    "buffer": lambda: pa.py_buffer(TEXT.encode()),
    "binary file": lambda: io.BytesIO(gzip.compress(TEXT.encode())),
    "text file": lambda: io.StringIO(TEXT),
}


def columns(data, **options):
    return pa.table(flatrow.flatten(data, **options)).to_pydict()


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_every_function_takes_every_kind(make, tmp_path):
    assert columns(make()) == FLAT
    assert flatrow.schema(make()).columns == list(FLAT)
    assert pa.table(flatrow.tables(make())["tags"])["value"].to_pylist() == ["é", "b"]
    assert flatrow.tables(make(), tmp_path / "linked").tables == 2
    flatrow.convert(make(), tmp_path / "out.parquet")
    assert pq.read_table(tmp_path / "out.parquet").to_pydict() == FLAT


def test_the_kind_of_the_result():
    assert type(flatrow.flatten(KINDS["lazy"]())) is pl.DataFrame
    for kind in "pandas series", "polars series", "dataset", "bytes":
        assert type(flatrow.flatten(KINDS[kind]())) is flatrow.Stream


def test_a_missing_record_is_null_in_every_column():
    cells = [{"n": 5, "s": "x", "b": True}, None]
    typed = pa.array(cells)
    for data in [
        pd.Series(cells),
        pd.Series([cells[0], float("nan")]),
        pd.Series(cells, dtype=pd.ArrowDtype(typed.type)),
        pl.Series(cells),
        typed,
        pa.chunked_array([typed]),
    ]:
        assert columns(data) == {"n": [5, None], "s": ["x", None], "b": [True, None]}


def test_a_series_of_lists_or_scalars_is_one_column():
    assert columns(pd.Series([[1, 2], None], name="n")) == {"n": [1, 2, None]}
    assert columns(pd.Series(["a", None], index=[7, 3])) == {"value": ["a", None]}
    assert columns(pl.Series([[1, 2], None])) == {"value": [1, 2, None]}


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(10, 0, -5, name="k"),
        pd.Index(["a", "b"], name="k"),
        pd.date_range("2024-01-01", periods=2, name="k"),
        pd.CategoricalIndex(["a", "b"], name="k"),
        pd.MultiIndex.from_arrays([range(2), ["a", "b"]], names=["k", "j"]),
    ],
    ids=type,
)
def test_a_named_index_is_a_column_after_the_others(index):
    levels = {name: list(index.get_level_values(name)[[0, 0, 1]]) for name in index.names}
    frame = pd.DataFrame(RECORDS, index=index)
    for data in frame, pd.Series(RECORDS, index=index):
        assert list(columns(data).items()) == list((FLAT | levels).items())
    assert columns(frame["tags"]) == {"tags": FLAT["tags"]} | levels


def test_a_range_index_is_found_in_the_metadata_of_whole_tables(tmp_path):
    frame = pd.DataFrame({"v": [7, 8]}, index=pd.RangeIndex(1, 3, name="k"))
    table = pa.table(frame)
    pq.write_table(table, tmp_path / "in.parquet")
    for data in table, table.to_batches()[0], ds.dataset(tmp_path / "in.parquet"):
        assert columns(data) == {"v": [7, 8], "k": [1, 2]}
    assert columns(table[1:]) == {"v": [8]}


def test_an_index_stays_beside_mixed_records_and_a_key_of_its_name():
    index = pd.Index([7, 3, 4], name="k")
    assert columns(pd.Series([{"k": 1}, 2, None], index=index)) == {
        "k": [1, None, None],
        "__index_level_0__": [7, 3, 4],
        "value": [None, 2, None],
    }


def test_polars_columns_of_nulls():
    frame = pl.DataFrame([{"s": {"note": None}, "tags": []}])
    assert columns(frame) == {"s_note": [None], "tags": [None]}


@pytest.mark.parametrize(
    ("dtype", "number", "kind"),
    [(pl.Int128, -(2**100), decimal.Decimal), (pl.UInt128, 2**128 - 1, str)],
)
def test_polars_wide_integers_are_exact(dtype, number, kind):
    schema = {"n": dtype, "s": pl.Struct({"l": pl.List(dtype)})}
    frame = pl.DataFrame({"n": [number], "s": [{"l": [number]}]}, schema)
    assert flatrow.flatten(frame).rows() == [(kind(number), kind(number))]


def test_a_scanner_may_draw_on_a_python_generator():
    pulled = []
    batches = (pulled.append(1) or batch for batch in NESTED.to_batches() * 50)
    stream = flatrow.flatten(ds.Scanner.from_batches(batches, schema=NESTED.schema))
    reader = pa.RecordBatchReader.from_stream(stream)
    assert len(reader.read_all()) == 3 * len(pulled) == 150


def test_a_file_object_is_read_from_where_it_is_and_stays_open():
    with tempfile.NamedTemporaryFile() as file:
        file.write(b"skipped\n" + TEXT.encode("latin-1"))
        file.seek(8)
        assert columns(file, encoding="latin-1") == FLAT and not file.closed
    pq.write_table(NESTED, parquet := io.BytesIO())
    assert columns(parquet.getvalue()) == FLAT


@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_text_is_not_decoded_twice(mark):
    assert columns(io.StringIO(mark + TEXT), encoding="latin-1") == FLAT


def test_a_reader_of_records_is_no_file():
    class Reader(list):
        def read(self):
            raise AssertionError

    assert columns(Reader(RECORDS)) == FLAT


def test_messages_name_a_file_but_not_a_url():
    for name, shown in ("a.json", "a.json"), ("https://host/a?sig=secret", "data"):
        file = io.BytesIO(b"{]")
        file.name = name
        with pytest.raises(flatrow.DataError, match=f"^{shown}, line 1"):
            flatrow.flatten(file)


@pytest.mark.parametrize("text", [TEXT, ' {"a": 1}\n{"a": 2}', "[1, 2]", "{}", ['{"a": 1}']])
def test_json_text_is_told_how_to_be_passed(text):
    with pytest.raises(flatrow.DataError, match="StringIO"):
        flatrow.flatten(text)


def test_a_path_may_look_like_json(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, path in ("{}", "{}"), ("1.json", "[12].json"), ("2", "[2]"):
        (tmp_path / name).write_text(json.dumps(RECORDS))
        assert columns(path) == FLAT


def test_convert_takes_a_series_of_paths_and_refuses_an_empty_list(tmp_path):
    (tmp_path / "in").write_text(json.dumps(RECORDS))
    output = tmp_path / "out.csv"
    for series in pd.Series, pl.Series:
        assert flatrow.convert(series([str(tmp_path / "in")]), output).rows == 3
        assert flatrow.convert(series(["no file"]), output).rows == 1
    with pytest.raises(flatrow.OptionError, match="no input"):
        flatrow.convert([], output)


def test_other_libraries_errors_are_flatrows(tmp_path):
    pq.write_table(NESTED, tmp_path / "gone.parquet")
    gone = pl.scan_parquet(tmp_path / "gone.parquet")
    (tmp_path / "gone.parquet").unlink()
    for kind, data in [
        (flatrow.DataError, pl.LazyFrame({"a": ["x"]}).cast(pl.Int64)),
        (flatrow.DataError, pd.DataFrame([[1, 2]], columns=["a", "a"])),
        (flatrow.DataError, io.TextIOWrapper(io.BytesIO(b"\xff"), "utf-8")),
        (flatrow.StorageError, gone),
        (TypeError, 7),
    ]:
        with pytest.raises(kind) as raised:
            flatrow.flatten(data)
        assert isinstance(raised.value, flatrow.FlatrowError)


def test_a_generators_own_error_stays_as_it_is():
    with pytest.raises(ValueError, match="invalid literal") as raised:
        flatrow.flatten({"n": int(text)} for text in "x")
    assert type(raised.value) is ValueError


def refilled():
    """A reader whose batches all lie in one buffer."""
    numbers = np.zeros(1, "int64")

    def batches():
        for number in range(3):
            numbers[:] = number
            yield pa.record_batch({"n": numbers})

    return pa.RecordBatchReader.from_batches(pa.schema({"n": pa.int64()}), batches())


def test_a_reader_may_reuse_its_buffer(tmp_path):
    flatrow.convert(refilled(), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "n\n0\n1\n2\n"
    assert flatrow.flatten(refilled(), dates=True).to_arrow().to_pydict() == {"n": [0, 1, 2]}


def test_a_table_is_not_copied_for_a_second_pass():
    table = pa.table({"n": range(100), "day": ["2024-01-31"] * 100})
    flat = flatrow.flatten(table, dates=True)
    assert flat["day"].type == pa.date32()
    assert flat["n"].chunk(0).buffers()[1].address == table["n"].chunk(0).buffers()[1].address


def test_a_batch_that_lacks_a_column_of_its_readers_schema_is_bad_data(tmp_path):
    schema = pa.schema({"a": pa.int64(), "b": pa.int64()})
    reader = pa.RecordBatchReader.from_batches(schema, iter([pa.record_batch({"a": [1]})]))
    with pytest.raises(flatrow.DataError, match="other columns than its reader's schema"):
        flatrow.convert(reader, tmp_path / "out.csv")
