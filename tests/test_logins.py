"""AWS profiles, `az login` and OneLake, with stand-ins for the commands and the services."""

import datetime
import json
import re
import sys

import pytest

from conftest import DUMMY_KEY
from folder_files import printed_ids
from lakes import bucket, fence
from scripted import forwarded, ranged, scripted

DATA = b'{"id": 7}'
ONELAKE = "onelake.dfs.fabric.microsoft.com"


@pytest.fixture
def stand_in(tmp_path):
    """Puts a command on the path that prints JSON, and gives a function that lists its calls."""

    def install(name, printed, status=0):
        log = tmp_path / f"{name}.calls"
        log.touch()
        (tmp_path / name).write_text(
            f"#!{sys.executable}\nimport json, os, sys\n"
            "call = [*sys.argv[1:], os.environ.get('AWS_EC2_METADATA_DISABLED')]\n"
            f"print(json.dumps(call), file=open({str(log)!r}, 'a'))\n"
            f"print({json.dumps(printed)!r})\n"
            f"print({DUMMY_KEY!r}, file=sys.stderr); exit({status})\n"
        )
        (tmp_path / name).chmod(0o755)
        return lambda: [json.loads(line) for line in log.read_text().splitlines()]

    return install


@pytest.fixture
def aws(flatrow, tmp_path):
    """Reads from S3 with these shared files. Gives the result, and the keys and regions used."""

    def run(config="", credentials="", status=0, encoding="utf-8", **env):
        (tmp_path / ".aws").mkdir(exist_ok=True)
        (tmp_path / ".aws/config").write_text(config, encoding)
        (tmp_path / ".aws/credentials").write_text(credentials)
        signed, serve = set(), bucket({"a.json": DATA})

        def answer(request):
            signed.add(
                re.search(r"=(\w+)/\d+/([\w-]+)/", request.headers["authorization"]).groups()
            )
            return serve(request)

        with scripted(answer) as url, fence() as (proxy, asked):
            env |= proxy | {"AWS_ENDPOINT_URL": url, "AWS_METADATA_ENDPOINT": url}
            done = flatrow("flatten", "s3://lake/a.json", env=env, status=status)
        assert not asked and DUMMY_KEY not in done.stderr
        assert printed_ids(done) == ([] if status else [7])
        return done, signed

    return run


def keys(name):
    return f"aws_access_key_id = {name}\naws_secret_access_key={DUMMY_KEY}\n"


def exported(seconds):
    end = datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=seconds)
    secrets = {"AccessKeyId": "fetched", "SecretAccessKey": DUMMY_KEY, "SessionToken": "dummy"}
    return {"Version": 1, "Expiration": end.isoformat()} | secrets


def test_a_profile_gives_keys_and_region_unless_the_environment_does(aws):
    config = (
        "[default]\nregion = eu-west-1\n[profile 'my work']\n; region = no\nregion=eu-north-1\n"
        f"s3 =\n  region = nested\n{keys('outranked')}"
    )
    files = (config, f"[default]\r\n{keys('usual')}\n[my work]\n{keys('work')}")
    assert aws(*files)[1] == {("usual", "eu-west-1")}
    assert aws(*files, AWS_PROFILE="my work")[1] == {("work", "eu-north-1")}
    assert aws(*files, AWS_REGION="us-west-2")[1] == {("usual", "us-west-2")}
    given = {"AWS_ACCESS_KEY_ID": "given", "AWS_SECRET_ACCESS_KEY": DUMMY_KEY}
    assert aws(*files, AWS_PROFILE="my work", **given)[1] == {("given", "us-east-1")}
    assert "[profile other]" in aws(*files, AWS_PROFILE="other", status=2)[0].stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_is_read_as_editors_save_it(aws, encoding):
    config = f'# Åse\r[default] ; ours\rregion = "eu-west-1"  # checked\r{keys("usual")}'
    assert aws(config, encoding=encoding)[1] == {("usual", "eu-west-1")}


