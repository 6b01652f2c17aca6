"""Objects inside a table that travel as JSON text, so that they are read as dicts are."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, cast

from ._foreign import UnsupportedTypeError
from ._native import json_texts
from ._options import Options
from .errors import DataError

Keys = tuple[str, ...]

KEY = re.compile(r'"((?:\\.|[^"\\])*)"|([^."]+)', re.DOTALL)
PATH_LISTS = ("select", "exclude", "explode", "json", "first", "zip", "parse_json", "map", "struct")
PATH_RULES = ("spread", "join", "pivot", "rename", "cast", "try_cast")


def keys_of(path: object) -> Keys:
    """The keys of a path. A malformed one is refused later, with the other options."""
    text = "" if path == "$" else str(path).removeprefix("$.")
    return tuple(bare or re.sub(r'\\(["\\])', r"\1", quoted) for quoted, bare in KEY.findall(text))


def path_of(keys: Keys) -> str:
    return ".".join('"' + re.sub(r'(["\\])', r"\\\1", key) + '"' for key in keys)


def is_within(keys: Keys, subtree: Keys) -> bool:
    return keys[: len(subtree)] == subtree


def listed(paths: Any) -> list[Any]:
    if paths is None:
        return []
    return list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]


class Texts:
    """The paths of one table that hold JSON text in place of objects, and the options to match."""

    def __init__(self, options: Options) -> None:
        given: dict[str, Any] = dict(options)
        # A generator of paths can be read only once.
        names = [
            *PATH_LISTS,
            *(name for name in PATH_RULES if isinstance(given.get(name), Iterator)),
        ]
        lists = {name: listed(given[name]) for name in names if name in given}
        self.given = cast(Options, given | lists)
        self._named = {
            name: [keys_of(path) for path in listed(self.given.get(name))]
            for name in PATH_LISTS + PATH_RULES
        }
        self.parsed: list[Keys] = []
        """Text that is to be parsed again."""
        self.kept: list[Keys] = []
        """Text that already is what `json` asks for."""
        self._parses_in_lists = False

    def forget(self) -> None:
        """For when the texts spelled so far will not be used."""
        self.parsed.clear()
        self.kept.clear()

    def options(self) -> Options:
        options = self.given.copy()
        if self.parsed:
            options["parse_json"] = [*options.get("parse_json", ()), *map(path_of, self.parsed)]
        if self.kept:
            options["json"] = [path for path in options["json"] if keys_of(path) not in self.kept]
        return options

    def needs_objects(self, keys: Keys) -> bool:
        """Whether `map` or `struct` names this path, which they can do only in JSON."""
        return keys in self._named["map"] or keys in self._named["struct"]

    def stays_text(self, keys: Keys) -> bool:
        """Whether `json` asks for this subtree whole, with no other option reaching into it."""
        if keys not in self._named["json"] or self.is_parsed_by_caller(keys):
            return False
        named = (path for paths in self._named.values() for path in paths)
        return not any(path != keys and is_within(path, keys) for path in named)

    def is_parsed_by_caller(self, keys: Keys) -> bool:
        return keys in self._named["parse_json"]

    def needs_records(self) -> bool:
        """Whether the options fit only if whole rows are read as dicts."""
        if self.given.get("records") is not None or self.needs_objects(()):
            return True
        if self.given.get("unwrap") or (self.given.get("auto") and self.parsed):
            return True
        return self._parses_in_lists or (bool(self.parsed) and self._schema_lacks_texts())

    def spell(self, cells: Sequence[Any], keys: Keys, in_list: bool = False) -> list[str | None]:
        """The text of each value at a path, which is noted for `options`."""
        try:
            texts = json_texts(cells)
        except DataError as error:
            if self._is_left_out(keys):
                return [None] * len(cells)
            # The elements of lists are not numbered as their records are.
            cause = str(error).partition(": ")[2] if in_list else error
            raise UnsupportedTypeError(f"{'.'.join(keys) or 'the data'}: {cause}") from None
        if self.is_parsed_by_caller(keys):
            self._parses_in_lists |= any(text.startswith("[") for text in texts)
            pairs = zip(cells, texts, strict=True)
            texts = [cell if isinstance(cell, str) else text for cell, text in pairs]
        else:
            (self.kept if self.stays_text(keys) else self.parsed).append(keys)
        return [None if text == "null" else text for text in texts]

    def _is_left_out(self, keys: Keys) -> bool:
        selected = self._named["select"] or [()]
        return any(is_within(keys, path) for path in self._named["exclude"]) or not any(
            is_within(keys, path) or is_within(path, keys) for path in selected
        )

    def _schema_lacks_texts(self) -> bool:
        """Whether a saved schema describes the objects themselves, as one made from dicts does."""
        if (location := self.given.get("schema")) is None:
            return False
        try:
            with open(location, "rb") as file:
                return not json.load(file).get("parsed")
        except (OSError, ValueError, TypeError, AttributeError):
            # The job reads the file too, and then says what is wrong with it.
            return False
