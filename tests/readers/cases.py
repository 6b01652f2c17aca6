"""Each Arrow type, with values at its edges. They mostly ascend, so that statistics can prune."""

from decimal import Decimal
from math import inf, nan

import pyarrow as pa

from .intervals import DAY_TIME, MONTHS

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# The NaN shares a row group with one number, and each zero is the bound of another.
FLOATS = [1.5, nan, 1.5, -inf, -2.5, -0.0, 0.0, 1024.0, inf]
TEXTS = [" padded ", 'a "b", c', "tab\t\\", "two\nlines", "é" * 40, "é" * 40 + "z", "😀"]
BYTES = [b"\0\0\0", b"\0\xff\0", b"abc", b"\x80\0\0", b"\xff\xff\xff"]
LISTS = [[], [1.5, None], [-0.0, 0.0], [None], [2.5]]
DAYS = [-25_567, -1, 0, 19_753, 47_482]


def numbers():
    yield "null", pa.null(), [None]
    yield "bool", pa.bool_(), [False, True]
    for bits in 8, 16, 32, 64:
        half = 2 ** (bits - 1)
        yield f"int{bits}", pa.type_for_alias(f"int{bits}"), [-half, -1, 0, 1, half - 1]
        yield f"uint{bits}", pa.type_for_alias(f"uint{bits}"), [0, 1, half - 1, half, 2 * half - 1]
    yield "float16", pa.float16(), [-2.5, -0.0, 0.0, 1.5, 1024.0]
    yield "float32", pa.float32(), [-3.4e38, -0.0, 0.0, 1e-45, 0.1]
    yield "float64", pa.float64(), [-1.7e308, -0.0, 0.0, 5e-324, 0.1, 1e21]
    for kind in pa.float16(), pa.float32(), pa.float64():
        yield f"NaN[float{kind.bit_width}]", kind, FLOATS
    widths = [(32, 9, 2), (64, 18, 4), (128, 9, 2), (128, 38, 10), (256, 30, 2), (256, 76, 10)]
    for bits, digits, scale in [*widths, (128, 5, -2)]:
        most = 10**digits - 1
        values = [Decimal(f"{n}e{-scale}") for n in (-most, -1, 0, 150, most)]
        kind = getattr(pa, f"decimal{bits}")(digits, scale)
        yield f"decimal{bits}({digits},{scale})", kind, values
    # A reader that goes through floats may refuse the values above only because they overflow.
    yield "decimal of 20 digits", pa.decimal128(38, 2), [1, Decimal("123456789012345678.91")]


def texts():
    for name in "string", "large_string", "string_view":
        yield name, getattr(pa, name)(), TEXTS
    yield "empty string", pa.string(), ["", "a"]
    for name in "binary", "large_binary", "binary_view":
        yield name, getattr(pa, name)(), [*BYTES, b"\xff" * 80]
    yield "fixed binary", pa.binary(3), BYTES


def times():
    yield "date32", pa.date32(), DAYS
    yield "date64", pa.date64(), [day * 86_400_000 for day in DAYS]
    for unit, second in PER_SECOND.items():
        clock = pa.time32(unit) if second < 10**6 else pa.time64(unit)
        yield f"time[{unit}]", clock, [0, 1, 3723 * second, 86_400 * second - 1]
        moments = [-(2 * 10**9) * second, -1, 0, 1_706_697_000 * second + 1, 4 * 10**9 * second]
        yield f"timestamp[{unit}]", pa.timestamp(unit), moments
        zone = "UTC" if unit == "s" else "Europe/Paris"
        yield f"zoned[{unit}]", pa.timestamp(unit, zone), moments
        yield f"duration[{unit}]", pa.duration(unit), [-90 * second, 0, 1, 100_000 * second + 1]
    yield "zone as an offset", pa.timestamp("us", "+05:30"), [-1, 0, 1_706_697_000_000_001]
    yield "interval[months]", MONTHS, [0, 1, 14]
    yield "interval[days]", DAY_TIME, [0, 3, 5001 << 32 | 40]
    spans = [(0, 0, 0), (0, 0, 10**6), (14, 3, 5 * 10**9)]
    yield "interval[nanoseconds]", pa.month_day_nano_interval(), spans


