"""Holds what a reader gave against the input, and names the outcome."""

import functools
from typing import NamedTuple

import pyarrow as pa

from . import filters, meaning, text
from .cases import CASES
from .files import ROWS, STRIDE, batches


class Verdict(NamedTuple):
    """Outcomes in bold are silent errors."""

    outcome: str
    detail: str = ""
    # The filters that gave a wrong count.
    missed: frozenset = frozenset()

    @property
    def harm(self):
        """A plainer type counts 1."""
        return (
            4 if "**" in self.outcome else {"yes": 0, "no filter": 2, "no": 3}.get(self.outcome, 1)
        )


@functools.cache
def rows(name):
    return [value for part in batches(name, "arrow") for value in meaning.of_batch(part)]


@functools.cache
def counts(name, order, outcome):
    """A reader that sees bytes compares bytes."""
    view = dict(meaning.plainer(CASES[name][0]))["bytes"] if outcome == "bytes" else None
    return list(filters.expected(name, filters.filters(name, rows(name)), order, view))


def of_values(name, table, is_text):
    kind, wanted = CASES[name][0], rows(name)
    if table["id"].to_pylist() != ROWS[::STRIDE].tolist():
        return Verdict("**wrong**", f"other rows: {table['id'].to_pylist()}")
    seen = table.schema.field("v").type
    if getattr(seen, "ordered", False):
        for chunk in table["v"].chunks:
            if (categories := chunk.dictionary.to_pylist()) != sorted(categories):
                return Verdict("**wrong**", f"ordered as {categories}")
    got = [value for part in table.to_batches() for value in meaning.of_batch(part)]
    if is_text:
        try:
            got = [text.parsed(value, kind) for value in got]
        except (ValueError, AttributeError, KeyError, TypeError) as error:
            return Verdict("**wrong**", f"{error!r} in {got}")
    if pa.types.is_decimal(kind) and pa.types.is_floating(seen):
        return Verdict("**float**")
    views = [("yes", lambda value: value), *meaning.plainer(kind)]
    for outcome, view in views + [(f"**{loss}**", view) for loss, view in meaning.losses(kind)]:
        if repr(got) == repr([value if value is None else view(value) for value in wanted]):
            return Verdict(outcome)
    pairs = {f"{a!r} as {b!r}": 0 for a, b in zip(wanted, got, strict=True) if repr(a) != repr(b)}
    return Verdict("**wrong**", f"{seen}: {', '.join(pairs)}"[:400])


def of_text(worker, name, path, kind):
    schema = pa.schema({"id": pa.int32(), "v": kind}).serialize().to_pybytes()
    answer = worker.ask(str(path), schema, 1, [])
    if isinstance(answer, str):
        return Verdict("no", answer)
    return of_values(name, pa.ipc.open_stream(answer[0]).read_all(), is_text=True)


def judge(worker, name, form, path):
    if form not in ("parquet", "arrow"):
        kind = text.told(CASES[name][0], form)
        verdict = of_text(worker, name, path, kind)
        if verdict.outcome == "no" and of_text(worker, name, path, pa.string()).outcome == "yes":
            return Verdict("text", verdict.detail)
        return verdict
    tests = filters.filters(name, rows(name)) if form == "parquet" else []
    answer = worker.ask(str(path), None, STRIDE if tests else 1, tests)
    if isinstance(answer, str):
        return Verdict("no", answer)
    verdict, found = of_values(name, pa.ipc.open_stream(answer[0]).read_all(), False), answer[1]
    if verdict.harm > 1 or not tests:
        return verdict
    if isinstance(found, str):
        return Verdict("no filter", found)
    if found != (wanted := counts(name, worker.reader.order, verdict.outcome)):
        missed = frozenset(t for t, a, b in zip(tests, found, wanted, strict=True) if a != b)
        return Verdict("**filter**", f"{tests} pass {found} rows, not {wanted}", missed)
    return verdict
