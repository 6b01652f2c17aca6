"""Makes a folder job's inputs, and looks at what it wrote and said."""

import json
import os

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

TIME = 1_700_000_000


def put(path, *records, time=TIME):
    """Writes records, or just their ids, as the extension says. All files get one time."""
    records = [{"id": it} if isinstance(it, int) else it for it in records]
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        pq.write_table(pa.Table.from_pylist(records), path)
    else:
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
    os.utime(path, (time, time))


def files(folder):
    """The bytes of each file in an output folder, but for flatrow's own."""
    found = {str(it.relative_to(folder)): it for it in sorted(folder.rglob("*")) if it.is_file()}
    return {name: it.read_bytes() for name, it in found.items() if not name.startswith("_flatrow")}


def ids(folder):
    """The ids in each Parquet output."""
    names = [name for name in files(folder) if name.endswith(".parquet")]
    return {name: pq.ParquetFile(folder / name).read()["id"].to_pylist() for name in names}


def table(folder):
    """The rows of a folder, whose files must have one schema, as DuckDB reads them."""
    paths = [str(folder / name) for name in files(folder)]
    assert len({pq.read_schema(path) for path in paths}) == 1
    return duckdb.read_parquet(paths).order("id").fetchall()


def printed_ids(done):
    return sorted(int(line.split(",")[0]) for line in done.stdout.splitlines()[1:])


def note(done, word):
    """The notices that hold a word."""
    return "\n".join(it for it in done.stderr.splitlines() if it.startswith("note:") and word in it)
