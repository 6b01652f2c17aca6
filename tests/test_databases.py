"""Tables in SQLite and in a PostgreSQL server of the tests' own."""

import datetime as dt
import itertools
import json
import math
import sqlite3
import uuid
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import psycopg
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import flatrow as package
from postgres_server import PASSWORD

NUMBERS = itertools.count()
ORDER = {"id": 1, "lines": [{"sku": "a", "tags": ["x", "y"]}, {"sku": "b", "tags": ["z"]}]}
JOINED = """SELECT id, sku, value FROM main JOIN lines ON lines._parent_row = main._row
    JOIN lines_tags ON lines_tags._parent_row = lines._row ORDER BY 1, 2, 3"""


@pytest.fixture
def server(postgres_server):
    return postgres_server


class Database:
    def __init__(self, flatrow, folder, address, connect):
        self.flatrow, self.folder, self.address, self.connect = flatrow, folder, address, connect

    def load(self, verb, data, *flags, status=0):
        if isinstance(data, pa.Table):
            pq.write_table(data, self.folder / "in")
        else:
            (self.folder / "in").write_text("\n".join(map(json.dumps, data)))
        return self.flatrow(verb, "in", "-o", self.address, *flags, status=status).stderr

    def run(self, sql):
        connection = self.connect()
        try:
            cursor = connection.execute(sql)
            self.names = [column[0] for column in cursor.description or []]
            return cursor.fetchall() if self.names else None
        finally:
            connection.commit()
            connection.close()


@pytest.fixture
def sqlite(flatrow, tmp_path):
    def connect():
        connection = sqlite3.connect(tmp_path / "out.sqlite")
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    return Database(flatrow, tmp_path, "out.sqlite", connect)


