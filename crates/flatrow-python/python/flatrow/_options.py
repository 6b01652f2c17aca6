"""The options: the command's flags, with `_` for `-`."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Literal, TypedDict

Location = str | PathLike[str]
Paths = str | Iterable[str]


class Options(TypedDict, total=False):
    """The keyword arguments of every function. A path is keys joined by dots."""

    auto: bool

    select: Paths
    exclude: Paths
    explode: Paths
    no_explode: bool
    spread: Mapping[str, int | Sequence[str] | None] | Paths
    join: Mapping[str, str | None] | Paths
    first: Paths
    pivot: Mapping[str, str | None] | Paths
    zip: Paths
    max_depth: int | None
    json: Paths
    rename: Mapping[str, str]
    cast: Mapping[str, str]
    try_cast: Mapping[str, str]
    separator: str
    names: Literal["full", "short"]
    safe_names: bool
    siblings: Literal["stack", "zip", "cross"]
    drop_empty: bool
    index: bool
    max_rows_per_record: int
    repeats: Literal["plain", "dictionary"]
    batch_rows: int
    batch_bytes: int

    records: str | None
    meta: Paths
    header: str | None
    header_row: bool
    unwrap: Literal["mongodb", "dynamodb", "otlp", "firestore", "ga4"] | None
    dates: bool
    parse_json: Paths
    map: Paths
    struct: Paths
    source_column: str | None
    table_version: int | None
    schema: Location | None
    encoding: str | None
    lenient: bool
    line_prefix: str | None
    input_format: Literal["json", "csv", "tsv", "xml"] | None
    input_delimiter: str | None
    header_line: int | None
    on_error: Literal["fail", "skip"]
    rejects: Location | None

    format: (
        Literal["parquet", "csv", "tsv", "ndjson", "arrow", "delta", "xlsx", "sqlite", "postgres"]
        | None
    )
    compression: Literal["snappy", "zstd", "gzip", "none"] | None
    spreadsheet: bool
    delimiter: str | None
    null: str | None
    no_header: bool
    table: str | None
    if_exists: Literal["fail", "replace", "append"] | None
    overwrite: bool
    keep_going: bool
    prune: bool

    threads: int | None
    instance_identity: bool
