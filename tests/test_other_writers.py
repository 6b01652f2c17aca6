"""Sound files of other programs are read or refused by name, and only corrupt ones called so."""

import datetime
import gzip
import struct

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

TABLE = pa.table({"n": pa.array([1, 2], pa.int32())})


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ipc(new, table=TABLE, **options):
    sink = pa.BufferOutputStream()
    with new(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def parquet(table=TABLE, **options):
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, **options)
    return sink.getvalue().to_pybytes()


@pytest.fixture
def refusal(flatrow, tmp_path):
    """The error for a file that is sound."""

    def run(content):
        (tmp_path / "in").write_bytes(content)
        done = flatrow("flatten", "in", status=1)
        assert not done.stdout and "corrupt" not in done.stderr and "line 1" not in done.stderr
        return done.stderr

    return run


def test_seconds_are_times_to_duckdb(flatrow, tmp_path):
    table = pa.table({"t": pa.array([60], pa.timestamp("s")), "c": pa.array([60], pa.time32("s"))})
    (tmp_path / "in").write_bytes(ipc(pa.ipc.new_file, table))
    flatrow("flatten", "in", "-o", "out.parquet")
    assert duckdb.sql("FROM 'out.parquet'").fetchall() == [
        (datetime.datetime(1970, 1, 1, 0, 1), datetime.time(0, 1))
    ]


@pytest.mark.parametrize("flags", [[], ["--max-depth", 0]], ids=["flat", "nested"])
def test_timetz_stays_timetz(flatrow, flags):
    duckdb.sql("COPY (SELECT TIMETZ '12:00:00+02' t, [t] l, TIME '01:00' plain) TO 'in.parquet'")
    flatrow("flatten", "in.parquet", "-o", "out.parquet", *flags)
    query = f"SELECT t::TEXT, {'l[1]' if flags else 'l'}::TEXT, plain::TEXT FROM 'out.parquet'"
    assert duckdb.sql(query).fetchall() == [("10:00:00+00", "10:00:00+00", "01:00:00")]


def test_timetz_gets_a_notice_where_its_zone_is_lost(flatrow):
    duckdb.sql("COPY (SELECT TIMETZ '12:00:00+02' AS t, 1 AS n) TO 'in.parquet'")
    assert "UTC" in flatrow("flatten", "in.parquet").stderr
    assert "UTC" not in flatrow("flatten", "in.parquet", "--select", "n").stderr
    flatrow("flatten", "in.parquet", "-o", "out.parquet")
    assert "UTC" in flatrow("flatten", "out.parquet").stderr


def test_timetz_merged_with_local_times_claims_no_zone(flatrow):
    duckdb.sql("COPY (SELECT TIMETZ '12:00:00+02' AS t) TO 'a.parquet'")
    duckdb.sql("COPY (SELECT TIME '12:00:00' AS t) TO 'b.parquet'")
    assert "UTC" in flatrow("flatten", "a.parquet", "b.parquet", "-o", "out.parquet").stderr
    assert duckdb.sql("FROM 'out.parquet'").types == ["TIME"]


def test_local_times_of_polars_and_pyarrow_get_no_zone(flatrow):
    frame = pl.DataFrame({"t": [datetime.time(12)]})
    frame.write_parquet("a")
    pq.write_table(frame.to_arrow(), "b", store_schema=False)
    for name in "ab":
        assert "UTC" not in flatrow("flatten", name, "-o", "out.parquet").stderr
        assert duckdb.sql("SELECT t::TEXT FROM 'out.parquet'").fetchall() == [("12:00:00",)]


def wide_integers(shape, kind=pl.Int128):
    wide, span = pl.lit(2**100, kind), pl.lit(datetime.timedelta(seconds=1))
    column = {
        "flat": wide,
        "struct": pl.struct(x=wide, span=span),
        "list": pl.concat_list(wide),
        "array": pl.concat_arr(wide),
        "list_of_structs": pl.concat_list(pl.struct(x=wide, span=span)),
    }[shape]
    return pl.select(n=1, wide=column, span=span)


@pytest.mark.parametrize("kind", [pl.Int128, pl.UInt128])
@pytest.mark.parametrize("shape", ["flat", "struct", "list", "array", "list_of_structs"])
def test_integers_of_128_bits_cost_no_other_column_its_type(flatrow, shape, kind):
    wide_integers(shape, kind).write_parquet("in")
    done = flatrow("flatten", "in", "--exclude", "wide")
    assert done.stdout == "n,span\n1,PT1S\n" and "wide" not in done.stderr
    done = flatrow("flatten", "in")
    assert "wide" in done.stderr and "corrupt" not in done.stderr
    assert done.stdout.count("PT1S") == (2 if "struct" in shape else 1)
    flatrow("flatten", "in", "-o", "out.parquet")
    assert pl.read_parquet("out.parquet")["span"].to_list() == [datetime.timedelta(seconds=1)]


