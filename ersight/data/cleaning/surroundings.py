"""The weather and race control's word on Overtake: cleaning them, and what they said by a given time."""

import re

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, first_known, median, only_if, present
from ersight.data.files.tables import complete
from ersight.data.notes import Routine
from ersight.data.race import RACE_CONTROL, RED_FLAG, SAFETY_CAR, WEATHER
from ersight.data.sectors import has_code
from ersight.errors import counted
from ersight.physics.air import density_kg_m3

PRESSURE_HPA, TEMPERATURE_C = (700.0, 1085.0), (0.5, 55.0)
"""Mexico City has about 780 hPa. A station that is down reads 0."""
USUAL_HUMIDITY = 50.0
READINGS = 5
"""The air is the median of the last so many, which come a minute apart."""
RESTART_SECONDS = 120.0
"""Overtake comes back within a lap of a safety car's end, so no message is waited for any longer."""
_OVERTAKE = re.compile(r"(?i)\s*overtake (?:mode )?(en|dis)abled")


def clean_weather(given: pd.DataFrame | None) -> tuple[pd.DataFrame, list[str]]:
    """Return the readings that can be right, in order of time, and a note on the others."""
    weather = complete(given, WEATHER)
    sound = weather["Pressure"].between(*PRESSURE_HPA) & weather["AirTemp"].between(*TEMPERATURE_C)
    sound &= weather["Time"].notna()
    kept = weather[sound].sort_values(list(WEATHER.kinds)).drop_duplicates("Time", ignore_index=True)
    if sound.all():
        return kept, []
    if sound.any():
        return kept, [Routine(f"Set aside {counted(int((~sound).sum()), 'impossible weather reading')}.")]
    return kept, [
        "No reading of the weather has a time, a Pressure in hPa and an AirTemp in °C that can be right, "
        "so the air's density comes from the circuit's altitude."
    ]


def overtake_messages(given: pd.DataFrame | None) -> pd.DataFrame:
    """Return those of race control's messages that enable or disable Overtake, in order of time."""
    messages = complete(given, RACE_CONTROL).dropna(subset="Time")
    about = np.array([_OVERTAKE.match(message) is not None for message in messages["Message"]], dtype=bool)
    return messages[about].sort_values(["Time", "Message"]).drop_duplicates(ignore_index=True)


def surroundings(
    rows: Columns, weather: Columns, messages: Columns, track_status: Columns
) -> dict[str, Array]:
    """Return each sector's `air_kg_m3` by its end, and `no_overtake` at its start."""
    return {
        "air_kg_m3": air_by(rows["time"], weather),
        "no_overtake": _overtake_disabled(rows["start"], messages, track_status),
    }


def air_by(time: Array, weather: Columns) -> Array:
    """Return the air's density in kg/m³ from the readings up to each time; NaN before the first."""
    humidity = first_known(only_if(abs(weather["Humidity"] - 50) <= 50, weather["Humidity"]), USUAL_HUMIDITY)
    read = density_kg_m3(weather["Pressure"], weather["AirTemp"], humidity)
    read = np.concatenate([np.full(READINGS, np.nan), read])
    lately = read[weather["Time"].searchsorted(time, "right")[:, None] + np.arange(READINGS)]
    return only_if(present(time), median(lately))


def _overtake_disabled(time: Array, messages: Columns, track_status: Columns) -> Array:
    """Return at which times Overtake was off, as far as race control had said by then.

    A safety car or a red flag turns it off without a message, so ENABLED often comes without DISABLED.
    Without any message so far, nothing is known and it counts as on.
    """
    disables = np.array([False, *("DISABLED" in text.upper() for text in messages["Message"])])
    told = messages["Time"].searchsorted(time, "right")
    told_at = np.append(np.inf, messages["Time"])[told]
    stops = np.flatnonzero(has_code(track_status["Status"], {SAFETY_CAR, RED_FLAG}))
    changes = np.append(track_status["Time"], np.inf)
    began, ended = changes[stops], changes[stops + 1]
    unsaid = (told_at[:, None] < began) & (began <= time[:, None]) & (time[:, None] < ended + RESTART_SECONDS)
    return present(time) & (disables[told] | unsaid.any(axis=1))
