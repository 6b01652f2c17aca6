"""Inputs and outputs in Azurite, moto and plain HTTP."""

import datetime
import io
import itertools
import json
import random
import shutil
import sqlite3

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from conftest import DUMMY_KEY, TELEMETRY
from scripted import CUT, ranged, scripted


def parquet(table, **options):
    data = io.BytesIO()
    pq.write_table(table, data, **options)
    return data.getvalue()


def noise(rows, seed=0):
    """Values of 1,000 bytes that do not compress."""
    chance = random.Random(seed)
    return [chance.randbytes(1000) for _ in range(rows)]


def test_one_document_gives_one_table_from_everywhere(flatrow, azure, s3, cosmos):
    azure[0].upload_blob("one/doc 1.json", TELEMETRY.read_bytes())
    s3[0].put_object(Bucket="lake", Key="one/doc 1.json", Body=TELEMETRY.read_bytes())
    own = ["--select", "id", "--select", "context"]
    expected = flatrow("flatten", TELEMETRY, *own).stdout
    assert expected.count("\n") == 3
    for url in [
        "az://lake/one/doc 1.json",
        "abfss://lake@acct.dfs.core.windows.net/one",
        "wasbs://lake@acct.blob.core.windows.net/on*/*.json",
        "https://acct.dfs.core.windows.net/lake/one/doc%201.json",
        "https://acct.blob.core.windows.net/lake/one/",
        "s3://lake/one/doc 1.json",
        "s3://lake/one/**",
        "cosmos://acct/db/visits",
    ]:
        assert flatrow("flatten", url, *own, env=azure[1] | s3[1] | cosmos).stdout == expected, url


def test_every_verb_reads_cosmos(flatrow, cosmos, tmp_path):
    url = "cosmos://acct/db/visits"
    assert "request units" in flatrow("schema", url, env=cosmos).stdout
    flatrow("tables", url, "-o", "tables", env=cosmos)
    assert len(pq.read_table(tmp_path / "tables/context_custom_dimensions.parquet")) == 2
    assert "2 rows" in flatrow("flatten", url, "-o", "out/", env=cosmos).stderr
    assert "1 file up to date" in flatrow("flatten", url, "-o", "out/", env=cosmos).stderr


@pytest.mark.parametrize("scheme", ["s3", "az"])
def test_a_folder_job_resumes_in_a_store(flatrow, azure, s3, tmp_path, scheme):
    env, root = azure[1] | s3[1], f"{scheme}://lake/resume"
    for name, text in [("y=1/a", '{"n":[1,2]}'), ("y=2/b", '{"n":[3]}')]:
        (tmp_path / "doc").write_text(text)
        flatrow("flatten", "doc", "--no-explode", "-o", f"{root}/in/{name}.json", env=env)
        summary = flatrow("flatten", f"{root}/in", "-o", f"{root}/out/", env=env).stderr
    assert "from 1 file" in summary and "1 file up to date" in summary
    assert flatrow("flatten", f"{root}/out", env=env).stdout == "n,y\n1,1\n2,1\n3,2\n"
    flatrow("tables", f"{root}/in", "-o", f"{root}/tables", env=env)
    assert flatrow(
        "flatten", f"{root}/tables/n.parquet", "--select", "value", env=env
    ).stdout.split() == ["value", "1", "2", "3"]
    same = f"{root}/out/y=1/a.parquet"
    assert "also an input" in flatrow("flatten", same, "-o", same, env=env, status=2).stderr


@pytest.mark.parametrize("scheme", ["s3", "az"])
def test_a_large_file_goes_up_in_parts_and_comes_back(flatrow, azure, s3, tmp_path, scheme):
    table = pa.table({"a": noise(15_000), "b": noise(15_000, seed=1)})
    pq.write_table(table, tmp_path / "in.parquet")
    url, env = f"{scheme}://lake/large.parquet", azure[1] | s3[1]
    flatrow("flatten", "in.parquet", "-o", url, "--threads", 1, env=env)
    flatrow("flatten", url, "-o", "back.parquet", env=env)
    assert pq.read_table(tmp_path / "back.parquet") == table
    if scheme == "s3":
        assert s3[0].head_object(Bucket="lake", Key="large.parquet")["ETag"].endswith('-4"')


