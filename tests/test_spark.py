"""flatrow.spark, against Spark's own functions and against the single-machine job."""

import json
import os
import random
import shutil
import signal
import threading
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

import flatrow
import flatrow.spark
from conftest import TELEMETRY
from delta_tables import add, array_of, commit, deletion, header, live_files, read, rows, version
from spark_session import spark_session

SCHEMA = """k long, s struct<t string, at timestamp>, m map<string, decimal(9,2)>,
    a array<struct<x int, y array<string>>>, b array<double>"""

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    """Two executors, each a process of its own."""
    scratch, settings = tmp_path_factory.mktemp("spark"), {"spark.default.parallelism": "6"}
    with spark_session("local-cluster[2,1,1024]", scratch, settings) as session:
        yield session


@pytest.fixture(scope="module")
def nested(spark, tmp_path_factory):
    chance = random.Random(7)

    def maybe(value):
        return None if chance.random() < 0.15 else value

    def some(make):
        return maybe([maybe(make()) for _ in range(chance.randrange(4))])

    def record(number):
        return {
            "k": number,
            "s": maybe({"t": maybe(f"t{number}"), "at": "2024-01-31T10:00:00Z"}),
            "m": maybe({f"k{key}": key / 4 for key in range(chance.randrange(3))}),
            "a": some(lambda: {"x": chance.randrange(9), "y": some(lambda: chance.choice("pqr"))}),
            "b": some(chance.random),
        }

    path = tmp_path_factory.mktemp("nested") / "in.json"
    path.write_text("\n".join(json.dumps(record(number)) for number in range(300)))
    return spark.read.schema(SCHEMA).json(str(path)).cache()


def same_rows(ours, theirs):
    rows = [sorted(map(tuple, frame.collect()), key=repr) for frame in (ours, theirs)]
    assert rows[0] == rows[1] and rows[0]
    assert [kind for _, kind in ours.dtypes] == [kind for _, kind in theirs.dtypes]


@pytest.mark.parametrize("explode, drop_empty", [(F.explode_outer, False), (F.explode, True)])
def test_cross_is_chained_explode(nested, explode, drop_empty):
    theirs = nested.select("k", "s.*", explode("m"), "a", "b").withColumn("a", explode("a"))
    theirs = theirs.select("k", "t", "at", "key", "value", "a.x", explode("a.y").alias("y"), "b")
    ours = flatrow.spark.flatten(nested, siblings="cross", drop_empty=drop_empty)
    same_rows(ours, theirs.withColumn("b", explode("b")))


def test_index_is_posexplode(nested):
    theirs = nested.select("k", F.posexplode("b")).withColumn("pos", F.col("pos").cast("long"))
    same_rows(flatrow.spark.flatten(nested, select=["k", "b"], index=True, drop_empty=True), theirs)


def test_zip_is_arrays_zip(nested):
    # arrays_zip gives null if any list is, which would lose the others.
    lists = (F.coalesce(name, F.array()).alias(name) for name in "ab")
    pairs = nested.select("k", *lists).select(
        "k", F.explode_outer(F.arrays_zip("a", "b")).alias("z")
    )
    theirs = pairs.select("k", "z.a.x", F.explode_outer("z.a.y"), "z.b")
    same_rows(flatrow.spark.flatten(nested, exclude=["s", "m"], siblings="zip"), theirs)


def test_the_telemetry_document_and_its_schema_without_a_job(spark):
    document = spark.read.json(str(TELEMETRY), multiLine=True)
    spark.sparkContext.setJobGroup("planning", "")
    structs, rows = (
        flatrow.spark.flatten(document, no_explode=True),
        flatrow.spark.flatten(document),
    )
    assert (len(structs.columns), len(rows.columns)) == (10, 13)
    assert not spark.sparkContext.statusTracker().getJobIdsForGroup("planning")
    assert (len(structs.collect()), len(rows.collect())) == (1, 2)


def test_spark_reads_a_folder_of_outputs_as_one_table(spark, tmp_path):
    for name, text in [("y=1/a.json", '{"n":1}'), ("y=2/b.json", '{"n":2.5,"t":["x"]}')]:
        (tmp_path / "in" / name).parent.mkdir(parents=True)
        (tmp_path / "in" / name).write_text(text)
    flatrow.spark.convert(spark, tmp_path / "in", tmp_path / "out")
    table = spark.read.parquet(str(tmp_path / "out"))
    assert sorted(table.where("n > 0.5").collect()) == [(1.0, None, 1), (2.5, "x", 2)]


