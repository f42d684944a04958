"""`observe`: from any source to its observation table."""

import logging
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from ersight.data.files.cells import FLAG
from ersight.data.files.delimited import read_table
from ersight.data.files.formats import is_parquet
from ersight.data.files.output import CSV_SUFFIXES, PathLike, write_csv
from ersight.data.files.parquet import read_parquet
from ersight.data.files.tables import MissingColumnError, parse_table
from ersight.data.race import Race
from ersight.data.rules import physics_for
from ersight.data.sectors import SECTORS
from ersight.data.sources.guard import check_output, is_part_of_a_race
from ersight.data.sources.layout import find_layout
from ersight.data.sources.lone.files import check_not_lone_laps
from ersight.data.sources.lone.telemetry import is_telemetry
from ersight.data.sources.reading import Source, is_table, read_race, source_name
from ersight.errors import InputError
from ersight.measures.basis import AT_THE_TIME, WHOLE_SOURCE, basis_of
from ersight.measures.table import OBSERVABLES, OBSERVATIONS, complete_table, observe_race
from ersight.physics.constants import Physics

_STORED = OBSERVATIONS.also({"hindsight": FLAG})
"""A file has no `attrs`, so a column says that its rows know of later ones."""

log = logging.getLogger(__name__)


def observe(
    source: Source,
    *,
    zones: Collection[int] | None = None,
    physics: Physics | PathLike | None = None,
    hindsight: bool = False,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Return the observation table: one row for each driver, lap and sector, sorted so.

    Args:
        source: Anything that `read_race` takes, a `Race`, or an observation table as a file or a DataFrame.
        zones: The sectors that are activation zones. By default they are found from the speed traces.
        physics: Vehicle constants and rules, or a JSON file of those to override.
        hindsight: Calibrate the ledger on the whole session. By default a row uses nothing after its sector.
        out: A CSV file to write the table to.

    `attrs` holds the race's `title`, `notes` on what was set aside, whether the rows have `hindsight`, and
    that `basis` in words.
    """
    if out is not None:
        check_output(source, out, *CSV_SUFFIXES)
    if zones is not None and not set(zones) <= set(range(1, SECTORS + 1)):
        raise InputError(f"Zones are sector numbers from 1 to {SECTORS}, not {list(zones)}.")
    if is_table(source):
        table, name = _read_observations(source), source_name(source)
        if physics is not None:
            log.warning("%s is already measured, so vehicle constants have no effect on it.", name)
        if hindsight and not table.attrs["hindsight"]:
            log.warning("%s is already measured, so hindsight cannot calibrate it again.", name)
        if table.attrs["hindsight"] and not hindsight:
            log.warning(
                "%s was measured with hindsight, so its rows know of later sectors. "
                "For what was known at the time, give the race itself.",
                name,
            )
        if zones is not None:
            table["zone"] = 1.0 * table["sector"].isin(list(zones))
            if "aero" in table:
                table["aero"] *= table["zone"]
    else:
        race = read_race(source)
        table = observe_race(race, zones, physics_for(race.event, physics), hindsight=hindsight)
        table = labelled(table, race, hindsight=hindsight)
    if out is not None:
        write_csv(table, out)
    return table


def labelled(table: pd.DataFrame, race: Race, *, hindsight: bool) -> pd.DataFrame:
    """Return a table that was just measured, with all that says where it came from."""
    table = table.assign(hindsight=1) if hindsight else table
    table.attrs.update(basis_of(race, hindsight=hindsight), title=race.event.title, notes=list(race.notes))
    return table


def _read_observations(source: Source) -> pd.DataFrame:
    origin = source_name(source)
    if isinstance(source, pd.DataFrame):
        if "Sector1Time" in source:
            raise InputError("The table is FastF1's laps, not an observation table. Give the session itself.")
        if is_telemetry(source.columns):
            raise InputError(
                "The table is telemetry, not an observation table. For single laps, use `energy`."
            )
        parsed, attrs = parse_table(source, _STORED, origin), source.attrs
    else:
        parsed, attrs = _read_observation_file(Path(origin)), {}
    if not any(name in parsed for name in OBSERVABLES):
        raise InputError(f"{origin} has no observable. It needs one of {', '.join(OBSERVABLES)}.")
    table = complete_table(parsed, origin)
    basis = WHOLE_SOURCE if "hindsight" in table and table["hindsight"].eq(1).any() else AT_THE_TIME
    table.attrs.update({"title": "", "notes": [], **basis} | dict(attrs))
    return table


def _read_observation_file(path: Path) -> pd.DataFrame:
    try:
        return (read_parquet if is_parquet(path) else read_table)(path, _STORED)
    except MissingColumnError:
        if not find_layout(path.parent).files("laps"):
            check_not_lone_laps(path)
        if is_part_of_a_race(path, path.parent):
            raise InputError(f"{path} is one file of a race folder. Give the folder that holds it.") from None
        raise
