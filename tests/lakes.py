"""One way to fill, inspect and intercept S3, Azure and Google Cloud Storage."""

import contextlib
import hashlib
import json
import urllib.parse
import uuid

from conftest import DUMMY_KEY
from scripted import forwarded, ranged, scripted


class Lake:
    """A fresh folder in moto or Azurite. Keys are relative to it."""

    def __init__(self, scheme, client, env):
        self.scheme, self.client, self.env = scheme, client, env
        self.folder = uuid.uuid4().hex[:8]
        self.url = f"{scheme}://lake/{self.folder}"

    @classmethod
    def of(cls, request, scheme):
        return cls(scheme, *request.getfixturevalue({"s3": "s3", "az": "azure"}[scheme]))

    def put(self, objects):
        for key, body in objects.items():
            if self.scheme == "s3":
                self.client.put_object(Bucket="lake", Key=f"{self.folder}/{key}", Body=body)
            else:
                self.client.upload_blob(f"{self.folder}/{key}", body, overwrite=True)

    def get(self, key):
        if self.scheme == "s3":
            return self.client.get_object(Bucket="lake", Key=f"{self.folder}/{key}")["Body"].read()
        return self.client.download_blob(f"{self.folder}/{key}").readall()

    def delete(self, key):
        if self.scheme == "s3":
            self.client.delete_object(Bucket="lake", Key=f"{self.folder}/{key}")
        else:
            self.client.delete_blob(f"{self.folder}/{key}")

    def names(self, below=""):
        prefix = f"{self.folder}/{below}"
        if self.scheme == "s3":
            listed = self.client.list_objects_v2(Bucket="lake", Prefix=prefix).get("Contents", [])
            names = [entry["Key"] for entry in listed]
        else:
            names = self.client.list_blob_names(name_starts_with=prefix)
        return sorted(name.removeprefix(prefix) for name in names)

    def outputs(self, below="out/"):
        return [key for key in self.names(below) if not key.startswith("_flatrow/")]

    @contextlib.contextmanager
    def behind(self, answer):
        """Gives an environment in which `answer(request, store)` stands before the store."""
        real = self.client.meta.endpoint_url if self.scheme == "s3" else self.client.url
        port = urllib.parse.urlsplit(real).port

        def store(request):
            return forwarded(request, port)

        with scripted(lambda request: answer(request, store)) as url:
            yield {name: v.replace(f"http://127.0.0.1:{port}", url) for name, v in self.env.items()}


def reaching(url):
    """The environment in which one server stands for every service."""
    google = {"gcs_base_url": url, "disable_oauth": True}
    google |= dict.fromkeys(["client_email", "private_key", "private_key_id"], "")
    return {
        "AWS_ENDPOINT_URL": url,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": DUMMY_KEY,
        "AZURE_STORAGE_ENDPOINT": url,
        "AZURE_STORAGE_ACCOUNT": "acct",
        "AZURE_STORAGE_KEY": DUMMY_KEY,
        "GOOGLE_SERVICE_ACCOUNT_KEY": json.dumps(google),
        "COSMOS_ENDPOINT": url,
        "COSMOS_KEY": DUMMY_KEY,
    }


@contextlib.contextmanager
def fence():
    """A proxy that refuses all that is meant for another machine: its environment, and its log."""
    asked = []
    with scripted(lambda request: asked.append(request.path) or (403, {}, b"")) as url:
        yield dict.fromkeys(["HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"], url), asked


def tag(data):
    return hashlib.md5(data).hexdigest()


def bucket(objects, serve=lambda request, data: ranged(request, data, tag(data))):
    """The answers of the bucket `lake`, for reading, in the XML API that S3 and Google share."""

    def answer(request):
        path, _, query = request.path.partition("?")
        if "list-type=2" not in query:
            key = urllib.parse.unquote(path).removeprefix("/lake/")
            return serve(request, objects[key]) if key in objects else (404, {}, b"")
        prefix = dict(urllib.parse.parse_qsl(query)).get("prefix", "")
        entries = "".join(
            f'<Contents><Key>{key}</Key><Size>{len(data)}</Size><ETag>"{tag(data)}"</ETag>'
            "<LastModified>2026-01-01T00:00:00.000Z</LastModified></Contents>"
            for key, data in sorted(objects.items())
            if key.startswith(prefix)
        )
        return 200, {}, f"<ListBucketResult><Name>lake</Name>{entries}</ListBucketResult>".encode()

    return answer


def refused(code, status=403, headers=None):
    return status, headers or {}, f"<Error><Code>{code}</Code></Error>".encode()


def rows(done):
    """The lines of a CSV result after its header, in order of their text."""
    return sorted(done.stdout.splitlines()[1:])
