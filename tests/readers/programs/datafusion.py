import pyarrow as pa
from datafusion import SessionConfig, SessionContext, col, lit

from . import DELIMITERS, SIGNS, scalar
from .pyarrow import thinned

settings = {
    "datafusion.execution.target_partitions": "1",
    "datafusion.catalog.newlines_in_values": "true",
}
context = SessionContext(SessionConfig(settings))


def scan(path):
    """As in SQL, where the Arrow schema in the footer counts."""
    return context.read_parquet(path, skip_metadata=False)


def read(path, form, schema, stride):
    if form == "parquet":
        frame = scan(path)
    elif form == "arrow":
        context.sql("DROP TABLE IF EXISTS seen")
        context.sql(f"CREATE EXTERNAL TABLE seen STORED AS ARROW LOCATION '{path}'")
        frame = context.table("seen")
    elif form == "ndjson":
        frame = context.read_json(path, schema, file_extension=form)
    else:
        frame = context.read_csv(path, schema, delimiter=DELIMITERS[form], file_extension=form)
    return thinned(pa.Table.from_batches(frame.select("id", "v").collect()), stride)


def condition(table, sign, keys, row):
    column = col(keys[0])[keys[1]] if keys[1:] else col(keys[0])
    if sign == "null":
        return column.is_null()
    value = scalar(table, keys, row)
    # A literal passes through Python's types, which have no nanoseconds.
    is_fine = getattr(value.type, "unit", None) == "ns"
    return SIGNS[sign](column, lit(value.value).cast(value.type) if is_fine else lit(value))


def counts(path, table, filters):
    frame = scan(path)
    return [frame.filter(condition(table, *f)).count() for f in filters]
