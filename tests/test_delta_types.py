"""What Delta cannot hold is mapped exactly or refused, and statistics are true bounds."""

import datetime
import decimal
import json
import math
import uuid

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable

from delta_tables import read
from folder_files import note

NOON = datetime.datetime(2024, 1, 31, 12, 0, 0, 1500)
INSTANT = NOON.replace(tzinfo=datetime.UTC)
UUID = uuid.UUID(int=7)
LONG = decimal.Decimal(10**45)
# A value, its type, and what Delta has then.
TYPES = [
    (255, pa.uint8(), 255, "short"),
    (2**32 - 1, pa.uint32(), 2**32 - 1, "long"),
    (2**64 - 1, pa.uint64(), 2**64 - 1, "decimal(20,0)"),
    (1.5, pa.float16(), 1.5, "float"),
    (None, pa.null(), None, "string"),
    ("é", pa.large_string(), "é", "string"),
    ("é", pa.dictionary(pa.int8(), pa.string()), "é", "string"),
    (b"ab", pa.binary(2), b"ab", "binary"),
    (UUID.bytes, pa.uuid(), str(UUID), "string"),
    (NOON.date(), pa.date64(), NOON.date(), "date"),
    (INSTANT, pa.timestamp("ns", "Asia/Tokyo"), INSTANT, "timestamp"),
    (NOON, pa.timestamp("us"), INSTANT, "timestamp"),
    (1, pa.timestamp("s", "UTC"), datetime.datetime.fromtimestamp(1, datetime.UTC), "timestamp"),
    (NOON.time(), pa.time64("us"), "12:00:00.001500", "string"),
    (datetime.timedelta(seconds=90), pa.duration("s"), "PT90S", "string"),
    (decimal.Decimal("1.5"), pa.decimal32(5, 2), 1.5, "decimal(5,2)"),
    (decimal.Decimal("1.5"), pa.decimal256(30, 2), 1.5, "decimal(30,2)"),
    (LONG, pa.decimal256(50, 0), str(LONG), "string"),
]


@pytest.fixture
def convert(flatrow, tmp_path):
    def run(columns, *flags, status=0):
        table = pa.table(columns)
        with pa.ipc.new_file(tmp_path / "in.arrow", table.schema) as writer:
            writer.write(table)
        return flatrow("flatten", "in.arrow", "-o", "flat", "--format=delta", *flags, status=status)

    return run


def action(tmp_path, kind):
    lines = (tmp_path / f"flat/_delta_log/{0:020}.json").read_text().splitlines()
    return next(line[kind] for line in map(json.loads, lines) if kind in line)


@pytest.mark.parametrize(("value", "kind", "wanted", "name"), TYPES, ids=str)
def test_each_type_keeps_its_value_at_any_depth(convert, tmp_path, value, kind, wanted, name):
    leaf = pa.array([value, None], kind)
    inside = pa.StructArray.from_arrays([leaf], ["x"])
    columns = {
        "c": leaf,
        "l": pa.ListArray.from_arrays([0, 2, 2], inside),
        "m": pa.MapArray.from_arrays([0, 1, 2], pa.array([1, 2], pa.uint8()), leaf),
    }
    done = convert(columns, "--no-explode")
    assert json.loads(action(tmp_path, "metaData")["schemaString"])["fields"][0]["type"] == name
    assert read(tmp_path / "flat").to_pylist() == [
        {"c": wanted, "l": [{"x": wanted}, {"x": None}], "m": [(1, wanted)]},
        {"c": None, "l": [], "m": [(2, None)]},
    ]
    assert pl.read_delta(str(tmp_path / "flat"), columns=["c"])["c"].to_list() == [wanted, None]
    assert bool(note(done, "as text")) == (name == "string" and value not in ("é", None))
    assert bool(note(done, "without a zone")) == (value is NOON)


def test_nanoseconds_are_never_dropped(convert, tmp_path):
    columns = {"at": pa.array([1_000, 1_001], pa.timestamp("ns", "UTC"))}
    assert "--cast PATH=string" in convert(columns, status=1).stderr
    convert(columns, "--cast", "at=string")
    assert read(tmp_path / "flat")["at"][1].as_py() == "1970-01-01T00:00:00.000001001Z"


