"""Folders: which files are inputs, which may be replaced or removed, and how a job is stopped."""

import json
import signal
import subprocess
import time

import pytest

from conftest import BINARY, require
from folder_files import files, ids, note, printed_ids, put

HIDDEN = ["_SUCCESS", ".a.json.crc", "_temporary/0/b.json", "b.json._COPYING_", ".x=1/b.json"]


@pytest.mark.parametrize("named", ["in", "in/*", "in/**"])
def test_names_are_hidden_as_in_spark(flatrow, tmp_path, named):
    for number, name in enumerate(["_day=1/a.json", "_day=2/a_.json", "_day=2/b.COPYING.json"]):
        put(tmp_path / "in" / name, number)
    for name in HIDDEN:
        put(tmp_path / "in" / name, 99)
        put(tmp_path / "in/_day=1" / name, 99)
    assert flatrow("flatten", named).stdout.split() == ["id,_day", "0,1", "1,2", "2,2"]
    flatrow("flatten", named, "-o", "out/")
    assert printed_ids(flatrow("flatten", "out")) == [0, 1, 2]


def test_a_hidden_name_is_read_when_it_is_named(flatrow, tmp_path):
    put(tmp_path / "_raw/a.json", 1)
    put(tmp_path / "_raw/_b.json", 2)
    for named, expected in [("_raw", [1]), ("_raw/_b.json", [2]), ("_raw/_*", [2])]:
        assert printed_ids(flatrow("flatten", named)) == expected


def test_partitions_may_differ_only_in_case(flatrow, tmp_path):
    put(tmp_path / "in/c=US/a.json", 1)
    if (tmp_path / "IN").exists():
        pytest.skip("this file system folds case")
    put(tmp_path / "in/c=us/a.json", 2)
    flatrow("flatten", "in", "-o", "out/")
    assert ids(tmp_path / "out") == {"c=US/a.parquet": [1], "c=us/a.parquet": [2]}
    assert "2 files up to date" in flatrow("flatten", "in", "-o", "out/").stderr


@pytest.mark.parametrize("glob", ["in/*", "in/**", "in/**/*.parquet", None])
def test_a_glob_may_reach_into_the_output(flatrow, tmp_path, glob):
    for number, name in enumerate("abc"):
        put(tmp_path / f"in/{name}.parquet", number)
        flatrow("flatten", *([glob] if glob else tmp_path.glob("in/*")), "-o", "in/flat/")
    assert ids(tmp_path / "in/flat") == {"a.parquet": [0], "b.parquet": [1], "c.parquet": [2]}


@pytest.mark.parametrize("named", ["in", "in/*.json"])
@pytest.mark.parametrize("target", ["nowhere", "b.json"])
def test_keep_going_passes_a_broken_link(flatrow, tmp_path, named, target):
    put(tmp_path / "in/a.json", 1)
    put(tmp_path / "in/c.json", 3)
    (tmp_path / "in/b.json").symlink_to(target)
    assert "b.json" in flatrow("flatten", named, "-o", "out/", status=1).stderr
    assert "b.json" in flatrow("flatten", named, "-o", "out/", "--keep-going", status=1).stderr
    assert ids(tmp_path / "out") == {"a.parquet": [1], "c.parquet": [3]}


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [("README.md", "# Events\n\nDaily.\n", "Markdown"), ("job.yaml", "id: 1\n", "YAML")],
)
def test_a_stray_file_is_named_with_its_kind(flatrow, tmp_path, name, text, kind):
    put(tmp_path / "in/a.json", 1)
    (tmp_path / "in" / name).write_text(text)
    message = flatrow("flatten", "in", status=1).stderr
    assert name in message and kind in message and "comment" not in message
    assert printed_ids(flatrow("flatten", message.split("'")[-2])) == [1]


def test_a_plain_readme_is_not_taken_for_broken_json(flatrow, tmp_path):
    put(tmp_path / "in/a.json", 1)
    (tmp_path / "in/README").write_text("# Events\n\nDaily.\n")
    message = flatrow("flatten", "in", status=1).stderr
    assert "README" in message and "glob" in message and "comment" not in message


