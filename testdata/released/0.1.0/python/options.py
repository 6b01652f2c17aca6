"""Every option of flatrow 0.1.0."""

import datetime
import decimal
import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import flatrow

ORDER = {"id": 7, "user": {"name": "ann"}, "lines": [{"sku": "A"}, {"sku": "B"}]}
BOTH = {"a": [1, 2], "b": ["x", "y", "z"]}


def flat(data, **options):
    return flatrow.flatten(data, **options).to_arrow().to_pydict()


def fails(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except flatrow.FlatrowError:
        return True
    return False


# Rows and names.
assert flat([{"a": [1, 2]}, {"a": []}], index=True) == {"a_index": [0, 1, None], "a": [1, 2, None]}
assert flat([{"a": [1, 2]}, {"a": []}], drop_empty=True) == {"a": [1, 2]}
assert flat(BOTH, siblings="stack") == {"a": [1, 2, None, None, None], "b": [None, None, *"xyz"]}
assert flat(BOTH, siblings="zip") == {"a": [1, 2, None], "b": [*"xyz"]}
assert flat(BOTH, siblings="cross") == {"a": [1, 1, 1, 2, 2, 2], "b": [*"xyzxyz"]}
assert fails(flat, BOTH, siblings="cross", max_rows_per_record=5)
assert list(flat(ORDER, names="full", separator=".")) == ["id", "user.name", "lines.sku"]
assert list(flat(ORDER, names="short", rename={"user.name": "who"})) == ["id", "who", "sku"]

# Shaping.
assert list(flat(ORDER, select=["user", "id"]).items()) == [("user_name", ["ann"]), ("id", [7])]
assert flat(ORDER, **flatrow.Options(exclude="lines")) == {"id": [7], "user_name": ["ann"]}
assert flat(BOTH, explode="a") == {"a": [1, 2], "b": [[*"xyz"]] * 2}
assert flat(BOTH, no_explode=True) == {"a": [[1, 2]], "b": [[*"xyz"]]}
assert flat({"a": [1, 2]}, spread={"a": 3}) == {"a_0": [1], "a_1": [2], "a_2": [None]}
assert flat(ORDER, max_depth=0) == {key: [value] for key, value in ORDER.items()}
assert flat(BOTH, json=["a", "b"]) == {"a": ["[1,2]"], "b": ['["x","y","z"]']}
table = flatrow.flatten(
    pa.table({"d": ["2024-01-31"], "p": ["1.5"], "t": ["2024-01-31T10:30:00"], "n": ["many"]}),
    cast={"d": "date", "p": "decimal(5,2)", "t": "timestamp"},
    try_cast={"n": "int32"},
)
assert table.schema.types == [
    pa.date32(),
    pa.decimal128(5, 2),
    pa.timestamp("us", "UTC"),
    pa.int32(),
]
assert [column[0].as_py() for column in table.columns] == [
    datetime.date(2024, 1, 31),
    decimal.Decimal("1.50"),
    datetime.datetime(2024, 1, 31, 10, 30, tzinfo=datetime.UTC),
    None,
]

# Tables in memory.
nested = pa.Table.from_pylist([ORDER])
assert flatrow.flatten(nested, repeats="plain")["user_name"].type == pa.string()
shared = flatrow.flatten(nested, repeats="dictionary", threads=1)["user_name"]
assert shared.type == pa.dictionary(pa.int32(), pa.string()) and shared.to_pylist() == ["ann"] * 2
for limit in [{"batch_rows": 1}, {"batch_bytes": 1}]:
    assert [len(batch) for batch in flatrow.flatten(nested, **limit).to_batches()] == [1, 1]

# Reading.
assert flatrow.flatten(pa.table({"p": ['{"n": 1}']}), parse_json="p").to_pydict() == {"p_n": [1]}
assert flat({"m": {"k": 1}}, map="m") == {"m_key": ["k"], "m_value": [1]}
wide = {"m": {f"k{number}": {"v": number} for number in range(201)}}
assert flat(wide, struct="m") == {f"m_k{number}_v": [number] for number in range(201)}
Path("page.json").write_bytes(b'{"data": [{"s": "caf\xe9"}]}')
assert flat(
    "page.json",
    records="data",
    encoding="windows-1252",
    source_column="file",
    instance_identity=False,
) == {"s": ["caf\xe9"], "file": ["page.json"]}
Path("schema.json").write_text(flatrow.schema({"n": 0.5, "s": "x"}).json)
table = flatrow.flatten({"n": 2}, schema=Path("schema.json")).to_arrow()
assert table.to_pylist() == [{"n": 2.0, "s": None}] and table["n"].type == pa.float64()
Path("bad.json").write_text('{"n": 1}\n{"n": oops}\n')
assert fails(flatrow.convert, "bad.json", "out.csv", on_error="fail")
summary = flatrow.convert("bad.json", "out.csv", on_error="skip", rejects="rejects.ndjson")
assert (summary.records, summary.rejected, summary.rows) == (2, 1, 1) and summary.notices
assert json.loads(Path("rejects.ndjson").read_text())["record"] == '{"n": oops}'

# Writing.
Path("in").mkdir()
Path("in/a.json").write_text('{"n": 1, "s": "=x"}')
texts = {"csv": "n,s\n1,=x\n", "tsv": "n\ts\n1\t=x\n", "ndjson": '{"n":1,"s":"=x"}\n'}
for name, text in texts.items():
    flatrow.convert("in", "out", format=name)
    assert Path("out").read_text() == text
flatrow.convert("in", "out.csv", spreadsheet=True)
assert Path("out.csv").read_bytes() == b"\xef\xbb\xbfn,s\n1,'=x\n"
codecs = {
    None: "SNAPPY",
    "snappy": "SNAPPY",
    "zstd": "ZSTD",
    "gzip": "GZIP",
    "none": "UNCOMPRESSED",
}
for codec, stored in codecs.items():
    flatrow.convert("in", "out", format="parquet", compression=codec)
    assert pq.read_metadata("out").row_group(0).column(0).compression == stored
    assert pq.read_table("out").to_pylist() == [{"n": 1, "s": "=x"}]
flatrow.convert("in", "out", format="arrow", compression="zstd")
assert pa.ipc.open_file("out").read_all().to_pylist() == [{"n": 1, "s": "=x"}]
flatrow.convert("types.arrow", "out.arrow", no_explode=True)
source, written = (pa.ipc.open_file(name).read_all() for name in ["types.arrow", "out.arrow"])
assert written.schema.types == source.schema.types and written.to_pylist() == source.to_pylist()

Path("folder").mkdir()
Path("folder/a.csv").write_text("foreign")
assert fails(flatrow.convert, "in", "folder/", format="csv")
Path("in/b.json").write_text('{"n": oops}')
summary = flatrow.convert("in", "folder/", format="csv", overwrite=True, keep_going=True)
assert len(summary.failed) == 1 and Path("folder/a.csv").read_text() == texts["csv"]
