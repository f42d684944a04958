"""FastF1's `Lap`, `Laps` and `Telemetry`, each of which knows its session."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ersight.data.files.tables import complete, parse_table
from ersight.data.race import LAPS
from ersight.data.sources.fastf1.session import (
    is_session,
    loaded,
    session_event,
    session_samples,
    session_weather,
    with_parts,
    with_session_positions,
)
from ersight.data.sources.lone.laps import LoneLap, cut_into_laps
from ersight.data.sources.lone.telemetry import is_telemetry, laps_in_table
from ersight.errors import InputError

EDGE_SECONDS = 1.5
"""Telemetry holds a lap if it reaches this near to both ends: a slice stops at the last sample inside."""


def is_part_of_a_session(source: object) -> bool:
    """Return whether the source is FastF1's `Lap`, `Laps` or `Telemetry`."""
    return isinstance(source, pd.Series | pd.DataFrame) and is_session(getattr(source, "session", None))


def laps_in_session(part: Any) -> list[LoneLap]:
    """Return the laps that a part of a session holds."""
    is_samples = isinstance(part, pd.DataFrame) and is_telemetry(part.columns)
    laps, event = _laps_in_telemetry(part) if is_samples else _picked_laps(part), session_event(part.session)
    return [replace(lap, event=event) for lap in laps]


def _picked_laps(part: Any) -> list[LoneLap]:
    samples = session_samples(part.session, "The FastF1 session")
    if samples is None:
        raise InputError("The laps' session has no telemetry loaded. Call session.load() first.")
    laps = pd.DataFrame([dict(part)]) if isinstance(part, pd.Series) else pd.DataFrame(part)
    return cut_into_laps(
        _parsed(laps, part.session),
        samples,
        weather=session_weather(part.session),
        event=session_event(part.session),
    )


def _laps_in_telemetry(telemetry: Any) -> list[LoneLap]:
    """Return the session's laps that the telemetry spans, or else the telemetry as it is."""
    whole = laps_in_table(telemetry, "The telemetry")
    laps, car = loaded(telemetry.session, "laps"), str(telemetry.driver)
    if len(whole) != 1 or not car.isdecimal():
        return whole
    given = replace(whole[0], driver_number=int(car))
    if "X" not in given.samples and "SessionTime" in telemetry:
        given = replace(
            given,
            samples=with_session_positions(given.samples.assign(DriverNumber=int(car)), telemetry.session),
        )
    if laps is None or laps.empty or "SessionTime" not in telemetry:
        return [given]
    timed = _parsed(laps, telemetry.session)
    own = cut_into_laps(
        timed[timed["DriverNumber"] == int(car)],
        given.samples.assign(DriverNumber=int(car)),
        weather=session_weather(telemetry.session),
        event=session_event(telemetry.session),
    )
    inside = [
        replace(lap, start=max(lap.start, given.start), end=min(lap.end, given.end))
        for lap in own
        if given.start - EDGE_SECONDS <= lap.start and lap.end <= given.end + EDGE_SECONDS
    ]
    return inside or [given]


def _parsed(laps: pd.DataFrame, session: Any) -> pd.DataFrame:
    if laps.empty:
        raise InputError("The selection has no laps in it. Check the driver and the laps that were picked.")
    return complete(parse_table(with_parts(laps, session).reset_index(drop=True), LAPS, "The laps"), LAPS)
