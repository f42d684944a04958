"""Reading a text file, in whatever encoding and compression it was saved."""

import codecs
import gzip
import json
import zlib
from pathlib import Path
from typing import Any

from ersight.data import limits
from ersight.errors import InputError

START_BYTES = 16_384
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_utf8(path: Path) -> bytes:
    """Return a text file's content as UTF-8 with plain newlines, decompressed if it is gzipped."""
    return _as_utf8(_read_bytes(path), path)


def read_start(path: Path) -> str:
    """Return the first of what `read_utf8` does, enough for a header, without reading the rest."""
    return _as_utf8(_read_bytes(path, START_BYTES), path, whole=False).decode()


def check_bytes(size: int, path: Path) -> None:
    """Raise an error if a file holds more bytes than the limit."""
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path} holds over {limits.MAX_FILE_BYTES // 10**6} MB, the limit. Give one race at a time."
        )


def _as_utf8(content: bytes, path: Path, whole: bool = True) -> bytes:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:2].count(0) == 1 and content[2:4].count(0) == 1:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    if encoding is not None or not content.isascii():
        try:
            content = codecs.getincrementaldecoder(encoding or "utf-8-sig")().decode(content, whole).encode()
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
        raise InputError(_json_fault(path, error)) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} is nested too deeply, or has an endless number. Restore it or write it again."
        ) from None


def _json_fault(path: Path, error: json.JSONDecodeError) -> str:
    where, rest = f"{path}, line {error.lineno}", error.doc[error.pos :].lstrip(", \t\n")
    if not error.doc.strip():
        return f"{path} is empty. Restore it or write it again."
    if rest.startswith(("//", "/*", "#")):
        return f"{where} has a comment, which JSON does not allow. Remove it."
    if rest.startswith(("}", "]")) and error.doc[: len(error.doc) - len(rest)].rstrip().endswith(","):
        return f"{where} has a comma before a closing bracket, which JSON does not allow. Remove it."
    if rest.startswith("'"):
        return f"{where} has single quotes, which JSON does not allow. Use double ones."
    return f"{where}: not valid JSON ({error.msg}). The file may be cut short: restore it or write it again."


def _read_bytes(path: Path, first: int | None = None) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Put the table itself there.")
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            if first is not None:
                return stream.read(first)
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
    check_bytes(size, path)
    return b"".join(chunks)
