"""Stalls and outages are outlasted, and what will not pass is named."""

import concurrent.futures
import functools
import itertools
import json
import ssl
import subprocess
import time

import pytest

from conftest import BINARY, DUMMY_KEY, require
from lakes import Lake, bucket, reaching, refused, rows
from scripted import SILENT, STALL, ranged, scripted

SMALL = b'{"n":1}\n{"n":2}\n'
LARGE = b'{"n":1}\n' + b" " * (2 << 20) + b'\n{"n":2}\n'
EVERY_SERVICE = ["s3://lake/a", "az://lake/a", "gs://lake/a", "cosmos://acct/db/c", "{}/a?sig=hush"]


def cosmos(request):
    whole = {"id": "0", "minInclusive": "", "maxExclusive": "FF"}
    body = {"PartitionKeyRanges": [whole], "Documents": [{"n": 1}, {"n": 2}]}
    return 200, {}, json.dumps(body).encode()


def stall(where, is_target):
    """Spoils the first answer that `is_target`."""
    count = itertools.count()
    return lambda request, answer: (
        (*answer, where) if is_target(request, answer) and next(count) == 0 else answer
    )


def outage(seconds, is_target):
    """Answers 503 for a while, from the first answer on that `is_target`."""
    starts = []

    def spoil(request, answer):
        if is_target(request, answer):
            starts.append(time.monotonic())
        is_out = starts and time.monotonic() < starts[0] + seconds
        return refused("SlowDown", 503) if is_out else answer

    return spoil


def has_rows(request, answer):
    return request.command == "GET" and b'"n"' in answer[2] and "pkranges" not in request.path


# An input, its server, and the answer at which the trouble starts.
READS = {
    "small object": ("s3://lake/in", bucket({"in/a": SMALL}), has_rows),
    "large object": ("gs://lake/a", bucket({"a": LARGE}), lambda _, answer: len(answer[2]) > 1000),
    "azure object": ("az://lake/a", bucket({"a": SMALL}), has_rows),
    "listing": ("s3://lake/in/", bucket({"in/a": SMALL}), lambda request, _: "?" in request.path),
    "web with ranges": ("{}/a", lambda request: ranged(request, SMALL), has_rows),
    "web, first request": ("{}/a", lambda request: ranged(request, SMALL), lambda *_: True),
    "web without ranges": (
        "{}/a",
        lambda _: (200, {}, SMALL),
        lambda it, _: "range" not in it.headers,
    ),
    "cosmos ranges": ("cosmos://acct/db/c", cosmos, lambda *_: True),
    "cosmos documents": ("cosmos://acct/db/c", cosmos, has_rows),
}


def read_through(flatrow, trouble, name, serve, is_target):
    spoil, spoiled = trouble(is_target), []

    def answer(request):
        sent = spoil(request, good := serve(request))
        spoiled.append(sent != good)
        return sent

    with scripted(answer) as url:
        assert rows(flatrow("flatten", name.format(url), env=reaching(url))) == ["1", "2"]
    assert any(spoiled)


def write_through(flatrow, trouble, lake):
    lake.put({"in/a.json": SMALL})
    spoil = trouble(lambda request, _: request.command == "PUT")
    with lake.behind(lambda request, store: spoil(request, store(request))) as env:
        flatrow("flatten", f"{lake.url}/in", "-o", f"{lake.url}/out/", env=env)
    assert rows(flatrow("flatten", f"{lake.url}/out", env=lake.env)) == ["1", "2"]


def read_with_a_lasting_gap(flatrow):
    def answer(request):
        return 200, {}, cosmos(request)[2].replace(b'"FF"', b'"80"')

    with scripted(answer) as url:
        done = flatrow("flatten", "cosmos://acct/db/c", env=reaching(url), status=1)
    assert "ranges" in done.stderr and done.stdout == ""


def test_stalls_and_outages_are_outlasted(flatrow, s3, azure):
    """A stall costs 20 s, so all cases run at once."""
    troubles = {
        "silence": functools.partial(stall, SILENT),
        "stall in the body": functools.partial(stall, STALL),
        "503": functools.partial(outage, 8),
    }
    with concurrent.futures.ThreadPoolExecutor(64) as pool:
        cases = {
            (read, kind): pool.submit(read_through, flatrow, trouble, *READS[read])
            for read in READS
            for kind, trouble in troubles.items()
        }
        for lake in [Lake("s3", *s3), Lake("az", *azure)]:
            cases[lake.scheme, "writing"] = pool.submit(
                write_through, flatrow, troubles["503"], lake
            )
        cases["cosmos ranges", "gap"] = pool.submit(read_with_a_lasting_gap, flatrow)
    assert {name: case.exception() for name, case in cases.items() if case.exception()} == {}