def test_a_foreign_file_behind_a_link_in_the_output_is_kept(flatrow, tmp_path):
    put(tmp_path / "in/d/a.json", 1)
    put(tmp_path / "elsewhere/a.parquet", 99)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/d").symlink_to("../elsewhere")
    assert "--overwrite" in flatrow("flatten", "in", "-o", "out/", status=2).stderr
    assert ids(tmp_path / "elsewhere") == {"a.parquet": [99]}

    (tmp_path / "elsewhere/a.parquet").rename(tmp_path / "elsewhere/b.parquet")
    flatrow("flatten", "in", "-o", "out/")
    assert "1 file up to date" in flatrow("flatten", "in", "-o", "out/", "--prune").stderr
    assert ids(tmp_path / "elsewhere") == {"a.parquet": [1], "b.parquet": [99]}


def test_a_link_in_the_output_does_not_let_two_inputs_share_a_file(flatrow, tmp_path):
    put(tmp_path / "in/d/a.json", 1)
    put(tmp_path / "in/e/a.json", 2)
    (tmp_path / "out/d").mkdir(parents=True)
    (tmp_path / "out/e").symlink_to("d")
    flatrow("flatten", "in", "-o", "out/", status=2)
    assert not files(tmp_path / "out")


def test_a_link_in_the_output_does_not_let_an_input_be_replaced(flatrow, tmp_path):
    put(tmp_path / "in/d/a.parquet", {"id": 1, "o": {"k": 2}})
    (tmp_path / "out").mkdir()
    (tmp_path / "out/d").symlink_to("../in/d")
    before = files(tmp_path / "in")
    flatrow("flatten", "in", "-o", "out/", "--overwrite", status=2)
    assert files(tmp_path / "in") == before


def test_an_old_format_goes_only_once_its_replacement_is_there(flatrow, tmp_path):
    put(tmp_path / "in/a.json", {"id": 1, "v": "1"})
    put(tmp_path / "in/b.json", {"id": 2, "v": "two"})
    flatrow("flatten", "in", "-o", "out/")
    failing = ["flatten", "in", "-o", "out/", "--format", "csv", "--cast", "v=int64"]
    flatrow(*failing, status=1)
    assert [name.split(".")[0] for name in files(tmp_path / "out")] == ["a", "b"]
    assert "b.parquet" in note(flatrow(*failing, "--keep-going", status=1), "one table")
    assert list(files(tmp_path / "out")) == ["a.csv", "b.parquet"]
    flatrow("flatten", "in", "-o", "out/", "--format", "csv")
    assert files(tmp_path / "out") == {"a.csv": b"id,v\n1,1\n", "b.csv": b"id,v\n2,two\n"}


@pytest.fixture
def overwritten(flatrow, tmp_path):
    """A converted folder whose part was then replaced by one of another name."""
    put(tmp_path / "in/d/part-old.json", 1)
    put(tmp_path / "in/kept.json", 2)
    flatrow("flatten", "in", "-o", "out/")
    (tmp_path / "in/d/part-old.json").unlink()
    put(tmp_path / "in/d/part-new.json", 1, 3)
    return tmp_path / "out"


@pytest.mark.parametrize("named", ["in", "in/*", "in/**/*.json"])
def test_a_leftover_is_announced_until_it_is_pruned(flatrow, overwritten, named):
    put(overwritten / "d/foreign.parquet", 99)
    for _ in range(2):
        notice = note(flatrow("flatten", named, "-o", "out/"), "--prune")
        assert "d/part-old.parquet" in notice and "kept" not in notice
    assert note(flatrow("flatten", named, "-o", "out/", "--prune"), "part-old")
    expected = {"d/foreign.parquet": [99], "d/part-new.parquet": [1, 3], "kept.parquet": [2]}
    assert ids(overwritten) == expected
    assert not note(flatrow("flatten", named, "-o", "out/"), "")


