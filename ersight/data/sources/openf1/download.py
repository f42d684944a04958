"""Downloading one whole session from OpenF1."""

import contextlib
import math
from dataclasses import replace
from functools import partial

import pandas as pd

from ersight.data.cleaning.feed import Feed
from ersight.data.cleaning.laps import NoLapsError
from ersight.data.cleaning.wording import name_cars
from ersight.data.corners import NO_CORNERS, read_corners
from ersight.data.progress import Progress
from ersight.data.sources.openf1.client import Client, ServiceError, TooLargeError
from ersight.data.sources.openf1.convert import feed_from_parsed
from ersight.data.sources.openf1.finder import CALENDAR_MAX_AGE_SECONDS, Session, find_session
from ersight.data.sources.openf1.samples import sampled_span, samples_by_halves
from ersight.data.sources.openf1.schemas import OPTIONAL_TABLES, SAMPLED, parse
from ersight.errors import InputError, counted

_UNSETTLED = "The session may not be over, so its tables may not be whole. Fetch it again in a few hours."


def download(
    client: Client, year: int, event: str | int, session: str, refresh: bool, progress: Progress
) -> Feed:
    """Return a session. Each answer is cached as it arrives, so a second call goes on from a failure."""
    progress("Calendar", 0, None)
    found = find_session(client, year, event, session, max_age=0.0 if refresh else CALENDAR_MAX_AGE_SECONDS)
    if found.is_to_come:
        when = pd.Timestamp(found.starts, unit="s")
        raise InputError(f"{found.title} starts on {when:%Y-%m-%d at %H:%M} UTC. Fetch it afterwards.")
    max_age = (0.0 if refresh else math.inf) if found.is_settled else None

    def table(name: str, max_age: float | None = max_age, **filters: object) -> pd.DataFrame:
        try:
            return parse(name, client.get(name, {"session_key": found.key, **filters}, max_age=max_age))
        except ServiceError as error:
            if max_age is None:
                raise
            raise ServiceError(f"{error} The same command will go on from where it stopped.") from None

    def samples(name: str, car: int) -> pd.DataFrame:
        try:
            return table(name, driver_number=car)
        except TooLargeError:
            if (span := sampled_span(tables)) is None:
                raise
        return samples_by_halves(span, partial(table, name, driver_number=car))

    tables = found.tables | {"laps": table("laps")}
    if tables["laps"].empty:
        raise NoLapsError(f"OpenF1 has no laps for {found.title}. Try again later, or use --source fastf1.")
    cars = sorted(int(car) for car in tables["laps"]["driver_number"].unique())
    steps, parts = len(OPTIONAL_TABLES) + len(SAMPLED) * len(cars), []
    for done, name in enumerate(OPTIONAL_TABLES):
        progress(found.title, done, steps)
        tables[name] = table(name)
    if max_age and (tables["drivers"]["name_acronym"] == "").any():
        # Null names are filled in later, so the cache must not have the last word on them.
        with contextlib.suppress(InputError):
            tables["drivers"] = table("drivers", max_age=0.0)
    # The service refuses the whole field's car data in one answer.
    for done, car in enumerate(cars, start=len(OPTIONAL_TABLES)):
        progress(found.title, done, steps)
        parts.append(samples("car_data", car))
    tables["car_data"] = pd.concat(parts, ignore_index=True)
    positions, notes = [], [] if found.is_settled else [_UNSETTLED]
    try:
        tables["weather"] = table("weather")
    except InputError as error:
        notes.append(f"The weather did not come, so the air's density is that of the altitude. {error}")
    for done, car in enumerate(cars, start=steps - len(cars)):
        progress(found.title, done, steps)
        try:
            positions.append(samples("location", car))
        except InputError as error:
            # The race is whole without them, and each further car would wait through the same failure.
            notes.append(f"Positions came for {len(positions)} of {counted(len(cars), 'car')}. {error}")
            break
    if unplaced := [car for car, found in zip(cars, positions, strict=False) if found.empty]:
        notes.append(f"OpenF1 has no positions for {name_cars(unplaced)}: its location table is empty there.")
    if positions:
        tables["location"] = pd.concat(positions, ignore_index=True)
    progress(found.title, steps, steps)
    corners = _corners(client, found, max_age)
    return replace(
        feed_from_parsed(tables, "OpenF1", (*notes, *[NO_CORNERS] * (corners is None))), corners=corners
    )


def _corners(client: Client, found: Session, max_age: float | None) -> pd.DataFrame | None:
    """Return the corners at the address that the meeting gives; None if they cannot be had."""
    meetings = found.tables["meetings"]
    addresses = meetings.loc[
        meetings["meeting_key"].isin(found.tables["sessions"]["meeting_key"]), "circuit_info_url"
    ]
    try:
        listed = client.get_elsewhere(max(addresses, default=""), max_age=max_age)["corners"]
        return read_corners(pd.DataFrame([{**one, **one["trackPosition"]} for one in listed]))
    except (InputError, KeyError, TypeError):
        return None
