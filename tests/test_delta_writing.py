"""A flat Delta table stays in step with its inputs, as deltalake reads it."""

import json
import shutil

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

import flatrow as package
from delta_tables import add, commit, header, live_files, read, rows, version
from folder_files import note, printed_ids, put

DELTA = ["-o", "flat/", "--format", "delta"]


@pytest.fixture
def flat(tmp_path):
    return tmp_path / "flat"


@pytest.fixture
def run(flatrow):
    return lambda *flags, **more: flatrow("flatten", "in", *DELTA, *flags, **more)


def append(table, **columns):
    write_deltalake(table, pa.table(columns), mode="append", schema_mode="merge")


def test_it_follows_a_nested_table_through_every_change(run, tmp_path, flat):
    nested, seen = tmp_path / "in", []

    def check(*wanted):
        for _ in range(2):
            run()
        seen.append(list(wanted))
        assert version(flat) == len(seen) - 1
        assert [rows(flat, number) for number in range(len(seen))] == seen

    append(nested, id=[1, 2], v=[[7, 8], [9]])
    check((1, 7), (1, 8), (2, 9))
    append(nested, id=[3], v=[[5]])
    check((1, 7), (1, 8), (2, 9), (3, 5))
    DeltaTable(nested).delete("id = 1")
    check((2, 9), (3, 5))
    DeltaTable(nested).optimize.compact()
    check((2, 9), (3, 5))
    before = live_files(flat)
    append(nested, id=[4], v=[[6]], w=["x"])
    check((2, 9, None), (3, 5, None), (4, 6, "x"))
    assert before < live_files(flat)
    write_deltalake(nested, pa.table({"id": ["a"]}), mode="overwrite", schema_mode="overwrite")
    check(("a",))
    DeltaTable(nested).delete()
    check()
    append(nested, id=["b"])
    check(("b",))
    protocol = DeltaTable(flat).protocol()
    assert (protocol.min_reader_version, protocol.min_writer_version) == (1, 2)


def test_a_column_that_only_the_log_has_is_added(run, tmp_path, flat):
    put(tmp_path / "in/a.parquet", 1)
    commit(tmp_path / "in", 0, *header({"id": "long"}), add("a.parquet"))
    run()
    before = live_files(flat)
    commit(tmp_path / "in", 1, *header({"id": "long", "day": "date"}))
    run()
    assert (read(flat).column_names, live_files(flat)) == (["id", "day"], before)


def test_a_later_run_reads_only_the_new_file(run, tmp_path, flat):
    for number in range(3):
        append(tmp_path / "in", id=[number], v=[[1, 2]])
    run()
    old = list((tmp_path / "in").glob("*.parquet"))
    append(tmp_path / "in", id=[3], v=[[1]], w=[True])
    for file in old:
        file.unlink()
    assert " 1 record read" in run().stderr
    assert len(rows(flat)) == 7


def test_a_copy_of_the_input_with_new_times_is_the_same_table(flatrow, run, tmp_path, flat):
    append(tmp_path / "in", id=[1], v=[[1, 2]])
    run()
    shutil.copytree(tmp_path / "in", tmp_path / "copy", copy_function=shutil.copyfile)
    before = live_files(flat)
    append(tmp_path / "copy", id=[2], v=[[3]])
    flatrow("flatten", "copy", *DELTA)
    assert before < live_files(flat) and rows(flat) == [(1, 1), (1, 2), (2, 3)]


def test_a_table_that_moves_as_its_columns_change_is_followed(flatrow, run, tmp_path, flat):
    put(tmp_path / "in/a.parquet", {"id": 1, "old": "x"})
    commit(tmp_path / "in", 0, *header({"id": "long", "old": "string"}), add("a.parquet"))
    run()
    (tmp_path / "in").rename(tmp_path / "moved")
    commit(tmp_path / "moved", 1, *header({"id": "long"}))
    flatrow("flatten", "moved", *DELTA)
    assert rows(flat) == [(1,)]


