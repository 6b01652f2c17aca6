"""Floats are declared in the order that every reader knows, and their bounds follow its rules."""

import math
import struct

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

NAN, INF = math.nan, math.inf
# The values, and their bounds. A zero has the sign that covers both zeros. Beside a NaN there are
# none, as readers to which it is the greatest value would prune it away.
CASES = {
    "plain": ([2.0, -1.5, None], (-1.5, 2.0)),
    "nan_first": ([NAN, 1.0, 2.0], None),
    "negative_nan": ([1.0, -NAN, 2.0], None),
    "only_nan": ([NAN, None, -NAN], None),
    "only_null": ([None, None, None], None),
    "from_zero": ([0.0, 1.0, 1.0], (-0.0, 1.0)),
    "to_zero": ([-1.0, -0.0, -0.0], (-1.0, 0.0)),
    "zeros": ([0.0, 0.0, None], (-0.0, 0.0)),
    "infinite": ([INF, 0.0, -INF], (-INF, INF)),
}
SHAPES = {
    "flat": lambda array: array,
    "struct": lambda array: pa.StructArray.from_arrays([array], ["x"]),
    "list": lambda array: pa.ListArray.from_arrays([0, len(array)], array),
    "map": lambda array: pa.MapArray.from_arrays([0, 3], pa.array("abc"), array),
}
# In Thrift: a column order that is TYPE_ORDER.
TYPE_ORDER = b"\x1c\x00\x00"


def bounds(chunk):
    """The bounds as text, which tells the zeros apart. pyarrow gives those of float16 as bytes."""
    if chunk.statistics is None or not chunk.statistics.has_min_max:
        return repr(None)
    ends = chunk.statistics.min, chunk.statistics.max
    return repr(tuple(struct.unpack("<e", end)[0] if type(end) is bytes else end for end in ends))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", [pa.float16(), pa.float32(), pa.float64()], ids=str)
def test_bounds_hide_no_nan_and_cover_both_zeros(flatrow, tmp_path, kind, shape):
    columns = {
        name: SHAPES[shape](pa.array(values).cast(kind)) for name, (values, _) in CASES.items()
    }
    pq.write_table(pa.table(columns), tmp_path / "in.parquet")
    flatrow("flatten", "in.parquet", "-o", "out.parquet", "--max-depth", 0)
    path = tmp_path / "out.parquet"
    group = pq.read_metadata(path).row_group(0)
    chunks = [group.column(column) for column in range(group.num_columns)]
    floats = [chunk for chunk in chunks if not chunk.path_in_schema.endswith(".key")]
    assert dict(zip(CASES, map(bounds, floats), strict=True)) == {
        name: repr(expected) for name, (_, expected) in CASES.items()
    }
    assert TYPE_ORDER * len(chunks) in path.read_bytes()[-100:]
    assert repr(pq.read_table(path).to_pydict()) == repr(pa.table(columns).to_pydict())


@pytest.mark.parametrize(
    "command, output",
    [
        (["flatten", "in.json", "-o", "out.parquet"], "out.parquet"),
        (["flatten", "in.json", "-o", "out/"], "out/in.parquet"),
        (["tables", "in.json", "-o", "out"], "out/main.parquet"),
        (
            [
                "sql",
                "SELECT * FROM OPENROWSET(BULK 'in.json', FORMAT='JSON') r",
                "-o",
                "out.parquet",
            ],
            "out.parquet",
        ),
    ],
    ids=["file", "folder", "tables", "sql"],
)
def test_every_verb_declares_the_order_for_a_wide_table(flatrow, tmp_path, command, output):
    (tmp_path / "in.json").write_text("{" + ",".join(f'"c{n}":{n}.5' for n in range(300)) + "}")
    flatrow(*command)
    group = pq.read_metadata(tmp_path / output).row_group(0)
    assert TYPE_ORDER * group.num_columns in (tmp_path / output).read_bytes()
    assert bounds(group.column(group.num_columns - 1)) == "(299.5, 299.5)"


def test_a_table_without_rows_declares_the_order(flatrow, tmp_path):
    pq.write_table(pa.table({"x": pa.array([], pa.float64())}), tmp_path / "in.parquet")
    flatrow("flatten", "in.parquet", "-o", "out.parquet")
    assert TYPE_ORDER in (tmp_path / "out.parquet").read_bytes()[-20:]


@pytest.mark.parametrize("depth", [0, 1], ids=["nested", "flat"])
def test_filters_lose_nothing_beside_whole_pages_of_nan(flatrow, tmp_path, depth):
    values = [NAN] * 50_000 + [-0.0] * 50_000 + [n / 8 for n in range(50_000)] + [NAN]
    pq.write_table(pa.table({"s": SHAPES["struct"](pa.array(values))}), tmp_path / "in.parquet")
    flatrow("flatten", "in.parquet", "-o", "out.parquet", "--max-depth", depth)
    path, keys = tmp_path / "out.parquet", ["s_x"] if depth else ["s", "x"]
    column = pl.col("s_x") if depth else pl.col("s").struct.field("x")
    for value, count in [(0.0, 50_001), (100.0, 1)]:
        assert len(pq.read_table(path, filters=pc.field(*keys) == value)) == count
        assert len(duckdb.sql(f"FROM '{path}' WHERE {'.'.join(keys)} = {value}")) == count
        assert len(pl.scan_parquet(path).filter(column == value).collect()) == count
    # To DuckDB and Polars, NaN is greater than any number.
    assert len(duckdb.sql(f"FROM '{path}' WHERE {'.'.join(keys)} > 1e9")) == 50_001
    assert len(pl.scan_parquet(path).filter(column > 1e9).collect()) == 50_001
