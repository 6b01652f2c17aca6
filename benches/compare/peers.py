"""The flattening job as each peer's users would write it. One process runs one peer.

usage: python -m compare.peers PEER INPUT OUTPUT THREADS RUNS [--no-explode]
OUTPUT is a .parquet or .csv file, or ends in .arrow for a job from memory to memory. For Polars
it may end in .delta, and then INPUT is a Delta table too.
It prints the best time in seconds, which leaves out start-up and imports.
"""

import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

# A job is not run again once it has taken this long in all.
ENOUGH_SECONDS = 4

Keys = tuple[str, ...]
Source: TypeAlias = Path | pa.Table
Job = Callable[[], Any]
# The records that a peer infers types from, in the feeds with rare keys. All would be slow.
SAMPLE = 5000


@dataclass(frozen=True)
class Task:
    schema: pa.Schema
    source: Source
    output: Path
    threads: int
    explodes: bool

    def sample(self, default: int) -> int:
        """Only the feeds that are not exploded have rare keys."""
        return default if self.explodes else SAMPLE


def leaves(kind: pa.DataType, keys: Keys) -> Iterator[tuple[Keys, pa.DataType]]:
    """What lies below a type once its structs are opened."""
    if not pa.types.is_struct(kind):
        yield keys, kind
        return
    for field in kind:
        yield from leaves(field.type, (*keys, field.name))


def stages(task: Task) -> Iterator[tuple[list[Keys], str | None]]:
    """For each level: the paths to select, and the flat name of the list to explode after that."""
    columns = [(field.name, field.type) for field in task.schema]
    while True:
        found = [leaf for name, kind in columns for leaf in leaves(kind, (name,))]
        lists = ("_".join(keys) for keys, kind in found if pa.types.is_list(kind))
        nested = next(lists, None) if task.explodes else None
        yield [keys for keys, _ in found], nested
        if nested is None:
            return
        columns = [("_".join(keys), getattr(kind, "value_type", kind)) for keys, kind in found]


def query(task: Task, table: str, member: str = "['{}']", explode: str = "unnest") -> str:
    """Nested selects, by default in the dialect that DuckDB and DataFusion share."""
    for paths, nested in stages(task):
        columns = []
        for keys in paths:
            value = f'"{keys[0]}"' + "".join(member.format(key) for key in keys[1:])
            name = "_".join(keys)
            columns.append(f'{f"{explode}({value})" if name == nested else value} AS "{name}"')
        table = f"(SELECT {', '.join(columns)} FROM {table})"
    return table[1:-1]


def codec(source: Source) -> Any:
    return "zstd" if isinstance(source, Path) and source.parent.name == "zstd" else "snappy"


def duckdb_job(task: Task) -> Job:
    import duckdb

    source, output = task.source, task.output
    connection = duckdb.connect(config={"threads": task.threads})
    if not isinstance(source, Path):
        connection.register("nested", source)
        return lambda: connection.sql(query(task, "nested")).to_arrow_table()
    options = f"(COMPRESSION {codec(source)})" if output.suffix == ".parquet" else ""
    table = f"'{source}'"
    if source.suffix != ".parquet" and not task.explodes:
        # It would read objects with rare keys as maps, which have no columns.
        as_structs = "map_inference_threshold=-1, field_appearance_threshold=0"
        table = f"read_json({table}, sample_size={SAMPLE}, {as_structs})"
    select = query(task, table)
    return lambda: connection.execute(f"COPY ({select}) TO '{output}' {options}")


def polars_flat(task: Task, frame: Any) -> Any:
    import polars as pl

    def column(keys: Keys) -> pl.Expr:
        value = reduce(lambda value, key: value.struct.field(key), keys[1:], pl.col(keys[0]))
        return value.alias("_".join(keys))

    # The others drop a parent whose list is empty. Where that is most of them, all do.
    keeps = not (isinstance(task.source, Path) and task.source.parent.name == "sparse")
    for paths, nested in stages(task):
        frame = frame.select(column(keys) for keys in paths)
        frame = frame.explode(nested, empty_as_null=keeps) if nested else frame
    return frame


def polars_job(task: Task) -> Job:
    import polars as pl

    source, output, flatten = task.source, task.output, partial(polars_flat, task)
    if not isinstance(source, Path) and "converting" in output.name:
        return lambda: flatten(pl.DataFrame(source).lazy()).collect()
    if not isinstance(source, Path):
        loaded = pl.DataFrame(source)
        return lambda: flatten(loaded.lazy()).collect()
    lines = partial(pl.scan_ndjson, infer_schema_length=task.sample(100))
    scan: Any = pl.scan_parquet if source.suffix == ".parquet" else lines
    if output.suffix == ".delta":
        return partial(polars_delta, lambda: flatten(pl.scan_delta(str(source))), output)
    if output.suffix == ".csv":
        return lambda: flatten(scan(source)).sink_csv(output)
    return lambda: flatten(scan(source)).sink_parquet(output, compression=codec(source))


def polars_delta(flat: Callable[[], Any], output: Path) -> None:
    """Writes a new table: as a stream if the output's name says so, and else from memory."""
    # The last run's table is only moved aside, as removing it is no part of flatrow's time either.
    if output.exists():
        output.rename(f"{output}-{time.monotonic_ns()}")
    if "stream" in output.name:
        flat().sink_delta(str(output))
    else:
        flat().collect().write_delta(str(output))


