"""Reading an observation table that was stored, or that a user made."""

from pathlib import Path

import pandas as pd

from ersight.data.files.cells import FLAG
from ersight.data.files.delimited import read_table
from ersight.data.files.formats import is_parquet
from ersight.data.files.parquet import read_parquet
from ersight.data.files.tables import MissingColumnError, parse_table
from ersight.data.sources.guard import is_part_of_a_race
from ersight.data.sources.layout import find_layout
from ersight.data.sources.lone.files import check_not_lone_laps
from ersight.data.sources.lone.telemetry import is_telemetry
from ersight.data.sources.reading import Source, source_name
from ersight.errors import InputError
from ersight.measures.basis import AT_THE_TIME, WHOLE_SOURCE
from ersight.measures.table import OBSERVABLES, OBSERVATIONS, complete_table

_STORED = OBSERVATIONS.also({"hindsight": FLAG})


def read_observations(source: Source) -> pd.DataFrame:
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
