"""Starts and measures processes. It imports no engine, which would count in a child's peak."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

MIB = 1 << 20
PEERS = ("DuckDB", "Polars", "DataFusion", "pyarrow")
# These two are timed only to Parquet. Daft needs an older pyarrow, so they have their own Python.
PEERS_APART = ("chdb", "Daft")
FEEDS = ("clinic", "events", "articles", "places")


@dataclass(frozen=True)
class Measure:
    seconds: float
    peak_mib: float
    file_mib: float = 0


@dataclass(frozen=True)
class Bench:
    """The settings of one run."""

    folder: Path
    binary: Path
    threads: int
    runs: int
    workloads: tuple[str, ...]
    # The fast paths that are switched off, if the binary has switches.
    plain: str = ""

    def data(self, name: str, scale: int = 1) -> Path:
        """The folder that holds a workload, made on first use."""
        folder = self.folder / (name if scale == 1 else f"{name}-x{scale}")
        if not (folder / "complete").exists():
            if name in FEEDS:
                self.python("real_shapes", folder, name)
            else:
                self.python("workloads", folder, name, scale)
            os.sync()
        return folder

    def form(self, name: str, form: str, scale: int = 1) -> Path:
        """A workload saved in another way, or one of the extreme inputs; see `forms`."""
        path = self.folder / "forms" / (f"{name}-{form}" + f"-x{scale}" * (scale > 1))
        if not path.exists():
            self.python("forms", form, self.data(name, scale), path)
            os.sync()
        return path

    def output(self, name: str) -> Path:
        path = self.folder / "out" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        remove(path)
        return path

    def chosen(self, *names: str) -> list[str]:
        return [name for name in names if not self.workloads or name in self.workloads]

    def python(self, module: str, *arguments: object) -> tuple[str, Measure]:
        is_apart = module in ("peers", "format_peers") and arguments[0] in PEERS_APART
        python = self.folder.with_name("venv-peers") / "bin/python" if is_apart else sys.executable
        command = [python, "-m", f"compare.{module}", *arguments]
        return run(command, POLARS_MAX_THREADS=self.threads, TOKIO_WORKER_THREADS=self.threads)

    def timed(self, module: str, *arguments: object) -> Measure:
        """A module that prints its own time last."""
        text, process = self.python(module, *arguments)
        os.sync()
        return Measure(float(text.split()[-1]), process.peak_mib)

    def peer(self, name: str, source: Path, output: Path, *flags: str) -> Measure:
        measure = self.timed("peers", name, source, output, self.threads, self.runs, *flags)
        return Measure(measure.seconds, measure.peak_mib, size(output))

    def flatrow(self, *arguments: object, output: Path, threads: int | None = None) -> Measure:
        """The whole process, the final sync included: its best time, and its highest peak."""
        command = [self.binary, *arguments, "-q", "--threads", threads or self.threads, "-o"]
        measures = []
        for _ in range(self.runs):
            remove(output)
            os.sync()
            place = output if output.suffix else f"{output}/"
            measures.append(run([*command, place], FLATROW_PLAIN=self.plain)[1])
        seconds = min(measure.seconds for measure in measures)
        return Measure(seconds, max(measure.peak_mib for measure in measures), size(output))


def in_turns(jobs: list[tuple[Bench, list[object], Path]], turns: int) -> list[Measure]:
    """Each job's best time and highest peak. They take turns, so that a slow spell hits all."""
    once = [(replace(bench, runs=1), arguments, output) for bench, arguments, output in jobs]
    measures = [
        [bench.flatrow(*arguments, output=output) for bench, arguments, output in once]
        for _ in range(turns)
    ]
    return [
        Measure(min(it.seconds for it in own), max(it.peak_mib for it in own))
        for own in zip(*measures, strict=True)
    ]


def run(command: list[object], expected: int = 0, **variables: object) -> tuple[str, Measure]:
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    words = [str(word) for word in command]
    start = time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=environment) as process:
        text = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != expected:
        raise subprocess.CalledProcessError(process.returncode, words)
    peak = usage.ru_maxrss / (MIB if sys.platform == "darwin" else 1024)
    return text, Measure(time.perf_counter() - start, peak)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def size(path: Path) -> float:
    files = path.rglob("*") if path.is_dir() else [path]
    return sum(file.stat().st_size for file in files if file.is_file()) / MIB


class Table:
    """A Markdown table that is printed as it is measured."""

    def __init__(self, title: str, *header: str) -> None:
        print(f"\n### {title}\n")
        self.row(*header)
        print("|---" * len(header) + "|")

    def row(self, *cells: object) -> None:
        print("| " + " | ".join(str(cell) for cell in cells) + " |", flush=True)
