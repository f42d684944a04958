"""A lap's telemetry as FastF1 or another tool exports it, in a file or a table."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from ersight.arrays import columns_of
from ersight.data.files.cells import DATE, SECONDS, TEXT
from ersight.data.files.formats import header_of, read_file
from ersight.data.files.tables import Schema, complete, parse_table, plain_name
from ersight.data.race import CAR_DATA, LAPS
from ersight.data.sectors import on_wet_tyres
from ersight.data.sources.dates import DATES_AS_TEXT, moments_in
from ersight.data.sources.lone.identity import LAP_IN_NAME
from ersight.data.sources.lone.laps import LoneLap
from ersight.errors import InputError

CLOCKS = (
    *("SessionTime", "SessionTime_seconds", "SessionTime_s"),
    *("Time", "Time_seconds", "Time_s", "Time_sec", "Time_secs"),
    *("Elapsed", "Elapsed_s", "Elapsed_time", "Seconds", "Date"),
)
"""The first of these that a table has filled in is its clock. Later ones are not read, so do no harm."""
_OTHER_NAMES = {
    "Driver": (
        *("Abbreviation", "DriverCode", "NameAcronym", "DriverAbbreviation"),
        *("DriverName", "DriverId", "FullName", "LastName", "Surname"),
    ),
    "DriverNumber": ("CarNumber", "RacingNumber"),
    "Team": ("TeamName",),
    "LapNumber": ("Lap",),
    "Deleted": (),
    "Compound": (),
}
"""The columns that say whose lap a sample is, each with what other tools call it."""
_WHOSE = Schema({name: LAPS.kinds[name] for name in _OTHER_NAMES}, ())
_CHANNELS = CAR_DATA.without("DriverNumber", "SessionTime").also({"Source": TEXT})


def is_telemetry(columns: Collection[object]) -> bool:
    """Return whether a table with these columns holds samples."""
    return {"speed", "throttle"} <= {plain_name(str(name)) for name in columns}


def columns_in(path: Path) -> list[str]:
    """Return the names of a file's columns."""
    return header_of(path, (*_CHANNELS.kinds, *_WHOSE.kinds, *CLOCKS))


def laps_in_file(path: Path) -> list[LoneLap]:
    """Return the laps in a file."""
    header, number = columns_in(path), LAP_IN_NAME.search(path.name)
    dates = read_file(path, DATES_AS_TEXT)["Date"] if "date" in map(plain_name, header) else ()
    return [
        replace(lap, file=str(path), lap=lap.lap or (int(number[1]) if number else None))
        for lap in _laps_in(_timed(partial(read_file, path), header, str(path)), dates)
    ]


def laps_in_table(cells: pd.DataFrame, origin: str) -> list[LoneLap]:
    """Return the laps in a table of samples."""
    cells = pd.DataFrame(cells).set_axis(pd.RangeIndex(1, len(cells) + 1))
    header = [str(name) for name in cells.columns]
    dates = next(
        (cells.iloc[:, place] for place, name in enumerate(header) if plain_name(name) == "date"), ()
    )
    return _laps_in(_timed(partial(parse_table, cells, origin=origin), header, origin), map(str, dates))


def _timed(read: Callable[[Schema], pd.DataFrame], header: Collection[str], origin: str) -> pd.DataFrame:
    """Return the samples that have a time, under FastF1's names, with their clock as `SessionTime`."""
    plain = set(map(plain_name, header))

    def among(names: Sequence[str]) -> list[str]:
        return [name for name in names if plain_name(name) in plain]

    spelled = {found[0]: name for name, others in _OTHER_NAMES.items() if (found := among((name, *others)))}
    # A column under another name may hold something else, which is no reason to refuse the lap.
    whose = {
        own: replace(LAPS.kinds[name], dispensable=own != name or LAPS.kinds[name].dispensable)
        for own, name in spelled.items()
    }
    for clock in among(CLOCKS):
        schema = _CHANNELS.also({**whose, clock: DATE if clock == "Date" else SECONDS})
        table = read(replace(schema, may_be_empty=False)).rename(columns=spelled)
        if table[clock].notna().any():
            return table.assign(SessionTime=table[clock]).dropna(subset="SessionTime")
    raise InputError(f"{origin} has no times. It needs a column SessionTime, Time, time_s or Date.")


def _laps_in(table: pd.DataFrame, dates: Iterable[str]) -> list[LoneLap]:
    """Return one lap, or one for each driver and lap number that the table has."""
    if "Source" in table:
        # At the rows of positions, FastF1 has made the speed and the pedals up.
        table = table[table["Source"].str.lower() != "pos"]
    whose, moments = complete(table, _WHOSE.without("Deleted", "Compound")), tuple(moments_in(dates))
    laps = []
    for (driver, car, team, lap), own in table.groupby(
        list(columns_of(whose).values()), sort=False, dropna=False
    ):
        start, end = own["SessionTime"].min(), own["SessionTime"].max()
        found = LoneLap(own, start, end, str(driver), _whole(car), str(team), _whole(lap))
        wet = "Compound" in own and bool(on_wet_tyres(own["Compound"].unique()).any())
        laps.append(
            replace(
                found, moments=moments, wet=wet, deleted=bool(own.filter(["Deleted"]).eq(1).any(axis=None))
            )
        )
    return laps


def _whole(cell: object) -> int | None:
    return int(cell) if isinstance(cell, float) and pd.notna(cell) else None
