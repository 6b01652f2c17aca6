import duckdb
import pyarrow as pa

from . import DELIMITERS, scalar

SETTINGS = {"autoinstall_known_extensions": False, "autoload_known_extensions": False, "threads": 1}
database = duckdb.connect(config=SETTINGS)


def read(path, form, schema, stride):
    global database
    try:
        database.execute("SET TimeZone = 'UTC'")
    except duckdb.FatalException:
        # An internal error spoils a database for good.
        database = duckdb.connect(config=SETTINGS).execute("SET TimeZone = 'UTC'")
    if form == "parquet":
        source = f"read_parquet('{path}') WHERE id % {stride} = 0"
    else:
        kind = database.from_arrow(schema.empty_table()).types[1]
        columns = f"columns = {{id: 'INT', v: '{kind}'}}"
        source = f"read_ndjson('{path}', {columns})"
        if form != "ndjson":
            source = f"""read_csv('{path}', {columns}, delim = '{DELIMITERS[form]}', header = true,
                auto_detect = false, quote = '"', escape = '"', allow_quoted_nulls = false)"""
    database.execute(f"CREATE OR REPLACE TABLE seen AS SELECT id, v FROM {source}")
    # On the way to Arrow, a UUID would become text.
    is_uuid = str(database.table("seen").types[1]) == "UUID"
    value = "unhex(replace(v::TEXT, '-', ''))" if is_uuid else "v"
    rows = database.sql(f"SELECT id, {value} AS v FROM seen")
    return rows.to_arrow_table()


def condition(table, sign, keys, row):
    column = ".".join(keys)
    if sign == "null":
        return f"{column} IS NULL"
    # Version 1.1 garbles nanoseconds when it spells them.
    if (value := scalar(table, keys, row)).type == pa.timestamp("ns"):
        return f"{column} {sign} '{value.cast(pa.string())}'::TIMESTAMP_NS"
    query = f"SELECT {column}::TEXT, typeof({column}) FROM seen LIMIT 1 OFFSET {row}"
    [(text, kind)] = database.execute(query).fetchall()
    return f"{column} {sign} $${text}$$::{kind}"


def counts(path, table, filters):
    queries = [f"SELECT count(*) FROM '{path}' WHERE {condition(table, *f)}" for f in filters]
    return [database.execute(query).fetchall()[0][0] for query in queries]
