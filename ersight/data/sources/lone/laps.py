"""The one validated form of lone laps, which each of their sources is turned into."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from ersight.arrays import columns_of
from ersight.data.cleaning.lap_numbers import lap_spans
from ersight.data.cleaning.surroundings import air_by, clean_weather
from ersight.data.corners import Corners
from ersight.data.race import LAP_DETAILS, Event
from ersight.data.sectors import on_wet_tyres

LEAST_SAMPLES = 20
"""Even at 1 Hz a lap has three times as many."""


@dataclass(frozen=True, eq=False)
class LoneLap:
    """One lap. Until it is cleaned, what its source does not say is "" or None."""

    samples: pd.DataFrame
    """In the columns of a race's car data."""
    start: float
    end: float
    """Seconds on the samples' clock."""
    driver: str = ""
    driver_number: int | None = None
    team: str = ""
    lap: int | None = None
    file: str = ""
    event: Event = field(default_factory=Event)
    """What its session says of the event."""
    moments: tuple[datetime, ...] = ()
    """The times in UTC that its own date may mean."""
    is_timed: bool = False
    """Whether its start and its end are the timing's."""
    deleted: bool = False
    """Whether race control took its time away."""
    wet: bool = False
    """Whether it was on wet-weather tyres."""
    fault: str = ""
    """Why it can have no budget."""
    air_kg_m3: float = math.nan
    """From its session's weather."""
    details: Mapping[Any, Any] = field(default_factory=dict)
    """Those of `LAP_DETAILS` that its source has."""


@dataclass(frozen=True, eq=False)
class LoneLaps:
    """Cleaned laps of one circuit, in the order in which they were given."""

    laps: tuple[LoneLap, ...]
    event: Event
    notes: tuple[str, ...] = ()
    numbered: bool = True
    """Whether the laps' numbers are their session's, and so tell how much fuel is left."""
    corners: Corners = None


def cut_into_laps(
    laps: pd.DataFrame,
    samples: pd.DataFrame,
    clock: str = "SessionTime",
    weather: pd.DataFrame | None = None,
    event: Event | None = None,
) -> list[LoneLap]:
    """Return those of FastF1's laps that have times, each with its samples and one more at either end."""
    cars = {car: own.sort_values(clock) for car, own in samples.groupby("DriverNumber")}
    timed, found = laps.join(lap_spans(laps)).dropna(subset=["start", "end"]), []
    air = air_by(timed["end"].to_numpy(), columns_of(clean_weather(weather, event or Event())[0]))
    for lap, density in zip(timed.to_dict("records"), air, strict=True):
        own = cars.get(lap["DriverNumber"], samples[:0])
        first, last = own[clock].searchsorted([lap["start"], lap["end"]])
        who = lap["Driver"], int(lap["DriverNumber"]), lap["Team"], int(lap["LapNumber"])
        cut = LoneLap(
            own[max(first - 1, 0) : last + 1],
            lap["start"],
            lap["end"],
            *who,
            details={name: lap[name] for name in LAP_DETAILS if name in lap},
        )
        wet = bool(on_wet_tyres(np.array([lap.get("Compound", "")]))[0])
        found.append(replace(cut, is_timed=True, wet=wet, deleted=lap.get("Deleted") == 1, air_kg_m3=density))
    return found
