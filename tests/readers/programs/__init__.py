"""One module for each reader, in calls that both its old and its current version know.

`read(path, form, schema, stride)` gives each `stride`th row as an Arrow table. Only text formats
come with a schema. `counts(path, table, filters)` gives the number of a Parquet file's rows that
pass each filter. A filter is a sign, the keys of a column, and the row of that table whose value
it compares with, so that the value is in the type that the reader sees.
"""

import operator

SIGNS = {"<": operator.lt, "=": operator.eq, ">": operator.gt}
DELIMITERS = {"csv": ",", "tsv": "\t"}


def scalar(table, keys, row):
    value = table
    for key in (keys[0], row, *keys[1:]):
        value = value[key]
    return value.value if hasattr(value.type, "index_type") else value
