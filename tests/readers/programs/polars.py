import polars as pl

from . import DELIMITERS, SIGNS


def read(path, form, schema, stride):
    kinds = schema and pl.from_arrow(schema.empty_table()).schema
    if form == "parquet":
        frame = pl.read_parquet(path, columns=["id", "v"])
    elif form == "arrow":
        frame = pl.read_ipc(path)
    elif form == "ndjson":
        frame = pl.read_ndjson(path, schema=kinds)
    else:
        frame = pl.read_csv(path, separator=DELIMITERS[form], schema=kinds)
    return frame.gather_every(stride).to_arrow()


def condition(frame, sign, keys, row):
    column = pl.col(keys[0]).struct.field(keys[1]) if keys[1:] else pl.col(keys[0])
    if sign == "null":
        return column.is_null()
    values = frame.select(column).to_series()
    if values.dtype.is_temporal():
        return SIGNS[sign](column, pl.lit(values.to_physical()[row]).cast(values.dtype))
    kind = values.dtype if values.dtype.is_numeric() else None
    return SIGNS[sign](column, pl.lit(values[row], kind))


def counts(path, table, filters):
    frame, scan = pl.from_arrow(table), pl.scan_parquet(path)
    return [len(scan.filter(condition(frame, *f)).select("id").collect()) for f in filters]
