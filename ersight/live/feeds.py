"""Sources that grow, each of which says what is new when it is polled."""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

import pandas as pd

from ersight.data.cleaning.laps import NoLapsError
from ersight.data.files.output import PathLike
from ersight.data.race import Race
from ersight.data.sources.fetched import write_race
from ersight.data.sources.layout import files_under
from ersight.data.sources.openf1.client import AccessError, Client, ServiceError
from ersight.data.sources.openf1.finder import Session, session_by_key
from ersight.data.sources.openf1.live import REQUESTS_PER_READING, LiveSession
from ersight.data.sources.openf1.login import HOW_TO_LOG_IN
from ersight.data.sources.reading import load_race
from ersight.errors import InputError, counted

FOLDER_POLL_SECONDS = 1.0
SPARE_REQUESTS = 1
"""Each poll leaves time for this many more requests, for logging in and for a backlog."""
IDLE_POLL_SECONDS, IDLE_UNTIL_SECONDS = 60.0, 300.0
"""Until five minutes before the start, the service is asked only once a minute."""
FINISH_SECONDS = 180.0
"""After the flag, the last car still has a lap to run, perhaps behind the safety car."""
SILENT_FINISH_SECONDS = 30.0
"""After the flag, this long without anything new ends the session too."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class News:
    """What a poll has found, or is busy with."""

    race: Race | None = None
    """The race so far, if it has changed."""
    notice: str = ""
    """What is being waited for, if that is no fault."""
    fault: str = ""
    """Why the poll failed, where the next may not."""
    is_alive: bool = False
    """Whether the source has shown that more is to come, though it gave no race."""


class Feed(Protocol):
    """A source that is polled."""

    is_over: bool

    @property
    def pause_seconds(self) -> float:
        """Return how long to leave between polls."""

    def poll(self) -> Iterator[News]:
        """Yield the news, after a notice now and then if it takes long. Raise what waiting will not mend."""


class GrowingFolder:
    """A folder or a recording that another program is writing."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path} does not exist. Create the folder first; it may be empty.")
        self.path, self.is_over, self.pause_seconds = path, False, FOLDER_POLL_SECONDS
        self._seen: list[tuple[str, int, int]] | None = None

    def poll(self) -> Iterator[News]:
        """Yield the race if any file has changed."""
        try:
            yield News(self._changed_race())
        except InputError as error:
            yield News(fault=str(error))

    def _changed_race(self) -> Race | None:
        state = []
        for file in files_under(self.path) if self.path.is_dir() else [self.path]:
            with contextlib.suppress(FileNotFoundError):
                state.append((str(file), file.stat().st_size, file.stat().st_mtime_ns))
        if state == self._seen:
            return None
        race = load_race(self.path)
        self._seen = state
        return race


class LiveOpenF1:
    """A session on OpenF1, from before its start until the last car has taken the flag."""

    def __init__(self, client: Client, find: Callable[[Client], Session]) -> None:
        self.client, self.is_over = client, False
        self._find = find
        self._live: LiveSession | None = None
        self._last: tuple[Race, pd.DataFrame | None] | None = None
        """The race that was last given, and its samples as they came."""
        self._changes, self._changed_at = 0, time.monotonic()
        self._saw_it_run = self._is_ending = False

    @property
    def pause_seconds(self) -> float:
        """Return the shortest pause that keeps to the service's limit; a longer one well before the start."""
        if self._live and not self._live.has_laps and self._live.session.seconds_to_go > IDLE_UNTIL_SECONDS:
            return IDLE_POLL_SECONDS
        return (REQUESTS_PER_READING + SPARE_REQUESTS) * self.client.seconds_per_request

    def poll(self) -> Iterator[News]:
        """Yield how far the download of any backlog is, and then the news."""
        try:
            live = self._opened()
            for share in live.read(is_last=self._is_ending):
                what = (
                    "Reading the whole race once more" if self._is_ending else "Downloading the race so far"
                )
                yield News(notice=f"{what}: {share:.0%}.")
            yield self._news(live)
        except InputError as error:
            # A mistaken event or password stays so. A dropped connection or a garbled table may pass.
            if isinstance(error, AccessError) or not (self._live or isinstance(error, ServiceError)):
                raise
            yield News(fault=str(error), is_alive=bool(self._live and self._live.session.is_to_come))

    def save(self, out: PathLike) -> None:
        """Write the race that was last given as a race folder, if there was one."""
        if self._last is not None:
            write_race(*self._last, "openf1", out)

    def _opened(self) -> LiveSession:
        if self._live is None:
            self._live = LiveSession(self.client, self._find(self.client))
            if self._live.session.is_to_come and not self.client.has_login:
                log.warning("OpenF1 will refuse to answer once the session is live. %s", HOW_TO_LOG_IN)
        elif not self._live.has_laps:
            # A start may be moved, and the race's clock is counted from it.
            with contextlib.suppress(InputError):
                self._live.reschedule(session_by_key(self.client, self._live.session.key))
        return self._live

    def _news(self, live: LiveSession) -> News:
        race, has_changed = None, live.changes != self._changes
        if has_changed:
            with contextlib.suppress(NoLapsError):
                feed = live.feed()
                self._last = (race := feed.clean()), feed.car_data
            self._changes, self._changed_at = live.changes, time.monotonic()
        if self._last is None:
            return News(notice=_waiting(live.session), is_alive=has_changed or live.session.is_to_come)
        if math.isnan(live.flag) or not live.session.ends_at_its_flag:
            self._saw_it_run = True
            return News(race)
        self.is_over = self._is_ending
        is_silent = time.monotonic() - self._changed_at > SILENT_FINISH_SECONDS
        if not self._is_ending and (is_silent or live.latest > live.flag + FINISH_SECONDS):
            self._is_ending = True
            if self._saw_it_run:
                live.rewind()
        return News(race, "The flag has fallen." + ("" if self.is_over else " Waiting for the last cars."))


def _waiting(session: Session) -> str:
    if not session.is_to_come:
        return f"{session.title}: waiting for the first lap."
    hours, minutes = divmod(math.ceil(session.seconds_to_go / 60), 60)
    days, hours = divmod(hours, 24)
    parts = [counted(n, unit) for n, unit in ((days, "day"), (hours, "hour"), (minutes, "minute")) if n]
    when = datetime.fromtimestamp(session.starts, UTC)
    return f"{session.title} starts in {' '.join(parts[:2])}, on {when:%Y-%m-%d at %H:%M} UTC."
