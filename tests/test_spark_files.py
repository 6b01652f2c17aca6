"""What Spark's Parquet files mean reaches the output, or a notice says that it does not."""

import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_session import spark_session

NOON = datetime.datetime(2024, 1, 31, 12, tzinfo=datetime.UTC)
INSTANT = "TIMESTAMP '2024-01-31 12:00:00Z'"
LEGACY = {"datetimeRebaseModeInWrite": "LEGACY", "int96RebaseModeInWrite": "LEGACY"}
MICROS = {"outputTimestampType": "TIMESTAMP_MICROS"}

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    """A session away from UTC, so that a lost zone shifts the time."""
    settings = {"spark.sql.session.timeZone": "America/New_York"}
    with spark_session("local[1]", tmp_path_factory.mktemp("spark"), settings) as session:
        yield session


@pytest.fixture
def write(spark, tmp_path):
    """Has Spark write one row to the folder `in`, with these Parquet settings."""

    def run(columns, **settings):
        for key, value in settings.items():
            spark.conf.set(f"spark.sql.parquet.{key}", value)
        spark.sql(f"SELECT {columns}").write.parquet(str(tmp_path / "in"))
        for key in settings:
            spark.conf.unset(f"spark.sql.parquet.{key}")

    return run


def test_int96_is_the_same_instant_to_spark_at_any_depth(flatrow, spark, write, tmp_path):
    write(
        f"{INSTANT} t, array(struct({INSTANT} t)) l, map('k', {INSTANT}) m, "
        "TIMESTAMP_NTZ '2024-01-31 12:00:00' local"
    )
    [part] = (tmp_path / "in").glob("*.parquet")
    assert pq.read_metadata(part).schema.column(0).physical_type == "INT96"
    before = spark.read.parquet(str(part))
    flatrow("flatten", "in", "-o", "flat.parquet", "--siblings", "zip")
    after = spark.read.parquet(str(tmp_path / "flat.parquet")).drop("m_key")
    assert [kind for _, kind in after.dtypes] == ["timestamp"] * 3 + ["timestamp_ntz"]
    assert tuple(after.first()) == tuple(before.selectExpr("t", "l[0].t", "m.k", "local").first())
    flatrow("flatten", "in", "-o", "nested.parquet", "--max-depth", 0)
    after = spark.read.parquet(str(tmp_path / "nested.parquet"))
    assert (after.dtypes, after.collect()) == (before.dtypes, before.collect())


def test_int96_merges_with_instants_and_sql_reads_it(flatrow, write, tmp_path):
    write(f"{INSTANT} t")
    pq.write_table(pa.table({"t": [NOON]}), tmp_path / "utc.parquet")
    assert flatrow("flatten", "in", "utc.parquet").stdout == "t\n" + "2024-01-31T12:00:00Z\n" * 2
    query = "SELECT t FROM OPENROWSET(BULK 'in/*.parquet', FORMAT='Parquet') WITH (t datetime2) r"
    assert flatrow("sql", query).stdout == "t\n2024-01-31T12:00:00\n"


@pytest.mark.parametrize(
    "value, settings",
    [
        ("DATE '1500-06-15'", LEGACY),
        ("array(named_struct('day', DATE '1500-06-15'))", LEGACY),
        ("TIMESTAMP '1500-06-15 12:00:00'", LEGACY),
        ("TIMESTAMP '1850-06-15 12:00:00'", LEGACY | MICROS),
    ],
    ids=["date", "nested", "int96", "micros"],
)
def test_the_legacy_calendar_gets_a_notice(flatrow, write, value, settings):
    write(f"{value} ancient, DATE '2024-01-31' recent", **settings)
    for output in ["out.parquet", "out/"]:
        notices = flatrow("flatten", "in", "-o", output).stderr
        assert "legacy calendar" in notices and "ancient" in notices and "recent" not in notices
    assert "calendar" not in flatrow("flatten", "in", "--select", "recent").stderr


def test_the_corrected_calendar_is_kept(flatrow, write):
    write("DATE '1500-06-15' d, TIMESTAMP '1500-06-15 12:00:00Z' t")
    done = flatrow("flatten", "in")
    assert done.stdout == "d,t\n1500-06-15,1500-06-15T12:00:00Z\n" and "calendar" not in done.stderr


def test_intervals_get_a_notice_of_their_unit(flatrow, write):
    write(
        "INTERVAL '1-2' YEAR TO MONTH age, array(INTERVAL '1' MINUTE) waits, "
        "map('k', INTERVAL '2' YEAR) terms"
    )
    done = flatrow("flatten", "in", "--siblings", "zip")
    assert done.stdout.split()[1] == "14,60000000,k,24"
    [months] = (line for line in done.stderr.splitlines() if "months" in line)
    [micros] = (line for line in done.stderr.splitlines() if "microseconds" in line)
    assert "age" in months and "terms.value" in months and "waits" in micros


def test_spark_reads_seconds_as_a_time_and_prunes_no_float_away(flatrow, spark, tmp_path):
    times = pa.array([NOON] * 3, pa.timestamp("s", "UTC"))
    table = pa.table({"t": times, "x": [-0.0, float("nan"), 1.0]})
    with pa.ipc.new_file(tmp_path / "in.arrow", table.schema) as writer:
        writer.write_table(table)
    flatrow("flatten", "in.arrow", "-o", "out.parquet")
    rows = spark.read.parquet(str(tmp_path / "out.parquet"))
    counts = [len(rows.where(test).collect()) for test in (f"t = {INSTANT}", "x > 5", "x <= 0")]
    assert counts == [3, 1, 1]
