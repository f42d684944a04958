"""The one reader of delimited files, however they were saved."""

import codecs
import csv
import gzip
import io
import json
import re
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ersight.data import limits
from ersight.data.cells import CellError, Kind
from ersight.data.errors import InputError

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class MissingColumnError(InputError):
    """A table lacks a column that it needs, so it may be another table altogether."""


@dataclass(frozen=True)
class Schema:
    """The columns of a table. Headers match whatever their case, spaces and underscores."""

    kinds: Mapping[str, Kind]
    required: tuple[str, ...]
    keys: tuple[str, ...] = ()
    """Columns in which every row needs a value."""
    may_be_empty: bool = False


def read_table(path: Path, schema: Schema) -> pd.DataFrame:
    """Return those of the schema's columns that the file has, parsed and indexed by line number."""
    content = read_utf8(path)
    rows = content.count(b"\n")
    check_rows(rows, str(path))
    above, delimiter, header = _find_header(path, content, schema)
    if rows * len(header) > limits.MAX_CELLS:
        raise InputError(
            f"{path} has over {limits.MAX_CELLS:,} cells, the limit. "
            "Leave out the columns that are not needed."
        )
    cells = _split(path, _without_repeated_header(content, above), above, delimiter, header, schema)
    return parse_table(cells, schema, str(path), "line")


def parse_records(records: object, schema: Schema, origin: str) -> pd.DataFrame:
    """Return what `parse_table` does, for rows as JSON holds them. A row may leave out its empty cells."""
    if not isinstance(records, list) or not all(isinstance(row, Mapping) for row in records):
        raise InputError(f"{origin} should be a list of rows, each an object. Save the table again so.")
    check_rows(len(records), origin)
    known = {_plain(name) for name in schema.kinds}
    names = [name for name in set().union(*records) if _plain(str(name)) in known]
    if not records:
        names = list(schema.kinds)
    cells = pd.DataFrame(
        {name: pd.Series([row.get(name) for row in records], dtype=object) for name in sorted(names)}
    )
    return parse_table(cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), schema, origin)


def check_rows(rows: int, origin: str) -> None:
    """Raise an error if a table has more rows than the limit."""
    if rows > limits.MAX_ROWS:
        raise InputError(f"{origin} has over {limits.MAX_ROWS:,} rows, the limit. Give one race at a time.")


def parse_table(cells: pd.DataFrame, schema: Schema, origin: str, unit: str = "row") -> pd.DataFrame:
    """Return those of the schema's columns that `cells` has, parsed, without its empty rows."""
    places = _locate(origin, [str(name) for name in cells.columns], schema)
    parsed = {}
    for name, place in places.items():
        try:
            parsed[name] = schema.kinds[name].read(cells.iloc[:, place])
        except CellError as error:
            cell = str(cells.iloc[error.position, place])[:40]
            raise InputError(
                f"{origin}, {unit} {cells.index[error.position]}: {name} is {cell!r}, "
                f"but should be {schema.kinds[name].expected}. Correct the cell or leave it empty."
            ) from None
    table = pd.DataFrame(parsed, index=cells.index)
    filled = [values != "" if values.dtype == object else values == values for values in parsed.values()]
    table = table[np.logical_or.reduce(filled)]
    if table.empty and not schema.may_be_empty:
        raise InputError(f"{origin} has a header but no rows. Export it again with its data.")
    for name in schema.keys:
        if (blank := table[name].isna()).any():
            raise InputError(
                f"{origin}, {unit} {table.index[blank][0]}: {name} is empty. Fill it in or delete the row."
            )
    return table


def read_utf8(path: Path) -> bytes:
    """Return a text file's content as UTF-8 with plain newlines, decompressed if it is gzipped."""
    content = _read_bytes(path)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:2].count(0) == 1 and content[2:4].count(0) == 1:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    if encoding is not None or not content.isascii():
        try:
            content = content.decode(encoding or "utf-8-sig").encode()
        except UnicodeError:
            # Only names hold letters outside ASCII, so a wrong guess cannot change a number.
            content = content.decode(encoding or "cp1252", errors="replace").encode()
    if b"\0" in content:
        raise InputError(f"{path} is not a text file. If it is a workbook, save it as CSV.")
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content


