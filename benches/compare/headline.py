"""flatrow against the fastest peer, for each pair of formats."""

import subprocess
from pathlib import Path

from .harness import FEEDS, PEERS, PEERS_APART, Bench, Measure, Table, remove, run

MAIN = ("telemetry", "orders", "sensors", "wide")
FLAGS = {"zstd": ["--compression", "zstd"], "sparse": ["--drop-empty"]}
FLAGS |= {name: ["--no-explode"] for name in FEEDS}

Ratios = dict[str, float]


def rivals(suffix: str) -> tuple[str, ...]:
    return PEERS + PEERS_APART if suffix == ".parquet" else PEERS


def peers(bench: Bench, source: Path, suffix: str, ours: Path) -> dict[str, tuple[Measure, Path]]:
    """Each peer that can do the job, after checking that its rows are ours."""
    results, flags = {}, FLAGS.get(source.parent.name, [])
    for peer in rivals(suffix):
        output = bench.output(peer + suffix)
        try:
            measure = bench.peer(peer, source, output, *flags)
        except subprocess.CalledProcessError:
            continue
        results[peer] = measure, output.with_suffix(".parquet") if suffix == ".arrow" else output
    bench.python("check", "rows", ours, *(path for _, path in results.values()))
    return results


def peer_cells(results: dict[str, tuple[Measure, Path]], suffix: str) -> list[str]:
    return [
        f"{results[peer][0].seconds:.2f}" if peer in results else "fails" for peer in rivals(suffix)
    ]


def reading_time(bench: Bench, source: Path) -> float:
    """Decoding the input to nested batches, on the same threads, and doing nothing with them."""
    command: list[object] = [bench.binary.with_name("read-only"), source, bench.threads]
    return min(run(command)[1].seconds for _ in range(bench.runs))


def plain_time(bench: Bench, source: Path, ours: Path) -> float:
    """The same job by Arrow's own reader, `take` and writer, after checking its rows."""
    output, flags = bench.output("plain"), FLAGS.get(source.parent.name, [])
    command: list[object] = [bench.binary.with_name("plain"), source, output, bench.threads, *flags]
    seconds = min(run(command)[1].seconds for _ in range(min(bench.runs, 3)))
    bench.python("check", "rows", ours, output)
    return seconds


def file_jobs(bench: Bench, title: str, jobs: list[tuple[str, str]], suffix: str) -> Ratios:
    parquet = suffix == ".parquet"
    header = [
        "workload",
        "flatrow s",
        "reading s",
        *(["plain"] if parquet else []),
        *rivals(suffix),
    ]
    header += ["speed", "peak MiB", "fastest peer's"]
    table = Table(title, *header, "file MiB", *(["size", "scan"] if parquet else []))
    ratios = {}
    for name, kind in jobs:
        source, output = bench.data(name) / f"data.{kind}", bench.output("flatrow" + suffix)
        ours = bench.flatrow("flatten", source, *FLAGS.get(name, []), output=output)
        results = peers(bench, source, suffix, output)
        fastest, fastest_file = min(results.values(), key=lambda result: result[0].seconds)
        label = name if len({kind for _, kind in jobs}) == 1 else f"{name}, {kind}"
        ratios[label] = fastest.seconds / ours.seconds
        cells = [label, f"{ours.seconds:.3f}", f"{reading_time(bench, source):.2f}"]
        cells += [f"{plain_time(bench, source, output):.2f}"] if parquet else []
        cells += [*peer_cells(results, suffix), f"**{ratios[label]:.1f}x**"]
        cells += [f"{ours.peak_mib:.0f}", f"{fastest.peak_mib:.0f}", f"{ours.file_mib:.0f}"]
        if parquet:
            smallest = min(measure.file_mib for measure, _ in results.values())
            scan = float(bench.python("check", "scan", output, fastest_file, bench.threads)[0])
            cells += [f"{ours.file_mib / smallest:.2f}x", f"{scan:.2f}x"]
        table.row(*cells)
        remove(output.parent)
    return ratios


def parquet(bench: Bench) -> Ratios:
    jobs = [(name, "parquet") for name in bench.chosen(*MAIN)]
    return file_jobs(bench, "Parquet to Parquet", jobs, ".parquet")


def ndjson(bench: Bench) -> Ratios:
    jobs = [(name, "ndjson") for name in bench.chosen(*MAIN)]
    return file_jobs(bench, "NDJSON to Parquet", jobs, ".parquet")


def feeds(kind: str, title: str, bench: Bench) -> Ratios:
    jobs = [(name, kind) for name in bench.chosen(*FEEDS)]
    return file_jobs(bench, f"Real shapes, {title} to Parquet", jobs, ".parquet")


def csv(bench: Bench) -> Ratios:
    jobs = [(name, "parquet") for name in bench.chosen(*MAIN)]
    return file_jobs(bench, "Parquet to CSV", jobs, ".csv")


def shapes(bench: Bench) -> None:
    jobs = [(name, "ndjson") for name in bench.chosen("shuffled", "escapes", "sparse", "long")]
    jobs += [(name, "parquet") for name in bench.chosen("sparse", "long", "typed", "zstd")]
    file_jobs(bench, "Other shapes, to Parquet", jobs, ".parquet")


def arrow(bench: Bench) -> Ratios:
    """Polars starts from its own frame, so each is also timed on the other's input."""
    forms = {"plain": "speed", "dictionary": "as dictionaries", "frame": "on Polars' frame"}
    header = ["workload", "flatrow s", *PEERS, *forms.values(), "if Polars converts"]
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
        converting = bench.peer("Polars", source, bench.output("converting.arrow")).seconds
        table.row(name, f"{ours[0]:.3f}", *times, *speeds, f"{converting / ours[0]:.1f}x")
    return ratios
