"""`power`: the motor and the charge at each telemetry sample."""

import logging

import numpy as np
import pandas as pd

from ersight.analysis.energy.along import along_race, at_samples
from ersight.data.arrays import Array, Columns, columns_of, ratio, rounded
from ersight.data.cleaning.lap_numbers import lap_spans
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS
from ersight.data.errors import InputError
from ersight.data.files.output import PathLike, write_csv
from ersight.data.measures.traces import FLAT_OUT_THROTTLE, STRAIGHT_KMH
from ersight.data.physics import Physics
from ersight.data.rules import physics_for
from ersight.data.sources.guard import check_output
from ersight.data.sources.reading import Source, read_race
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model

WINDOW_SECONDS = 0.8
"""Over less, whole-number speeds and the feed's jitter drown the acceleration."""

log = logging.getLogger(__name__)


def power(
    source: Source,
    *,
    model: ModelLike = DEFAULT_MODEL,
    physics: Physics | PathLike | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Return a row for each sample, to join to car data on `DriverNumber` and `SessionTime` (seconds).

    `MotorKW` is the power out of the store, negative while it charges; `ChargeMJ` is the charge, which
    at a sector's end is the belief table's; and `Phase` says what the car is doing. Samples that cleaning
    set aside have no row.

    `ElectricPowerKW` is the plain energy balance over about the last second, with the same car for
    everyone. It is NaN unless the car was flat out above 150 km/h throughout. A tow, a slope, a
    corner's drag and a stronger engine all read as electric power in it, so prefer `MotorKW`.
    """
    if out is not None:
        check_output(source, out, ".csv", ".csv.gz")
    loaded, race = load_model(model), read_race(source)
    constants = physics_for(race.event, physics)
    if race.car_data.empty:
        raise InputError(
            "There is no power to estimate without sound samples that fit the laps. Add car_data.csv, "
            "or see the notes on why its samples were set aside."
        )
    if loaded.store is None:
        log.warning("The %s model has no battery, so ChargeMJ is empty.", loaded.spec.preset)
    along, estimates = along_race(race, loaded, constants), []
    for car, samples in race.car_data.groupby("DriverNumber"):
        laps = race.laps[race.laps["DriverNumber"] == car]
        mass_kg = constants.mass_on(_lap_at(laps, samples["AlignedTime"].to_numpy()))
        columns = columns_of(samples)
        found = {"ElectricPowerKW": _power_kw(columns, mass_kg, constants)}
        estimates.append(found | at_samples(along, columns["DriverNumber"][0], columns, constants))
    table = race.car_data[["DriverNumber", "SessionTime"]].assign(
        **{name: np.concatenate([one[name] for one in estimates]) for name in estimates[0]}
    )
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
    return rounded(ratio(physics.electric_kj(mass_kg, speed[first], speed, span), span * usable), 1)