def read_json(path: Path) -> Any:
    """Return the value that a JSON file holds."""
    content = read_utf8(path)
    try:
        return json.loads(content.decode())
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). "
            "The file may be cut short: restore it or write it again."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} is nested too deeply, or has an endless number. Restore it or write it again."
        ) from None


def _read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Put the table itself there.")
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            chunks, size = [], 0
            if (on_disk := path.stat().st_size) > limits.MAX_FILE_BYTES:
                size = on_disk
            while size <= limits.MAX_FILE_BYTES and (chunk := stream.read(1 << 24)):
                chunks.append(chunk)
                size += len(chunk)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a damaged or cut-off gzip file. Copy or download it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path and its rights.") from None
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path} holds over {limits.MAX_FILE_BYTES // 10**6} MB, the limit. Give one race at a time."
        )
    return b"".join(chunks)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _find_header(path: Path, content: bytes, schema: Schema) -> tuple[int, str, list[str]]:
    """Return how many lines stand above the header, its delimiter and its names."""
    if not content.strip():
        raise InputError(f"{path} is empty. It needs the columns {', '.join(schema.required)}.")
    known = {_plain(name) for name in schema.kinds}
    lines = content[:100_000].decode(errors="replace").split("\n")[:_LINES_ABOVE_HEADER]
    candidates = [
        (above, delimiter, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
        for above, line in enumerate(lines)
        for delimiter in _DELIMITERS
    ]
    above, delimiter, header = max(candidates, key=lambda found: len(known & set(map(_plain, found[2]))))
    _locate(str(path), header, schema)
    return above, delimiter, header


def _without_repeated_header(content: bytes, above: int) -> bytes:
    """Return the content with an empty line for each copy of the header, which appending tables leaves."""
    *head, body = content.split(b"\n", above + 1)
    if len(head) <= above or head[above] not in body:
        return content
    return b"\n".join([*head, *(b"" if line == head[above] else line for line in body.split(b"\n"))])


def _split(
    path: Path, content: bytes, above: int, delimiter: str, header: list[str], schema: Schema
) -> pd.DataFrame:
    """Return the cells below the header, indexed by line number. Text columns keep their spelling."""
    text_columns = {_plain(name) for name, kind in schema.kinds.items() if kind.is_text}

    def read(text: bytes) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                io.BytesIO(text),
                sep=delimiter,
                skiprows=above + 1,
                names=range(len(header)),
                dtype={place: str for place, name in enumerate(header) if _plain(name) in text_columns},
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )

    try:
        try:
            cells = read(content)
        except (pd.errors.ParserError, pd.errors.ParserWarning):
            # A spreadsheet may end some rows with more empty cells than the header has.
            cells = read(b"\n".join(line.rstrip(delimiter.encode()) for line in content.split(b"\n")))
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        detail = str(error).split("error: ")[-1].strip().rstrip(".")
        raise InputError(
            f"{path}: its rows do not fit its header ({detail}). Mend the row, or export the file again."
        ) from None
    cells.columns = pd.Index(header)
    cells.index = pd.RangeIndex(above + 2, above + 2 + len(cells))
    return cells


def _locate(origin: str, header: list[str], schema: Schema) -> dict[str, int]:
    """Return where each of the schema's columns stands in the header."""
    plain = [_plain(name) for name in header]
    places = {name: plain.index(_plain(name)) for name in schema.kinds if _plain(name) in plain}
    if missing := [name for name in schema.required if name not in places]:
        raise MissingColumnError(
            f"{origin} has no column {', '.join(missing)}. Its header needs {', '.join(schema.required)}."
        )
    if twice := [name for name in places if plain.count(_plain(name)) > 1]:
        raise InputError(f"{origin} has the column {twice[0]} twice. Delete or rename one.")
    return places
