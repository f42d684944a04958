"""A loaded FastF1 session as a source. Nothing here imports FastF1: the session brings it."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

import pandas as pd

from ersight.data.circuits import with_circuit_name
from ersight.data.cleaning.feed import Feed
from ersight.data.cleaning.laps import NoLapsError
from ersight.data.corners import read_corners
from ersight.data.files.cells import plain_text
from ersight.data.files.tables import Schema, parse_table
from ersight.data.race import CAR_DATA, LAPS, POSITION, RACE_CONTROL, TRACK_STATUS, WEATHER, Event
from ersight.data.sources.drivers import listed_cars
from ersight.data.sources.positions import with_positions
from ersight.errors import InputError

_PLACED = ("DriverNumber", "SessionTime", *POSITION)
_POSITIONS = Schema({name: CAR_DATA.kinds[name] for name in _PLACED}, _PLACED, may_be_empty=True)


class Session(Protocol):
    """FastF1's `Session`, as far as a type checker needs to know it."""

    event: Any
    name: str

    def load(self) -> None:
        """Load the session's data."""


def is_session(source: object) -> bool:
    """Return whether the source is a FastF1 session, loaded or not."""
    # A session's `laps` raises if it is not loaded, so the class is asked.
    return hasattr(source, "event") and hasattr(type(source), "laps") and hasattr(source, "load")


def session_feed(session: Any, origin: str = "The FastF1 session") -> Feed:
    """Return what a session has loaded. Without telemetry, that is timing alone."""
    laps = loaded(session, "laps")
    if laps is None:
        raise InputError(
            f"{origin} has no laps loaded. Call session.load() first. "
            "It does not raise when it fails, so read its warnings."
        )
    if laps.empty:
        raise NoLapsError(f"{origin} has no laps. Give a session in which cars have run.")
    status = loaded(session, "track_status")
    return Feed(
        parse_table(with_parts(laps, session), LAPS, f"{origin}'s laps"),
        session_samples(session, origin),
        None if status is None else parse_table(status, TRACK_STATUS, f"{origin}'s track status"),
        session_event(session),
        origin,
        weather=session_weather(session),
        race_control=_messages(session, origin),
        listed=_listed(session),
        corners=partial(session_corners, session),
    )


def with_parts(laps: pd.DataFrame, session: Any) -> pd.DataFrame:
    """Return some of a session's laps with their part of qualifying, if FastF1 can split it."""
    try:
        parts = list(session.laps.split_qualifying_sessions())
    except Exception:  # It raises one error for a race, and others for what was not loaded.
        return laps
    found = {
        (car, lap): f"Q{number}"
        for number, part in enumerate(parts, start=1)
        for car, lap in (() if part is None else zip(part["DriverNumber"], part["LapNumber"], strict=True))
    }
    keys = zip(laps["DriverNumber"], laps["LapNumber"], strict=True)
    return pd.DataFrame(laps).assign(QualifyingPart=[found.get(key, "") for key in keys])


def session_corners(session: Any) -> pd.DataFrame | None:
    """Return the circuit's corners, which FastF1 downloads once; None if it cannot."""
    try:
        with hushed():
            return read_corners(pd.DataFrame(session.get_circuit_info().corners))
    except Exception:  # The network may fail, and FastF1 trips over a circuit that its service lacks.
        return None


def _listed(session: Any) -> dict[int, str]:
    results = loaded(session, "results")
    if results is None or "DriverNumber" not in results:
        return {}
    return listed_cars(results["DriverNumber"], results.get("Abbreviation", [""] * len(results)))


def session_weather(session: Any) -> pd.DataFrame | None:
    """Return the weather, if it is loaded."""
    weather = loaded(session, "weather_data")
    return (
        None if weather is None or weather.empty else parse_table(weather, WEATHER, "The session's weather")
    )


def _messages(session: Any, origin: str) -> pd.DataFrame | None:
    """Return race control's messages on the session's clock, whose start FastF1 knows from the telemetry."""
    said, zero = loaded(session, "race_control_messages"), loaded(session, "t0_date")
    if said is None or said.empty or zero is None:
        return None
    return parse_table(
        said.assign(Time=pd.to_datetime(said["Time"], errors="coerce") - zero),
        RACE_CONTROL,
        f"{origin}'s messages",
    )


def session_samples(session: Any, origin: str) -> pd.DataFrame | None:
    """Return every car's samples, with their positions where those are loaded; None without telemetry."""
    # `car_data` is the feed's own samples. `get_telemetry()` interpolates, and fails at some circuits.
    samples = _by_car(loaded(session, "car_data"), CAR_DATA, f"{origin}'s car data")
    return None if samples is None else with_session_positions(samples, session, origin)


def with_session_positions(
    samples: pd.DataFrame, session: Any, origin: str = "The FastF1 session"
) -> pd.DataFrame:
    """Return some cars' samples with their positions, if the session has loaded any."""
    cars = {f"{number:.0f}" for number in samples["DriverNumber"].unique()}
    wanted = {car: own for car, own in (loaded(session, "pos_data") or {}).items() if str(car) in cars}
    positions = _by_car(wanted, _POSITIONS, f"{origin}'s positions")
    return samples if positions is None else with_positions(samples, positions)


def _by_car(telemetry: Mapping[str, pd.DataFrame] | None, schema: Schema, origin: str) -> pd.DataFrame | None:
    """Return the channels that a schema needs, from a table for each car; None if no car has any."""
    channels = [name for name in schema.kinds if name != "DriverNumber"]
    cars = [
        pd.DataFrame(
            {"DriverNumber": car, **{name: samples[name].to_numpy() for name in channels if name in samples}}
        )
        for car, samples in (telemetry or {}).items()
        if len(samples) and str(car).isdecimal()
    ]
    return parse_table(pd.concat(cars, ignore_index=True), schema, origin) if cars else None


def session_event(session: Any) -> Event:
    """Return which session it is."""
    total_laps, race_day = loaded(session, "total_laps"), session.event["EventDate"]
    day = getattr(session, "date", None)
    event = Event(
        year=int(race_day.year),
        event=plain_text(str(session.event.get("EventName") or "")),
        session=plain_text(str(session.name)),
        circuit=plain_text(str(session.event.get("Location") or "")),
        total_laps=None if total_laps is None else int(total_laps),
        date=f"{race_day if pd.isna(day) else day:%Y-%m-%d}",
    )
    return with_circuit_name(event)


def loaded(session: Any, name: str) -> Any:
    """Return one of a session's tables, or None if it was not loaded."""
    try:
        return getattr(session, name, None)
    except Exception as error:
        # The class has moved between FastF1's modules, and has kept its name.
        if type(error).__name__ != "DataNotLoadedError":
            raise
        return None


@contextmanager
def hushed() -> Iterator[list[str]]:
    """Yield a list that gathers FastF1's log, which it would otherwise print. Import FastF1 first."""
    said: list[str] = []

    class Gather(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            said.append(record.getMessage())

    logger = logging.getLogger("fastf1")
    handlers, propagate = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [Gather(logging.WARNING)], False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield said
    finally:
        logger.handlers, logger.propagate = handlers, propagate
