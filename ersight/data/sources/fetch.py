"""From a year and an event to a race folder."""

from collections.abc import Collection
from dataclasses import asdict
from numbers import Integral
from typing import Any

import pandas as pd

from ersight.data.cleaning.feed import Feed
from ersight.data.files.cells import SECONDS
from ersight.data.files.output import PathLike
from ersight.data.files.tables import Schema, complete
from ersight.data.progress import Progress, quietly
from ersight.data.race import CAR_DATA, LAPS, OPTIONAL_CHANNELS, RACE_CONTROL, TRACK_STATUS, WEATHER, Race
from ersight.data.sources.dates import SEASONS
from ersight.data.sources.folder_writer import check_replaceable, write_folder
from ersight.data.sources.layout import FEED_TABLES, SURROUNDING_TABLES
from ersight.data.sources.openf1.cache import default_folder
from ersight.data.sources.reading import log_notes
from ersight.errors import InputError, check_choice

SOURCES = ("openf1", "fastf1")
YEARS = (SEASONS.start, 2100)


def fetch(
    year: int,
    event: str | int,
    *,
    session: str = "Race",
    source: str = "openf1",
    base_url: str | None = None,
    refresh: bool = False,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> Race:
    """Download a session, and return it as `read_race` would. `infer` takes it as it is.

    Args:
        year: The season.
        event: The event's name, country, circuit or round.
        session: Race, Sprint, Qualifying, Practice 1 and so on, or R, S, Q, FP1.
        source: "openf1", which is free, or "fastf1", which needs an F1 TV login.
        base_url: Another server of OpenF1's API.
        refresh: Ask OpenF1 again for what is in the cache, as it corrects its tables now and then.
        out: A race folder to write. It may replace a fetched race, but no other.
        progress: Told of each table as it arrives from OpenF1.
    """
    source = check_choice("source", source.lower(), SOURCES)
    if not isinstance(year, Integral):
        raise InputError(f"The year must be a whole number, not {year!r}.")
    if not YEARS[0] <= year <= YEARS[1]:
        raise InputError(f"The year is {year}, but must be {YEARS[0]} or later, in four digits.")
    if source == "fastf1" and (base_url is not None or refresh):
        raise InputError("--base-url and --refresh are for OpenF1. Leave them out with --source fastf1.")
    if out is not None:
        check_race_folder(out, "fetch")
    feed: Feed
    if source == "openf1":
        from ersight.data.sources.openf1.client import Client
        from ersight.data.sources.openf1.download import download

        with Client(base_url, cache=default_folder()) as client:
            feed = download(client, year, event, session, refresh, progress)
    else:
        from ersight.data.sources.fastf1 import download as fastf1_download

        feed = fastf1_download.download(year, event, session)
    race = feed.clean()
    if out is not None:
        write_race(race, feed.car_data, source, out)
    return log_notes(race)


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
    total_laps = race.event.total_laps or int(race.laps["LapNumber"].max())
    fields = asdict(race.event) | {"total_laps": total_laps, "source": source}
    # A user may have added these tables to a fetched race, so session.json says which are the source's.
    write_folder(out, tables | written, fields | dict.fromkeys(written, True), sample_format="%.12g")


def _with_timedeltas(table: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    times = [name for name, kind in schema.kinds.items() if kind is SECONDS]
    return table.assign(**{name: pd.to_timedelta((table[name] * 1000).round(), unit="ms") for name in times})
