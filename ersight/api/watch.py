"""`watch`: a race's sectors as they end, replayed or live."""

import dataclasses
import math
import os
from collections.abc import Callable, Generator
from functools import partial
from pathlib import Path

import pandas as pd

from ersight.analysis.session.loaded import Session
from ersight.api.advise import advise
from ersight.api.infer import infer
from ersight.api.observe import observe
from ersight.api.sources import (
    Source,
    is_table,
    opened,
    read_race,
)
from ersight.data.files.output import PathLike
from ersight.data.sources.fetched import check_race_folder
from ersight.data.sources.openf1.client import Client, Manners
from ersight.data.sources.openf1.finder import Session as OpenF1Session
from ersight.data.sources.openf1.finder import coming_race, find_session, session_by_key
from ersight.errors import InputError, check_range
from ersight.live.feeds import GrowingFolder, LiveOpenF1
from ersight.live.follow import Frame, follow_feed
from ersight.live.outline import outline_of
from ersight.live.replay import replay
from ersight.live.tracker import ADVICE, OBSERVED, Tracker, adviser_and_model
from ersight.measures.table import KEYS
from ersight.model.store import ModelLike
from ersight.policy.advice.names import car_numbers, names_of
from ersight.policy.store import PolicyLike

LIVE = "live"
LIVE_MANNERS = Manners(attempts=1)
"""The next poll is the retry, and meanwhile the screen says why it is stale."""


def watch(
    source: Source,
    *,
    driver: str | int | None = None,
    speed: float = math.inf,
    follow: bool = False,
    model: ModelLike | None = None,
    policy: PolicyLike = None,
    event: str | int | None = None,
    year: int | None = None,
    session: str | None = None,
    session_key: str | int | None = None,
    base_url: str | None = None,
    poll_seconds: float | None = None,
    stop_after_seconds: float = 3600.0,
    out: PathLike | None = None,
    advise_all: bool = False,
) -> Generator[Frame, None, None]:
    """Yield frames of a race's beliefs, and of one driver's advice.

    Args:
        source: A race to replay, a folder to `follow` as it grows, or "live" to poll OpenF1.
        speed: Of a replay, against real time. By default, as fast as it goes.
        event, year, session: For "live", as in `fetch`. By default it follows the race or sprint that is
            under way, or waits for the next. It ends after the flag.
        session_key: For "live": OpenF1's own key for a session, or "latest".
        base_url: For "live": another server of OpenF1's API.
        stop_after_seconds: Following ends when nothing has been new for this long.
        out: For "live": a race folder, to which the race so far is written however the watching ends.
        advise_all: Whether to advise every driver, and not only `driver`.
    """
    check_range("The speed", speed, 0.001, math.inf)
    check_range("The time between polls", poll_seconds or 0, 0, 3600)
    drivers = () if driver is None else (driver,)
    asks_for_live = any(value is not None for value in (event, year, session, out))
    is_named_live = isinstance(source, str | os.PathLike) and str(source) == LIVE
    if is_named_live and (asks_for_live or not Path(LIVE).exists()):
        find = _finder(event, year, session, session_key)
        if out is not None:
            check_race_folder(out, "watch")
        tracker = Tracker(model, drivers=drivers, policy=policy, advise_all=advise_all)
        with Client(base_url, manners=LIVE_MANNERS) as client:
            feed = LiveOpenF1(client, find)
            try:
                yield from follow_feed(feed, tracker, driver, poll_seconds, stop_after_seconds)
            finally:
                if out is not None:
                    feed.save(out)
    elif asks_for_live:
        raise InputError(f"--event, --year, --session and --out are for `watch {LIVE}`. Leave them out.")
    elif follow:
        if not isinstance(source, str | os.PathLike) or is_table(source):
            raise InputError("Only a race folder or a recording can be followed. Give the path of one.")
        tracker = Tracker(model, drivers=drivers, policy=policy, advise_all=advise_all)
        yield from follow_feed(GrowingFolder(Path(source)), tracker, driver, poll_seconds, stop_after_seconds)
    else:
        source = opened(source)
        rows = _whole_race(source, driver, model, policy, advise_all=advise_all)
        yield from replay(rows, speed, outline_of(read_race(source)) if isinstance(source, Session) else None)


def _finder(
    event: str | int | None, year: int | None, session: str | None, key: str | int | None
) -> Callable[[Client], OpenF1Session]:
    """Return what finds the session that the user means."""
    if event is not None:
        if key is not None:
            raise InputError("--event and --session-key each name the session. Give only one.")
        return partial(find_session, year=year, event=event, session=session or "Race")
    if year is not None or session is not None:
        raise InputError("--year and --session need an event. Add one, such as --event Japan.")
    return coming_race if key is None else partial(session_by_key, key=key)


def _whole_race(
    source: Source, driver: str | int | None, model: ModelLike | None, policy: PolicyLike, *, advise_all: bool
) -> pd.DataFrame:
    """Return the rows that a tracker would give, from the batch code, which is as causal and faster."""
    table = observe(source)
    # A file is read only once, and a session keeps its beliefs.
    source = source if isinstance(source, Session) else table
    advising = advise_all or driver is not None
    adviser, chosen = adviser_and_model(policy, model, advising=advising)
    observed = {name: table[name].to_numpy() for name in OBSERVED if name in table}
    rows = infer(source, chosen).assign(**{"gap_ahead": math.nan} | observed, revised=False)
    if driver is not None:
        car_numbers(driver, names_of(table))
    if adviser is not None and advising:
        # Given both again, `advise` would repeat any warning that they do not match.
        advice = advise(
            source, None if advise_all else driver, policy=dataclasses.replace(adviser, model=chosen)
        )
        advice = advice.rename(columns={"trap": "rival_trap"})
        rows = rows.merge(advice.filter([*KEYS, *ADVICE]), how="left")
    rows.attrs = table.attrs
    return rows
