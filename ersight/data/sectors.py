"""From laps to sectors: when each ended, whether it was raced cleanly, and on which tyres."""

from collections.abc import Iterable, Set
from itertools import pairwise, starmap

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, columns_of, first_known, only_if
from ersight.data import limits
from ersight.data.clock import STEP_SECONDS, jitter_of, sound_stamps
from ersight.data.race import (
    LAP_KEYS,
    LINE_SPEEDS,
    RED_FLAG,
    SAFETY_CAR,
    SECTOR_ENDS,
    SECTOR_TIMES,
    VIRTUAL_ENDING,
    VIRTUAL_SAFETY_CAR,
    Race,
)
from ersight.errors import InputError

SECTORS = 3
CLEAN, INVALID, NEUTRALISED, PIT, START, WET = "clean", "invalid", "neutralised", "pit", "start", "wet"
RACING = (CLEAN, START, WET, "")
"""The statuses of a sector in which a car is free to pass. An observation table may give none."""
NEUTRAL_CODES = frozenset({SAFETY_CAR, RED_FLAG, VIRTUAL_SAFETY_CAR, VIRTUAL_ENDING})
"""The statuses that neutralise a race. A yellow flag (2) is local, and does not."""
START_CODE = "8"
"""Not one of FastF1's. In a lap's `TrackStatus` it marks a start, or a formation lap before one."""
STATUS_SLACK_SECONDS = 10.0
"""A lap may carry a status that began or ended just outside it."""
LONGEST_SECTOR_SECONDS = 180.0
SETTLING_COLUMNS = ("lap_seconds", "jitter")
"""Only hindsight reads these columns of `sector_rows`. They are a lap's, and so not known as a sector
ends."""
WET_COMPOUNDS = frozenset({"INTERMEDIATE", "INTER", "I", "WET", "W"})


def race_sectors(race: Race) -> dict[str, Array]:
    """Return `sector_rows` for a whole race, with blank rows for any lap that a car's record skips."""
    return sector_rows(columns_of(_without_holes(race.laps)), columns_of(race.track_status))


def sector_rows(laps: Columns, track_status: Columns) -> dict[str, Array]:
    """Return three rows for each lap, from laps that are sorted and consecutive within a driver.

    `start` and `time` are the sector's ends on the race's clock, and `seconds` is its official
    time. `status` is "clean", or why not: "start", "pit", "neutralised" or "invalid".

    The feed does not time the sector from the grid. `until` is `time`, but there it is when the next began.
    `jitter` has been taken out of all three.
    """
    driver = laps["DriverNumber"]
    seconds = _by_sector(laps, SECTOR_TIMES)
    seconds = np.where(seconds > 0, seconds, np.nan)
    lap_start = first_known(laps["LapStartTime"], previous(laps["Time"], driver))
    end = _sector_ends(laps, lap_start, seconds)
    start = first_known(end - seconds, np.column_stack([lap_start, end[:, :-1]]))
    lap_seconds = first_known(seconds.sum(axis=1), laps["LapTime"])
    jitter = jitter_of(start[:, 0], lap_seconds, driver, laps["LapNumber"])
    start, end = start - jitter[:, None], end - jitter[:, None]
    sector, until = np.arange(1, SECTORS + 1), end.copy()
    until[:, 0] = first_known(end[:, 0], only_if(laps["LapNumber"] == 1, start[:, 1]))

    pitted = np.isfinite(laps["PitInTime"])
    in_pit_lane = pitted[:, None] & ((sector == SECTORS) | (laps["PitInTime"][:, None] <= end))
    out_lap = np.isfinite(laps["PitOutTime"]) | (previous(pitted, driver) == 1)
    out_lap |= laps["Stint"] > previous(laps["Stint"], driver)
    # A race resumes with a lap out of the pit lane, and then a standing or rolling start.
    stopped = flagged(laps["TrackStatus"], track_status, start, end, {RED_FLAG}).max(axis=1)
    restart = previous(out_lap & (stopped | (previous(stopped, driver) == 1)), driver) == 1
    restart |= has_code(laps["TrackStatus"], {START_CODE})

    status = np.full(end.shape, CLEAN, dtype=object)
    status[~(seconds <= LONGEST_SECTOR_SECONDS)] = INVALID
    status[(laps["LapNumber"] == 1) | restart] = START
    status[flagged(laps["TrackStatus"], track_status, start, end, NEUTRAL_CODES)] = NEUTRALISED
    status[in_pit_lane | (out_lap & (laps["LapNumber"] > 1))[:, None]] = PIT

    new_tyres = out_lap & (laps["LapNumber"] > 1) & ~_same_tyres(laps)
    new_tyres |= _changed_unseen(new_tyres, laps)
    fitted_on = _fitted_on(new_tyres, laps)
    per_lap = {
        "driver": laps["Driver"],
        "driver_number": driver,
        "team": laps["Team"],
        "lap": laps["LapNumber"],
        "compound": laps["Compound"],
        "lap_seconds": lap_seconds,
        "jitter": jitter,
        "stint": fitted_on,
        "tyre_age": first_known(laps["TyreLife"], laps["LapNumber"] - fitted_on + 1),
    }
    per_sector = {
        "sector": np.broadcast_to(sector, end.shape),
        "start": start,
        "time": end,
        "until": until,
        "seconds": seconds,
        "line_speed": _by_sector(laps, LINE_SPEEDS),
        "status": status,
        "in_pit_lane": in_pit_lane,
        "pit_stop": (new_tyres[:, None] & (sector == 1)).astype(int),
    }
    return {name: np.repeat(values, SECTORS) for name, values in per_lap.items()} | {
        name: values.ravel() for name, values in per_sector.items()
    }


