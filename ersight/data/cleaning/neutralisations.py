"""Where the laps and their pace overrule the track's status on whether the field was racing."""

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, columns_of, present
from ersight.data.cleaning.wording import which_laps
from ersight.data.race import GREEN, RED_FLAG, SAFETY_CAR, VIRTUAL_ENDING, VIRTUAL_SAFETY_CAR
from ersight.data.sectors import (
    CLEAN,
    INVALID,
    NEUTRAL_CODES,
    NEUTRALISED,
    SECTORS,
    START,
    START_CODE,
    has_code,
    sector_rows,
)

RACING_PACE = 1.1
"""A sector is raced if it takes less than this multiple of its time before. A virtual safety car slows the
field by 15% or more."""
RACING_AFTER_SLOW = 0.8
"""If no racing came before, it must take less than this multiple of the neutralisation's first times."""
PACE_LAPS = 3
RACING_SHARE = 0.9
"""This share of a lap's sectors must be raced. Cars that unlap themselves are quick, but few."""
ENDED_LAPS = 5
"""A neutralisation that has an end in the feed is overruled only by this many laps of racing."""
FORMATION_PACE = 1.2
"""A last sector this much slower than that of a later lap leads to a start."""
STANDING_PACE = 1.25
"""A first sector this much slower than its own lap's last holds a wait on the grid."""
START_SHARE, START_WITHIN_LAPS = 0.25, 3
"""A start shows in at least this share of the cars, at about one time. A spin shows in one."""
_NAMES = {SAFETY_CAR: "safety car", RED_FLAG: "red flag"}


def settle_status(laps: pd.DataFrame, status: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return a race's cleaned laps and track status as the pace bears them out, and a note on each change."""
    notes, rows = [], _rows(laps, status)
    times, codes = [*status["Time"], np.inf], [*status["Status"], ""]
    for began, code, until, then in zip(times, codes, times[1:], codes[1:], strict=False):
        if NEUTRAL_CODES.isdisjoint(code):
            continue
        ended = then == GREEN or (code, then) == (VIRTUAL_SAFETY_CAR, VIRTUAL_ENDING)
        green = _racing_resumes(rows, laps["TrackStatus"], began, until, ENDED_LAPS if ended else 1)
        if green is None:
            continue
        status = pd.concat([status, pd.DataFrame({"Time": [green], "Status": [GREEN]})])
        status = status.sort_values("Time", kind="stable", ignore_index=True)
        since = (rows["start"][:, 0] >= green) & (rows["start"][:, 0] < until)
        cleared = laps["TrackStatus"].replace(f"[{''.join(NEUTRAL_CODES)}]", GREEN, regex=True)
        laps = laps.assign(TrackStatus=laps["TrackStatus"].mask(since, cleared))
        first, last = (rows["lap"][rows["start"] <= moment].max(initial=1) for moment in (began, green))
        name = _NAMES.get(code, "virtual safety car")
        notes.append(
            f"The track status misses the end of the {name} of lap {first}. "
            f"The laps and their pace show racing again from lap {last}, so it ends there."
        )
        rows = _rows(laps, status)

    formation, start = _unflagged_starts(rows)
    if (changed := (formation | start) & (rows["status"] == CLEAN).any(axis=1)).any():
        added = np.where(formation, SAFETY_CAR, "").astype(object) + np.where(
            formation | start, START_CODE, ""
        )
        laps = laps.assign(TrackStatus=laps["TrackStatus"] + added)
        notes.append(
            f"Set aside {which_laps(laps[changed])}: by their pace they are formation laps or a start, "
            "which the track status does not show."
        )
    return laps, status, notes


def _rows(laps: pd.DataFrame, status: pd.DataFrame) -> dict[str, Array]:
    """Return `sector_rows` as arrays `[laps, 3]`."""
    rows = sector_rows(columns_of(laps), columns_of(status))
    return {name: values.reshape(-1, SECTORS) for name, values in rows.items()}


def _racing_resumes(
    rows: Columns, lap_codes: "pd.Series[str]", began: float, until: float, laps_needed: int
) -> float | None:
    """Return when the field went back to racing within a neutralisation; None if it never did."""
    start, seconds = rows["start"], rows["seconds"]
    inside = (rows["status"] == NEUTRALISED) & (start >= began) & (rows["time"] < until) & present(seconds)
    cars = max(len(np.unique(rows["driver_number"][inside])), 2)
    if inside.sum() < (window := laps_needed * cars * SECTORS):
        return None

    def in_order(among: Array, sector: int) -> Array:
        return seconds[among[:, sector], sector][np.argsort(start[among[:, sector], sector])]

    limit = np.empty(SECTORS)
    for k in range(SECTORS):
        before = in_order((rows["status"] == CLEAN) & (start < began), k)[-PACE_LAPS * cars :]
        pace, share = (
            (before, RACING_PACE) if len(before) else (in_order(inside, k)[:cars], RACING_AFTER_SLOW)
        )
        limit[k] = share * np.median(pace) if len(pace) else np.nan
    racing = seconds < limit
    # The laps' own codes are a witness only if they saw the neutralisation at all.
    neutral = has_code(lap_codes, NEUTRAL_CODES)
    if (neutral & (rows["time"] >= began).any(axis=1) & (start <= began).any(axis=1)).any():
        racing |= (~neutral & (lap_codes != "").to_numpy())[:, None]

    order = np.argsort(start[inside])
    votes = racing[inside][order]
    agreed = np.flatnonzero(np.convolve(votes, np.ones(window), "valid") >= RACING_SHARE * window)
    if not len(agreed):
        return None
    # The end is put where it leaves the fewest sectors on the wrong side.
    balance = np.cumsum(np.concatenate([[0], np.where(votes[: agreed[0] + window - 1], 1, -1)]))
    return float(start[inside][order][len(balance) - 1 - balance[::-1].argmin()].round(6))


def _unflagged_starts(rows: Columns) -> tuple[Array, Array]:
    """Return which laps are formation laps by their pace, and which begin with the start that follows.

    Slow laps count if they end at once, unlike rain's, and either follow a start or lead to a standing one.
    """
    status, car, began = rows["status"], rows["driver_number"][:, 0], rows["start"][:, 0]
    formation, start = np.full((2, len(car)), False)
    if not present(rows["seconds"]).any(axis=0).all():
        return formation, start
    quick = np.nanquantile(rows["seconds"], 0.1, axis=0)
    pace = rows["seconds"] / quick
    last = pace[:, -1]
    unflagged = np.isin(status, (CLEAN, START))
    sudden = (car[1:] == car[:-1]) & (last[:-1] > FORMATION_PACE * last[1:])
    first_slow = {}
    for row in np.flatnonzero(sudden & (unflagged[1:, 0] | (status[1:, 0] == INVALID))) + 1:
        first = row - 1
        while first and car[first - 1] == car[row] and last[first - 1] > FORMATION_PACE * last[row]:
            first -= 1
        follows_start = unflagged[row - 1, 1:].all() and (status[first:row] == START).any()
        if follows_start or pace[row, 0] > STANDING_PACE * last[row]:
            first_slow[row] = first
    found = np.array(list(first_slow), dtype=int)
    for row, first in first_slow.items():
        near = np.abs(began - began[row]) <= START_WITHIN_LAPS * quick.sum()
        running = len(np.unique(car[near]))
        if len(np.unique(car[found[near[found]]])) >= max(START_SHARE * running, min(running, 2), 1):
            formation[first:row], start[row] = unflagged[first:row, -1], True
    return formation, start