def encodings():
    for keys, name, kind, values in [
        ("int8", "string", pa.string(), TEXTS),
        ("uint32", "large_string", pa.large_string(), TEXTS),
        ("int16", "binary", pa.binary(), BYTES),
        ("uint8", "fixed binary", pa.binary(3), BYTES),
        ("int64", "int64", pa.int64(), [-1, 0, 2**62]),
        ("int32", "float64", pa.float64(), [-2.5, 0.5, 1.5]),
        ("int32", "bool", pa.bool_(), [False, True]),
        ("int32", "decimal", pa.decimal128(20, 2), [Decimal("-1.50"), Decimal("2.25")]),
        ("int32", "timestamp", pa.timestamp("s"), [-1, 0, 1_706_697_000]),
    ]:
        yield f"dictionary[{name}]", pa.dictionary(keys, kind), values
    # Each batch fits the keys, and the whole column does not.
    yield "outgrown dictionary", pa.dictionary("int8", "str"), [f"v{n:03}" for n in range(300)]
    # The categories are in sorted order, which is not the order in which they come.
    yield "ordered dictionary", pa.dictionary("int8", "str", True), ["c", "a", "b"]
    yield "run-end string", pa.run_end_encoded(pa.int32(), pa.string()), TEXTS
    yield "run-end int64", pa.run_end_encoded(pa.int64(), pa.int64()), [-1, 0, 2**62]


def extensions():
    yield "uuid", pa.uuid(), [bytes([n]) * 15 + b"\1" for n in (0, 0x7F, 0x80, 0xFF)]
    yield "json", pa.json_(), ['"x"', "[1,2]", '{"a":1}']
    yield "bool8", pa.bool8(), [0, 1]
    yield "opaque", pa.opaque(pa.binary(), "thing", "vendor"), BYTES
    yield "tensor", pa.fixed_shape_tensor(pa.float32(), [2]), [[0.5, 1.5], [2.5, -0.0]]


def nests():
    real = pa.float64()
    point = pa.struct({"x": real, "t": pa.string()})
    yield "struct", point, [{"x": x, "t": 'a,"b"'} for x in (-2.5, -0.0, None, 0.0, 1.5)]
    yield "NaN[struct]", point, [{"x": x, "t": None} for x in FLOATS]
    for name in "list", "large_list", "list_view", "large_list_view":
        yield name, getattr(pa, "list_" if name == "list" else name)(real), LISTS
    yield "NaN[list]", pa.list_(pa.float32()), [[x, None] for x in FLOATS]
    yield "fixed list", pa.list_(real, 2), [[-0.0, 0.0], [1.5, None], [2.5, 3.5]]
    yield (
        "map[text keys]",
        pa.map_(pa.string(), real),
        [[], [("a", 1.5), ("b", None)], [("c", -0.0)]],
    )
    yield "map[integer keys]", pa.map_(pa.int32(), pa.string()), [[], [(1, "a"), (2, None)]]
    event = pa.struct({"at": pa.timestamp("s"), "on": pa.date32(), "tags": pa.list_(pa.string())})
    events = [[], [None], [{"at": 1_706_697_000, "on": 19_753, "tags": ["a", None]}]]
    yield "list of structs", pa.list_(event), events
    for mode in "sparse", "dense":
        kind = pa.union([pa.field("n", real), pa.field("t", pa.string())], mode)
        yield f"union[{mode}]", kind, [1.5, "a", -0.0, "b"]


CASES = {
    name: (kind, values)
    for family in (numbers, texts, times, encodings, extensions, nests)
    for name, kind, values in family()
}
