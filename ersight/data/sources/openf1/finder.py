"""Finding a session in OpenF1's calendar."""

from dataclasses import dataclass
from datetime import UTC, datetime
from time import time as now

import pandas as pd

from ersight.data.race import Event
from ersight.data.sessions import RACE, SPRINT
from ersight.data.sources.events import Meeting, find_meeting, find_session_name
from ersight.data.sources.openf1.client import Client
from ersight.data.sources.openf1.schemas import parse
from ersight.errors import InputError

FIRST_YEAR = 2023
LATEST = "latest"
"""The service's key for the newest session that has started, or starts within a minute."""
CALENDAR_MAX_AGE_SECONDS = 86_400.0
SETTLING_SECONDS = 3 * 3600.0
"""After its scheduled end, a delayed or suspended session may still be running."""


@dataclass(frozen=True, eq=False)
class Session:
    """One session of the calendar."""

    key: int
    """The `session_key` to ask for its tables with."""
    title: str
    name: str
    """Such as "Race"."""
    starts: float
    """As scheduled, in seconds since 1970; NaN if unknown."""
    ends: float
    tables: dict[str, pd.DataFrame]
    """`sessions` and `meetings`, to give `feed_from_parsed` beside the others."""

    @property
    def ends_at_its_flag(self) -> bool:
        """Return whether a flag is now the last one: qualifying has one for each part."""
        return Event(session=self.name).is_race or not now() < self.ends

    @property
    def seconds_to_go(self) -> float:
        """Return how long it is until its scheduled start."""
        return float(self.starts - now())

    @property
    def is_to_come(self) -> bool:
        """Return whether its scheduled start is still ahead."""
        return self.seconds_to_go > 0

    @property
    def is_settled(self) -> bool:
        """Return whether it ended long enough ago for its tables to be whole."""
        return now() > self.ends + SETTLING_SECONDS


def find_session(
    client: Client,
    year: int | None,
    event: str | int,
    session: str = "Race",
    *,
    max_age: float = CALENDAR_MAX_AGE_SECONDS,
) -> Session:
    """Return a session of the event with this name, country, circuit or round; by default, this year's."""
    year = _year_of(now()) if year is None else year
    sessions = _calendar(client, year, max_age)
    if sessions.empty:
        raise InputError(
            f"OpenF1 at {client.base_url} has no sessions in {year}. Its data begins in {FIRST_YEAR}: "
            "check the year and the address, or use --source fastf1."
        )
    meetings = _table(client, "meetings", max_age, year=year)
    weekends = _weekends(sessions, dict(zip(meetings["meeting_key"], meetings["meeting_name"], strict=True)))
    if not weekends:
        raise InputError(f"OpenF1 has only testing in {year} so far. Choose another year.")
    meeting = find_meeting(list(weekends), year, event)
    own = weekends[meeting]
    name = find_session_name(list(own["session_name"]), session, meeting)
    return _session(own[own["session_name"] == name].tail(1), meetings)


def session_by_key(client: Client, key: str | int) -> Session:
    """Return the session with one of OpenF1's keys, or "latest"."""
    rows = _table(client, "sessions", session_key=key).dropna(subset="session_key").head(1)
    if rows.empty:
        raise InputError(f"OpenF1 has no session {key}. Name the event, or give its session_key or {LATEST}.")
    return _with_meeting(client, rows)


def coming_race(client: Client) -> Session:
    """Return the race or sprint that is under way, or else the next; once there is none, the latest session.

    The search starts from the service's latest session, which is qualifying until a minute before the race.
    """
    latest = _table(client, "sessions", session_key=LATEST).dropna(subset=["session_key", "date_start"])
    since = latest["date_start"].iloc[0] if len(latest) else now()
    past = []
    for year in (_year_of(since), _year_of(since) + 1):
        sessions = _calendar(client, year)
        races = sessions[sessions["session_name"].isin((RACE, SPRINT)) & (sessions["date_start"] >= since)]
        if len(coming := races[~(now() > races["date_end"] + SETTLING_SECONDS)]):
            return _with_meeting(client, coming.head(1))
        past.append(races)
    for rows in (*past, latest):
        if len(rows):
            return _with_meeting(client, rows.head(1))
    raise InputError(f"OpenF1 at {client.base_url} knows of no coming race. Check the address.")


def _year_of(moment: float) -> int:
    return datetime.fromtimestamp(moment, UTC).year


def _table(client: Client, name: str, max_age: float | None = None, **filters: object) -> pd.DataFrame:
    return parse(name, client.get(name, filters, max_age=max_age))


def _calendar(client: Client, year: int, max_age: float | None = None) -> pd.DataFrame:
    sessions = _table(client, "sessions", max_age, year=year).dropna(subset="session_key")
    return sessions[sessions["is_cancelled"] != 1].sort_values("date_start", kind="stable")


def _with_meeting(client: Client, chosen: pd.DataFrame) -> Session:
    return _session(chosen, _table(client, "meetings", meeting_key=f"{chosen['meeting_key'].iloc[0]:.0f}"))


def _session(chosen: pd.DataFrame, meetings: pd.DataFrame) -> Session:
    """Return the session in a table of one row."""
    row = chosen.iloc[0]
    names = meetings.loc[meetings["meeting_key"] == row["meeting_key"], "meeting_name"]
    year = None if pd.isna(row["year"]) else int(row["year"])
    title = Event(year, max(names, default="") or row["country_name"]).title
    return Session(
        key=int(row["session_key"]),
        title=f"{title}, {row['session_name']}",
        name=row["session_name"],
        starts=row["date_start"],
        ends=row["date_end"],
        tables={"sessions": chosen, "meetings": meetings},
    )


def _weekends(sessions: pd.DataFrame, names: dict[float, str]) -> dict[Meeting, pd.DataFrame]:
    """Return each Grand Prix with its sessions. OpenF1 has no rounds, so they are counted by date."""
    weekends: dict[Meeting, pd.DataFrame] = {}
    for _, own in sessions.groupby("meeting_key", sort=False, dropna=False):
        row = own.iloc[0]
        name = names.get(row["meeting_key"]) or row["country_name"]
        if "testing" not in name.lower() and not all(day.startswith("Day") for day in own["session_name"]):
            places = tuple(row[["circuit_short_name", "location", "country_name", "country_code"]])
            weekends[Meeting(len(weekends) + 1, name, places)] = own
    return weekends
