"""Which object and which account a URL means, however it is spelled."""

import datetime
import itertools
import uuid

import pytest

from conftest import DUMMY_KEY, server
from lakes import Lake, bucket, fence, reaching, refused
from scripted import scripted

DOCUMENT = b'{"n":[1,2]}\n'
SPELLINGS = {
    "s3": ["s3://lake", "s3a://lake", "S3://lake"],
    "az": [
        "az://lake",
        "abfs://lake",
        "abfss://lake@acct.dfs.core.windows.net",
        "wasbs://lake@ACCT.blob.core.windows.net",
        "https://acct.dfs.core.windows.net/lake",
        "https://acct.blob.core.windows.net/lake",
    ],
}
CONNECTION = "AZURE_STORAGE_CONNECTION_STRING"


@pytest.fixture(params=["s3", "az"])
def lake(request):
    return Lake.of(request, request.param)


@pytest.fixture(autouse=True)
def outside(monkeypatch):
    """The requests that were meant for another machine. None of them leaves this one."""
    with fence() as (env, asked):
        for name, value in env.items():
            monkeypatch.setenv(name, value)
        yield asked


@pytest.fixture
def token():
    from azure.storage.blob import generate_container_sas

    expiry = datetime.datetime.now(datetime.UTC) + datetime.timedelta(hours=1)
    return generate_container_sas("acct", "lake", DUMMY_KEY, permission="rwdl", expiry=expiry)


def spellings(lake):
    return [f"{root}/{lake.folder}" for root in SPELLINGS[lake.scheme]]


def query(url):
    return f"SELECT * FROM OPENROWSET(BULK '{url}', FORMAT='JSON') AS r"


def test_no_spelling_of_an_input_is_overwritten(flatrow, lake):
    lake.put({"a b.json": DOCUMENT})
    urls = [f"{root}/a{'%20' if 'https' in root else ' '}b.json" for root in spellings(lake)]
    for source, target in itertools.pairwise([*urls, urls[0]]):
        said = flatrow("flatten", source, "-o", target, env=lake.env, status=2).stderr
        assert "also an input" in said
    assert lake.get("a b.json") == DOCUMENT


def test_no_kind_of_output_overwrites_an_input(flatrow, lake):
    lake.put({"in/a.json": DOCUMENT})
    flatrow(
        "flatten", f"{lake.url}/in", "--no-explode", "-o", f"{lake.url}/pq/n.parquet", env=lake.env
    )
    before = {key: lake.get(key) for key in lake.names()}
    one, other = lake.url, spellings(lake)[-2]
    skip = ["--on-error", "skip", "--rejects", f"{other}/in/a.json"]
    for job in [
        ["flatten", f"{one}/in", "-o", f"{other}/in/a.json"],
        ["flatten", f"{one}/i*/*.json", "-o", f"{other}/in/a.json"],
        ["flatten", f"{one}/in/a.json", *skip],
        ["flatten", f"{one}/in", "-o", "out/", *skip],
        ["tables", f"{one}/in", "-o", "tables", *skip],
        ["tables", f"{one}/pq/n.parquet", "-o", f"{other}/pq"],
        ["flatten", f"{one}/pq/n.parquet", "-o", f"{other}/pq/", "--overwrite"],
        ["flatten", f"{one}/pq", "-o", f"{other}/pq/", "--overwrite"],
        ["sql", query(f"{one}/in/a.json"), "-o", f"{other}/in/a.json"],
        ["sql", query(f"{one}/in/**"), "-o", f"{other}/in/a.json"],
    ]:
        assert "input" in flatrow(*job, env=lake.env, status=2).stderr, job
        assert {key: lake.get(key) for key in lake.names()} == before, job


def test_the_rejects_and_the_output_are_not_one_object(flatrow, lake):
    lake.put({"a.json": DOCUMENT})
    job = ["flatten", f"{lake.url}/a.json", "-o", f"{lake.url}/b.json", "--on-error", "skip"]
    done = flatrow(*job, "--rejects", f"{spellings(lake)[-2]}/b.json", env=lake.env, status=2)
    assert "two outputs" in done.stderr and lake.names() == ["a.json"]


def test_an_output_folder_inside_the_input_is_refused(flatrow, lake):
    lake.put({"a.json": DOCUMENT})
    done = flatrow("flatten", lake.url, "-o", f"{spellings(lake)[-2]}/out/", env=lake.env, status=2)
    assert "lies in the input" in done.stderr and lake.names() == ["a.json"]


def test_a_job_resumes_under_another_spelling(flatrow, lake):
    lake.put({"in/a.json": DOCUMENT})
    flatrow("flatten", f"{lake.url}/in", "-o", f"{lake.url}/out/", env=lake.env)
    for root in spellings(lake)[1:]:
        done = flatrow("flatten", f"{root}/in/", "-o", f"{root}/out/", "--prune", env=lake.env)
        assert "1 file up to date" in done.stderr and lake.outputs() == ["a.parquet"]


def test_one_key_in_two_services_is_two_objects(flatrow, s3, azure):
    key = f"{uuid.uuid4().hex}.json"
    s3[0].put_object(Bucket="lake", Key=key, Body=DOCUMENT)
    flatrow("flatten", f"s3://lake/{key}", "-o", f"az://lake/{key}", env=s3[1] | azure[1])
    assert azure[0].download_blob(key).readall() == b'{"n":1}\n{"n":2}\n'


