"""Lists that stay in their row, and `auto`, on others' files, in folders and from Python."""

import datetime as dt
import json
import shlex

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import flatrow as library
from conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::flatrow.FlatrowWarning")

RECORDS = [
    {
        "id": 1,
        "tags": ["a", "b"],
        "p": [1.5, 2.5],
        "kv": [{"key": "env", "value": "prod"}, {"key": "app", "value": "web"}],
        "by": [{"n": "x"}, {"n": "y"}],
        "h": {"t": [1, 2], "v": [7, 8]},
    },
    {
        "id": 2,
        "tags": [],
        "p": [3.5, 4.5],
        "kv": [{"key": "tier", "value": "1"}],
        "by": [],
        "h": {"t": [3], "v": [9]},
    },
]
OPTIONS = {"join": "tags", "spread": {"p": None}, "pivot": "kv", "first": "by", "zip": "h"}
FLAT = {
    "id": [1, 1, 2],
    "tags": ["a; b", "a; b", None],
    "p_0": [1.5, 1.5, 3.5],
    "p_1": [2.5, 2.5, 4.5],
    "kv_env": ["prod", "prod", None],
    "kv_app": ["web", "web", None],
    "kv_tier": [None, None, "1"],
    "by_n": ["x", "x", None],
    "h_t": [1, 2, 3],
    "h_v": [7, 8, 9],
}


def columns(result):
    is_pandas = isinstance(result, pd.DataFrame)
    return (pa.Table.from_pandas(result) if is_pandas else pa.table(result)).to_pydict()


def write(path, *records):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(json.dumps(record) + "\n" for record in records))


@pytest.mark.parametrize("kind", [list, pa.Table.from_pylist, pl.DataFrame, pd.DataFrame])
def test_every_kind_of_data_takes_the_same_options(kind):
    assert columns(library.flatten(kind(RECORDS), **OPTIONS)) == FLAT


@pytest.mark.parametrize("writer", ["pyarrow", "polars", "duckdb"])
def test_other_programs_parquet(tmp_path, writer):
    table, path = pa.Table.from_pylist(RECORDS), tmp_path / "in.parquet"
    if writer == "pyarrow":
        pq.write_table(table, path, row_group_size=1)
    elif writer == "polars":
        pl.DataFrame(table).write_parquet(path)
    else:
        query = "SELECT * REPLACE (map_from_entries(kv) AS kv) FROM t"
        duckdb.from_arrow(table).query("t", query).write_parquet(str(path))
    library.convert(path, tmp_path / "out.parquet", **OPTIONS)
    assert pq.read_table(tmp_path / "out.parquet").to_pydict() == FLAT
    assert columns(library.flatten(path, pivot="kv", select="kv.app")) == {"kv_app": ["web", None]}


def test_values_of_rules_in_every_spelling():
    data = [{"p": [1, 2], "t": ["a", "b"], "m": [{"what": "x", "v": 3}]}]
    expected = {"p_lo": [1], "p_hi": [2], "t": ["a|b"], "m_x": [3]}
    mappings = {"spread": {"p": ("lo", "hi")}, "join": {"t": "|"}, "pivot": {"m": "what"}}
    assert columns(library.flatten(data, **mappings)) == expected
    assert (
        columns(library.flatten(data, spread="p=lo,hi", join=["t=|"], pivot="m=what")) == expected
    )


def test_zipped_lists_are_one_linked_table():
    linked = library.tables(pa.Table.from_pylist(RECORDS), **OPTIONS)
    assert list(linked) == ["main", "h"]
    assert linked["h"].select(["_parent_row", "t", "v"]).to_pydict() == {
        "_parent_row": [0, 0, 1],
        "t": [1, 2, 3],
        "v": [7, 8, 9],
    }


def test_a_saved_schema_pins_the_keys_and_dates_of_parquet(flatrow, tmp_path):
    def save(name, *rows):
        rows = [{"on": on, "kv": [{"key": key, "value": 1}]} for on, key in rows]
        pq.write_table(pa.Table.from_pylist(rows), tmp_path / name)

    save("a.parquet", ("2024-01-31", "x"), ("2024-02-01", "y"))
    save("b.parquet", ("2024-03-01", "y"), ("2024-03-02", "new"), ("soon", "x"))
    flags = ["--pivot", "kv", "--dates"]
    saved = flatrow("schema", "a.parquet", *flags, "--format", "json").stdout
    (tmp_path / "schema.json").write_text(saved)
    pinned = ["flatten", "b.parquet", *flags, "--schema", "schema.json"]
    assert "b.parquet, record 3" in flatrow(*pinned, "-o", "out.csv", status=1).stderr
    done = flatrow(*pinned, "--on-error", "skip")
    assert done.stdout == "on,kv_x,kv_y\n2024-03-01,,1\n" and "skipped 2" in done.stderr


