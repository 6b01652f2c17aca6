"""Fixtures: the built command, and servers on 127.0.0.1 that stand in for cloud services."""

import base64
import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
BINARY = TARGET / "debug/flatrow"
TELEMETRY = ROOT / "testdata/telemetry.json"
DUMMY_KEY = base64.b64encode(b"dummy key, for tests only").decode()

# No test may find a real account, or a proxy on the way to one.
for name in list(os.environ):
    upper = name.upper()
    if upper.startswith(
        ("AWS_", "AZURE_", "GOOGLE_", "COSMOS_", "IDENTITY_", "SERVICE_ACCOUNT", "PG")
    ):
        del os.environ[name]
os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1,localhost"


def require(program):
    """The path of a program. Without it the test is skipped, but never in CI."""
    folders = [TARGET / "node/node_modules/.bin", Path(sys.executable).parent, os.environ["PATH"]]
    path = shutil.which(program, path=os.pathsep.join(map(str, folders)))
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


@pytest.fixture
def flatrow(tmp_path):
    """Runs the command in a scratch folder, and checks its exit status. It finds no real login."""

    def run(*arguments, status=0, env=None):
        done = subprocess.run(
            [BINARY, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"HOME": str(tmp_path), "PATH": str(tmp_path)} | (env or {}),
            capture_output=True,
            text=True,
            timeout=200,
        )
        assert done.returncode == status, done.stderr
        return done

    return run


@contextlib.contextmanager
def server(program, *arguments, env=None):
    """Starts a server whose last argument is its port, and gives its URL."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    process = subprocess.Popen(
        [require(program), *arguments, str(port)],
        env=os.environ | (env or {}),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        deadline = time.monotonic() + 120
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            assert process.poll() is None and time.monotonic() < deadline, f"no {program}"
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}"
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def s3():
    """A client of moto with the bucket `lake`, and the environment that reaches it."""
    import boto3

    with server("moto_server", "-H", "127.0.0.1", "-p") as url:
        keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": DUMMY_KEY}
        client = boto3.client("s3", endpoint_url=url, region_name="us-east-1", **keys)
        client.create_bucket(Bucket="lake")
        yield client, {name.upper(): key for name, key in keys.items()} | {"AWS_ENDPOINT_URL": url}


@pytest.fixture(scope="session")
def azure():
    """A client of Azurite's container `lake`, and the environment that reaches it."""
    from azure.storage.blob import ContainerClient

    flags = ["--inMemoryPersistence", "--disableTelemetry", "--skipApiVersionCheck", "--silent"]
    accounts = {"AZURITE_ACCOUNTS": f"acct:{DUMMY_KEY};onelake:{DUMMY_KEY}"}
    with server(
        "azurite-blob", *flags, "--blobHost", "127.0.0.1", "--blobPort", env=accounts
    ) as url:
        connection = f"AccountName=acct;AccountKey={DUMMY_KEY};BlobEndpoint={url}/acct"
        client = ContainerClient.from_connection_string(connection, "lake")
        client.create_container()
        yield client, {"AZURE_STORAGE_CONNECTION_STRING": connection}


@pytest.fixture(scope="session")
def cosmos():
    """The environment that reaches the container `db/visits`, which holds the telemetry sample."""
    import json
    import urllib.request

    with server("cosmosdb-server", "--host", "127.0.0.1", "--no-ssl", "-p") as url:
        key = {"paths": ["/id"], "kind": "Hash"}
        documents = {
            "dbs": {"id": "db"},
            "dbs/db/colls": {"id": "visits", "partitionKey": key},
            "dbs/db/colls/visits/docs": json.loads(TELEMETRY.read_text()),
        }
        for path, document in documents.items():
            headers = {"content-type": "application/json"}
            request = urllib.request.Request(
                f"{url}/{path}", json.dumps(document).encode(), headers
            )
            urllib.request.urlopen(request).close()
        yield {"COSMOS_ENDPOINT": url, "COSMOS_KEY": DUMMY_KEY}


@pytest.fixture(scope="session")
def postgres_server():
    from postgres_server import running

    with running() as found:
        yield found
