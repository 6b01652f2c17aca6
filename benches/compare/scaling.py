"""flatrow against itself: more threads, more data, and extreme inputs."""

from dataclasses import replace

from .harness import Bench, Table, remove, run
from .headline import MAIN

KINDS = ("parquet", "ndjson")


def threads(bench: Bench) -> None:
    table = Table(
        "Threads, to Parquet", "input", "1 thread s", f"{bench.threads} threads s", "gain"
    )
    inputs = {
        f"{name}, {kind}": bench.data(name) / f"data.{kind}"
        for kind in KINDS
        for name in bench.chosen(*MAIN)
    }
    inputs["telemetry, one row group"] = bench.form("telemetry", "one-group")
    inputs["telemetry, one indented array"] = bench.form("telemetry", "indented")
    counts = (1, bench.threads)
    for label, source in inputs.items():
        # A ratio of two short times needs more runs, and in turns, so that a slow spell hits both.
        once, output = replace(bench, runs=1), bench.output("out.parquet")
        turns = [
            [once.flatrow("flatten", source, output=output, threads=n).seconds for n in counts]
            for _ in range(4 * bench.runs)
        ]
        one, many = (min(times) for times in zip(*turns, strict=True))
        table.row(label, f"{one:.3f}", f"{many:.3f}", f"**{one / many:.2f}x**")


def growth(bench: Bench) -> None:
    table = Table("Ten times the input, to Parquet", "input", "s", "time", "peak MiB", "memory")
    for name in bench.chosen(*MAIN):
        for kind in KINDS:
            small, large = (
                bench.flatrow(
                    "flatten",
                    bench.data(name, scale) / f"data.{kind}",
                    output=bench.output("out.parquet"),
                )
                for scale in (1, 10)
            )
            table.row(
                f"{name}, {kind}",
                f"{small.seconds:.2f}, {large.seconds:.2f}",
                f"**{large.seconds / small.seconds:.1f}x**",
                f"{small.peak_mib:.0f}, {large.peak_mib:.0f}",
                f"**{large.peak_mib / small.peak_mib:.2f}x**",
            )


def sizes(bench: Bench) -> None:
    table = Table("Extreme inputs, to Parquet", "input", "outcome", "s", "peak MiB")
    bench, output = replace(bench, runs=1), bench.output("out.parquet")
    cases: list[tuple[str, str, list[str], int]] = [
        ("a 1 MiB string beside a list of 2,100", "long-string", [], 0),
        ("one list of 20 million numbers", "long-list", [], 0),
        ("200,000 records with a different key each", "many-keys", [], 0),
        ("a key and a fraction first seen in record 300,001", "late-key", [], 0),
        ("a 2 GB top-level array", "array", [], 0),
        ("the same under a wrapper, with `--records`", "wrapped", ["--records", "hits"], 0),
        ("a million open brackets", "brackets", [], 1),
        ("a product of three lists of 1,000", "product", ["--siblings", "cross"], 1),
    ]
    for label, form, flags, status in cases:
        command = [
            bench.binary,
            "flatten",
            bench.form("telemetry", form),
            *flags,
            "-q",
            "-o",
            output,
        ]
        _, measure = run([*command, "--threads", bench.threads], status)
        outcome = "refused" if status else "converted"
        table.row(label, outcome, f"{measure.seconds:.2f}", f"{measure.peak_mib:.0f}")
        remove(output)
