"""Delta tables give the rows that their log says, in every verb."""

import datetime
import decimal
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

from delta_tables import add, array_of, commit, deletion, header, printed, read, struct_of
from folder_files import ids, printed_ids, put

NDJSON = ["--format", "ndjson"]


@pytest.fixture
def table(tmp_path):
    return tmp_path / "t"


def history(table):
    """Four versions: 1 and 2, then 3, then without 2, then 4 with a new column."""
    write_deltalake(table, pa.table({"id": [1, 2], "v": [[7, 8], [9]]}))
    write_deltalake(table, pa.table({"id": [3], "v": [[5]]}), mode="append")
    DeltaTable(table).delete("id = 2")
    later = pa.table({"id": [4], "v": [[6]], "w": ["x"]})
    write_deltalake(table, later, mode="append", schema_mode="merge")


def test_every_verb_follows_the_log(flatrow, table, tmp_path):
    history(table)
    assert printed_ids(flatrow("flatten", "t")) == [1, 1, 3, 4]
    assert printed_ids(flatrow("flatten", "t", "--auto", "--no-explode")) == [1, 3, 4]
    assert "w" in flatrow("schema", "t").stdout
    flatrow("tables", "t", "-o", "linked")
    assert sorted(pq.read_table(tmp_path / "linked/v.parquet")["value"].to_pylist()) == [5, 6, 7, 8]
    query = "SELECT id FROM OPENROWSET(BULK '{}', FORMAT='DELTA') AS r"
    assert printed_ids(flatrow("sql", query.format("t/"))) == [1, 3, 4]
    assert "own folder" in flatrow("sql", query.format("linked"), status=2).stderr


def test_each_version_has_its_own_rows_and_columns(flatrow, table):
    history(table)
    for number, wanted in enumerate([[1, 2], [1, 2, 3], [1, 3], [1, 3, 4]]):
        done = flatrow("flatten", "t", "--no-explode", "--table-version", number)
        assert printed_ids(done) == wanted
        assert done.stdout.splitlines()[0] == ("id,v,w" if number == 3 else "id,v")
    assert (
        "latest version of t is 3" in flatrow("flatten", "t", "--table-version=4", status=2).stderr
    )
    assert (
        "one Delta table" in flatrow("flatten", "t/*.parquet", "--table-version=0", status=2).stderr
    )


def test_a_checkpoint_stands_for_the_commits_before_it(flatrow, table):
    history(table)
    DeltaTable(table, 2).create_checkpoint()
    [checkpoint] = table.glob("_delta_log/*.parquet")
    whole = checkpoint.read_bytes()
    checkpoint.write_bytes(whole[:100])
    assert printed_ids(flatrow("flatten", "t", "--no-explode")) == [1, 3, 4]
    (table / f"_delta_log/{0:020}.json").unlink()
    assert checkpoint.name in flatrow("flatten", "t", status=1).stderr
    checkpoint.write_bytes(whole)
    assert printed_ids(flatrow("flatten", "t", "--no-explode")) == [1, 3, 4]
    assert "can be read is 2" in flatrow("flatten", "t", "--table-version=1", status=1).stderr


@pytest.mark.parametrize("kind", ["parts", "sidecars"])
def test_checkpoints_in_several_files(flatrow, table, kind):
    history(table)
    DeltaTable(table).create_checkpoint()
    log, actions = table / "_delta_log", pq.read_table(next(table.glob("_delta_log/*.parquet")))
    for file in log.iterdir():
        file.unlink()
    if kind == "parts":
        for part, rows in enumerate([actions[:2], actions[2:]], 1):
            last = log / f"{3:020}.checkpoint.{part:010}.{2:010}.parquet"
            pq.write_table(rows, last)
    else:
        last = log / "_sidecars/a b.parquet"
        last.parent.mkdir()
        pq.write_table(actions.select(["add", "remove"]), last)
        lines = [*header({"id": "long"}, features=["v2Checkpoint"])]
        lines.append({"sidecar": {"path": "a%20b.parquet"}})
        put(log / f"{3:020}.checkpoint.c0ffee.json", *lines)
    assert printed_ids(flatrow("flatten", "t", "--no-explode")) == [1, 3, 4]
    last.unlink()
    assert not flatrow("flatten", "t", status=1).stdout


