"""pyarrow, DuckDB and Polars read what we write, and prune by its statistics without loss."""

import datetime
import decimal
import math
import operator
import random
import uuid

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

COLUMNS = {
    "sorted": (pa.int64(), lambda row, _: row),
    "unsigned": (pa.uint64(), lambda row, _: 2**63 + (row - 15_000) * 2**40),
    "small": (pa.int8(), lambda _, chance: chance.randint(-128, 127)),
    "flag": (pa.bool_(), lambda row, _: row > 20_000),
    "real": (pa.float64(), lambda row, _: (row - 15_000) / 4),
    "text": (pa.string(), lambda row, _: f"{'é' * 40 if row > 25_000 else 'a'}{row // 7:06}"),
    "unique": (pa.string(), lambda _, chance: f"{chance.random()}"),
    "money": (pa.decimal128(9, 2), lambda row, _: decimal.Decimal(row - 15_000) / 100),
    "huge": (pa.decimal128(30, 0), lambda row, _: decimal.Decimal(row - 15_000) * 10**20),
    "day": (pa.date32(), lambda row, _: datetime.date(1950, 1, 1) + datetime.timedelta(row)),
    "late": (pa.string(), lambda row, _: f"v{row % 5}" if row > 28_000 else None),
    "never": (pa.int32(), lambda *_: None),
}


@pytest.fixture(scope="module")
def nested():
    """A nested table, and the flat one that it should give."""
    chance, records, rows = random.Random(1), [], []
    for row in range(30_000):
        parent = {
            name: None if chance.random() < 0.05 else make(row, chance)
            for name, (_, make) in COLUMNS.items()
        }
        items = [chance.randint(0, 50) + row for _ in range(chance.choice([0, 1, 1, 3, 12]))]
        records.append(parent | {"items": items})
        rows += [parent | {"items": item} for item in items or [None]]
    fields = [(name, kind) for name, (kind, _) in COLUMNS.items()]
    return (
        pa.Table.from_pylist(records, pa.schema([*fields, ("items", pa.list_(pa.int32()))])),
        pa.Table.from_pylist(rows, pa.schema([*fields, ("items", pa.int32())])),
    )


@pytest.mark.parametrize("codec", ["snappy", "zstd", "gzip", "none"])
def test_every_reader_gets_equal_values(flatrow, tmp_path, nested, codec):
    pq.write_table(nested[0], tmp_path / "in.parquet", row_group_size=7000)
    flatrow("flatten", "in.parquet", "-o", "out.parquet", "--compression", codec)
    path, flat = tmp_path / "out.parquet", nested[1]
    assert pq.read_table(path) == flat
    assert pq.read_table(path, read_dictionary=["text", "late"]).cast(flat.schema) == flat
    assert duckdb.sql(f"FROM '{path}'").to_arrow_table().cast(flat.schema) == flat
    assert pl.read_parquet(path).to_arrow().cast(flat.schema) == flat
    chunk = pq.read_metadata(path).row_group(0).column(0)
    assert chunk.statistics.has_min_max and chunk.has_column_index and chunk.has_offset_index


