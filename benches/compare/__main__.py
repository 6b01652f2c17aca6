"""Runs flatrow beside DuckDB, Polars, DataFusion and pyarrow, and prints Markdown tables."""

import argparse
import json
import os
import platform
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from . import auto, features, headline, scaling
from .harness import Bench

SUITES: dict[str, Callable[[Bench], headline.Ratios | None]] = {
    "parquet": headline.parquet,
    "ndjson": headline.ndjson,
    "csv": headline.csv,
    "arrow": headline.arrow,
    "shapes": headline.shapes,
    "threads": scaling.threads,
    "growth": scaling.growth,
    "sizes": scaling.sizes,
    "jobs": features.jobs,
    "auto": auto.auto,
    "sql": features.sql,
    "python": features.python,
}


def describe(bench: Bench) -> str:
    names = ["duckdb", "polars", "datafusion", "pyarrow", "pandas", "pyspark", "flatterer"]
    versions = ", ".join(f"{name} {version(name)}" for name in names)
    system = f"{platform.system()} {platform.machine()}"
    return f"{bench.threads} threads, best of {bench.runs}, {system}; {versions}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; default: all")
    parser.add_argument("--workload", action="append", default=[], help="only this workload")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--runs", type=int, default=5, help="the best of this many counts")
    parser.add_argument("--target", type=Path, default=Path("target"))
    parser.add_argument("--chart", type=Path, help="draw the headline ratios into this SVG file")
    arguments = parser.parse_args()
    target = arguments.target.resolve()
    bench = Bench(
        target / "bench",
        target / "release/flatrow",
        arguments.threads,
        arguments.runs,
        tuple(arguments.workload),
    )
    print(describe(bench))
    ratios = {suite: SUITES[suite](bench) for suite in arguments.suites or SUITES}
    if arguments.chart:
        bench.python("chart", arguments.chart, json.dumps(ratios))


main()