@pytest.mark.parametrize("write", [pl.DataFrame.write_ipc, pl.DataFrame.write_ipc_stream])
@pytest.mark.parametrize("shape", ["flat", "list_of_structs"])
def test_integers_of_128_bits_in_arrow_are_refused_by_name(refusal, write, shape):
    error = refusal(write(wide_integers(shape), None).getvalue())
    assert "wide" in error and "128" in error


@pytest.mark.parametrize("hint", ["", "not base64!", "AAAA", "other_columns", "other_type"])
def test_a_hint_that_cannot_be_used_is_ignored(flatrow, hint):
    others = {"other_columns": {"a": [1], "b": [2]}, "other_type": {"n": [{"x": "a"}]}}
    if hint in others:
        footer = pq.read_metadata(pa.BufferReader(parquet(pa.table(others[hint]))))
        hint = footer.metadata[b"ARROW:schema"]
    with pq.ParquetWriter("in", TABLE.schema, store_schema=False) as writer:
        writer.write_table(TABLE)
        writer.add_key_value_metadata({"ARROW:schema": hint})
    assert flatrow("flatten", "in").stdout == "n\n1\n2\n"


def field_ids(path):
    rows = duckdb.sql(f"SELECT name, field_id FROM parquet_schema('{path}')").fetchall()
    ids = [(name, number) for name, number in rows if number is not None]
    assert len({number for _, number in ids}) == len(ids), ids
    return dict(ids)


@pytest.fixture
def numbered():
    ids = """{k: 1, l: {__duckdb_field_id: 2, element: {__duckdb_field_id: 3, x: 4, y: 5}},
        m: {__duckdb_field_id: 6, element: 7}}"""
    rows = "SELECT 1 AS k, [{x: 1, y: 2}] AS l, [1, 2] AS m"
    duckdb.sql(f"COPY ({rows}) TO 'in.parquet' (field_ids {ids})")


@pytest.mark.parametrize(
    "flags",
    ["--index", "--spread m=2", "--spread l=2", "--spread l=2 --max-depth 1", "--no-explode"],
)
def test_field_ids_stay_unique(flatrow, numbered, flags):
    flatrow("flatten", "in.parquet", "-o", "out.parquet", *flags.split())
    assert field_ids("out.parquet")["k"] == 1


def test_field_ids_follow_their_leaves(flatrow, numbered):
    flatrow("flatten", "in.parquet", "-o", "out.parquet")
    assert field_ids("out.parquet") == {"k": 1, "l_x": 4, "l_y": 5, "m": 7}
    flatrow("tables", "in.parquet", "-o", "out")
    assert field_ids("out/l.parquet") == {"x": 4, "y": 5}


@pytest.mark.parametrize("verb, output", [("flatten", "main.parquet"), ("tables", ".")])
def test_merged_inputs_do_not_give_two_columns_one_id(flatrow, verb, output):
    for name in "ab":
        duckdb.sql(f"COPY (SELECT 1 AS {name}) TO '{name}.parquet' (field_ids {{{name}: 1}})")
    flatrow(verb, "a.parquet", "b.parquet", "-o", output)
    assert field_ids("main.parquet") == {}


def big_endian(content, root):
    """Marks the schema in the flatbuffer at `root`, which is a message or a footer."""

    def vtable(table):
        start = table - struct.unpack_from("<i", content, table)[0]
        return list(struct.unpack_from(f"<{content[start] // 2}H", content, start))

    def follow(offset):
        return offset + struct.unpack_from("<I", content, offset)[0]

    table = follow(root)
    schema = follow(table + vtable(table)[4 if root == 8 else 3])
    # The default is not stored, so the schema gets a vtable at the end that has a place for it.
    entries = vtable(schema)
    end = 8 + struct.unpack_from("<I", content, 4)[0] if root == 8 else len(content) - 10
    entries[1:3] = end + 2 - schema, end - schema
    added = struct.pack(f"<{len(entries) + 1}H", 1, *entries).ljust(16, b"\0")
    marked = bytearray(content[:end] + added + content[end:])
    struct.pack_into("<i", marked, schema, schema - end - 2)
    struct.pack_into("<I", marked, 4 if root == 8 else len(marked) - 10, end + 16 - root)
    return bytes(marked)


