"""Seeded workloads, written as Parquet and NDJSON.

usage: python -m compare.workloads FOLDER NAME SCALE
"""

import json
import random
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

ROW_GROUPS = 8


class Source:
    """Random columns."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def unique(self, count: int, prefix: str, digits: int = 16) -> pa.Array:
        """Random hex after a prefix."""
        letters = np.frombuffer(b"0123456789abcdef", np.uint8)
        data = letters[self.random.integers(0, 16, count * digits)]
        offsets = np.arange(count + 1, dtype=np.int32) * digits
        text = pa.StringArray.from_buffers(count, pa.py_buffer(offsets), pa.py_buffer(data))
        return pc.binary_join_element_wise(prefix, text, "")

    def choice(self, count: int, pattern: str, distinct: int) -> pa.Array:
        words = pa.array([pattern.format(number) for number in range(distinct)])
        return words.take(self.random.integers(0, distinct, count))

    def integers(self, count: int, low: int, high: int) -> pa.Array:
        return pa.array(self.random.integers(low, high, count))

    def floats(self, count: int, high: float, decimals: int) -> pa.Array:
        return pa.array(self.random.uniform(0, high, count).round(decimals))

    def mask(self, count: int, share: float) -> pa.Array:
        return pa.array(self.random.random(count) < share)

    def lists(
        self, count: int, least: int, most: int, items: Callable[[int], pa.Array], empty: float = 0
    ) -> pa.Array:
        lengths = self.random.integers(least, most + 1, count)
        lengths[self.random.random(count) < empty] = 0
        offsets = np.concatenate([[0], lengths.cumsum()]).astype(np.int32)
        return pa.ListArray.from_arrays(offsets, items(int(offsets[-1])))


def struct(**fields: pa.Array) -> pa.Array:
    return pa.StructArray.from_arrays(list(fields.values()), list(fields))


def telemetry(
    source: Source, count: int = 500_000, user: str = "user{}@example.com", empty: float = 0
) -> pa.Array:
    def dimensions(count: int) -> pa.Array:
        info = struct(
            ProfileType=source.choice(count, "Profile{}", 3),
            RoomName=source.choice(count, "Room {}", 200),
            CustomerName=source.choice(count, "customer-{}", 5_000),
            UserName=source.choice(count, user, 50_000),
        )
        return struct(customerInfo=info)

    seconds = source.integers(count, 1_600_000_000, 1_700_000_000)
    millis = pc.add(pc.multiply(seconds, 1000), source.integers(count, 0, 1000))
    time = pc.strftime(millis.cast(pa.timestamp("ms")), "%Y-%m-%dT%H:%M:%SZ")
    context = struct(
        data=struct(eventTime=time, samplingRate=source.choice(count, "{}0.0", 10)),
        session=struct(isFirst=source.choice(count, "flag-{}", 2), id=source.unique(count, "s-")),
        custom=struct(dimensions=source.lists(count, 0, 8, dimensions, empty)),
    )
    return struct(id=source.unique(count, "visit-"), _ts=seconds, context=context)


def orders(source: Source, count: int = 100_000, typed: bool = False) -> pa.Array:
    def money(count: int, high: float) -> pa.Array:
        amounts = source.floats(count, high, 2)
        return amounts.cast(pa.decimal128(12, 2)) if typed else amounts

    def lines(count: int) -> pa.Array:
        return struct(
            sku=source.choice(count, "SKU-{:05}", 20_000),
            qty=source.integers(count, 1, 20),
            price=money(count, 500),
            gift=source.mask(count, 0.1),
        )

    def order(count: int) -> pa.Array:
        placed = source.integers(count, 1_600_000_000, 1_700_000_000)
        return struct(
            id=source.integers(count, 0, 10**12),
            placed=placed.cast(pa.timestamp("s")).cast(pa.timestamp("us")) if typed else placed,
            status=source.choice(count, "status-{}", 5),
            total=money(count, 5_000),
            lines=source.lists(count, 1, 7, lines),
        )

    customer = struct(
        id=pa.array(np.arange(count)),
        name=source.unique(count, "name-", 10),
        city=source.choice(count, "City {}", 500),
        segment=source.choice(count, "segment-{}", 4),
    )
    return struct(customer=customer, orders=source.lists(count, 0, 15, order))


def sensors(source: Source, count: int = 25_000) -> pa.Array:
    device = struct(**{f"tag{n}": source.unique(count, f"t{n}-") for n in range(8)})
    state = struct(**{f"count{n}": source.integers(count, 0, 10 ** (n + 1)) for n in range(12)})
    readings = source.lists(count, 50, 350, lambda count: source.floats(count, 1000, 3))
    return struct(device=device, state=state, readings=readings)


def wide(source: Source, count: int = 100_000) -> pa.Array:
    kinds: list[Callable[[], pa.Array]] = [
        lambda: source.integers(count, 0, 10**6),
        lambda: source.floats(count, 1000, 3),
        lambda: source.choice(count, "label-{}", 1000),
        lambda: source.mask(count, 0.5),
        lambda: source.unique(count, "x", 10),
        lambda: source.integers(count, 0, 100),
    ]

    def group() -> pa.Array:
        leaves = [kinds[n % len(kinds)]() for n in range(12)]
        names = [f"field{n}" for n in range(12)]
        return pa.StructArray.from_arrays(leaves, names, mask=source.mask(count, 0.1))

    return struct(**{f"group{n}": group() for n in range(10)})


def long_strings(source: Source, count: int = 20_000) -> pa.Array:
    tags = source.lists(count, 1, 6, lambda count: source.choice(count, "tag-{}", 100))
    return struct(body=source.unique(count, "text ", 2_000), tags=tags)


WORKLOADS: dict[str, Callable[[Source], pa.Array]] = {
    "telemetry": telemetry,
    "orders": orders,
    "sensors": sensors,
    "wide": wide,
    # Shapes that those four lack, to check that a gain is general.
    "shuffled": lambda source: telemetry(source, 250_000),
    "escapes": lambda source: telemetry(source, 250_000, user='Åse "{}" \\ 日本語\tø'),
    "sparse": lambda source: telemetry(source, 1_000_000, empty=0.9),
    "long": long_strings,
    "typed": lambda source: orders(source, typed=True),
    "zstd": orders,
}


def shuffled(value: object, chance: random.Random) -> object:
    """The same data with keys in random order, and a tenth of the text values left out."""
    if isinstance(value, list):
        return [shuffled(item, chance) for item in value]
    if not isinstance(value, dict):
        return value
    members = [
        (key, shuffled(item, chance))
        for key, item in value.items()
        if not isinstance(item, str) or key == "UserName" or chance.random() > 0.1
    ]
    chance.shuffle(members)
    return dict(members)


def generate(folder: Path, name: str, scale: int) -> None:
    """Each unit of scale is another eight row groups, from a seed of its own."""
    folder.mkdir(parents=True, exist_ok=True)
    writer = None
    with (folder / "data.ndjson").open("wb") as text:
        for part in range(scale):
            table = pa.Table.from_struct_array(WORKLOADS[name](Source(part)))
            codec = "zstd" if name == "zstd" else "snappy"
            writer = writer or pq.ParquetWriter(
                folder / "data.parquet", table.schema, compression=codec
            )
            writer.write_table(table, row_group_size=-(-len(table) // ROW_GROUPS))
            if name == "shuffled":
                chance = random.Random(part)
                for record in table.to_pylist():
                    line = json.dumps(shuffled(record, chance), separators=(",", ":"))
                    text.write(line.encode() + b"\n")
            else:
                pl.DataFrame(table).write_ndjson(text)
    if writer:
        writer.close()
    (folder / "complete").touch()


if __name__ == "__main__":
    generate(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