def test_a_bad_file_raises_its_own_class_and_frees_the_folder(spark, tmp_path):
    (tmp_path / "bad.json").write_text("{")
    for _ in range(2):
        with pytest.raises(flatrow.DataError, match="line 1"):
            flatrow.spark.convert(spark, tmp_path / "bad.json", tmp_path / "out")


def test_convert_survives_a_killed_executor(spark, tmp_path):
    (inputs := tmp_path / "in").mkdir()
    for file in range(36):
        records = ({"file": file, "n": n, f"l{file % 2}": list(range(n % 9))} for n in range(8000))
        (inputs / f"{file:02}.json").write_text("\n".join(map(json.dumps, records)))
    large = flatrow.flatten(inputs / "00.json", no_explode=True).to_arrow()
    pq.write_table(large, inputs / "large.parquet", row_group_size=1000)
    options = {"siblings": "zip"}

    def executor(_):
        """This worker's parent is Spark's Python daemon, whose parent is the executor."""
        return int(Path(f"/proc/{os.getppid()}/stat").read_text().rsplit(")")[-1].split()[1])

    [victim], seen = spark.sparkContext.parallelize([0], 1).map(executor).collect(), []
    assert b"CoarseGrainedExecutorBackend" in Path(f"/proc/{victim}/cmdline").read_bytes()

    def kill():
        while len(done := list((tmp_path / "out").glob("*.parquet"))) < 3:
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)
        seen.append(len(done))

    threading.Thread(target=kill, daemon=True).start()
    summary = flatrow.spark.convert(spark, inputs, tmp_path / "out", split_bytes=20_000, **options)

    alone = flatrow.convert(inputs, f"{tmp_path}/alone/", **options)
    assert seen[0] < 36 and summary.rows == alone.rows
    assert len(list((tmp_path / "out").glob("large-part*"))) > 1
    assert pq.read_table(tmp_path / "out") == pq.read_table(tmp_path / "alone")
    assert flatrow.spark.convert(spark, inputs, tmp_path / "out", **options).up_to_date == 37


def test_a_dataframe_finds_its_keys_and_lengths_in_every_partition(spark):
    rows = [(n, {f"k{n % 3}": n}, list(range(n % 4))) for n in range(12)]
    df = spark.createDataFrame(rows, "n long, m map<string, long>, l array<long>")
    flat = flatrow.spark.flatten(df, pivot="m", spread="l")
    assert flat.columns == ["n", "m_k0", "m_k1", "m_k2", "l_0", "l_1", "l_2"]
    assert tuple(flat.where("n = 10").first()) == (10, None, 10, None, 0, 1, None)


@pytest.mark.filterwarnings("ignore::flatrow.FlatrowWarning")
def test_a_cluster_chooses_as_one_machine_does(spark, tmp_path):
    (tmp_path / "in").mkdir()
    for page in range(4):
        items = [{"n": n, "kv": [{"key": f"k{page}", "value": n}], "p": [0.5, n]} for n in range(9)]
        (tmp_path / f"in/{page}.json").write_text(json.dumps({"page": page, "items": items}))
    cluster = flatrow.spark.convert(spark, tmp_path / "in", tmp_path / "cluster", auto=True)
    alone = flatrow.convert(tmp_path / "in", f"{tmp_path}/alone/", auto=True)
    assert cluster.flags == alone.flags and "--pivot" in alone.flags
    assert pq.read_table(tmp_path / "cluster") == pq.read_table(tmp_path / "alone")


def test_convert_keeps_a_delta_table_in_step(spark, tmp_path):
    source, flat, count = tmp_path / "in", tmp_path / "flat", 5000
    start = header({"id": "long", "v": array_of("long"), "p": "date"}, ["p"], ["deletionVectors"])
    file = {"partitionValues": {"p": "2024-01-31"}}

    def convert():
        flatrow.spark.convert(spark, source, flat, format="delta", split_bytes=20_000)
        return sorted(read(flat)["id"].to_pylist()), version(flat)

    commit(source, 0, *start)
    assert convert() == ([], 0)
    data = pa.table({"id": range(count), "v": [[it] for it in range(count)]})
    pq.write_table(data, source / "a.parquet", row_group_size=1000)
    commit(source, 1, add("a.parquet", **file))
    assert convert() == (list(range(count)), 1) and len(live_files(flat)) > 1
    vector = deletion(source, {0, count - 1})
    commit(source, 2, add("a.parquet", "remove"), add("a.parquet", deletionVector=vector, **file))
    assert convert() == convert() == (list(range(1, count - 1)), 2)
    assert spark.read.parquet(*live_files(flat)).dtypes[-1] == ("p", "date")


