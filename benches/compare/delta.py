"""Delta to Delta: against the same files as plain Parquet, against Polars, and kept in step."""

import os
import shutil
from pathlib import Path

from .harness import Bench, Table, in_turns, remove, run

AS_DELTA = ["--format", "delta"]


def delta(bench: Bench) -> None:
    whole_tables(bench)
    one_more_file(bench)


def linked(table: Path, copy: Path, *left_out: str) -> Path:
    shutil.copytree(table, copy, copy_function=os.link, ignore=shutil.ignore_patterns(*left_out))
    return copy


def whole_tables(bench: Bench) -> None:
    header = ["table", "flatrow s", "peak MiB", "as Parquet s", "time"]
    table = Table("Delta to Delta", *header, "Polars, streaming", "from memory", "speed")
    for name, scale, files in [("orders", 1, 8), ("orders", 10, 80), ("orders", 1, 200)]:
        source = bench.form(name, f"delta-{files}", scale)
        bare = linked(source, bench.output("bare"), "_delta_log")
        flat, folder = bench.output("flat"), bench.output("folder")
        jobs = [(bench, ["flatten", source, *AS_DELTA], flat), (bench, ["flatten", bare], folder)]
        ours, plain = in_turns(jobs, 2 * bench.runs)
        outputs = [bench.output(f"{way}.delta") for way in ("stream", "memory")]
        times = [bench.peer("Polars", source, output).seconds for output in outputs]
        bench.python("check", "rows", flat, folder, *outputs)
        table.row(
            f"{name}{f' x{scale}' * (scale > 1)}, {files} files",
            f"{ours.seconds:.3f}",
            f"{ours.peak_mib:.0f}",
            f"{plain.seconds:.3f}",
            f"**{ours.seconds / plain.seconds:.2f}x**",
            *(f"{seconds:.2f}" for seconds in times),
            f"**{min(times) / ours.seconds:.1f}x**",
        )
        remove(flat.parent)


def one_more_file(bench: Bench) -> None:
    """The later run gets the log and the new file alone, so it would fail if it read another."""
    whole = bench.form("orders", "delta-200")
    last = max((whole / "_delta_log").glob("*.json")).read_text()
    source = bench.output("source")
    linked(whole, source)
    flat, before = bench.output("flat"), bench.output("before")
    command: list[object] = [bench.binary, "flatten", source, *AS_DELTA, "-q"]
    command += ["--threads", bench.threads, "-o", f"{flat}/"]

    first = run([*command, "--table-version", 198])[1]
    flat.rename(before)
    at_first = len(list(source.glob("*.parquet")))
    for file in source.glob("*.parquet"):
        if file.name not in last:
            file.unlink()
    later, idle = [], []
    for _ in range(bench.runs):
        remove(flat)
        linked(before, flat)
        os.sync()
        later.append(run(command)[1].seconds)
        idle.append(run(command)[1].seconds)
    again = bench.output("again")
    bench.flatrow("flatten", whole, output=again)
    bench.python("check", "rows", flat, again)

    table = Table("A table that is kept in step", "run", "data files in reach", "s")
    at_last = len(list(source.glob("*.parquet")))
    table.row("199 files", at_first, f"{first.seconds:.3f}")
    table.row("one more", at_last, f"{min(later):.3f}")
    table.row("nothing new", at_last, f"{min(idle):.3f}")
    remove(flat.parent)
