"""A table in any of the formats that it may be saved in: delimited text, JSON rows or Parquet."""

import re
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from ersight.data.files.delimited import likeliest_header, read_table
from ersight.data.files.parquet import parquet_header, read_parquet
from ersight.data.files.tables import Schema, parse_records
from ersight.data.files.text import read_json, read_start

_JSON_ROWS = re.compile(r"\s*\[\s*[{\]]")


def is_parquet(path: Path) -> bool:
    """Return whether a file is named as Parquet."""
    return path.suffix.lower() in (".parquet", ".pq", ".parq")


def header_of(path: Path, known: Collection[str]) -> list[str]:
    """Return a table's column names from the file's start alone. `known` tells a header from a title."""
    if is_parquet(path):
        return parquet_header(path)
    start = read_start(path)
    if _JSON_ROWS.match(start):
        return re.findall(r'"([^"]+)"\s*:', start)
    return [] if _is_named_json(path) else likeliest_header(start, known)[2]


def read_file(path: Path, schema: Schema) -> pd.DataFrame:
    """Return those of the schema's columns that a file has, parsed."""
    if is_parquet(path):
        return read_parquet(path, schema)
    if _is_named_json(path) or _JSON_ROWS.match(read_start(path)):
        return parse_records(read_json(path), schema, str(path))
    return read_table(path, schema)


def _is_named_json(path: Path) -> bool:
    return path.name.lower().endswith((".json", ".json.gz"))
