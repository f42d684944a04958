"""Checking positions against speed. They come from another stream, which fails on its own.

Only the road's shape is taken from them, so those that are set aside cost nothing while any car has others.
"""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, columns_of, only_if, present, take
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS, PIT_LIMIT_KMH, latest
from ersight.data.cleaning.wording import which_cars
from ersight.data.notes import Routine
from ersight.data.race import DECIMETRES, POSITION
from ersight.data.sectors import rows_by_car
from ersight.errors import counted
from ersight.physics.units import KMH

HELD_SECONDS = 1.2
"""Positions come four times a second, and some exports repeat each for up to one."""
STEP_SECONDS = 2
"""The way between two positions so far apart is held against the way that the speed gives."""
SHIFTS_SECONDS = np.arange(-4, 5)
WINDOW_SECONDS, LEAST_SECONDS = 150, 20
"""A verdict in a race rests on the last so many seconds that could be judged, and needs at least so many."""
BETTER_SHIFTED = 0.8
"""Positions are out of step if a shift leaves only this share of their misfit."""
MOST_MISFIT = 0.25
"""Or if they miss by this share of the way. Sound real laps miss by 0.02 to 0.15."""
ROUTINE_LOSS = 0.3
"""Losing up to this share of the positions is routine, as real ones go astray behind a safety car."""
WHOLE_LOSS = 0.9
"""Beyond this share, next to none are left."""
ZERO, HELD, OUT_OF_STEP = "read zero", "stood still while the car moved", "ran late, or did not fit the speed"
NO_POSITIONS = (
    "There are no usable positions (X and Y), so the drag of corners is guessed and hills are ignored."
)


def is_placed(samples: Columns) -> Array:
    """Return which samples have a position."""
    return present(samples["X"] + samples["Y"])


def misfits(samples: Columns, sound: Array) -> tuple[Array, Array]:
    """Return whole seconds, and `[SHIFTS_SECONDS + 1, seconds]`: how far `sound` positions miss the speed.

    A row is for positions that run so many seconds late, and the last is the way driven. A second that
    cannot be judged under every shift has zeros. None rests on more than the first sample after it.
    """
    time = samples["SessionTime"][sound]
    whole = np.floor(time)
    whole = whole[np.diff(whole, prepend=np.nan) != 0]
    # At 1 Hz a second may have no sample of its own.
    seconds = np.union1d(whole[1:], whole[1:] - 1)
    seconds = seconds[seconds > time[:1]] if len(time) else seconds
    after = time.searchsorted(seconds)
    known = time[after] - time[after - 1] <= LONGEST_STEP_SECONDS
    east, north, speed = (
        only_if(known, np.interp(seconds, time, samples[name][sound]) if len(time) else 0.0)
        for name in ("X", "Y", "Speed")
    )

    reach = np.arange(max(SHIFTS_SECONDS.max(), STEP_SECONDS) + 1)[:, None]
    places = np.maximum(np.arange(len(seconds)) - reach, 0)
    places[seconds - seconds[places] != reach] = -1

    def earlier(values: Array, by: int) -> Array:
        return np.append(values, np.nan)[places[by]] if by else values

    moved = np.hypot(east - earlier(east, STEP_SECONDS), north - earlier(north, STEP_SECONDS)) / DECIMETRES
    driven = STEP_SECONDS * (speed + 2 * earlier(speed, 1) + earlier(speed, STEP_SECONDS)) / 4 / KMH
    missed = [
        np.abs(earlier(moved, max(-by, 0)) - earlier(driven, max(by, 0))) for by in SHIFTS_SECONDS.tolist()
    ]
    # One wild position must not outweigh a lap.
    rows = np.minimum([*missed, driven], driven)
    return seconds, np.where(present(rows).all(axis=0), rows, 0.0)


def is_out_of_step(sums: Array) -> Array:
    """Return where sums of `misfits` show positions that are not those of the moment."""
    unshifted = sums[len(SHIFTS_SECONDS) // 2]
    return (sums[:-1].min(axis=0) < BETTER_SHIFTED * unshifted) | (unshifted > MOST_MISFIT * sums[-1])


def plain_faults(samples: Columns) -> dict[str, Array]:
    """Return which of one car's samples, in order of time, have positions that are `ZERO` or `HELD`."""
    time, east, north = (samples[name] for name in ("SessionTime", "X", "Y"))
    zero = (east == 0) & (north == 0)
    renewed = (np.diff(east, prepend=np.nan) != 0) | (np.diff(north, prepend=np.nan) != 0)
    since = latest(renewed | (samples["Speed"] < PIT_LIMIT_KMH / 2))
    return {ZERO: zero, HELD: ~zero & (time - time[since] > HELD_SECONDS)}


def position_faults(samples: Columns) -> dict[str, Array]:
    """Return `plain_faults` and `OUT_OF_STEP`. No verdict rests on a later sample."""
    faults, time = plain_faults(samples), samples["SessionTime"]
    sound = is_placed(samples) & ~(faults[ZERO] | faults[HELD])
    seconds, missed = misfits(samples, sound)
    judged = missed[-1] > 0
    seconds, so_far = seconds[judged], missed[:, judged].cumsum(axis=1)
    so_far[:, WINDOW_SECONDS:] -= so_far[:, :-WINDOW_SECONDS].copy()
    poor = np.append(False, is_out_of_step(so_far) & (np.arange(len(seconds)) >= LEAST_SECONDS))
    return faults | {OUT_OF_STEP: sound & poor[seconds.searchsorted(time, "right")]}


def without_positions(samples: Columns, faulty: Array) -> dict[str, Array]:
    """Return the samples with some positions empty."""
    return {**samples, **{axis: np.where(faulty, np.nan, samples[axis]) for axis in POSITION}}


def clean_positions(samples: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return a race's sorted samples without the positions that cannot be trusted, and notes on them."""
    columns = columns_of(samples)
    placed = is_placed(columns)
    faulty, lost, heavy = ~placed, Counter[str](), defaultdict[str, list[int]](list)
    for car, own in rows_by_car(columns["DriverNumber"]).items():
        if placed[own].any():
            faults = position_faults(take(columns, own))
            counts = Counter({reason: int(found.sum()) for reason, found in faults.items()})
            faulty[own] |= np.any(list(faults.values()), axis=0)
            if counts.total() > ROUTINE_LOSS * placed[own].sum():
                heavy[counts.most_common(1)[0][0]].append(car)
            else:
                lost += counts
    notes: list[str] = [
        Routine(f"Set aside {counted(count, 'position')} that {why}.") for why, count in lost.items()
    ]
    for why, some in heavy.items():
        notes.append(f"The positions of {which_cars(some)} often {why}, and those were set aside.")
    if len(samples) and faulty.mean() > WHOLE_LOSS:
        notes.append(f"{NO_POSITIONS} A sector's energy is less sure, and the charge's interval is wider.")
    if (faulty & placed).any():
        samples = pd.DataFrame(without_positions(columns, faulty & placed), copy=False)
    return samples, notes