def datafusion_job(task: Task) -> Job:
    import datafusion

    source, output, threads = task.source, task.output, task.threads

    def run() -> Any:
        config = datafusion.SessionConfig().with_target_partitions(threads)
        context = datafusion.SessionContext(config)
        if not isinstance(source, Path):
            batches = source.to_batches()
            context.register_record_batches("nested", [batches[n::threads] for n in range(threads)])
            return context.sql(query(task, "nested")).to_arrow_table()
        if source.suffix == ".parquet":
            context.register_parquet("nested", source)
        else:
            context.register_json(
                "nested",
                source,
                schema_infer_max_records=task.sample(1000),
                file_extension="".join(source.suffixes),
                file_compression_type="gzip" if source.suffix == ".gz" else None,
            )
        frame = context.sql(query(task, "nested"))
        if output.suffix == ".csv":
            return frame.write_csv(output, with_header=True)
        level = 1 if codec(source) == "zstd" else None
        return frame.write_parquet(output, compression=codec(source), compression_level=level)

    return run


def pyarrow_job(task: Task) -> Job:
    import pyarrow.compute as pc
    import pyarrow.csv
    import pyarrow.json

    source, output = task.source, task.output
    pa.set_cpu_count(task.threads)

    def flatten(table: pa.Table) -> pa.Table:
        for _, nested in stages(task):
            while any(pa.types.is_struct(kind) for kind in table.schema.types):
                table = table.flatten()
            table = table.rename_columns([name.replace(".", "_") for name in table.column_names])
            if nested:
                lists = table[nested]
                parents = table.drop_columns(nested).take(pc.list_parent_indices(lists))
                table = parents.append_column(nested, pc.list_flatten(lists))
        return table

    if not isinstance(source, Path):
        return lambda: flatten(source)
    read = pq.read_table if source.suffix == ".parquet" else pyarrow.json.read_json
    if output.suffix == ".csv":
        return lambda: pyarrow.csv.write_csv(flatten(read(source)), output)
    return lambda: pq.write_table(flatten(read(source)), output, compression=codec(source))


def chdb_job(task: Task) -> Job:
    """To Parquet only."""
    import chdb

    kind = {".parquet": "Parquet", ".avro": "Avro"}.get(Path(task.source).suffix, "JSONEachRow")
    select = query(task, f"file('{task.source}', {kind})", '."{}"', "arrayJoin")
    settings = {
        "max_threads": task.threads,
        "engine_file_truncate_on_insert": 1,
        "schema_inference_use_cache_for_file": 0,
        "input_format_try_infer_dates": 0,
        "input_format_try_infer_datetimes": 0,
        "input_format_max_rows_to_read_for_schema_inference": task.sample(25_000),
        "output_format_parquet_compression_method": codec(task.source),
    }
    connection = chdb.connect(":memory:")
    for name, value in settings.items():
        connection.query(f"SET {name} = {value!r}")
    return lambda: connection.query(f"INSERT INTO FUNCTION file('{task.output}', Parquet) {select}")


def daft_job(task: Task) -> Job:
    """To Parquet only, which it writes as a folder."""
    # It would report its use over the network.
    os.environ.update(DO_NOT_TRACK="1", SCARF_NO_ANALYTICS="true", DAFT_PROGRESS_BAR="0")
    import daft

    source = str(task.source)
    daft.set_runner_native(num_threads=task.threads)

    def column(keys: Keys) -> Any:
        value = reduce(lambda value, key: value[key], keys[1:], daft.col(keys[0]))
        return value.alias("_".join(keys))

    def run() -> None:
        shutil.rmtree(task.output, ignore_errors=True)
        frame = (daft.read_parquet if source.endswith(".parquet") else daft.read_json)(source)
        for paths, nested in stages(task):
            frame = frame.select(*map(column, paths))
            if nested:
                drops = Path(source).parent.name == "sparse"
                frame = frame.explode(nested, ignore_empty_and_null=drops)
        frame.write_parquet(str(task.output), compression=codec(task.source))

    return run


def flatrow_job(task: Task) -> Job:
    """From memory only: for files, the command is timed as a whole process."""
    import polars as pl

    import flatrow

    source, output, threads = task.source, task.output, task.threads
    if "frame" in output.name and not isinstance(source, Path):
        frame = pl.DataFrame(source)
        return lambda: flatrow.flatten(frame, threads=threads)
    repeats: Any = "dictionary" if "dictionary" in output.name else "plain"
    return lambda: flatrow.flatten(source, threads=threads, repeats=repeats)


JOBS = {
    "DuckDB": duckdb_job,
    "Polars": polars_job,
    "DataFusion": datafusion_job,
    "pyarrow": pyarrow_job,
    "chdb": chdb_job,
    "Daft": daft_job,
    "flatrow": flatrow_job,
}


def best(job: Job, runs: int) -> tuple[float, Any]:
    """The shortest time of some runs, and the last result."""
    times: list[float] = []
    result = None
    while len(times) < runs and sum(times) < ENOUGH_SECONDS:
        result = None
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def main(peer: str, path: Path, output: Path, threads: int, runs: int, explodes: bool) -> None:
    typed = next(path.glob("*.parquet")) if path.is_dir() else path.with_name("data.parquet")
    schema = pq.read_schema(typed)
    source = pq.read_table(path) if output.suffix == ".arrow" else path
    seconds, result = best(JOBS[peer](Task(schema, source, output, threads, explodes)), runs)
    if output.suffix == ".arrow":
        pq.write_table(pa.table(result), output.with_suffix(".parquet"), compression="none")
    print(seconds)


if __name__ == "__main__":
    name, source, output, threads, runs, *flags = sys.argv[1:]
    main(name, Path(source), Path(output), int(threads), int(runs), "--no-explode" not in flags)
