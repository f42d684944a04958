"""The weather and race control's messages: cleaning them, and what they said by a given time."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, first_known, median, only_if, present, take
from ersight.data.circuits import altitude_m, find_circuit
from ersight.data.files.tables import complete
from ersight.data.notes import Routine
from ersight.data.race import RACE_CONTROL, RED_FLAG, SAFETY_CAR, WEATHER, Event
from ersight.data.sectors import has_code
from ersight.errors import counted
from ersight.physics.air import density_kg_m3, pressure_at_hpa
from ersight.physics.units import ZERO_CELSIUS_K

TEMPERATURE_C = (0.5, 43.0)
"""No session has been hotter than about 42 °C. A station that is down reads 0."""
WEATHER_HPA = (-45.0, 30.0)
"""The deepest low and the highest high of a racing season, against the usual pressure at an altitude."""
ANYWHERE_HPA = (778.0, 1060.0)
"""At a circuit that is not known. Mexico City has about 785, and 760 to 775 are millimetres of mercury."""
TEMPERATURE_UNITS = {"°C": (1.0, 0.0), "°F": (1 / 1.8, -32 / 1.8), "kelvin": (1.0, -ZERO_CELSIUS_K)}
PRESSURE_UNITS = {
    name: (hpa, 0.0)
    for name, hpa in {
        "hPa": 1.0,
        "mmHg": 1.33322,
        "inHg": 33.8639,
        "kPa": 10.0,
        "Pa": 0.01,
        "bar": 1000.0,
        "psi": 68.9476,
    }.items()
}
"""Each unit's factor and offset to the first, which is FastF1's."""
FITTING_SHARE = 0.8
"""A column is in the first unit in which this share of its readings can be right."""
USUAL_HUMIDITY = 50.0
READINGS = 5
"""The air is the median of the last so many, which come a minute apart."""
RESTART_SECONDS = 120.0
"""Overtake comes back within a lap of a safety car's end, so no message is waited for any longer."""
_OVERTAKE = re.compile(r"(?i)\s*overtake\s+(?:mode\s+)?(en|dis)abled")
_LOW_GRIP = re.compile(r"(?i)\s*low\s+grip\s+conditions")
_LOW_GRIP_NOTE = (
    "Race control declared low grip, which changes the wings' zones and the motor's limits. ersight has only "
    "the usual ones, so the energies of those laps are less sure."
)


def clean_weather(given: pd.DataFrame | None, event: Event) -> tuple[pd.DataFrame, list[str]]:
    """Return the readings that can be right at an event, in °C and hPa and in order of time, and notes."""
    weather, notes = complete(given, WEATHER), []
    pressures = (
        tuple(pressure_at_hpa(altitude_m(event)) + np.array(WEATHER_HPA))
        if find_circuit(event)
        else ANYWHERE_HPA
    )
    sound = weather["Time"].notna()
    for name, units, possible in (
        ("AirTemp", TEMPERATURE_UNITS, TEMPERATURE_C),
        ("Pressure", PRESSURE_UNITS, pressures),
    ):
        read = weather[name].where(weather[name] != 0)
        converted = {unit: read * factor + offset for unit, (factor, offset) in units.items()}
        fitting = (
            unit
            for unit, values in converted.items()
            if values.dropna().between(*possible).mean() >= FITTING_SHARE
        )
        if (unit := next(fitting, None)) not in (None, own := next(iter(units))):
            notes.append(
                f"The weather's {name} cannot be in {own} at this circuit, so it was read as {unit}."
            )
        weather[name] = converted[unit].round(2) if unit else np.nan
        sound &= weather[name].between(*possible)
    kept = weather[sound].sort_values(list(WEATHER.kinds)).drop_duplicates("Time", ignore_index=True)
    if sound.all():
        return kept, notes
    if sound.any():
        return kept, [
            *notes,
            Routine(f"Set aside {counted(int((~sound).sum()), 'impossible weather reading')}."),
        ]
    return kept, [
        "The weather has no time, Pressure in hPa and AirTemp in °C that can be right at this circuit, "
        "so the air's density comes from its altitude."
    ]


def clean_messages(given: pd.DataFrame | None) -> tuple[pd.DataFrame, list[str]]:
    """Return the messages on Overtake and on low grip, in order of time, and a note on any of the second."""
    messages = complete(given, RACE_CONTROL)
    low_grip = _saying(_LOW_GRIP, messages["Message"])
    kept = messages[_saying(_OVERTAKE, messages["Message"]) | low_grip].dropna(subset="Time")
    notes = [_LOW_GRIP_NOTE] if low_grip.any() else []
    return kept.sort_values(["Time", "Message"]).drop_duplicates(ignore_index=True), notes


def _saying(words: re.Pattern[str], messages: Iterable[str]) -> Array:
    return np.array([words.match(message) is not None for message in messages], dtype=bool)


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
    messages = take(messages, _saying(_OVERTAKE, messages["Message"]))
    disables = np.array([False, *("DISABLED" in text.upper() for text in messages["Message"])])
    told = messages["Time"].searchsorted(time, "right")
    told_at = np.append(np.inf, messages["Time"])[told]
    stops = np.flatnonzero(has_code(track_status["Status"], {SAFETY_CAR, RED_FLAG}))
    changes = np.append(track_status["Time"], np.inf)
    began, ended = changes[stops], changes[stops + 1]
    unsaid = (told_at[:, None] < began) & (began <= time[:, None]) & (time[:, None] < ended + RESTART_SECONDS)
    return present(time) & (disables[told] | unsaid.any(axis=1))
