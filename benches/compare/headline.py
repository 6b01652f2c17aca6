"""flatrow against the fastest peer, for each pair of formats."""

import os
import subprocess
import time
from pathlib import Path

from .harness import MIB, PEERS, Bench, Measure, Table, remove, run

MAIN = ("telemetry", "orders", "sensors", "wide")

Ratios = dict[str, float]


def peers(bench: Bench, source: Path, suffix: str, ours: Path) -> dict[str, tuple[Measure, Path]]:
    """Each peer that can do the job, after checking that its rows are ours."""
    results = {}
    for peer in PEERS:
        output = bench.output(peer + suffix)
        try:
            measure = bench.peer(peer, source, output)
        except subprocess.CalledProcessError:
            continue
        results[peer] = measure, output.with_suffix(".parquet") if suffix == ".arrow" else output
    bench.python("check", "rows", ours, *(path for _, path in results.values()))
    return results


def peer_cells(results: dict[str, tuple[Measure, Path]]) -> list[str]:
    return [f"{results[peer][0].seconds:.2f}" if peer in results else "fails" for peer in PEERS]


def reading_time(bench: Bench, source: Path) -> float:
    """Decoding the input to nested batches, on the same threads, and doing nothing with them."""
    command: list[object] = [bench.binary.with_name("read-only"), source, bench.threads]
    return min(run(command)[1].seconds for _ in range(bench.runs))


def writing_time(bench: Bench, mebibytes: float) -> float:
    """Writing that many bytes to the same disk, and syncing them."""
    block, times = os.urandom(MIB), []
    for _ in range(bench.runs):
        path = bench.output("bytes")
        os.sync()
        start = time.perf_counter()
        with path.open("wb", buffering=0) as file:
            for _ in range(round(mebibytes)):
                file.write(block)
            os.fsync(file.fileno())
        times.append(time.perf_counter() - start)
    return min(times)


def file_jobs(bench: Bench, title: str, jobs: list[tuple[str, str]], suffix: str) -> Ratios:
    parquet = suffix == ".parquet"
    header = ["workload", "flatrow s", "reading s", *PEERS, "speed", "peak MiB", "fastest peer's"]
    table = Table(title, *header, "file MiB", *(["size", "scan"] if parquet else ["disk s"]))
    ratios = {}
    for name, kind in jobs:
        source, output = bench.data(name) / f"data.{kind}", bench.output("flatrow" + suffix)
        codec = ["--compression", "zstd"] if name == "zstd" else []
        ours = bench.flatrow("flatten", source, *codec, output=output)
        results = peers(bench, source, suffix, output)
        fastest, fastest_file = min(results.values(), key=lambda result: result[0].seconds)
        label = name if len({kind for _, kind in jobs}) == 1 else f"{name}, {kind}"
        ratios[label] = fastest.seconds / ours.seconds
        cells = [label, f"{ours.seconds:.2f}", f"{reading_time(bench, source):.2f}"]
        cells += [*peer_cells(results), f"**{ratios[label]:.1f}x**"]
        cells += [f"{ours.peak_mib:.0f}", f"{fastest.peak_mib:.0f}", f"{ours.file_mib:.0f}"]
        if parquet:
            smallest = min(measure.file_mib for measure, _ in results.values())
            own, theirs = (
                bench.timed("check", "scan", file, bench.threads).seconds
                for file in (output, fastest_file)
            )
            cells += [f"{ours.file_mib / smallest:.2f}x", f"{own / theirs:.2f}x"]
        else:
            cells += [f"{writing_time(bench, ours.file_mib):.2f}"]
        table.row(*cells)
        remove(output.parent)
    return ratios


def parquet(bench: Bench) -> Ratios:
    jobs = [(name, "parquet") for name in bench.chosen(*MAIN)]
    return file_jobs(bench, "Parquet to Parquet", jobs, ".parquet")


def ndjson(bench: Bench) -> Ratios:
    jobs = [(name, "ndjson") for name in bench.chosen(*MAIN)]
    return file_jobs(bench, "NDJSON to Parquet", jobs, ".parquet")


def csv(bench: Bench) -> Ratios:
    jobs = [(name, "parquet") for name in bench.chosen(*MAIN)]
    return file_jobs(bench, "Parquet to CSV", jobs, ".csv")


def shapes(bench: Bench) -> None:
    jobs = [(name, "ndjson") for name in bench.chosen("shuffled", "escapes", "sparse", "long")]
    jobs += [(name, "parquet") for name in bench.chosen("sparse", "long", "typed", "zstd")]
    file_jobs(bench, "Other shapes, to Parquet", jobs, ".parquet")


def arrow(bench: Bench) -> Ratios:
    """Polars starts from its own frame, so flatrow is timed on that too."""
    forms = {"plain": "speed", "dictionary": "as dictionaries", "frame": "on Polars' frame"}
    header = ["workload", "flatrow s", *PEERS, *forms.values()]
    table, ratios = Table("Arrow to Arrow, from Python", *header), {}
    for name in bench.chosen(*MAIN):
        source = bench.data(name) / "data.parquet"
        outputs = [bench.output(f"{form}.arrow") for form in forms]
        ours = [bench.peer("flatrow", source, output).seconds for output in outputs]
        files = [output.with_suffix(".parquet") for output in outputs]
        bench.python("check", "rows", *files)
        results = peers(bench, source, ".arrow", files[0])
        fastest = min(measure.seconds for measure, _ in results.values())
        ratios[name] = fastest / ours[0]
        times = [f"{results[peer][0].seconds:.3f}" for peer in PEERS]
        speeds = [f"**{fastest / seconds:.1f}x**" for seconds in ours]
        table.row(name, f"{ours[0]:.3f}", *times, *speeds)
    return ratios
