"""Runs flatrow beside its peers, and prints Markdown tables."""

import argparse
import json
import os
import platform
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

from . import auto, delta, fast_paths, features, formats, headline, scaling
from .harness import Bench

SUITES: dict[str, Callable[[Bench], headline.Ratios | None]] = {
    "real-parquet": partial(headline.feeds, "parquet", "Parquet"),
    "real-ndjson": partial(headline.feeds, "ndjson", "NDJSON"),
    "real-gzip": partial(headline.feeds, "ndjson.gz", "NDJSON in gzip"),
    "forms": scaling.forms,
    "parquet": headline.parquet,
    "ndjson": headline.ndjson,
    "csv": headline.csv,
    "arrow": headline.arrow,
    "shapes": headline.shapes,
    "threads": scaling.threads,
    "growth": scaling.growth,
    "sizes": scaling.sizes,
    "jobs": features.jobs,
    "delta": delta.delta,
    "avro": formats.avro,
    "csv-json": formats.csv_json,
    "databases": formats.databases,
    "auto": auto.auto,
    "fast-paths": fast_paths.fast_paths,
    "sql": features.sql,
    "python": features.python,
}


def describe(bench: Bench) -> str:
    names = ["duckdb", "polars", "datafusion", "pyarrow", "pandas", "pyspark", "flatterer"]
    names += ["deltalake", "fastavro"]
    versions = ", ".join(f"{name} {version(name)}" for name in names)
    apart = Path(__file__).parent.with_name("requirements-apart.txt").read_text().split()
    versions += "".join(f", {pin.replace('==', ' ')}" for pin in apart)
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
