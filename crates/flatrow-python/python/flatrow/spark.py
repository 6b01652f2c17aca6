"""flatrow inside Spark. Install the extra `spark`, on the executors too."""

from collections.abc import Iterable, Iterator
from inspect import signature
from typing import Unpack

import pyarrow
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from . import _verbs
from ._inputs import locations
from ._native import Job, Source
from ._options import Location, Options
from ._results import Summary, summarize, warn
from .errors import DataError, OptionError

__all__ = ["convert", "flatten"]

NEED_A_PASS = (
    *("auto", "records", "meta", "header", "header_row", "unwrap", "dates"),
    *("parse_json", "map", "struct", "source_column", "table_version", "schema", "rejects"),
    *("lenient", "line_prefix", "input_format", "input_delimiter", "header_line"),
)


def flatten(df: DataFrame, **options: Unpack[Options]) -> DataFrame:
    """The flat DataFrame. Its schema is settled here.

    That takes no job, but for each `pivot` and each `spread` without a count.
    """
    for name in (*NEED_A_PASS, "encoding", "on_error", "repeats"):
        if options.get(name):
            raise OptionError(f"{name} does not apply to a DataFrame; use flatrow.spark.convert")
    # Later Sparks want to be told a zone. Their timestamps are instants, so any will do.
    zone = {"timezone": "UTC"} if "timezone" in signature(to_arrow_schema).parameters else {}
    empty = to_arrow_schema(df.schema, **zone).empty_table()
    settings = dict(_verbs.open_to_read(empty, options).options)
    measures: list[list[str]] = []
    while of_no_rows := Job(settings, measures).measure(Source.arrow(empty)):
        measures.append(of_no_rows + measure(df, settings, list(measures)))
    refuse_variants(empty.schema, Job(settings, measures))
    planned = Job(settings, measures).schema(Source.arrow(empty), stats=False, in_memory=True)[2]
    flat_schema = pyarrow.schema(planned)
    for field in flat_schema:
        if pyarrow.types.is_timestamp(field.type) and field.type.unit == "ns":
            raise OptionError(
                f"{field.name} would be in nanoseconds, which Spark cannot hold; "
                "keep the count, or use flatrow.spark.convert"
            )
    warn(planned.notices)

    def partition(batches: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.RecordBatch]:
        job = Job(settings, measures)
        for batch in batches:
            flat = job.flatten(Source.arrow(batch), eager=False)
            yield from pyarrow.RecordBatchReader.from_stream(flat)

    return df.mapInArrow(partition, from_arrow_schema(flat_schema))


def refuse_variants(schema: pyarrow.Schema, job: Job) -> None:
    """Only its values tell a VARIANT's columns, so each must be left out or kept as JSON text."""
    # Spark has no such type, so in a flat table it can only stand for a VARIANT.
    stand_in = pyarrow.binary(1)

    def marked(field: pyarrow.Field) -> pyarrow.Field:
        kind = field.type
        if pyarrow.types.is_map(kind):
            return field.with_type(pyarrow.map_(marked(kind.key_field), marked(kind.item_field)))
        if pyarrow.types.is_list(kind):
            return field.with_type(pyarrow.list_(marked(kind.value_field)))
        if not pyarrow.types.is_struct(kind):
            return field
        if any(b"variant" in (member.metadata or {}) for member in kind):
            return field.with_type(stand_in)
        return field.with_type(pyarrow.struct(map(marked, kind)))

    trial = pyarrow.schema(map(marked, schema))
    if trial != schema:
        flat = job.schema(Source.arrow(trial.empty_table()), stats=False, in_memory=True)[2]
        if names := [it.name for it in pyarrow.schema(flat) if str(stand_in) in str(it.type)]:
            raise OptionError(
                f"the columns of the VARIANT in {', '.join(names)} depend on its values; keep it "
                "as text with json=, leave it out, or use flatrow.spark.convert"
            )


def measure(df: DataFrame, settings: dict[str, object], known: list[list[str]]) -> list[str]:
    """The parts of the next measure, such as a pivot's keys, in the order of the partitions."""

    def partition(batches: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.RecordBatch]:
        job = Job(settings, known)
        parts = dict.fromkeys(
            part for batch in batches for part in job.measure(Source.arrow(batch))
        )
        yield pyarrow.RecordBatch.from_pydict(
            {"part": pyarrow.array(list(parts), pyarrow.string())}
        )

    return [row.part for row in df.mapInArrow(partition, "part string").collect()]


def convert(
    spark: SparkSession,
    inputs: Location | Iterable[Location],
    output: Location,
    *,
    split_bytes: int = 256 << 20,
    split_ndjson: bool = False,
    **options: Unpack[Options],
) -> Summary:
    """`flatrow.convert` to a folder, with executors reading and writing the files.

    Parquet inputs above `split_bytes` are converted in parts, and with `split_ndjson` so are
    NDJSON ones. Tasks that are retried or run twice neither repeat nor lose rows, and the same call
    resumes a job that was stopped.
    """
    context = spark.sparkContext
    # Spark gives each task its cores.
    settings = {"threads": int(context.getConf().get("spark.task.cpus", "1") or 1), **options}

    def run(part: bytes) -> bytes | Exception:
        try:
            return Job(settings).run_step(part)
        except (DataError, OptionError) as error:
            # A retry would fail in the same way, and Spark would hide the class.
            return error

    folder = Job(settings).folder(locations(inputs), output, split_bytes, split_ndjson)
    try:
        outcomes: list[bytes] = []
        while (parts := folder.advance(outcomes, context.defaultParallelism)) is not None:
            outcomes = []
            for result in (
                context.parallelize(parts, len(parts)).map(run).collect() if parts else []
            ):
                if isinstance(result, Exception):
                    raise result
                outcomes.append(result)
        return summarize(folder.commit())
    finally:
        folder.close()
