"""Objects that are stored with `Content-Encoding: gzip`.

Google inflates them for a client that does not accept gzip, and then sends no length and ignores
ranges: https://cloud.google.com/storage/docs/transcoding. The tag is then weak, or missing.
"""

import functools
import gzip
import io
import itertools
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lakes import bucket, reaching, rows, tag
from scripted import CUT, ranged, scripted

# Stored, these are under 128 KiB, between that and 1 MiB, and over it.
COUNTS = [3, 150, 1050]


@functools.cache
def stored(count):
    chance = random.Random(count)
    lines = (f'{{"n":{n},"t":"{chance.randbytes(1000).hex()}"}}\n' for n in range(count))
    return gzip.compress("".join(lines).encode(), 1)


def numbers(count):
    return sorted(map(str, range(count)))


def as_stored(request, data):
    status, headers, body = ranged(request, data, tag(data))
    headers |= {"x-goog-stored-content-encoding": "gzip", "x-goog-stored-content-length": len(data)}
    return status, headers | {"content-encoding": "gzip", "x-goog-generation": 1}, body


def transcoded(request, data, has_tag=True):
    answer = as_stored(request, data)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return answer
    headers = {name: v for name, v in answer[1].items() if name.startswith(("x-goog", "last-"))}
    headers |= {"etag": f'W/"{tag(data)}"'} if has_tag else {}
    return 200, headers | {"transfer-encoding": "chunked"}, gzip.decompress(data)


def untagged(request, data):
    return transcoded(request, data, has_tag=False)


@pytest.mark.parametrize(
    ("serve", "count"),
    [*((transcoded, count) for count in COUNTS), (untagged, 3), (untagged, 1050), (as_stored, 150)],
)
def test_an_object_stored_in_gzip_is_read(flatrow, serve, count):
    with scripted(bucket({"in/a.json": stored(count)}, serve)) as url:
        env = reaching(url)
        for name in ["gs://lake/in/a.json", f"{url}/lake/in/a.json"]:
            assert rows(flatrow("flatten", name, "--select", "n", env=env)) == numbers(count), name
        job = ["flatten", "gs://lake/in", "--select", "n", "-o", "out/"]
        flatrow(*job, env=env)
        assert "1 file up to date" in flatrow(*job, env=env).stderr
    assert rows(flatrow("flatten", "out")) == numbers(count)


def test_sql_and_parquet_take_the_inflated_size(flatrow):
    pq.write_table(pa.table({"n": range(5000)}), data := io.BytesIO(), compression="none")
    objects = {"a.parquet": gzip.compress(data.getvalue()), "a.json.gz": stored(1050)}
    with scripted(bucket(objects, transcoded)) as url:
        env = reaching(url)
        assert rows(flatrow("flatten", "gs://lake/a.parquet", env=env)) == numbers(5000)
        for name, kind, count in [("a.parquet", "PARQUET", 5000), ("a.json.gz", "JSON", 1050)]:
            query = f"SELECT n FROM OPENROWSET(BULK 'gs://lake/{name}', FORMAT='{kind}') AS r"
            assert rows(flatrow("sql", query, env=env)) == numbers(count)


@pytest.mark.parametrize("count", [3, 1050])
def test_an_inflated_body_that_is_cut_is_fetched_again(flatrow, count):
    whole_reads = itertools.count()

    def serve(request, data):
        is_whole = request.command == "GET" and "range" not in request.headers
        return transcoded(request, data) + (CUT,) * (is_whole and next(whole_reads) == 0)

    with scripted(bucket({"a.json": stored(count)}, serve)) as url:
        done = flatrow("flatten", "gs://lake/a.json", "--select", "n", env=reaching(url))
    assert rows(done) == numbers(count)


def test_s3_serves_gzip_as_it_is_stored(flatrow, s3):
    s3[0].put_object(Bucket="lake", Key="encoded.json", Body=stored(1050), ContentEncoding="gzip")
    done = flatrow("flatten", "s3://lake/encoded.json", "--select", "n", env=s3[1])
    assert rows(done) == numbers(1050)
