"""Noticing a column in another unit than FastF1's, and converting it or naming the cause."""

import numpy as np
import pandas as pd

from ersight.data.arrays import Array
from ersight.data.errors import InputError
from ersight.data.race import LINE_SPEEDS, SECTOR_TIMES

USUAL_SECTOR_SECONDS = (3.0, 1000.0)
"""The median sector of a real session takes 17 to 60 s."""
LEAST_READINGS = 50
"""Fewer speeds may all be from the grid or the pit lane, and say nothing about their unit."""
METRES_A_SECOND = (40.0, 120.0)
"""Where a race's top speed lies if it is in m/s. In km/h, even a lap behind the safety car is above."""
MILES_AN_HOUR = (120.0, 230.0)
"""And if it is in mph. A wet lap of Monaco in km/h is only just above, so this alone is no proof."""
MOST_MPH_SHARE = 0.75
"""A top speed under this share of the speed traps' is in mph, which gives 0.62."""
KMH_IN = {"m/s": 3.6, "mph": 1.609344}
FRACTIONAL_THROTTLE = 1.04
"""The invalid value 104, on a scale from 0 to 1."""


def in_usual_units(
    laps: pd.DataFrame, samples: pd.DataFrame, origin: str
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return the laps and samples with speeds in km/h and the throttle from 0 to 100, and notes."""
    _check_seconds(laps, origin)
    notes = []
    throttle = samples["Throttle"].to_numpy()
    pressed = throttle[(throttle > 0) & (throttle <= 100)]
    if len(pressed) >= LEAST_READINGS and pressed.max() <= FRACTIONAL_THROTTLE:
        throttle = (throttle * 100).round(6)
        samples = samples.assign(Throttle=throttle)
        notes.append("Throttle runs from 0 to 1, so it was read as a fraction.")
    if laps[SECTOR_TIMES[-1]].isna().all():
        return laps, samples, notes

    traps = [*LINE_SPEEDS, "SpeedST"]
    trap_top = _top(laps[traps].to_numpy().ravel())
    if METRES_A_SECOND[0] < trap_top < METRES_A_SECOND[1]:
        laps = laps.assign(**{name: (laps[name] * KMH_IN["m/s"]).round(1) for name in traps})
        notes.append(f"The speed traps reach only {trap_top:.0f}, so they were read as m/s.")
        trap_top *= KMH_IN["m/s"]
    top = _top(samples["Speed"].to_numpy()[throttle > 50])
    may_be_mph = MILES_AN_HOUR[0] <= top < MILES_AN_HOUR[1]
    if METRES_A_SECOND[0] < top < METRES_A_SECOND[1] or (may_be_mph and top < MOST_MPH_SHARE * trap_top):
        unit = "mph" if may_be_mph else "m/s"
        samples = samples.assign(Speed=(samples["Speed"] * KMH_IN[unit]).round(1))
        notes.append(f"Speed reaches only {top:.0f}, so it was read as {unit} and converted to km/h.")
    elif may_be_mph:
        notes.append(f"Speed reaches only {top:.0f}, and was read as km/h. If it is in mph, convert it.")
    return laps, samples, notes


def _check_seconds(laps: pd.DataFrame, origin: str) -> None:
    for name in SECTOR_TIMES:
        usual = laps[name].where(laps[name] > 0).dropna().quantile(0.5)
        if usual < USUAL_SECTOR_SECONDS[0] or usual > USUAL_SECTOR_SECONDS[1]:
            guess = "days or minutes" if usual < USUAL_SECTOR_SECONDS[0] else "milliseconds or less"
            raise InputError(
                f"{origin}: {name} is usually {usual:,.6g}, which as seconds is no sector time. "
                f"If the laps' times are in {guess}, or lost their decimal mark, write them in seconds."
            )


def _top(speeds: Array) -> float:
    """Return the highest speed but for outliers; NaN if there are too few to tell."""
    moving = speeds[speeds > 0]
    return float(np.quantile(moving, 0.99, method="lower")) if len(moving) >= LEAST_READINGS else np.nan
