"""Writing files and folders whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ersight.data.files.cells import FORMULA_STARTS
from ersight.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
CSV_SUFFIXES = (".csv", ".csv.gz")
REPORT_FILE = "report.html"
"""The page of any folder that ersight writes."""


@contextmanager
def new_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, whose file replaces `path` only if the block ends well."""
    target = file_to_write(path)
    with _scratch(target.parent, path) as scratch:
        yield scratch / target.name
        (scratch / target.name).replace(target)


@contextmanager
def new_folder(path: PathLike, replaces: Collection[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `path` only if the block ends well.

    Other files in `path` stay, except those in `replaces`: an earlier output's optional parts.
    """
    target = folder_to_write(path)
    with _scratch(target if target.is_dir() else target.parent, path) as scratch:
        yield scratch
        if not target.exists():
            scratch.rename(target)
            return
        written = sorted(file.relative_to(scratch) for file in scratch.rglob("*") if file.is_file())
        stale = [Path(name) for name in replaces if Path(name) not in written]
        for name in (*written, *stale):
            _check_room(target, name)
        for name in written:
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).replace(target / name)
        for name in stale:
            (target / name).unlink(missing_ok=True)


def file_to_write(path: PathLike) -> Path:
    """Return where a file of this name would be written; raise an error if none can be."""
    target = _resolved(path)
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not a file. Give the name of a file to write.")
    return target


def folder_to_write(path: PathLike) -> Path:
    """Return where a folder of this name would be written; raise an error if none can be."""
    target = _resolved(path)
    if target.exists() and not target.is_dir():
        raise InputError(f"{path} is a file. Give the name of a folder to write.")
    return target


def check_own_folder(path: PathLike, own: str, others: Collection[str]) -> None:
    """Raise an error if writing `others` would replace files that another command, or a user, put there.

    `own` is the file by which a command knows its earlier output.
    """
    folder = folder_to_write(path)
    if not (folder / own).exists() and (taken := [name for name in others if (folder / name).exists()]):
        raise InputError(
            f"{path} holds {', '.join(taken)} from something else, which would be lost. Choose "
            "another folder."
        )


def _resolved(path: PathLike) -> Path:
    # A folder called ~ is never what was meant, and is easily deleted together with the home folder.
    if Path(path).parts[:1] == ("~",):
        raise InputError(f"{path} begins with ~, which only a shell expands. Give the path in full.")
    return Path(os.path.realpath(path))


def _check_room(folder: Path, name: Path) -> None:
    """Raise an error if moving a file to `folder / name` would fail, after others had moved."""
    for parent in name.parents:
        folder_to_write(folder / parent)
    file_to_write(folder / name)


@contextmanager
def _scratch(parent: Path, destination: PathLike) -> Iterator[Path]:
    """Yield an empty folder on the destination's file system, so that a rename is atomic."""
    scratch = parent / f".ersight-{uuid.uuid4().hex}"
    try:
        scratch.mkdir(parents=True)
        yield scratch
    except OSError as error:
        raise InputError(
            f"{destination} cannot be written: {error.strerror or error}. Choose another place."
        ) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table as CSV, with a quote before any text that a spreadsheet would run as a formula."""
    guarded = {
        str(name): cells.map(_guard)
        for name, cells in table.items()
        if not pd.api.types.is_numeric_dtype(cells)
    }
    with new_file(path) as scratch:
        table.assign(**guarded).to_csv(scratch, index=False)


def check_suffix(path: PathLike, *suffixes: str) -> str:
    """Return which of `suffixes` the file's name ends in; raise an error if it is none."""
    for suffix in suffixes:
        if str(path).lower().endswith(suffix):
            return suffix
    raise InputError(f"{path}: the output's name must end in {' or '.join(suffixes)}.")


def _guard(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