def test_a_big_endian_stream_is_refused_by_name(refusal):
    content = big_endian(ipc(pa.ipc.new_stream), 8)
    assert pa.ipc.open_stream(content).read_all()["n"].to_pylist() == [1 << 24, 2 << 24]
    assert "big-endian" in refusal(content)


def test_a_big_endian_file_is_refused_by_name(refusal):
    content = ipc(pa.ipc.new_file)
    content = big_endian(content, len(content) - 10 - int.from_bytes(content[-10:-6], "little"))
    assert pa.ipc.open_file(content).read_all()["n"].to_pylist() == [1 << 24, 2 << 24]
    assert "big-endian" in refusal(content)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("wrap", [bytes, gzip.compress])
def test_feather_1_is_refused_by_name(refusal, tmp_path, wrap):
    feather.write_feather(TABLE, "old", version=1)
    assert "Feather" in refusal(wrap((tmp_path / "old").read_bytes()))


@pytest.mark.parametrize("columns", [1, 2, 7, 3000])
def test_an_old_stream_is_refused_by_name(refusal, columns):
    table = pa.table({f"c{number}": [1] for number in range(columns)})
    version = pa.ipc.MetadataVersion.V4
    content = ipc(pa.ipc.new_stream, table, use_legacy_format=True, metadata_version=version)
    assert "old format" in refusal(content)


@pytest.mark.parametrize(
    "content",
    [
        ipc(pa.ipc.new_file, use_legacy_format=True, metadata_version=pa.ipc.MetadataVersion.V4),
        ipc(pa.ipc.new_file, metadata_version=pa.ipc.MetadataVersion.V4),
        ipc(pa.ipc.new_stream, metadata_version=pa.ipc.MetadataVersion.V4),
        ipc(pa.ipc.new_file, compression="lz4"),
        ipc(pa.ipc.new_stream, compression="zstd"),
        parquet(compression="brotli"),
        parquet(compression="lz4"),
        parquet(data_page_version="2.0", write_page_checksum=True),
        parquet(use_dictionary=False, use_byte_stream_split=True),
    ],
    ids=[
        "old_file",
        "v4_file",
        "v4_stream",
        "lz4_ipc",
        "zstd_ipc",
        "brotli",
        "lz4",
        "v2_pages",
        "split",
    ],
)
def test_rarer_encodings_are_read(flatrow, tmp_path, content):
    (tmp_path / "in").write_bytes(content)
    assert flatrow("flatten", "in").stdout == "n\n1\n2\n"


def test_a_summary_of_other_parquet_files_is_not_called_corrupt(refusal, tmp_path):
    footer = pq.read_metadata(pa.BufferReader(parquet()))
    footer.set_file_path("part-0.parquet")
    pq.write_metadata(TABLE.schema, "_metadata", metadata_collector=[footer])
    refusal((tmp_path / "_metadata").read_bytes())


def test_streams_that_follow_each_other_are_not_called_corrupt(refusal):
    refusal(ipc(pa.ipc.new_stream) * 2)


def zstd_frame(content, window_log):
    """One raw block, under the header that `zstd --long` writes to a pipe."""
    block = (len(content) << 3 | 1).to_bytes(3, "little")
    return b"\x28\xb5\x2f\xfd\x00" + bytes([window_log - 10 << 3]) + block + content


@pytest.mark.parametrize("window_log", [27, 28, 31])
@pytest.mark.parametrize(
    "content",
    [b'{"n":1}{"n":2}', parquet(), ipc(pa.ipc.new_stream)],
    ids=["json", "parquet", "arrow"],
)
def test_zstd_with_a_long_window(flatrow, tmp_path, content, window_log):
    (tmp_path / "in").write_bytes(zstd_frame(content, window_log))
    assert flatrow("flatten", "in").stdout == "n\n1\n2\n"


def test_zstd_that_needs_a_dictionary_is_not_called_corrupt(refusal):
    frame = zstd_frame(b'{"n":1}', 20)
    assert "dictionary" in refusal(frame[:4] + b"\x01" + frame[5:6] + b"\x07" + frame[6:]).lower()


@pytest.mark.parametrize(
    "content",
    [parquet(), ipc(pa.ipc.new_file), ipc(pa.ipc.new_stream), zstd_frame(b'{"n":1}' * 9, 31)],
    ids=["parquet", "file", "stream", "zstd"],
)
def test_a_file_that_is_cut_short_is_called_so(flatrow, tmp_path, content):
    (tmp_path / "in").write_bytes(content[:-12])
    assert "corrupt" in flatrow("flatten", "in", status=1).stderr
