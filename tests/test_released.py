"""Programs written against a release still work, and what it stored still opens.

They are in testdata/released, and are never edited: if one fails, mend flatrow.
"""

import csv
import datetime
import hashlib
import json
import os
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from conftest import BINARY, DUMMY_KEY, ROOT, require
from scripted import ranged, scripted

RELEASE = ROOT / "testdata/released/0.1.0"
STORED = RELEASE / "stored"
# Where the stored folder jobs were run.
ORIGIN = "/tmp/job"
ORDERS = """id,user_name,user_vip,lines_sku,lines_qty
7,ann,true,A,2
7,ann,true,B,1
8,bob,false,,
"""


def each(name, *patterns):
    paths = sorted(path for pattern in patterns for path in RELEASE.glob(pattern))
    assert paths
    return pytest.mark.parametrize(name, paths, ids=lambda path: path.name)


def files(root):
    """Each file below a folder, by its relative name."""
    found = (path for path in root.rglob("*") if path.is_file())
    return {path.relative_to(root).as_posix(): path for path in found}


@pytest.fixture
def inputs(tmp_path):
    shutil.copytree(RELEASE / "inputs", tmp_path, dirs_exist_ok=True)


@pytest.fixture
def run(inputs, tmp_path):
    """Runs a program among the inputs, with the built command and this Python on its path."""
    path = os.pathsep.join(
        [str(BINARY.parent), str(Path(sys.executable).parent), os.environ["PATH"]]
    )

    def run(program, env=None):
        done = subprocess.run(
            [sys.executable if program.suffix == ".py" else require("bash"), program],
            cwd=tmp_path,
            env=os.environ
            | {"HOME": str(tmp_path), "PATH": path, "LC_ALL": "C.UTF-8"}
            | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=600,
        )
        assert done.returncode == 0, done.stderr[-3000:]

    return run


def test_nothing_was_edited():
    lines = (RELEASE / "SHA256SUMS").read_text().splitlines()
    frozen = {name: digest for digest, name in (line.split("  ", 1) for line in lines)}
    found = {
        name: hashlib.sha256(path.read_bytes()).hexdigest()
        for name, path in files(RELEASE).items()
        if name != "SHA256SUMS" and "__pycache__" not in name
    }
    assert found == frozen


@each("program", "shell/*.sh", "python/verbs.py", "python/options.py")
def test_program(run, program):
    run(program)


def test_spark_program(run, tmp_path):
    require("java")
    env = dict.fromkeys(["SPARK_LOCAL_IP", "SPARK_LOCAL_HOSTNAME"], "127.0.0.1")
    env |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_DIRS": str(tmp_path)}
    run(RELEASE / "python/spark.py", env)


def test_s3_program(run, s3):
    run(RELEASE / "shell/stores/s3.sh", s3[1])


def test_azure_program(run, azure):
    from azure.storage.blob import generate_container_sas

    expiry = datetime.datetime.now(datetime.UTC) + datetime.timedelta(hours=1)
    env = {
        "BLOB_ENDPOINT": azure[0].url.removesuffix("/lake"),
        "BLOB_KEY": DUMMY_KEY,
        "BLOB_SAS": generate_container_sas(
            "acct", "lake", DUMMY_KEY, permission="rl", expiry=expiry
        ),
    }
    run(RELEASE / "shell/stores/azure.sh", env)


def test_cosmos_program(run, cosmos):
    documents = {
        "dbs": {"id": "released"},
        "dbs/released/colls": {"id": "orders", "partitionKey": {"paths": ["/id"], "kind": "Hash"}},
        "dbs/released/colls/orders/docs": {"id": "7", "lines": [{"sku": "A"}, {"sku": "B"}]},
    }
    for path, document in documents.items():
        url, headers = f"{cosmos['COSMOS_ENDPOINT']}/{path}", {"content-type": "application/json"}
        request = urllib.request.Request(url, json.dumps(document).encode(), headers)
        urllib.request.urlopen(request).close()
    run(RELEASE / "shell/stores/cosmos.sh", cosmos)


def test_web_program(run):
    orders = (RELEASE / "inputs/orders.ndjson").read_bytes()

    def answer(request):
        return ranged(request, orders) if request.path == "/lake/orders" else (404, {}, b"")

    with scripted(answer) as url:
        run(RELEASE / "shell/stores/web.sh", {"WEB": url})


@each("script", "sql/*.sql")
def test_sql_script(flatrow, inputs, tmp_path, script):
    def marked(mark):
        lines = script.read_text(encoding="utf-8").splitlines()
        return [line.removeprefix(mark) for line in lines if line.startswith(mark)]

    assert flatrow("sql", "--file", script).stdout.splitlines() == marked("--> ")
    if types := marked("--: "):
        flatrow("sql", "--file", script, "-o", "result.arrow")
        schema = pa.ipc.open_file(tmp_path / "result.arrow").schema
        assert "; ".join(map(str, schema.types)) == "; ".join(types)