@pytest.fixture
def postgres(flatrow, tmp_path, server):
    name = f"test{next(NUMBERS)}"
    with psycopg.connect(server.url("postgres"), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return Database(flatrow, tmp_path, server.url(name), lambda: psycopg.connect(server.url(name)))


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    return request.getfixturevalue(request.param)


def test_tables_have_their_keys(database):
    database.load("tables", [ORDER])
    assert database.run(JOINED) == [(1, "a", "x"), (1, "a", "y"), (1, "b", "z")]
    for values in ("0, 0", "9, 9"):
        with pytest.raises((sqlite3.IntegrityError, psycopg.IntegrityError)):
            database.run(f"INSERT INTO lines (_row, _parent_row) VALUES ({values})")


def test_append_counts_keys_on_and_adds_columns_and_tables(database):
    database.load("tables", [ORDER])
    assert "--if-exists" in database.load("tables", [ORDER], status=1)
    later = {"id": 2, "new": True, "more": [5], "lines": [{"sku": "c", "tags": ["w"]}]}
    assert "new columns: new" in database.load("tables", [later], "--if-exists", "append")
    assert database.run(JOINED)[2:] == [(1, "b", "z"), (2, "c", "w")]
    assert database.run("SELECT _row, new FROM main ORDER BY 1") == [(0, None), (1, True)]
    assert database.run("SELECT _parent_row, value FROM more") == [(1, 5)]


def test_replace_drops_the_linked_tables_and_no_other(database):
    database.load("tables", [ORDER])
    database.load("flatten", [{"n": 1}], "--table", "other")
    assert "lines_tags" in database.load("tables", [{"id": 2}], "--if-exists", "replace")
    assert database.run("SELECT id, n FROM main, other") == [(2, 1)]
    with pytest.raises((sqlite3.OperationalError, psycopg.ProgrammingError)):
        database.run("SELECT * FROM lines")


@pytest.mark.parametrize("how", ["replace", "append"])
def test_a_failure_changes_nothing(database, how):
    database.load("tables", [ORDER])
    records = [ORDER | {"n": "1"}] * 40_000 + [{"n": "x"}]
    database.load("tables", records, "--if-exists", how, "--cast", "n=int64", status=1)
    assert database.run("SELECT * FROM main") == [(0, 1)]


def test_a_late_type_starts_again_without_doubling_rows(database):
    database.load("flatten", [{"n": 0.5}])
    records = [{"n": 1, "text": "x" * 100}] * 30_000 + [{"n": 2.5}]
    database.load("flatten", records, "--if-exists", "append")
    assert database.run("SELECT count(*), sum(n) FROM main") == [(30_002, 30_003)]


def test_names_are_never_run(database):
    names = [
        'a"); DROP TABLE main; --',
        "select",
        "",
        "nul\0",
        "xmin",
        "é" * 40 + "1",
        "é" * 40 + "2",
    ]
    record = {name: number for number, name in enumerate(names)}
    database.load("tables", [record | {'t"; DROP TABLE main; --': [1]}])
    database.load("tables", [dict(reversed(record.items()))], "--if-exists", "append")
    assert [row[1:] for row in database.run("SELECT * FROM main")] == [tuple(range(7))] * 2
    assert database.names[1:3] == names[:2]


@pytest.mark.parametrize(
    ("declared", "value"),
    [("bigint", "007"), ("double precision", 2**53 + 1), ("numeric", "1e3")],
)
def test_append_refuses_what_a_column_would_change(database, declared, value):
    database.run(f"CREATE TABLE main (a {declared})")
    assert "a holds" in database.load("flatten", [{"a": value}], "--if-exists", "append", status=1)
    database.load("flatten", [{"a": None}], "--if-exists", "append")
    assert database.run("SELECT * FROM main") == [(None,)]


def test_append_refuses_a_table_that_is_linked_otherwise(database):
    database.load("flatten", [{"id": 1}])
    assert "not linked" in database.load("tables", [ORDER], "--if-exists", "append", status=1)


def test_replace_leaves_the_child_of_another_table(database):
    database.load("tables", [{"tags": ["a"]}], "--table", "shop_eu")
    flags = ["--table", "shop", "--if-exists", "replace"]
    assert "not linked" in database.load("tables", [{"eu": {"tags": ["b"]}}], *flags, status=1)
    assert database.run("SELECT value FROM shop_eu_tags") == [("a",)]


def test_replace_leaves_no_key_of_the_users_pointing_elsewhere(database):
    database.load("tables", [ORDER])
    database.run("CREATE TABLE notes (about bigint REFERENCES main (_row))")
    assert "notes" in database.load("tables", [ORDER], "--if-exists", "replace", status=1)


def test_append_refuses_names_that_depend_on_the_data(database):
    database.load("flatten", [{"a": {"b": 1}}])
    later = [{"a": {"b": 2}, "a_b": 3}]
    assert "--rename" in database.load("flatten", later, "--if-exists", "append", status=2)
    database.load("flatten", later, "--if-exists", "append", "--rename", "a_b=flat")
    database.load("flatten", [], "--if-exists", "append")
    assert database.run("SELECT * FROM main") == [(1, None), (2, 3)]


def test_sqlite_gives_no_new_row_the_children_of_a_deleted_one(sqlite):
    sqlite.load("tables", [ORDER])
    with sqlite3.connect(sqlite.folder / "out.sqlite") as unchecked:
        unchecked.execute("DELETE FROM main")
    sqlite.load("tables", [{"id": 2}], "--if-exists", "append")
    assert sqlite.run(JOINED) == []


def test_postgres_jobs_at_once_take_turns(postgres, flatrow):
    (postgres.folder / "in").write_text(json.dumps(ORDER))
    job = ["tables", "in", "-o", postgres.address, "--if-exists", "append"]
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda _: flatrow(*job), range(4)))
    assert len(postgres.run(JOINED)) == 12


def test_postgres_enums_and_domains(postgres):
    postgres.run("CREATE TYPE mood AS ENUM ('ok'); CREATE DOMAIN code AS varchar(2)")
    postgres.run("CREATE TABLE main (a mood, b code)")
    postgres.load("flatten", [{"a": "ok", "b": "xy"}], "--if-exists", "append")
    postgres.load("flatten", [{"b": "xy "}], "--if-exists", "append", status=1)
    assert postgres.run("SELECT * FROM main") == [("ok", "xy")]