def test_a_failed_upload_is_aborted(flatrow, s3, tmp_path):
    s3[0].put_object(Bucket="lake", Key="kept.csv", Body=b"old")
    (tmp_path / "in.json").write_text(f'{{"n":"1","t":"{"x" * 1000}"}}\n' * 20_000 + '{"n":"x"}')
    flatrow(
        "flatten", "in.json", "--cast", "n=int32", "-o", "s3://lake/kept.csv", env=s3[1], status=1
    )
    assert s3[0].list_multipart_uploads(Bucket="lake").get("Uploads", []) == []
    assert s3[0].get_object(Bucket="lake", Key="kept.csv")["Body"].read() == b"old"


def test_a_sas_token_works_and_is_written_nowhere(flatrow, azure):
    from azure.storage.blob import generate_container_sas

    client, _ = azure
    client.upload_blob("sas/in/a.json", b'{"n":1}')
    expiry = datetime.datetime.now(datetime.UTC) + datetime.timedelta(hours=1)
    token = generate_container_sas("acct", "lake", DUMMY_KEY, permission="rwdl", expiry=expiry)
    signature = token.split("sig=")[1][:12]
    env = {"AZURE_STORAGE_ENDPOINT": client.url.removesuffix("/lake")}
    root = "https://acct.blob.core.windows.net/lake/sas"
    job = ["flatten", f"{root}/in?{token}", "--source-column", "from", "--format", "csv"]

    said = flatrow(*job, "-o", f"{root}/out/?{token}", env=env).stderr
    said += flatrow("flatten", f"{root}/missing?{token}", env=env, status=1).stderr
    said += flatrow("flatten", f"{root}/in/a.json?{token}x", env=env, status=1).stderr
    said += flatrow("flatten", "--siblings", f"{root}?{token}", env=env, status=2).stderr
    said += flatrow(*job, "-o", f"{root}/a.xlsx?{token}", "--keep-going", env=env, status=2).stderr

    stored = {
        name: client.download_blob(name).readall().decode()
        for name in client.list_blob_names(name_starts_with="sas/out")
    }
    assert stored["sas/out/a.csv"] == f"n,from\n1,{root}/in/a.json\n"
    assert "sas/out/_flatrow/manifest.json" in stored and "403" in said
    assert all(secret not in said + json.dumps(stored) for secret in (signature, "sig="))