@each("output", *(f"stored/outputs/orders*.{end}" for end in ["parquet", "arrow", "ndjson"]))
def test_stored_output_opens(flatrow, tmp_path, output):
    assert flatrow("flatten", output).stdout == ORDERS
    flatrow("flatten", output, "-o", "again.arrow")
    types = pa.ipc.open_file(tmp_path / "again.arrow").schema.types
    assert types == [pa.int64(), pa.string(), pa.bool_(), pa.string(), pa.int64()]


@pytest.mark.parametrize(("end", "delimiter"), [("csv", ","), ("tsv", "\t")])
def test_stored_text_is_what_is_written_now(flatrow, inputs, end, delimiter):
    stored = (STORED / f"outputs/orders.{end}").read_text()
    assert flatrow("flatten", "orders.ndjson", "--format", end).stdout == stored
    rows = csv.reader(stored.splitlines(), delimiter=delimiter)
    assert [",".join(row) for row in rows] == ORDERS.splitlines()


@each("output", "stored/outputs/types.*")
def test_stored_output_keeps_every_type(flatrow, tmp_path, output):
    flatrow("flatten", output, "--no-explode", "-o", "again.parquet")
    source = pa.ipc.open_file(RELEASE / "inputs/types.arrow").read_all()
    again = pq.read_table(tmp_path / "again.parquet")
    assert again.to_pylist() == source.to_pylist()
    # The parts of a map have other names in Parquet.
    assert again.drop(["stock"]).schema.types == source.drop(["stock"]).schema.types


@pytest.mark.parametrize(
    ("schema", "input", "flags"),
    [
        ("orders.json", "orders.ndjson", []),
        ("orders-as-text.json", "orders.ndjson", ["--json", "user"]),
        ("types.json", "types.arrow", []),
    ],
)
def test_stored_schema_opens(flatrow, inputs, tmp_path, schema, input, flags):
    flatrow("flatten", input, *flags, "--schema", STORED / "schemas" / schema, "-o", "saved.arrow")
    flatrow("flatten", input, *flags, "-o", "inferred.arrow")
    saved, inferred = (
        pa.ipc.open_file(tmp_path / name).read_all() for name in ["saved.arrow", "inferred.arrow"]
    )
    assert saved.num_rows and saved == inferred


def restore(root, moved):
    """Undoes what git does to a folder job: it keeps no times, and puts the tree elsewhere."""
    own = root / "out/_flatrow"
    manifest, receipts = own / "manifest.json", list(own.glob("receipts/*"))
    recorded = json.loads(manifest.read_text())
    assert recorded["flatrow_manifest"] == 1

    def set_time(path, stamp):
        if stamp["version"]:
            os.utime(path, ns=(int(stamp["version"]),) * 2)

    for stem, stamp in recorded["inferred"]["inputs"].items():
        [path] = (root / "in").glob(f"{stem}.*")
        set_time(path, stamp)
    if moved:
        return
    for output in recorded["outputs"]:
        set_time(root / "out" / output["output"], output["written"])
    for path in [manifest, *receipts]:
        path.write_text(path.read_text().replace(ORIGIN, str(root)))


@pytest.mark.parametrize("moved", [False, True], ids=["in-place", "moved"])
@each("folder", "stored/folders/*")
def test_stored_folder_resumes(flatrow, tmp_path, folder, moved):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    restore(tmp_path.resolve(), moved)
    job = json.loads((folder / "job.json").read_text())
    arguments = [word.replace(ORIGIN, str(tmp_path.resolve())) for word in job["arguments"]]

    def outputs():
        """What tells each output from one that was written again."""
        return {
            name: (path.stat().st_ino, path.stat().st_mtime_ns, path.read_bytes())
            for name, path in files(tmp_path / "out").items()
            if not name.startswith("_flatrow/")
        }

    stored = outputs()
    flatrow(*arguments)
    resumed = outputs()
    assert stored and stored.items() <= resumed.items()
    assert len(resumed) == len(job["outputs"]) - 1

    shutil.copytree(tmp_path / "new", tmp_path / "in", dirs_exist_ok=True)
    flatrow(*arguments)
    assert resumed.items() <= outputs().items()

    def rows(name):
        path = tmp_path / "out" / name
        return path.read_text() if path.suffix == ".csv" else flatrow("flatten", path).stdout

    assert {name: rows(name).splitlines() for name in outputs()} == job["outputs"]
    if "rejects" in job:
        rejects = (tmp_path / "rejects.ndjson").read_text().splitlines()
        assert [json.loads(line)["record"] for line in rejects] == job["rejects"]
