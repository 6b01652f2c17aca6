"""Folder jobs whose inputs and outputs are in a store, and the requests that they cost."""

import collections
import io
import json
import os
import subprocess
import threading
import urllib.parse

import pyarrow.parquet as pq
import pytest

from conftest import BINARY, DUMMY_KEY
from lakes import Lake, bucket, reaching, refused, rows
from scripted import SILENT, scripted


@pytest.fixture(params=["s3", "az"])
def lake(request):
    return Lake.of(request, request.param)


def job(lake, *flags):
    return ["flatten", f"{lake.url}/in", "-o", f"{lake.url}/out/", *flags]


def result(flatrow, lake):
    return rows(flatrow("flatten", f"{lake.url}/out", env=lake.env))


def path_of(request):
    return urllib.parse.unquote(request.path.partition("?")[0])


def test_daily_runs_keep_one_schema_through_drift(flatrow, lake):
    days = [b'{"id":1,"v":1}', b'{"id":2,"v":2}', b'{"new":{"x":"a"},"id":3,"v":2.5}', b'{"id":4}']
    said = []
    for day, text in enumerate(days, 1):
        lake.put({f"in/day={day}/a.json": text})
        said.append(flatrow(*job(lake), env=lake.env).stderr)
    assert ["rewritten" in text for text in said] == [False, False, True, False]
    assert "3 files up to date" in said[3]
    tables = [pq.ParquetFile(io.BytesIO(lake.get(f"out/{key}"))).read() for key in lake.outputs()]
    assert [table.schema for table in tables] == [tables[0].schema] * 4
    assert tables[0].column_names == ["id", "v", "new_x"]
    assert [table["v"][0].as_py() for table in tables] == [1, 2, 2.5, None]
    assert lake.names("out/_flatrow/") == ["manifest.json"]
    assert DUMMY_KEY.encode() not in lake.get("out/_flatrow/manifest.json")


def test_drift_reaches_the_outputs_of_days_that_are_not_named(flatrow, lake):
    for day, text in enumerate([b'{"id":1}', b'{"id":2,"new":"x"}']):
        lake.put({f"in/{day}/part{day}.json": text})
        flatrow(
            "flatten", f"{lake.url}/in/{day}", "-o", f"{lake.url}/out/", "--prune", env=lake.env
        )
    names = [pq.read_schema(io.BytesIO(lake.get(f"out/{key}"))).names for key in lake.outputs()]
    assert names == [["id", "new"]] * 2


def test_a_rerun_notices_changed_inputs_and_outputs(flatrow, lake):
    lake.put({f"in/{name}.json": b'{"n":1}' for name in "abc"})
    flatrow(*job(lake), env=lake.env)
    lake.put({"in/a.json": b'{"n":2}'})
    lake.delete("out/b.parquet")
    assert "1 file up to date" in flatrow(*job(lake), env=lake.env).stderr
    assert result(flatrow, lake) == ["1", "1", "2"]
    lake.put({"out/c.parquet": (edited := lake.get("out/a.parquet"))})
    assert "--overwrite" in flatrow(*job(lake), env=lake.env, status=2).stderr
    assert lake.get("out/c.parquet") == edited


def test_prune_removes_only_the_outputs_of_gone_inputs(flatrow, lake):
    lake.put({"in/a.json": b'{"n":1}', "in/d/b.json": b'{"n":2}', "in2/c.json": b'{"n":3}'})
    lake.put({"out/notes.txt": b"mine"})
    flatrow("flatten", f"{lake.url}/in2", "-o", f"{lake.url}/out/", env=lake.env)
    flatrow(*job(lake), env=lake.env)
    lake.delete("in/d/b.json")
    lake.put({"in/d/renamed.json": b'{"n":2}'})
    said = flatrow(*job(lake), env=lake.env).stderr
    assert "--prune" in said and "d/b.parquet" in said and "d/b.parquet" in lake.outputs()
    flatrow("flatten", f"{lake.url}/in/a*", "-o", f"{lake.url}/out/", "--prune", env=lake.env)
    assert "d/b.parquet" in lake.outputs()
    flatrow(*job(lake, "--prune"), env=lake.env)
    assert lake.outputs() == ["a.parquet", "c.parquet", "d/renamed.parquet", "notes.txt"]


def test_prune_takes_a_bracketed_folder_for_no_pattern(flatrow, lake):
    lake.put({"2/a.json": b'{"n":1}', "[2024]/b.json": b'{"n":2}'})
    for name in ["2", "[2024]"]:
        flatrow("flatten", f"{lake.url}/{name}", "-o", f"{lake.url}/out/", "--prune", env=lake.env)
    assert lake.outputs() == ["a.parquet", "b.parquet"]


def without_deletion(request, store):
    is_batch = request.command == "POST" and ("?delete" in request.path or "=batch" in request.path)
    return refused("AccessDenied") if is_batch or request.command == "DELETE" else store(request)