def failure(flatrow, url, *arguments):
    said = flatrow("flatten", *arguments, env=reaching(url), status=1).stderr
    assert not any(word in said for word in ["network", "hush", "Signature=", DUMMY_KEY]), said
    return said


@pytest.mark.parametrize(
    ("answer", "remedy"),
    [
        (refused("PermanentRedirect", 301, {"x-amz-bucket-region": "eu-west-2"}), "=eu-west-2"),
        (
            refused("AuthorizationHeaderMalformed", 400, {"x-amz-bucket-region": "eu-west-2"}),
            "=eu-west-2",
        ),
        (refused("PermanentRedirect", 301), ""),
    ],
    ids=["301", "400", "unnamed"],
)
def test_a_wrong_region_is_named(flatrow, tmp_path, answer, remedy):
    (tmp_path / "a.json").write_bytes(SMALL)
    with scripted(lambda _: answer) as url:
        for job in [["s3://lake/a"], ["s3://lake/in/"], ["a.json", "-o", "s3://lake/a.csv"]]:
            assert f"AWS_REGION{remedy}" in failure(flatrow, url, *job)


@pytest.mark.parametrize("name", EVERY_SERVICE)
def test_a_denied_read_is_named_and_not_repeated(flatrow, name):
    asked = []

    def answer(request):
        asked.append(request.path)
        return 403, {}, f"{request.path} {request.headers['authorization']}".encode()

    with scripted(answer) as url:
        assert "permission" in failure(flatrow, url, name.format(url))
    assert len(asked) <= 2


@pytest.mark.parametrize("scheme", ["s3", "az", "gs"])
def test_a_denied_write_is_named(flatrow, tmp_path, scheme):
    (tmp_path / "a.json").write_bytes(SMALL)
    with scripted(lambda _: refused("AccessDenied")) as url:
        for output in ["a.csv", "out/"]:
            assert "permission" in failure(
                flatrow, url, "a.json", "-o", f"{scheme}://lake/{output}"
            )


def test_a_folder_is_read_with_rights_only_below_it(flatrow):
    """A policy for `lake/in/*` does not cover the key `in`, so S3 answers 403 and not 404."""
    read = bucket({"in/a.json": SMALL})

    def answer(request):
        is_below = request.path.startswith("/lake/in/") or "prefix=in%2F" in request.path
        return read(request) if is_below else refused("AccessDenied")

    with scripted(answer) as url:
        for name in ["s3://lake/in/", "s3://lake/in/*.json", "s3://lake/in"]:
            assert rows(flatrow("flatten", name, env=reaching(url))) == ["1", "2"]


def test_a_self_signed_certificate_is_named(flatrow, tmp_path):
    files = [tmp_path / "certificate.pem", tmp_path / "key.pem"]
    make = "req -x509 -nodes -newkey rsa:2048 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    make += " -addext basicConstraints=CA:FALSE"
    command = [require("openssl"), *make.split(), "-out", files[0], "-keyout", files[1]]
    subprocess.run(command, check=True, capture_output=True)
    tls, asked = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    tls.load_cert_chain(*files)
    with scripted(lambda request: asked.append(request.path) or (404, {}, b""), tls) as url:
        for name in EVERY_SERVICE:
            said = failure(flatrow, url, name.format(url))
            assert "certificate" in said and "SSL_CERT_FILE" in said
        assert asked == []
        trusting = reaching(url) | {"AWS_CA_BUNDLE": str(files[0])}
        flatrow("flatten", "s3://lake/a.json", env=trusting, status=1)
    assert "/lake/a.json" in asked


def test_a_misspelled_certificate_file_is_named():
    with scripted(lambda _: (404, {}, b"")) as url:
        url = url.replace("http", "https")
        env = reaching(url) | {"SSL_CERT_FILE": "missing.pem"}
        for name in EVERY_SERVICE:
            command = [BINARY, "flatten", name.format(url)]
            done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=200)
            assert done.returncode != 0 and "SSL_CERT_FILE" in done.stderr, done.stderr
