"""Inputs whose types drift, and the rows that they must give. Every record has an id of its own."""

import csv
import io
import json
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq

KINDS = ["int", "float", "text"]


@dataclass(eq=False)
class Content:
    """One state of an input. A bad one has no records."""

    records: list
    data: bytes
    is_parquet: bool = False
    kind: str | None = None

    def __repr__(self):
        return f"{self.records or 'bad'}"


def make(rng, ids, drift, is_parquet, clashes):
    """`drift` goes from 0 to 1. Only with `clashes` may Parquet have a type that JSON has not."""
    kind = KINDS[sum(rng.random() < drift * odds for odds in (0.6, 0.3))]
    if is_parquet and not clashes:
        kind = None
    has_lists = not is_parquet and rng.random() < drift / 2
    has_tags, key = rng.random() < 0.5, f"k{rng.randint(0, int(drift * 4))}"
    records = []
    for _ in range(rng.randint(1, 3)):
        number = rng.randint(1, 9)
        record = {"id": next(ids), "n": number, "o": {key: number}}
        if kind:
            record["v"] = {"int": number, "float": number + 0.5, "text": f"w{number}"}[kind]
        if has_tags and not is_parquet:
            record["t"] = ["x", "y"][: rng.randint(0, 2)] if has_lists else "z"
        records.append(record)
    width = rng.choice([pa.int32(), pa.int64()])
    return Content(records, encode(records, is_parquet, width), is_parquet, kind)


def encode(records, is_parquet, width):
    if not is_parquet:
        # A spelling that no float remembers.
        return "".join(json.dumps(it).replace(".5", ".50") + "\n" for it in records).encode()
    table, file = pa.Table.from_pylist(records), io.BytesIO()
    pq.write_table(table.set_column(1, "n", table["n"].cast(width)), file)
    return file.getvalue()


def lookalike(content, ids):
    """Other records in as many bytes of JSON."""
    records = [record | {"id": next(ids)} for record in content.records]
    return Content(records, encode(records, False, None), False, content.kind)


def clash(contents):
    """Whether these have types that do not merge. JSON merges with JSON whatever it holds."""
    kinds = {it.kind for it in contents if it.kind and it.is_parquet}
    from_json = [it.kind for it in contents if it.kind and not it.is_parquet]
    return len(kinds | set(sorted(from_json, key=KINDS.index)[-1:])) > 1


def read(name, data):
    """An output's columns with their types, and its rows without their nulls."""
    if name.endswith(".csv"):
        reader = csv.DictReader(io.StringIO(data.decode()))
        rows = [{key: value for key, value in row.items() if value} for row in reader]
        return tuple(reader.fieldnames), rows
    if name.endswith(".arrow"):
        table = pa.ipc.open_file(data).read_all()
    else:
        table = pq.ParquetFile(pa.BufferReader(data)).read()
    rows = [{key: it for key, it in row.items() if it is not None} for row in table.to_pylist()]
    return tuple((field.name, str(field.type)) for field in table.schema), rows


def has_rows_of(content, rows, options, is_csv):
    """Whether these are exactly an input's rows, in whatever types the folder has come to."""
    separator, wanted = options.get("--separator", "_"), []
    for record in content.records:
        flat = {key: record[key] for key in ("id", "n", "v") if key in record}
        if "--exclude" not in options:
            flat |= {f"o{separator}{key}": value for key, value in record["o"].items()}
        tags = record.get("t", [])
        wanted += [flat | {"t": tag} for tag in tags] or [flat]

    def same(got, value):
        if not isinstance(got, str) or isinstance(value, str):
            return got == value
        if is_csv:
            return float(got) == value
        return got == (f"{value:.2f}" if isinstance(value, float) else str(value))

    return len(rows) == len(wanted) and all(
        row.keys() == flat.keys() and all(same(row[key], flat[key]) for key in flat)
        for row, flat in zip(rows, wanted, strict=True)
    )
