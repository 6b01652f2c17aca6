"""A flag that does something other than what was most likely meant gets a notice."""

import json

import pytest


@pytest.fixture
def flatten(flatrow, tmp_path):
    def run(records, *flags):
        (tmp_path / "in.json").write_text("\n".join(map(json.dumps, records)))
        return flatrow("flatten", "in.json", *flags)

    return run


@pytest.mark.parametrize("flag", ["--cast", "--try-cast"])
@pytest.mark.parametrize(
    "value, kind",
    [
        (1_700_000_000_000, "timestamp(%s)"),
        ("1700000000000", "timestamp(%s)"),
        (1_700_000_000_000, "date(%s)"),
        ("31.01.24", "date(%d.%m.%Y)"),
        ("31.01.24 10:30", "timestamp(%d.%m.%Y %H:%M)"),
    ],
)
def test_an_unlikely_year(flatten, flag, value, kind):
    done = flatten([{"at": [value, None, value]}], flag, f"at={kind}")
    assert "year" in done.stderr and "2 values of at" in done.stderr
    assert len(done.stdout.splitlines()) == 4


@pytest.mark.parametrize(
    "value, kind, expected",
    [
        (1_700_000_000, "timestamp(%s)", "2023-11-14T22:13:20Z"),
        (0, "timestamp(%s)", "1970-01-01T00:00:00Z"),
        (-86_400, "timestamp(%s)", "1969-12-31T00:00:00Z"),
        ("31.01.24", "date(%d.%m.%y)", "2024-01-31"),
        ("31.12.9999", "date(%d.%m.%Y)", "9999-12-31"),
        ("0001-01-01", "date", "0001-01-01"),
    ],
)
def test_a_likely_year(flatten, value, kind, expected):
    done = flatten([{"at": value}], "--cast", f"at={kind}")
    assert done.stdout.split() == ["at", expected] and "year" not in done.stderr


@pytest.mark.parametrize("verb", ["flatten", "tables"])
def test_unlikely_years_are_counted_over_all_inputs(flatrow, tmp_path, verb):
    for name in "ab":
        (tmp_path / f"{name}.json").write_text('{"at":1700000000000,"l":[1,2]}\n{"at":1}')
    done = flatrow(verb, "*.json", "-o", "out/", "--cast", "at=timestamp(%s)")
    assert "2 values of at" in done.stderr


@pytest.mark.parametrize(
    "record, path",
    [
        ({"l": [{"a": 1}, {"a": 2}]}, "l"),
        ({"s": {"l": [{"a": 1}]}}, "s.l"),
        ({"l": [[{"a": 1}]]}, "l"),
    ],
    ids=["list", "below_a_struct", "list_of_lists"],
)
def test_struct_on_a_list_of_objects(flatten, record, path):
    done = flatten([record], "--struct", path)
    assert done.stderr.count("--struct has no effect") == 1 and path in done.stderr
    assert done.stdout == flatten([record]).stdout


def test_struct_on_a_list_of_would_be_maps_has_an_effect(flatten):
    done = flatten([{"l": [{f"k{n}": {"a": n} for n in range(300)}]}], "--struct", "l")
    assert "no effect" not in done.stderr and "l_k299_a" in done.stdout