@pytest.mark.parametrize(
    "spelled", ["postgres:/u:{}@h/d", "host=h password={}", "jdbc:postgresql://h?password={}"]
)
def test_another_spelling_of_a_server_is_no_folder(flatrow, tmp_path, spelled):
    (tmp_path / "in.json").write_text('{"n":1}')
    assert (
        "hunter2"
        not in flatrow("tables", "in.json", "-o", spelled.format("hunter2"), status=2).stderr
    )
    assert [file.name for file in tmp_path.iterdir()] == ["in.json"]


def test_too_many_columns(database):
    record = dict.fromkeys(map(str, range(2001)), 0)
    assert "2001 columns" in database.load("flatten", [record], status=1)


def test_sqlite_keeps_what_it_would_round(sqlite):
    exact = [Decimal("0.10"), Decimal("12345678901234567890.01")]
    table = pa.table(
        {"f": [math.nan, -math.inf], "d": exact, "b": [b"\0", b""], "t": ["\0a", "007"]}
    )
    assert "NaN" in sqlite.load("flatten", table)
    assert sqlite.run("SELECT * FROM main") == [
        ("NaN", "0.10", b"\0", "\0a"),
        (-math.inf, str(exact[1]), b"", "007"),
    ]


def test_sqlite_files(flatrow, tmp_path):
    (tmp_path / "in.json").write_text('{"n":"x"}')
    flatrow("flatten", "in.json", "-o", "out.sqlite", "--cast", "n=int64", status=1)
    assert [file.name for file in tmp_path.iterdir()] == ["in.json"]
    (tmp_path / "out.sqlite").write_text("a letter, and no database")
    flatrow("flatten", "in.json", "-o", "out.sqlite", "--if-exists", "replace", status=1)
    assert (tmp_path / "out.sqlite").read_text() == "a letter, and no database"
    flatrow("flatten", "in.json", "-o", "each/", "--format", "sqlite")
    assert sqlite3.connect(tmp_path / "each/in.sqlite").execute(
        "SELECT n FROM main"
    ).fetchall() == [("x",)]


def test_postgres_types(postgres):
    moment = dt.datetime(1969, 5, 1, 1, 2, 3, 4, dt.UTC)
    columns = {
        "bool": pa.array([True]),
        "int2": pa.array([-5], pa.int8()),
        "int4": pa.array([2**31 - 1], pa.int32()),
        "int8": pa.array([-(2**63)]),
        "float4": pa.array([1.5], pa.float32()),
        "float8": pa.array([0.1]),
        "numeric": pa.array([2**64 - 1], pa.uint64()),
        "date": pa.array([dt.date(1, 1, 1)]),
        "time": pa.array([dt.time(23, 59, 59, 999_999)]),
        "timestamp": pa.array([moment.replace(tzinfo=None)]),
        "timestamptz": pa.array([moment]),
        "bytea": pa.array([b"\0\xff"]),
        "uuid": pa.array([uuid.UUID(int=7).bytes], pa.uuid()),
        "json": pa.array([[1, None]]),
        "text": pa.array(["\\N\t\n😀"]).dictionary_encode(),
    }
    table = pa.table(columns)
    postgres.load("flatten", table, "--no-explode")
    assert postgres.run("SELECT * FROM main") == [tuple(table.to_pylist()[0].values())]
    declared = (
        "SELECT column_name, udt_name FROM information_schema.columns WHERE table_name = 'main'"
    )
    assert dict(postgres.run(declared)) == {name: name for name in columns}


def test_postgres_numeric(postgres):
    values = [0.0, 1e-300, -1.5e300, 10000.0, 0.0001, 12345.6789, -0.05, 99990000.5]
    postgres.run("CREATE TABLE main (a numeric)")
    postgres.load("flatten", [{"a": value} for value in values], "--if-exists", "append")
    assert postgres.run("SELECT a FROM main") == [(Decimal(str(value)),) for value in values]


