"""pandas frames and Series on their way in."""

from collections.abc import Iterator
from typing import Any

import numpy
import pandas
import pyarrow

from ._cells import REFUSALS, Cells, Place
from ._native import Source
from ._texts import Texts
from ._values import is_record, members
from .errors import DataError

# A name, and a Series or an Index.
Column = tuple[str, Any]


def frame_source(frame: Any, texts: Texts) -> Source:
    if frame.columns.has_duplicates:
        label = frame.columns[frame.columns.duplicated()][0]
        raise DataError(f"several columns are named {label}; rename or drop all but one")
    columns = [(name_of(label), values) for label, values in frame.items()]
    index = index_columns(frame.index, [name for name, _ in columns], with_unnamed=True)
    converter = Cells(texts)
    source = table_source(columns + index, converter)
    if not (converter.met_unusual and leads_with_index(frame)):
        return source
    texts.forget()
    labels = frame.iloc[:0].reset_index().columns
    levels = range(frame.index.nlevels)
    index = [(name_of(labels[level]), frame.index.get_level_values(level)) for level in levels]
    return table_source(index + columns, converter)


def series_source(series: Any, texts: Texts) -> Source:
    """Each element is a record: a dict gives its keys, and anything else one column."""
    name = "value" if series.name is None else name_of(series.name)
    if series.dtype == object and any(map(is_record, distinct_kinds(cells := cells_of(series)))):
        structs = Cells(texts).array(cells, Place(()))
        if not pyarrow.types.is_struct(structs.type) or texts.needs_records():
            return records_source(series_records(cells, name, series.index), texts)
    elif (structs := structs_of(series)) is None:
        index = index_columns(series.index, [name], with_unnamed=False)
        return table_source([(name, series), *index], Cells(texts))
    names = [field.name for field in structs.type]
    if not (index := index_columns(series.index, names, with_unnamed=False)):
        return Source.arrow(structs)
    converter = Cells(texts)
    arrays = structs.flatten() + [array_of(column, converter) for column in index]
    return Source.arrow(pyarrow.table(arrays, names + [name for name, _ in index]))


def table_source(columns: list[Column], converter: Cells) -> Source:
    texts = converter.texts
    names = [name for name, _ in columns]
    arrays = [array_of(column, converter) for column in columns]
    if texts.needs_records() or (converter.respelled and texts.stays_text(())):
        rows = zip(*(cells_of(values) for _, values in columns), strict=True)
        return records_source((dict(zip(names, row, strict=True)) for row in rows), texts)
    for name, *_ in texts.parsed + texts.kept:
        if names.count(name) > 1:
            raise DataError(f"several columns are named {name}; rename or drop all but one")
    return Source.arrow(pyarrow.table(arrays, names))


def records_source(records: Iterator[Any], texts: Texts) -> Source:
    texts.forget()
    return Source.records(records)


def series_records(cells: list[Any], name: str, index: Any) -> Iterator[Any]:
    """The elements of a Series, each with its place in a named index."""
    records = [members(cell) for cell in cells]
    keys = {str(key) for record in records for key in record or ()}
    levels = index_columns(index, [name, *keys], with_unnamed=False)
    if not levels:
        return ({} if cell is None else cell for cell in cells)
    while name in keys:
        name += "_"
    labels = [(level_name, cells_of(values)) for level_name, values in levels]
    return (
        ({name: cell} if record is None and cell is not None else record or {})
        | {level_name: values[row] for level_name, values in labels}
        for row, (cell, record) in enumerate(zip(cells, records, strict=True))
    )


def distinct_kinds(cells: list[Any]) -> list[Any]:
    """One cell of each class."""
    return list(dict(zip(map(type, cells), cells, strict=True)).values())


