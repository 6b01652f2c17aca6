"""What the functions give back."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ._frames import as_arrow, as_pandas, as_polars
from ._native import Batches
from .errors import FlatrowWarning

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow


def warn(notices: Iterable[str], stacklevel: int = 3) -> None:
    for notice in notices:
        warnings.warn(notice, FlatrowWarning, stacklevel=stacklevel)


class Stream:
    """A flat table that is computed as it is read, by anything that takes an Arrow stream.

    One made from files or dicts can be read again; one made from another stream, only once.
    """

    def __init__(self, batches: Batches, repeats: str | None = None) -> None:
        self._batches, self._repeats = batches, repeats
        self._warned = set(batches.notices)

    @property
    def columns(self) -> list[str]:
        return self._batches.columns

    @property
    def notices(self) -> list[str]:
        """All notices so far. Counts of skipped records and nulled values come after reading."""
        return self._batches.notices

    @property
    def flags(self) -> list[str]:
        """What `auto` chose, as arguments of the command."""
        return self._batches.flags

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._batches.__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        return f"<flatrow.Stream of {self.columns}>"

    def _load(self) -> Batches:
        loaded = self._batches.load()
        warn((notice for notice in self.notices if notice not in self._warned), stacklevel=4)
        self._warned.update(self.notices)
        return loaded

    def to_arrow(self) -> pyarrow.Table:
        return as_arrow(self._load())

    def to_polars(self) -> polars.DataFrame:
        return as_polars(self._load())

    def to_pandas(self) -> pandas.DataFrame:
        """Integers and booleans get nullable types, so that a null does not make them floats."""
        return as_pandas(self._load(), self._repeats)


class Schema:
    """What some data holds, and what `flatten` would make of it. It prints as a tree.

    `pyarrow.schema(...)` of it is the flat schema.
    """

    def __init__(self, tree: str, json: str, flat: Batches) -> None:
        self._tree, self._flat = tree, flat
        self.json: str = json
        """The nested types, to save in a file for the `schema` option."""
        self.columns: list[str] = flat.columns
        self.notices: list[str] = flat.notices
        self.flags: list[str] = flat.flags
        """What `auto` chose, as arguments of the command."""

    def __arrow_c_schema__(self) -> object:
        return self._flat.__arrow_c_schema__()

    def __repr__(self) -> str:
        return self._tree


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a job did."""

    inputs: int
    records: int
    """Those converted and those rejected."""
    rejected: int
    rows: int
    columns: int
    tables: int
    up_to_date: int
    """The inputs whose outputs needed no work."""
    failed: list[str]
    """With `keep_going`: why each input that was not converted failed."""
    request_units: float | None
    notices: list[str]
    flags: list[str] = field(default_factory=list)
    """What `auto` chose, as arguments of the command."""
    committed: int | None = None
    """For one Delta table: the version that the job committed, if it changed anything."""


def summarize(fields: dict[str, Any]) -> Summary:
    summary = Summary(**fields)
    warn(summary.notices + summary.failed, stacklevel=4)
    return summary