def test_partition_values_have_the_tables_types(flatrow, table, tmp_path):
    values = {
        "text": "a/b c%20=é",
        "_n": -7,
        "f": 1.5,
        "ok": True,
        "day": datetime.date(2024, 1, 31),
        "at": datetime.datetime(2024, 1, 31, 1, 2, 3, 4, datetime.UTC),
        "d": decimal.Decimal("12.50"),
    }
    data = pa.Table.from_pylist([values | {"id": 1}, dict.fromkeys(values) | {"id": 2}])
    write_deltalake(table, data, partition_by=list(values))
    flatrow("flatten", "t", "-o", "out.parquet")
    flatrow("flatten", "t", "-o", "out/")
    flatrow("flatten", "out", "-o", "again.parquet")
    for name in ["out.parquet", "again.parquet"]:
        assert pq.read_table(tmp_path / name).sort_by("id") == data


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        ("string", "", None),
        ("decimal(10,8)", "1.5E-7", 1.5e-7),
        ("double", "-1.0E10", -1e10),
        ("binary", "\x01a", "0161"),
        ("timestamp", "2024-01-31T01:00:00+01:00", "2024-01-31T00:00:00Z"),
        ("timestamp_ntz", "2024-01-31 01:00:00.5", "2024-01-31T01:00:00.500"),
    ],
)
def test_partition_values_as_spark_spells_them(flatrow, table, kind, text, value):
    put(table / "a.parquet", 1)
    commit(table, 0, *header({"p": kind}, ["p"]), add("a.parquet", partitionValues={"p": text}))
    assert printed(flatrow("flatten", "t", *NDJSON)) == [{"p": value}]


@pytest.mark.parametrize("kind", "iup")
@pytest.mark.parametrize("group_rows", [50_000, 200_000])
def test_deleted_rows_count_across_row_groups(flatrow, table, tmp_path, kind, group_rows):
    count, gone = 140_000, {0, 49_999, 50_000, 65_536, 139_999, *range(99_000, 101_000)}
    table.mkdir()
    data = pa.table({"id": range(count), "v": [[it] for it in range(count)]})
    pq.write_table(data, table / "a.parquet", row_group_size=group_rows)
    start = header({"id": "long", "v": array_of("long")}, features=["deletionVectors"])
    file = {"size": (table / "a.parquet").stat().st_size, "stats": f'{{"numRecords":{count}}}'}
    commit(table, 0, *start, add("a.parquet", **file))
    vector = deletion(table, gone, kind)
    commit(table, 1, add("a.parquet", deletionVector=vector, **file), add("a.parquet", "remove"))
    left = sorted(set(range(count)) - gone)
    assert sorted(read(table)["id"].to_pylist()) == left
    for flags in [[], ["--select", "id"]]:
        flatrow("flatten", "t", "-o", "out.parquet", *flags)
        assert pq.read_table(tmp_path / "out.parquet")["id"].to_pylist() == left
    query = "SELECT COUNT(*) AS n FROM OPENROWSET(BULK 't', FORMAT='DELTA') AS r"
    assert printed_ids(flatrow("sql", query)) == [len(left)]


def test_a_folder_job_sees_rows_deleted_from_an_unchanged_file(flatrow, table, tmp_path):
    put(table / "a.parquet", 1, 2, 3)
    put(table / "b.parquet", 4)
    start = header({"id": "long"}, features=["deletionVectors"])
    commit(table, 0, *start, add("a.parquet"), add("b.parquet"))
    flatrow("flatten", "t", "-o", "out/")
    removes = [add(name, "remove") for name in ["a.parquet", "b.parquet"]]
    commit(table, 1, *removes, add("a.parquet", deletionVector=deletion(table, {1})))
    flatrow("flatten", "t", "-o", "out/")
    assert ids(tmp_path / "out") == {"a.parquet": [1, 3]}
    [vector] = table.glob("ab/*.bin")
    vector.write_bytes(vector.read_bytes()[:-5] + b"\x07" + vector.read_bytes()[-4:])
    assert "deletion vector is damaged" in flatrow("flatten", "t", status=1).stderr


@pytest.mark.parametrize("mapping", ["name", "id"])
def test_columns_are_mapped_at_every_depth(flatrow, table, tmp_path, mapping):
    def stored(number, kind):
        name = f"col-{number}" if mapping == "name" else f"other-{number}"
        return pa.field(name, kind, metadata={"PARQUET:field_id": str(number)})

    inner = pa.struct([stored(4, pa.int64()), stored(5, pa.string())])
    entries = pa.map_(pa.string(), pa.struct([stored(7, pa.int64())]))
    fields = [stored(1, pa.int64()), stored(3, pa.list_(inner)), stored(6, entries)]
    columns = [[1], [[(2, "x")]], [[("k", (3,))]]]
    table.mkdir()
    pq.write_table(pa.table(columns, pa.schema(fields)), table / "a.parquet")

    def version(first, second):
        value = struct_of({"n": ("long", 7)})
        columns = {
            "id": first,
            "p": ("integer", 2),
            "l": (array_of(struct_of({"b c": ("string", 5), "a": second})), 3),
            "m": ({"type": "map", "keyType": "string", "valueType": value}, 6),
        }
        return header(columns, ["p"], mapping=mapping)

    file = add("a.parquet", partitionValues={"col-2": "9"})
    commit(table, 0, *version(("long", 1), ("long", 4)), file)
    whole = {"id": 1, "p": 9, "l_b c": "x", "l_a": 2, "m_key": "k", "m_value_n": 3}
    assert printed(flatrow("flatten", "t", "--siblings=zip", *NDJSON)) == [whole]
    assert printed(flatrow("flatten", "t", "--select=l.a", *NDJSON)) == [{"l_a": 2}]
    flatrow("flatten", "t", "--siblings=zip", "-o", "out/")
    # Two columns are dropped, and added again under their names.
    commit(table, 1, *version(("long", 8), ("long", 9)))
    flatrow("flatten", "t", "--siblings=zip", "-o", "out/")
    assert pq.read_table(tmp_path / "out").to_pylist() == [whole | {"id": None, "l_a": None}]


