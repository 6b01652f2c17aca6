"""Polars frames and Series on their way in. Nothing here needs pyarrow."""

from typing import Any

import polars

from ._native import Source
from ._texts import Texts
from ._values import is_record

WIDE_INTEGERS = ("Int128", "UInt128")


def frame_source(frame: polars.DataFrame | polars.LazyFrame, texts: Texts) -> Source:
    if isinstance(frame, polars.LazyFrame):
        frame = frame.collect()
    columns = [exportable(series, texts) for series in frame.get_columns()]
    return Source.arrow(polars.DataFrame(columns) if columns else frame)


def series_source(series: polars.Series, texts: Texts) -> Source:
    if series.dtype == polars.Object and any(map(is_record, cells := series.to_list())):
        return Source.records({} if cell is None else cell for cell in cells)
    return Source.arrow(exportable(series.alias(series.name or "value"), texts))


def exportable(series: polars.Series, texts: Texts) -> polars.Series:
    """The column in types that Arrow has. Polars would export objects as their addresses."""
    if series.dtype == polars.Object:
        spelled = texts.spell(series.to_list(), (series.name,))
        return polars.Series(series.name, spelled, polars.String)
    as_decimals = without_wide_integers(series.dtype, polars.Decimal(38, 0))
    if as_decimals == series.dtype:
        return series
    try:
        return series.cast(as_decimals)
    except polars.exceptions.InvalidOperationError:
        # As in JSON, integers of more than 38 digits are text.
        return series.cast(without_wide_integers(series.dtype, polars.String()))


def without_wide_integers(dtype: Any, substitute: polars.DataType) -> Any:
    if isinstance(dtype, polars.Struct):
        return polars.Struct(
            {field.name: without_wide_integers(field.dtype, substitute) for field in dtype.fields}
        )
    if isinstance(dtype, polars.List):
        return polars.List(without_wide_integers(dtype.inner, substitute))
    if isinstance(dtype, polars.Array):
        return polars.Array(without_wide_integers(dtype.inner, substitute), dtype.size)
    return substitute if str(dtype) in WIDE_INTEGERS else dtype
