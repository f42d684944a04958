"""Putting samples on the laps' clock from dates or from times within a lap."""

import math

import pandas as pd

from ersight.data.files.cells import DATE
from ersight.data.files.tables import Schema, parse_table
from ersight.data.race import LAP_KEYS, SECTOR_ENDS
from ersight.errors import InputError

HOUR = 3600.0
LAP_DATE = "LapStartDate"
"""It is kept as text until it is needed as a clock, since a spreadsheet may have spelled it in any way."""
_LAP_DATES = Schema({LAP_DATE: DATE}, (LAP_DATE,), may_be_empty=True)


def has_clock(laps: pd.DataFrame) -> bool:
    """Return whether any lap has a time on the session's clock."""
    return bool(laps.filter(["Time", "LapStartTime", *SECTOR_ENDS]).notna().any(axis=None))


def lap_dates(laps: pd.DataFrame, origin: str) -> "pd.Series[float]":
    """Return when each lap began, in seconds since 1970; NaN where the laps do not say."""
    cells = laps.reindex(columns=[LAP_DATE]).set_axis(pd.RangeIndex(1, len(laps) + 1))
    return (
        parse_table(cells, _LAP_DATES, f"{origin}'s laps")[LAP_DATE].reindex(cells.index).set_axis(laps.index)
    )


def lap_starts(laps: pd.DataFrame) -> "pd.Series[float]":
    """Return when each lap began on the session's clock, as FastF1 counts its telemetry from."""
    times = laps.reindex(columns=["LapStartTime", "Time", "LapTime"])
    return times["LapStartTime"].fillna(times["Time"] - times["LapTime"])


def clock_zero(laps: pd.DataFrame, origin: str) -> float:
    """Return the date at which the laps' clock reads 0, in seconds since 1970; NaN if they do not say."""
    zeros = (lap_dates(laps, origin) - lap_starts(laps)).dropna()
    return float(zeros.median()) if len(zeros) else math.nan


def from_dates(
    laps: pd.DataFrame, samples: pd.DataFrame, origin: str
) -> tuple[pd.DataFrame, float, list[str]]:
    """Return the laps on a session's clock, the date at which it reads 0, and a note if that is a guess."""
    if not has_clock(laps):
        dates = lap_dates(laps, origin)
        zero = dates.min() - dates.min() % HOUR - HOUR
        return laps.assign(LapStartTime=(dates - zero).round(3)), zero, []
    if not math.isnan(zero := clock_zero(laps, origin)):
        return laps, zero, []
    note = (
        f"The car data has only dates and the laps have no {LAP_DATE}, so it was first placed to start with "
        f"the first lap. Add {LAP_DATE} to the laps, or SessionTime to the car data, to be sure."
    )
    return (
        laps,
        samples["Date"].min() - laps.filter(["LapStartTime", "Time", *SECTOR_ENDS]).min().min(),
        [note],
    )


def from_lap_times(laps: pd.DataFrame, samples: pd.DataFrame) -> "pd.Series[float]":
    """Return the session time of samples whose `Time` counts from the start of their `LapNumber`."""
    starts = lap_starts(laps).groupby([laps[key] for key in LAP_KEYS]).first()
    if starts.isna().all():
        raise InputError("The car data's Time counts from each lap's start. Add LapStartTime to the laps.")
    own = starts.reindex(pd.MultiIndex.from_frame(samples[LAP_KEYS])).to_numpy()
    return (samples["Time"] + own).round(3)
