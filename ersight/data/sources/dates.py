"""Dates as people and spreadsheets spell them."""

import contextlib
import itertools
import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from dateutil import parser

from ersight.data.circuits import circuit_on
from ersight.data.files.cells import TEXT
from ersight.data.files.tables import Schema
from ersight.data.race import Event

SEASONS = range(2018, 2060)
"""No source has telemetry from before these."""
DATES_AS_TEXT = Schema({"Date": TEXT}, ("Date",), may_be_empty=True)
"""A table's dates as they are spelled, for `moments_in`."""
_SPREADSHEET_ZERO, _UNIX_ZERO = datetime(1899, 12, 30, tzinfo=UTC), datetime(1970, 1, 1, tzinfo=UTC)
_COUNTS = ((_SPREADSHEET_ZERO, 86400.0), *((_UNIX_ZERO, 1000.0**-power) for power in range(4)))
"""A date as a number counts days, or seconds down to nanoseconds."""
_MOST_CELLS = 50


def moments_in(cells: Iterable[str]) -> list[datetime]:
    """Return the times in UTC that the first date among some cells may mean; none if there is no date.

    A day may come before its month or after it. If only one reading is on a race weekend, that is the one.
    """
    for cell in itertools.islice(filter(None, cells), _MOST_CELLS):
        if found := sorted({one for one in readings_of(cell[:60]) if one.year in SEASONS}):
            return [one for one in found if circuit_on(f"{one:%Y-%m-%d}")] or found
    return []


def dated(event: Event, moments: list[datetime]) -> Event:
    """Return the event with the season and the day that it lacks, as far as `moments_in` is sure of them."""
    if not moments:
        return event
    day = f"{moments[0]:%Y-%m-%d}" if len(moments) == 1 else ""
    return replace(event, year=event.year or moments[0].year, date=event.date or day)


def readings_of(cell: str) -> list[datetime]:
    """Return what a cell may mean in UTC: as a count in each unit, or with its month and its day first."""
    found = []
    if re.fullmatch(r"\d+([.,]\d+)?([eE]\+?\d+)?", cell):
        for zero, seconds in _COUNTS:
            with contextlib.suppress(OverflowError, ValueError):
                found.append(zero + timedelta(seconds=float(cell.replace(",", ".")) * seconds))
        return found
    for day_first in (False,) if re.match(r"\d{4}", cell) else (False, True):
        with contextlib.suppress(OverflowError, ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # A cell with only an hour gets this year, which is no season.
            moment = parser.parse(cell, default=datetime(1900, 1, 1), dayfirst=day_first)
            found.append(moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC))
    return found
