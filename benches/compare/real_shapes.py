"""Seeded feeds with the shapes of real ones: many columns, mostly null, text beyond ASCII, and
many short lists. Each is 200 MB of NDJSON, the same in gzip, and nested Parquet.

usage: python -m compare.real_shapes FOLDER NAME
"""

import gzip
import itertools
import json
import random
import shutil
import sys
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

import duckdb
import pyarrow.json
import pyarrow.parquet as pq

SIZE = 200_000_000
ALPHABETS = [
    "etaoinshrdlucmf",
    "etaoinsrlåøéüñ",
    "оеаинтсрвлкмдп",
    "のにはをたがでとし日本語大人年",
]

Record = dict[str, object]


class Chance(random.Random):
    """Random values, of which the common ones come far more often than the rest."""

    def __init__(self, seed: str) -> None:
        super().__init__(seed)
        self.languages = [
            ["".join(self.choices(letters, k=self.randint(2, 8))) for _ in range(4000)]
            for letters in ALPHABETS
        ]
        self.ranks = list(itertools.accumulate(1 / rank for rank in range(1, 4001)))

    def words(self, least: int, most: int, language: int = 0) -> str:
        count = self.randint(least, most)
        return " ".join(self.choices(self.languages[language], cum_weights=self.ranks, k=count))

    def term(self, distinct: int, language: int = 0) -> str:
        return self.languages[language][int(distinct * self.random() ** 2)]

    def identifier(self) -> str:
        return f"{self.getrandbits(96):024x}"

    def time(self) -> str:
        at = datetime.fromtimestamp(self.randrange(1_500_000_000, 1_700_000_000), UTC)
        return f"{at:%d %b %Y %H:%M}"

    def some(self, most: int, make: Callable[[], object]) -> list[object]:
        return [make() for _ in range(self.randint(0, most))]

    def rarely(self, share: float, **members: Callable[[], object]) -> Record:
        return {key: make() for key, make in members.items() if self.random() < share}


def clinic(chance: Chance) -> Iterator[Record]:
    """Health records: lists in lists of small objects, with long keys and codes that repeat."""

    def concept(system: str, distinct: int) -> Record:
        def coding() -> Record:
            term = chance.term(distinct)
            url = f"https://terms.example.org/systems/{system}"
            return {"system": url, "code": term.upper(), "display": f"{system} {term}"}

        return {"coding": [coding(), *chance.some(1, coding)]} | chance.rarely(
            0.4, text=lambda: chance.term(distinct)
        )

    def extension() -> Record:
        return {"url": f"https://example.org/extensions/{chance.term(12)}"} | chance.rarely(
            0.3,
            valueString=lambda: chance.words(1, 3, 1),
            valueDecimal=lambda: round(chance.uniform(0, 90), 4),
            valueBoolean=lambda: chance.random() < 0.5,
            valueConcept=lambda: concept("origin", 30),
        )

    def address() -> Record:
        return {
            "line": chance.some(2, lambda: f"{chance.randrange(900)} {chance.term(3000, 1)}"),
            "city": chance.term(400, 1),
            "postalCode": f"{chance.randrange(10**5):05}",
        } | chance.rarely(0.3, district=lambda: chance.term(40), since=chance.time)

    def identifier() -> Record:
        return {"type": concept("identifier", 6), "value": chance.identifier()}

    while True:
        yield {
            "resourceType": "Person",
            "id": chance.identifier(),
            "meta": {"version": chance.randrange(9), "updated": chance.time()},
            "extension": chance.some(7, extension),
            "identifier": chance.some(4, identifier),
            "address": chance.some(2, address),
            "communication": chance.some(2, lambda: {"language": concept("language", 20)}),
        } | chance.rarely(
            0.3,
            status=lambda: concept("status", 5),
            deceased=chance.time,
            births=lambda: chance.randrange(4),
            contact=lambda: chance.some(2, lambda: {"address": address()}),
        )


