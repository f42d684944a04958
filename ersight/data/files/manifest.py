"""The JSON file that says what a stored folder is, and in which version of its format."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ersight.data.files.text import read_json
from ersight.errors import InputError


@contextmanager
def read_manifest(path: Path, kind: str, version: int, command: str) -> Iterator[dict[str, Any]]:
    """Yield the content of a file of this version or an earlier one.

    A missing or mistyped field inside the block is reported as damage.
    """
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give a folder that `{command}` wrote.")
    content = read_json(path)
    if not isinstance(content, dict) or content.get("format") != kind:
        raise InputError(f"{path} is not an {kind} file. Give a folder that `{command}` wrote.")
    if content.get("version") not in range(1, version + 1):
        raise InputError(
            f"{path} has format version {content.get('version')!r}, and this ersight reads "
            f"version {version}. Upgrade ersight."
        )
    try:
        yield content
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {problem}. Restore it, or run `{command}` again.") from None
