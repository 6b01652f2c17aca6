"""Writes Delta logs by hand, for what deltalake does not write, and reads tables with deltalake."""

import json
import struct
import uuid
import zlib

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder

BASE85 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"


def commit(root, version, *actions):
    (root / "_delta_log").mkdir(parents=True, exist_ok=True)
    lines = "".join(json.dumps(action) + "\n" for action in actions)
    (root / f"_delta_log/{version:020}.json").write_text(lines)


def struct_of(columns):
    """A column is a type, or a type and the id by which it is mapped to `col-ID`."""

    def field(name, column):
        kind, number = column if isinstance(column, tuple) else (column, None)
        mapping = {"id": number, "physicalName": f"col-{number}"} if number else {}
        metadata = {f"delta.columnMapping.{key}": value for key, value in mapping.items()}
        return {"name": name, "type": kind, "nullable": True, "metadata": metadata}

    return {"type": "struct", "fields": [field(*column) for column in columns.items()]}


def array_of(element):
    return {"type": "array", "elementType": element, "containsNull": True}


def header(columns, partitions=(), features=(), mapping=None):
    """The protocol and the metadata of a table."""
    protocol = {"minReaderVersion": 1, "minWriterVersion": 2}
    if features := [*features, *["columnMapping"] * bool(mapping)]:
        protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
        protocol |= {"readerFeatures": features, "writerFeatures": features}
    metadata = {
        "id": "00000000-0000-0000-0000-000000000007",
        "format": {"provider": "parquet", "options": {}},
        "schemaString": json.dumps(struct_of(columns)),
        "partitionColumns": list(partitions),
        "configuration": {"delta.columnMapping.mode": mapping} if mapping else {},
    }
    return {"protocol": protocol}, {"metaData": metadata}


def add(path, action="add", **more):
    file = {"path": path, "partitionValues": {}, "size": 1, "modificationTime": 1}
    return {action: file | {"dataChange": True} | more}


def base85(data):
    data += bytes(-len(data) % 4)
    words = struct.unpack(f">{len(data) // 4}I", data)
    return "".join(BASE85[word // 85**place % 85] for word in words for place in range(4, -1, -1))


def bitmap(rows):
    """A deletion vector of rows below 2^32, with at most 4,096 in each 65,536."""
    keys = sorted({row >> 16 for row in rows})
    lows = [sorted(row & 0xFFFF for row in rows if row >> 16 == key) for key in keys]
    data = struct.pack("<IQIII", 1681511377, 1, 0, 12346, len(keys))
    for key, low in zip(keys, lows, strict=True):
        data += struct.pack("<HH", key, len(low) - 1)
    for count in range(len(keys)):
        data += struct.pack("<I", 8 + 8 * len(keys) + 2 * sum(map(len, lows[:count])))
    return data + b"".join(struct.pack(f"<{len(low)}H", *low) for low in lows)


def deletion(root, rows, kind="u"):
    """Stores a vector: in the log (i), by its id (u), or by its path (p)."""
    data, name = bitmap(rows), uuid.uuid4()
    vector = {"storageType": kind, "sizeInBytes": len(data), "cardinality": len(rows)}
    if kind == "i":
        return vector | {"pathOrInlineDv": base85(data)}
    file = root / f"ab/deletion_vector_{name}.bin"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(struct.pack(">BI", 1, len(data)) + data + struct.pack(">I", zlib.crc32(data)))
    where = file.as_uri() if kind == "p" else "ab" + base85(name.bytes)
    return vector | {"pathOrInlineDv": where, "offset": 1}


def read(root, version=None, where="true", options=None):
    """A table as deltalake reads it."""
    table = DeltaTable(root, version, storage_options=options)
    return pa.table(QueryBuilder().register("t", table).execute(f"SELECT * FROM t WHERE {where}"))


def rows(root, version=None, **more):
    found = [tuple(row.values()) for row in read(root, version, **more).to_pylist()]
    return sorted(found, key=repr)


def version(root):
    return DeltaTable(root).version()


def live_files(root):
    return set(DeltaTable(root).file_uris())


def printed(done):
    """The rows of NDJSON output."""
    return [json.loads(line) for line in done.stdout.splitlines()]
