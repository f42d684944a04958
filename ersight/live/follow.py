"""The loop that polls a growing source, and turns its news into frames."""

import logging
import math
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import pandas as pd

from ersight.arrays import Array
from ersight.data.race import Race
from ersight.data.sources.reading import log_notes
from ersight.errors import InputError
from ersight.live.feeds import Feed
from ersight.live.outline import outline_of
from ersight.live.tracker import Tracker
from ersight.policy.advice.names import car_numbers

STALE_SECONDS = 30.0
BUSY_FRAME_SECONDS = 1.0
"""While a backlog of sectors is worked through, a frame comes this often."""
LAPS_PER_STEP = 8
"""The clock is looked at after this many laps of any car: a few tenths of a second's work."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Frame:
    """What is new since the frame before."""

    title: str
    sectors: pd.DataFrame
    """Rows as `Tracker` returns them. There may be none."""
    stale: str = ""
    """Why the data is out of date; "" while it is fresh."""
    notice: str = ""
    """What is going on, if it is not plain racing: a countdown, a backlog or the finish."""
    outline: list[Array] | None = None
    """The track from above, as each sector's places `[points, 2]`, once a lap has shown it."""


def follow_feed(
    feed: Feed, tracker: Tracker, driver: str | int | None, pause: float | None, stop_after: float
) -> Iterator[Frame]:
    """Yield frames until the feed is over or has long been silent. If it was failing then, raise an error."""
    nothing, title, fault = tracker.feed(), "", ""
    first, race, outline, last_news = None, None, None, time.monotonic()
    while True:
        polled = time.monotonic()
        for news in feed.poll():
            sectors, fault = nothing, news.fault
            if news.race is not None:
                race, title = news.race, news.race.event.title
                if first is None:
                    _log_notes(first := race, driver)
                sectors = yield from _track(tracker, race)
                outline = outline or outline_of(race)
            if is_alive := news.is_alive or news.race is not None:
                last_news = time.monotonic()
            quiet = time.monotonic() - last_news
            is_stale = quiet > STALE_SECONDS and not news.notice
            stale = fault or (f"No new data for {quiet:.0f} s." if is_stale else "")
            yield (frame := Frame(title, sectors, stale, news.notice, outline.sectors if outline else None))
        if feed.is_over or (quiet >= stop_after and not is_alive):
            break
        time.sleep(max((feed.pause_seconds if pause is None else pause) - (time.monotonic() - polled), 0.0))
    if race is None or first is None:
        raise InputError(fault or "No race appeared. Check the source.")
    yield replace(frame, sectors=tracker.finish())
    # Notes in between would only repeat each other, with larger counts.
    log_notes(replace(race, notes=tuple(note for note in race.notes if note not in first.notes)))
    if fault:
        raise InputError(fault)


def _track(tracker: Tracker, race: Race) -> Generator[Frame, None, pd.DataFrame]:
    """Yield frames for as long as the race's new sectors take; return those that no frame has held."""
    shown = time.monotonic()
    parts = [tracker.feed_race(race, until=-math.inf)]
    ends = race.laps[["Time", "LapNumber"]].dropna().sort_values("Time")
    for until, lap in zip(
        ends["Time"][::LAPS_PER_STEP], ends["LapNumber"].cummax()[::LAPS_PER_STEP], strict=True
    ):
        parts.append(tracker.feed(until=until))
        if time.monotonic() - shown >= BUSY_FRAME_SECONDS:
            notice = f"Catching up: lap {lap:.0f} of {race.laps['LapNumber'].max():.0f} so far."
            yield Frame(race.event.title, _joined(parts), notice=notice)
            parts, shown = [], time.monotonic()
    return _joined([*parts, tracker.feed()])


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _log_notes(race: Race, driver: str | int | None) -> None:
    """Log what was set aside, and whether the driver is missing so far."""
    log_notes(race)
    if driver is not None:
        try:
            car_numbers(driver, dict(zip(race.laps["DriverNumber"], race.laps["Driver"], strict=True)))
        except InputError as error:
            log.warning("%s There will be advice if that car appears.", error)
