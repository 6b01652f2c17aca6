"""The flattening job as each peer's users would write it. One process runs one peer.

usage: python -m compare.peers PEER INPUT OUTPUT THREADS RUNS
OUTPUT is a .parquet or .csv file, or ends in .arrow for a job from memory to memory.
It prints the best time in seconds, which leaves out start-up and imports.
"""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

# A job is not run a third time or more once it has taken this long in all.
ENOUGH_SECONDS = 6

Keys = tuple[str, ...]
Source: TypeAlias = Path | pa.Table


def leaves(kind: pa.DataType, keys: Keys) -> Iterator[tuple[Keys, pa.DataType]]:
    """What lies below a type once its structs are opened."""
    if not pa.types.is_struct(kind):
        yield keys, kind
        return
    for field in kind:
        yield from leaves(field.type, (*keys, field.name))


def stages(schema: pa.Schema) -> Iterator[tuple[list[Keys], str | None]]:
    """For each level: the paths to select, and the flat name of the list to explode after that."""
    columns = [(field.name, field.type) for field in schema]
    while True:
        found = [leaf for name, kind in columns for leaf in leaves(kind, (name,))]
        nested = next(("_".join(keys) for keys, kind in found if pa.types.is_list(kind)), None)
        yield [keys for keys, _ in found], nested
        if nested is None:
            return
        columns = [("_".join(keys), getattr(kind, "value_type", kind)) for keys, kind in found]


def query(schema: pa.Schema, table: str) -> str:
    """Nested selects with unnest, in the dialect that DuckDB and DataFusion share."""
    for paths, nested in stages(schema):
        columns = []
        for keys in paths:
            value = f'"{keys[0]}"' + "".join(f"['{key}']" for key in keys[1:])
            name = "_".join(keys)
            columns.append(f'{f"unnest({value})" if name == nested else value} AS "{name}"')
        table = f"(SELECT {', '.join(columns)} FROM {table})"
    return table[1:-1]


def codec(source: Source) -> Any:
    return "zstd" if isinstance(source, Path) and source.parent.name == "zstd" else "snappy"


def duckdb_job(schema: pa.Schema, source: Source, output: Path, threads: int) -> Callable[[], Any]:
    import duckdb

    connection = duckdb.connect(config={"threads": threads})
    if not isinstance(source, Path):
        connection.register("nested", source)
        return lambda: connection.sql(query(schema, "nested")).to_arrow_table()
    options = f"(COMPRESSION {codec(source)})" if output.suffix == ".parquet" else ""
    select = query(schema, f"'{source}'")
    return lambda: connection.execute(f"COPY ({select}) TO '{output}' {options}")


def polars_job(schema: pa.Schema, source: Source, output: Path, threads: int) -> Callable[[], Any]:
    import polars as pl

    def column(keys: Keys) -> pl.Expr:
        value = pl.col(keys[0])
        for key in keys[1:]:
            value = value.struct.field(key)
        return value.alias("_".join(keys))

    def flatten(frame: pl.LazyFrame) -> pl.LazyFrame:
        # The others drop a parent whose list is empty. Where that is most of them, all do.
        keeps = not (isinstance(source, Path) and source.parent.name == "sparse")
        for paths, nested in stages(schema):
            frame = frame.select(column(keys) for keys in paths)
            frame = frame.explode(nested, empty_as_null=keeps) if nested else frame
        return frame

    if not isinstance(source, Path) and "converting" in output.name:
        return lambda: flatten(pl.DataFrame(source).lazy()).collect()
    if not isinstance(source, Path):
        loaded = pl.DataFrame(source)
        return lambda: flatten(loaded.lazy()).collect()
    scan: Any = pl.scan_parquet if source.suffix == ".parquet" else pl.scan_ndjson
    if output.suffix == ".csv":
        return lambda: flatten(scan(source)).sink_csv(output)
    return lambda: flatten(scan(source)).sink_parquet(output, compression=codec(source))


def datafusion_job(
    schema: pa.Schema, source: Source, output: Path, threads: int
) -> Callable[[], Any]:
    import datafusion

    def run() -> Any:
        config = datafusion.SessionConfig().with_target_partitions(threads)
        context = datafusion.SessionContext(config)
        if not isinstance(source, Path):
            batches = source.to_batches()
            context.register_record_batches("nested", [batches[n::threads] for n in range(threads)])
            return context.sql(query(schema, "nested")).to_arrow_table()
        if source.suffix == ".parquet":
            context.register_parquet("nested", source)
        else:
            context.register_json("nested", source, file_extension=".ndjson")
        frame = context.sql(query(schema, "nested"))
        if output.suffix == ".csv":
            return frame.write_csv(output, with_header=True)
        level = 1 if codec(source) == "zstd" else None
        return frame.write_parquet(output, compression=codec(source), compression_level=level)

    return run


def pyarrow_job(schema: pa.Schema, source: Source, output: Path, threads: int) -> Callable[[], Any]:
    import pyarrow.compute as pc
    import pyarrow.csv
    import pyarrow.json

    pa.set_cpu_count(threads)

    def flatten(table: pa.Table) -> pa.Table:
        for _, nested in stages(schema):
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


def flatrow_job(schema: pa.Schema, source: Source, output: Path, threads: int) -> Callable[[], Any]:
    """From memory only: for files, the command is timed as a whole process."""
    import polars as pl

    import flatrow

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
    "flatrow": flatrow_job,
}


def best(job: Callable[[], Any], runs: int) -> tuple[float, Any]:
    """The shortest time of some runs, and the last result."""
    times: list[float] = []
    result = None
    while len(times) < runs and (len(times) < 2 or sum(times) < ENOUGH_SECONDS):
        result = None
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def main(peer: str, path: Path, output: Path, threads: int, runs: int) -> None:
    schema = pq.read_schema(path.with_name("data.parquet"))
    source = pq.read_table(path) if output.suffix == ".arrow" else path
    seconds, result = best(JOBS[peer](schema, source, output, threads), runs)
    if output.suffix == ".arrow":
        pq.write_table(pa.table(result), output.with_suffix(".parquet"), compression="none")
    print(seconds)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]), int(sys.argv[4]), int(sys.argv[5]))
