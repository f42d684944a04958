"""The estimated electric power at each telemetry sample."""

import numpy as np
import pandas as pd

from ersight.data.arrays import Array, Columns, columns_of, ratio
from ersight.data.cleaning.lap_numbers import lap_spans
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS
from ersight.data.errors import InputError
from ersight.data.files.output import PathLike, write_csv
from ersight.data.measures.traces import FLAT_OUT_THROTTLE, STRAIGHT_KMH
from ersight.data.physics import Physics, as_physics
from ersight.data.sources.guard import check_output
from ersight.data.sources.reading import Source, read_race

WINDOW_SECONDS = 0.8
"""Over less, whole-number speeds and the feed's jitter drown the acceleration."""


def power(
    source: Source, *, physics: Physics | PathLike | None = None, out: PathLike | None = None
) -> pd.DataFrame:
    """Return `DriverNumber`, `SessionTime` (seconds) and `ElectricPowerKW`, to join to car data.

    The power is the mean over about the last second, negative while charging. It is NaN unless the
    car was flat out above 150 km/h throughout, and samples that cleaning set aside have no row.
    It is what the energy balance leaves over, so a tow, a slope, wind, a corner's drag and a
    stronger engine all read as electric power. Compare laps at one place; do not trust its level.
    """
    if out is not None:
        check_output(source, out, ".csv", ".csv.gz")
    race, constants = read_race(source), as_physics(physics)
    if race.car_data.empty:
        raise InputError(
            "There is no power to estimate without sound samples that fit the laps. Add car_data.csv, "
            "or see the notes on why its samples were set aside."
        )
    estimates = []
    for car, samples in race.car_data.groupby("DriverNumber"):
        laps = race.laps[race.laps["DriverNumber"] == car]
        mass_kg = constants.mass_on(_lap_at(laps, samples["AlignedTime"].to_numpy()))
        estimates.append(_power_kw(columns_of(samples), mass_kg, constants))
    table = race.car_data[["DriverNumber", "SessionTime"]].assign(ElectricPowerKW=np.concatenate(estimates))
    if out is not None:
        write_csv(table, out)
    return table


def _lap_at(laps: pd.DataFrame, time: Array) -> Array:
    """Return the number of the first of one car's laps to end after each time, or else of its next."""
    ends = lap_spans(laps)["end"].dropna().sort_values()
    numbers = laps.loc[ends.index, "LapNumber"].to_numpy()
    return np.append(numbers, numbers.max(initial=0) + 1)[np.searchsorted(ends, time)]


def _power_kw(samples: Columns, mass_kg: Array, physics: Physics) -> Array:
    time, speed = samples["AlignedTime"], samples["Speed"]
    flat_out = (samples["Throttle"] >= FLAT_OUT_THROTTLE) & (samples["Brake"] == 0) & (speed > STRAIGHT_KMH)
    first = np.maximum(np.searchsorted(time, time - WINDOW_SECONDS, side="right") - 1, 0)
    lifts, span = np.cumsum(~flat_out), time - time[first]
    usable = flat_out[first] & (lifts == lifts[first]) & (span >= WINDOW_SECONDS - 1e-9)
    usable &= span <= LONGEST_STEP_SECONDS
    return ratio(physics.electric_kj(mass_kg, speed[first], speed, span), span * usable).round(1)