def test_every_reader_gets_equal_results_under_filters(flatrow, tmp_path, nested):
    # An input this large becomes several row groups.
    pq.write_table(
        nested[0].append_column("pad", [[f"{n:0400}" for n in range(30_000)]]),
        tmp_path / "in.parquet",
    )
    flatrow("flatten", "in.parquet", "-o", "out.parquet", "--threads", 4)
    path, flat = tmp_path / "out.parquet", nested[1]
    assert pq.read_metadata(path).num_row_groups > 2
    for name in flat.column_names:
        column, present = flat[name], flat[name].drop_null()
        assert duckdb.sql(f"SELECT count(*) FROM '{path}' WHERE \"{name}\" IS NULL").fetchall() == [
            (column.null_count,)
        ]
        for value in (
            [pc.min(present), present[len(present) // 2], pc.max(present)] if present else []
        ):
            for sign, compare in [("<=", operator.le), ("=", operator.eq), (">", operator.gt)]:
                expected = len(flat.filter(compare(pc.field(name), value)))
                query = f"SELECT count(*) FROM '{path}' WHERE \"{name}\" {sign} ?"
                literal = pl.lit(pl.Series(pa.array([value]))).first()
                assert (
                    len(
                        pq.read_table(path, columns=[name], filters=compare(pc.field(name), value))
                    ),
                    duckdb.execute(query, [value.as_py()]).fetchall()[0][0],
                    pl.scan_parquet(path)
                    .filter(compare(pl.col(name), literal))
                    .select(pl.len())
                    .collect()
                    .item(),
                ) == (expected,) * 3, (name, sign, value)


def test_nan_is_not_pruned_away(flatrow, tmp_path):
    (tmp_path / "in.json").write_text("[1.0, NaN, 2.0]")
    flatrow("flatten", "in.json", "-o", "out.parquet")
    path = tmp_path / "out.parquet"
    [(above,)] = duckdb.sql(f"FROM '{path}' WHERE value > 5").fetchall()
    assert math.isnan(above)
    assert len(pl.scan_parquet(path).filter(pl.col("value") > 5).collect()) == 1


def test_text_formats_and_arrow_read_back(flatrow, tmp_path):
    texts = ["", None, 'say "hi", twice', "two\nlines\r", " padded ", "tab\t\\é\x01"]
    table = pa.table({"t": texts, "n": [2**63 - 1, None, -1, 0, 1, 2]})
    pq.write_table(table, tmp_path / "in.parquet")
    readers = {
        "csv": pl.read_csv,
        "tsv": lambda path: pl.read_csv(path, separator="\t"),
        "ndjson": pl.read_ndjson,
        "arrow": pl.read_ipc,
    }
    for extension, read in readers.items():
        flatrow("flatten", "in.parquet", "-o", f"out.{extension}")
        assert read(tmp_path / f"out.{extension}").to_dict(as_series=False) == table.to_pydict()


def test_types_of_other_writers_pass_unchanged(flatrow, tmp_path):
    leaves = f"""{{span: INTERVAL '14 months 3 days 5 seconds', id: '{uuid.UUID(int=5)}'::UUID,
        doc: '{{"a":1}}'::JSON, clock: TIME '01:02:03', bytes: '\\xFF'::BLOB}}"""
    duckdb.sql(f"COPY (SELECT {leaves} AS s) TO '{tmp_path}/in.parquet'")
    flatrow("flatten", "in.parquet", "-o", "out.parquet")
    before = duckdb.sql(f"SELECT s.* FROM '{tmp_path}/in.parquet'")
    after = duckdb.sql(f"FROM '{tmp_path}/out.parquet'")
    assert (after.types, after.to_arrow_table().columns) == (
        before.types,
        before.to_arrow_table().columns,
    )


def test_int96_timestamps_reach_the_year_9999(flatrow, tmp_path):
    table = pa.table({"t": pa.array([datetime.datetime(9999, 12, 31, 1)], pa.timestamp("us"))})
    pq.write_table(
        table, tmp_path / "in.parquet", use_deprecated_int96_timestamps=True, store_schema=False
    )
    assert flatrow("flatten", "in.parquet").stdout == "t\n9999-12-31T01:00:00\n"


def test_a_footer_with_a_wrong_total_loses_no_rows(flatrow, tmp_path):
    path = tmp_path / "in.parquet"
    pq.write_table(pa.table({"n": range(5)}), path)
    # In Thrift: the file's row count, then the header of its list of one row group.
    total, zero = b"\x16\x0a\x19\x1c\x19\x1c", b"\x16\x00\x19\x1c\x19\x1c"
    path.write_bytes(path.read_bytes().replace(total, zero))
    assert pq.read_metadata(path).num_rows == 0
    assert flatrow("flatten", path).stdout.split() == ["n", "0", "1", "2", "3", "4"]


def test_a_folder_of_outputs_reads_as_one_table(flatrow, tmp_path):
    for name, text in [("y=1/a.json", '{"n":1}'), ("y=2/b.json", '{"n":2.5,"t":["x"]}')]:
        (tmp_path / "in" / name).parent.mkdir(parents=True)
        (tmp_path / "in" / name).write_text(text)
    flatrow("flatten", "in", "-o", "out/")
    assert duckdb.sql(f"FROM '{tmp_path}/out/**/*.parquet' ORDER BY y").fetchall() == [
        (1.0, None, 1),
        (2.5, "x", 2),
    ]
    assert len(pq.read_table(tmp_path / "out")) == 2
