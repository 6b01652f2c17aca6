"""A store's keys are listed as a disk's files are."""

import gzip
import io
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lakes import Lake, bucket, reaching, rows
from scripted import scripted


class Google:
    """As much of a `Lake` as reading takes."""

    url = "gs://lake/root"

    def __init__(self, objects, env):
        self.objects, self.env = objects, env

    def put(self, objects):
        self.objects |= {f"root/{key}": body for key, body in objects.items()}


@pytest.fixture(params=["s3", "az", "gs"])
def lake(request):
    if request.param != "gs":
        yield Lake.of(request, request.param)
        return
    with scripted(bucket(objects := {})) as url:
        yield Google(objects, reaching(url))


def document(number):
    return b'{"n":%d}\n' % number


def parquet(number):
    pq.write_table(pa.table({"n": [number]}), data := io.BytesIO())
    return data.getvalue()


def outputs(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.parquet"))


def test_a_name_that_exists_is_no_pattern(flatrow, lake):
    names = ["[2024]/a.json", "2/a.json", "b[1].json", "b1.json", "[open/a.json", "x/[2024]/a.json"]
    lake.put({name: document(number) for number, name in enumerate(names)})
    for name, expected in [
        ("[2024]", ["0"]),
        ("[2024]/", ["0"]),
        ("[2024]/*.json", ["0"]),
        ("[2025]/*.json", ["1"]),
        ("b[1].json", ["2"]),
        ("b[12].json", ["3"]),
        ("[open", ["4"]),
        ("x/[2024]", ["5"]),
    ]:
        assert rows(flatrow("flatten", f"{lake.url}/{name}", env=lake.env)) == expected, name
    query = f"SELECT n FROM OPENROWSET(BULK '{lake.url}/[2024]/*.json', FORMAT='JSON') AS r"
    assert rows(flatrow("sql", query, env=lake.env)) == ["0"]


def test_folder_markers_are_no_inputs(flatrow, lake, tmp_path):
    markers = [
        "in/",
        "in/empty/",
        "in/d/",
        "in/d_$folder$",
        "in/old_$folder$",
        "in/e",
        "in/_SUCCESS",
    ]
    lake.put(dict.fromkeys(markers, b"") | {"in/d/a.json": document(1), "in/e/b.json": document(2)})
    for number, name in enumerate(["in", "in/", "in/**"]):
        flatrow("flatten", f"{lake.url}/{name}", "-o", f"{number}/", env=lake.env)
        assert outputs(tmp_path / str(number)) == ["d/a.parquet", "e/b.parquet"], name
    assert rows(flatrow("flatten", f"{lake.url}/in/e", env=lake.env)) == ["2"]


def test_an_empty_folder_and_an_empty_file_are_as_on_disk(flatrow, lake, tmp_path):
    lake.put({"empty/": b"", "in/none.json": b"", "in/a.json": document(1)})
    (tmp_path / "empty").mkdir()
    for name in ["empty", f"{lake.url}/empty"]:
        assert "no records" in flatrow("flatten", name, env=lake.env).stderr
    flatrow("flatten", f"{lake.url}/in", "-o", "out/", env=lake.env)
    assert outputs(tmp_path / "out") == ["a.parquet", "none.parquet"]


def test_a_key_with_two_slashes_is_read(flatrow, lake, tmp_path):
    lake.put({"in/a.json": document(1), "in/d//b.json": document(2), "in//c.json": document(3)})
    for name, expected in [
        ("in", "123"),
        ("in/d", "2"),
        ("in/d//b.json", "2"),
        ("in/**/b.json", "2"),
    ]:
        assert rows(flatrow("flatten", f"{lake.url}/{name}", env=lake.env)) == list(expected), name
    job = ["flatten", f"{lake.url}/in", "-o", "out/", "--prune"]
    flatrow(*job, env=lake.env)
    assert "3 files up to date" in flatrow(*job, env=lake.env).stderr
    assert outputs(tmp_path / "out") == ["a.parquet", "c.parquet", "d/b.parquet"]


def test_a_folder_with_two_slashes_can_be_named(flatrow, s3):
    lake = Lake("s3", *s3)
    lake.put({"in//d/a.json": document(1)})
    assert rows(flatrow("flatten", f"{lake.url}/in//d/", env=lake.env)) == ["1"]


def test_keys_that_differ_only_in_slashes_lose_no_rows(flatrow, lake):
    lake.put({"in/d/a.json": document(1), "in/d//a.json": document(2)})
    assert rows(flatrow("flatten", f"{lake.url}/in", env=lake.env)) == ["1", "2"]
    said = flatrow("flatten", f"{lake.url}/in", "-o", "out/", env=lake.env, status=2).stderr
    assert "d//a.json" in said and "d/a.json" in said


def test_a_key_that_cannot_be_asked_for_fails_alone(flatrow, tmp_path):
    objects = {"in/a.json": document(1), "in/b\t.json": document(2), "in/../c.json": document(3)}
    with scripted(bucket(objects)) as url:
        env = reaching(url)
        assert rows(flatrow("flatten", "s3://lake/in/a*", env=env)) == ["1"]
        flatrow("flatten", "s3://lake/in", "-o", "out/", "--keep-going", env=env, status=1)
    assert outputs(tmp_path) == ["out/a.parquet"]


def test_odd_letters_in_keys_survive(flatrow, lake):
    names = ["a b", "c+d", "e%20f", "g#h", "é日本", "i?j", "k'l", "{m}"]
    lake.put({f"in/{name}.json": document(number) for number, name in enumerate(names)})
    job = ["flatten", f"{lake.url}/in", "-o", "out/", "--prune"]
    flatrow(*job, env=lake.env)
    assert "8 files up to date" in flatrow(*job, env=lake.env).stderr
    assert rows(flatrow("flatten", "out")) == list("01234567")


def test_keys_that_differ_after_a_question_mark_are_two_inputs(flatrow, lake):
    lake.put({"in/list?page=1.json": document(1), "in/list?page=2.json": document(2)})
    flatrow("flatten", f"{lake.url}/in", "-o", "out/", env=lake.env)
    assert rows(flatrow("flatten", "out")) == ["1", "2"]


def test_a_delta_table_is_refused_by_name(flatrow, lake, tmp_path):
    log = {"db/t/_delta_log/00000000000000000000.json": b"{}"}
    lake.put(log | {"db/t/day=1/a.parquet": parquet(1), "db/plain/a.parquet": parquet(2)})
    query = f"SELECT * FROM OPENROWSET(BULK '{lake.url}/db/t/day=1/', FORMAT='PARQUET') AS r"
    for job in [
        ["flatten", f"{lake.url}/db/t"],
        ["flatten", f"{lake.url}/db/t/day=1"],
        ["flatten", f"{lake.url}/db", "-o", "out/"],
        ["tables", f"{lake.url}/db/t", "-o", "tables"],
        ["sql", query],
    ]:
        assert "Delta" in flatrow(*job, env=lake.env, status=1).stderr, job
    assert outputs(tmp_path) == []
    assert rows(flatrow("flatten", f"{lake.url}/db/plain", env=lake.env)) == ["2"]


@pytest.mark.parametrize("glob", ["t/**/*.parquet", "t/day=1/*.parquet"])
def test_a_glob_takes_a_tables_bare_files_as_on_disk(flatrow, lake, tmp_path, glob):
    files = {"t/_delta_log/00000000000000000000.json": b"{}", "t/day=1/a.parquet": parquet(1)}
    lake.put(files)
    for name, data in files.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_bytes(data)
    stored, local = flatrow("flatten", f"{lake.url}/{glob}", env=lake.env), flatrow("flatten", glob)
    assert stored.stdout == local.stdout and len(rows(stored)) == 1
    assert ("Delta" in stored.stderr) == ("Delta" in local.stderr)


def test_an_iceberg_table_is_refused_unless_it_only_grew(flatrow, lake):
    def metadata(*operations):
        snapshots = [{"summary": {"operation": operation}} for operation in operations]
        return json.dumps({"format-version": 2, "snapshots": snapshots}).encode()

    lake.put({"t/data/a.parquet": parquet(1), "t/metadata/v9.metadata.json": metadata("append")})
    assert "Iceberg" in flatrow("flatten", f"{lake.url}/t", env=lake.env, status=1).stderr
    done = flatrow("flatten", f"{lake.url}/t/data", env=lake.env)
    assert rows(done) == ["1"] and "Iceberg" in done.stderr
    lake.put({"t/metadata/v10.gz.metadata.json": gzip.compress(metadata("append", "delete"))})
    assert "Iceberg" in flatrow("flatten", f"{lake.url}/t/data", env=lake.env, status=1).stderr


def test_a_hudi_table_is_read_with_a_notice(flatrow, lake):
    lake.put({"t/.hoodie/hoodie.properties": b"a=b", "t/day=1/a.parquet": parquet(1)})
    for name in ["t", "t/day=1"]:
        done = flatrow("flatten", f"{lake.url}/{name}", "--select", "n", env=lake.env)
        assert rows(done) == ["1"] and "Hudi" in done.stderr
