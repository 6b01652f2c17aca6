"""`--auto` against the flags that it chose, on NDJSON and on the same records as one document."""

import filecmp
import shlex
import subprocess
from pathlib import Path

from .harness import Bench, Table, in_turns


def chosen_flags(bench: Bench, source: Path) -> list[str]:
    command = [str(bench.binary), "schema", "--auto", str(source)]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    return next(shlex.split(line)[2:] for line in lines if line.startswith("chosen flags: "))


def auto(bench: Bench) -> None:
    table = Table("Choosing flags", "200 MB", "--auto s", "its flags s", "time", "peak MiB")
    for name in bench.chosen("posts", "telemetry", "orders"):
        folder = bench.folder / f"{name}-feed"
        if not (folder / "complete").exists():
            made = [] if name == "posts" else [bench.data(name) / "data.ndjson"]
            bench.python("feeds", folder, *made)
        for form, file in ("NDJSON", "lines.ndjson"), ("one document", "document.json"):
            source, flags = folder / file, chosen_flags(bench, folder / file)
            outputs = bench.output("auto.parquet"), bench.output("flags.parquet")
            jobs: list[tuple[Bench, list[object], Path]] = [
                (bench, ["flatten", source, "--auto"], outputs[0]),
                (bench, ["flatten", source, *flags], outputs[1]),
            ]
            own, typed = in_turns(jobs, 2 * bench.runs)
            if not filecmp.cmp(*outputs, shallow=False):
                raise SystemExit(f"{source}: the chosen flags gave another file")
            ratio = f"**{own.seconds / typed.seconds:.2f}x**"
            times = f"{own.seconds:.3f}", f"{typed.seconds:.3f}"
            table.row(f"{name}, {form}", *times, ratio, f"{own.peak_mib:.0f}")
