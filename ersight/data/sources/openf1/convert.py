"""From OpenF1's tables to a race, whether it is over or still running."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ersight.data.circuits import with_circuit_name
from ersight.data.cleaning.feed import Feed
from ersight.data.cleaning.laps import NoLapsError
from ersight.data.files.tables import complete
from ersight.data.race import POSITION, Event
from ersight.data.sources.clocks import HOUR
from ersight.data.sources.drivers import listed_cars
from ersight.data.sources.openf1.laps import laps_table
from ersight.data.sources.openf1.race_control import track_status
from ersight.data.sources.openf1.schemas import SCHEMAS
from ersight.data.sources.positions import with_positions
from ersight.errors import InputError

RUN_UP_SECONDS, RUN_OUT_SECONDS = 60.0, 300.0
"""Car data is kept from this long before the first lap starts to this long after the last one does.
OpenF1's begins in the garage, up to a day earlier."""
_SAMPLES = {
    "driver_number": "DriverNumber",
    "date": "SessionTime",
    "speed": "Speed",
    "throttle": "Throttle",
    "brake": "Brake",
    "drs": "DRS",
}
_WEATHER = {"date": "Time", "air_temperature": "AirTemp", "pressure": "Pressure", "humidity": "Humidity"}
_MESSAGES = {"date": "Time", "message": "Message"}
_AXES = {axis.lower(): axis for axis in POSITION}
_NO_RACE_CONTROL = (
    "There is no race_control table, so laps under a safety car are known only by being slow, "
    "and some will count as racing."
)


def feed_from_parsed(parsed: Mapping[str, pd.DataFrame], origin: str, notes: tuple[str, ...] = ()) -> Feed:
    """Return the session in parsed tables, in FastF1's columns. Only `laps` is needed.

    In a race that is still running, a lap appears once it has a sector time, and before the first lap
    starts this raises `NoLapsError`.
    """
    tables = _one_session(parsed, origin)
    if tables["laps"].empty:
        raise NoLapsError(f"{origin} has no laps for this session. If it has not begun, try again later.")
    event, zero = _event(tables), _zero(tables)
    for table in tables.values():
        for name in {"date", "date_start"} & set(table.columns):
            table[name] = (table[name] - zero).round(3)
    laps = laps_table(tables, event.is_race)
    if len(phases := tables["race_control"].dropna(subset=["date", "qualifying_phase"]).sort_values("date")):
        # A lap belongs to the part in which it began, even if it ends after the flag.
        began = np.maximum(phases["date"].to_numpy().searchsorted(laps["LapStartTime"]) - 1, 0)
        parts = np.char.mod("Q%d", phases["qualifying_phase"].to_numpy()[began]).astype(object)
        laps["QualifyingPart"] = np.where(laps["LapStartTime"].notna(), parts, "")
    samples = tables["car_data"][list(_SAMPLES)].rename(columns=_SAMPLES)
    time, starts = samples["SessionTime"], laps["LapStartTime"]
    outside = (time < starts.min() - RUN_UP_SECONDS) | (time > starts.max() + RUN_OUT_SECONDS)
    if tables["race_control"].empty and event.is_race:
        notes = (_NO_RACE_CONTROL, *notes)
    # Car data that is all outside is on another clock, which cleaning then says.
    kept = samples if outside.all() else samples[~outside]
    if len(tables["location"]):
        kept = with_positions(kept, tables["location"].rename(columns=_SAMPLES | _AXES))
    said, weather = tables["race_control"], tables["weather"].rename(columns=_WEATHER)
    listed = listed_cars(tables["drivers"]["driver_number"], tables["drivers"]["name_acronym"])
    return Feed(
        laps, kept, track_status(said), event, origin, notes, weather, said.rename(columns=_MESSAGES), listed
    )


def _one_session(parsed: Mapping[str, pd.DataFrame], origin: str) -> dict[str, pd.DataFrame]:
    """Return every table with every column, less the rows of sessions other than the laps'."""
    tables = {name: complete(parsed.get(name), schema) for name, schema in SCHEMAS.items()}
    keys = sorted(tables["laps"]["session_key"].dropna().unique())
    if len(keys) > 1:
        raise InputError(
            f"{origin} has laps of several sessions (session_key {keys[0]:.0f} and {keys[1]:.0f}). "
            "Give each session a folder of its own."
        )
    for name, table in tables.items():
        if keys and "session_key" in table:
            tables[name] = table[table["session_key"].fillna(keys[0]) == keys[0]].reset_index(drop=True)
    return tables


def _session(tables: Mapping[str, pd.DataFrame]) -> dict[Any, Any]:
    """Return the session's row, with no key for an empty cell; nothing if it is not known which it is."""
    sessions = tables["sessions"]
    return sessions.iloc[0].dropna().to_dict() if sessions["session_key"].nunique() == 1 else {}


def _zero(tables: Mapping[str, pd.DataFrame]) -> float:
    """Return the moment at which the race's clock reads 0, in seconds since 1970.

    It is an hour before the scheduled start, about as in FastF1, so it does not move as rows arrive.
    Without a `sessions` table, the full hour before the first lap stands for the scheduled start.
    """
    first_lap = float(tables["laps"]["date_start"].min())
    return float(_session(tables).get("date_start", first_lap - first_lap % HOUR)) - HOUR


def _event(tables: Mapping[str, pd.DataFrame]) -> Event:
    session, meetings = _session(tables), tables["meetings"]
    names = meetings.loc[meetings["meeting_key"] == session.get("meeting_key"), "meeting_name"]
    began = pd.Timestamp(session.get("date_start", tables["laps"]["date_start"].min()), unit="s")
    year = session.get("year", began.year)
    event = Event(
        year=None if pd.isna(year) else int(year),
        event=max(names, default="") or session.get("country_name", ""),
        session=session.get("session_name", ""),
        circuit=session.get("circuit_short_name") or session.get("location", ""),
        date="" if pd.isna(began) else began.date().isoformat(),
    )
    return with_circuit_name(event)
