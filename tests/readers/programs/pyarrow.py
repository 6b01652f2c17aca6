import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv, json

from . import DELIMITERS, SIGNS, scalar


def thinned(table, stride):
    """Slices, since not every type has a `take`."""
    rows = range(0, len(table), stride)
    return table if stride == 1 else pa.concat_tables(table.slice(row, 1) for row in rows)


def read(path, form, schema, stride):
    if form == "parquet":
        return thinned(pq.read_table(path, columns=["id", "v"]), stride)
    if form == "arrow":
        return pa.ipc.open_file(path).read_all()
    if form == "ndjson":
        return json.read_json(path, parse_options=json.ParseOptions(explicit_schema=schema))
    return csv.read_csv(
        path,
        parse_options=csv.ParseOptions(delimiter=DELIMITERS[form], newlines_in_values=True),
        convert_options=csv.ConvertOptions(
            column_types=schema,
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )


def conditions(table, filters):
    for sign, keys, row in filters:
        field = pc.field(*keys)
        yield field.is_null() if sign == "null" else SIGNS[sign](field, scalar(table, keys, row))


def counts(path, table, filters):
    return [len(pq.read_table(path, columns=["id"], filters=c)) for c in conditions(table, filters)]
