"""`--on-error skip` takes out the bad record and no other, invents none, and says what went."""

import json
import random

import pytest

GOOD = b'{"id":1}', b'{"id":2}'
# Each has balanced quotes and brackets, so its end can be found.
BOUNDED = [
    b'{"id":tru}',
    b'{"id":9,}',
    b'{"id" 9}',
    b"{id:9}",
    b'{"id":09}',
    b'{"id":9,"t":"\\q"}',
    b'{"id":9,"t":"\xff"}',
    b'{"id":x,"t":"}{\\"id\\":9}"}',
    b'{"id":x,"t":"\\\\"}',
    b'{"id":x,"in":[{"id":9},{"id":9}]}',
    b'{"in":[{"id":9}{"id":9}]}',
]
# In each, an inner object could be taken for a record.
UNBOUNDED = [
    b'{"in":{"id":9}',
    b'{"in":[{"id":9} {"id":9}',
    b'{"t":"cut, "in":{"id":9}}',
    b'{"body":"{"a":1}{"id":9}}',
    b'{"in":[1]],"more":{"id":9}}',
    b'{"a":1,"o":]{"id":9},"m":2}',
    b'{"a":x},"in":{"id":9}}',
    b'{"in":[{"id":9}}} {"id":9}]}',
    b"{'t':'}{\"id\":9}'}",
    b'INFO got {"id":9}',
]


@pytest.fixture
def skip(flatrow, tmp_path):
    """Gives the ids that were kept, the rejects and the notices."""

    def run(text, *flags):
        (tmp_path / "in.json").write_bytes(text)
        flags = "--on-error", "skip", "--rejects", "rejects", "--format", "ndjson", *flags
        done = flatrow("flatten", "in.json", *flags)
        ids = [json.loads(row).get("id") for row in done.stdout.splitlines()]
        rejects = (tmp_path / "rejects").read_bytes().splitlines()
        return ids, list(map(json.loads, rejects)), done.stderr

    return run


def text_of(reject):
    return bytes.fromhex(reject["hex"]) if "hex" in reject else reject["record"].encode()


@pytest.mark.parametrize("gap", [b"", b" "], ids=["joined", "spaced"])
@pytest.mark.parametrize("bad", BOUNDED)
def test_only_the_bad_record_of_a_line_goes(skip, bad, gap):
    ids, rejects, notices = skip(gap.join([bad, GOOD[0], bad, bad, GOOD[1], bad]))
    assert (ids, list(map(text_of, rejects))) == ([1, 2], [bad] * 4)
    assert "4 bad records" in notices and "bytes" not in notices


@pytest.mark.parametrize("bad", UNBOUNDED)
def test_no_record_is_invented(skip, bad):
    ids, rejects, _ = skip(b"\n".join([GOOD[0], bad, GOOD[1]]))
    assert (ids, list(map(text_of, rejects))) == ([1, 2], [bad])


def test_the_bytes_are_counted_where_no_end_is_found(skip):
    rest = b'{"id":"cut {"id":8} {"id":9}'
    ids, rejects, notices = skip(GOOD[0] + rest + b"\n" + GOOD[1])
    assert (ids, list(map(text_of, rejects))) == ([1, 2], [rest])
    assert f"{len(rest)} bytes" in notices


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_a_record_that_is_cut_anywhere_costs_no_other_line(skip, newline):
    whole = b'{"id":9,"t":"a\\"}","in":[{"id":9},{"id":9}],"o":{"id":9}}'
    cuts = range(1, len(whole))
    lines = [line for cut in cuts for line in (whole[:cut], b'{"id":%d}' % (100 + cut))]
    ids, rejects, _ = skip(newline.join(lines))
    assert ids == [100 + cut for cut in cuts]
    assert [reject["line"] for reject in rejects] == list(range(1, len(lines), 2))


@pytest.mark.parametrize(
    "bad",
    [
        b'{\n  "id": x,\n  "in": [\n    {"id": 9}\n  ]\n}',
        b'{"id": x,\n "in":\n  {"id": 9}\n}',
        b'{"id": x, "in": [\n  {"id": 9},\n  {"id": 9}\n]}',
    ],
    ids=["indented", "hanging", "list"],
)
def test_a_bad_record_of_several_lines_invents_none(skip, bad):
    assert skip(b"\n".join([GOOD[0], bad, GOOD[1]]))[0] == [1, 2]


def test_a_record_that_does_not_fit_the_schema_goes_alone(flatrow, skip, tmp_path):
    (tmp_path / "good.json").write_bytes(GOOD[0])
    (tmp_path / "schema").write_text(flatrow("schema", "good.json", "--format", "json").stdout)
    ids, rejects, _ = skip(b'{"id":1}{"id":"a"}{"id":x}{"new":1}{"id":2}', "--schema", "schema")
    assert (ids, len(rejects)) == ([1, 2], 3)


def test_a_bad_record_adds_no_column_and_changes_no_type(flatrow, tmp_path):
    (tmp_path / "in.json").write_text('{"id":1}{"id":"a","new":1,"z":x}{"id":2}')
    assert flatrow("flatten", "in.json", "--on-error", "skip").stdout == "id\n1\n2\n"


def test_rejects_of_one_line_each_have_their_column(skip):
    _, rejects, _ = skip(b'{"id":1}\n{"id":x}{"id":2}{"id":x}')
    assert [(reject["line"], reject["column"]) for reject in rejects] == [(2, 7), (2, 23)]


def test_a_job_that_rejects_everything_says_so(flatrow, tmp_path):
    (tmp_path / "in.json").write_text('{"id":x}{"id":y}\n')
    done = flatrow("flatten", "in.json", "--on-error", "skip")
    assert "every record" in done.stderr and not done.stdout.strip()


@pytest.mark.parametrize("per_line", [1, 7, 10**9], ids=["lines", "shared", "one_line"])
def test_large_inputs_give_the_same_on_any_number_of_threads(skip, per_line):
    chance, parts, good, bad = random.Random(1), [], [], []
    for number in range(20_000):
        if chance.random() < 0.02:
            bad.append(record := chance.choice(BOUNDED))
        else:
            good.append(number)
            record = b'{"id":%d,"pad":"%s"}' % (number, b"}{ " * chance.randrange(200))
        parts += [record, b"" if (number + 1) % per_line else b"\n"]
    alone, together = (skip(b"".join(parts), "--threads", threads)[:2] for threads in (1, 5))
    assert (alone[0], list(map(text_of, alone[1]))) == (good, bad)
    assert together == alone


def test_a_large_line_without_an_end_goes_whole_on_any_number_of_threads(skip):
    rest = b'{"t":"cut' + (b'{"id":9,"in":[{"id":9}],"pad":"%s"}' % (b"x" * 300)) * 20_000
    for threads in (1, 5):
        ids, _, notices = skip(GOOD[0] + rest + b"\n" + GOOD[1], "--threads", threads)
        assert ids == [1, 2] and f"{len(rest)} bytes" in notices
