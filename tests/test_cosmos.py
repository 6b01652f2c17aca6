"""What the Cosmos DB double cannot show: signatures, several ranges, throttling and splits."""

import base64
import hmac
import json
import urllib.parse

import pytest

from conftest import DUMMY_KEY
from scripted import CUT, scripted


def key_range(name, low, high, *parents):
    return {"id": name, "minInclusive": low, "maxExclusive": high, "parents": parents}


def page(numbers, token=None):
    headers = {"x-ms-request-charge": "1.5"} | ({"x-ms-continuation": token} if token else {})
    return 200, headers, json.dumps({"Documents": [{"n": n} for n in numbers]}, indent=1).encode()


def listing(ranges, token=None):
    body = json.dumps({"PartitionKeyRanges": ranges}).encode()
    return 200, {"x-ms-continuation": token} if token else {}, body


GONE = 410, {"x-ms-substatus": "1002"}, b"{}"


def read(flatrow, script, status=0, key=DUMMY_KEY):
    """`script` lists the answers for each range (None: the listing) and continuation token."""

    def answer(request):
        _, _, kind = request.path.partition("/dbs/My%20Db/colls/Items/")
        signed = f"get\n{kind}\ndbs/My Db/colls/Items\n{request.headers['x-ms-date'].lower()}\n\n"
        digest = base64.b64encode(
            hmac.digest(base64.b64decode(DUMMY_KEY), signed.encode(), "sha256")
        )
        sent = urllib.parse.unquote(request.headers["authorization"])
        if sent != f"type=master&ver=1.0&sig={digest.decode()}":
            return 401, {}, sent.encode()
        name = request.headers["x-ms-documentdb-partitionkeyrangeid"]
        return script[name, request.headers["x-ms-continuation"]].pop(0)

    with scripted(answer) as url:
        env = {"COSMOS_ENDPOINT": url, "COSMOS_KEY": key}
        return flatrow("flatten", "cosmos://acct/My Db/Items", env=env, status=status)


def test_every_document_is_fetched_once_through_every_kind_of_trouble(flatrow):
    first, second = key_range("1", "", "80", "0"), key_range("2", "80", "FF", "0")
    halves = [key_range("3", "80", "C0", "0", "2"), key_range("4", "C0", "FF", "0", "2")]
    script = {
        (None, None): [
            listing([second, key_range("0", "", "FF")], "more"),
            listing([first, second]),
            listing([first, *halves]),
        ],
        (None, "more"): [listing([first])],
        ("1", None): [(429, {"x-ms-retry-after-ms": "300"}, b"{}"), page([1], "a")],
        ("1", "a"): [page([], "b")],
        ("1", "b"): [(503, {}, b""), (200, {}, page([9])[2], CUT), page([2**53 + 1])],
        ("2", None): [page([3], "c")],
        ("2", "c"): [GONE],
        ("3", "c"): [page([4])],
        ("4", "c"): [page([5])],
    }
    done = read(flatrow, script)
    assert done.stdout.split() == ["n", "1", str(2**53 + 1), "3", "4", "5"]
    assert not any(script.values())
    assert "9.0 request units" in done.stderr


def test_a_merge_fails_rather_than_repeat_rows(flatrow):
    script = {
        (None, None): [
            listing([key_range("1", "", "80"), key_range("2", "80", "FF")]),
            listing([key_range("3", "", "FF", "1", "2")]),
        ],
        ("1", None): [page([1])],
        ("2", None): [GONE],
    }
    assert "merged" in read(flatrow, script, status=1).stderr


def test_a_wrong_key_is_refused_without_showing_it(flatrow):
    said = read(flatrow, {}, status=1, key="d3Jvbmcga2V5").stderr
    assert "401" in said and "d3Jvbmcga2V5" not in said and "sig" not in said


LOW, HIGH = key_range("1", "", "80"), key_range("2", "80", "FF")
UNSOUND = {
    "empty": [],
    "no start": [HIGH],
    "no end": [LOW],
    "gap": [LOW, key_range("2", "90", "FF")],
    "overlap": [LOW, key_range("2", "70", "FF")],
    "unnamed parent": [key_range("0", "", "FF"), LOW, HIGH],
    "repeated range": [LOW, HIGH, HIGH],
    "repeated id": [LOW, key_range("1", "80", "FF")],
    "half a split": [key_range("0", "", "FF"), key_range("1", "", "80", "0")],
}


@pytest.mark.parametrize("ranges", UNSOUND.values(), ids=UNSOUND)
def test_ranges_are_listed_until_they_cover_every_key_once(flatrow, ranges):
    script = {
        (None, None): [listing(ranges), listing([HIGH, LOW])],
        ("1", None): [page([1])],
        ("2", None): [page([2])],
    }
    assert read(flatrow, script).stdout.split() == ["n", "1", "2"]
    assert not any(script.values())


def test_a_range_that_every_listing_repeats_is_read_once(flatrow):
    script = {
        (None, None): [listing([LOW, HIGH], "more")] * 9,
        (None, "more"): [listing([HIGH])] * 9,
        ("1", None): [page([1])] * 2,
        ("2", None): [page([2])] * 2,
    }
    assert read(flatrow, script).stdout.split() == ["n", "1", "2"]


def test_the_parts_of_a_split_must_cover_it_once(flatrow):
    first, second = key_range("1", "", "80", "0"), key_range("2", "80", "FF", "0")
    listings = [[key_range("0", "", "FF")], [first], [first, key_range("9", "70", "FF", "0")]]
    script = {
        (None, None): [*map(listing, listings), listing([first, second, second])],
        ("0", None): [page([1], "a")],
        ("0", "a"): [GONE],
        ("1", "a"): [page([2])],
        ("2", "a"): [page([3])],
    }
    assert read(flatrow, script).stdout.split() == ["n", "1", "2", "3"]