def settled_ends(rows: Columns) -> Array:
    """Return when each sector of `sector_rows` ended, with hindsight, which has more witnesses."""
    car, lap, seconds, so_far = (
        rows[name][::SECTORS] for name in ("driver_number", "lap", *SETTLING_COLUMNS)
    )
    jitter = jitter_of(rows["start"][::SECTORS] + so_far, seconds, car, lap, hindsight=True)
    start, end = (rows[name] + np.repeat(so_far - jitter, SECTORS) for name in ("start", "until"))
    # Lap 1's own jitter is not known, so it follows lap 2's start.
    late = (end - np.roll(start, -1)).reshape(-1, SECTORS)[:, -1]
    opening = (np.roll(car, -1) == car) & (lap == 1) & np.isin(car, car[jitter != 0])
    late = np.where(opening & (np.abs(late) < STEP_SECONDS), late, 0.0)
    start, end = (times - np.repeat(late, SECTORS) for times in (start, end))
    for sector in (2, 1):
        own = np.flatnonzero(np.isnan(end) & (rows["sector"] == sector))
        end[own] = end[own + 1] - rows["seconds"][own + 1]
    return end


def previous(values: Array, group: Array) -> Array:
    """Return each row's predecessor within its group of adjacent rows; NaN for the group's first."""
    return np.concatenate([[np.nan], np.where(group[1:] == group[:-1], values[:-1], np.nan)])[: len(values)]


def rows_by_car(car: Array) -> dict[int, slice]:
    """Return each car's rows in a column of car numbers that is sorted."""
    numbers, first = np.unique(car, return_index=True)
    return dict(zip(numbers.tolist(), starmap(slice, pairwise([*first, len(car)])), strict=True))


def has_code(statuses: Iterable[str], codes: Set[str]) -> Array:
    """Return which track statuses, each a string of digits, hold any of the codes."""
    return np.array([not codes.isdisjoint(status) for status in statuses], dtype=bool)


def on_wet_tyres(compounds: Array) -> Array:
    """Return which compounds are intermediates or full wets."""
    return np.array([compound.upper() in WET_COMPOUNDS for compound in compounds], dtype=bool)


def check_size(first_and_last: pd.DataFrame, per_step: int) -> None:
    """Raise an error if cars that run from `min` to `max` make more sectors than the limit."""
    longest = (first_and_last["max"] - first_and_last["min"] + 1).max()
    if (size := int(longest) * len(first_and_last) * per_step) > limits.MAX_SECTORS:
        raise InputError(
            f"The cars and lap numbers span {size:,} sectors, over the limit of {limits.MAX_SECTORS:,}. "
            "Check the lap numbers, or split the file."
        )