def test_other_spellings_of_a_profile(aws, tmp_path):
    (tmp_path / "keys").write_text(f"[default]\n{keys('usual').replace('=', ':', 2)}")
    env = {"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}
    env |= {"AWS_SHARED_CREDENTIALS_FILE": "~/keys"}
    assert aws("[default]\nregion: eu-west-1", **env)[1] == {("usual", "eu-west-1")}


def test_a_profile_may_name_the_server_of_one_service(flatrow, tmp_path):
    with scripted(bucket({"a.json": DATA})) as url, fence() as (proxy, asked):
        (tmp_path / "config").write_text(
            f"[default]\nservices = own\n{keys('usual')}[services own]\n"
            f"s3 =\n  endpoint_url = {url}\nsts =\n  endpoint_url = {url}/other\n"
        )
        done = flatrow("flatten", "s3://lake/a.json", env=proxy | {"AWS_CONFIG_FILE": "config"})
    assert printed_ids(done) == [7] and not asked


def test_what_no_header_can_hold_is_refused(aws, stand_in):
    assert "region" in aws(f"[default]\nregion = eu\u2013west\n{keys('a')}", status=2)[0].stderr
    given = {"AWS_ACCESS_KEY_ID": "given\n", "AWS_SECRET_ACCESS_KEY": DUMMY_KEY}
    assert "access key id" in aws(status=2, **given)[0].stderr
    stand_in("fetch", exported(3600) | {"SessionToken": "a\nb"})
    assert "credential_process" in aws("[default]\ncredential_process = fetch", status=1)[0].stderr


@pytest.mark.parametrize("setting", ["sso_session = work", "role_arn = dummy\nsource_profile = a"])
def test_sso_and_roles_go_through_the_aws_command(aws, stand_in, setting):
    config = f"[default]\n{setting}\n"
    assert "aws sso login" in aws(config, status=1)[0].stderr
    calls = stand_in("aws", exported(3600))
    assert aws(config)[1] == {("fetched", "us-east-1")}
    words = "configure export-credentials --profile default --format process true"
    assert calls() == [words.split()]
    stand_in("aws", exported(3600), status=1)
    assert "aws sso login" in aws(config, status=1)[0].stderr


def test_a_process_is_run_again_before_its_credentials_expire(aws, stand_in):
    calls = stand_in("fetch", exported(-1))
    assert aws('[default]\ncredential_process = fetch "a b"')[1] == {("fetched", "us-east-1")}
    assert len(calls()) > 1 and calls()[0] == ["a b", "true"]
    stand_in("fetch", {"SecretAccessKey": DUMMY_KEY})
    assert "credential_process" in aws("[default]\ncredential_process = fetch", status=1)[0].stderr


def test_a_profile_does_not_lead_to_the_machines_identity_unasked(aws, stand_in):
    calls = stand_in("aws", exported(3600))
    config = "[default]\nrole_arn = dummy\ncredential_source = Ec2InstanceMetadata"
    done, signed = aws(config, status=2)
    assert "--instance-identity" in done.stderr and not signed and not calls()


TOKEN = {"accessToken": DUMMY_KEY, "tokenType": "Bearer", "expiresOn": "2999-01-01 00:00:00.000000"}


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("abfss://lake@acct.dfs.core.windows.net/a.json", "/lake/a.json"),
        (f"abfss://ws@{ONELAKE}/h.Lakehouse/Files/a.json", "/ws/h.Lakehouse/Files/a.json"),
        (f"https://westus-{ONELAKE}/my%20ws/h.Lakehouse/a.json", "/my%20ws/h.Lakehouse/a.json"),
    ],
)
def test_an_az_login_signs_requests(flatrow, stand_in, url, path):
    seen = set()

    def answer(request):
        seen.add((request.path, request.headers["authorization"]))
        return ranged(request, DATA)

    with scripted(answer) as server, fence() as (proxy, asked):
        env = proxy | {"AZURE_STORAGE_ENDPOINT": server, "AZURE_MSI_ENDPOINT": server}
        assert "az login" in flatrow("flatten", url, env=env, status=2).stderr
        calls = stand_in("az", TOKEN)
        for other in [{"AZURE_USE_AZURE_CLI": "false"}, {"AZURE_CLIENT_SECRET": DUMMY_KEY}]:
            flatrow("flatten", url, env=env | other, status=2)
        assert printed_ids(flatrow("flatten", url, url, env=env)) == [7, 7]
        assert [call[:2] for call in calls()] == [["account", "get-access-token"]]
        stand_in("az", TOKEN, status=1)
        refusal = flatrow("flatten", url, env=env, status=1).stderr
    assert "az login" in refusal and DUMMY_KEY not in refusal
    assert seen == {(path, f"Bearer {DUMMY_KEY}")} and not asked


def test_onelake_is_reached_at_its_blob_host(flatrow):
    with fence() as (proxy, asked):
        env = proxy | {"AZURE_STORAGE_TOKEN": DUMMY_KEY}
        flatrow("flatten", f"abfss://ws@{ONELAKE}/h.Lakehouse/Tables/t", env=env, status=1)
    assert set(asked) == {"onelake.blob.fabric.microsoft.com:443"}


def test_files_in_onelake_are_removed_without_batches(flatrow, azure, tmp_path):
    from azure.storage.blob import ContainerClient

    endpoint = azure[0].url.replace("/acct/lake", "/onelake")
    client = ContainerClient(
        endpoint, "space", {"account_name": "onelake", "account_key": DUMMY_KEY}
    )
    client.create_container()
    (tmp_path / "a.json").write_bytes(DATA)
    methods, port = set(), int(endpoint.split(":")[2].split("/")[0])

    def answer(request):
        methods.add(request.command)
        return forwarded(request, port)

    with scripted(answer) as server:
        env = {"AZURE_STORAGE_ENDPOINT": f"{server}/onelake", "AZURE_STORAGE_KEY": DUMMY_KEY}
        table = f"abfss://space@{ONELAKE}/h.Lakehouse/Tables/t"
        flatrow("flatten", "a.json", "-o", table, "--format=delta", env=env)
        assert printed_ids(flatrow("flatten", table, env=env)) == [7]
    assert "DELETE" in methods and "POST" not in methods
    assert not [name for name in client.list_blob_names() if "receipts" in name]
