"""From whatever a user has to a race or an observation table."""

import logging
import os
from collections.abc import Collection
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ersight.data.errors import InputError
from ersight.data.folder import read_folder
from ersight.data.observations import OBSERVABLES, OBSERVATIONS, complete_table, observe_race
from ersight.data.output import PathLike, check_suffix, write_csv
from ersight.data.physics import Physics, as_physics
from ersight.data.race import Race
from ersight.data.sectors import SECTORS
from ersight.data.tables import parse_table, read_table

Source: TypeAlias = PathLike | Race | pd.DataFrame

log = logging.getLogger(__name__)


def read_race(source: Source) -> Race:
    """Return the cleaned race in a race folder. Its notes say what was set aside, and are logged."""
    if isinstance(source, Race):
        return source
    if isinstance(source, pd.DataFrame) or Path(source).is_file():
        raise InputError(f"{_name(source)} is not a race folder. Give the folder that holds laps.csv.")
    if not Path(source).is_dir():
        raise InputError(f"{source} does not exist. Give a race folder or an observation table.")
    race = read_folder(Path(source))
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
        source: A race folder, a `Race`, or an observation table as a file or a DataFrame.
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
    return isinstance(source, pd.DataFrame) or (
        isinstance(source, str | os.PathLike) and Path(source).is_file()
    )


def check_output(source: Source, out: PathLike, *suffixes: str) -> str:
    """Return the output's suffix, after checking that it is known and that no input would be lost."""
    if isinstance(source, str | os.PathLike):
        read, written = Path(source).resolve(), Path(out).resolve()
        if written == read or (written.parent == read and written.name.lower().split(".")[0] in _INPUTS):
            raise InputError(f"{out} is part of the input, and would be lost. Choose another output.")
    return check_suffix(out, *suffixes)


_INPUTS = ("laps", "car_data", "track_status")


def _read_observations(source: Source) -> pd.DataFrame:
    origin = _name(source)
    if isinstance(source, pd.DataFrame):
        parsed, attrs = parse_table(source, OBSERVATIONS, origin), source.attrs
    else:
        if Path(origin).name.lower().split(".")[0] in _INPUTS:
            raise InputError(f"{origin} is one file of a race folder. Give the folder that holds it.")
        parsed, attrs = read_table(Path(origin), OBSERVATIONS), {}
    if not any(name in parsed for name in OBSERVABLES):
        raise InputError(f"{origin} has no observable. It needs one of {', '.join(OBSERVABLES)}.")
    table = complete_table(parsed, origin)
    table.attrs.update({"title": "", "notes": []} | dict(attrs))
    return table


def _name(source: Source) -> str:
    return "The table" if isinstance(source, pd.DataFrame) else str(source)
