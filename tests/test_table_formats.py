"""Delta, Iceberg and Hudi keep the files of deleted rows, so none is read in silence."""

import gzip
import json
import subprocess

import pytest

from conftest import BINARY
from delta_tables import add, commit, header
from folder_files import note, printed_ids, put


def data(root):
    put(root / "day=1/hour=1/old.parquet", 1)
    put(root / "day=2/hour=1/new.parquet", 2)


def delta(root):
    data(root)
    commit(root, 0, *header({"id": "long"}), add("day=2/hour=1/new.parquet"))


def iceberg(root, operations=("append", "overwrite"), name="{:05}-c0ffee.metadata.json", start=0):
    data(root / "data")
    (root / "metadata").mkdir()
    (root / "metadata/snap-1.avro").write_bytes(b"Obj\x01")
    for count in range(len(operations) + 1):
        snapshots = [{"summary": {"operation": it}} for it in operations[:count]]
        text = json.dumps({"format-version": 2, "snapshots": snapshots}).encode()
        file = root / "metadata" / name.format(start + count)
        file.write_bytes(gzip.compress(text) if ".gz" in name else text)


def hudi(root):
    data(root)
    put(root / ".hoodie/hoodie.properties")
    for partition in root.glob("day=*/hour=*"):
        put(partition / ".hoodie_partition_metadata")


def stream(root):
    data(root)
    put(root / "_spark_metadata/0")


def query(path):
    return f"SELECT id FROM OPENROWSET(BULK '{path}', FORMAT='Parquet') AS r"


@pytest.mark.parametrize(
    ("make", "named"),
    [(delta, it) for it in ["lake/t/day=1", "lake/t/day=1/hour=1"]]
    + [(iceberg, it) for it in ["lake/t", "lake", "lake/t/data", "lake/t/data/day=1/hour=1"]],
)
def test_iceberg_and_a_part_of_a_delta_table_are_refused_by_name(flatrow, tmp_path, make, named):
    make(tmp_path / "lake/t")
    put(tmp_path / "lake/plain.parquet", 3)
    for verb, *more in [["flatten"], ["schema"], ["flatten", "-o", "_out/", "--keep-going"]]:
        done = flatrow(verb, named, *more, status=1)
        assert make.__name__.title() in done.stderr
        assert ("own folder" if make is delta else "glob") in done.stderr
        assert "lake/t" in done.stderr and not done.stdout
    assert not (tmp_path / "_out").exists()


@pytest.mark.parametrize(
    ("named", "ids"), [("lake/t", [2]), ("lake/t/", [2]), ("lake", [2, 3]), (".", [2, 3])]
)
def test_a_delta_table_is_read_through_its_log_from_any_folder_above(flatrow, tmp_path, named, ids):
    delta(tmp_path / "lake/t")
    put(tmp_path / "lake/plain.parquet", 3)
    done = flatrow("flatten", named)
    assert printed_ids(done) == ids and not note(done, "")


def test_a_link_does_not_hide_a_table(flatrow, tmp_path):
    delta(tmp_path / "t")
    (tmp_path / "whole").symlink_to("t")
    (tmp_path / "part").symlink_to("t/day=1")
    assert printed_ids(flatrow("flatten", "whole")) == [2]
    assert "Delta" in flatrow("flatten", "part", status=1).stderr


@pytest.mark.parametrize("operation", ["overwrite", "delete", "replace"])
@pytest.mark.parametrize("name", ["v{}.metadata.json", "{:05}-c0ffee.gz.metadata.json"])
def test_the_newest_iceberg_metadata_decides(flatrow, tmp_path, operation, name):
    iceberg(tmp_path / "t", ["append", operation], name, start=8)
    assert "Iceberg" in flatrow("flatten", "t/data", status=1).stderr


def test_iceberg_data_that_was_only_appended_is_read_with_a_notice(flatrow, tmp_path):
    iceberg(tmp_path / "t", ["append", "append"])
    done = flatrow("flatten", "t/data")
    assert printed_ids(done) == [1, 2] and note(done, "Iceberg")
    assert "Iceberg" in flatrow("flatten", "t", status=1).stderr


@pytest.mark.parametrize(("make", "word"), [(hudi, "Hudi"), (stream, "Spark stream")])
@pytest.mark.parametrize(
    ("named", "ids"), [("lake/t", [1, 2]), ("lake", [1, 2]), ("lake/t/day=1", [1])]
)
def test_hudi_and_streams_are_read_with_a_notice(flatrow, tmp_path, make, word, named, ids):
    make(tmp_path / "lake/t")
    done = flatrow("flatten", named)
    assert printed_ids(done) == ids and len(note(done, word).splitlines()) == 1
    assert note(flatrow("flatten", named, "-o", "out/"), word)


@pytest.mark.parametrize("make", [delta, iceberg, hudi])
def test_a_glob_or_a_name_reads_the_bare_files(flatrow, tmp_path, make):
    make(tmp_path / "t")
    assert printed_ids(flatrow("flatten", "t/**/*.parquet")) == [1, 2]
    glob = "t/data/*/*/*.parquet" if make is iceberg else "t/*/*/*.parquet"
    assert printed_ids(flatrow("sql", query(glob))) == [1, 2]
    assert printed_ids(flatrow("flatten", *tmp_path.rglob("new.parquet"))) == [2]


@pytest.mark.parametrize("make", [delta, hudi])
def test_a_glob_over_a_table_gets_a_notice(flatrow, tmp_path, make):
    make(tmp_path / "t")
    assert note(flatrow("flatten", "t/**/*.parquet"), make.__name__.title())
    assert note(flatrow("sql", query("t/*/*/*.parquet")), make.__name__.title())


@pytest.mark.parametrize(
    ("make", "path"),
    [
        (delta, "t/**"),
        (delta, "t/day=1/**"),
        (delta, "t/day=1/hour=1/"),
        (iceberg, "t/data/**"),
        (iceberg, "t/data/day=1/hour=1/"),
        (hudi, "t/**"),
        (hudi, "t/day=1/hour=1/"),
    ],
)
def test_sql_never_reads_a_whole_folder_of_a_table_in_silence(flatrow, tmp_path, make, path):
    make(tmp_path / "t")
    put(tmp_path / "t/top.parquet", 3)
    command = [BINARY, "sql", query(path)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert make.__name__.title() in done.stderr


def test_names_alone_make_no_table(flatrow, tmp_path):
    put(tmp_path / "t/data/a.json", 1)
    put(tmp_path / "t/metadata/v1.metadata.json", 2)
    delta(tmp_path / "other")
    for named, ids in [("t", [1, 2]), ("t/data", [1])]:
        done = flatrow("flatten", named)
        assert printed_ids(done) == ids and not note(done, "")


@pytest.mark.parametrize(
    ("make", "named", "status"),
    [(delta, "day=1", 1), (iceberg, "", 1), (iceberg, "data", 1), (hudi, "", 0)],
)
def test_tables_in_a_store_are_known_too(flatrow, tmp_path, s3, make, named, status):
    client, env = s3
    make(tmp_path / "t")
    prefix = f"tables/{make.__name__}"
    for file in filter(lambda it: it.is_file(), (tmp_path / "t").rglob("*")):
        key = f"{prefix}/{file.relative_to(tmp_path / 't')}"
        client.put_object(Bucket="lake", Key=key, Body=file.read_bytes())
    done = flatrow("flatten", f"s3://lake/{prefix}/{named}", env=env, status=status)
    assert make.__name__.title() in done.stderr
    assert printed_ids(flatrow("flatten", f"s3://lake/{prefix}/**/*.parquet", env=env)) == [1, 2]