def test_files_are_added_replaced_and_pruned(run, tmp_path, flat):
    put(tmp_path / "in/day=1/a.json", 1)
    put(tmp_path / "in/day=2/a.json", 2)
    run()
    put(tmp_path / "in/day=2/a.json", 20)
    put(tmp_path / "in/day=3/hour=5/a.json", 3)
    (tmp_path / "in/day=1/a.json").unlink()
    assert note(run(), "day=1/a.json")
    assert rows(flat) == [(1, "1", None), (20, "2", None), (3, "3", "5")]
    run("--prune")
    assert (version(flat), len(rows(flat))) == (2, 2)


def test_a_changed_type_replaces_schema_and_files_in_one_commit(flatrow, tmp_path, flat):
    for name, value in [("a", 1), ("b", 2), ("c", "x")]:
        put(tmp_path / f"{name}.json", {"v": value})
        flatrow("flatten", f"{name}.json", *DELTA)
        (tmp_path / "a.json").unlink(missing_ok=True)
    assert (rows(flat, 1), rows(flat, 2)) == ([(1,), (2,)], [("1",), ("2",), ("x",)])
    refusal = flatrow("flatten", "c.json", *DELTA, "--rename=v=w", status=2).stderr
    assert "a.json" in refusal and version(flat) == 2


def test_a_failed_job_commits_nothing_and_its_work_is_kept(run, tmp_path, flat):
    put(tmp_path / "in/a.json", {"v": "1"})
    put(tmp_path / "in/b.json", {"v": "x"})
    flags = ["--cast", "v=int64", "--threads=1"]
    run(*flags, status=1)
    [kept] = flat.glob("*.parquet")
    assert not (flat / "_delta_log").exists()
    run(*flags, "--keep-going", status=1)
    assert rows(flat) == [(1,)] and live_files(flat) == {str(kept)}


def test_checkpoints_stand_alone(run, flatrow, tmp_path, flat):
    for number in range(12):
        put(tmp_path / f"in/{number % 8}.json", *range(number + 1))
        run()
    wanted = rows(flat)
    assert json.loads((flat / "_delta_log/_last_checkpoint").read_text())["version"] == 10
    for number in range(11):
        (flat / f"_delta_log/{number:020}.json").unlink()
    assert rows(flat) == wanted and len(printed_ids(flatrow("flatten", "flat"))) == len(wanted)
    assert len(DeltaTable(flat).vacuum(0, dry_run=False, enforce_retention_duration=False)) == 4
    vacuumed = version(flat)
    run()
    assert version(flat) == vacuumed and len(list(flat.glob("_flatrow/delta/*"))) == 1


def test_another_writers_rows_and_columns_stay(run, tmp_path, flat):
    put(tmp_path / "in/a.json", 1)
    run()
    append(flat, id=[9], theirs=[True])
    put(tmp_path / "in/a.json", {"id": 10, "ours": "x"})
    assert note(run(), "another program")
    assert rows(flat) == [(10, "x", None), (9, None, True)]
    put(tmp_path / "in/a.json", {"id": "text"})
    assert "--overwrite" in run(status=2).stderr
    run("--overwrite")
    assert rows(flat) == [("text", None)]


def test_compacted_rows_are_never_doubled(run, flatrow, tmp_path, flat):
    for name, number in zip("abc", range(3), strict=True):
        put(tmp_path / f"in/{name}.json", number)
    run()
    DeltaTable(flat).optimize.compact()
    compacted = live_files(flat)
    put(tmp_path / "in/d.json", 3)
    assert not note(run(), "") and compacted < live_files(flat)
    DeltaTable(flat).optimize.compact()
    DeltaTable(flat).vacuum(0, dry_run=False, enforce_retention_duration=False)
    put(tmp_path / "in/a.json", 10)
    assert "same run" in flatrow("flatten", "in/a.json", *DELTA, status=2).stderr
    run()
    assert rows(flat) == [(1,), (10,), (2,), (3,)]


