"""`watch`: a race's sectors as they end, replayed or live."""

import dataclasses
import logging
import math
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.analysis.live.feeds import GrowingFolder, LiveOpenF1, UnknownSessionError
from ersight.analysis.live.tracker import ADVICE, Tracker, adviser_and_model
from ersight.data.arrays import column, columns_of
from ersight.data.errors import InputError, check_range
from ersight.data.measures.table import KEYS
from ersight.data.observe import observe
from ersight.data.race import Race
from ersight.data.sectors import SECTORS
from ersight.data.sources.openf1.client import AccessError, Client, Manners
from ersight.data.sources.reading import Source, is_table, log_notes
from ersight.inference.beliefs import infer
from ersight.model.store import ModelLike
from ersight.policy.advice.advise import advise
from ersight.policy.advice.names import car_numbers
from ersight.policy.store import PolicyLike

LIVE = "live"
FRAME_SECONDS = 0.2
NOMINAL_SECTOR_SECONDS = 30.0
"""Paces the replay of a table that has no times."""
STALE_SECONDS = 30.0
FOLDER_POLL_SECONDS, LIVE_POLL_SECONDS = 1.0, 12.0
"""A live poll is five requests, and the service allows thirty a minute."""
LIVE_MANNERS = Manners(attempts=1)
"""The next poll is the retry, and meanwhile the screen says why it is stale."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Frame:
    """What is new since the frame before."""

    title: str
    sectors: pd.DataFrame
    """Rows as `Tracker` returns them. There may be none."""
    stale: str = ""
    """Why the data is out of date; "" while it is fresh."""


def watch(
    source: Source,
    *,
    driver: str | int | None = None,
    speed: float = math.inf,
    follow: bool = False,
    model: ModelLike | None = None,
    policy: PolicyLike = None,
    session_key: str | int = "latest",
    base_url: str | None = None,
    poll_seconds: float | None = None,
    stop_after_seconds: float = 3600.0,
) -> Iterator[Frame]:
    """Yield frames of a race's beliefs, and of one driver's advice.

    Args:
        source: A race to replay, a folder to `follow` as it grows, or "live" to poll OpenF1.
        speed: Of a replay, against real time. By default, as fast as it goes.
        session_key, base_url: For "live".
        stop_after_seconds: Following ends when nothing has been new for this long.
    """
    check_range("The speed", speed, 0.001, math.inf)
    check_range("The time between polls", poll_seconds or 0, 0, 3600)
    drivers = () if driver is None else (driver,)
    if isinstance(source, str | os.PathLike) and str(source) == LIVE and not Path(LIVE).exists():
        tracker = Tracker(model, drivers=drivers, policy=policy)
        with Client(base_url, manners=LIVE_MANNERS) as client:
            pause = LIVE_POLL_SECONDS if poll_seconds is None else poll_seconds
            yield from _follow(
                LiveOpenF1(client, str(session_key)), tracker, driver, pause, stop_after_seconds
            )
    elif follow:
        if not isinstance(source, str | os.PathLike) or is_table(source):
            raise InputError("Only a race folder or a recording can be followed. Give the path of one.")
        tracker = Tracker(model, drivers=drivers, policy=policy)
        pause = FOLDER_POLL_SECONDS if poll_seconds is None else poll_seconds
        yield from _follow(GrowingFolder(Path(source)), tracker, driver, pause, stop_after_seconds)
    else:
        yield from _replay(_whole_race(source, driver, model, policy), speed)


def _whole_race(
    source: Source, driver: str | int | None, model: ModelLike | None, policy: PolicyLike
) -> pd.DataFrame:
    """Return the rows that a tracker would give, from the batch code, which is as causal and faster."""
    table = observe(source)
    adviser, chosen = adviser_and_model(policy, model, advising=driver is not None)
    rows = infer(table, chosen).assign(gap_ahead=column(columns_of(table), "gap_ahead"), revised=False)
    if adviser is not None and driver is not None:
        # Given both again, `advise` would repeat any warning that they do not match.
        advice = advise(table, driver, policy=dataclasses.replace(adviser, model=chosen))
        advice = advice.rename(columns={"trap": "rival_trap"})
        rows = rows.merge(advice[[*KEYS, *ADVICE, "rival_trap"]], how="left")
    rows.attrs = table.attrs
    return rows


def _replay(rows: pd.DataFrame, speed: float) -> Iterator[Frame]:
    nominal = NOMINAL_SECTOR_SECONDS * (rows["lap"] * SECTORS + rows["sector"])
    clock = rows["time"].groupby(rows["driver_number"]).ffill() if rows["time"].notna().any() else nominal
    seconds = (clock - clock.min()).fillna(0.0).groupby(rows["driver_number"]).cummax().to_numpy()
    order = np.argsort(seconds, kind="stable")
    due, began, shown = seconds[order] / speed, time.monotonic(), 0
    while shown < len(rows):
        ended = int(np.searchsorted(due, time.monotonic() - began, side="right"))
        yield Frame(rows.attrs["title"], rows.iloc[order[shown:ended]])
        if (shown := ended) < len(rows):
            time.sleep(FRAME_SECONDS)


def _follow(
    poll: Callable[[], Race | None],
    tracker: Tracker,
    driver: str | int | None,
    pause: float,
    stop_after: float,
) -> Iterator[Frame]:
    frame, last_news, race = Frame("", pd.DataFrame()), time.monotonic(), None
    while True:
        polled, fault, fresh = time.monotonic(), "", None
        try:
            fresh = poll()
        except InputError as error:
            # A dropped connection, a file in mid-write and a race yet to start all pass.
            if race is None and isinstance(error, AccessError | UnknownSessionError):
                raise
            fault = str(error)
        sectors = frame.sectors[:0]
        if fresh is not None:
            sectors = tracker.feed_race(fresh)
            # Later polls only repeat the first one's notes, with larger counts.
            if race is None:
                _log_notes(fresh, driver)
            race, last_news = fresh, time.monotonic()
        quiet = time.monotonic() - last_news
        stale = fault or (f"No new data for {quiet:.0f} s." if quiet > STALE_SECONDS else "")
        yield (frame := Frame("" if race is None else race.event.title, sectors, stale))
        if fresh is None and quiet >= stop_after:
            break
        time.sleep(max(pause - (time.monotonic() - polled), 0.0))
    if race is None:
        raise InputError(fault or "No race appeared. Check the source.")
    yield dataclasses.replace(frame, sectors=tracker.finish())


def _log_notes(race: Race, driver: str | int | None) -> None:
    """Log what was set aside, and whether the driver is missing so far."""
    log_notes(race)
    if driver is not None:
        try:
            car_numbers(driver, dict(zip(race.laps["DriverNumber"], race.laps["Driver"], strict=True)))
        except InputError as error:
            log.warning("%s There will be advice if that car appears.", error)
