"""The command's verbs, as functions."""

import sys
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any, Unpack, overload

from ._native import Batches, Job, Source
from ._options import Location, Options
from ._results import Schema, Stream, Summary, as_arrow, as_pandas, as_polars, summarize, warn
from .errors import OptionError

WRITING = ("format", "compression", "spreadsheet", "overwrite", "keep_going", "prune")
# A table is kept whole, so small batches would save no memory, and each has a cost to hand over.
IN_MEMORY: Options = {"batch_rows": 512 << 10, "batch_bytes": 256 << 20}


def locations(inputs: Location | Iterable[Location]) -> list[Location]:
    return [inputs] if isinstance(inputs, str | PathLike) else list(inputs)


def is_a(data: object, module: str, name: str) -> bool:
    """Whether the data is of a library's class, without importing that library."""
    return module in sys.modules and isinstance(data, getattr(sys.modules[module], name))


def open_data(data: Any) -> tuple[Source, Callable[[Batches], Any] | None]:
    """The source, and for a table the way back to its kind."""
    if is_a(data, "pandas", "DataFrame"):
        import pyarrow

        try:
            return Source.arrow(data), as_pandas
        except (pyarrow.ArrowInvalid, pyarrow.ArrowTypeError, OverflowError):
            # Objects that pyarrow finds no type for still have one in flatrow's table.
            frame = data if is_a(data.index, "pandas", "RangeIndex") else data.reset_index()
            frame = frame.astype(object).where(frame.notna(), None)
            return Source.records(frame.to_dict("records")), as_pandas
    if is_a(data, "pyarrow", "Table"):
        return Source.arrow(data), as_arrow
    if is_a(data, "polars", "DataFrame"):
        return Source.arrow(data), as_polars
    if hasattr(type(data), "__arrow_c_stream__") or hasattr(type(data), "__arrow_c_array__"):
        return Source.arrow(data), None
    if isinstance(data, Mapping):
        return Source.records([data]), None
    if not isinstance(data, PathLike | Iterable) or isinstance(data, bytes | bytearray):
        kind = type(data).__name__
        raise TypeError(f"a {kind} cannot be flattened; give Arrow data, paths, or dicts")
    items = locations(data)
    if items and all(isinstance(item, str | PathLike) for item in items):
        return Source.paths(items), None
    return Source.records(items), None


def reading_job(options: Options) -> Job:
    for name in WRITING:
        if options.get(name):
            raise OptionError(f"{name} applies to files that are written; use flatrow.convert")
    return Job(dict(options))


def flatten(data: Any, **options: Unpack[Options]) -> Any:
    """One flat table.

    `data` is anything with the Arrow capsule interface, paths or URLs, or dicts. A pyarrow, Polars
    or pandas table comes back as the same kind; anything else comes back as a `Stream`.
    """
    source, back = open_data(data)
    job = reading_job(IN_MEMORY | options if back else options)
    batches = job.flatten(source, eager=back is not None)
    batches = batches.load() if back else batches
    warn(batches.notices)
    return back(batches) if back else Stream(batches)


@overload
def tables(data: Any, output: None = None, **options: Unpack[Options]) -> dict[str, Any]: ...
@overload
def tables(data: Any, output: Location, **options: Unpack[Options]) -> Summary: ...
def tables(
    data: Any, output: Location | None = None, **options: Unpack[Options]
) -> dict[str, Any] | Summary:
    """Linked tables by name: `main`, and one for each list. They are of the kind `flatten` gives.

    With `output`, `data` must be paths or URLs, and the tables are written into that folder.
    """
    if output is not None:
        return summarize(Job(dict(options)).convert(open_data(data)[0], output, linked=True))
    job = reading_job(options)
    source, back = open_data(data)
    named, notices = job.tables(source)
    warn(notices)
    return {name: (back or Stream)(batches) for name, batches in named}


def schema(data: Any, **options: Unpack[Options]) -> Schema:
    """The nested tree, with each leaf's type and flat column name."""
    return Schema(*reading_job(options).schema(open_data(data)[0]))


def convert(
    inputs: Location | Iterable[Location], output: Location, **options: Unpack[Options]
) -> Summary:
    """Flattens files into one file, in bounded memory.

    An output that is a folder, or a string that ends in `/`, gets one file for each input instead,
    and the same call resumes the job.
    """
    return summarize(Job(dict(options)).convert(open_data(inputs)[0], output, linked=False))
