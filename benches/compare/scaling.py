"""flatrow against itself: more threads, more data, and extreme inputs."""

from dataclasses import replace

from .harness import FEEDS, Bench, Table, in_turns, remove, run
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


def forms(bench: Bench) -> None:
    """The same records in other forms, as a multiple of the time for the plain NDJSON file."""
    header = ["plain s", "new key", "small files", "exploded s", "one document", "peak MiB"]
    table, output = (
        Table("Real shapes, in other forms", "feed", *header),
        bench.output("out.parquet"),
    )
    for name in bench.chosen(*FEEDS):
        lines = bench.data(name) / "data.ndjson"
        sources = [lines, bench.form(name, "new-key"), bench.form(name, "small-files")]
        jobs: list[list[object]] = [["flatten", source, "--no-explode"] for source in sources]
        jobs += [["flatten", lines], ["flatten", bench.form(name, "document")]]
        measures = in_turns([(bench, job, output) for job in jobs], 2 * bench.runs)
        plain, late, files, exploded, whole = (measure.seconds for measure in measures)
        cells = [f"{plain:.2f}", f"**{late / plain:.2f}x**", f"**{files / plain:.2f}x**"]
        cells += [f"{exploded:.2f}", f"**{whole / exploded:.2f}x**"]
        table.row(name, *cells, f"{max(measure.peak_mib for measure in measures):.0f}")
    sources = [bench.data("clinic") / "data.ndjson", bench.form("clinic", "new-key-in-list")]
    both = in_turns(
        [(bench, ["flatten", it, "--no-explode"], output) for it in sources], bench.runs
    )
    print(f"\nclinic, with a new key within a list: {both[1].seconds / both[0].seconds:.2f}x")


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
        ("the same with no flag", "wrapped", [], 0),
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
