"""From whatever a user has to a race or an observation table."""

import logging
import os
from collections.abc import Collection
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ersight.data.delimited import read_table
from ersight.data.errors import InputError
from ersight.data.fastf1_session import Session, is_session, session_feed
from ersight.data.folder import FEED_TABLES, TRUTH_TABLE, csv_names, list_folder, read_folder
from ersight.data.observations import OBSERVABLES, OBSERVATIONS, complete_table, observe_race
from ersight.data.openf1.folder import is_openf1_folder, is_openf1_table, read_openf1_folder
from ersight.data.output import PathLike, check_suffix, file_to_write, write_csv
from ersight.data.physics import Physics, as_physics
from ersight.data.race import Race
from ersight.data.recording import is_recording
from ersight.data.sectors import SECTORS
from ersight.data.tables import MissingColumnError, parse_table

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
        raise InputError(f"{_name(source)} is not a race folder. Give the folder that holds laps.csv.")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is no source. Give {_SOURCES} or a FastF1 session.")
    path = Path(source)
    if os.path.isfile(path):  # noqa: PTH113 - Path's own raises for a name that is too long
        from ersight.data.fastf1_recording import recording_feed

        return recording_feed(path).clean()
    if not os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{source} does not exist. Give {_SOURCES} or an observation table.")
    return read_openf1_folder(path) if is_openf1_folder(path) else read_folder(path)


def log_notes(race: Race) -> Race:
    """Return the race, after logging each of its notes as a warning."""
    for note in race.notes:
        log.warning("%s", note)
    return race


def observe(
    source: Source,
    *,
    zones: Collection[int] | None = None,
    physics: Physics | PathLike | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Return the observation table: one row for each driver, lap and sector, sorted so.

    Args:
        source: Anything that `read_race` takes, a `Race`, or an observation table as a file or a DataFrame.
        zones: The sectors that are activation zones. By default they are found from the speed traces.
        physics: Vehicle constants and rules, or a JSON file of those to override.
        out: A CSV file to write the table to.

    `attrs` holds the race's `title`, and `notes` on what was set aside.
    """
    if out is not None:
        check_output(source, out, ".csv", ".csv.gz")
    if zones is not None and not set(zones) <= set(range(1, SECTORS + 1)):
        raise InputError(f"Zones are sector numbers from 1 to {SECTORS}, not {list(zones)}.")
    if is_table(source):
        table = _read_observations(source)
        if physics is not None:
            log.warning("%s is already measured, so vehicle constants have no effect on it.", _name(source))
        if zones is not None:
            table["zone"] = 1.0 * table["sector"].isin(list(zones))
            if "aero" in table:
                table["aero"] *= table["zone"]
    else:
        race = read_race(source)
        table = observe_race(race, zones, as_physics(physics))
        table.attrs.update(title=race.event.title, notes=list(race.notes))
    if out is not None:
        write_csv(table, out)
    return table


def is_table(source: Source) -> bool:
    """Return whether the source is an observation table rather than a race."""
    if isinstance(source, str | os.PathLike):
        return os.path.isfile(source) and not is_recording(Path(source))  # noqa: PTH113
    return isinstance(source, pd.DataFrame)


def check_output(source: Source, out: PathLike, *suffixes: str) -> str:
    """Return the output's suffix, after checking that it is known and that no input would be lost."""
    suffix, written = check_suffix(out, *suffixes), file_to_write(out)
    if isinstance(source, str | os.PathLike) and _is_input(written, Path(source)):
        raise InputError(f"{out} is part of the input, and would be lost. Choose another output.")
    return suffix


def _is_input(file: Path, source: Path) -> bool:
    """Return whether a file is read with the source, or would be once it is written."""
    if _is_same(file, source) or (_is_same(file.parent, source) and _is_part_of_a_race(file)):
        return True
    parts = list_folder(source) if file.exists() and source.is_dir() else []
    return any(_is_same(file, part) for part in parts if _is_part_of_a_race(part))


def _is_part_of_a_race(file: Path) -> bool:
    name = file.name.lower()
    return name in csv_names(*FEED_TABLES, TRUTH_TABLE) or is_openf1_table(name)


def _is_same(one: Path, other: Path) -> bool:
    # Links, and file systems that ignore letter case, give one file several names.
    try:
        return one.samefile(other)
    except OSError:
        return False


def _read_observations(source: Source) -> pd.DataFrame:
    origin = _name(source)
    if isinstance(source, pd.DataFrame):
        if "Sector1Time" in source:
            raise InputError("The table is FastF1's laps, not an observation table. Give the session itself.")
        parsed, attrs = parse_table(source, OBSERVATIONS, origin), source.attrs
    else:
        parsed, attrs = _read_observation_file(Path(origin)), {}
    if not any(name in parsed for name in OBSERVABLES):
        raise InputError(f"{origin} has no observable. It needs one of {', '.join(OBSERVABLES)}.")
    table = complete_table(parsed, origin)
    table.attrs.update({"title": "", "notes": []} | dict(attrs))
    return table


def _read_observation_file(path: Path) -> pd.DataFrame:
    try:
        return read_table(path, OBSERVATIONS)
    except MissingColumnError:
        if _is_part_of_a_race(path):
            raise InputError(f"{path} is one file of a race folder. Give the folder that holds it.") from None
        raise


def _name(source: Source) -> str:
    return "The table" if isinstance(source, pd.DataFrame) else str(source)
