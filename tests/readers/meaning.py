"""What values mean, whatever their layout or unit: as Python values whose `repr` is exact."""

import struct
from fractions import Fraction

import pyarrow as pa
from pyarrow import types

from .cases import PER_SECOND
from .intervals import DAY_TIME, MONTHS, STORAGE, is_interval, retyped

DAY = 86_400 * 10**9


def bare(kind):
    """The type without its extension or encoding."""
    if isinstance(kind, pa.BaseExtensionType):
        return bare(kind.storage_type)
    if types.is_dictionary(kind) or types.is_run_end_encoded(kind):
        return bare(kind.value_type)
    return kind


def exact(number):
    number = Fraction(number)
    return int(number) if number.denominator == 1 else number


def of_scalar(scalar):
    """Anything to do with time is a tuple: what it is, and then nanoseconds."""
    kind = scalar.type
    # A union has no null of its own, only a null variant.
    if not scalar.is_valid and types.is_union(kind):
        return {field.name: None for field in kind}
    if not scalar.is_valid:
        return None
    if bare(kind) != kind:
        return of_scalar(scalar.value)
    if types.is_union(kind):
        chosen = kind.type_codes.index(scalar.type_code)
        value = of_scalar(scalar.value)
        return {field.name: value if n == chosen else None for n, field in enumerate(kind)}
    if types.is_struct(kind):
        return {name: of_scalar(value) for name, value in scalar.items()}
    if types.is_nested(kind):
        return [of_scalar(value) for value in scalar.values]
    if types.is_decimal(kind):
        return exact(scalar.as_py())
    if is_interval(kind):
        return ("span", *scalar.as_py())
    if types.is_date(kind):
        return ("date", scalar.value * (DAY if kind == pa.date32() else 10**6))
    if types.is_temporal(kind):
        nanoseconds = scalar.value * 10**9 // PER_SECOND[kind.unit]
        if types.is_duration(kind):
            return ("span", 0, 0, nanoseconds)
        return ("time" if types.is_time(kind) else "instant" if kind.tz else "local", nanoseconds)
    return scalar.as_py()


def of_batch(batch):
    """The column `v`."""
    kind = batch.schema.field("v").type
    if kind not in STORAGE:
        return [of_scalar(scalar) for scalar in batch["v"]]
    spans = {
        MONTHS: lambda n: ("span", n, 0, 0),
        DAY_TIME: lambda n: ("span", 0, n & 0xFFFFFFFF, (n >> 32) * 10**6),
    }
    return [n if n is None else spans[kind](n) for n in of_batch(retyped(batch, STORAGE[kind]))]


def plainer(kind):
    """The other ways in which a reader may see a type, each by name and with its conversion."""
    if kind == pa.json_():
        yield "bytes", str.encode
    if kind == pa.bool8():
        yield "yes", bool
    kind = bare(kind)
    if types.is_duration(kind):
        yield "integer", lambda span: span[3] * PER_SECOND[kind.unit] // 10**9
    if types.is_time(kind) or types.is_timestamp(kind):
        yield "integer", lambda time: time[1] * PER_SECOND[kind.unit] // 10**9
    if types.is_date(kind):
        yield "timestamp", lambda date: ("local", date[1])
    if types.is_timestamp(kind):
        yield "no zone", lambda time: ("local", time[1])
        yield "UTC", lambda time: ("instant", time[1])
    if is_interval(kind):
        yield "bytes", lambda span: struct.pack("<III", span[1], span[2], span[3] // 10**6)
    if types.is_float16(kind):
        yield "bytes", lambda real: struct.pack("<e", real)


def losses(kind):
    """Like `plainer`, for the ways that lose something without a word."""
    kind = bare(kind)
    if getattr(kind, "unit", None) == "ns":
        yield "µs", lambda time: (*time[:-1], time[-1] // 1000 * 1000)
        yield "µs", lambda time: (*time[:-1], int(Fraction(time[-1], 1000)) * 1000)
