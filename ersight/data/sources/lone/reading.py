"""Telling lone laps from a race, and reading either with the event that the user names."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ersight.data.corners import CORNERS_FILE, Corners, corners_in
from ersight.data.files.output import PathLike
from ersight.data.race import Race
from ersight.data.sources.fastf1.session import session_corners
from ersight.data.sources.guard import check_output
from ersight.data.sources.layout import list_folder
from ersight.data.sources.lone.cleaning import clean_lone_laps
from ersight.data.sources.lone.fastf1 import is_part_of_a_session, laps_in_session
from ersight.data.sources.lone.files import is_empty, lap_files, why_no_lap
from ersight.data.sources.lone.laps import LoneLap, LoneLaps
from ersight.data.sources.lone.occasion import as_named, named_event
from ersight.data.sources.lone.telemetry import is_telemetry, laps_in_file, laps_in_table
from ersight.data.sources.reading import Source, is_table, read_race
from ersight.data.sources.tracinginsights import check_folder_size, is_lap_file, lap_in_file
from ersight.errors import InputError

LapSource: TypeAlias = "Source | pd.Series[Any] | Sequence[Source | pd.Series[Any]]"

log = logging.getLogger(__name__)


def read_laps(source: LapSource, event: str | None = None, session: str | None = None) -> Race | LoneLaps:
    """Return the session or the lone laps in a source. Their notes are logged.

    `event` names the circuit or the Grand Prix, and `session` its kind, in place of whatever the source says.
    """
    parts, named = _parts(source), named_event(event, session)
    files = [lap_files(part) for part in parts]
    if len(parts) == 1 and not files[0] and not _is_in_memory(parts[0]):
        if is_table(parts[0]):
            raise InputError(why_no_lap(parts[0]))
        race = read_race(parts[0])
        return replace(race, event=as_named(race.event, named))
    origin = str(parts[0]) if len(parts) == 1 and files[0] else "The telemetry"
    check_folder_size(origin, (file for own in files for file in own))
    laps = [lap for own in files for file in own for lap in _laps_in(file)]
    laps += (lap for part, own in zip(parts, files, strict=True) if not own for lap in _laps_in_memory(part))
    lone = clean_lone_laps(laps, named, origin)
    corners, corner_notes = _corners(parts, files)
    lone = replace(lone, notes=(*_left_out(parts, files), *lone.notes, *corner_notes), corners=corners)
    for note in lone.notes:
        log.warning("%s", note)
    return lone


def holds_lone_laps(part: object) -> bool:
    """Return whether a part of a source is laps without their session."""
    return bool(lap_files(part)) or _is_in_memory(part)


def check_lap_output(source: LapSource, out: PathLike, *suffixes: str) -> str:
    """Return what `check_output` does, for a source that may have several parts."""
    inputs = [one for part in _parts(source) for one in (part, *lap_files(part))]
    return {check_output(one, out, *suffixes) for one in inputs}.pop()


def _parts(source: LapSource) -> list[Any]:
    parts = list(source) if isinstance(source, list | tuple) else [source]
    if not parts:
        raise InputError("The list of laps is empty. Give at least one.")
    return parts


def _is_in_memory(part: object) -> bool:
    return is_part_of_a_session(part) or (isinstance(part, pd.DataFrame) and is_telemetry(part.columns))


def _laps_in_memory(part: Any) -> list[LoneLap]:
    if not _is_in_memory(part):
        if isinstance(part, str | os.PathLike) and os.path.isfile(part):  # noqa: PTH113
            raise InputError(why_no_lap(part))
        what = part if isinstance(part, str | os.PathLike) else f"A {type(part).__name__}"
        raise InputError(f"{what} is no lap's telemetry. Check its name, and give a whole session alone.")
    return laps_in_session(part) if is_part_of_a_session(part) else laps_in_table(part, "The table")


def _laps_in(file: Path) -> list[LoneLap]:
    return [lap_in_file(file)] if is_lap_file(file) else laps_in_file(file)


def _corners(parts: Sequence[Any], files: Sequence[Sequence[Path]]) -> tuple[Corners, list[str]]:
    """Return the corners of a FastF1 session, or those beside the laps or the archive's folders of them."""
    for part in filter(is_part_of_a_session, parts):
        return partial(session_corners, part.session), []
    given = (Path(part) for part, own in zip(parts, files, strict=True) if own)
    first = (own[0].resolve() for own in files if own)
    return corners_in(*given, *(folder for file in first for folder in file.parents[: 1 + is_lap_file(file)]))


def _left_out(parts: Sequence[Any], files: Sequence[Sequence[Path]]) -> list[str]:
    """Return a note on the tables beside a folder's laps that are no laps, as a broken export would be."""
    read = {file for part, own in zip(parts, files, strict=True) for file in own if file != Path(part)}
    beside = (path for folder in sorted({file.parent for file in read}) for path in list_folder(folder))
    tables = (
        path for path in beside if ".csv" in path.suffixes and not path.name.startswith((".", CORNERS_FILE))
    )
    unread = {path.name: is_empty(path) for path in tables if path not in read}
    reasons = {True: "nothing is in there", False: "a lap's file needs the columns Speed and Throttle"}
    return [
        f"Left out {', '.join(name for name in unread if unread[name] == empty)}: {reason}."
        for empty, reason in reasons.items()
        if empty in unread.values()
    ]