@pytest.mark.parametrize(
    ("columns", "flag", "names"),
    [
        ({"unit price": [1]}, "--safe-names", ["unit_price"]),
        ({"l": [[{"a=b": 1}]]}, "--json=l", ["l"]),
        ({"l": [[{"a": 1, "A": 2}]]}, "--json=l", ["l"]),
    ],
)
def test_a_name_that_spark_refuses_is_refused_with_its_remedy(
    convert, tmp_path, columns, flag, names
):
    assert flag.split("=")[0] in convert(columns, "--no-explode", status=2).stderr
    convert(columns, "--no-explode", flag)
    assert read(tmp_path / "flat").column_names == names


def test_statistics_bound_every_value(convert, tmp_path):
    exact = {
        "n": [-(2**63), 2**63 - 1],
        "f": [-0.1, 1e300],
        "ok": [False, True],
        "d": [decimal.Decimal("-1.25"), decimal.Decimal("7.50")],
        "day": [datetime.date(1, 1, 1), datetime.date(9999, 12, 31)],
    }
    texts = ["a" * 500, "z" + "\U0010ffff" * 200]
    times = [datetime.datetime(1969, 12, 31, 23, 59, 59, 999_500, datetime.UTC), INSTANT]
    long = [decimal.Decimal(-(10**20) - 1), decimal.Decimal(10**20 + 1)]
    columns = exact | {"text": texts, "at": times, "long": long}
    convert({name: [*values, None] for name, values in columns.items()})
    stats = json.loads(action(tmp_path, "add")["stats"])
    low, high = stats["minValues"], stats["maxValues"]
    assert (stats["numRecords"], stats["nullCount"]) == (3, dict.fromkeys(columns, 1))
    assert low.keys() == high.keys() == columns.keys()
    assert float(low["long"]) < long[0] and long[1] < float(high["long"])
    for name, values in exact.items():
        assert [low[name], high[name]] == [str(it) if name == "day" else it for it in values]
    assert low["text"] <= texts[0] and texts[1] <= high["text"] and len(low["text"]) < 100
    assert (low["at"], high["at"]) == ("1969-12-31T23:59:59.999Z", "2024-01-31T12:00:00.002Z")
    for where in ["n > 0", "f < 0", "d = 7.5", "text > 'z'", "at > '2024-01-31T12:00:00.001Z'"]:
        assert read(tmp_path / "flat", where=where).num_rows == 1


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "values",
    [
        [1.0, math.nan],
        [1.0, math.inf],
        [b"a", b"b"],
        [{"x": 1}, {"x": 2}],
        [decimal.Decimal(1), decimal.Decimal("9" * 38)],
        [decimal.Decimal("1.5"), decimal.Decimal("20." + "3" * 18)],
        [INSTANT, datetime.datetime.max.replace(tzinfo=datetime.UTC)],
    ],
)
def test_a_column_without_bounds_costs_a_filter_no_row(convert, tmp_path, values):
    convert({"id": [1, 2], "v": values, "none": [None, None]}, "--max-depth=0")
    table = DeltaTable(tmp_path / "flat")
    assert table.to_pyarrow_table(filters=[("id", "=", 1)]).num_rows == 1
    first = pc.field("v", "x") == 1 if isinstance(values[0], dict) else pc.field("v") == values[0]
    assert table.to_pyarrow_dataset().to_table(filter=first)["id"].to_pylist() == [1]


def test_statistics_cover_all_row_groups_of_a_copied_file(flatrow, tmp_path):
    count = 1_500_000
    pq.write_table(pa.table({"id": range(count)}), tmp_path / "in.parquet", row_group_size=500_000)
    flatrow("flatten", "in.parquet", "-o", "flat/", "--format=delta")
    stats = json.loads(action(tmp_path, "add")["stats"])
    assert (stats["numRecords"], stats["maxValues"]) == (count, {"id": count - 1})
