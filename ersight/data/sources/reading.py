"""Telling which kind of source a user gave, and reading the race in it."""

import logging
import os
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ersight.data.files.output import PathLike
from ersight.data.notes import Routine
from ersight.data.race import Race
from ersight.data.sources.fastf1.messages import is_recording
from ersight.data.sources.fastf1.session import Session, is_session, session_feed
from ersight.data.sources.folder import read_folder
from ersight.data.sources.foreign import described, not_a_race
from ersight.data.sources.layout import find_layout
from ersight.data.sources.lone.files import check_not_lone_laps
from ersight.data.sources.openf1.folder import read_openf1_folder
from ersight.data.sources.tracinginsights import is_tracinginsights, tracinginsights_feed
from ersight.errors import InputError

Source: TypeAlias = PathLike | Race | pd.DataFrame | Session
_SOURCES = "a race folder, a folder of OpenF1 tables, a live-timing recording"

log = logging.getLogger(__name__)


def read_race(source: Source) -> Race:
    """Return the cleaned race in a source, and log its notes."""
    return source if isinstance(source, Race) else log_notes(load_race(source))


def load_race(source: Source) -> Race:
    """Return what `read_race` does, and log nothing."""
    if isinstance(source, Race):
        return source
    if is_session(source):
        return session_feed(source).clean()
    if is_table(source):
        if not isinstance(source, pd.DataFrame):
            check_not_lone_laps(Path(source_name(source)))
        raise InputError(f"{source_name(source)} is not a race folder. Give the folder that holds laps.csv.")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is no source. Give {_SOURCES} or a FastF1 session.")
    path = Path(source)
    if os.path.isfile(path):  # noqa: PTH113 - Path's own raises for a name that is too long
        from ersight.data.sources.fastf1.recording import recording_feed

        return recording_feed(path).clean()
    if not os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{source} does not exist. Give {_SOURCES} or an observation table.")
    return _race_in(path)


def _race_in(folder: Path) -> Race:
    layout = find_layout(folder)
    if layout.files("laps"):
        return read_openf1_folder(layout) if layout.is_openf1 else read_folder(layout)
    if is_tracinginsights(folder):
        return tracinginsights_feed(folder).clean()
    check_not_lone_laps(folder)
    raise not_a_race(folder)


def log_notes(race: Race) -> Race:
    """Return the race, after logging each of its notes as a warning."""
    for note in race.notes:
        log.warning("%s", Routine(note) if note in race.routine_notes else note)
    return race


def is_table(source: Source) -> bool:
    """Return whether the source is an observation table and not a race. A file of another kind is named."""
    if isinstance(source, str | os.PathLike) and os.path.isfile(source):  # noqa: PTH113
        if what := described(Path(source)):
            raise InputError(f"{source} is {what}")
        return not is_recording(Path(source))
    return isinstance(source, pd.DataFrame)


def source_name(source: Source) -> str:
    """Return what a message calls the source."""
    return "The table" if isinstance(source, pd.DataFrame) else str(source)
