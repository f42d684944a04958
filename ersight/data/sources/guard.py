"""Keeping an output from replacing any part of its input."""

import os
from pathlib import Path

from ersight.data.errors import InputError
from ersight.data.files.output import PathLike, check_suffix, file_to_write
from ersight.data.sources.folder import FEED_TABLES, TRUTH_TABLE, csv_names, list_folder
from ersight.data.sources.openf1.folder import is_openf1_table
from ersight.data.sources.reading import Source


def check_output(source: Source, out: PathLike, *suffixes: str) -> str:
    """Return the output's suffix, after checking that it is known and that no input would be lost."""
    suffix, written = check_suffix(out, *suffixes), file_to_write(out)
    if isinstance(source, str | os.PathLike) and _is_input(written, Path(source)):
        raise InputError(f"{out} is part of the input, and would be lost. Choose another output.")
    return suffix


def _is_input(file: Path, source: Path) -> bool:
    """Return whether a file is read with the source, or would be once it is written."""
    if _is_same(file, source) or (_is_same(file.parent, source) and is_part_of_a_race(file)):
        return True
    parts = list_folder(source) if file.exists() and source.is_dir() else []
    return any(_is_same(file, part) for part in parts if is_part_of_a_race(part))


def is_part_of_a_race(file: Path) -> bool:
    """Return whether a file has the name of a table in a race folder or a folder of OpenF1's."""
    name = file.name.lower()
    return name in csv_names(*FEED_TABLES, TRUTH_TABLE) or is_openf1_table(name)


def _is_same(one: Path, other: Path) -> bool:
    # Links, and file systems that ignore letter case, give one file several names.
    try:
        return one.samefile(other)
    except OSError:
        return False
