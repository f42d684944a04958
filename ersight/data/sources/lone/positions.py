"""Mending one lap's positions. With no race around it, the whole lap is judged at once."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, columns_of, only_if, running_integral
from ersight.data.cleaning.positions import (
    HELD,
    OUT_OF_STEP,
    SHIFTS_SECONDS,
    ZERO,
    is_out_of_step,
    is_placed,
    misfits,
    plain_faults,
    without_positions,
)
from ersight.data.race import DECIMETRES, POSITION
from ersight.data.sources.lone.laps import LoneLap
from ersight.physics.units import KMH

MOST_LOST = 0.3
"""Positions that lack more of a lap than this are not used at all."""
LONGEST_BRIDGE_SECONDS = 10.0
LEAST_BRIDGE_SECONDS = 1.5
HEADING_SECONDS = 0.5
"""The way that a car points at either end of a gap is taken over this long."""
SHIFT_STEP_SECONDS = 0.25


def with_sound_positions(lap: LoneLap) -> tuple[LoneLap, str]:
    """Return a lap with its positions mended or set aside, and words on what was done; "" if nothing."""
    samples = columns_of(lap.samples)
    given = is_placed(samples)
    if not given.any():
        return lap, ""
    faults = plain_faults(samples)
    lost, done = faults[ZERO] | faults[HELD], ""
    samples, why = without_positions(samples, lost), max(faults, key=lambda name: faults[name].sum())
    if lost.sum() > MOST_LOST * given.sum():
        samples, done = without_positions(samples, given), f"{why}, and were set aside"
    elif not _is_out_of_step(samples):
        done = f"{why} for a while, and were bridged" if lost.any() else ""
    elif _is_out_of_step(shifted := _realigned(samples)):
        samples, done = without_positions(samples, given), f"{OUT_OF_STEP}, and were set aside"
    else:
        samples, done = shifted, "were out of step with the speed, and were realigned"
    return replace(lap, samples=pd.DataFrame(_bridged(samples))), done


def _sums(samples: Columns) -> Array:
    return misfits(samples, is_placed(samples))[1].sum(axis=1)


def _is_out_of_step(samples: Columns) -> bool:
    return bool(is_out_of_step(_sums(samples)))


def _realigned(samples: Columns) -> dict[str, Array]:
    """Return the samples with their positions at the shift in time at which they fit the speed best."""
    time = samples["SessionTime"]

    def shifted(seconds: float) -> dict[str, Array]:
        moved = {axis: np.interp(time + seconds, time, samples[axis], np.nan, np.nan) for axis in POSITION}
        return {**samples, **moved}

    def misfit(candidate: Columns) -> float:
        sums = _sums(candidate)
        return sums[len(SHIFTS_SECONDS) // 2] / sums[-1] if sums[-1] else np.inf

    nearly = SHIFTS_SECONDS[_sums(samples)[:-1].argmin()]
    return min(map(shifted, nearly + np.arange(-1, 1.01, SHIFT_STEP_SECONDS)), key=misfit)


def _bridged(samples: Columns) -> dict[str, Array]:
    """Return the samples with each gap in their positions spanned by a curve that keeps its headings."""
    time, speed = samples["SessionTime"], samples["Speed"] / KMH
    driven = DECIMETRES * running_integral(time, speed)
    place = np.column_stack([samples[axis] for axis in POSITION])
    known = np.flatnonzero(is_placed(samples))

    def heading(row: int, seconds: float) -> Array:
        way = [np.interp(time[row] + seconds, time[known], axis[known]) for axis in place.T] - place[row]
        return np.sign(seconds) * way / only_if(way[:2].any(), np.hypot(*way[:2]))

    for gap in np.flatnonzero(np.diff(known) > 1):
        first, last = known[gap], known[gap + 1]
        if time[last] - time[first] <= LONGEST_BRIDGE_SECONDS:
            length = driven[last] - driven[first]
            along = ((driven[first + 1 : last] - driven[first]) / length)[:, None]
            curve = place[first] + (place[last] - place[first]) * along
            if time[last] - time[first] > LEAST_BRIDGE_SECONDS:
                ends = heading(first, -HEADING_SECONDS), heading(last, HEADING_SECONDS)
                leaving, arriving = (length * end - (place[last] - place[first]) for end in ends)
                # A cubic Hermite curve, as the chord and what each end's heading adds to it.
                curve += along * (1 - along) * ((1 - along) * leaving - along * arriving)
            place[first + 1 : last] = curve
    return {**samples, **dict(zip(POSITION, place.T, strict=True))}
