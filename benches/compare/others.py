"""The comparisons that are not the plain flattening job. Each prints its times in seconds.

usage: python -m compare.others NAME INPUT OUTPUT THREADS RUNS
"""

import functools
import itertools
import json
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from . import check
from .peers import best


def flatterer_tables(source: Path, ours: Path, threads: int, runs: int) -> list[float]:
    import flatterer

    theirs = ours.with_name("flatterer")
    options = {"ndjson": True, "csv": False, "parquet": True, "force": True, "threads": threads}
    seconds, _ = best(lambda: flatterer.flatten(str(source), str(theirs), **options), runs)
    own, other = (
        sorted(pq.read_metadata(file).num_rows for file in folder.rglob("*.parquet"))
        for folder in (ours, theirs)
    )
    if own != other:
        sys.exit(f"the tables have {own} rows, and flatterer's {other}")
    return [seconds]


def duckdb_query(select: str, source: Path, output: Path, threads: int, runs: int) -> list[float]:
    import duckdb

    connection = duckdb.connect(config={"threads": threads})
    rows = f"""
        SELECT id, seen, d.customerInfo.ProfileType AS profile, d.customerInfo.RoomName AS room
        FROM (SELECT id, context.data.eventTime AS seen, unnest(context.custom.dimensions) AS d
              FROM '{source}')"""
    return [
        best(lambda: connection.execute(f"COPY ({select.format(rows)}) TO '{output}'"), runs)[0]
    ]


def dicts(source: Path, output: Path, threads: int, runs: int) -> list[float]:
    import pandas

    import flatrow

    with source.open() as lines:
        records = [json.loads(line) for line in itertools.islice(lines, 100_000)]
    meta: list[Any] = [
        "id",
        "_ts",
        ["context", "data", "eventTime"],
        ["context", "data", "samplingRate"],
    ]
    meta += [["context", "session", "isFirst"], ["context", "session", "id"]]

    def normalize() -> Any:
        # record_path cannot lead through a struct while meta leads through its siblings.
        lifted = [
            record | {"rows": record["context"]["custom"]["dimensions"]} for record in records
        ]
        return pandas.json_normalize(
            lifted, "rows", meta, record_prefix="context_custom_dimensions_", sep="_"
        )

    ours, own = best(
        lambda: flatrow.flatten(records, drop_empty=True, threads=threads).to_pandas(), runs
    )
    theirs, other = best(normalize, runs)
    if own.to_dict("list") != other.to_dict("list"):
        sys.exit("json_normalize gives other rows")
    return [ours, theirs]


def spark(source: Path, output: Path, threads: int, runs: int) -> list[float]:
    """Both in one warm session. Spark infers the schema of JSON from all records, as we do."""
    from pyspark.sql import SparkSession, functions

    import flatrow.spark

    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.ui.enabled": False,
        "spark.ui.showConsoleProgress": False,
        "spark.driver.memory": "4g",
        "spark.log.level": "ERROR",
    }
    session = SparkSession.builder.master(f"local[{threads}]").config(map=settings).getOrCreate()

    def convert() -> None:
        shutil.rmtree(output, ignore_errors=True)
        flatrow.spark.convert(session, source, output)

    def explode() -> None:
        frame = (session.read.json if "ndjson" in source.name else session.read.parquet)(
            str(source)
        )
        while nested := [
            field for field in frame.schema if field.dataType.typeName() in ("struct", "array")
        ]:
            name, kind = nested[0].name, nested[0].dataType
            if kind.typeName() == "array":
                frame = frame.withColumn(name, functions.explode_outer(name))
            else:
                frame = frame.withColumns(
                    {f"{name}_{key}": frame[name][key] for key in kind.names}
                ).drop(name)
        frame.write.mode("overwrite").parquet(str(output.with_name("spark")))

    times = [best(job, runs + 1)[0] for job in (convert, explode)]
    check.rows(output, [output.with_name("spark")])
    return times


JOBS: dict[str, Callable[[Path, Path, int, int], list[float]]] = {
    "flatterer": flatterer_tables,
    "grouped": functools.partial(
        duckdb_query, "SELECT profile, room, count(*) AS n FROM ({}) GROUP BY ALL"
    ),
    "ungrouped": functools.partial(duckdb_query, "{}"),
    "dicts": dicts,
    "spark": spark,
}

if __name__ == "__main__":
    print(
        *JOBS[sys.argv[1]](Path(sys.argv[2]), Path(sys.argv[3]), int(sys.argv[4]), int(sys.argv[5]))
    )