def test_a_token_does_not_make_another_object(flatrow, azure, token):
    lake = Lake("az", *azure)
    lake.put({"a.json": DOCUMENT})
    target = f"{spellings(lake)[-1]}/a.json?{token}"
    said = flatrow("flatten", f"{lake.url}/a.json", "-o", target, env=lake.env, status=2).stderr
    assert "also an input" in said and "sig=" not in said and lake.get("a.json") == DOCUMENT


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("{endpoint}/lake/a.json", "s3://lake/a.json"),
        ("{endpoint}/acct/lake/a.json", "az://lake/a.json"),
    ],
    ids=["s3", "az"],
)
def test_an_input_named_by_the_stores_own_endpoint_is_not_overwritten(flatrow, source, target):
    read, written = bucket({"a.json": DOCUMENT}), []

    def answer(request):
        if request.command == "PUT":
            written.append(request.path)
            return 200, {"etag": '"1"'}, b""
        request.path = request.path.removeprefix("/acct")
        return read(request)

    with scripted(answer) as url:
        env = reaching(url) | {"AZURE_STORAGE_ENDPOINT": f"{url}/acct"}
        flatrow("flatten", source.format(endpoint=url), "-o", target, env=env, status=2)
    assert written == []


def test_a_connection_string_serves_its_own_account_and_no_other(flatrow, azure, token, outside):
    lake = Lake("az", *azure)
    lake.put({"a.json": DOCUMENT})
    endpoint = f"BlobEndpoint={lake.client.url.removesuffix('/lake')}"
    own, other = (
        f"abfss://lake@{name}.dfs.core.windows.net/{lake.folder}" for name in ["acct", "oak"]
    )
    said = ""
    for connection in [
        f"{endpoint};SharedAccessSignature={token}",
        f"SharedAccessSignature={token};{endpoint}/;",
        f"AccountName=acct;AccountKey={DUMMY_KEY};{endpoint};EndpointSuffix=example.invalid",
    ]:
        env = {CONNECTION: connection}
        for root in [own, lake.url]:
            assert flatrow("flatten", f"{root}/a.json", env=env).stdout == "n\n1\n2\n"
        for job in [[f"{other}/a.json"], [f"{own}/a.json", "-o", f"{other}/b.csv"]]:
            said += (refusal := flatrow("flatten", *job, env=env, status=2).stderr)
            assert "no credentials" in refusal and "oak" in refusal
    assert lake.names() == ["a.json"] and outside == []
    assert "sig=" not in said and DUMMY_KEY not in said


def test_a_key_in_variables_serves_no_other_account(flatrow, outside):
    asked = []
    with scripted(lambda request: asked.append(request.path) or refused("NoSuchKey", 404)) as url:
        other = "abfss://lake@oak.dfs.core.windows.net/a.json"
        assert "no credentials" in flatrow("flatten", other, env=reaching(url), status=2).stderr
    assert asked == outside == []


def test_a_connection_string_of_an_unknown_account_is_refused(flatrow):
    asked = []
    with scripted(lambda request: asked.append(request.path) or (404, {}, b"")) as url:
        env = {CONNECTION: f"BlobEndpoint={url};SharedAccessSignature=sv=1&sig=hush"}
        said = flatrow(
            "flatten", "abfss://lake@oak.dfs.core.windows.net/a", env=env, status=2
        ).stderr
    assert "AccountName" in said and "hush" not in said and asked == []


@pytest.mark.parametrize(
    "connection",
    [
        f"DefaultEndpointsProtocol=http;AccountName=oak;AccountKey={DUMMY_KEY};"
        "EndpointSuffix=example.invalid",
        "BlobEndpoint=http://oak.blob.example.invalid/;SharedAccessSignature=sv=1&sig=hush",
    ],
    ids=["suffix", "endpoint"],
)
def test_a_connection_string_names_the_host(flatrow, outside, connection):
    said = flatrow("flatten", "az://lake/a", env={CONNECTION: connection}, status=1).stderr
    assert {url.partition("/lake")[0] for url in outside} == {"http://oak.blob.example.invalid"}
    assert "hush" not in said and DUMMY_KEY not in said


def test_development_storage_is_the_emulator(flatrow, tmp_path, outside):
    from azure.storage.blob import BlobServiceClient, ContainerClient

    key = BlobServiceClient.from_connection_string("UseDevelopmentStorage=true").credential
    flags = ["--inMemoryPersistence", "--disableTelemetry", "--skipApiVersionCheck", "--silent"]
    with server("azurite-blob", *flags, "--blobHost", "127.0.0.1", "--blobPort") as url:
        ContainerClient(f"{url}/devstoreaccount1", "lake", key).create_container()
        env = {CONNECTION: "UseDevelopmentStorage=true", "AZURITE_BLOB_STORAGE_URL": url}
        (tmp_path / "a.json").write_bytes(DOCUMENT)
        flatrow("flatten", "a.json", "-o", "az://lake/out/", env=env)
        named = "abfss://lake@devstoreaccount1.dfs.core.windows.net/out"
        assert flatrow("flatten", named, env=env).stdout == "n\n1\n2\n"
        flatrow("flatten", "abfss://lake@oak.dfs.core.windows.net/out", env=env, status=2)
    assert outside == []
