"""Avro and CSV in, and linked tables out to Excel, SQLite and PostgreSQL."""

import contextlib
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from .harness import Bench, Measure, Table, remove, run

SERVER = Path(__file__).parents[2] / "scripts/postgres"
OWN = ("flatrow s", "peak MiB", "x10: time", "x10: peak MiB")


def own_cells(once: Measure, tenfold: Measure) -> list[str]:
    growth = tenfold.seconds / once.seconds
    peaks = [f"{measure.peak_mib:.0f}" for measure in (once, tenfold)]
    return [f"{once.seconds:.3f}", peaks[0], f"{growth:.1f}x", peaks[1]]


def reading(
    bench: Bench, table: Table, name: str, form: str, peers: list[str], *flags: str
) -> None:
    """The tenfold input repeats the same records, so it is made from the workload itself."""
    ours, source = bench.output("flatrow.parquet"), bench.form(name, form)
    tenfold = bench.flatrow("flatten", bench.form(name, f"tenfold-{form}"), *flags, output=ours)
    once = bench.flatrow("flatten", source, *flags, output=ours)
    outputs = [bench.output(f"{peer}.parquet") for peer in peers]
    typed = bench.data(name) / "data.parquet"
    times = [
        bench.timed("format_peers", peer, source, typed, output, bench.threads, bench.runs).seconds
        for peer, output in zip(peers, outputs, strict=True)
    ]
    bench.python("check", "rows", ours, *outputs)
    cells = [*(f"{seconds:.2f}" for seconds in times), f"**{min(times) / once.seconds:.1f}x**"]
    table.row(" ".join([name, form, *flags]), *own_cells(once, tenfold), *cells)
    remove(ours.parent)


def avro(bench: Bench) -> None:
    peers = ["Polars", "chdb", "fastavro"]
    table = Table("Avro to Parquet", "input", *OWN, *peers, "speed")
    for name in bench.chosen("orders", "telemetry"):
        for codec in ("null", "deflate"):
            reading(bench, table, name, f"{codec}.avro", peers)


def csv_json(bench: Bench) -> None:
    table = Table("CSV with a column of JSON to Parquet", "input", *OWN, "DuckDB", "speed")
    for name in bench.chosen("orders", "telemetry"):
        reading(bench, table, name, "json.csv", ["DuckDB"], "--parse-json", "body")


@contextlib.contextmanager
def postgres() -> Iterator[str]:
    """A server with its default settings, on the same cores, and the URL of its database."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        server = subprocess.Popen([SERVER, folder, str(port)], stderr=subprocess.DEVNULL)
        try:
            while subprocess.run(
                ["pg_isready", "-qh127.0.0.1", f"-p{port}"], check=False
            ).returncode:
                if server.poll() is not None:
                    raise SystemExit("PostgreSQL did not start; install Debian's postgresql")
                time.sleep(0.2)
            yield f"postgres://dummy:dummy-password@127.0.0.1:{port}/postgres"
        finally:
            server.send_signal(signal.SIGQUIT)
            server.wait()


def to_postgres(bench: Bench, source: Path, url: str) -> Measure:
    measures = []
    for _ in range(bench.runs):
        bench.python("table_peers", "empty", url)
        command: list[object] = [bench.binary, "tables", source, "-q", "-o", url]
        measures.append(run([*command, "--threads", bench.threads])[1])
    return Measure(min(it.seconds for it in measures), max(it.peak_mib for it in measures))


def databases(bench: Bench) -> None:
    table = Table("Linked tables from orders", "output", *OWN, "flatterer", "speed")
    whole, tenfold = (bench.data("orders", scale) / "data.ndjson" for scale in (1, 10))

    def row(label: str, once: Measure, more: Measure, source: Path, ours: object) -> None:
        theirs = bench.timed("table_peers", "flatterer", ours, source, bench.threads, bench.runs)
        speed = f"**{theirs.seconds / once.seconds:.1f}x**"
        table.row(label, *own_cells(once, more), f"{theirs.seconds:.2f}", speed)

    sheets = bench.form("orders", "tenth-of-a-sheet"), bench.form("orders", "sheet")
    for label, (less, more), name in [
        ("Excel", sheets, "out.xlsx"),
        ("SQLite", (whole, tenfold), "out.sqlite"),
    ]:
        output = bench.output(name)
        larger = bench.flatrow("tables", more, output=output)
        row(label, bench.flatrow("tables", less, output=output), larger, less, output)
        remove(output.parent)
    with postgres() as url:
        larger = to_postgres(replace(bench, runs=1), tenfold, url)
        row("PostgreSQL", to_postgres(bench, whole, url), larger, whole, url)
