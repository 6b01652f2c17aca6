"""Checks that outputs hold the same rows, and times DuckDB's scan of them.

usage: python -m compare.check rows OURS THEIRS...
       python -m compare.check scan OURS THEIRS THREADS
"""

import sys
from pathlib import Path

import duckdb

from .peers import best


def reader(path: Path) -> str:
    """All data files of a folder. A Delta table's log is left out."""
    if not path.is_dir():
        return f"'{path}'"
    files = [str(file) for file in path.rglob("*.parquet") if file.parent.name != "_delta_log"]
    return f"read_parquet({files})"


def types(path: Path) -> dict[str, str]:
    return {row[0]: row[1] for row in duckdb.execute(f"DESCRIBE FROM {reader(path)}").fetchall()}


def compared(name: str, kind: str) -> str:
    """Of a list, its length: peers order its fields in other ways, and some have no null list."""
    return f'coalesce(len("{name}"), 0)' if kind.endswith("[]") else f'"{name}"::{kind}'


def fingerprint(path: Path, columns: dict[str, str], where: str = "true") -> object:
    """The number of rows and a sum of their hashes, which ignores their order."""
    values = ", ".join(compared(name, kind) for name, kind in sorted(columns.items()))
    return duckdb.execute(
        f"SELECT count(*), sum(hash({values})) FROM {reader(path)} WHERE {where}"
    ).fetchall()


def rows(ours: Path, others: list[Path]) -> None:
    own = types(ours)
    # Some peers drop a parent whose list is empty. In these workloads, those are the rows in
    # which the innermost leaf is null.
    innermost = next((name for name in own if name.endswith("UserName")), list(own)[-1])
    for theirs in others:
        # Some peers read text that looks like a time as one, so their types are compared in.
        columns = types(theirs)
        if set(columns) != set(own):
            sys.exit(f"{theirs} has the columns {sorted(columns)}, not {sorted(own)}")
        # One of them stores such a time as a bare count.
        columns = {
            name: kind
            for name, kind in columns.items()
            if (kind, own[name]) != ("BIGINT", "VARCHAR")
        }
        found = fingerprint(theirs, columns)
        filters = ("true", f'"{innermost}" IS NOT NULL')
        if all(found != fingerprint(ours, columns, where) for where in filters):
            sys.exit(f"{theirs} and {ours} hold different rows")


def scan(ours: Path, theirs: Path, threads: int) -> None:
    """Prints our file's time over theirs. They take turns, so that a slow spell hits both."""
    connection = duckdb.connect(config={"threads": threads})

    def seconds(path: Path) -> float:
        query = f"SELECT max(hash(COLUMNS(*))) FROM {reader(path)}"
        return best(lambda: connection.sql(query).fetchall(), 1)[0]

    own, other = zip(*[(seconds(ours), seconds(theirs)) for _ in range(12)], strict=True)
    print(min(own) / min(other))


if __name__ == "__main__":
    if sys.argv[1] == "rows":
        rows(Path(sys.argv[2]), [Path(path) for path in sys.argv[3:]])
    else:
        scan(Path(sys.argv[2]), Path(sys.argv[3]), int(sys.argv[4]))
