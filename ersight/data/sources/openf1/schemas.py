"""The OpenF1 tables that ersight reads, and the columns that it reads of each."""

from typing import Any, TypeAlias

import pandas as pd

from ersight.data import limits
from ersight.data.files.cells import (
    COORDINATE,
    DATE,
    DRIVER_NUMBER,
    DRS,
    FLAG,
    NUMBER,
    PEDAL,
    SECONDS,
    TEXT,
    whole,
)
from ersight.data.files.tables import Schema, complete, parse_records

Rows: TypeAlias = list[dict[str, Any]]
"""An answer of the service."""

DURATIONS = ("duration_sector_1", "duration_sector_2", "duration_sector_3")
OPTIONAL_TABLES = ("drivers", "pit", "stints", "race_control")
"""The small tables that a session has beside its laps."""
SAMPLED = ("car_data", "location")
"""The tables that the service gives only one driver, or a short time, at once."""
_SESSION = {"session_key": NUMBER}
_CAR = {**_SESSION, "driver_number": DRIVER_NUMBER}

SCHEMAS = {
    "laps": Schema(
        {
            **_CAR,
            "lap_number": whole(0, limits.MAX_LAP),
            "date_start": DATE,
            **dict.fromkeys((*DURATIONS, "lap_duration"), SECONDS),
            **dict.fromkeys(("i1_speed", "i2_speed", "st_speed"), NUMBER),
            "is_pit_out_lap": FLAG,
        },
        required=("driver_number", "lap_number", "date_start", *DURATIONS),
        keys=("driver_number", "lap_number"),
        may_be_empty=True,
    ),
    "car_data": Schema(
        {**_CAR, "date": DATE, "speed": NUMBER, "throttle": NUMBER, "brake": PEDAL, "drs": DRS},
        required=("driver_number", "date", "speed", "throttle", "brake"),
        may_be_empty=True,
    ),
    "location": Schema(
        {**_CAR, "date": DATE, **dict.fromkeys("xyz", COORDINATE)},
        required=("driver_number", "date", *"xyz"),
        may_be_empty=True,
    ),
    "pit": Schema(
        {**_CAR, "date": DATE, "lane_duration": SECONDS, "pit_duration": SECONDS},
        required=("driver_number", "date"),
        may_be_empty=True,
    ),
    "stints": Schema(
        {
            **_CAR,
            **dict.fromkeys(("stint_number", "lap_start", "lap_end", "tyre_age_at_start"), NUMBER),
            "compound": TEXT,
        },
        required=("driver_number", "lap_start"),
        may_be_empty=True,
    ),
    "race_control": Schema(
        {**_SESSION, "date": DATE, "message": TEXT, "qualifying_phase": NUMBER},
        required=("date", "message"),
        may_be_empty=True,
    ),
    "weather": Schema(
        {**_SESSION, "date": DATE, **dict.fromkeys(("air_temperature", "pressure", "humidity"), NUMBER)},
        required=("date", "air_temperature", "pressure"),
        may_be_empty=True,
    ),
    "drivers": Schema(
        {**_CAR, "name_acronym": TEXT, "team_name": TEXT}, required=("driver_number",), may_be_empty=True
    ),
    "sessions": Schema(
        {
            **_SESSION,
            "meeting_key": NUMBER,
            "year": whole(0, 9999),
            **dict.fromkeys(("date_start", "date_end"), DATE),
            **dict.fromkeys(("session_name", "circuit_short_name", "location"), TEXT),
            **dict.fromkeys(("country_name", "country_code"), TEXT),
            "is_cancelled": FLAG,
        },
        required=("session_key",),
        may_be_empty=True,
    ),
    "meetings": Schema(
        {"meeting_key": NUMBER, "meeting_name": TEXT, "circuit_info_url": TEXT},
        required=("meeting_key",),
        may_be_empty=True,
    ),
}
"""By the endpoint's name, which is also the file's."""


def parse(name: str, rows: Rows) -> pd.DataFrame:
    """Return an endpoint's rows with every column of its schema, and dates as seconds since 1970."""
    return complete(parse_records(rows, SCHEMAS[name], f"OpenF1's {name}"), SCHEMAS[name])