def test_convert_flattens_the_variant_that_spark_writes(spark, tmp_path):
    documents = """VALUES ('{"a": 1.5, "l": [1, 2]}'), ('{"a": 2, "s": "x"}') AS t(text)"""
    spark.sql(f"SELECT parse_json(text) v FROM {documents}").write.parquet(str(tmp_path / "in"))
    flatrow.spark.convert(spark, tmp_path / "in", tmp_path / "flat", format="delta")
    assert rows(tmp_path / "flat") == [(1.5, 1, None), (1.5, 2, None), (2, None, "x")]


def test_convert_finds_the_members_of_an_archive_again(spark, tmp_path):
    (tmp_path / "in").mkdir()
    for number in range(3):
        (tmp_path / f"in/{number}.csv").write_text(f"n\n{number}\n")
    archive = shutil.make_archive(tmp_path / "all", "gztar", tmp_path / "in")
    flatrow.spark.convert(spark, archive, tmp_path / "flat")
    assert pq.read_table(tmp_path / "flat")["n"].to_pylist() == [0, 1, 2]


def test_a_large_ndjson_file_is_converted_in_parts_only_when_asked(spark, tmp_path):
    source = tmp_path / "feed.ndjson"
    source.write_text("".join(f'{{"id":{n}}}\n' for n in range(5000)) + '{"late":"x"}')

    for name, split in ("whole", False), ("parts", True):
        flatrow.spark.convert(
            spark, source, tmp_path / name, split_bytes=20_000, split_ndjson=split
        )

    assert [file.name for file in (tmp_path / "whole").glob("*.parquet")] == ["feed.parquet"]
    assert len(list((tmp_path / "parts").glob("feed-part*.parquet"))) == 3
    assert pq.read_table(tmp_path / "parts") == pq.read_table(tmp_path / "whole")


def test_spark_reads_every_row_group_of_a_file_whose_last_column_came_late(spark, tmp_path):
    source, output, count = tmp_path / "feed.ndjson", tmp_path / "out.parquet", 600_000
    source.write_text("".join(f'{{"id":{n * 7919}}}\n' for n in range(count)) + '{"late":"x"}')
    flatrow.convert(source, output, threads=2)
    first, second = (pq.read_metadata(output).row_group(group) for group in (0, 1))
    assert first.column(1).data_page_offset > second.column(0).data_page_offset

    spark.conf.set("spark.sql.files.maxPartitionBytes", "500000")
    try:
        [counts] = spark.read.parquet(str(output)).selectExpr("count(id)", "count(late)").collect()
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")
    assert tuple(counts) == (count, 1)


def test_a_dataframes_variant_never_comes_out_as_bytes(spark):
    frame = spark.sql("""SELECT 1 AS id, array(parse_json('{"a":1}')) AS v""")
    assert flatrow.flatten(frame.toArrow()).to_pylist() == [{"id": 1, "v_a": 1}]
    with pytest.raises(flatrow.OptionError, match="VARIANT in v "):
        flatrow.spark.flatten(frame)
    assert flatrow.spark.flatten(frame, json="v").collect() == [(1, '[{"a":1}]')]
    assert flatrow.spark.flatten(frame, select="id").collect() == [(1,)]


@pytest.mark.filterwarnings("ignore::flatrow.FlatrowWarning")
def test_a_delta_table_gets_all_parts_of_an_input_or_none(spark, tmp_path):
    options = {"split_bytes": 1, "format": "delta", "cast": {"id": "int64"}, "keep_going": True}
    for values in (["1", "2", "3"], ["2", "x", "4"]):
        pq.write_table(pa.table({"id": values}), tmp_path / "a.parquet", row_group_size=1)
        flatrow.spark.convert(spark, tmp_path / "a.parquet", tmp_path / "flat", **options)
        assert sorted(read(tmp_path / "flat")["id"].to_pylist()) == [1, 2, 3]
