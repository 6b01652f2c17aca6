"""In a folder job an input has one identity, however it is named, and two never share one."""

import json
import shutil
import subprocess

import pytest

from conftest import BINARY
from folder_files import TIME, files, ids, note, put
from scripted import ranged, scripted


def flatten(cwd, *arguments, text=None):
    command = [BINARY, "flatten", *arguments]
    return subprocess.run(command, cwd=cwd, input=text, capture_output=True, text=True, timeout=200)


@pytest.mark.parametrize("named", ["in", "in/a.json", "in/*.json"])
@pytest.mark.parametrize("time", [TIME, TIME + 1])
@pytest.mark.parametrize("flags", [[], ["--prune"], ["--keep-going"], ["--format", "csv"]])
def test_the_same_name_from_another_folder_is_another_input(tmp_path, named, time, flags):
    put(tmp_path / "jan/in/a.json", 1)
    put(tmp_path / "feb/in/a.json", 2, time=time)
    assert flatten(tmp_path / "jan", named, "-o", "../out/").returncode == 0
    done = flatten(tmp_path / "feb", named, "-o", "../out/", *flags)
    assert done.returncode == 2 and "jan" in done.stderr and "feb" in done.stderr
    assert ids(tmp_path / "out") == {"a.parquet": [1]}
    assert flatten(tmp_path / "feb", named, "-o", "../out/", "--overwrite").returncode == 0
    assert ids(tmp_path / "out") == {"a.parquet": [2]}


def test_a_lookalike_is_not_taken_for_an_input_that_is_gone(flatrow, tmp_path):
    put(tmp_path / "jan/a.json", 1)
    flatrow("flatten", "jan", "-o", "out/")
    shutil.rmtree(tmp_path / "jan")
    put(tmp_path / "feb/a.json", 2)
    flatrow("flatten", "feb", "-o", "out/", "--prune", status=2)
    assert ids(tmp_path / "out") == {"a.parquet": [1]}


@pytest.mark.parametrize("count", [1, 150_000])
def test_new_content_of_the_same_size_and_time_is_converted(flatrow, tmp_path, count):
    for last in (1, 2):
        put(tmp_path / "in/a.json", *[0] * count, last)
        flatrow("flatten", "in", "-o", "out/")
        assert ids(tmp_path / "out")["a.parquet"][-1] == last


def test_every_name_of_an_input_finds_its_output(flatrow, tmp_path):
    put(tmp_path / "in/d/a.json", 1)
    (tmp_path / "folder").symlink_to("in")
    (tmp_path / "file.json").symlink_to("in/d/a.json")
    flatrow("flatten", "in", "-o", "out/")
    names = ["./in/", tmp_path / "in", "in/d/..", "in/d", "in/*/*", "folder", "file.json"]
    for named in [*([name] for name in names), names]:
        assert "1 file up to date" in flatrow("flatten", *named, "-o", "out/", "--prune").stderr
    assert ids(tmp_path / "out") == {"d/a.parquet": [1]}


def test_a_link_beside_its_file_does_not_double_the_rows(flatrow, tmp_path):
    put(tmp_path / "in/mon.json", 1)
    (tmp_path / "in/latest.json").symlink_to("mon.json")
    assert note(flatrow("flatten", "in", "-o", "out/"), "once")
    assert list(ids(tmp_path / "out").values()) == [[1]]
    put(tmp_path / "in/tue.json", 2)
    (tmp_path / "in/latest.json").unlink()
    (tmp_path / "in/latest.json").symlink_to("tue.json")
    flatrow("flatten", "in", "-o", "out/")
    assert sorted(ids(tmp_path / "out").values()) == [[1], [2]]


def test_a_named_link_that_points_elsewhere_now_is_another_input(flatrow, tmp_path):
    put(tmp_path / "jan/a.json", 1)
    put(tmp_path / "feb/a.json", 2)
    for month, status in [("jan", 0), ("feb", 2)]:
        (tmp_path / "current").symlink_to(month)
        flatrow("flatten", "current", "-o", "out/", status=status)
        (tmp_path / "current").unlink()
    assert ids(tmp_path / "out") == {"a.parquet": [1]}


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_moved_tree_is_recognised(flatrow, tmp_path, carry):
    put(tmp_path / "in/d/a.json", 1)
    flatrow("flatten", "in", "-o", "out/")
    carry(tmp_path / "in", tmp_path / "moved")
    assert "1 file up to date" in flatrow("flatten", "moved", "-o", "out/").stderr
    put(tmp_path / "moved/d/a.json", 1, 2)
    flatrow("flatten", "moved", "-o", "out/")
    assert ids(tmp_path / "out") == {"d/a.parquet": [1, 2]}


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_project_that_moved_whole_takes_changes(flatrow, tmp_path, carry):
    put(tmp_path / "old/in/a.json", 1)
    flatrow("flatten", "old/in", "-o", "old/out/")
    carry(tmp_path / "old", tmp_path / "new")
    put(tmp_path / "new/in/a.json", 1, 2)
    flatrow("flatten", "new/in", "-o", "new/out/")
    assert ids(tmp_path / "new/out") == {"a.parquet": [1, 2]}


