"""Selection, linked tables, folders, SQL and Python, each against its natural comparison."""

from dataclasses import replace

from .harness import Bench, Measure, Table

HEADER = ("job", "flatrow s", "peak MiB", "against", "its s", "speed")

OPENJSON = """
FROM OPENROWSET(BULK '{}', FORMAT='Parquet')
WITH (id varchar(50), seen varchar(50) '$.context.data.eventTime',
      dims varchar(max) '$.context.custom.dimensions') AS q
CROSS APPLY OPENJSON(dims)
WITH (profile varchar(50) '$.customerInfo.ProfileType', room varchar(50) '$.customerInfo.RoomName')
"""


def row(table: Table, job: str, ours: Measure, against: str, theirs: Measure) -> None:
    speed = f"**{theirs.seconds / ours.seconds:.2f}x**"
    peak = f"{ours.peak_mib:.0f}" if ours.peak_mib else ""
    table.row(job, f"{ours.seconds:.3f}", peak, against, f"{theirs.seconds:.3f}", speed)


def jobs(bench: Bench) -> None:
    table, output = Table("Other jobs", *HEADER), bench.output("out.parquet")
    wide = bench.data("wide") / "data.parquet"
    two = bench.flatrow(
        "flatten", wide, "--select", "group0.field0", "--select", "group9.field4", output=output
    )
    row(
        table,
        "2 of wide's 120 leaves",
        two,
        "all leaves",
        bench.flatrow("flatten", wide, output=output),
    )

    orders, folder = bench.data("orders"), bench.output("folder")
    ours = bench.flatrow("tables", orders / "data.ndjson", output=folder)
    theirs = bench.timed("others", "flatterer", orders / "data.ndjson", folder, bench.threads, 1)
    row(table, "`tables` on orders, NDJSON", ours, "flatterer", theirs)

    for kind in ("parquet", "ndjson"):
        many = bench.flatrow("flatten", bench.form("orders", f"{kind}-files"), output=folder)
        one = bench.flatrow("flatten", orders / f"data.{kind}", output=output)
        bench.python("check", "rows", output, folder)
        row(table, f"orders as 200 files, {kind}", many, "one file", one)


def sql(bench: Bench) -> None:
    table, source = (
        Table("SQL on telemetry Parquet", *HEADER),
        bench.data("telemetry") / "data.parquet",
    )
    bench = replace(bench, binary=bench.binary.parent.parent / "sql/release/flatrow")
    rows = OPENJSON.format(source)
    queries = {
        "grouped": f"SELECT profile, room, COUNT(*) AS n {rows} GROUP BY profile, room",
        "ungrouped": f"SELECT id, seen, profile, room {rows}",
    }
    for name, query in queries.items():
        ours, theirs = bench.output("flatrow.parquet"), bench.output("DuckDB.parquet")
        own = bench.flatrow("sql", query, output=ours)
        other = bench.timed("others", name, source, theirs, bench.threads, bench.runs)
        bench.python("check", "rows", ours, theirs)
        row(table, f"CROSS APPLY OPENJSON, {name}", own, "DuckDB", other)


def python(bench: Bench) -> None:
    table = Table("From Python", *HEADER)
    jobs = [
        (
            "dicts",
            "100,000 telemetry dicts to pandas",
            bench.data("telemetry") / "data.ndjson",
            "json_normalize",
        ),
        (
            "spark",
            "`spark.convert`, orders as 200 NDJSON files",
            bench.form("orders", "ndjson-files"),
            "Spark",
        ),
        (
            "spark",
            "`spark.convert`, orders as 200 Parquet files",
            bench.form("orders", "parquet-files"),
            "Spark",
        ),
    ]
    for name, label, source, against in jobs:
        text, _ = bench.python(
            "others", name, source, bench.output("out"), bench.threads, bench.runs
        )
        ours, theirs = (Measure(float(seconds), 0) for seconds in text.split()[-2:])
        row(table, label, ours, against, theirs)
