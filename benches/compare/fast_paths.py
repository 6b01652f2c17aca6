"""What each hand-written fast path gains: the time with it switched off, over the time with it."""

import os
import sys
from dataclasses import replace
from pathlib import Path

from .harness import FEEDS, Bench, Table, in_turns, run
from .headline import FLAGS, MAIN

# Each path, and the jobs that take it: the workloads, their form, and the output's format.
PATHS: dict[str, list[tuple[tuple[str, ...], str, str]]] = {
    "page-decoder": [(MAIN[:3], "parquet", "parquet"), (MAIN, "parquet", "csv")],
    "snappy": [(MAIN, "parquet", "parquet"), (FEEDS, "ndjson", "parquet")],
    "direct-writes": [(MAIN, "parquet", "csv"), (FEEDS, "parquet", "parquet")],
    "hash-table": [(MAIN + FEEDS, "ndjson", "parquet")],
    "number-spelling": [(MAIN, "parquet", "csv")],
    "nested-encoder": [(FEEDS, "ndjson", "parquet")],
    "leaf-copy": [((*FEEDS, "wide"), "parquet", "parquet")],
    "page-splice": [((*FEEDS, "wide"), "parquet", "parquet")],
    "text-check": [(FEEDS, "ndjson", "parquet")],
    "shared-batches": [(FEEDS, "small-files", "parquet")],
    "late-columns": [(FEEDS, "new-key", "parquet")],
}


def source(bench: Bench, name: str, form: str) -> Path:
    is_plain = form in ("parquet", "ndjson")
    return bench.data(name) / f"data.{form}" if is_plain else bench.form(name, form)


def in_memory(bench: Bench, name: str, plain: str) -> float:
    """From Arrow to Arrow, by the Python package that has the switches."""
    paths = os.pathsep.join([str(bench.folder.with_name("switches")), os.environ["PYTHONPATH"]])
    job = [source(bench, name, "parquet"), bench.output("out.arrow"), bench.threads, 3 * bench.runs]
    command = [sys.executable, "-m", "compare.peers", "flatrow", *job]
    return float(run(command, PYTHONPATH=paths, FLATROW_PLAIN=plain)[0])


def fast_paths(bench: Bench) -> None:
    table = Table("Fast paths", "path", "job", "time without it")
    bench = replace(bench, binary=bench.binary.with_name("flatrow-switches"))
    for path, jobs in PATHS.items():
        for names, form, output_format in jobs:
            gains, output = [], bench.output(f"out.{output_format}")
            for name in bench.chosen(*names):
                job: list[object] = ["flatten", source(bench, name, form), *FLAGS.get(name, [])]
                both = [(bench, job, output), (replace(bench, plain=path), job, output)]
                with_it, without = in_turns(both, 2 * bench.runs)
                gains.append(f"{name} {without.seconds / with_it.seconds:.2f}")
            table.row(path, f"{form} to {output_format}", ", ".join(gains))
    gains = []
    # Only in memory are repeated texts copied, and nothing else done.
    for name in bench.chosen(*MAIN[:3]):
        turns = [[in_memory(bench, name, plain) for plain in ("", "avx2-copy")] for _ in range(3)]
        fast, slow = (min(times) for times in zip(*turns, strict=True))
        gains.append(f"{name} {slow / fast:.2f}")
    table.row("avx2-copy", "in memory", ", ".join(gains))
