"""Writes each case as an input, has the command convert it, and has pyarrow write it too."""

import contextlib
import subprocess

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from conftest import BINARY

from .cases import CASES
from .intervals import STORAGE, retyped

FORMATS = ["parquet", "arrow", "csv", "tsv", "ndjson"]
# Parquet gets all rows, as three row groups of two pages. The rest get the rows that are compared.
GROUPS, GROUP_ROWS, STRIDE = 3, 24_000, 1000
ROWS = np.arange(GROUPS * GROUP_ROWS)


def picks(name):
    """For each row, the position of its value. One past the last stands for null."""
    count = len(CASES[name][1])
    is_null = (ROWS % 7 == 3) & (ROWS >= GROUP_ROWS) | (len(ROWS) - ROWS <= 4000)
    return np.where(is_null, count, ROWS * count // (len(ROWS) - 4000))


def column(kind, values, rows):
    """These rows of the values, which end with a null."""
    if isinstance(kind, pa.BaseExtensionType):
        return pa.ExtensionArray.from_storage(kind, column(kind.storage_type, values, rows))
    if pa.types.is_dictionary(kind):
        used = sorted({values[row] for row in set(rows.tolist())} - {None})
        used = sorted(values[:-1]) if kind.ordered else used
        keys = pa.array([used.index(v) if v in used else None for v in values], kind.index_type)
        entries = pa.array(used, kind.value_type)
        return pa.DictionaryArray.from_arrays(keys.take(rows), entries, ordered=kind.ordered)
    if pa.types.is_run_end_encoded(kind):
        ends = np.append(np.flatnonzero(np.diff(rows)) + 1, len(rows))
        runs = column(kind.value_type, values, rows[ends - 1])
        return pa.RunEndEncodedArray.from_arrays(pa.array(ends, kind.run_end_type), runs)
    if pa.types.is_union(kind):
        codes = pa.array([int(isinstance(v, str)) for v in values], pa.int8())
        variants = [
            pa.array([v if isinstance(v, wanted) else None for v in values], field.type)
            for wanted, field in zip((float, str), kind, strict=True)
        ]
        if kind.mode == "sparse":
            return pa.UnionArray.from_sparse(codes, variants, ["n", "t"]).take(rows)
        offsets = pa.array(range(len(values)), pa.int32())
        return pa.UnionArray.from_dense(codes, offsets, variants, ["n", "t"]).take(rows)
    if kind in (pa.string_view(), pa.binary_view()):
        return pa.array([values[row] for row in rows], kind)
    return pa.array(values, kind).take(rows)


def batch(name, rows):
    kind, values = CASES[name]
    array = column(STORAGE.get(kind, kind), [*values, None], picks(name)[rows])
    made = pa.record_batch({"id": pa.array(rows, pa.int32()), "v": array})
    return retyped(made, kind) if kind in STORAGE else made


def batches(name, form):
    rows = ROWS if form == "parquet" else ROWS[::STRIDE]
    return [batch(name, part) for part in np.split(rows, GROUPS)]


def ours(name, form, folder):
    """The command's file, or its error. An input batch of a megabyte or so becomes a row group."""
    source, path = folder / f"{form}.arrows", folder / f"ours.{form}"
    parts = batches(name, form)
    if form == "parquet":
        pad = pa.repeat(" " * 100, GROUP_ROWS)
        parts = [part.append_column("pad", pad) for part in parts]
    with pa.ipc.new_stream(source, parts[0].schema) as writer:
        for part in parts:
            writer.write(part)
    command = [BINARY, "flatten", source, "-o", path, "--max-depth", "0", "--threads", "4"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    source.unlink()
    if done.returncode != 0:
        return done.stderr
    assert form != "parquet" or pq.read_metadata(path).num_row_groups == GROUPS
    return path


def theirs(name, form, folder):
    """pyarrow's file of the same rows, if it can write one."""
    table, path = pa.Table.from_batches(batches(name, form)), folder / f"theirs.{form}"
    with contextlib.suppress(pa.ArrowException, OSError):
        if form == "parquet":
            settings = {"write_page_index": True, "max_rows_per_page": 20_000}
            pq.write_table(table, path, row_group_size=GROUP_ROWS, **settings)
        elif form == "arrow":
            with pa.ipc.new_file(path, table.schema) as writer:
                writer.write(table.unify_dictionaries())
        elif form == "ndjson":
            return None
        else:
            if getattr(kind := CASES[name][0], "tz", None):
                table = table.set_column(1, "v", table["v"].cast(pa.timestamp(kind.unit, "UTC")))
            delimiter = "," if form == "csv" else "\t"
            pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(delimiter=delimiter))
        return path
    return None