@pytest.mark.parametrize("named", ["in/kept.json", "in/*.json", "other"])
def test_prune_keeps_to_what_was_named(flatrow, tmp_path, overwritten, named):
    put(tmp_path / "other/z.json", 4)
    flatrow("flatten", named, "-o", "out/", "--prune")
    assert ids(overwritten)["d/part-old.parquet"] == [1]


def test_prune_keeps_an_output_that_was_edited(flatrow, overwritten):
    put(overwritten / "d/part-old.parquet", 99)
    flatrow("flatten", "in", "-o", "out/", "--prune")
    assert ids(overwritten)["d/part-old.parquet"] == [99]


@pytest.mark.parametrize("flags", [[], ["--keep-going"]])
def test_prune_waits_while_an_input_fails(flatrow, tmp_path, overwritten, flags):
    (tmp_path / "in/d/part-new.json").write_text('{"id":')
    flatrow("flatten", "in", "-o", "out/", "--prune", *flags, status=1)
    assert ids(overwritten)["d/part-old.parquet"] == [1]


def test_prune_does_not_empty_the_output_when_the_inputs_are_missing(
    flatrow, tmp_path, overwritten
):
    before = files(overwritten)
    (tmp_path / "in").rename(tmp_path / "unmounted")
    for named in ["in", "in/*"]:
        flatrow("flatten", named, "-o", "out/", "--prune", status=1)
    assert files(overwritten) == before


def test_prune_works_in_a_store(flatrow, s3):
    client, env = s3
    command = ["flatten", "s3://lake/prune/in", "-o", "s3://lake/prune/out/"]
    client.put_object(Bucket="lake", Key="prune/in/old.json", Body=b'{"id": 1}')
    flatrow(*command, env=env)
    client.delete_object(Bucket="lake", Key="prune/in/old.json")
    client.put_object(Bucket="lake", Key="prune/in/new.json", Body=b'{"id": 2}')
    assert "old.parquet" in note(flatrow(*command, env=env), "--prune")
    flatrow(*command, "--prune", env=env)
    assert printed_ids(flatrow("flatten", "s3://lake/prune/out", env=env)) == [2]


def hang_up(tmp_path, output, *before):
    """Sends SIGHUP while a temporary file is being written, and gives the exit status."""
    wide = json.dumps({"a": list(range(1000)), "b": list(range(1000))})
    (tmp_path / "in.json").write_text(wide + "\n" + wide)
    with subprocess.Popen(
        [*before, BINARY, "flatten", "in.json", "--siblings", "cross", "-q", "-o", output],
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as process:
        while not any(tmp_path.rglob(".flatrow-*")):
            assert process.poll() is None, "the job ended before it could be stopped"
            time.sleep(0.001)
        process.send_signal(signal.SIGHUP)
        return process.wait(200)


@pytest.mark.parametrize("output", ["out.csv", "out/"])
def test_a_hang_up_leaves_no_temporary_file(tmp_path, output):
    (tmp_path / "out.csv").write_text("old")
    assert hang_up(tmp_path, output) == 128 + signal.SIGHUP
    assert not list(tmp_path.rglob(".flatrow-*")) and not files(tmp_path / "out")
    assert (tmp_path / "out.csv").read_text() == "old"


def test_nohup_lets_a_job_finish(tmp_path):
    assert hang_up(tmp_path, "out.csv", require("nohup")) == 0
    assert (tmp_path / "out.csv").read_bytes().count(b"\n") == 2_000_001


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (["--null", "NA"], "a,b\n1,NA\n"),
        (["--delimiter", ";"], "a;b\n1;\n"),
        (["--no-header"], "1,\n"),
    ],
)
def test_another_dialect_of_csv_writes_the_outputs_again(flatrow, tmp_path, flags, text):
    (tmp_path / "in.json").write_text('{"a":1,"b":null}')
    flatrow("flatten", "in.json", "-o", "out/", "--format", "csv")
    flatrow("flatten", "in.json", "-o", "out/", "--format", "csv", *flags)
    assert (tmp_path / "out/in.csv").read_text() == text
