"""A live-timing recording as a source. FastF1 makes the laps, offline and without its cache."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ersight.data import limits
from ersight.data.circuits import with_circuit_name
from ersight.data.cleaning.feed import Feed
from ersight.data.cleaning.lap_numbers import SAME_MOMENT_SECONDS
from ersight.data.cleaning.laps import NoLapsError
from ersight.data.extras import require
from ersight.data.race import SECTOR_TIMES, Event
from ersight.data.sources.fastf1.messages import Recording, event_in, fields_of, read_messages
from ersight.data.sources.fastf1.session import hushed, loaded, session_feed
from ersight.errors import InputError, counted

_AT_FIRST = timedelta(0)


def recording_feed(path: Path) -> Feed:
    """Return the session in a recording. Its clock starts with the recording."""
    require("fastf1", "fastf1")
    recording = read_messages(path)
    broken = counted(recording.broken_lines, "broken line") if recording.broken_lines else ""
    updates, event = _timing_by_car(recording, path), _event(recording)
    joined_late = _supply_the_start(recording, updates)
    session = _load(recording, event, path) if updates and recording.began else None
    laps = None if session is None else loaded(session, "laps")
    if laps is None or laps[list(SECTOR_TIMES)].isna().all(axis=None):
        raise NoLapsError(
            f"{path} holds no complete lap that FastF1 can read{broken and f', and has {broken}'}. "
            "Record from before the session starts until cars have finished a few laps."
        )
    feed = session_feed(session, str(path))
    notes = [f"Set aside {broken} of the recording."] if broken else []
    if joined_late:
        feed = replace(feed, laps=_numbered_as_in_the_feed(feed.laps, updates))
        notes.append(
            "The recording lacks the start of the session, so each car's first lap in it is partial."
        )
    return replace(feed, event=replace(event, total_laps=feed.event.total_laps), notes=tuple(notes))


def _timing_by_car(recording: Recording, path: Path) -> dict[str, list[tuple[timedelta, dict[str, Any]]]]:
    updates = defaultdict(list)
    for time, message in recording.get("TimingData"):
        for car, update in fields_of(message, "Lines").items():
            if isinstance(update, dict) and str(car).isdecimal():
                updates[car].append((time, update))
    longest = max((len(_lap_counts(own)) for own in updates.values()), default=0)
    if len(updates) > limits.MAX_RECORDED_CARS or longest > limits.MAX_LAP:
        raise InputError(
            f"{path} has over {limits.MAX_RECORDED_CARS} cars or {limits.MAX_LAP:,} laps, the limit. "
            "Give one session at a time."
        )
    return updates


def _lap_counts(updates: list[tuple[timedelta, dict[str, Any]]]) -> list[tuple[timedelta, int]]:
    """Return when a car finished each lap, and that lap's number."""
    counts = [(time, update.get("NumberOfLaps")) for time, update in updates]
    return [(time, count) for time, count in counts if isinstance(count, int) and 0 < count <= limits.MAX_LAP]


def _supply_the_start(recording: Recording, updates: dict[str, list[Any]]) -> bool:
    """Add what FastF1 needs to have seen before the first lap. Return whether the start was missed.

    It leaves out a car that the driver list does not name, and every lap before a car's first pit exit.
    """
    recording.get("DriverList").insert(0, [_AT_FIRST, {car: {"RacingNumber": car} for car in updates}])
    for car, own in updates.items():
        first_lap = min((time for time, _ in _lap_counts(own)), default=None)
        if first_lap and not any(update.get("InPit") is False and time < first_lap for time, update in own):
            recording.get("TimingData").insert(0, [_AT_FIRST, {"Lines": {car: {"InPit": False}}}])
    statuses = recording.get("SessionStatus")
    if not statuses:
        for time, message in recording.get("SessionData"):
            for entry in fields_of(message, "StatusSeries").values():
                if isinstance(entry, dict) and "SessionStatus" in entry:
                    statuses.append([time, {"Status": entry["SessionStatus"]}])
    started = min((time for time, status in statuses if status.get("Status") == "Started"), default=None)
    laps_ended = [time for own in updates.values() for time, count in _lap_counts(own) if count > 1]
    if missed := started is None or min(laps_ended, default=started) < started:
        statuses.insert(0, [_AT_FIRST, {"Status": "Started"}])
    return missed


def _load(recording: Recording, event: Event, path: Path) -> Any:
    import fastf1

    class Offline(fastf1.core.Session):  # type: ignore[misc]
        """These two are all that loading a recording would ask the network for."""

        def _drivers_results_from_ergast(self, **options: object) -> None:
            return None

        def _add_first_lap_time_from_ergast(self) -> None:
            return None

    # FastF1 treats a sprint as a race, and every other session alike.
    name, date = "Race" if event.is_race else "Practice 1", pd.Timestamp(datetime(2026, 1, 1))
    fields = {"EventName": "Recording", "EventDate": date, "EventFormat": "conventional", "RoundNumber": 0}
    fields |= {f"Session{number}": "" for number in range(1, 5)}
    fields |= {"Session5": name, "Session5Date": date, "Session5DateUtc": date}
    session = Offline(fastf1.events.Event(fields, year=date.year), name, f1_api_support=True)
    # FastF1's cache is keyed by session, so it would answer with whichever recording it saw first.
    with hushed(), fastf1.Cache.disabled():
        try:
            session.load(livedata=recording)
        except Exception as error:
            raise InputError(
                f"{path} is damaged in a way that FastF1 cannot read ({type(error).__name__}). "
                "Restore it, or fetch the session instead."
            ) from error
    return session


def _numbered_as_in_the_feed(laps: pd.DataFrame, updates: dict[str, list[Any]]) -> pd.DataFrame:
    """Return the laps under the feed's numbers. FastF1 counts from 1 wherever a recording begins."""
    numbers = laps["LapNumber"].copy()
    for car, own in updates.items():
        rows = laps[laps["DriverNumber"] == int(car)]
        for time, count in _lap_counts(own):
            match = rows.loc[np.abs(rows["Time"] - time.total_seconds()) < SAME_MOMENT_SECONDS, "LapNumber"]
            if len(match):
                numbers[rows.index] += max(count - match.iloc[0], 0)
                break
    return laps.assign(LapNumber=numbers)


def _event(recording: Recording) -> Event:
    info: dict[str, Any] = next(
        (message for _, message in recording.get("SessionInfo") if "Meeting" in message), {}
    )
    year, date = (recording.began.year, f"{recording.began:%Y-%m-%d}") if recording.began else (None, "")
    return with_circuit_name(replace(event_in(info), year=year, date=date))
