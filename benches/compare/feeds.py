"""200 MB of records as NDJSON, and as one wrapped document.

usage: feeds FOLDER [NDJSON]    The records are those of NDJSON, or else seeded posts.
"""

import itertools
import json
import random
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

SIZE = 200_000_000


def posts() -> Iterator[str]:
    """As an API gives them: dates, tags, a point, keys and values, and fields that are rare."""
    rng = random.Random(1)
    words = [
        "".join(rng.choices("abcdefghijklmnoprstuå", k=rng.randint(3, 9))) for _ in range(5000)
    ]
    for number in itertools.count():
        at = datetime.fromtimestamp(1_700_000_000 + number * 7, UTC)
        post: dict[str, object] = {
            "id": number,
            "created": at.isoformat(),
            "title": " ".join(rng.choices(words, k=rng.randint(3, 12))),
            "author": {"id": rng.randrange(10**6), "handle": rng.choice(words)},
            "counts": {"views": rng.randrange(10**5), "replies": rng.randrange(50)},
            "tags": rng.choices(words[:200], k=rng.randint(0, 5)),
            "point": [round(rng.uniform(-180, 180), 5), round(rng.uniform(-90, 90), 5)],
            "labels": [
                {"key": key, "value": rng.choice(words[:50])}
                for key in rng.sample(words[:12], rng.randint(0, 3))
            ],
        }
        if rng.random() < 0.2:
            post["links"] = [
                {"url": f"https://example.org/{word}"} for word in rng.sample(words, 2)
            ]
        yield json.dumps(post, ensure_ascii=False, separators=(",", ":")) + "\n"


def main(folder: str, source: str | None = None) -> None:
    root = Path(folder)
    root.mkdir(parents=True, exist_ok=True)
    records = (
        itertools.cycle(Path(source).read_text().splitlines(keepends=True)) if source else posts()
    )
    with (root / "lines.ndjson").open("wb") as lines, (root / "document.json").open("wb") as whole:
        whole.write(b'{"page":1,"items":[')
        while lines.tell() < SIZE:
            record = next(records).encode()
            whole.write((b"," if lines.tell() else b"") + record.rstrip())
            lines.write(record)
        whole.write(b'],"next":null}')
    (root / "complete").touch()


main(*sys.argv[1:])