@pytest.mark.parametrize("kind", ["json", "parquet"])
def test_a_folder_gains_keys_and_columns_after_the_known_ones(flatrow, tmp_path, kind):
    for name, keys in ("b", ["x"]), ("a", ["y", "x"]):
        record = {"kv": [{"key": key, "value": name} for key in keys], "p": keys}
        write(tmp_path / "in" / f"{name}.{kind}", record)
        if kind == "parquet":
            pq.write_table(pa.Table.from_pylist([record]), tmp_path / "in" / f"{name}.{kind}")
        flatrow("flatten", "in", "-o", "out/", "--pivot", "kv", "--spread", "p")
    assert flatrow("flatten", "out").stdout == "kv_x,kv_y,p_0,p_1\na,a,y,x\nb,,x,\n"
    assert pq.read_schema(tmp_path / "out/a.parquet") == pq.read_schema(tmp_path / "out/b.parquet")


def test_a_folder_keeps_the_first_choices(flatrow, tmp_path):
    write(tmp_path / "in/a.json", {"page": 1, "items": [{"n": 1}, {"n": 2}]})
    flags = "--records items --no-explode"
    assert flags in flatrow("in", "-o", "out/").stderr
    others = [{"m": number} for number in range(50)]
    write(tmp_path / "in/b.json", {"page": 2, "items": [{"n": 3}], "others": others})
    assert "--records others" in flatrow("in").stderr

    later = flatrow("in", "-o", "out/").stderr

    assert flags in later and "1 file up to date" in later
    assert flatrow("flatten", "out").stdout == "n\n1\n2\n3\n"
    assert (
        "2 files up to date" in flatrow("flatten", "in", "-o", "out/", *shlex.split(flags)).stderr
    )


def test_the_chosen_flags_are_data(tmp_path):
    source, flags = (
        ROOT / "testdata/articles.json",
        ["--records", "items", "--no-explode", "--dates"],
    )
    assert library.convert(source, tmp_path / "out.parquet", auto=True).flags == flags
    assert library.flatten(source, auto=True).flags == flags
    assert library.convert(source, tmp_path / "out.parquet").flags == []


@pytest.mark.parametrize("kind", [pa.Table.from_pylist, pl.DataFrame, pd.DataFrame])
def test_auto_on_a_table_in_memory(kind):
    kept = ("id", "tags", "p", "kv")
    records = [{key: record[key] for key in kept} | {"on": "2024-01-31"} for record in RECORDS]
    flat = columns(library.flatten(kind(records), auto=True))
    assert list(flat) == ["id", "tags", "p_0", "p_1", "kv_env", "kv_app", "kv_tier", "on"]
    assert flat["tags"] == [["a", "b"], []] and flat["on"] == [dt.date(2024, 1, 31)] * 2


def test_a_word_near_a_verb_is_a_slip_unless_it_is_an_input(flatrow, tmp_path):
    assert "did you mean `flatrow flatten`" in flatrow("flaten", "in.json", status=2).stderr
    write(tmp_path / "table", {"a": 1})
    assert flatrow("table").stdout == flatrow("--threads", 1, "table", "--auto").stdout == "a\n1\n"


def test_long_safe_names_depend_on_their_own_path_alone():
    long = "Ü" * 40
    records = [{long: {"a" * 70 + end: 1 for end in ends}} for ends in (["x"], ["w", "x", "X"])]
    alone, among = (library.schema([record], safe_names=True).columns for record in records)
    assert alone[0] == among[1] and len(set(among)) == 3
    assert all(len(name.encode()) <= 63 and name == name.lower() for name in among)


def test_statistics_count_within_each_list():
    records = [{"l": [{"a": "x"}, {}, {}]}, {"l": []}, {"l": [{"a": ""}]}, {}]
    lines = [line.split() for line in str(library.schema(records, stats=True)).splitlines()]
    assert " ".join(lines[1][5:]) == "75% [0 to 3, mean 1.3]"
    assert lines[2][1:] == ["a", "string", "50%", '"x"', "->", "l_a"]


def test_a_meta_column_stays_itself_when_a_record_gains_its_name(flatrow, tmp_path):
    command = ["flatten", "in", "-o", "out/", "--records", "r", "--meta", "p"]
    write(tmp_path / "in/a.json", {"r": [{"x": 1}], "p": "first"})
    flatrow(*command)
    (tmp_path / "in/a.json").unlink()
    write(tmp_path / "in/b.json", {"r": [{"x": 2, "p": "own"}], "p": "second"})
    flatrow(*command)
    assert flatrow("flatten", "out").stdout == "x,p_2,p\n1,,first\n2,own,second\n"


def test_a_folder_stores_no_choice_that_later_lists_would_outgrow(flatrow, tmp_path):
    write(tmp_path / "in/a.json", {"page": 1, "items": []})
    flatrow("in", "-o", "out/")
    write(tmp_path / "in/b.json", {"items": [{"t": ["a"], "p": [1, 2]}, {"t": [], "p": [3, 4]}]})
    assert "--records items" in flatrow("in", "-o", "out/").stderr
    write(tmp_path / "in/c.json", {"items": [{"t": ["b", "c"], "p": [5, 6, 7]}]})
    flatrow("in", "-o", "out/")
    assert pq.read_table(tmp_path / "out").select(["t", "p_2"]).to_pydict() == {
        "t": [["a"], [], ["b", "c"]],
        "p_2": [None, None, 7],
    }
