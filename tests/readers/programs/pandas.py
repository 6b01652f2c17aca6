"""With Arrow's types: NumPy's have no null, and would turn integers into floats."""

import pandas as pd
import pyarrow as pa

from . import DELIMITERS
from .pyarrow import conditions, thinned


def read(path, form, schema, stride):
    kinds = schema and {field.name: pd.ArrowDtype(field.type) for field in schema}
    if form == "parquet":
        frame = pd.read_parquet(path, columns=["id", "v"], dtype_backend="pyarrow")
    elif form == "arrow":
        frame = pd.read_feather(path, dtype_backend="pyarrow")
    elif form == "ndjson":
        frame = pd.read_json(path, lines=True, engine="pyarrow", dtype_backend="pyarrow")
        frame = frame.astype(kinds)
    else:
        nulls = {"keep_default_na": False, "na_values": [""]}
        # pandas takes a timestamp's format from the first row, and whole seconds have no fraction.
        times = [field.name for field in schema or [] if pa.types.is_timestamp(field.type)]
        texts = dict.fromkeys(times, pd.ArrowDtype(pa.string()))
        frame = pd.read_csv(path, sep=DELIMITERS[form], dtype=kinds and kinds | texts, **nulls)
        for name in times:
            frame[name] = pd.to_datetime(frame[name], format="ISO8601").astype(kinds[name])
    return thinned(pa.Table.from_pandas(frame, preserve_index=False), stride)


def counts(path, table, filters):
    return [
        len(pd.read_parquet(path, columns=["id"], filters=c)) for c in conditions(table, filters)
    ]
