"""flatterer's linked tables in a workbook or a database, held against ours by their rows.

usage: python -m compare.table_peers flatterer OUR_FILE_OR_URL INPUT THREADS RUNS
       python -m compare.table_peers empty URL
"""

import re
import shutil
import sqlite3
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from typing import Any

import psycopg

from .peers import ENOUGH_SECONDS


def empty(url: str) -> None:
    with psycopg.connect(url, autocommit=True) as database:
        database.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        database.execute("CHECKPOINT")


def row_counts(place: str) -> list[int]:
    if place.endswith(".xlsx"):
        with zipfile.ZipFile(place) as book:
            sheets = [name for name in book.namelist() if re.search(r"sheet\d+\.xml$", name)]
            return sorted(book.read(name).count(b"<row ") for name in sheets)
    is_server = "://" in place
    database: Any = psycopg.connect(place) if is_server else sqlite3.connect(place)
    listed = (
        "pg_tables WHERE schemaname = 'public'"
        if is_server
        else "sqlite_schema WHERE type = 'table'"
    )
    names = database.execute(
        f"SELECT {'tablename' if is_server else 'name'} FROM {listed}"
    ).fetchall()
    counts = [database.execute(f'SELECT count(*) FROM "{name}"').fetchone()[0] for (name,) in names]
    database.close()
    return sorted(counts)


def flatterer_seconds(ours: str, source: str, threads: int, runs: int) -> float:
    import flatterer

    own = row_counts(ours)
    times: list[float] = []
    options: dict[str, Any] = {"ndjson": True, "csv": False, "threads": threads}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "tables"
        if "://" in ours:
            theirs, options["postgres"] = ours, ours
        elif ours.endswith(".xlsx"):
            theirs, options["xlsx"] = str(folder / "output.xlsx"), True
        else:
            theirs, options["sqlite"] = str(folder / "sqlite.db"), True
        while len(times) < runs and sum(times) < ENOUGH_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)
            if "://" in ours:
                empty(ours)
            start = time.perf_counter()
            flatterer.flatten(source, str(folder), **options)
            times.append(time.perf_counter() - start)
        if (other := row_counts(theirs)) != own:
            sys.exit(f"the tables have {own} rows, and flatterer's {other}")
    return min(times)


if __name__ == "__main__":
    if sys.argv[1] == "empty":
        empty(sys.argv[2])
    else:
        print(flatterer_seconds(sys.argv[2], sys.argv[3], int(sys.argv[4]), int(sys.argv[5])))
