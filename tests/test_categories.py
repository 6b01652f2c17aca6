"""Categoricals keep their values, and what their type and metadata claim stays true."""

import datetime
import decimal
import json

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

SIZES, VALUES = ["small", "medium", "large", "unused"], ["large", "small", None, "medium"]
SHAPES = {
    "flat": lambda array: array,
    "struct": lambda array: pa.StructArray.from_arrays([array], ["x"]),
    "list": lambda array: pa.ListArray.from_arrays([0, len(array)], array),
}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(path):
    return pq.read_table(path) if path.endswith(".parquet") else pa.ipc.open_file(path).read_all()


def check_order(path, order):
    """A reader that takes the column for ordered has this order. None: there is no true one."""
    column = read(path)["c"].to_pandas()
    if column.dtype == "category" and column.cat.ordered:
        assert order and list(column.cat.categories) == [c for c in order if c in set(column)]
    kind = (pl.read_parquet if path.endswith(".parquet") else pl.read_ipc)(path)["c"].dtype
    if kind == pl.Enum:
        assert list(kind.categories) == order


def ordered_by_pandas(path, order, values):
    pd.DataFrame({"c": pd.Categorical(values, order, ordered=True)}).to_parquet(path)


def ordered_by_polars(path, order, values):
    pl.DataFrame({"c": pl.Series(values, dtype=pl.Enum(order))}).write_parquet(path)


def ordered_in_feather(path, order, values):
    pd.DataFrame({"c": pd.Categorical(values, order, ordered=True)}).to_feather(path)


def ordered_in_polars_ipc(path, order, values):
    pl.DataFrame({"c": pl.Series(values, dtype=pl.Enum(order))}).write_ipc(path)


each_writer = pytest.mark.parametrize(
    "write", [ordered_by_pandas, ordered_by_polars, ordered_in_feather, ordered_in_polars_ipc]
)


@each_writer
@pytest.mark.parametrize("output", ["out.parquet", "out.arrow"])
def test_an_order_is_kept_or_not_claimed(flatrow, write, output):
    write("in", SIZES, VALUES)
    flatrow("flatten", "in", "-o", output)
    assert read(output)["c"].to_pylist() == VALUES
    check_order(output, SIZES)


@each_writer
def test_merged_orders_that_differ_claim_neither(flatrow, write):
    write("a", SIZES, VALUES)
    write("b", ["large", "huge", "small"], ["huge", "small"])
    flatrow("flatten", "a", "b", "-o", "out.parquet")
    assert pl.read_parquet("out.parquet")["c"].to_list() == [*VALUES, "huge", "small"]
    check_order("out.parquet", None)


@pytest.mark.parametrize(
    "other", [{"c": ["huge"]}, {"c": pl.Series(["huge"], dtype=pl.Categorical)}]
)
def test_an_enum_merged_with_other_text_is_no_enum(flatrow, other):
    ordered_by_polars("a", SIZES, VALUES)
    pl.DataFrame(other).write_parquet("b")
    flatrow("flatten", "a", "b", "-o", "out.parquet")
    assert pl.read_parquet("out.parquet")["c"].to_list() == [*VALUES, "huge"]


def test_an_enum_merged_with_json_is_no_enum(flatrow, tmp_path):
    ordered_by_polars("a", SIZES, VALUES)
    (tmp_path / "b").write_text('{"c":"huge"}')
    flatrow("flatten", "a", "b", "-o", "out.parquet")
    assert pl.read_parquet("out.parquet")["c"].to_list() == [*VALUES, "huge"]


def test_a_saved_schema_does_not_impose_its_enum_on_other_values(flatrow, tmp_path):
    ordered_by_polars("a", SIZES, VALUES)
    ordered_by_polars("b", [*SIZES, "huge"], ["huge"])
    (tmp_path / "schema").write_text(flatrow("schema", "a", "--format", "json").stdout)
    done = flatrow("flatten", "b", "--schema", "schema", "-o", "out.parquet", status=1)
    assert "Enum" in done.stderr
    assert flatrow("flatten", "b", "--schema", "schema").stdout == "c\nhuge\n"