def test_older_files_are_widened_and_never_narrowed(flatrow, table, tmp_path):
    narrow = {
        "N": pa.array([1], pa.int8()),
        "f": pa.array([0.5], pa.float32()),
        "d": [decimal.Decimal("1.5")],
        "t": [datetime.date(2024, 1, 31)],
    }
    table.mkdir()
    pq.write_table(pa.table(narrow), table / "a.parquet")
    wide = {"n": "long", "f": "double", "d": "decimal(20,4)", "t": "timestamp_ntz", "new": "date"}
    commit(table, 0, *header(wide, features=["typeWidening", "timestampNtz"]), add("a.parquet"))
    flatrow("flatten", "t", "-o", "out.parquet")
    out = pq.read_table(tmp_path / "out.parquet")
    assert out.schema.types[:3] == [pa.int64(), pa.float64(), pa.decimal128(20, 4)]
    assert [*out.to_pylist()[0].values()] == [1, 0.5, 1.5, datetime.datetime(2024, 1, 31), None]
    commit(table, 1, *header({"d": "decimal(5,0)"}))
    assert "does not hold" in flatrow("flatten", "t", status=1).stderr


def test_paths_are_encoded_and_may_be_absolute(flatrow, table, tmp_path):
    put(table / "_x y/a%b.parquet", 1)
    put(tmp_path / "else where/c.parquet", 2)
    put(tmp_path / "else where/d.parquet", 3)
    c, d = ((tmp_path / f"else where/{name}.parquet").as_uri() for name in "cd")
    commit(table, 0, *header({"id": "long"}), add("_x%20y/a%25b.parquet"), add(c), add(d))
    commit(table, 1, add(d.removeprefix("file://"), "remove"))
    flatrow("flatten", "t", "-o", "out/")
    assert printed_ids(flatrow("flatten", "t")) == printed_ids(flatrow("flatten", "out")) == [1, 2]
    commit(table, 2, add("http://127.0.0.1:9/a.parquet"))
    assert "another kind of storage" in flatrow("flatten", "t", status=1).stderr


def test_a_table_without_files_has_its_columns(flatrow, table):
    commit(table, 0, *header({"id": "long", "s": struct_of({"a": "string"})}))
    assert flatrow("flatten", "t").stdout == "id,s_a\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (header({"id": "long"}, features=["catalogManaged"])[0], "feature catalogManaged"),
        ({"protocol": {"minReaderVersion": 4, "minWriterVersion": 8}}, "reader version 4"),
        (header({"id": "geometry(4326)"})[1], "type `geometry(4326)`"),
        (add("gone.parquet"), "VACUUM"),
        ({"add": {"size": 1}}, f"{1:020}.json"),
    ],
)
def test_what_cannot_be_read_is_named(flatrow, table, line, words):
    put(table / "a.parquet", 1)
    commit(table, 0, *header({"id": "long"}), add("a.parquet"))
    commit(table, 1, line)
    assert words in flatrow("flatten", "t", "-o", "out.csv", status=1).stderr
    assert printed_ids(flatrow("flatten", "t", "--table-version=0")) == [1]


def test_a_missing_commit_is_never_passed_over(flatrow, table):
    history(table)
    (table / f"_delta_log/{2:020}.json").unlink()
    assert "needs commit 2" in flatrow("flatten", "t", status=1).stderr


def test_a_saved_schema_serves_later_versions(flatrow, table, tmp_path):
    history(table)
    saved = flatrow("schema", "t", "--format=json", "--table-version=0").stdout
    (tmp_path / "s.json").write_text(json.dumps(json.loads(saved)))
    done = flatrow("flatten", "t", "--schema=s.json", "--table-version=2")
    assert printed_ids(done) == [1, 1, 3]
    assert "w is new" in flatrow("flatten", "t", "--schema=s.json", status=1).stderr


def test_a_notice_about_a_mapped_column_has_the_tables_name(flatrow, table):
    data = pa.table({"col-1": [[{"col-2": datetime.date(1500, 1, 1)}]]})
    table.mkdir()
    spark = {"org.apache.spark.version": "2.4.8"}
    pq.write_table(data.replace_schema_metadata(spark), table / "a.parquet")
    columns = {"l": (array_of(struct_of({"day": ("date", 2)})), 1)}
    commit(table, 0, *header(columns, mapping="name"), add("a.parquet"))
    assert "l.day" in flatrow("flatten", table).stderr


def test_an_empty_commit_is_damage(flatrow, table):
    commit(table, 0, *header({"id": "long"}))
    commit(table, 1)
    assert "it is empty" in flatrow("flatten", table, status=1).stderr
