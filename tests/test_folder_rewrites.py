"""An output folder stays one table, though each run names only its own day."""

import pytest

from folder_files import files, ids, note, printed_ids, put, table


@pytest.fixture
def day(flatrow, tmp_path):
    """Converts one day's record, and removes its input unless it is to be kept."""

    def run(number, fields, *flags, keep=True, extension="json"):
        file = tmp_path / f"in/{number}/day{number}.{extension}"
        put(file, {"id": number} | fields)
        done = flatrow("flatten", file.parent, "-o", "out/", *flags)
        if not keep:
            file.unlink()
        return done

    return run


EXACT = [
    ({"v": 1}, {"v": 1.5}, [(1, 1.0), (2, 1.5)]),
    ({"v": 1}, {"v": "x"}, [(1, "1"), (2, "x")]),
    ({"v": True}, {"v": "x"}, [(1, "true"), (2, "x")]),
    ({"v": 1}, {"v": 10**20}, [(1, 1), (2, 10**20)]),
    ({"v": 2**53 + 1}, {"v": 1.5}, [(1, "9007199254740993"), (2, "1.5")]),
    ({"v": None}, {"v": 7}, [(1, None), (2, 7)]),
    ({"v": 1}, {"w": {"k": 2}}, [(1, 1, None), (2, None, 2)]),
    ({"v": 1}, {"w": ["x"]}, [(1, 1, None), (2, None, "x")]),
    ({"v": [1]}, {"v": [1.5]}, [(1, 1.0), (2, 1.5)]),
]


@pytest.mark.parametrize("keep", [True, False], ids=["from its input", "from itself"])
@pytest.mark.parametrize(("first", "second", "rows"), EXACT)
def test_an_earlier_output_is_rewritten(flatrow, tmp_path, day, keep, first, second, rows):
    day(1, first, keep=keep)
    done = day(2, second)
    assert note(done, "rewritten") and not note(done, "one table")
    assert table(tmp_path / "out") == rows
    assert printed_ids(flatrow("flatten", "out")) == [1, 2]
    assert "1 file up to date" in flatrow("flatten", "in/2", "-o", "out/").stderr


@pytest.fixture
def spelled(flatrow, tmp_path):
    """A converted input with a float whose spelling only the input knows."""
    file = tmp_path / "first.json"
    file.write_text('{"id": 1, "v": 1.50}')
    flatrow("flatten", file, "-o", "out/")
    return file


def test_the_input_gives_a_float_its_spelling(tmp_path, day, spelled):
    day(2, {"v": "x"})
    assert table(tmp_path / "out") == [(1, "1.50"), (2, "x")]


def test_without_an_exact_way_the_notice_gives_the_remedy(flatrow, tmp_path, day, spelled):
    before = files(tmp_path / "out")["first.parquet"]
    away = spelled.rename(tmp_path / "away")
    for number in (2, 3):
        notice = note(day(number, {"v": "x"}), "one table")
        assert "first.parquet" in notice and "day" not in notice and "name" in notice
    assert files(tmp_path / "out")["first.parquet"] == before
    assert not note(flatrow("flatten", away.rename(spelled), "-o", "out/"), "one table")
    assert table(tmp_path / "out") == [(1, "1.50"), (2, "x"), (3, "x")]


def test_a_rewrite_does_not_take_up_an_unnamed_change(tmp_path, day):
    day(1, {"v": 1})
    put(tmp_path / "in/1/day1.json", {"id": 9, "v": 9})
    day(2, {"v": 1.5})
    assert table(tmp_path / "out") == [(1, 1.0), (2, 1.5)]


def test_an_edited_output_is_not_rewritten(tmp_path, day):
    day(1, {"v": 1})
    put(tmp_path / "out/day1.parquet", 99)
    day(2, {"v": 1.5})
    assert ids(tmp_path / "out") == {"day1.parquet": [99], "day2.parquet": [2]}


def test_a_scalar_that_becomes_a_list_gets_its_index(tmp_path, day):
    day(1, {"v": "x"}, "--index")
    day(2, {"v": ["y"]}, "--index")
    assert table(tmp_path / "out") == [(1, 0, "x"), (2, 0, "y")]


@pytest.mark.parametrize("keep", [True, False], ids=["from its input", "from itself"])
def test_a_new_format_reaches_earlier_outputs(tmp_path, day, keep):
    day(1, {"v": 1}, keep=keep)
    day(2, {"v": 2}, "--format", "csv")
    assert files(tmp_path / "out") == {"day1.csv": b"id,v\n1,1\n", "day2.csv": b"id,v\n2,2\n"}


def test_a_new_format_keeps_the_columns_of_an_input_that_is_gone(tmp_path, day):
    day(1, {"v": 1}, keep=False)
    day(2, {"w": 2}, "--format", "csv")
    expected = {"day1.csv": b"id,v,w\n1,1,\n", "day2.csv": b"id,v,w\n2,,2\n"}
    assert files(tmp_path / "out") == expected


def test_new_options_reach_earlier_outputs_only_through_their_inputs(tmp_path, day):
    day(1, {"v": [1, 2]})
    day(2, {"v": [3]}, keep=False)
    notice = note(day(3, {"v": [4]}, "--no-explode"), "one table")
    assert "day2" in notice and "day1" not in notice
    (tmp_path / "out/day2.parquet").unlink()
    assert table(tmp_path / "out") == [(1, [1, 2]), (3, [4])]


def test_a_rewrite_keeps_the_source_and_the_partition(flatrow, tmp_path):
    for number, value in [(1, 1), (2, 1.5)]:
        put(tmp_path / f"in/day={number}/a.json", {"id": number, "v": value})
        flatrow("flatten", f"in/*={number}", "-o", "out/", "--source-column", "file")
    assert table(tmp_path / "out") == [(1, 1.0, "in/day=1/a.json"), (2, 1.5, "in/day=2/a.json")]
    assert list(files(tmp_path / "out")) == ["day=1/a.parquet", "day=2/a.parquet"]


def test_parquet_types_that_do_not_merge_are_announced(tmp_path, day):
    day(1, {"v": 1}, extension="parquet")
    assert "day1.parquet" in note(day(2, {"v": "x"}, extension="parquet"), "one table")
    assert ids(tmp_path / "out") == {"day1.parquet": [1], "day2.parquet": [2]}


def test_one_odd_day_does_not_keep_the_others_apart(tmp_path, day):
    day(1, {"v": 1}, extension="parquet")
    day(2, {"v": "x"}, extension="parquet")
    day(3, {"v": "y", "w": 1}, extension="parquet")
    notice = note(day(4, {"v": "z"}, extension="parquet"), "one table")
    assert "day1" in notice and "day2" not in notice and "day3" not in notice
    (tmp_path / "out/day1.parquet").unlink()
    assert table(tmp_path / "out") == [(2, "x", None), (3, "y", 1), (4, "z", None)]