def test_a_job_needs_no_right_to_delete(flatrow, lake):
    with lake.behind(without_deletion) as env:
        for name, text in [("a", b'{"n":1}'), ("b", b'{"n":2,"t":"x"}'), ("a", b'{"n":3}')]:
            lake.put({f"in/{name}.json": text})
            flatrow(*job(lake), env=env)
        assert "2 files up to date" in flatrow(*job(lake), env=env).stderr
    assert result(flatrow, lake) == ["2,x", "3,"] and lake.names("out/_flatrow/receipts/")
    assert "2 files up to date" in flatrow(*job(lake), env=lake.env).stderr
    assert lake.names("out/_flatrow/receipts/") == []


def test_a_prune_that_is_denied_fails_and_can_be_made_up(flatrow, lake):
    lake.put({"in/a.json": b'{"n":1}', "in/b.json": b'{"n":2}'})
    with lake.behind(without_deletion) as env:
        flatrow(*job(lake), env=env)
        lake.delete("in/b.json")
        assert "permission" in flatrow(*job(lake, "--prune"), env=env, status=1).stderr
    flatrow(*job(lake, "--prune"), env=lake.env)
    assert lake.outputs() == ["a.parquet"]


def test_s3_may_deny_each_deletion_inside_a_success(flatrow, s3):
    def answer(request, store):
        if "?delete" not in request.path:
            return store(request)
        keys = [part.split(b"</Key>")[0] for part in request.body.split(b"<Key>")[1:]]
        error = b"<Error><Key>%b</Key><Code>AccessDenied</Code><Message>No</Message></Error>"
        return 200, {}, b"<DeleteResult>%b</DeleteResult>" % b"".join(error % key for key in keys)

    lake = Lake("s3", *s3)
    lake.put({"in/a.json": b'{"n":1}', "in/b.json": b'{"n":2}'})
    with lake.behind(answer) as env:
        flatrow(*job(lake), env=env)
        lake.delete("in/b.json")
        assert "permission" in flatrow(*job(lake, "--prune"), env=env, status=1).stderr


def test_a_resume_after_a_kill_downloads_no_finished_output(flatrow, lake, tmp_path):
    lake.put({f"in/{number:02}.json": b'{"n":%d}' % number for number in range(12)})
    reached, fetched = threading.Event(), []

    def until_the_last(request, store):
        if request.command == "PUT" and path_of(request).endswith("/out/11.parquet"):
            reached.set()
            return 200, {}, b"", SILENT
        return store(request)

    def counting(request, store):
        if request.command == "GET":
            fetched.append(path_of(request))
        return store(request)

    with lake.behind(until_the_last) as env:
        command = [BINARY, *job(lake, "--threads", "1")]
        with subprocess.Popen(command, cwd=tmp_path, env=os.environ | env) as process:
            reached.wait(60)
            process.kill()
    finished = lake.outputs()
    assert 6 < len(finished) < 12
    with lake.behind(counting) as env:
        assert f"{len(finished)} files up to date" in flatrow(*job(lake), env=env).stderr
        assert [
            path for path in fetched if path.endswith(".parquet") and "_flatrow" not in path
        ] == []
        fetched.clear()
        flatrow(*job(lake), env=env)
        assert [path for path in fetched if "." in path and "manifest" not in path] == []
    assert result(flatrow, lake) == sorted(map(str, range(12)))


QUERY = "SELECT * FROM OPENROWSET(BULK 's3://lake/in/*', FORMAT='JSON') AS r"


@pytest.mark.parametrize(
    "command",
    [
        ["flatten", "s3://lake/in"],
        ["flatten", "gs://lake/in/*.json", "-o", "all.parquet"],
        ["flatten", "s3://lake/in", "-o", "out/"],
        ["tables", "s3://lake/in", "-o", "out"],
        ["schema", "s3://lake/in"],
        ["sql", QUERY],
        ["sql", QUERY.replace(" AS r", " WITH (n int) AS r")],
    ],
    ids=["pipe", "file", "folder", "tables", "schema", "sql", "sql with types"],
)
def test_small_objects_are_fetched_many_at_once_and_only_once(flatrow, command):
    objects = {f"in/{n:03}.json": json.dumps({"n": n}).encode() for n in range(100)}
    read, fetched, waiting = bucket(objects), collections.Counter(), []
    lock, crowded, released = threading.Lock(), threading.Event(), threading.Event()

    def answer(request):
        if (key := path_of(request).removeprefix("/lake/")) in objects:
            with lock:
                fetched[key] += 1
                waiting.append(key)
                if len(waiting) >= 8:
                    crowded.set()
                    released.set()
            # A reader may look at the first few alone. After those, answers wait for a crowd.
            if len(fetched) > 2 and not released.wait(5):
                released.set()
            waiting.remove(key)
        return read(request)

    with scripted(answer) as url:
        done = flatrow(*command, "--threads", 2, env=reaching(url))
    assert fetched == dict.fromkeys(objects, 1)
    assert crowded.is_set()
    if command[0] != "schema" and "-o" not in command:
        assert rows(done) == sorted(map(str, range(100)))
