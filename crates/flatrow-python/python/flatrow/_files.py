"""File objects and bytes on their way in, and text that is mistaken for a path."""

import codecs
import glob
import json
import os
import re
from collections.abc import Iterable
from typing import Any

from ._foreign import UnsupportedTypeError, own_errors
from ._native import Source
from .errors import DataError, StorageError

LONGEST_LOCATION = 4096
OPENS_AN_OBJECT = re.compile(r'[\s\[]*\{\s*"')


def is_file(data: object) -> bool:
    """Some readers of records have a `read` too. Those are iterable, and have no lines."""
    has_read = callable(getattr(data, "read", None))
    return has_read and (hasattr(data, "readline") or not isinstance(data, Iterable))


def file_source(file: Any) -> Source:
    """What is left to read in a binary or text file, which stays open."""
    name, is_at_start = display_name(file), True

    def read(size: int) -> bytes:
        nonlocal is_at_start
        with own_errors(f"read {name}"):
            content = file.read(size)
            if isinstance(content, str):
                # The text is decoded already, and a byte-order mark overrides `encoding`.
                needs_mark = is_at_start and not content.startswith("\ufeff")
                content = (codecs.BOM_UTF8 if needs_mark else b"") + content.encode()
        is_at_start = False
        if content is None:
            raise StorageError(f"cannot read {name}: it has no data yet; make it blocking")
        if not isinstance(content, bytes | bytearray | memoryview):
            raise UnsupportedTypeError(f"cannot read {name}: it gives neither bytes nor text")
        return bytes(content)

    return Source.file(name, read)


def display_name(file: object) -> str:
    """The name for messages. That of a remote file is left out, as a URL may hold a secret."""
    name = getattr(file, "name", None)
    name = os.fspath(name) if isinstance(name, os.PathLike) else name
    is_plain = isinstance(name, str) and name.isprintable() and not re.search(r"://|\?", name)
    return str(name) if name and is_plain else "data"


def names_something(location: Any) -> bool:
    """Whether this is a URL, or a path or glob that something on disk answers to."""
    if isinstance(location, os.PathLike):
        return True
    if not isinstance(location, str) or not location.isprintable():
        return False
    if len(location) > LONGEST_LOCATION:
        return False
    if re.match(r"[a-z][a-z0-9+]*://", location) or os.path.exists(location):
        return True
    try:
        return next(glob.iglob(location, recursive=True), None) is not None
    except (re.error, RecursionError):
        return False


def refuse_json_text(location: object) -> None:
    if not isinstance(location, str):
        return
    text = location.lstrip("\ufeff \t\r\n")
    if text.startswith(("{", "[")) and is_json(text) and not names_something(location):
        raise DataError(
            "a str is a path, and this one is JSON text; pass text.encode() or io.StringIO(text), "
            "or for several texts map(json.loads, texts)"
        )


def is_json(text: str) -> bool:
    if OPENS_AN_OBJECT.match(text):
        return True
    try:
        _, end = json.JSONDecoder().raw_decode(text)
    except (ValueError, RecursionError):
        return False
    # A glob such as `[12].json` starts like a list too.
    return not text[end : end + 1].strip()