def test_rows_that_another_program_changed_are_replaced_only_when_told(run, tmp_path, flat):
    put(tmp_path / "in/a.json", 1, 2)
    run()
    DeltaTable(flat).delete("id = 1")
    put(tmp_path / "in/b.json", 3)
    run()
    put(tmp_path / "in/a.json", 1, 2, 4)
    assert "--overwrite" in run(status=2).stderr and rows(flat) == [(2,), (3,)]
    run("--overwrite")
    assert rows(flat) == [(1,), (2,), (3,), (4,)]


def test_a_table_that_is_not_ours_is_not_taken_over_in_silence(run, flatrow, tmp_path, flat):
    put(tmp_path / "in/a.json", 1)
    append(flat, other=["x"])
    assert "--overwrite" in run(status=2).stderr
    run("--overwrite")
    assert (rows(flat, 0), rows(flat)) == ([("x",)], [(1,)])
    assert "--format delta" in flatrow("flatten", "in", "-o", "flat/", status=2).stderr
    shutil.rmtree(flat / "_flatrow")
    assert "--overwrite" in run(status=2).stderr
    flatrow("flatten", "in", "-o", "plain/")
    assert (
        "new folder" in flatrow("flatten", "in", "-o", "plain", "--format=delta", status=2).stderr
    )
    assert "a folder" in flatrow("flatten", "in", "--format=delta", status=2).stderr


@pytest.mark.parametrize(
    ("alter", "word"),
    [
        (lambda it: it.add_constraint({"small": "id < 5"}), "checkConstraints"),
        (lambda it: it.set_table_properties({"delta.appendOnly": "true"}), "append-only"),
    ],
)
def test_a_tables_rules_are_not_broken(run, tmp_path, flat, alter, word):
    put(tmp_path / "in/a.json", 1)
    run()
    alter(DeltaTable(flat).alter)
    put(tmp_path / "in/a.json", 10)
    assert word in run(status=1).stderr and rows(flat) == [(1,)]


def test_nothing_is_committed_before_there_are_columns(run, tmp_path, flat):
    put(tmp_path / "in/a.json")
    run()
    assert not (flat / "_delta_log").exists()
    put(tmp_path / "in/b.json", 1)
    run()
    assert rows(flat) == [(1,)]


def test_linked_tables_are_replaced_only_if_something_changed(flatrow, tmp_path, flat):
    append(tmp_path / "in", id=[1, 2], v=[[7, 8], [9]])
    for _ in range(2):
        flatrow("tables", "in", *DELTA)
    DeltaTable(tmp_path / "in").delete("id = 1")
    flatrow("tables", "in", *DELTA)
    assert rows(flat / "v", 0) == [(0, 0, 0, 7), (1, 0, 1, 8), (2, 1, 0, 9)]
    assert (rows(flat / "main"), rows(flat / "v")) == ([(0, 2)], [(0, 0, 0, 9)])
    assert version(flat / "main") == version(flat / "v") == 1
    append(tmp_path / "other/v", id=[1])
    assert (
        "did not write" in flatrow("tables", "in", "-o", "other", "--format=delta", status=2).stderr
    )


def test_linked_tables_follow_what_is_gone_or_was_edited(flatrow, tmp_path, flat):
    append(tmp_path / "in", id=[1], v=[[7]])
    flatrow("tables", "in", *DELTA)
    DeltaTable(flat / "v").delete()
    assert note(flatrow("tables", "in", *DELTA), "another program")
    for file in flat.glob("main/*.parquet"):
        file.unlink()
    flatrow("tables", "in", *DELTA)
    assert (rows(flat / "main"), rows(flat / "v")) == ([(0, 1)], [(0, 0, 0, 7)])
    append(flat / "theirs", id=[5])
    assert note(flatrow("tables", "in", *DELTA, "--exclude=v"), "now empty")
    assert (rows(flat / "v"), rows(flat / "theirs")) == ([], [(5,)])
    assert "up to date" in flatrow("tables", "in", *DELTA, "--exclude=v").stderr


