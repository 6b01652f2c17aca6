"""What flatrow raises, and what it warns with."""


class FlatrowError(Exception):
    """Any error of flatrow's. Messages name an option by its flag: `--max-depth` is `max_depth`."""


class OptionError(FlatrowError, ValueError):
    """An option is wrong, or does not fit the data."""


class DataError(FlatrowError, ValueError):
    """An input is malformed, passes a limit, or cannot be shaped as asked."""


class StorageError(FlatrowError, OSError):
    """A file or service could not be read or written."""


class FlatrowWarning(UserWarning):
    """A decision that flatrow took for you, and how to take it yourself."""
