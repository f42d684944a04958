"""Finding a session in OpenF1's calendar."""

from dataclasses import dataclass
from time import time as now

import pandas as pd

from ersight.data.cleaning.feed import complete
from ersight.data.errors import InputError
from ersight.data.sources.events import Meeting, find_meeting, find_session_name
from ersight.data.sources.openf1.client import Client
from ersight.data.sources.openf1.schemas import SCHEMAS, parse

FIRST_YEAR = 2023
CALENDAR_MAX_AGE_SECONDS = 86_400.0
SETTLING_SECONDS = 3 * 3600.0
"""After its scheduled end, a delayed or suspended session may still be running."""


@dataclass(frozen=True, eq=False)
class Session:
    """One session of the calendar."""

    key: int
    """The `session_key` to ask for its tables with."""
    title: str
    starts: float
    """As scheduled, in seconds since 1970; NaN if unknown."""
    ends: float
    tables: dict[str, pd.DataFrame]
    """`sessions` and `meetings`, to give `feed_from_parsed` beside the others."""

    @property
    def is_to_come(self) -> bool:
        """Return whether its scheduled start is still ahead."""
        return bool(now() < self.starts)

    @property
    def is_settled(self) -> bool:
        """Return whether it ended long enough ago for its tables to be whole."""
        return now() > self.ends + SETTLING_SECONDS


def find_session(
    client: Client,
    year: int,
    event: str | int,
    session: str = "Race",
    *,
    max_age: float = CALENDAR_MAX_AGE_SECONDS,
) -> Session:
    """Return a session of the event with this name, country, circuit or round."""

    def table(name: str) -> pd.DataFrame:
        rows = client.get(name, {"year": year}, max_age=max_age)
        return complete(parse(name, rows), SCHEMAS[name])

    sessions = table("sessions").dropna(subset="session_key").sort_values("date_start", kind="stable")
    sessions = sessions[sessions["is_cancelled"] != 1]
    if sessions.empty:
        raise InputError(
            f"OpenF1 at {client.base_url} has no sessions in {year}. Its data begins in {FIRST_YEAR}: "
            "check the year and the address, or use --source fastf1."
        )
    meetings = table("meetings")
    weekends = _weekends(sessions, dict(zip(meetings["meeting_key"], meetings["meeting_name"], strict=True)))
    if not weekends:
        raise InputError(f"OpenF1 has only testing in {year} so far. Choose another year.")
    meeting = find_meeting(list(weekends), year, event)
    own = weekends[meeting]
    name = find_session_name(list(own["session_name"]), session, meeting)
    chosen = own[own["session_name"] == name].tail(1)
    key, starts, ends = chosen[["session_key", "date_start", "date_end"]].to_numpy()[0]
    return Session(
        int(key), f"{year} {meeting.name}, {name}", starts, ends, {"sessions": chosen, "meetings": meetings}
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