def test_a_link_to_a_rebuilt_table_replaces_its_rows(run, tmp_path, flat):
    for number in range(2):
        append(tmp_path / f"v{number}", id=[number])
        (tmp_path / "in").unlink(missing_ok=True)
        (tmp_path / "in").symlink_to(f"v{number}")
        assert f"version {number} committed" in run().stderr
        assert rows(flat) == [(number,)]


def test_a_table_in_another_place_is_never_mixed_up_in_silence(flatrow, run, tmp_path, flat):
    append(tmp_path / "in", id=[1])
    shutil.copytree(tmp_path / "in", tmp_path / "copy")
    append(tmp_path / "in", id=[2])
    run()
    assert note(flatrow("flatten", "copy", *DELTA), "table id") and rows(flat) == [(1,)]
    shutil.rmtree(tmp_path / "copy")
    append(tmp_path / "other", id=[1])
    assert note(flatrow("flatten", "other", *DELTA), "input is gone")


def test_an_input_that_has_lost_its_log_is_refused(run, tmp_path, flat):
    append(tmp_path / "in", id=[1, 2])
    DeltaTable(tmp_path / "in").delete("id = 1")
    run()
    shutil.rmtree(tmp_path / "in/_delta_log")
    assert "restore the log" in run(status=2).stderr and rows(flat) == [(2,)]


def test_no_part_of_a_version_that_replaces_rows_is_committed(run, tmp_path, flat):
    append(tmp_path / "in", id=[1, 2])
    run()
    before = set(tmp_path.glob("in/*.parquet"))
    DeltaTable(tmp_path / "in").delete("id = 1")
    (set(tmp_path.glob("in/*.parquet")) - before).pop().write_text("cut")
    assert "nothing is committed" in run("--keep-going", status=1).stderr
    assert rows(flat) == [(1,), (2,)]


def test_files_that_another_program_took_out_come_back_with_a_notice(run, tmp_path, flat):
    put(tmp_path / "in/a.json", 1)
    run()
    DeltaTable(flat).delete()
    assert note(run(), "in/a.json") and rows(flat) == [(1,)]


def test_copies_that_were_named_together_stay_apart(run, flatrow, tmp_path, flat):
    append(tmp_path / "in/a", id=[1])
    shutil.copytree(tmp_path / "in/a", tmp_path / "in/b")
    append(tmp_path / "in/b", id=[2], more=[True])
    run()
    flatrow("flatten", "in/a", *DELTA)
    run()
    assert (rows(flat), version(flat)) == ([(1, None), (1, None), (2, True)], 0)


def test_a_shallow_clone_is_a_table_of_its_own(run, flatrow, tmp_path, flat):
    append(tmp_path / "in/source", id=[1])
    file = next(tmp_path.glob("in/source/*.parquet")).as_uri()
    commit(tmp_path / "in/clone", 0, *header({"id": "long"}), add(file))
    run()
    assert rows(flat) == [(1,), (1,)]
    commit(tmp_path / "in/clone", 1, add(file, "remove"))
    flatrow("flatten", "in/clone", *DELTA)
    assert rows(flat) == [(1,)]


def test_python_takes_a_path_and_tells_the_version(tmp_path, flat):
    append(tmp_path / "in", id=[1])
    with pytest.raises(package.FlatrowError, match="its path"):
        package.flatten(DeltaTable(tmp_path / "in"))
    with pytest.raises(package.OptionError, match="lies in the input"):
        package.tables(tmp_path / "in", tmp_path / "in", format="delta")
    runs = [package.convert(tmp_path / "in", flat, format="delta") for _ in range(2)]
    assert [summary.committed for summary in runs] == [0, None]


def test_overwrite_names_the_inputs_whose_rows_go_with_anothers_files(run, flatrow, tmp_path, flat):
    put(tmp_path / "in/a.json", 1, 2)
    put(tmp_path / "in/b.json", 3)
    run()
    DeltaTable(flat).delete("id = 1")
    assert note(flatrow("flatten", "in/b.json", *DELTA, "--overwrite"), "in/a.json")
    assert rows(flat) == [(3,)]
