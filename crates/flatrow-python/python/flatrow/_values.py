"""Python values that JSON lacks, as values that it has."""

import dataclasses
import datetime
import decimal
import enum
import sys
import uuid
from collections.abc import Mapping
from typing import Any

NANOSECONDS_IN = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9} | {
    unit: seconds * 10**9
    for unit, seconds in {"m": 60, "h": 3_600, "D": 86_400, "W": 604_800}.items()
}


def is_a(value: object, module: str, *names: str) -> bool:
    """Whether the value is of one of a library's classes, without importing that library."""
    library = sys.modules.get(module)
    return isinstance(value, tuple(getattr(library, name, ()) for name in names))


def is_record(value: Any) -> bool:
    """Whether the value has named members, as a dict has."""
    return isinstance(value, Mapping) or members(value) is not None


def members(value: Any) -> dict[Any, Any] | None:
    """The members of a mapping, dataclass, named tuple, Pydantic model, or Spark or NumPy row."""
    kind = type(value)
    if isinstance(value, Mapping):
        return dict(value)
    if dataclasses.is_dataclass(kind):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(kind)}
    if hasattr(kind, "__pydantic_fields__"):
        return dict(value)
    if hasattr(kind, "_asdict"):
        return dict(value._asdict())
    if isinstance(value, tuple) and hasattr(value, "__fields__"):
        return dict(zip(value.__fields__, value, strict=False))
    if is_a(value, "numpy", "void") and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    return None


def plain(value: Any) -> object:
    """What is no JSON number becomes its exact text, which `cast` can then convert."""
    pandas, numpy = sys.modules.get("pandas"), sys.modules.get("numpy")
    if pandas and (value is pandas.NA or value is pandas.NaT):
        return None
    match value:
        case datetime.date() | datetime.time():
            return value.isoformat()
        case decimal.Decimal() | uuid.UUID():
            return str(value)
        case bytes() | bytearray() | memoryview():
            return value.hex()
        case enum.Enum():
            return value.value
        case datetime.timedelta():
            seconds = value.days * 86_400 + value.seconds
            microseconds = seconds * 10**6 + value.microseconds
            return duration_text(microseconds * 1000 + getattr(value, "nanoseconds", 0))
    if numpy and isinstance(value, numpy.ndarray):
        if value.ndim:
            return list(value)
        return None if numpy.ma.is_masked(value) else value[()]
    if numpy and isinstance(value, numpy.datetime64):
        return None if numpy.isnat(value) else str(value)
    if numpy and isinstance(value, numpy.timedelta64):
        unit, step = numpy.datetime_data(value.dtype)
        if numpy.isnat(value):
            return None
        if unit in NANOSECONDS_IN:
            return duration_text(int(value.view("int64")) * step * NANOSECONDS_IN[unit])
    elif numpy and isinstance(value, numpy.number | numpy.bool_):
        # A long double has no Python type, and is its own item.
        return str(value) if isinstance(item := value.item(), numpy.generic) else item
    elif (named := members(value)) is not None:
        return named
    elif isinstance(value, tuple):
        return list(value)
    elif numpy and isinstance(value, numpy.void):
        return value.tobytes()
    raise TypeError(f"a {type(value).__name__} has no place in a table; convert it first")


def duration_text(nanoseconds: int) -> str:
    """ISO 8601, as an Arrow duration is spelled in text outputs."""
    seconds, fraction = divmod(abs(nanoseconds), 10**9)
    digits = f".{fraction:09}".removesuffix("000").removesuffix("000").removesuffix(".000")
    return f"PT{'-' if nanoseconds < 0 else ''}{seconds}{digits}S"
