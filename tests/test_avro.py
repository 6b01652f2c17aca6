"""Avro files that fastavro and Polars wrote."""

import datetime as dt
import io
import json
import uuid
from decimal import Decimal

import fastavro
import polars as pl
import pyarrow as pa
import pytest

MARKER = bytes(range(16))


def record(name, **fields):
    fields = [{"name": name, "type": kind} for name, kind in fields.items()]
    return {"type": "record", "name": name, "fields": fields}


def logical(kind, meaning, **more):
    return {"type": kind, "logicalType": meaning, **more}


def avro(schema, records, **options):
    file = io.BytesIO()
    fastavro.writer(file, schema, records, sync_marker=MARKER, **options)
    return file.getvalue()


def long(value):
    file = io.BytesIO()
    fastavro.schemaless_writer(file, "long", value)
    return file.getvalue()


def with_block(schema, count, data):
    return avro(schema, []) + long(count) + long(len(data)) + data + MARKER


@pytest.fixture
def read(flatrow, tmp_path):
    def rows(data, *flags):
        (tmp_path / "in.avro").write_bytes(data)
        flatrow("flatten", "in.avro", "-o", "out.arrow", *flags)
        table = pa.ipc.open_file(tmp_path / "out.arrow").read_all()
        table.validate(full=True)
        return table.to_pylist()

    return rows


def test_each_type_keeps_its_value(read):
    instant = dt.datetime(2024, 5, 1, 1, 2, 3, 4000, dt.UTC)
    columns = {
        "b": ("boolean", True),
        "i": ("int", -(2**31)),
        "l": ("long", 2**63 - 1),
        "f": ("float", 1.5),
        "d": ("double", 0.1),
        "s": ("string", "é"),
        "y": ("bytes", b"\xff"),
        "e": ({"type": "enum", "name": "E", "symbols": ["A", "B"]}, "B"),
        "x": ({"type": "fixed", "name": "X", "size": 2}, b"ab"),
        "date": (logical("int", "date"), dt.date(1, 1, 1)),
        "tm": (logical("int", "time-millis"), dt.time(1, 2, 3, 4000)),
        "tu": (logical("long", "time-micros"), dt.time(1, 2, 3, 4)),
        "sm": (logical("long", "timestamp-millis"), instant),
        "su": (logical("long", "local-timestamp-micros"), instant.replace(tzinfo=None)),
        "dec": (logical("bytes", "decimal", precision=9, scale=2), Decimal("-1.25")),
        "wide": (logical("bytes", "decimal", precision=50, scale=0), Decimal(10**45)),
        "odd": (logical("long", "no-such-type"), 7),
    }
    schema = record("R", **{name: ["null", kind] for name, (kind, _) in columns.items()})
    records = [{name: value for name, (_, value) in columns.items()}, dict.fromkeys(columns)]
    assert read(avro(schema, records)) == records


def test_a_fixed_uuid_is_one(read):
    schema, key = record("R", u=logical("fixed", "uuid", name="U", size=16)), uuid.UUID(int=7)
    assert read(with_block(schema, 1, key.bytes)) == [{"u": key}]


@pytest.mark.parametrize("codec", ["null", "deflate", "snappy", "zstandard", "bzip2", "xz"])
def test_many_blocks_keep_their_order(read, codec):
    line = record("Line", n="long", text=["string", "null"])
    schema = record("R", id="long", lines={"type": "array", "items": line}, last=["null", "Line"])
    records = [
        {"id": id, "lines": [{"n": n, "text": "x" * n or None} for n in range(id % 3 + 1)]}
        for id in range(40_000)
    ]
    rows = read(avro(schema, records, codec=codec), "--exclude", "last")
    assert rows == [
        {"id": it["id"], "lines_n": line["n"], "lines_text": line["text"]}
        for it in records
        for line in it["lines"]
    ]


def test_a_union_has_a_column_for_each_branch(read):
    schema = record("R", m={"type": "map", "values": ["long", "null", "string"]})
    assert read(avro(schema, [{"m": {"a": 1, "b": "x", "c": None}}])) == [
        {"m_key": "a", "m_value_long": 1, "m_value_string": None},
        {"m_key": "b", "m_value_long": None, "m_value_string": "x"},
        {"m_key": "c", "m_value_long": None, "m_value_string": None},
    ]


def test_branches_are_told_apart_in_any_order(read):
    a, b, empty = record("a.X", n="int"), record("b.X", n="int"), record("Gone")
    records = [{"u": ("a.X", {"n": 1})}, {"u": ("Gone", {})}]
    for branches in ([a, b, empty], [empty, b, a]):
        assert read(avro(record("R", u=branches), records)) == [
            {"u_a_X_n": 1, "u_b_X_n": None, "u_Gone": None},
            {"u_a_X_n": None, "u_b_X_n": None, "u_Gone": True},
        ]


