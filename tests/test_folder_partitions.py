"""An output lies in its input's `key=value` folders, however that input is named."""

import pytest

from folder_files import ids, note, put


@pytest.mark.parametrize("named", ["in/day=2", "in/day=2/*", "in/day=2/a.json"])
def test_a_new_day_joins_the_partitions_that_the_folder_has(flatrow, tmp_path, named):
    put(tmp_path / "in/day=1/a.json", 1)
    flatrow("flatten", "in", "-o", "out/")
    put(tmp_path / "in/day=2/a.json", 2)
    flatrow("flatten", named, "-o", "out/")
    assert ids(tmp_path / "out") == {"day=1/a.parquet": [1], "day=2/a.parquet": [2]}
    assert "2 files up to date" in flatrow("flatten", "in", "-o", "out/").stderr


def test_an_output_moves_into_its_partition_once_that_is_known(flatrow, tmp_path):
    put(tmp_path / "in/day=1/a.json", 1)
    put(tmp_path / "in/day=2/a.json", 2)
    flatrow("flatten", "in/day=1", "-o", "out/")
    assert ids(tmp_path / "out") == {"a.parquet": [1]}
    for named in ["in", "in/day=1"]:
        flatrow("flatten", named, "-o", "out/")
        assert ids(tmp_path / "out") == {"day=1/a.parquet": [1], "day=2/a.parquet": [2]}


def test_links_from_two_partitions_to_one_file_are_two_inputs(flatrow, tmp_path):
    put(tmp_path / "blob.json", 1)
    for day in "12":
        (tmp_path / f"in/day={day}").mkdir(parents=True)
        (tmp_path / f"in/day={day}/a.json").symlink_to(tmp_path / "blob.json")
    for named in ["in", "in/day=1"]:
        assert not note(flatrow("flatten", named, "-o", "out/", "--prune"), "")
        assert flatrow("flatten", "out").stdout == "id,day\n1,1\n1,2\n"
