"""What each hand-written fast path gains: the time with it switched off, over the time with it."""

from dataclasses import replace
from pathlib import Path

from .harness import FEEDS, Bench, Table, in_turns
from .headline import FLAGS, MAIN

# Each path, and the jobs that take it: the workloads, their form, and the output's format.
PATHS: dict[str, list[tuple[tuple[str, ...], str, str]]] = {
    "page-decoder": [(MAIN[:3], "parquet", "parquet"), (MAIN, "parquet", "csv")],
    "snappy": [(MAIN, "parquet", "parquet"), (FEEDS, "ndjson", "parquet")],
    "direct-writes": [(MAIN, "parquet", "csv"), (FEEDS, "parquet", "parquet")],
    "hash-table": [(MAIN + FEEDS, "ndjson", "parquet")],
    "avx2-copy": [(MAIN[:3], "parquet", "arrow")],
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