@pytest.mark.parametrize(
    ("declared", "values"),
    [
        ("text", pa.array(["a\0"])),
        ("varchar(2)", pa.array(["ab "])),
        ("numeric(5,1)", pa.array([Decimal("0.25")])),
        ("real", pa.array([0.1])),
        ("json", pa.array(["123"])),
        ("bigint", pa.array([1.5])),
        ("smallint", pa.array([2**15])),
        ("timestamp", pa.array([1], pa.timestamp("ns"))),
        ("timestamp(0)", pa.array([1], pa.timestamp("ms"))),
        ("timestamptz", pa.array([1], pa.timestamp("ms"))),
    ],
)
def test_postgres_refuses_what_it_would_change(postgres, declared, values):
    postgres.run(f"CREATE TABLE main (a {declared})")
    notes = postgres.load("flatten", pa.table({"a": values}), "--if-exists", "append", status=1)
    assert "a holds" in notes


def test_postgres_schema_and_prefix(postgres):
    assert "no schema raw" in postgres.load("tables", [ORDER], "--table", "raw.shop", status=1)
    postgres.run("CREATE SCHEMA raw")
    postgres.load("tables", [ORDER], "--table", "raw.shop")
    assert postgres.run("SELECT count(*) FROM raw.shop_lines") == [(2,)]


def test_postgres_from_python_and_sql(postgres, flatrow):
    package.tables([ORDER], postgres.address)
    package.convert([ORDER], postgres.address, table="flat", if_exists="replace")
    flatrow("sql", "SELECT 2 AS n", "-o", postgres.address, "--table", "query")
    assert postgres.run("SELECT count(*), max(n) FROM lines, flat, query") == [(6, 2)]


def test_postgres_logins(flatrow, tmp_path, server):
    (tmp_path / "in.json").write_text('{"n":1}')
    job = ["flatten", "in.json", "--if-exists", "replace", "-o"]
    place = server.variables() | {"PGPASSWORD": ""}
    flatrow(*job, "postgres://", env=place, status=1)
    flatrow(*job, "postgres://", env=place | {"PGPASSWORD": PASSWORD})
    (tmp_path / ".pgpass").write_text(f"other:*:*:*:wrong\n127.0.0.1:*:*:dummy:{PASSWORD}\n")
    (tmp_path / ".pgpass").chmod(0o600)
    flatrow(*job, "postgresql://", env=place)


def test_postgres_tls(flatrow, tmp_path, server):
    (tmp_path / "in.json").write_text('{"n":1}')
    job = ["flatten", "in.json", "--if-exists", "replace", "-o"]
    url, trusted = server.url("postgres"), {"PGSSLROOTCERT": str(server.certificate)}
    flatrow(*job, f"{url}?sslmode=require")
    flatrow(*job, f"{url}?sslmode=verify-full", env=trusted)
    assert "certificate" in flatrow(*job, f"{url}?sslmode=verify-full", status=1).stderr
    misnamed = f"{url}?hostaddr=127.0.0.1&host=other.invalid&sslmode=verify-"
    flatrow(*job, f"{misnamed}ca", env=trusted)
    assert "certificate" in flatrow(*job, f"{misnamed}full", env=trusted, status=1).stderr


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("dummy:hunter2@{}/postgres", 1),
        ("dummy@{}/postgres?password=hunter2", 1),
        ("dummy:a@hunter2@{}/postgres", 2),
        ("dummy:1/hunter2@{}/postgres", 2),
        ("dummy:1?hunter2@{}/postgres", 2),
        ("dummy@{}/postgres?password=a&hunter2", 2),
    ],
)
def test_no_password_reaches_a_message(flatrow, tmp_path, server, url, status):
    (tmp_path / "in.json").write_text('{"n":1}')
    url = "postgres://" + url.format(f"127.0.0.1:{server.port}")
    runs = [flatrow(verb, "in.json", "-o", url, status=status) for verb in ("flatten", "tables")]
    runs += [flatrow("flatten", url, status=2), flatrow("sql", "SELECT 1 AS n", url, status=2)]
    assert [run.stderr for run in runs if "hunter2" in run.stderr] == []