@pytest.mark.parametrize("flags", [[], ["--max-depth", 0]], ids=["flat", "nested"])
def test_a_nested_enum_stays_an_enum(flatrow, flags):
    frame = pl.DataFrame({"c": pl.Series([VALUES], dtype=pl.List(pl.Enum(SIZES)))})
    frame.write_parquet("in")
    flatrow("flatten", "in", "-o", "out.parquet", *flags)
    expected = frame if flags else frame.explode("c")
    assert pl.read_parquet("out.parquet").schema == expected.schema
    assert pl.read_parquet("out.parquet").equals(expected)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "units", [["m", "ft"], ["m", "ft", "m"], ["m", None], [None, "m"]], ids=str
)
def test_merged_inputs_keep_only_the_metadata_that_all_have(flatrow, units, shape):
    for number, unit in enumerate(units):
        field = pa.field("x", pa.int64(), metadata={"by": "lab"} | ({"unit": unit} if unit else {}))
        field, value = {
            "flat": (field, 1),
            "struct": (pa.field("s", pa.struct([field])), {"x": 1}),
            "list": (pa.field("l", pa.list_(field)), [1]),
        }[shape]
        pq.write_table(pa.table([[value]], pa.schema([field])), f"in{number}")
    flatrow("flatten", "in*", "-o", "out.parquet")
    assert pq.read_schema("out.parquet").field(0).metadata == {b"by": b"lab"}


def categories(prefix, count=100, keys="int8"):
    names = pa.array(f"{prefix}{number}" for number in range(count))
    return pa.DictionaryArray.from_arrays(pa.array(range(count), keys), names)


def leaves(values):
    for value in values:
        if isinstance(value, list | dict):
            yield from leaves(value.values() if isinstance(value, dict) else value)
        else:
            yield value


def check_every_reader(flatrow, path, expected):
    assert list(leaves(pq.read_table(path).to_pylist())) == expected
    assert list(leaves(pl.read_parquet(path).to_dicts())) == expected
    assert list(leaves(map(list, duckdb.sql(f"FROM '{path}'").fetchall()))) == expected
    assert flatrow("flatten", path).stdout.split()[1:] == expected
    assert len(pd.read_parquet(path)) == pq.read_metadata(path).num_rows


def as_files(tables):
    for number, table in enumerate(tables):
        pq.write_table(table, f"in{number}")


def as_row_groups(tables):
    with pq.ParquetWriter("in", tables[0].schema) as writer:
        for table in tables:
            writer.write_table(table)


def as_stream(tables):
    with pa.ipc.new_stream("in", tables[0].schema) as writer:
        for table in tables:
            writer.write_table(table)


@pytest.mark.parametrize("write", [as_files, as_row_groups, as_stream])
@pytest.mark.parametrize("shape, depth", [("flat", 0), ("struct", 0), ("list", 0), ("list", 1)])
def test_keys_widen_when_categories_add_up(flatrow, write, shape, depth):
    parts = [categories("a"), categories("b")]
    write([pa.table({"c": SHAPES[shape](part)}) for part in parts])
    flatrow("flatten", "in*", "-o", "out.parquet", "--max-depth", depth)
    expected = pa.chunked_array(parts).to_pylist()
    check_every_reader(flatrow, "out.parquet", expected)
    flatrow("flatten", "in*", "-o", "out.arrow", "--max-depth", depth)
    assert list(leaves(read("out.arrow").to_pylist())) == expected


@pytest.mark.parametrize(
    "keys, counts",
    [
        ("int8", (64, 63)),
        ("int8", (64, 64)),
        ("int8", (64, 65)),
        ("int8", (128,)),
        ("uint8", (128, 128)),
        ("uint8", (256,)),
        ("int16", (20_000, 20_000)),
    ],
    ids=str,
)
def test_keys_at_their_limit(flatrow, keys, counts):
    parts = [categories(f"p{number}_", count, keys) for number, count in enumerate(counts)]
    as_files([pa.table({"c": part}) for part in parts])
    flatrow("flatten", "in*", "-o", "out.parquet")
    check_every_reader(flatrow, "out.parquet", pa.chunked_array(parts).to_pylist())


def test_keys_that_suffice_stay_as_they_are(flatrow):
    as_files([pa.table({"c": categories("a")})] * 3)
    flatrow("flatten", "in*", "-o", "out.parquet")
    assert pq.read_schema("out.parquet").field("c").type == categories("a").type


def test_keys_widen_in_linked_tables(flatrow):
    parts = [categories("a"), categories("b")]
    as_files([pa.table({"c": SHAPES["list"](part)}) for part in parts])
    flatrow("tables", "in*", "-o", "out")
    assert read("out/c.parquet")["value"].to_pylist() == pa.chunked_array(parts).to_pylist()