def test_a_decimal_of_77_digits_and_a_default_of_nan(read):
    schema = record("R", d=logical("bytes", "decimal", precision=77, scale=38), f="double")
    schema["fields"][1]["default"] = float("nan")
    assert read(avro(schema, [{"d": Decimal("1.5"), "f": 1}])) == [{"d": Decimal("1.5"), "f": 1}]


def test_a_damaged_block_counts_all_its_records(flatrow, tmp_path):
    data = avro(record("R", s="string"), [{"s": s} for s in ("one", "two")], codec="snappy")
    (tmp_path / "in.avro").write_bytes(data.replace(b"two", b"twx"))
    assert "2 rejected" in flatrow("flatten", "in.avro", "--on-error", "skip").stderr


@pytest.mark.parametrize("kept", ["m.key", "m.value.b", "z"])
def test_a_part_is_read_alone(read, kept):
    schema = record("R", m={"type": "map", "values": record("V", a="string", b="int")}, z="int")
    data = avro(schema, [{"m": {"k": {"a": "x", "b": 2}}, "z": 3}])
    name = kept.replace(".", "_")
    assert read(data, "--select", kept) == [{name: read(data)[0][name]}]


def test_a_record_within_itself_is_json(read):
    schema = record("Node", n="int", next=["null", "Node"])
    deep = {"n": 2, "next": {"n": 3, "next": None}}
    (row,) = read(avro(schema, [{"n": 1, "next": deep}]))
    assert (row["n"], json.loads(row["next"])) == (1, deep)


def test_auto_on_a_file_without_records(read):
    schema = record("R", lines={"type": "array", "items": record("Line", n="int")})
    assert read(with_block(schema, 0, b""), "--auto") == []


def test_values_that_are_no_records(read):
    assert read(avro("string", ["a"])) == [{"value": "a"}]
    assert read(avro(record("R", a="null"), [{"a": None}] * 3)) == [{"a": None}] * 3


def test_polars_file(read):
    frame, file = pl.DataFrame({"a": [[1, 2], None], "s": [{"x": "p"}, {"x": None}]}), io.BytesIO()
    frame.write_avro(file, "snappy")
    assert [tuple(row.values()) for row in read(file.getvalue())] == [
        (1, "p"),
        (2, "p"),
        (None, None),
    ]


def test_event_hubs_capture(flatrow, tmp_path):
    values = {"type": "map", "values": ["long", "double", "string", "bytes"]}
    schema = record("EventData", Offset="string", Properties=values, Body=["null", "bytes"])
    bodies = [b'{"t":[20,21]}', None, b"\xff"]
    events = [{"Offset": str(n), "Properties": {}, "Body": it} for n, it in enumerate(bodies)]
    (tmp_path / "in").mkdir()
    for name, data in {"0": avro(schema, events), "1": avro(schema, []), "2": b""}.items():
        (tmp_path / f"in/{name}.avro").write_bytes(data)
    job = ["flatten", "in", "--parse-json", "Body", "--exclude", "Properties"]
    assert "record 3" in flatrow(*job, status=1).stderr
    assert flatrow(*job, "--on-error", "skip").stdout == "Offset,Body_t\n0,20\n0,21\n1,\n"
    flatrow(*job, "--on-error", "skip", "-o", "out/")
    assert pl.read_parquet(tmp_path / "out/*.parquet")["Body_t"].to_list() == [20, 21, None]


def test_a_bad_record_is_skipped_alone(flatrow, tmp_path, read):
    data = avro(record("R", s="string"), [{"s": s} for s in ("one", "two", "six")])
    data = data.replace(b"two", b"t\xffo")
    assert read(data, "--on-error", "skip") == [{"s": "one"}, {"s": "six"}]
    assert "record 2" in flatrow("flatten", "in.avro", status=1).stderr


NUMBERS = record("R", n="long")
NULLS = record("R", a={"type": "array", "items": "null"})


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (avro(NUMBERS, [{"n": 1}])[:-3], "truncated or corrupt"),
        (avro(NUMBERS, [{"n": 1}])[:-1] + b"x", "sync marker"),
        (with_block(NUMBERS, 1, b"\x02\x04"), "left over"),
        (with_block(NUMBERS, 0, b"\x02"), "left over"),
        (with_block(NUMBERS, 2, b"\x02"), "past the end"),
        (with_block(record("R"), 2**60, b""), "more records"),
        (with_block(NULLS, 1, long(2**40) + b"\0"), "limit"),
        (with_block(record("R", r="R"), 1, b""), "within itself"),
        (avro("bytes", [bytes(20 << 20)], codec="deflate"), "200 times"),
    ],
    ids=range(9),
)
def test_damage_is_an_error(flatrow, tmp_path, data, words):
    (tmp_path / "in.avro").write_bytes(data)
    assert words in flatrow("flatten", "in.avro", status=1).stderr
