"""Downloading one session through FastF1, and telling why it failed when FastF1 does not."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from http import HTTPStatus
from types import SimpleNamespace
from typing import Any
from unittest import mock

from ersight.data.cleaning.feed import Feed
from ersight.data.cleaning.laps import NoLapsError
from ersight.data.corners import NO_CORNERS
from ersight.data.extras import require
from ersight.data.sources.events import Meeting, find_meeting, find_session_name
from ersight.data.sources.fastf1.session import hushed, loaded, session_corners, session_feed
from ersight.errors import InputError

SILENCE_SECONDS = 60.0
"""FastF1 sets no time-out of its own for timing and telemetry."""
_LOGIN = (
    "FastF1 needs an F1 TV login: set F1_USERNAME and F1_PASSWORD, or run "
    "`python -m fastf1 auth f1tv --authenticate`. --source openf1 needs none."
)
_DISPENSABLE = ("Position.z", "WeatherData", "RaceControlMessages", "/circuits/")
_NO_NETWORK = "FastF1 cannot reach its servers for {}. Check the network, and try again."


@dataclass
class _Troubles:
    """What went wrong with FastF1's requests since it was last cleared. `load()` swallows all of it."""

    said: list[str]
    unreachable: bool = False
    statuses: set[int] = field(default_factory=set)

    @property
    def no_login(self) -> bool:
        return bool(self.statuses & {401, 403}) or any("Failed to authenticate" in line for line in self.said)

    @property
    def no_network(self) -> bool:
        return self.unreachable or any(status >= 500 for status in self.statuses)


def download(year: int, event: str | int, session: str) -> Feed:
    """Return a session. FastF1 keeps its own cache, and asks for a login if there is a terminal."""
    require("fastf1", "fastf1")
    import fastf1

    with hushed() as said, _watched(fastf1.Cache, said) as troubles:
        try:
            found = _find(fastf1, year, event, session, troubles)
            troubles.unreachable, troubles.statuses = False, set()
            found.load()
            corners = session_corners(found) if loaded(found, "laps") is not None else None
        except fastf1.exceptions.RateLimitExceededError:
            raise InputError("FastF1 has used up its requests for this hour. Try again later.") from None
    title = f"{year} {found.event['EventName']}, {found.name}"
    laps = loaded(found, "laps")
    if laps is None or laps.empty:
        if troubles.no_login and not troubles.unreachable:
            raise InputError(f"{title} was refused. {_LOGIN}")
        if troubles.no_network:
            raise InputError(_NO_NETWORK.format(title))
        raise NoLapsError(f"FastF1 has no laps for {title}. If it has only just run, try again in an hour.")
    feed = session_feed(found, f"FastF1's {title}")
    feed = replace(feed, corners=corners, notes=(NO_CORNERS,) * (corners is None))
    if feed.car_data is None and troubles.no_network:
        raise InputError(_NO_NETWORK.format(f"the car data of {title}"))
    if feed.car_data is None and troubles.no_login:
        return replace(feed, notes=(*feed.notes, f"The car data was refused. {_LOGIN}"))
    return feed


def _find(fastf1: Any, year: int, event: str | int, session: str, troubles: _Troubles) -> Any:
    """Return the session, unloaded. FastF1's own search would take a near miss for a hit."""
    try:
        schedule = fastf1.get_event_schedule(year, include_testing=False)
    except ValueError:
        schedule = ()
    if not len(schedule):
        if troubles.no_network:
            raise InputError(_NO_NETWORK.format(f"the {year} calendar"))
        raise InputError(f"FastF1 has no calendar for {year}. Check the year.")
    rows = schedule[["RoundNumber", "EventName", "Location", "Country"]].to_numpy()
    calendar = [Meeting(int(number), str(name), tuple(map(str, places))) for number, name, *places in rows]
    meeting = find_meeting(calendar, year, event)
    weekend = schedule.get_event_by_round(meeting.round)
    names = [name for number in range(1, 6) if (name := weekend[f"Session{number}"])]
    return weekend.get_session(find_session_name(names, session, meeting))


@contextmanager
def _watched(cache: Any, said: list[str]) -> Iterator[_Troubles]:
    """Give FastF1's requests a time-out, and note how those for its own data end."""
    troubles, get = _Troubles(said), cache.requests_get

    def watched_get(url: Any, **options: Any) -> Any:
        for_positions = "Position.z" in str(url)
        # Ergast only adds results, which ersight does not use.
        matters = "/ergast/" not in str(url) and not any(page in str(url) for page in _DISPENSABLE)
        try:
            response = get(url, **{"timeout": SILENCE_SECONDS, **options})
        except OSError:
            if for_positions:
                # FastF1 goes on without a file that is absent, but drops the car data too after an error.
                return SimpleNamespace(status_code=HTTPStatus.NOT_FOUND)
            troubles.unreachable |= matters
            raise
        if matters:
            troubles.statuses.add(response.status_code)
        return response

    with ExitStack() as stack:
        stack.enter_context(mock.patch.object(cache, "requests_get", watched_get))
        if sys.stdin is None or not sys.stdin.isatty():
            # The other method waits for a browser. This one gives up at once without a terminal.
            stack.enter_context(mock.patch.dict(os.environ, FASTF1_AUTH_METHOD="password"))
        yield troubles
