"""Avro, and CSV with a column of JSON, flattened to Parquet as each peer's users would.

usage: python -m compare.format_peers PEER INPUT PARQUET_OF_THE_SAME OUTPUT THREADS RUNS
It prints the best time in seconds.
"""

import itertools
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from .peers import Job, Task, best, chdb_job, polars_flat, pyarrow_job, query


def polars_job(task: Task) -> Job:
    import polars as pl

    def run() -> None:
        frame = pl.read_avro(Path(task.source)).lazy()
        polars_flat(task, frame).sink_parquet(task.output, compression="snappy")

    return run


def fastavro_job(task: Task) -> Job:
    """It only decodes, so pyarrow flattens and writes."""
    import fastavro

    def run() -> None:
        with Path(task.source).open("rb") as file:
            records, batches = fastavro.reader(file), []
            while some := list(itertools.islice(records, 10_000)):
                batches.append(pa.RecordBatch.from_pylist(some, task.schema))
        flat = pyarrow_job(replace(task, source=pa.Table.from_batches(batches)))()
        pq.write_table(flat, task.output)

    return run


def duckdb_job(task: Task) -> Job:
    """It is told the types of the JSON, which flatrow has to find."""
    import duckdb

    connection = duckdb.connect(config={"threads": task.threads})
    connection.register("typed", task.schema.empty_table())
    columns = connection.sql("DESCRIBE typed").fetchall()
    kind = ", ".join(f'"{name}" {kind}' for name, kind, *_ in columns)
    schema = pa.schema([("number", pa.int64()), ("body", pa.struct(task.schema))])
    rows = f"(SELECT number, body::JSON::STRUCT({kind}) AS body FROM read_csv('{task.source}'))"
    select = query(replace(task, schema=schema), rows)
    return lambda: connection.execute(f"COPY ({select}) TO '{task.output}'")


JOBS: dict[str, Callable[[Task], Job]] = {
    "Polars": polars_job,
    "chdb": chdb_job,
    "fastavro": fastavro_job,
    "DuckDB": duckdb_job,
}

if __name__ == "__main__":
    peer, source, typed, output, threads, runs = sys.argv[1:]
    task = Task(pq.read_schema(typed), Path(source), Path(output), int(threads), explodes=True)
    print(best(JOBS[peer](task), int(runs))[0])
