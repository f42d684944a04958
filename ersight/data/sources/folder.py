"""Reading a race folder: FastF1's tables, in whatever files they were saved."""

import contextlib
from functools import partial
from pathlib import Path

import pandas as pd

from ersight.data.circuits import with_circuit_name
from ersight.data.cleaning.feed import Feed
from ersight.data.files.cells import DATE, SECONDS, TEXT, plain_text
from ersight.data.files.delimited import read_table
from ersight.data.files.formats import read_file
from ersight.data.files.tables import Schema
from ersight.data.files.text import read_json
from ersight.data.race import CAR_DATA, LAPS, RACE_CONTROL, TRACK_STATUS, WEATHER, Event, Race
from ersight.data.sources.clocks import (
    LAP_DATE,
    from_dates,
    from_lap_times,
    has_clock,
)
from ersight.data.sources.dates import DATES_AS_TEXT, dated, moments_in
from ersight.data.sources.drivers import listed_cars
from ersight.data.sources.layout import (
    ABSENT_FIELD,
    EVENT_FILE,
    SURROUNDING_TABLES,
    Layout,
    TableFile,
    csv_names,
    find_file,
)
from ersight.data.sources.parts import Parts
from ersight.data.sources.placing import SessionClock
from ersight.errors import InputError

LONGEST_WAIT_SECONDS = 5.0
"""A lap's first sample comes sooner than this, if `Time` counts from the lap's start."""


def read_folder(layout: Layout) -> Race:
    """Return the cleaned race in a race folder."""
    parts, origin, notes = Parts(layout), str(layout.folder), list[str]()
    laps = parts.laps(LAPS.also({LAP_DATE: TEXT}))
    samples = parts.table(
        "car_data",
        partial(_sample_schema, laps),
        convert=partial(_on_session_clock, laps),
        clocks=("SessionTime", "Date"),
    )
    if samples is not None and "Date" in samples:
        laps, zero, notes = from_dates(laps, samples, origin)
        by_date = (samples["Date"] - zero).round(3)
        samples["SessionTime"] = samples.get("SessionTime", by_date).fillna(by_date)
    status = parts.table("track_status", TRACK_STATUS)
    event, listed = _read_event(layout.folder)
    event = dated(event, moments_in(laps.get(LAP_DATE, ())))
    if event.year is None and samples is not None:
        event = _dated_by_samples(event, layout)
    clock = SessionClock(laps, event := with_circuit_name(event), notes)
    weather, said = (
        parts.table(name, schema.also({"Time": TEXT}), convert=partial(clock.placed, name), optional=True)
        for name, schema in zip(SURROUNDING_TABLES, (WEATHER, RACE_CONTROL), strict=True)
    )
    return parts.race(Feed(laps, samples, status, event, origin, tuple(notes), weather, said, listed))


def read_optional(folder: Path, table: str, schema: Schema) -> pd.DataFrame | None:
    """Return one of a folder's tables, parsed; None if it is not there."""
    path = find_file(folder, *csv_names(table))
    return None if path is None else read_table(path, schema)


def _sample_schema(laps: pd.DataFrame, file: TableFile) -> Schema:
    """Return the columns to read of car data. Only one clock is read, so a fault in another does no harm."""
    others = CAR_DATA.without("SessionTime")
    by_date = others.also({"Date": DATE})
    dated_laps = LAP_DATE in laps and (laps[LAP_DATE] != "").any()
    if file.has("SessionTime") and (has_clock(laps) or not dated_laps):
        return CAR_DATA
    if file.has("Date") and dated_laps:
        return by_date
    if file.has("Time", "LapNumber"):
        return others.also({"Time": SECONDS, "LapNumber": LAPS.kinds["LapNumber"]})
    return by_date if file.has("Date") else CAR_DATA


def _on_session_clock(laps: pd.DataFrame, part: pd.DataFrame) -> pd.DataFrame:
    if "Time" not in part:
        return part
    within_laps = part.groupby(["DriverNumber", "LapNumber"])["Time"].min().median() < LONGEST_WAIT_SECONDS
    return part.assign(SessionTime=from_lap_times(laps, part) if within_laps else part["Time"])


def _dated_by_samples(event: Event, layout: Layout) -> Event:
    for file in layout.files("car_data"):
        if "date" in file.header:
            with contextlib.suppress(InputError):
                return dated(event, moments_in(read_file(file.path, DATES_AS_TEXT)["Date"]))
    return event


def _read_event(folder: Path) -> tuple[Event, dict[int, str]]:
    """Return the event in a folder's session.json, and the cars that it says have no laps."""
    path = find_file(folder, EVENT_FILE)
    if path is None:
        return Event(), {}
    fields = read_json(path)
    if not isinstance(fields, dict):
        raise InputError(f'{path} should hold one object, such as {{"year": 2026, "event": "Japan"}}.')

    def text(name: str) -> str:
        return "" if fields.get(name) is None else plain_text(str(fields[name]))

    def number(name: str) -> int | None:
        try:
            return int(float(text(name))) if text(name) else None
        except (ValueError, OverflowError):
            raise InputError(f"{path}: {name} is {text(name)!r}, but should be a whole number.") from None

    names = text("event"), text("session"), text("circuit")
    event, absent = (
        Event(number("year"), *names, number("total_laps"), text("date")[:10]),
        fields.get(ABSENT_FIELD),
    )
    return event, listed_cars(absent, absent.values()) if isinstance(absent, dict) else {}
