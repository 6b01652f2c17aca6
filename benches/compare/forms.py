"""A workload saved in other ways, and inputs of extreme sizes.

usage: python -m compare.forms FORM WORKLOAD_FOLDER PATH
"""

import csv
import io
import itertools
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import write_deltalake

FILES = 200
SMALL_FILES = 11_750
# So many records of orders nearly fill a sheet of Excel with their lines.
SHEET_ORDERS = 33_000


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


def first_lines(data: Path, count: int) -> Iterator[str]:
    with (data / "data.ndjson").open() as lines:
        yield from itertools.islice(lines, count)


def with_json_column(data: Path, times: int) -> Iterator[str]:
    """CSV of each record's number, and of the record itself as JSON."""
    rows = io.StringIO()
    csv.writer(rows, lineterminator="\n").writerows(
        enumerate(line.rstrip() for line in first_lines(data, sys.maxsize))
    )
    yield "number,body\n"
    yield from itertools.repeat(rows.getvalue(), times)


def avro_type(kind: pa.DataType, name: str) -> Any:
    """Scalars may be null, as most writers have it."""
    if pa.types.is_struct(kind):
        fields = [{"name": it.name, "type": avro_type(it.type, f"{name}_{it.name}")} for it in kind]
        return {"type": "record", "name": name, "fields": fields}
    if pa.types.is_list(kind):
        return {"type": "array", "items": avro_type(kind.value_type, name)}
    return ["null", {"int64": "long", "bool": "boolean"}.get(str(kind), str(kind))]


def avro(data: Path, codec: str, times: int) -> Iterator[bytes]:
    """A file with its blocks so many times. They have the 64,000 bytes of Java's writer."""
    table, file, marker = pq.read_table(data / "data.parquet"), io.BytesIO(), bytes(range(16))
    records = (record for batch in table.to_batches(10_000) for record in batch.to_pylist())
    schema = avro_type(pa.struct(table.schema), "record_")
    fastavro.writer(file, schema, records, codec, sync_interval=64_000, sync_marker=marker)
    header, _, blocks = file.getvalue().partition(marker)
    yield header + marker
    yield from itertools.repeat(blocks, times)


TEXTS: dict[str, Callable[[Path], Iterable[str]]] = {
    "indented": indented,
    "sheet": lambda data: first_lines(data, SHEET_ORDERS),
    "tenth-of-a-sheet": lambda data: first_lines(data, SHEET_ORDERS // 10),
    "json.csv": lambda data: with_json_column(data, 1),
    "tenfold-json.csv": lambda data: with_json_column(data, 10),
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
    elif form.endswith(".avro"):
        codec = form.removeprefix("tenfold-").removesuffix(".avro")
        with path.open("wb") as stream:
            stream.writelines(avro(data, codec, 10 if form.startswith("tenfold-") else 1))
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
