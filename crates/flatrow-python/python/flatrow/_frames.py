"""The way back: flat batches as a pyarrow, Polars or pandas table, with no value changed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ._foreign import own_errors
from ._native import Batches
from .errors import DataError

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

# pandas spells a missing time or duration as this number.
NOT_A_TIME = -(2**63)
# The days from 1970 to the years 1 and 9999, between which Python has dates.
PYTHON_DAYS = range(-719_162, 2_932_897)
# The Polars types that may hold something else than the Arrow values that they were made from.
LOSSY_IN_POLARS = re.compile(r"time_unit='ms'|Map\(")


def as_arrow(batches: Batches) -> pyarrow.Table:
    import pyarrow

    with own_errors("make a pyarrow table"):
        return pyarrow.RecordBatchReader.from_stream(batches).read_all()


def as_polars(batches: Batches) -> polars.DataFrame:
    import polars

    with own_errors("make a Polars frame"):
        frame = polars.DataFrame(batches)
        suspects = [
            name for name, kind in frame.schema.items() if LOSSY_IN_POLARS.search(str(kind))
        ]
        if suspects and find_spec("pyarrow"):
            table = as_arrow(batches)
            for name in suspects:
                for chunk in table[name].chunks:
                    if loss := next(losses_in_polars(chunk), None):
                        raise DataError(
                            f"Polars cannot hold {name}, which has {loss}; use to_arrow"
                        )
        return frame


def losses_in_polars(array: Any) -> Iterator[str]:
    """Polars turns seconds into milliseconds unchecked, and keeps one value for a key of a map."""
    import pyarrow
    from pyarrow import compute, types

    kind = array.type
    if types.is_timestamp(kind) or types.is_duration(kind):
        if kind.unit == "s" and any(abs(bound) > 2**63 // 1000 for bound in bounds(array)):
            yield "a time beyond its range"
    elif types.is_dictionary(kind):
        yield from losses_in_polars(array.dictionary_decode())
    elif types.is_struct(kind):
        for field in array.flatten():
            yield from losses_in_polars(field)
    elif types.is_map(kind):
        lists = array.cast(pyarrow.list_(pyarrow.struct([kind.key_field, kind.item_field])))
        keys, values = lists.flatten().flatten()
        if not types.is_nested(keys.type):
            pairs = pyarrow.table({"map": compute.list_parent_indices(lists), "key": keys})
            if len(pairs.group_by(["map", "key"]).aggregate([])) < len(pairs):
                yield "a key twice in one map"
        yield from losses_in_polars(values)
    elif types.is_nested(kind) and not types.is_union(kind):
        yield from losses_in_polars(array.flatten())


def bounds(times: Any) -> list[int]:
    """The least and greatest number that a column of times stores, if it stores any."""
    from pyarrow import compute

    extremes = compute.min_max(times.cast(f"int{times.type.bit_width}")).as_py()
    return [bound for bound in extremes.values() if bound is not None]


def as_pandas(batches: Batches, repeats: str | None = None) -> pandas.DataFrame:
    import pandas
    import pyarrow

    table = as_arrow(batches)
    with own_errors("make a pandas frame"):
        converted = {}
        for position, column in enumerate(table.columns):
            if pyarrow.types.is_dictionary(column.type):
                # Those that `repeats` makes share the input's buffers, and stay as they are.
                is_repeat = repeats == "dictionary" and column.type.index_type == pyarrow.int32()
                if not is_repeat and (categories := categorical(column)) is not None:
                    converted[position] = categories
            elif needs_arrow_dtype(column):
                converted[position] = pandas.arrays.ArrowExtensionArray(column)
        for position in converted:
            table = table.set_column(
                position, table.field(position).name, pyarrow.nulls(len(table))
            )
        frame = table.to_pandas(types_mapper=exact_dtype)
        for position, values in converted.items():
            frame.isetitem(position, values)
        return frame


def exact_dtype(kind: Any) -> Any:
    """Integers and booleans are nullable, so that a null does not turn them into floats."""
    import pandas
    from pyarrow import types

    if types.is_integer(kind):
        return pandas.api.types.pandas_dtype(str(kind).title().replace("Ui", "UI"))
    if types.is_boolean(kind):
        return pandas.BooleanDtype()
    return pandas.ArrowDtype(kind) if types.is_nested(kind) or types.is_dictionary(kind) else None


def needs_arrow_dtype(column: Any) -> bool:
    """Whether the column has a value that its usual pandas type would change or refuse."""
    import pyarrow
    from pyarrow import compute, types

    kind = column.type
    if types.is_timestamp(kind) or types.is_duration(kind):
        return NOT_A_TIME in bounds(column)
    if types.is_date(kind):
        ticks_in_day = 1 if types.is_date32(kind) else 86_400_000
        return any(bound // ticks_in_day not in PYTHON_DAYS for bound in bounds(column))
    if types.is_time64(kind) and kind.unit == "ns":
        return bool(compute.max(compute.nanosecond(column)).as_py())
    if isinstance(kind, pyarrow.BaseExtensionType) and not kind.extension_name.startswith(
        "pandas."
    ):
        return bool(types.is_integer(kind.storage_type) and column.null_count)
    return False


def categorical(column: Any) -> Any:
    """The dictionaries of all chunks as one Categorical, or None if one cannot hold their values.

    pyarrow's own conversion fails when the joined keys outgrow their type, or a value is there
    twice. It also calls the result ordered whether or not the chunks agree on an order.
    """
    import numpy
    import pandas
    import pyarrow

    if pyarrow.types.is_nested(column.type.value_type):
        return None
    dictionaries: list[Any] = []
    numbers = []
    for chunk in column.chunks:
        if not dictionaries or not chunk.dictionary.equals(dictionaries[-1]):
            dictionaries.append(chunk.dictionary)
        numbers.append(len(dictionaries) - 1)
    joined = pyarrow.chunked_array(dictionaries, column.type.value_type)
    if pyarrow.types.is_float16(joined.type):
        return None
    if needs_arrow_dtype(joined) or has_both_zeros(joined):
        return None
    values = pyarrow.table({"value": joined}).to_pandas(types_mapper=exact_dtype)["value"]
    codes, categories = pandas.factorize(values)
    # Beside a missing value, pandas reads NumPy integers as floats, which round the large ones.
    is_small = pyarrow.types.is_integer(joined.type) and all(
        abs(int(n)) <= 2**53 for n in categories
    )
    if is_small or pyarrow.types.is_boolean(joined.type):
        categories = categories.astype(categories.dtype.numpy_dtype)
    recodings = numpy.split(
        codes, numpy.cumsum([len(each) for each in dictionaries[:-1]], dtype=int)
    )
    orders = [recoding[recoding >= 0] for recoding in recodings]
    # An order is known if one dictionary has every category, and no other contradicts it.
    fullest = max(orders, key=len)
    ordered = column.type.ordered and len(fullest) == len(set(fullest)) == len(categories)
    if ordered:
        ranks = numpy.argsort(fullest)
        ordered = all((numpy.diff(ranks[order]) > 0).all() for order in orders)
    # A null key reads the last entry.
    recodings = [numpy.append(recoding, -1) for recoding in recodings]
    pieces = [
        recodings[number][chunk.indices.cast("int64").fill_null(-1).to_numpy()]
        for number, chunk in zip(numbers, column.chunks, strict=True)
    ]
    result = pandas.Categorical.from_codes(numpy.concatenate([codes[:0], *pieces]), categories)
    return result.reorder_categories(categories[fullest], ordered=True) if ordered else result


def has_both_zeros(values: Any) -> bool:
    """Whether 0.0 and -0.0 are there, which would be one category."""
    from pyarrow import compute, types

    return bool(
        types.is_floating(values.type) and len(values.filter(compute.equal(values, 0)).unique()) > 1
    )