def _without_holes(laps: pd.DataFrame) -> pd.DataFrame:
    spans = laps.groupby("DriverNumber")["LapNumber"].agg(["min", "max"])
    check_size(spans, SECTORS)
    every_lap = [(car, lap) for car, first, last in spans.itertuples() for lap in range(first, last + 1)]
    full = pd.DataFrame(every_lap, columns=LAP_KEYS).merge(laps, on=LAP_KEYS, how="left")
    return full.assign(Driver=full["Driver"].ffill()).fillna({"Compound": "", "TrackStatus": "", "Team": ""})


def _by_sector(laps: Columns, names: tuple[str, ...]) -> Array:
    return np.column_stack([laps[name] for name in names])


def _sector_ends(laps: Columns, lap_start: Array, seconds: Array) -> Array:
    """Return `[laps, 3]` session times, from the feed's own where it has them, and never from later ones."""
    # FastF1 gives a retired car's last lap a Time, although the car never reached the line.
    finish = only_if(np.isfinite(seconds[:, -1]) | np.isfinite(laps["LapTime"]), laps["Time"])
    by_lap = np.column_stack([lap_start[:, None] + seconds[:, :-1].cumsum(axis=1), finish])
    by_lap[laps["LapNumber"] == 1, :-1] = np.nan
    stamps, untimed = _by_sector(laps, SECTOR_ENDS), np.isnan(laps["LapTime"])
    end = sound_stamps(stamps, by_lap, seconds, laps["DriverNumber"], untimed)
    for k in range(SECTORS):
        end[:, k] = first_known(end[:, k], (end[:, k - 1] if k else lap_start) + seconds[:, k])
    end[:, -1] = first_known(end[:, -1], finish)
    return end


def flagged(lap_codes: Array, changes: Columns, start: Array, end: Array, codes: Set[str]) -> Array:
    """Return which sectors `[laps, 3]` ran under any of the status codes.

    The timed changes say which sectors. A lap's own codes cannot, so they count only for a lap near
    which the changes show nothing.
    """
    flagged_so_far = np.concatenate([[0], np.cumsum(has_code(changes["Status"], codes))])

    def timed(margin: float) -> Array:
        # Rounded, since a status may change just as a car crosses a line, and sums of times are inexact.
        since, until = (start - margin).round(6), (first_known(end, start) + margin).round(6)
        first = np.maximum(np.searchsorted(changes["Time"], since, side="right") - 1, 0)
        last = np.searchsorted(changes["Time"], until, side="right")
        return (flagged_so_far[last] > flagged_so_far[first]) & np.isfinite(start)

    return timed(0.0) | (has_code(lap_codes, codes) & ~timed(STATUS_SLACK_SECONDS).any(axis=1))[:, None]


def _same_tyres(laps: Columns) -> Array:
    """Return which laps certainly go on with the last lap's tyres, as after a drive through the pits."""
    aged = laps["TyreLife"] == previous(laps["TyreLife"], laps["DriverNumber"]) + 1
    return aged & (laps["Compound"] == np.roll(laps["Compound"], 1))


def _changed_unseen(new_tyres: Array, laps: Columns) -> Array:
    """Return the first laps on tyres that were fitted in laps which the table leaves out."""
    known = np.flatnonzero(np.isfinite(laps["Stint"]))
    car, stint, changes = laps["DriverNumber"][known], laps["Stint"][known], np.cumsum(new_tyres)[known]
    changed = np.full(len(new_tyres), False)
    changed[known] = (stint > previous(stint, car)) & (changes == previous(changes, car))
    return changed & np.isnan(previous(laps["Stint"], laps["DriverNumber"]))


def _fitted_on(new_tyres: Array, laps: Columns) -> Array:
    """Return the number of the first lap on each lap's tyres."""
    index = np.arange(len(new_tyres))
    first_row = np.isnan(previous(index, laps["DriverNumber"]))
    fitted = np.maximum.accumulate(np.where(new_tyres | first_row, index, 0))
    return np.where(new_tyres[fitted], laps["LapNumber"][fitted], 1.0)
