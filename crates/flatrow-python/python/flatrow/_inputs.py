"""The one way in: any `data` as a native source, with the way back to its kind."""

import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from os import PathLike
from typing import Any

from ._files import file_source, is_file, names_something, refuse_json_text
from ._foreign import UnsupportedTypeError, own_errors
from ._frames import as_arrow, as_pandas, as_polars
from ._native import Batches, Source
from ._options import Location, Options
from ._texts import Texts
from ._values import is_a, is_record

# How many elements of a Series are tried as paths.
PATHS_TRIED = 100


@dataclass(frozen=True)
class Input:
    source: Source
    options: Options
    """The caller's, with what it takes to read this source."""
    back: Callable[[Batches], Any] | None = None
    """For a table, makes a result of the same kind."""

    @property
    def is_in_memory(self) -> bool:
        return self.back is not None


def open_input(data: Any, options: Options, *, to_write: bool = False) -> Input:
    """With `to_write`, a Series may list files, and an empty list is one of paths.

    A search that found no files thus fails, and does not replace an output with an empty one.
    """
    if to_write and lists_files(data):
        data = list(data)
    if is_table(data):
        with own_errors(f"read the {type(data).__name__}"):
            return open_table(data, options)
    return Input(other_source(data, Source.paths if to_write else Source.records), options)


def lists_files(data: Any) -> bool:
    if not (is_a(data, "pandas", "Series") or is_a(data, "polars", "Series")):
        return False
    if len(data) == 0:
        return True
    return any(map(names_something, islice(data, PATHS_TRIED))) and are_locations(data)


def open_table(data: Any, options: Options) -> Input:
    texts = Texts(options)
    if is_a(data, "pandas", "DataFrame", "Series"):
        from . import _pandas

        if is_a(data, "pandas", "Series"):
            return Input(_pandas.series_source(data, texts), texts.options())
        back = partial(as_pandas, repeats=options.get("repeats"))
        return Input(_pandas.frame_source(data, texts), texts.options(), back)
    if is_a(data, "polars", "DataFrame", "LazyFrame", "Series"):
        from . import _polars

        if is_a(data, "polars", "Series"):
            return Input(_polars.series_source(data, texts), texts.options())
        return Input(_polars.frame_source(data, texts), texts.options(), as_polars)
    if is_a(data, "pyarrow", "Table"):
        return Input(Source.arrow(data, len(data)), texts.given, as_arrow)
    if is_a(data, "pyarrow", "RecordBatch"):
        return Input(Source.arrow(data, len(data)), texts.given)
    if is_a(data, "pyarrow.dataset", "Dataset"):
        return Input(Source.arrow(data.scanner().to_reader(), indexed_records(data)), texts.given)
    if is_a(data, "pyarrow.dataset", "Scanner"):
        return Input(Source.arrow(data.to_reader()), texts.given)
    return Input(Source.arrow(data), texts.given)


def is_table(data: object) -> bool:
    return (
        hasattr(type(data), "__arrow_c_stream__")
        or hasattr(type(data), "__arrow_c_array__")
        or is_a(data, "pandas", "DataFrame", "Series")
        or is_a(data, "polars", "LazyFrame")
        or is_a(data, "pyarrow.dataset", "Dataset", "Scanner")
    )


def indexed_records(dataset: Any) -> int | None:
    """The length of a dataset that pandas wrote as one file, for an index in its metadata.

    Rows that were spread over several files are no longer in the order of that index.
    """
    is_from_pandas = b"pandas" in (dataset.schema.metadata or {})
    is_one_file = len(getattr(dataset, "files", ())) == 1
    return dataset.count_rows() if is_from_pandas and is_one_file else None


def other_source(data: Any, if_empty: Callable[[list[Any]], Source]) -> Source:
    if isinstance(data, bytes | bytearray | memoryview) or is_a(data, "pyarrow", "Buffer"):
        return file_source(io.BytesIO(data if isinstance(data, bytes) else bytes(data)))
    if is_a(data, "deltalake", "DeltaTable"):
        raise UnsupportedTypeError(
            "a DeltaTable cannot be flattened; give its path or URL, and perhaps table_version"
        )
    if not isinstance(data, str | PathLike):
        if is_record(data):
            return Source.records([data])
        if is_file(data):
            return file_source(data)
        if not isinstance(data, Iterable):
            raise UnsupportedTypeError(
                f"a {type(data).__name__} cannot be flattened; "
                "give a table, paths, a file object, bytes, or dicts"
            )
    if not (items := locations(data)):
        return if_empty(items)
    if not are_locations(items):
        return Source.records(items)
    refuse_json_text(items[0])
    return Source.paths(items)


def locations(inputs: Location | Iterable[Location]) -> list[Location]:
    return [inputs] if isinstance(inputs, str | PathLike) else list(inputs)


def are_locations(items: Iterable[object]) -> bool:
    return all(isinstance(item, str | PathLike) for item in items)