def events(chance: Chance) -> Iterator[Record]:
    """An audit log: each of 24 kinds fills a few of about 200 columns."""
    values: list[Callable[[], object]] = [
        lambda: chance.term(8),
        lambda: chance.randrange(10**6),
        lambda: chance.random() < 0.2,
        lambda: chance.term(2000, 1),
        chance.identifier,
        lambda: chance.words(2, 9, 2),
        lambda: round(chance.uniform(0, 500), 2),
        lambda: chance.some(3, lambda: chance.term(50)),
    ]
    kinds = {
        f"kind{kind}": {f"{chance.term(4000)}{n}": make for n, make in enumerate(values)}
        for kind in range(24)
    }
    names = list(kinds)
    for number in itertools.count(10**9):
        kind, actor = names[int(24 * chance.random() ** 2)], chance.term(4000)
        yield {
            "id": number,
            "type": kind,
            "created": chance.time(),
            "actor": {"login": actor, "url": f"https://example.org/users/{actor}"},
            "source": {"address": ".".join(str(byte) for byte in chance.randbytes(4))}
            | chance.rarely(0.5, region=lambda: chance.term(20), agent=lambda: chance.term(200)),
            "payload": {kind: chance.rarely(0.8, **kinds[kind])},
        } | chance.rarely(0.05, error=lambda: {"code": chance.term(30), "message": None})


def articles(chance: Chance) -> Iterator[Record]:
    """Mostly free text, in four scripts."""

    def link() -> Record:
        url = f"https://{chance.term(300)}.example.org/{chance.term(4000)}/{chance.randrange(9999)}"
        return {"url": url} | chance.rarely(
            0.4, tags=lambda: chance.some(3, lambda: chance.term(9))
        )

    def text(language: int) -> Record:
        return {"language": f"l{language}", "value": chance.words(10, 70, language)}

    def score() -> Record:
        grades = {f"grade{n}": chance.term(4) for n in range(10)}
        return {"source": chance.term(30), "value": round(chance.uniform(0, 10), 1), **grades}

    while True:
        language = chance.randrange(4)
        yield {
            "id": chance.identifier(),
            "published": chance.time(),
            "title": chance.words(3, 10, language),
            "author": {"name": chance.words(2, 2, language), "followers": chance.randrange(10**4)}
            | chance.rarely(0.3, place=lambda: chance.term(500, 1), verified=lambda: True),
            "texts": [text(language), *chance.some(1, lambda: text(0))],
            "links": chance.some(6, link),
            "scores": chance.rarely(
                0.4, editors=lambda: chance.some(2, score), readers=lambda: chance.some(2, score)
            ),
        }


def places(chance: Chance) -> Iterator[Record]:
    """Map features: short values, with nulls spelled out, and addresses made from the id."""
    while True:
        code = f"{chance.term(12)}{chance.randrange(10**8)}"
        measures = {
            f"measure{n}": round(chance.uniform(0, 10**n), 3) if chance.random() < n / 8 else None
            for n in range(1, 9)
        }
        counts = {f"count{n}": chance.randrange(4**n) for n in range(1, 6)}
        labels = {f"label{n}": chance.term(3 * n) if n % 3 else None for n in range(1, 7)}
        yield {
            "type": "Feature",
            "id": code,
            "properties": {
                "name": f"{chance.randrange(99)} km from {chance.term(3000, 1)}",
                "time": chance.randrange(1_500_000_000_000, 1_700_000_000_000),
                "page": f"https://maps.example.org/features/{code}",
                "detail": f"https://maps.example.org/api/v1/detail/{code}.json",
                **measures,
                **counts,
                **labels,
                **chance.rarely(0.1, label3=lambda: chance.term(5), label6=lambda: chance.term(5)),
            },
            "geometry": {
                "type": "Point",
                "coordinates": [round(chance.uniform(-most, most), 5) for most in (180, 90, 50)],
            },
        }


def by_duckdb(lines: Path, parquet: Path) -> None:
    options = "sample_size=-1, map_inference_threshold=-1, field_appearance_threshold=0"
    duckdb.execute(f"COPY (FROM read_json('{lines}', {options})) TO '{parquet}'")


def by_pyarrow(lines: Path, parquet: Path) -> None:
    pq.write_table(pyarrow.json.read_json(lines), parquet)


# The two writers lay out pages and dictionaries very differently.
FEEDS = {
    "clinic": (clinic, by_duckdb),
    "events": (events, by_pyarrow),
    "articles": (articles, by_pyarrow),
    "places": (places, by_duckdb),
}


def generate(folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (make, write_parquet), lines = FEEDS[name], folder / "data.ndjson"
    with lines.open("wb") as text:
        size = 0
        for record in make(Chance(name)):
            line = json.dumps(record, ensure_ascii=False, separators=(",", ":")) + "\n"
            size += text.write(line.encode())
            if size >= SIZE:
                break
    with lines.open("rb") as text, gzip.open(folder / "data.ndjson.gz", "wb", 6) as packed:
        shutil.copyfileobj(text, packed)
    write_parquet(lines, folder / "data.parquet")
    (folder / "complete").touch()


if __name__ == "__main__":
    generate(Path(sys.argv[1]), sys.argv[2])
