"""`observe`: from any source to its observation table."""

import logging
from collections.abc import Collection

import pandas as pd

from ersight.analysis.session.loaded import Session, account_of
from ersight.api.sources import (
    Source,
    Sources,
    check_output,
    opened,
    parts_of,
    path_of,
)
from ersight.data.files.cells import TEXT
from ersight.data.files.output import CSV_SUFFIXES, PathLike, write_csv
from ersight.data.files.tables import Schema
from ersight.data.sectors import SECTORS
from ersight.data.sources.folder import read_optional
from ersight.data.sources.layout import TRUTH_TABLE
from ersight.data.sources.reading import source_name
from ersight.errors import InputError
from ersight.inference.beliefs import Observed
from ersight.measures.several_races import fingerprint, observed_cells
from ersight.measures.stored import read_observations
from ersight.measures.table import KEYS, OBSERVATIONS
from ersight.physics.constants import Physics

TRUTH = Schema({**{name: OBSERVATIONS.kinds[name] for name in KEYS}, "mode": TEXT}, (*KEYS, "mode"), KEYS)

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
    table = observed_in(source, zones, physics, hindsight=hindsight).table.copy()
    if out is not None:
        write_csv(table, out)
    return table


def observed_in(
    source: Source,
    zones: Collection[int] | None = None,
    physics: Physics | PathLike | None = None,
    *,
    hindsight: bool = False,
) -> Observed:
    """Return the table that `observe` describes, as its session keeps it."""
    if zones is not None and not set(zones) <= set(range(1, SECTORS + 1)):
        raise InputError(f"Zones are sector numbers from 1 to {SECTORS}, not {list(zones)}.")
    if isinstance(source := opened(source), Session):
        return account_of(source, physics, hindsight=hindsight).observed(zones)
    table, name = read_observations(source), source_name(source)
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
    return Observed(table)


def observe_all(sources: Sources) -> list[pd.DataFrame]:
    """Return each distinct race's observation table, with the true `mode` where a folder has truth.csv.

    `attrs` also holds a `name` and a `fingerprint`.
    """
    if not (listed := parts_of(sources)):
        raise InputError("No race was given. Give at least one race folder or observation table.")
    tables: dict[str, pd.DataFrame] = {}
    for place, source in enumerate(listed, start=1):
        table = observe(source)
        attrs = {"name": table.attrs.get("name", f"race {place}"), "fingerprint": fingerprint(table)}
        if path := path_of(source):
            attrs["name"] = path.name
            truth = read_optional(path, TRUTH_TABLE, TRUTH) if path.is_dir() else None
            if truth is not None:
                modes = truth.astype(dict.fromkeys(KEYS, int)).drop_duplicates(list(KEYS))
                table["mode"] = table[list(KEYS)].merge(modes, how="left")["mode"].fillna("")
        table.attrs.update(attrs)
        if (known := tables.setdefault(attrs["fingerprint"], table)) is not table:
            tables[attrs["fingerprint"]] = max(known, table, key=observed_cells)
            log.warning("%s is a race that was already given, so only the fuller copy counts.", attrs["name"])
    return list(tables.values())
