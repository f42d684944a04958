"""Putting the weather and race control's messages on the laps' clock, however their times are spelled.

Each way to read a column is tried, and the laps say which is right: no other puts it within the session.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser

from ersight.arrays import Array, present
from ersight.data.circuits import hours_ahead
from ersight.data.files.cells import SECONDS, CellError
from ersight.data.race import SECTOR_ENDS, Event
from ersight.data.sources.clocks import HOUR, LAP_DATE, lap_starts
from ersight.data.sources.dates import SEASONS, readings_of
from ersight.errors import InputError

DAY = 24 * HOUR
BEFORE_SECONDS, AFTER_SECONDS = 2 * HOUR, 5 * HOUR
"""A session's feed lies within so long before its first lap, and after it."""
FITTING_SHARE = 0.9
CLEARLY_MORE = 1.2
"""A reading beats a plainer one if it puts this many times as many rows among the laps."""
ENOUGH_ROWS = 10
"""So many rows of a feed span minutes at the least, and do not all fall on whole ones."""
LEAST_SPAN_SECONDS = 300.0
_MOST_LAP_DATES = 20
_WITHOUT_HOURS = re.compile(r"[0-5]\d:[0-5]\d[.,]\d")
"""As a spreadsheet shows and saves any time that has a fraction of a second."""
_TIME_OF_DAY = re.compile(r"(?i)\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)?")


class _Reading(NamedTuple):
    seconds: Array
    said: str = ""
    """What the times were taken for, unless they are as FastF1 writes them."""
    is_guess: bool = False
    """Whether another reading that fits as well would leave this one in doubt."""


@dataclass(frozen=True, eq=False)
class SessionClock:
    """The clock of some laps."""

    laps: pd.DataFrame
    event: Event
    notes: list[str]
    """Gains a note for each table whose times had to be worked out."""

    def placed(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with the text of its `Time` as seconds; raise an error if that cannot be done."""
        cells, what = table["Time"], name.replace("_", " ")
        if not (timed := (cells != "").to_numpy()).any():
            if len(table):
                raise InputError("It has no times.")
            return table.assign(Time=np.nan)
        reading = self._best(cells[timed])
        if reading.said:
            self.notes.append(f"The times of the {what} were read as {reading.said}.")
        if lost := len(table) - int(present(reading.seconds).sum()):
            self.notes.append(
                f"Set aside {lost:,} of the {len(table):,} rows of the {what}, for want of a time."
            )
        if (
            name == "race_control"
            and timed.sum() > 2
            and np.ptp(np.round(reading.seconds[present(reading.seconds)]) % 60) == 0
        ):
            self.notes.append(
                "Race control's times have no seconds, so a message may come up to a minute early."
            )
        seconds = np.full(len(table), np.nan)
        seconds[timed] = reading.seconds.round(3)
        return table.assign(Time=seconds)

    def _best(self, cells: "pd.Series[str]") -> _Reading:
        clock = self.laps.filter(["LapStartTime", "Time", *SECTOR_ENDS])
        first, last = clock.min().min(), clock.max().max()
        if pd.isna(first):
            raise InputError("The laps have no clock to place it by.")
        if last > HOUR and cells.str.fullmatch(_WITHOUT_HOURS).all():
            raise InputError(
                f"Its times, such as {cells.iloc[0]}, have lost their hours. Write them in seconds."
            )

        def fits(seconds: Array) -> bool:
            near = (seconds >= first - BEFORE_SECONDS) & (seconds <= max(first + AFTER_SECONDS, last + HOUR))
            if near.mean() < FITTING_SHARE or seconds[near].min() > last:
                return False
            return len(seconds) < ENOUGH_ROWS or np.ptp(seconds[near]) > min(LEAST_SPAN_SECONDS, last - first)

        def among_laps(one: _Reading) -> int:
            return int(((one.seconds >= first) & (one.seconds <= last)).sum())

        zeros = self._zeros()
        readings = (
            *_as_durations(cells),
            *(one for zero in zeros for one in self._by_date(cells, zero, first)),
        )
        if not (fitting := [one for one in readings if fits(one.seconds)]):
            why = (
                ""
                if zeros
                else f" Dates and times of day cannot be placed, since the laps have no {LAP_DATE}."
            )
            raise InputError(
                f"Its times, such as {cells.iloc[0][:40]!r}, do not lie in the session.{why} "
                "Write them in seconds on the laps' clock."
            )
        most = max(map(among_laps, fitting))
        best, *rivals = (one for one in fitting if CLEARLY_MORE * among_laps(one) >= most)
        if best.is_guess and any(np.nanmax(np.abs(one.seconds - best.seconds)) > 1 for one in rivals):
            raise InputError(f"Its times may be {best.said} or {rivals[-1].said}. Write them in seconds.")
        return best

    def _zeros(self) -> list[float]:
        """Return the dates, in seconds since 1970, at which the laps' own may put their clock's 0."""
        if LAP_DATE not in self.laps:
            return []
        dated = self.laps[(self.laps[LAP_DATE] != "") & lap_starts(self.laps).notna()]
        dated = dated.iloc[:: max(len(dated) // _MOST_LAP_DATES, 1)]
        zeros = (dates - lap_starts(dated).to_numpy() for dates in _as_dates(dated[LAP_DATE]))
        return [float(np.nanmedian(one)) for one in zeros]

    def _by_date(self, cells: "pd.Series[str]", zero: float, first: float) -> Iterator[_Reading]:
        zones = {"UTC": 0.0, "local time": HOUR * hours_ahead(self.event)}
        for dates in _as_dates(cells):
            yield _Reading(dates - zero)
            yield _Reading(dates - zones["local time"] - zero, "dates in local time")
        of_day = np.array([_of_day(cell) for cell in cells])
        for zone, ahead in zones.items():
            # The day is the one that puts each time nearest to the laps.
            seconds = (of_day - ahead - zero - first + DAY / 2) % DAY + first - DAY / 2
            yield _Reading(seconds, f"times of day in {zone}", is_guess=True)


def _as_durations(cells: "pd.Series[str]") -> Iterator[_Reading]:
    with suppress(CellError):
        seconds = SECONDS.read(cells)
        if cells.str.contains("[:a-df-zA-DF-Z]").any():
            yield _Reading(seconds)
        elif 0 < seconds.max() < 1:
            yield _Reading(DAY * seconds, "fractions of a day", is_guess=True)
        else:
            yield _Reading(seconds)
            # Every reading in these units is a guess, so none may take the place of seconds that fit.
            if seconds.max() > 10 * AFTER_SECONDS:
                for unit, power in {"milliseconds": 1, "microseconds": 2, "nanoseconds": 3}.items():
                    if np.median(seconds) / 1000**power > 1:
                        yield _Reading(seconds / 1000**power, unit)


def _as_dates(cells: "pd.Series[str]") -> Iterator[Array]:
    """Yield seconds since 1970, for each way in which `readings_of` reads most of the cells as dates."""
    ways = [
        [one.timestamp() if one.year in SEASONS else np.nan for one in readings_of(cell[:60])]
        for cell in cells
    ]
    for way in pd.DataFrame(ways, dtype=float).to_numpy().T:
        if present(way).mean() > 0.5:
            yield way


def _of_day(cell: str) -> float:
    """Return the seconds since midnight of a time of day, or of a spreadsheet's fraction of one; else NaN."""
    with suppress(ValueError, OverflowError):
        if _TIME_OF_DAY.fullmatch(cell):
            time = parser.parse(cell.replace(",", "."))
            return HOUR * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
        if 0 < (share := float(cell.replace(",", "."))) < 1:
            return DAY * share
    return np.nan
