"""The functions of flatrow 0.1.0, what they take and give, and how they fail."""

import datetime
import decimal
import json
import subprocess
import sys
import uuid
import warnings
from pathlib import Path

import duckdb
import pandas
import polars
import pyarrow as pa
import pyarrow.parquet as pq

import flatrow

RECORDS = [{"user": {"id": 7}, "tags": ["a", "b"]}, {"user": {"id": None}, "tags": []}]
FLAT = {"user_id": [7, 7, None], "tags": ["a", "b", None]}
SCHEMA = pa.schema({"user_id": pa.int64(), "tags": pa.string()})
NESTED = pa.Table.from_pylist(RECORDS)


def raises(kind, call, *arguments, **options):
    try:
        call(*arguments, **options)
    except kind as error:
        assert isinstance(error, flatrow.FlatrowError) and str(error)
    else:
        raise AssertionError(f"no {kind.__name__}")


assert isinstance(flatrow.__version__, str)

# A table comes back as its own kind.
table = flatrow.flatten(data=NESTED)
assert isinstance(table, pa.Table) and table.schema == SCHEMA and table.to_pydict() == FLAT
frame = flatrow.flatten(polars.DataFrame(RECORDS))
assert isinstance(frame, polars.DataFrame) and frame.to_dict(as_series=False) == FLAT
assert frame.dtypes == [polars.Int64, polars.String]
frame = flatrow.flatten(pandas.DataFrame(RECORDS))
assert isinstance(frame, pandas.DataFrame) and frame["user_id"].dtype == "Int64"
assert pa.Table.from_pandas(frame).to_pydict() == FLAT

# Anything else comes back as a stream.
Path("a.json").write_text(json.dumps(RECORDS[0]))
Path("b.json").write_text(json.dumps(RECORDS[1]))
pq.write_table(NESTED, "nested.parquet")
for data in [
    RECORDS,
    iter(RECORDS),
    NESTED.to_reader(),
    NESTED.to_batches()[0],
    duckdb.connect().from_arrow(NESTED),
    "nested.parquet",
    Path("nested.parquet"),
    "?.json",
    ["a.json", Path("b.json")],
]:
    stream = flatrow.flatten(data)
    assert isinstance(stream, flatrow.Stream) and stream.columns == ["user_id", "tags"]
    table = stream.to_arrow()
    assert table.schema == SCHEMA and table.to_pydict() == FLAT
assert flatrow.flatten(RECORDS[0]).to_arrow().to_pydict() == {"user_id": [7, 7], "tags": ["a", "b"]}

stream = flatrow.flatten(RECORDS)
assert stream.to_polars().to_dict(as_series=False) == FLAT
assert pa.table(stream).to_pydict() == FLAT
assert polars.DataFrame(stream).to_dict(as_series=False) == FLAT
assert duckdb.sql("SELECT * FROM stream").fetchall() == [(7, "a"), (7, "b"), (None, None)]
frame = flatrow.flatten("orders.ndjson").to_pandas()
assert (frame["user_vip"].dtype, frame["lines_qty"].dtype) == ("boolean", "Int64")
assert frame["lines_qty"].tolist()[:2] == [2, 1] and frame["lines_qty"][2] is pandas.NA

values = {
    "day": datetime.date(2024, 1, 31),
    "time": datetime.time(10, 30),
    "price": decimal.Decimal("1.50"),
    "id": uuid.UUID(int=1),
    "bytes": b"\x00\xff",
}
assert flatrow.flatten(values).to_arrow().to_pylist() == [
    {
        "day": "2024-01-31",
        "time": "10:30:00",
        "price": "1.50",
        "id": "00000000-0000-0000-0000-000000000001",
        "bytes": "00ff",
    }
]

# Linked tables.
LINKED = {
    "main": {"_row": [0, 1], "user_id": [7, None]},
    "tags": {"_row": [0, 1], "_parent_row": [0, 0], "_index": [0, 1], "value": ["a", "b"]},
}
linked = flatrow.tables(NESTED)
assert list(linked) == ["main", "tags"]
assert {name: table.to_pydict() for name, table in linked.items()} == LINKED
assert linked["tags"].schema.types == [pa.int64()] * 3 + [pa.string()]
assert flatrow.tables(RECORDS)["tags"].to_arrow().to_pydict() == LINKED["tags"]
summary = flatrow.tables("nested.parquet", "linked")
assert (summary.tables, summary.rows, summary.columns) == (2, 4, 6)
assert {name: pq.read_table(f"linked/{name}.parquet").to_pydict() for name in LINKED} == LINKED

# Schemas.
described = flatrow.schema(RECORDS)
assert isinstance(described, flatrow.Schema) and "user_id" in str(described)
assert described.columns == ["user_id", "tags"]
assert flatrow.schema({"a": [1], "b": [2]}).notices
assert pa.schema(described) == SCHEMA
assert json.loads(described.json)["flatrow_schema"] >= 1
assert flatrow.schema("orders.ndjson", select="lines").columns == ["lines_sku", "lines_qty"]

# Files and folders.
summary = flatrow.convert(inputs=["a.json", "b.json"], output=Path("flat.parquet"))
assert isinstance(summary, flatrow.Summary)
assert (summary.inputs, summary.records, summary.rejected, summary.rows) == (2, 2, 0, 3)
assert (summary.columns, summary.tables, summary.up_to_date) == (2, 1, 0)
assert (summary.failed, summary.request_units) == ([], None)
table = pq.read_table("flat.parquet")
assert table.schema == SCHEMA and table.to_pydict() == FLAT
assert flatrow.convert("?.json", "folder/").rows == 3
assert flatrow.convert("?.json", Path("folder")).up_to_date == 2
assert pq.read_table("folder").to_pydict() == FLAT

# Errors and warnings.
raises(flatrow.OptionError, flatrow.flatten, NESTED, select="missing")
raises(flatrow.DataError, flatrow.flatten, NESTED, cast={"tags": "int64"})
raises(flatrow.StorageError, flatrow.convert, "missing.json", "out.csv")
assert issubclass(flatrow.OptionError, ValueError) and issubclass(flatrow.DataError, ValueError)
assert issubclass(flatrow.StorageError, OSError) and issubclass(flatrow.FlatrowWarning, UserWarning)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    flatrow.flatten(pa.table({"a": [[1]], "b": [[2]]}))
assert flatrow.FlatrowWarning in [warning.category for warning in caught]
stream = flatrow.flatten(RECORDS, try_cast={"tags": "int64"})
assert pa.table(stream)["tags"].null_count == 3 and stream.notices

# The package holds the command too.
command = [sys.executable, "-m", "flatrow", "flatten", "a.json"]
assert subprocess.check_output(command, text=True) == "user_id,tags\n7,a\n7,b\n"
