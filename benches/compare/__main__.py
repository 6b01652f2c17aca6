"""Runs flatrow beside DuckDB, Polars, DataFusion and pyarrow, and prints Markdown tables."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

from . import headline
from .harness import Bench

SUITES: dict[str, Callable[[Bench], headline.Ratios | None]] = {
    "parquet": headline.parquet,
    "ndjson": headline.ndjson,
    "csv": headline.csv,
    "arrow": headline.arrow,
    "shapes": headline.shapes,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; default: all")
    parser.add_argument("--workload", action="append", default=[], help="only this workload")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--runs", type=int, default=3, help="the best of this many counts")
    parser.add_argument("--target", type=Path, default=Path("target"))
    arguments = parser.parse_args()
    target = arguments.target.resolve()
    bench = Bench(target / "bench", target / "release/flatrow", arguments.threads, arguments.runs, tuple(arguments.workload))
    for suite in arguments.suites or SUITES:
        SUITES[suite](bench)


main()