def structs_of(series: Any) -> Any:
    """The Arrow array of a Series whose own type is a struct, or None."""
    if not isinstance(series.dtype, pandas.ArrowDtype | pandas.IntervalDtype):
        return None
    array = pyarrow.array(series)
    if isinstance(array.type, pyarrow.BaseExtensionType):
        array = array.cast(array.type.storage_type)
    return array if pyarrow.types.is_struct(array.type) else None


def name_of(label: object) -> str:
    """The name that pyarrow gives to a column of this label."""

    def part(label: object) -> object:
        if isinstance(label, bytes):
            return label.decode()
        if isinstance(label, tuple):
            return str(tuple(map(part, label)))
        is_missing = label is None or (isinstance(label, float) and label != label)
        return label if is_missing or isinstance(label, str) else str(label)

    name = part(label)
    return name if isinstance(name, str) else str(name)


def index_columns(index: Any, taken: list[str], with_unnamed: bool) -> list[Column]:
    """The levels of an index, named as pyarrow names them. An unnamed range only counts rows."""
    columns: list[Column] = []
    for level, label in enumerate(index.names):
        if label is None and not with_unnamed:
            continue
        values = index.get_level_values(level)
        if label is None and isinstance(values, pandas.RangeIndex):
            continue
        names = {*taken, *(name for name, _ in columns)}
        name, number = None if label is None else name_of(label), level
        while name is None or name in names:
            name, number = f"__index_level_{number}__", number + 1
        columns.append((name, values))
    return columns


def leads_with_index(frame: Any) -> bool:
    """Whether the index comes first, named as `reset_index` names it, instead of last.

    It does in a frame that pyarrow has no types for. Programs rely on both places.
    """
    if isinstance(frame.index, pandas.RangeIndex):
        return False
    if any(label in frame.columns for label in frame.index.names if label is not None):
        return False
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    columns = [*(values for _, values in frame.items()), *levels]
    return any(is_refused(values) for values in columns if holds_objects(values))


def holds_objects(values: Any) -> bool:
    is_categorical = isinstance(values.dtype, pandas.CategoricalDtype)
    return bool((values.dtype.categories if is_categorical else values).dtype == object)


def is_refused(values: Any) -> bool:
    try:
        pyarrow.array(values, from_pandas=True)
    except (pyarrow.ArrowInvalid, pyarrow.ArrowTypeError, OverflowError):
        return True
    except REFUSALS:
        return False
    return False


def cells_of(values: Any) -> list[Any]:
    """The values as Python objects, with None for all that pandas counts as missing."""
    if isinstance(values.dtype, pandas.CategoricalDtype):
        # Converted as a whole, integer categories beside a missing value would become floats.
        categories = [*cells_of(values.dtype.categories), None]
        return [categories[code] for code in values.array.codes.tolist()]
    cells: list[Any] = values.astype(object).tolist()
    for row in numpy.flatnonzero(values.isna()).tolist():
        cells[row] = None
    return cells


def array_of(column: Column, converter: Cells) -> Any:
    name, values = column
    if isinstance(values.dtype, pandas.SparseDtype):
        values = pandas.Series(numpy.asarray(values))
    if values.dtype != object:
        try:
            array = pyarrow.array(values, from_pandas=True)
            if not holds_objects(values) or has_exact_categories(values, array):
                return decoded_if_extension(array)
        except MemoryError:
            raise
        except REFUSALS:
            pass
    return converter.array(cells_of(values), Place((name,)))


def has_exact_categories(values: Any, array: Any) -> bool:
    texts = Texts({})
    categories = Cells(texts).array(values.dtype.categories.tolist(), Place(()))
    return not texts.parsed and bool(categories.type == array.type.value_type)


def decoded_if_extension(array: Any) -> Any:
    """Categories such as periods, decoded: in a dictionary they would arrive as what they store."""
    if isinstance(array, pyarrow.DictionaryArray):
        kind = array.type.value_type
        if isinstance(kind, pyarrow.BaseExtensionType) and not kind.storage_type.num_fields:
            return array.dictionary.take(array.indices)
    return array
