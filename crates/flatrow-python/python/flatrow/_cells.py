"""Python objects as Arrow arrays, with no value changed.

pyarrow takes a type from the first values and forces the rest into it: `True` after a float is 1.0,
and a time after a date loses its hours. So dicts and lists are taken apart here, a level at a time,
and pyarrow gets only leaves of one kind. Any other path becomes JSON text.
"""

import datetime
import decimal
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy
import pandas
import pyarrow

from ._native import json_texts
from ._texts import Keys, Texts
from ._values import is_record, members
from .errors import DataError

# What lies deeper goes on as text, since Arrow's libraries limit how deep a type may nest.
MAX_LEVELS = 32
MISSING = {type(None), type(pandas.NA), type(pandas.NaT)}
# Each family is named by one class. Order matters: a bool is an int, and a datetime is a date.
FAMILIES: dict[type, tuple[type, ...]] = {
    str: (str,),
    bool: (bool, numpy.bool_),
    numpy.timedelta64: (numpy.timedelta64,),
    int: (int, numpy.integer),
    float: (float, numpy.floating),
    bytes: (bytes, bytearray, memoryview),
    datetime.datetime: (datetime.datetime,),
    datetime.date: (datetime.date,),
    datetime.time: (datetime.time,),
    datetime.timedelta: (datetime.timedelta,),
    decimal.Decimal: (decimal.Decimal,),
    pyarrow.MonthDayNano: (pyarrow.MonthDayNano,),
    dict: (Mapping,),
}
SEQUENCES: tuple[type, ...] = (list, tuple, set, numpy.ndarray, type({}.values()))
# pyarrow refuses an integer that these types cannot hold.
COMPATIBLE = ({int, float}, {int, decimal.Decimal})
REFUSALS = (pyarrow.ArrowException, ValueError, TypeError, OverflowError)


@dataclass(frozen=True)
class Place:
    """Where some values lie in their records."""

    keys: Keys
    in_list: bool = False
    """Whether any list lies above."""
    is_element: bool = False
    """Whether a list lies right above. It then has the same keys."""
    containers: tuple[int, ...] = ()
    """The `id` of the first dict or list at each level above."""


def family_of(kind: type, cells: list[Any]) -> type:
    for family, kinds in FAMILIES.items():
        if issubclass(kind, kinds):
            return family
    if kind not in SEQUENCES and is_record(next(cell for cell in cells if type(cell) is kind)):
        return dict
    return list if issubclass(kind, SEQUENCES) else kind


def is_nan(cell: object) -> bool:
    if isinstance(cell, decimal.Decimal):
        return cell.is_nan()
    return isinstance(cell, float | numpy.floating) and bool(cell != cell)


def is_exact(cells: list[Any], kinds: set[type], families: set[type]) -> bool:
    """Whether pyarrow would keep each of these leaves as it is, or else refuse them."""
    if len(families) > 1 and families not in COMPATIBLE:
        return False
    if numpy.float16 in kinds and len(kinds) > 1:
        return False
    if pandas.Timestamp in kinds and any(getattr(cell, "nanosecond", 0) for cell in cells):
        return False
    if pandas.Timedelta in kinds and any(getattr(cell, "nanoseconds", 0) for cell in cells):
        return False
    if families in ({datetime.datetime}, {datetime.time}):
        naive = {cell.tzinfo is None for cell in cells if cell is not None}
        return naive == {True} or (naive == {False} and families == {datetime.datetime})
    return True


def null_mask(cells: list[Any], has_nulls: bool) -> Any:
    return pyarrow.array([cell is None for cell in cells], pyarrow.bool_()) if has_nulls else None


def contiguous(array: Any) -> Any:
    """pyarrow splits text or bytes above 2 GiB into chunks, which no struct or list can hold."""
    if not isinstance(array, pyarrow.ChunkedArray):
        return array
    is_text = pyarrow.types.is_string(array.type)
    large = array.cast(pyarrow.large_string() if is_text else pyarrow.large_binary())
    return pyarrow.concat_arrays(large.chunks)


def elements_of(sequences: list[Any], kinds: set[type]) -> Any:
    """All elements in order: a NumPy array if one type is known to hold them, else a list."""
    if kinds == {numpy.ndarray} and {sequence.ndim for sequence in sequences} == {1}:
        dtypes = {sequence.dtype for sequence in sequences}
        codes = {dtype.kind for dtype in dtypes}
        if len(dtypes) == 1 and codes <= set("biufmM"):
            return numpy.concatenate(sequences)
        # An array has a type even when it is empty.
        if codes == {"U"} and not any(map(len, sequences)):
            return sequences[0]
        if numpy.dtype(float) in dtypes and codes <= set("iuf"):
            floats = numpy.concatenate(sequences)
            if not (abs(floats) >= 2**53).any():
                return floats
    if any(issubclass(kind, numpy.ma.MaskedArray) for kind in kinds):
        masked = numpy.ma.masked
        return [None if item is masked else item for item in chain.from_iterable(sequences)]
    return list(chain.from_iterable(sequences))


