"""A workload saved in other ways, and inputs of extreme sizes.

usage: python -m compare.forms FORM WORKLOAD_FOLDER PATH
"""

import itertools
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import write_deltalake

FILES = 200
SMALL_FILES = 11_750


def array(data: Path, size: int) -> Iterator[str]:
    """The workload's records, over and over, as one array of this many bytes."""
    records = (data / "data.ndjson").read_text().strip().replace("\n", ",")
    yield "["
    for _ in range(size // len(records)):
        yield records + ","
    yield records[: records.index('},{"id":"visit-', size % len(records))] + "}]"


def indented(data: Path) -> Iterator[str]:
    with (data / "data.ndjson").open() as lines:
        for number, line in enumerate(itertools.islice(lines, 200_000)):
            yield f"{',' if number else '['}\n{json.dumps(json.loads(line), indent=2)}"
    yield "\n]"


def with_new_key(data: Path, in_list: bool) -> Iterator[str]:
    """The records and one more, which has a new key: its own, or in an object of a list."""
    lines = (data / "data.ndjson").read_text().splitlines()
    yield from (line + "\n" for line in lines)
    if in_list:
        yield next(line for line in lines if "[{" in line).replace("[{", '[{"late":1,', 1)
    else:
        yield lines[0][:-1] + ',"late":1}'


def document(data: Path) -> Iterator[str]:
    yield '{"page":1,"items":['
    yield (data / "data.ndjson").read_text().rstrip("\n").replace("\n", ",")
    yield "]}"


TEXTS: dict[str, Callable[[Path], Iterable[str]]] = {
    "indented": indented,
    "new-key": lambda data: with_new_key(data, in_list=False),
    "new-key-in-list": lambda data: with_new_key(data, in_list=True),
    "document": document,
    "long-string": lambda _: [json.dumps({"text": "x" * (1 << 20), "n": list(range(2100))})],
    "long-list": lambda _: [json.dumps({"id": 1, "n": list(range(20_000_000))})],
    "many-keys": lambda _: (f'{{"key{n}":{n}}}\n' for n in range(200_000)),
    "late-key": lambda _: ['{"quantity":4}\n' * 300_000, '{"quantity":2.75,"late":true}'],
    "array": lambda data: array(data, 2 * 10**9),
    "wrapped": lambda data: itertools.chain(['{"hits":'], array(data, 2 * 10**9), ["}"]),
    "brackets": lambda _: ["[" * 1_000_000],
    "product": lambda _: [json.dumps({name: list(range(1000)) for name in "abc"})],
}


def slices(data: Path, count: int) -> Iterator[pa.Table]:
    table = pq.read_table(data / "data.parquet")
    size = len(table) // count
    return (table.slice(number * size, size) for number in range(count))


def write(form: str, data: Path, path: Path) -> None:
    if form == "one-group":
        table = pq.read_table(data / "data.parquet")
        pq.write_table(table, path, row_group_size=len(table))
    elif form == "parquet-files":
        path.mkdir()
        for file, part in enumerate(slices(data, FILES)):
            pq.write_table(part, path / f"{file:03}.parquet")
    elif form.startswith("delta-"):
        for part in slices(data, int(form.removeprefix("delta-"))):
            write_deltalake(path, part, mode="append")
    elif form in ("ndjson-files", "small-files"):
        path.mkdir()
        lines = (data / "data.ndjson").read_bytes().splitlines(keepends=True)
        files = FILES if form == "ndjson-files" else SMALL_FILES
        for file in range(files):
            own = lines[file * len(lines) // files : (file + 1) * len(lines) // files]
            (path / f"{file:05}.ndjson").write_bytes(b"".join(own))
    else:
        with path.open("w") as text:
            text.writelines(TEXTS[form](data))


if __name__ == "__main__":
    target = Path(sys.argv[3])
    target.parent.mkdir(exist_ok=True)
    write(sys.argv[1], Path(sys.argv[2]), target.with_suffix(".part"))
    target.with_suffix(".part").rename(target)
