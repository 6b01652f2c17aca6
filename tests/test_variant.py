"""VARIANT gives the table that the same JSON would, and keeps the types that JSON lacks."""

import datetime
import decimal
import json
import uuid

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import flatrow as package
from delta_tables import add, array_of, commit, header, printed, rows
from folder_files import note, put

NDJSON = ["--format", "ndjson"]
# Keys are in the order of their names, as a VARIANT has them.
DOCUMENTS = [
    {"a": 1, "l": [{"k": "x", "n": 1}, {"k": "y", "n": 2}], "o": {"p": True}, "s": "2024-01-31"},
    {"a": 2.5, "l": {"k": "z", "n": 3}, "o": 7, "s": None, "t": [[1], []], "z": {}},
    {"a": None, "l": [], "m": 1, "s": "2024-02-01"},
    {"m": "one"},
]
NO_KEYS = b"\x01\x00\x00"


def write(path, *values, column="v"):
    """Has DuckDB write each SQL value as a VARIANT, shredded as it sees fit."""
    listed = ", ".join(f"({number}::bigint, ({it})::variant)" for number, it in enumerate(values))
    path.parent.mkdir(exist_ok=True)
    duckdb.sql(f"COPY (SELECT id, {column} AS v FROM (VALUES {listed}) t(id, v)) TO '{path}'")


def of_json(document):
    return f"'{json.dumps(document)}'::json"


def table_of(root, *encoded):
    """A Delta table whose file has no annotation, as older Spark writes it."""
    root.mkdir()
    values = [{"value": value, "metadata": NO_KEYS} for value in encoded]
    pq.write_table(pa.table({"v": values, "l": [[it] for it in values]}), root / "a.parquet")
    columns = {"v": "variant", "l": array_of("variant"), "later": "variant"}
    commit(root, 0, *header(columns, features=["variantType"]), add("a.parquet"))


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--no-explode",
        "--dates --index",
        "--select v.l.n --select id",
        "--exclude v",
        "--json v",
        "--json v.l --map v.o",
        "--pivot v.l=k",
        "--spread v.l --join v.t[] --cast v.a=decimal(5,1)",
    ],
)
def test_it_gives_the_table_that_json_gives(flatrow, tmp_path, flags):
    put(tmp_path / "in.json", *({"id": at, "v": it} for at, it in enumerate(DOCUMENTS)))
    write(tmp_path / "in.parquet", *map(of_json, DOCUMENTS))
    for name in ["json", "parquet"]:
        flatrow("flatten", f"in.{name}", "-o", f"{name}.parquet", *flags.split())
    ours, wanted = (pq.read_table(tmp_path / f"{name}.parquet") for name in ["parquet", "json"])
    assert ours.schema.types == wanted.schema.types and ours.to_pylist() == wanted.to_pylist()


@pytest.mark.parametrize("beside", [[], ["'text'"] * 3], ids=["shredded", "encoded"])
@pytest.mark.parametrize(
    ("sql", "kind", "value"),
    [
        ("0.1::float", pa.float32(), 0.10000000149011612),
        ("-12.50", pa.decimal128(38, 2), decimal.Decimal("-12.50")),
        ("date '1957-11-07'", pa.date32(), datetime.date(1957, 11, 7)),
        ("time '01:02:03.000004'", pa.time64("us"), datetime.time(1, 2, 3, 4)),
        ("timestamp '1957-11-07 01:02'", pa.timestamp("us"), datetime.datetime(1957, 11, 7, 1, 2)),
        ("timestamptz '1970-01-01 01:00:01+01'", pa.timestamp("us", "UTC"), 1_000_000),
        ("timestamp_ns '1970-01-01 00:00:00.000000007'", pa.timestamp("ns"), 7),
        ("'\\x00\\xff'::blob", pa.binary(), b"\x00\xff"),
        (f"'{uuid.UUID(int=7)}'::uuid", pa.uuid(), uuid.UUID(int=7).bytes),
    ],
    ids=str,
)
def test_its_own_types_are_kept(flatrow, tmp_path, sql, kind, value, beside):
    write(tmp_path / "in.parquet", f"{{'x': {sql}}}", *beside)
    flatrow("flatten", "in.parquet", "-o", "out.arrow", "--select", "v.x")
    assert (
        pa.ipc.open_file(tmp_path / "out.arrow").read_all()["v_x"][0] == pa.array([value], kind)[0]
    )


@pytest.mark.parametrize(
    ("values", "wanted", "notice"),
    [
        (["1.25", "7", "0.5"], [1.25, 7, 0.5], ""),
        (["1.25", "1e30"], [1.25, 1e30], ""),
        (["0.1234567890123456789", "1e30"], ["0.1234567890123456789", "1e30"], "no numeric type"),
        (["date '2024-01-31'", "7", "true"], ["2024-01-31", "7", "true"], "different kinds"),
    ],
)
def test_files_merge_by_their_values_however_they_are_shredded(
    flatrow, tmp_path, values, wanted, notice
):
    for number, value in enumerate(values):
        write(tmp_path / f"in/{number}.parquet", value)
        flatrow("flatten", "in", "-o", "flat/", "--format=delta")
    done = flatrow("flatten", "in", *NDJSON)
    assert [row["v"] for row in printed(done)] == wanted
    assert sorted(it for _, it in rows(tmp_path / "flat")) == sorted(wanted)
    assert bool(note(done, notice)) == bool(notice)


def test_only_the_delta_schema_may_tell(flatrow, tmp_path):
    table_of(tmp_path / "t", b"\x0c\x07", b"\x00")
    assert printed(flatrow("flatten", "t", *NDJSON)) == [
        {"v": 7, "l": 7, "later": None},
        {"v": None, "l": None, "later": None},
    ]
    assert printed(flatrow("flatten", "t", "--json=l", *NDJSON))[0]["l"] == "[7]"


