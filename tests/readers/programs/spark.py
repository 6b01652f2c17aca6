import functools
import os

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import from_arrow_type

from . import DELIMITERS, scalar

os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="127.0.0.1")
settings = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "OFF",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.adaptive.enabled": "false",
    # Hundreds of tiny queries would spend their time in the compiler.
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
}
session = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()


@functools.lru_cache(1)
def scan(path):
    frame = session.read.parquet(path)
    frame.createOrReplaceTempView("file")
    return frame


def read(path, form, schema, stride):
    if form == "parquet":
        return scan(path).where(f"id % {stride} = 0").select("id", "v").toArrow()
    kind = schema.field("v").type
    kind = pa.decimal128(20) if pa.types.is_unsigned_integer(kind) else kind
    kind = from_arrow_type(kind, prefer_timestamp_ntz=True)
    reader = session.read.schema(f"id int, v {kind.simpleString()}").option("mode", "FAILFAST")
    if form == "ndjson":
        return reader.json(path).toArrow()
    return reader.csv(path, sep=DELIMITERS[form], header=True, escape='"', multiLine=True).toArrow()


def condition(schema, table, sign, keys, row):
    if sign == "null":
        return "v IS NULL"
    kind = functools.reduce(lambda kind, key: kind[key].dataType, keys, schema).simpleString()
    value = scalar(table, keys, row)
    data = (value if kind == "binary" else value.cast(pa.string()).cast(pa.binary())).as_py()
    return f"{'.'.join(keys)} {sign} CAST(CAST(X'{data.hex()}' AS string) AS {kind})"


def counts(path, table, filters):
    """One job, in which each filter has its own scan."""
    schema = scan(path).schema
    scans = [
        f"SELECT {n} AS n FROM file WHERE {condition(schema, table, *f)}"
        for n, f in enumerate(filters)
    ]
    rows = session.sql(" UNION ALL ".join(scans)).coalesce(1).groupBy("n").count().collect()
    return [dict(rows).get(n, 0) for n in range(len(filters))]
