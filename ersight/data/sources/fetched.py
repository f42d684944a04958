"""Writing a race that came from a service as a race folder."""

from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from ersight.data.corners import CORNERS_FILE
from ersight.data.files.cells import SECONDS
from ersight.data.files.output import PathLike
from ersight.data.files.tables import Schema, complete
from ersight.data.race import CAR_DATA, LAPS, OPTIONAL_CHANNELS, RACE_CONTROL, TRACK_STATUS, WEATHER, Race
from ersight.data.sources.folder_writer import check_replaceable, event_fields, write_folder
from ersight.data.sources.layout import ABSENT_FIELD, FEED_TABLES, SURROUNDING_TABLES

SOURCES = ("openf1", "fastf1")


def check_race_folder(out: PathLike, command: str) -> None:
    """Raise an error if writing a race here would replace anything but a race from one of the `SOURCES`."""

    def own_tables(fields: dict[str, Any]) -> Collection[str]:
        listed = [name for name in SURROUNDING_TABLES if fields.get(name) is True]
        return [*FEED_TABLES, *listed] if fields.get("source") in SOURCES else ()

    check_replaceable(out, command, own_tables)


def write_race(race: Race, samples: pd.DataFrame | None, source: str, out: PathLike) -> None:
    """Write a race with its laps cleaned, and its samples as the source gave them."""
    tables = {
        "laps": _with_timedeltas(race.laps, LAPS),
        "track_status": _with_timedeltas(race.track_status, TRACK_STATUS),
    }
    surroundings = {"weather": (race.weather, WEATHER), "race_control": (race.race_control, RACE_CONTROL)}
    written = {name: _with_timedeltas(*given) for name, given in surroundings.items() if len(given[0])}
    if samples is not None and len(samples):
        whole = complete(samples, CAR_DATA)
        tables["car_data"] = whole.drop(
            columns=[name for name in OPTIONAL_CHANNELS if whole[name].isna().all()]
        )
    # Corners that a user put in the folder stay, and those of an earlier fetch go.
    own_file = Path(out) / CORNERS_FILE
    is_free = not own_file.exists() or event_fields(Path(out)).get("corners") is True
    if is_free and isinstance(race.corners, pd.DataFrame):
        written["corners"] = race.corners.drop(columns="Circuit").astype({"Number": int})
    total_laps = race.event.total_laps or int(race.laps["LapNumber"].max())
    fields = asdict(race.event) | {"total_laps": total_laps, "source": source}
    if race.absent:
        fields[ABSENT_FIELD] = dict(race.absent)
    # A user may have added these tables to a fetched race, so session.json says which are the source's.
    write_folder(
        out,
        tables | written,
        fields | dict.fromkeys(written, True),
        sample_format="%.12g",
        also_replaces=[CORNERS_FILE] * is_free,
    )


def _with_timedeltas(table: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    times = [name for name, kind in schema.kinds.items() if kind is SECONDS]
    return table.assign(**{name: pd.to_timedelta((table[name] * 1000).round(), unit="ms") for name in times})