def test_a_folder_is_one_table_when_only_one_output_needs_wider_keys(flatrow, tmp_path):
    (tmp_path / "lake").mkdir()
    pq.write_table(pa.table({"c": categories("a")}), "lake/a.parquet")
    as_row_groups([pa.table({"c": categories(prefix)}) for prefix in "bc"])
    (tmp_path / "in").rename("lake/b.parquet")
    flatrow("flatten", "lake", "-o", "out/")
    # pyarrow would take the first file's keys for all, which is a stated limit.
    wide = pa.schema({"c": pa.dictionary(pa.int32(), pa.string())})
    assert len(set(pq.read_table("out", schema=wide)["c"].to_pylist())) == 300
    assert pl.read_parquet("out/*.parquet")["c"].n_unique() == 300


@pytest.mark.parametrize("shape", SHAPES)
def test_a_hint_of_keys_that_are_too_narrow_is_ignored(flatrow, tmp_path, shape):
    parts = [categories("a"), categories("b")]
    as_files([pa.table({"c": SHAPES[shape](part)}) for part in parts])
    hints = []
    for inputs in ["in0", "in*"]:
        flatrow("flatten", inputs, "-o", "both.parquet", "--max-depth", 0)
        hints.append(pq.read_metadata("both.parquet").metadata[b"ARROW:schema"])
    # This is the file that release 0.1.0 wrote: both inputs' values under the first one's hint.
    narrow, wide = hints
    assert narrow != wide and len(narrow) == len(wide)
    (tmp_path / "broken").write_bytes(
        (tmp_path / "both.parquet").read_bytes().replace(wide, narrow)
    )
    flatrow("flatten", "broken", "-o", "out.parquet")
    check_every_reader(flatrow, "out.parquet", pa.chunked_array(parts).to_pylist())


@pytest.mark.parametrize("use_dictionary", [True, False])
def test_categories_that_add_up_within_a_row_group(flatrow, use_dictionary):
    column = pa.chunked_array([categories("a"), categories("b")])
    pq.write_table(pa.table({"c": column}), "in", use_dictionary=use_dictionary)
    flatrow("flatten", "in", "-o", "out.parquet")
    check_every_reader(flatrow, "out.parquet", column.to_pylist())


KINDS = {
    "bool": pa.array([True, False]),
    "int8": pa.array([1, -2], pa.int8()),
    "uint64": pa.array([2**64 - 1, 0], pa.uint64()),
    "float16": pa.array([1.5, 2]).cast(pa.float16()),
    "float64": pa.array([1.5, 2]),
    "decimal": pa.array([decimal.Decimal("1.50"), decimal.Decimal("-2.25")]),
    "wide_decimal": pa.array([decimal.Decimal(10**40), decimal.Decimal(1)]),
    "date": pa.array([datetime.date(2024, 1, 31), datetime.date(1900, 1, 1)]),
    "time": pa.array([datetime.time(1, 2, 3), datetime.time(4)]),
    "instant": pa.array([1, 2], pa.timestamp("ns", "Europe/Paris")),
    "seconds": pa.array([1, 2], pa.timestamp("s")),
    "duration": pa.array([1, 2], pa.duration("ms")),
    "bytes": pa.array([b"\xff", b""]),
    "fixed_bytes": pa.array([b"ab", b"cd"], pa.binary(2)),
    "large_text": pa.array(["a", "b"], pa.large_string()),
}


@pytest.mark.parametrize("write", [as_files, as_stream])
@pytest.mark.parametrize("kind", KINDS)
def test_categories_of_any_type_read_as_their_values_do(flatrow, kind, write):
    coded = pa.DictionaryArray.from_arrays(pa.array([1, None, 0, 1], pa.int8()), KINDS[kind])
    plain = coded.dictionary_decode()
    write([pa.table({"c": coded, "s": SHAPES["struct"](coded), "plain": plain})])
    rows = [
        json.loads(line)
        for line in flatrow("flatten", "in*", "--format", "ndjson").stdout.splitlines()
    ]
    assert [(row["c"], row["s_x"]) for row in rows] == [(row["plain"],) * 2 for row in rows]
    flatrow("flatten", "in*", "-o", "out.parquet")
    assert [column.to_pylist() for column in read("out.parquet")] == [plain.to_pylist()] * 3
    # Polars has no decimals of more than 38 digits.
    assert kind == "wide_decimal" or len(pl.read_parquet("out.parquet")) == 4


def test_pandas_categories_of_booleans_and_of_nothing(flatrow):
    frame = pd.DataFrame({"flag": [True, False], "none": [None, None], "n": [1, 2]})
    frame.astype({"flag": "category", "none": "category"}).to_parquet("in")
    assert flatrow("flatten", "in").stdout == "flag,none,n\ntrue,,1\nfalse,,2\n"
    flatrow("flatten", "in", "-o", "out.parquet")
    assert read("out.parquet").to_pydict() == frame.to_dict("list")
