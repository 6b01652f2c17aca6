"""CSV of many chunks, as Python's csv module writes it."""

import csv
import json
import random

import polars as pl
import pytest


@pytest.mark.parametrize(("delimiter", "ending"), [(",", "\n"), (";", "\r\n"), ("\t", "\r\n")])
def test_every_cell_comes_back(flatrow, tmp_path, delimiter, ending):
    source, signs = random.Random(1), ',;\t"\r\n\\ é\x01abcdefgh'

    def text():
        return "x" + "".join(source.choices(signs, k=source.randrange(90)))

    rows = [(number, text(), text()) for number in range(30_000)]
    with (tmp_path / "in.csv").open("w", newline="") as file:
        writer = csv.writer(
            file, delimiter=delimiter, lineterminator=ending, quoting=csv.QUOTE_NONNUMERIC
        )
        writer.writerows([("n", "a", "b"), *rows])
    flatrow("flatten", "in.csv", "-o", "out.parquet")
    assert pl.read_parquet(tmp_path / "out.parquet").rows() == rows


@pytest.mark.parametrize(
    "last",
    [{"n": 2.5}, {"n": 1, "late": [1, 2]}, {"n": "x"}, {"day": "2024-05-01"}, [1]],
    ids=json.dumps,
)
def test_a_late_cell_of_json_changes_the_types(flatrow, tmp_path, last):
    """A file starts on a guess from the first rows, and a pipe on the types of all."""
    bodies = [{"n": number, "day": None, "text": "x" * 100} for number in range(30_000)]
    with (tmp_path / "in.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("id", "body"), *enumerate(map(json.dumps, [*bodies, last]))])
    job = ["flatten", "in.csv", "--parse-json", "body", "--dates", "--format", "ndjson"]
    flatrow(*job, "-o", "out")
    assert (tmp_path / "out").read_text() == flatrow(*job).stdout
