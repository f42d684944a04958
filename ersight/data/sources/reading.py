"""Telling which kind of source a user gave, and reading the race in it."""

import logging
import os
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ersight.data.errors import InputError
from ersight.data.files.output import PathLike
from ersight.data.race import Race
from ersight.data.sources.fastf1.messages import is_recording
from ersight.data.sources.fastf1.session import Session, is_session, session_feed
from ersight.data.sources.folder import read_folder
from ersight.data.sources.openf1.folder import is_openf1_folder, read_openf1_folder

Source: TypeAlias = PathLike | Race | pd.DataFrame | Session
_SOURCES = "a race folder, a folder of OpenF1 tables, a live-timing recording"

log = logging.getLogger(__name__)


def read_race(source: Source) -> Race:
    """Return the cleaned race in a source. Its notes say what was set aside, and are logged.

    The source is a race folder, a folder of OpenF1 tables, a recording by FastF1's live-timing
    recorder, or a loaded FastF1 session.
    """
    return source if isinstance(source, Race) else log_notes(load_race(source))


def load_race(source: Source) -> Race:
    """Return what `read_race` does, and log nothing."""
    if isinstance(source, Race):
        return source
    if is_session(source):
        return session_feed(source).clean()
    if is_table(source):
        raise InputError(f"{source_name(source)} is not a race folder. Give the folder that holds laps.csv.")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is no source. Give {_SOURCES} or a FastF1 session.")
    path = Path(source)
    if os.path.isfile(path):  # noqa: PTH113 - Path's own raises for a name that is too long
        from ersight.data.sources.fastf1.recording import recording_feed

        return recording_feed(path).clean()
    if not os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{source} does not exist. Give {_SOURCES} or an observation table.")
    return read_openf1_folder(path) if is_openf1_folder(path) else read_folder(path)


def log_notes(race: Race) -> Race:
    """Return the race, after logging each of its notes as a warning."""
    for note in race.notes:
        log.warning("%s", note)
    return race


def is_table(source: Source) -> bool:
    """Return whether the source is an observation table rather than a race."""
    if isinstance(source, str | os.PathLike):
        return os.path.isfile(source) and not is_recording(Path(source))  # noqa: PTH113
    return isinstance(source, pd.DataFrame)


def source_name(source: Source) -> str:
    """Return what a message calls the source."""
    return "The table" if isinstance(source, pd.DataFrame) else str(source)
