"""A named index is a column, also where pandas stores it only as a start and a step."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

INDEX = pd.RangeIndex(10, 25, 5, name="id")
ROWS = "v,id\n0,10\n1,15\n2,20\n"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frame(index=INDEX):
    return pd.DataFrame({"v": range(len(index))}, index)


def as_parquet(frame, path, rows=None):
    frame.to_parquet(path, row_group_size=rows)


def as_feather(frame, path, rows=None):
    frame.to_feather(path, chunksize=rows)


def as_stream(frame, path, rows=None):
    table = pa.Table.from_pandas(frame)
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table, rows)


each_format = pytest.mark.parametrize("write", [as_parquet, as_feather, as_stream])


@each_format
@pytest.mark.parametrize(
    "values",
    [range(10, 25, 5), range(5, -9, -3), range(7, 8), range(0), range(2**62, 2**62 + 9, 4)],
    ids=str,
)
def test_a_range_is_the_column_that_a_stored_index_would_be(flatrow, write, values):
    write(frame(pd.RangeIndex(values, name="id")), "in", 2)
    flatrow("flatten", "in", "-o", "out.parquet")
    stored = pa.Table.from_pandas(frame(pd.RangeIndex(values, name="id")), preserve_index=True)
    assert pq.read_table("out.parquet") == stored


@each_format
def test_an_index_without_a_name_is_no_column(flatrow, write):
    write(frame(INDEX.rename(None)), "in")
    assert flatrow("flatten", "in").stdout == "v\n0\n1\n2\n"


@each_format
@pytest.mark.parametrize("threads", [1, 4])
def test_the_index_runs_on_through_batches_and_row_groups(flatrow, write, threads):
    write(frame(pd.RangeIndex(0, 300_000, 2, name="id")), "in", 70_000)
    flatrow("flatten", "in", "-o", "out.parquet", "--threads", threads)
    assert pq.read_table("out.parquet")["id"].to_pylist() == list(range(0, 300_000, 2))


@each_format
@pytest.mark.parametrize(
    "flags, expected",
    [
        ("--select id", "id 10 15 20"),
        ("--select id --select v", "id,v 10,0 15,1 20,2"),
        ("--exclude id", "v 0 1 2"),
        ("--exclude v --rename id=key --cast id=float64", "key 10.0 15.0 20.0"),
        ("--source-column from", "v,id,from 0,10,in 1,15,in 2,20,in"),
    ],
)
def test_flags_take_the_index_for_a_column(flatrow, write, flags, expected):
    write(frame(), "in", 2)
    assert flatrow("flatten", "in", *flags.split()).stdout.split() == expected.split()


@each_format
def test_a_frame_of_only_an_index(flatrow, write):
    write(frame()[[]], "in")
    stored = pq.read_table("in") if write is as_parquet else pa.Table.from_pandas(frame()[[]])
    assert flatrow("flatten", "in").stdout.split()[1:] == ["10", "15", "20"][: len(stored)]


def test_the_index_repeats_beside_a_list_and_reaches_linked_tables(flatrow):
    pd.DataFrame({"l": [[1, 2], [], [3]]}, INDEX).to_parquet("in")
    assert flatrow("flatten", "in").stdout == "l,id\n1,10\n2,10\n,15\n3,20\n"
    flatrow("tables", "in", "-o", "out")
    assert pq.read_table("out/main.parquet")["id"].to_pylist() == [10, 15, 20]


@each_format
def test_an_index_named_like_a_column_loses_neither(flatrow, write):
    write(frame(INDEX.rename("v")), "in")
    assert flatrow("flatten", "in").stdout.split()[1:] == ROWS.split()[1:]


@pytest.mark.parametrize("rows", [[0, 2], [0, 1, 2, 0]], ids=["filtered", "extended"])
@pytest.mark.parametrize("new", [pq.ParquetWriter, pa.ipc.new_file, pa.ipc.new_stream])
def test_metadata_of_another_length_invents_no_index(flatrow, new, rows):
    table = pa.Table.from_pandas(frame()).take(rows)
    with new("in", table.schema) as writer:
        writer.write_table(table)
    assert flatrow("flatten", "in").stdout.split() == ["v", *map(str, rows)]


def test_parts_of_a_partitioned_frame_invent_no_index(flatrow):
    frame().assign(part=["a", "b", "b"]).to_parquet("in", partition_cols=["part"])
    flatrow("flatten", "in", "-o", "out.parquet")
    assert pq.read_table("out.parquet").to_pydict().get("id") in (None, [10, 15, 20])


@pytest.mark.parametrize(
    "metadata",
    ["", "{", "[]", '{"index_columns":[{"kind":"range","name":"id","start":0,"stop":3,"step":0}]}'],
)
def test_metadata_that_makes_no_sense_is_ignored(flatrow, metadata):
    pq.write_table(pa.table({"v": [0, 1, 2]}, metadata={"pandas": metadata}), "in")
    assert flatrow("flatten", "in").stdout == "v\n0\n1\n2\n"


def test_ranges_merge_with_stored_indexes(flatrow, tmp_path):
    (tmp_path / "in").mkdir()
    frame().to_parquet("in/a")
    frame(pd.Index([1, 2, 9], name="id")).to_parquet("in/b")
    frame(pd.RangeIndex(2, name="id")).to_feather("in/c")
    frame(pd.RangeIndex(1)).to_parquet("in/d")
    for output in ["out.parquet", "out/"]:
        flatrow("flatten", "in", "-o", output)
        assert pq.read_table(output)["id"].to_pylist() == [10, 15, 20, 1, 2, 9, 0, 1, None]


@each_format
def test_a_saved_schema_holds_the_index(flatrow, tmp_path, write):
    write(frame(), "in")
    (tmp_path / "schema").write_text(flatrow("schema", "in", "--format", "json").stdout)
    assert flatrow("flatten", "in", "--schema", "schema").stdout == ROWS


@pytest.mark.parametrize(
    "columns, rest, expected",
    [
        ("*", "AS r", ROWS),
        ("id", "AS r WHERE id > 10", "id\n15\n20\n"),
        ("COUNT(*) AS n", "AS r", "n\n3\n"),
        ("*", "WITH (id int) AS r", "id\n10\n15\n20\n"),
        ("id", "WITH (v int, id bigint) AS r WHERE v = 2", "id\n20\n"),
    ],
)
def test_sql_sees_the_index(flatrow, columns, rest, expected):
    as_parquet(frame(), "in.parquet", 2)
    query = f"SELECT {columns} FROM OPENROWSET(BULK 'in.parquet', FORMAT='Parquet') {rest}"
    assert flatrow("sql", query).stdout == expected


@each_format
def test_a_notice_says_that_the_index_goes_by_position(flatrow, write):
    write(frame(), "in")
    assert "position: id" in flatrow("flatten", "in").stderr
    assert "position" not in flatrow("flatten", "in", "--select", "v").stderr


def test_durations_that_are_stored_as_times_of_day_get_a_notice(flatrow):
    """This is how fastparquet stores them."""
    described = '{"columns": [{"name": "td", "numpy_type": "timedelta64[ns]"}]}'
    table = pa.table({"td": pa.array([26 * 3600 * 10**6], pa.time64("us"))})
    pq.write_table(table.replace_schema_metadata({"pandas": described}), "in")
    done = flatrow("flatten", "in")
    assert done.stdout == "td\n26:00:00\n" and "durations" in done.stderr