def test_a_project_that_moved_still_knows_its_leftovers(flatrow, tmp_path):
    put(tmp_path / "old/in/d/a.json", 1)
    put(tmp_path / "old/in/b.json", 2)
    flatrow("flatten", "old/in", "-o", "old/out/")
    shutil.rmtree(tmp_path / "old/in/d")
    (tmp_path / "old").rename(tmp_path / "new")
    flatrow("flatten", "new/in", "-o", "new/out/", "--prune")
    assert ids(tmp_path / "new/out") == {"b.parquet": [2]}


@pytest.mark.parametrize("meanwhile", ["nothing", "a new time", "a successor"])
def test_rows_that_a_move_doubles_are_announced(flatrow, tmp_path, meanwhile):
    put(tmp_path / "inbox/a.json", 1)
    flatrow("flatten", "inbox", "-o", "out/")
    (tmp_path / "inbox/a.json").unlink()
    put(tmp_path / "archive/b.json", 1, time=TIME + (meanwhile == "a new time"))
    if meanwhile == "a successor":
        put(tmp_path / "inbox/a.json", 22)
    assert note(flatrow("flatten", "archive", "-o", "out/"), "a.parquet")


def test_prune_tells_apart_two_inputs_whose_outputs_share_a_stem(flatrow, tmp_path):
    put(tmp_path / "jan/a.json", 1)
    put(tmp_path / "feb/a.json", 2)
    out = tmp_path / "out"
    flatrow("flatten", "jan", "-o", "out/", "--format", "csv")
    old, manifest = files(out)["a.csv"], json.loads((out / "_flatrow/manifest.json").read_text())
    flatrow("flatten", "feb", "-o", "out/", "--overwrite")
    # As if it had been killed after a.parquet appeared, and before a.csv was removed.
    (out / "a.csv").write_bytes(old)
    (out / "_flatrow/receipts/old.json").write_text(json.dumps(manifest["outputs"][0]))

    (tmp_path / "jan/a.json").unlink()
    put(tmp_path / "jan/b.json", 3)
    flatrow("flatten", "jan", "-o", "out/", "--prune")
    assert ids(out) == {"a.parquet": [2], "b.parquet": [3]}


def test_an_output_moved_to_another_project_keeps_its_rows(flatrow, tmp_path):
    put(tmp_path / "jan/in/a.json", 1)
    put(tmp_path / "feb/in/a.json", 2)
    flatrow("flatten", "jan/in", "-o", "jan/out/")
    (tmp_path / "jan/out").rename(tmp_path / "feb/out")
    flatrow("flatten", "feb/in", "-o", "feb/out/", status=2)
    assert ids(tmp_path / "feb/out") == {"a.parquet": [1]}


def test_standard_input_is_known_by_its_content(tmp_path):
    def feed(number, *flags):
        done = flatten(tmp_path, "-", "-o", "out/", *flags, text=f'{{"id": {number}}}')
        return done.returncode, *ids(tmp_path / "out").values()

    assert [feed(1), feed(1), feed(2), feed(2, "--prune")] == [(0, [1])] * 2 + [(2, [1])] * 2
    assert feed(2, "--overwrite") == (0, [2])


@pytest.fixture(params=["ranges", "plain"])
def pages(request):
    """A URL that gives the record of its `page`, with one size and one tag for all."""

    def answer(asked):
        data = b'{"id": 2}' if "page=2" in asked.path else b'{"id": 1}'
        return ranged(asked, data) if request.param == "ranges" else (200, {}, data)

    with scripted(answer) as url:
        yield f"{url}/events.json"


@pytest.mark.parametrize("signature", ["", "&sig=hush", "&X-Amz-Signature=hush"])
def test_another_page_is_another_input(flatrow, tmp_path, pages, signature):
    first, second = (f"{pages}?page={page}{signature}" for page in (1, 2))
    flatrow("flatten", first, second, "-o", "out/", status=2)
    flatrow("flatten", first, "-o", "out/")
    flatrow("flatten", first, "-o", "out/")
    for flags in [[], ["--prune"]]:
        message = flatrow("flatten", second, "-o", "out/", *flags, status=2).stderr
        assert "--overwrite" in message and "hush" not in message
    assert ids(tmp_path / "out") == {"events.parquet": [1]}


@pytest.mark.parametrize(
    "query",
    [
        "sv=2024-11-04&se=2027-01-0{0}&sp=r&sig=hush{0}",
        "X-Amz-Date=2027010{0}&X-Amz-Credential=hush{0}&X-Amz-Signature=hush{0}",
        "X-Goog-Date=2027010{0}&X-Goog-Signature=hush{0}",
        "Expires={0}&Key-Pair-Id=k{0}&Signature=hush{0}",
    ],
)
def test_a_url_that_is_signed_again_is_the_same_input(flatrow, tmp_path, pages, query):
    for day in (1, 2):
        done = flatrow("flatten", f"{pages}?{query.format(day)}", "-o", "out/")
        assert "hush" not in done.stderr and not note(done, "")
    assert ids(tmp_path / "out") == {"events.parquet": [1]}
    assert not any(b"hush" in data for data in files(tmp_path / "out/_flatrow").values())
