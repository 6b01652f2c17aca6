"""Python values that JSON lacks, as values that it has."""

import datetime
import decimal
import enum
import sys
import uuid
from collections.abc import Mapping
from typing import Any


def plain(value: Any) -> object:
    """What is no JSON number becomes its exact text, which `cast` can then convert."""
    pandas, numpy = sys.modules.get("pandas"), sys.modules.get("numpy")
    if pandas and (value is pandas.NA or value is pandas.NaT):
        return None
    if numpy and isinstance(value, numpy.datetime64):
        return None if numpy.isnat(value) else str(value)
    if numpy and isinstance(value, numpy.ndarray):
        return list(value) if value.ndim else value[()]
    if numpy and isinstance(value, numpy.generic) and not isinstance(value, numpy.timedelta64):
        return value.item()
    match value:
        case tuple():
            return list(value)
        case Mapping():
            return dict(value)
        case datetime.date() | datetime.time():
            return value.isoformat()
        case decimal.Decimal() | uuid.UUID():
            return str(value)
        case bytes() | bytearray():
            return value.hex()
        case enum.Enum():
            return value.value
    raise TypeError(f"a {type(value).__name__} has no place in a table; convert it first")
