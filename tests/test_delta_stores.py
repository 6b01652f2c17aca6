"""Delta tables in S3 and Azure, where no lock keeps rival writers apart."""

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

from conftest import DUMMY_KEY
from delta_tables import rows
from folder_files import printed_ids, put
from lakes import Lake, refused


@pytest.fixture(params=["s3", "az"])
def lake(request, monkeypatch):
    lake = Lake.of(request, request.param)
    if lake.scheme == "az":
        monkeypatch.setenv("AZURITE_BLOB_STORAGE_URL", lake.client.url.removesuffix("/acct/lake"))
    return lake


def options(lake):
    """How deltalake reaches the same server, with the same dummy key."""
    if lake.scheme == "s3":
        return lake.env | {"AWS_REGION": "us-east-1", "AWS_ALLOW_HTTP": "true"}
    return {"account_name": "acct", "access_key": DUMMY_KEY, "use_emulator": "true"}


@pytest.fixture
def run(flatrow, lake):
    def run(*inputs, env=lake.env, status=0):
        out = ["-o", f"{lake.url}/flat/", "--format=delta"]
        return flatrow("flatten", *inputs, *out, env=env, status=status)

    return run


def flat(lake, version=None):
    return rows(f"{lake.url}/flat", version, options=options(lake))


def append(lake, name, **columns):
    where, more = f"{lake.url}/{name}", {"partition_by": ["p"]} if "p" in columns else {}
    write_deltalake(where, pa.table(columns), mode="append", storage_options=options(lake), **more)


def is_commit(request):
    return request.command == "PUT" and "/_delta_log/" in request.path


def before_first_commit(act):
    """An answer that lets `act` go first, once."""
    left = [act]

    def answer(request, store):
        if is_commit(request) and left:
            left.pop()()
        return store(request)

    return answer


def test_from_one_table_to_another(run, flatrow, lake):
    append(lake, "in", id=[1, 2], v=[[7, 8], [9]], p=["a", "b"])
    run(f"{lake.url}/in")
    DeltaTable(f"{lake.url}/in", storage_options=options(lake)).delete("id = 1")
    run(f"{lake.url}/in")
    old = [name for name in lake.names("in/") if name.endswith(".parquet")]
    append(lake, "in", id=[3], v=[[5]], p=["c"])
    paths = []
    with lake.behind(lambda request, store: paths.append(request.path) or store(request)) as env:
        run(f"{lake.url}/in", env=env)
    assert not [path for path in paths for name in old if name.split("/")[-1] in path]
    assert (len(flat(lake, 0)), flat(lake)) == (3, [(2, 9, "b"), (3, 5, "c")])
    assert printed_ids(flatrow("flatten", f"{lake.url}/flat", env=lake.env)) == [2, 3]
    flatrow("tables", f"{lake.url}/in", "-o", f"{lake.url}/t", "--format=delta", env=lake.env)
    assert len(rows(f"{lake.url}/t/v", options=options(lake))) == 2


@pytest.mark.parametrize("is_new", [True, False])
def test_of_two_jobs_only_one_commits(run, lake, tmp_path, is_new):
    put(tmp_path / "in/a.json", 1)
    if not is_new:
        run("in")
    put(tmp_path / "in/b.json", 2)
    with lake.behind(before_first_commit(lambda: run("in"))) as env:
        assert "another writer" in run("in", env=env, status=1).stderr
    run("in")
    assert flat(lake) == [(1,), (2,)]


def test_a_commit_follows_another_programs_append(run, lake, tmp_path):
    put(tmp_path / "in/a.json", 1)
    run("in")
    put(tmp_path / "in/a.json", 20)
    with lake.behind(before_first_commit(lambda: append(lake, "flat", id=[9]))) as env:
        run("in", env=env)
    run("in")
    assert flat(lake) == flat(lake, 2) == [(20,), (9,)]


def test_a_commit_whose_answer_is_lost_counts_once(run, lake, tmp_path):
    put(tmp_path / "in/a.json", 1)
    lost = []

    def answer(request, store):
        answered = store(request)
        if is_commit(request) and not lost:
            lost.append(request)
            return refused("InternalError", 500)
        return answered

    with lake.behind(answer) as env:
        run("in", env=env)
    assert lost and flat(lake) == [(1,)] and len(lake.names("flat/_delta_log/")) == 1


def test_a_job_that_could_not_commit_is_resumed(run, lake, tmp_path):
    put(tmp_path / "in/a.json", 1)
    with lake.behind(lambda it, store: refused("Denied") if is_commit(it) else store(it)) as env:
        run("in", env=env, status=1)
    assert " 0 records read" in run("in").stderr and flat(lake) == [(1,)]