def test_a_refusal_does_not_repeat_what_the_service_echoes(flatrow):
    def answer(request):
        echo = f"<Code>SignatureDoesNotMatch</Code><Sent>{request.headers['authorization']}</Sent>"
        return 403, {}, echo.encode()

    with scripted(answer) as url:
        env = {"AWS_ENDPOINT_URL": url, "AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "x"}
        said = flatrow("flatten", "s3://lake/folder/", env=env, status=1).stderr
    assert "403 SignatureDoesNotMatch" in said and "Signature=" not in said


def test_missing_credentials_are_an_error_before_any_request(flatrow):
    requests = []
    with scripted(lambda request: requests.append(request.path) or (404, {}, b"")) as url:
        # Should the check ever fail, every address that a client could try is this server's.
        names = ["AWS_ENDPOINT_URL", "AWS_METADATA_ENDPOINT", "AZURE_STORAGE_ENDPOINT"]
        names += ["IDENTITY_ENDPOINT", "GOOGLE_BASE_URL", "COSMOS_ENDPOINT"]
        env = dict.fromkeys(names, url) | {"AZURE_STORAGE_ACCOUNT": "acct"}
        env |= dict.fromkeys(["GCE_METADATA_HOST", "GCE_METADATA_ROOT", "GCE_METADATA_IP"], url[7:])
        for address, remedy in [
            ("s3://lake/a", "AWS_ACCESS_KEY_ID"),
            ("az://lake/a", "AZURE_STORAGE_KEY"),
            ("gs://lake/a", "GOOGLE_APPLICATION_CREDENTIALS"),
            ("cosmos://acct/db/c", "COSMOS_KEY"),
        ]:
            assert remedy in flatrow("flatten", address, env=env, status=2).stderr
    assert requests == []


def test_google_storage_is_read(flatrow):
    with scripted(
        lambda request: ranged(request, b'{"n":1}') if request.path == "/lake/a" else (404, {}, b"")
    ) as url:
        key = {"gcs_base_url": url, "disable_oauth": True}
        key |= dict.fromkeys(["client_email", "private_key", "private_key_id"], "")
        env = {"GOOGLE_SERVICE_ACCOUNT_KEY": json.dumps(key)}
        assert flatrow("flatten", "gs://lake/a", env=env).stdout == "n\n1\n"


def test_only_the_needed_columns_are_fetched(flatrow):
    table = pa.table({"large": noise(4000), "n": range(4000)})
    data, sent = parquet(table, row_group_size=1000), []

    def answer(request):
        sent.append(len((result := ranged(request, data))[2]))
        return result

    with scripted(answer) as url:
        rows = flatrow("flatten", f"{url}/f", "--select", "n").stdout.split()
    assert rows[1:] == [str(number) for number in range(4000)]
    assert sum(sent) < len(data) / 20


def test_a_connection_that_is_cut_loses_nothing(flatrow):
    data, count = b'{"n":1234567}\n' * 50_000, itertools.count()
    with scripted(lambda request: ranged(request, data) + (CUT,) * (next(count) % 2)) as url:
        assert flatrow("flatten", f"{url}/f").stdout == "n\n" + "1234567\n" * 50_000


def test_a_server_without_ranges_is_read_whole_or_not_at_all(flatrow):
    with scripted(lambda _: (200, {}, b'{"n":1}')) as url:
        assert flatrow("flatten", f"{url}/f?token=x").stdout == "n\n1\n"
    answers = itertools.chain([(200, {}, b"1\n2\n", CUT)] * 3, itertools.repeat((404, {}, b"")))
    with scripted(lambda _: next(answers)) as url:
        assert "secret" not in flatrow("flatten", f"{url}/f?token=secret", status=1).stderr


def test_an_object_that_changes_between_the_passes_is_an_error(flatrow):
    count = itertools.count()
    with scripted(lambda request: ranged(request, b'{"n":1}', tag=next(count) // 2)) as url:
        assert "changed while" in flatrow("flatten", f"{url}/f", status=1).stderr


def test_archives_workbooks_and_sqlite_in_a_store(flatrow, tmp_path, s3):
    client, env = s3
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.csv").write_text("n\n1\n")
    (tmp_path / "in/README").write_text("words")
    archive = shutil.make_archive(tmp_path / "all", "zip", tmp_path / "in")
    client.upload_file(archive, "lake", "formats/all.zip")
    job = ["flatten", "s3://lake/formats/all.zip/*.csv", "-o"]
    flatrow(*job, "s3://lake/formats/out.sqlite", env=env)
    assert "exists" in flatrow(*job, "s3://lake/formats/out.sqlite", env=env, status=1).stderr
    flatrow(*job, "s3://lake/formats/books/", "--format", "xlsx", env=env)
    client.download_file("lake", "formats/out.sqlite", tmp_path / "out.sqlite")
    client.download_file("lake", "formats/books/a.xlsx", tmp_path / "a.xlsx")
    assert sqlite3.connect(tmp_path / "out.sqlite").execute("SELECT n FROM main").fetchall() == [
        (1,)
    ]
    assert list(openpyxl.load_workbook(tmp_path / "a.xlsx")["main"].values) == [("n",), (1,)]
