"""flatrow.spark of flatrow 0.1.0."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

import flatrow
import flatrow.spark

settings = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
}
spark = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
try:
    nested = spark.sql(
        "SELECT named_struct('id', 7L) AS user, array(1, 2) AS a, array('x', 'y') AS b"
    )
    flat = flatrow.spark.flatten(nested, siblings="cross", rename={"user.id": "who"})
    assert flat.dtypes == [("who", "bigint"), ("a", "int"), ("b", "string")]
    assert flat.collect() == [(7, 1, "x"), (7, 1, "y"), (7, 2, "x"), (7, 2, "y")]

    Path("in").mkdir()
    Path("in/a.json").write_text(json.dumps({"id": 1, "tags": ["x", "y"]}))
    pq.write_table(pa.table({"id": [2, 3]}), "in/b.parquet", row_group_size=1)
    inputs, output = Path("in").resolve(), Path("flat").resolve()
    summary = flatrow.spark.convert(spark, inputs, output, split_bytes=1, index=True)
    assert isinstance(summary, flatrow.Summary) and (summary.inputs, summary.rows) == (2, 4)
    assert sorted(file.name for file in output.glob("*.parquet")) == [
        "a.parquet",
        "b-part00000.parquet",
        "b-part00001.parquet",
    ]
    assert pq.read_table(output).to_pydict() == {
        "id": [1, 1, 2, 3],
        "tags_index": [0, 1, None, None],
        "tags": ["x", "y", None, None],
    }
    again = flatrow.spark.convert(spark, [str(inputs)], str(output), index=True)
    assert (again.up_to_date, again.rows) == (2, 0)
finally:
    spark.stop()