class Cells:
    """Converts the object columns of one table."""

    def __init__(self, texts: Texts) -> None:
        self.texts = texts
        self.met_unusual = False
        """Whether there were values that pyarrow alone might have refused."""
        self.respelled = 0
        """Counts the paths whose JSON text would differ if it were made from their Arrow array."""

    def array(self, cells: list[Any], place: Place) -> Any:
        texts = self.texts
        respelled, parsed, kept = self.respelled, len(texts.parsed), len(texts.kept)
        array = None if texts.needs_objects(place.keys) else self._typed(cells, place)
        stays_text = texts.stays_text(place.keys)
        is_misspelled = stays_text and self.respelled > respelled
        if array is not None and not is_misspelled:
            return array
        del texts.parsed[parsed:], texts.kept[kept:]
        self.met_unusual = True
        self.respelled += 1
        if stays_text and place.is_element:
            # The list that holds these elements is about to become text as a whole.
            return pyarrow.nulls(len(cells))
        spelled = texts.spell(cells, place.keys, place.in_list)
        return contiguous(pyarrow.array(spelled, pyarrow.string()))

    def _typed(self, cells: list[Any], place: Place) -> Any:
        """The values in an Arrow type that holds them exactly, or None."""
        found = set(map(type, cells))
        kinds = found - MISSING
        if found - kinds - {type(None)}:
            cells = [None if type(cell) in MISSING else cell for cell in cells]
        families = {family_of(kind, cells) for kind in kinds}
        may_mark_missing = decimal.Decimal in families or (float in families and len(families) > 1)
        if may_mark_missing and any(map(is_nan, cells)):
            # NaN is a number among floats. Among anything else, it is pandas' missing value.
            others = [None if is_nan(cell) else cell for cell in cells]
            has_floats = any(isinstance(cell, FAMILIES[float]) for cell in others)
            if not has_floats or decimal.Decimal in families:
                self.respelled += 1
                return self._typed(others, place)
        if families in ({dict}, {list}):
            if len(place.containers) >= MAX_LEVELS:
                return None
            convert = self._struct if families == {dict} else self._list
            return convert(cells, kinds, len(found) > len(kinds), place)
        if not is_exact(cells, kinds, families):
            return None
        self.respelled += len(families) > 1
        try:
            return contiguous(pyarrow.array(cells, from_pandas=float not in families))
        except MemoryError:
            raise
        except REFUSALS:
            return None

    def _struct(self, cells: list[Any], kinds: set[type], has_nulls: bool, place: Place) -> Any:
        containers = containers_below(place, cells)
        if kinds != {dict}:
            self.met_unusual = True
            cells = [None if cell is None else members(cell) for cell in cells]
        records = [{} if cell is None else cell for cell in cells] if has_nulls else cells
        keys = list(dict.fromkeys(chain.from_iterable(records)))
        if len({type(key) is bytes for key in keys}) > 1:
            return None
        if not all(isinstance(key, str | bytes) for key in keys):
            return None
        names = [
            key.decode(errors="backslashreplace") if type(key) is bytes else key for key in keys
        ]
        entries = len(keys) * (len(cells) - (cells.count(None) if has_nulls else 0))
        self.respelled += sum(map(len, records)) < entries
        if not keys:
            return pyarrow.array(cells, pyarrow.struct([]))
        fields = [
            self.array(
                [record.get(key) for record in records],
                Place((*place.keys, name), place.in_list, containers=containers),
            )
            for key, name in zip(keys, names, strict=True)
        ]
        return pyarrow.StructArray.from_arrays(fields, names, mask=null_mask(cells, has_nulls))

    def _list(self, cells: list[Any], kinds: set[type], has_nulls: bool, place: Place) -> Any:
        below = Place(
            place.keys, in_list=True, is_element=True, containers=containers_below(place, cells)
        )
        try:
            lengths = [0 if cell is None else len(cell) for cell in cells]
        except TypeError:
            # A NumPy array without dimensions is a scalar.
            return None
        elements = elements_of([cell for cell in cells if cell is not None], kinds)
        if isinstance(elements, list):
            self.met_unusual |= numpy.ndarray in kinds
            values = self.array(elements, below)
        else:
            try:
                values = pyarrow.array(elements)
            except REFUSALS:
                values = self.array(list(elements), below)
        offsets = numpy.cumsum([0, *lengths])
        layout = pyarrow.ListArray if offsets[-1] < 2**31 else pyarrow.LargeListArray
        return layout.from_arrays(offsets, values, mask=null_mask(cells, has_nulls))


def containers_below(place: Place, cells: list[Any]) -> tuple[int, ...]:
    """Refuses a value that contains itself, whose levels could each be many times the last."""
    first = next(cell for cell in cells if cell is not None)
    if id(first) in place.containers:
        try:
            json_texts([first])
        except DataError as error:
            if "contains itself" in str(error):
                raise DataError(f"{'.'.join(place.keys)}: a value contains itself") from None
    return (*place.containers, id(first))