def overlapping(depth):
    """Lists of two elements that are the same bytes."""
    value = b"\x00"
    for _ in range(depth):
        value = b"\x07\x02" + bytes(4) + len(value).to_bytes(2, "little") + value
    return value


@pytest.mark.parametrize("damaged", [b"", b"\x0c", b"\x03\x09", b"\xfc", overlapping(100)], ids=len)
def test_a_damaged_value_is_a_bad_record(flatrow, tmp_path, damaged):
    table_of(tmp_path / "t", b"\x0c\x07", damaged, b"\x0c\x08")
    refusal = flatrow("flatten", "t", status=1).stderr
    assert "record 2" in refusal and "VARIANT in v" in refusal and "panicked" not in refusal
    done = flatrow("flatten", "t", "--on-error=skip", *NDJSON)
    assert [row["v"] for row in printed(done)] == [7, 8]


def test_a_saved_schema_takes_only_what_fits(flatrow, tmp_path):
    write(tmp_path / "a.parquet", "{'d': 1.5}")
    write(tmp_path / "b.parquet", "{'d': 2}", "{'d': 1.25}", "{'e': 1}")
    (tmp_path / "s.json").write_text(flatrow("schema", "a.parquet", "--format=json").stdout)
    assert "v.d holds 1.25" in flatrow("flatten", "b.parquet", "--schema=s.json", status=1).stderr
    done = flatrow("flatten", "b.parquet", "--schema=s.json", "--on-error=skip")
    assert done.stdout == "id,v_d\n0,2.0\n"


@pytest.mark.parametrize(
    ("first", "later", "wanted"),
    [
        ("1.5", "2.25", [decimal.Decimal("1.50"), decimal.Decimal("2.25")]),
        ("7", "2.25", [decimal.Decimal("7.00"), decimal.Decimal("2.25")]),
        ("0.1", "1e-5", [0.1, 1e-5]),
    ],
)
def test_a_table_takes_wider_numbers_without_its_inputs(flatrow, tmp_path, first, later, wanted):
    for name, value in [("a.parquet", first), ("b.parquet", later)]:
        write(tmp_path / name, value)
        flatrow("flatten", name, "-o", "flat/", "--format=delta")
        (tmp_path / name).unlink()
    assert {value for _, value in rows(tmp_path / "flat")} == set(wanted)


@pytest.mark.parametrize(
    ("digits", "wanted"),
    [("0.30000000000000004", 0.30000000000000004), ("0.30000000000000005", "0.30000000000000005")],
)
def test_a_decimal_joins_floats_only_if_it_spells_one(flatrow, tmp_path, digits, wanted):
    write(tmp_path / "a.parquet", digits, "1e-5")
    assert printed(flatrow("flatten", "a.parquet", *NDJSON))[0]["v"] == wanted


def test_a_saved_scale_takes_other_numbers_if_they_fit_or_are_cast(flatrow, tmp_path):
    write(tmp_path / "a.parquet", "1.5")
    write(tmp_path / "b.parquet", "2.500", "2.25")
    for flags, wanted in [(["--cast=v=float64"], [2.5, 2.25]), ([], [2.5])]:
        saved = flatrow("schema", "a.parquet", "--format=json", *flags).stdout
        (tmp_path / "saved").write_text(saved)
        flags += ["--schema=saved", "--on-error=skip", "--rejects=bad", *NDJSON]
        assert [row["v"] for row in printed(flatrow("flatten", "b.parquet", *flags))] == wanted
    rejected = json.loads(json.loads((tmp_path / "bad").read_text())["record"])
    assert float(rejected["v"]) == 2.25


def test_an_object_is_pivoted_as_a_map(flatrow, tmp_path):
    write(tmp_path / "a.parquet", of_json({"o": {"a": 1, "b": 2}}))
    done = flatrow("flatten", "a.parquet", "--map=v.o", "--pivot=v.o", *NDJSON)
    assert printed(done) == [{"id": 0, "v_o_a": 1, "v_o_b": 2}]


def test_auto_and_sql_look_inside(flatrow, tmp_path):
    documents = [{"tags": ["a", "b"], "u": {"n": at}} for at in range(3)]
    put(tmp_path / "in.json", *({"id": at, "v": it} for at, it in enumerate(documents)))
    write(tmp_path / "in.parquet", *map(of_json, documents))
    chosen = flatrow("flatten", "in.json", "--auto").stdout
    assert flatrow("flatten", "in.parquet", "--auto").stdout == chosen
    source = "OPENROWSET(BULK 'in.parquet', FORMAT='Parquet')"
    whole = printed(flatrow("sql", f"SELECT v FROM {source} AS r", *NDJSON))
    assert [json.loads(row["v"]) for row in whole] == documents
    columns = "n int '$.v.u.n', tags varchar(max) '$.v.tags'"
    query = f"SELECT n, value FROM {source} WITH ({columns}) r CROSS APPLY OPENJSON(tags) t"
    assert flatrow("sql", query).stdout.split()[1:] == [f"{n},{t}" for n in range(3) for t in "ab"]


@pytest.mark.parametrize("kind", [pa.table, lambda relation: relation])
def test_every_python_verb_opens_it(kind):
    def data():
        return kind(duckdb.sql(f"SELECT ({of_json({'a': 1})})::variant AS v"))

    assert pa.table(package.flatten(data())).to_pylist() == [{"v_a": 1}]
    assert pa.table(package.tables(data())["main"]).to_pylist() == [{"_row": 0, "v_a": 1}]
    assert package.schema(data()).columns == ["v_a"]
