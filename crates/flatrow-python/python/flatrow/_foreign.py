"""Other libraries' errors, as flatrow's."""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import DataError, FlatrowError, StorageError

# A panic in Polars is of a class in `pyo3_runtime`, and is no `Exception`.
LIBRARIES = ("pyarrow", "polars", "pandas", "duckdb", "_duckdb", "pyo3_runtime")


class UnsupportedTypeError(DataError, TypeError):
    """The data, or a value in it, is of a type that has no place in a table."""


@contextmanager
def own_errors(doing: str) -> Iterator[None]:
    """Only for calls into table libraries: what a caller's own generator raises must stay as is."""
    try:
        yield
    except (FlatrowError, MemoryError, ImportError, Warning):
        raise
    except BaseException as error:
        message = f"cannot {doing}: {error}"
        if isinstance(error, OSError):
            raise StorageError(message) from error
        if isinstance(error, TypeError):
            raise UnsupportedTypeError(message) from error
        library = type(error).__module__.partition(".")[0]
        if library in LIBRARIES or isinstance(error, ValueError | OverflowError):
            raise DataError(message) from error
        raise
