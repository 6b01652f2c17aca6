"""Text formats have no types: what a reader is told, and how to parse what it leaves as text."""

import json
import re
from fractions import Fraction

import pyarrow as pa
from pyarrow import types

from .intervals import is_interval
from .meaning import bare, exact, of_scalar

SPAN = re.compile(r"P(?:(-?\d+)M)?(?:(-?\d+)D)?(?:T(-?[\d.]+)S)?")


def is_bytes(kind):
    return "binary" in str(kind) and not types.is_nested(kind)


def item(kind):
    return kind.field(0).type


def told(kind, form):
    """The type that a user would ask for."""
    kind = bare(kind)
    if types.is_nested(kind):
        if form != "ndjson":
            return pa.string()
        if types.is_struct(kind) or types.is_union(kind):
            return pa.struct({field.name: told(field.type, form) for field in kind})
        if types.is_map(kind):
            return pa.map_(pa.string(), told(kind.item_type, form))
        return pa.list_(told(item(kind), form))
    if types.is_decimal(kind):
        digits, scale = kind.precision - min(kind.scale, 0), max(kind.scale, 0)
        return (pa.decimal128 if digits <= 38 else pa.decimal256)(digits, scale)
    if types.is_float16(kind):
        return pa.float32()
    if types.is_date(kind):
        return pa.date32()
    if types.is_timestamp(kind):
        return pa.timestamp(kind.unit, kind.tz and "UTC")
    if types.is_integer(kind) or types.is_floating(kind) or types.is_time(kind):
        return kind
    return kind if types.is_boolean(kind) else pa.string()


def parsed(value, kind):
    """The meaning of a value that is, or holds, text as the reference describes it."""
    kind = bare(kind)
    if value is None or ("string" in str(kind) and not types.is_nested(kind)):
        return value
    if types.is_nested(kind):
        value = json.loads(value) if isinstance(value, str) else value
        if types.is_map(kind) and isinstance(value, dict):
            value = [{"key": key, "value": held} for key, held in value.items()]
        if isinstance(value, dict):
            return {field.name: parsed(value[field.name], field.type) for field in kind}
        return [parsed(element, item(kind)) for element in value]
    if not isinstance(value, str):
        return value
    if is_bytes(kind):
        return bytes.fromhex(value.replace("-", ""))
    if types.is_duration(kind) or is_interval(kind):
        months, days, seconds = SPAN.fullmatch(value).groups("0")
        return ("span", int(months), int(days), exact(Fraction(seconds) * 10**9))
    if types.is_time(kind):
        return ("time", parsed(f"1970-01-01T{value}", pa.timestamp("ns"))[1])
    if types.is_decimal(kind):
        return exact(value)
    return of_scalar(pa.scalar(value).cast(told(kind, "csv")))
