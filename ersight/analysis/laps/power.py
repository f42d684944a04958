"""The motor and the charge at each telemetry sample."""

import logging

import numpy as np
import pandas as pd

from ersight.analysis.laps.budget import uncertainty
from ersight.analysis.laps.estimate import check_samples, estimate_of
from ersight.analysis.laps.trace import at_samples, trace_race
from ersight.arrays import Array, Columns, columns_of, ratio, rounded
from ersight.data.cleaning.lap_numbers import lap_spans
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS
from ersight.data.files.output import PathLike
from ersight.data.race import Race
from ersight.data.rules import as_physics, physics_for, with_unknown_fuel
from ersight.data.sessions import RACE, SPRINT, session_kind
from ersight.data.sources.lone.laps import LoneLaps
from ersight.measures.basis import basis_of
from ersight.measures.traces import FLAT_OUT_THROTTLE
from ersight.model.hmm import Model
from ersight.physics.constants import TRACTION_KMH, Physics

WINDOW_SECONDS = 0.8
"""Over a shorter window, whole-number speeds and the feed's jitter drown the acceleration."""

log = logging.getLogger(__name__)


def race_power(
    race: Race, model: Model, physics: Physics | PathLike | None, *, hindsight: bool
) -> pd.DataFrame:
    constants = physics_for(race.event, physics)
    check_samples(race)
    if model.store is None:
        log.warning("The %s model has no battery, so ChargeMJ is empty.", model.spec.preset)
    energy = trace_race(race, model, constants, hindsight=hindsight)
    fixed, estimates = as_physics(physics), []
    for car, samples in race.car_data.groupby("DriverNumber"):
        laps = race.laps[race.laps["DriverNumber"] == car]
        lap = _lap_at(laps, samples["AlignedTime"].to_numpy())
        columns = columns_of(samples)
        found = {"ElectricPowerKW": _power_kw(columns, lap, fixed)}
        estimates.append(found | at_samples(energy, columns["DriverNumber"][0], columns, constants))
    table = race.car_data[["DriverNumber", "SessionTime"]].assign(
        **{name: np.concatenate([one[name] for one in estimates]) for name in estimates[0]}
    )
    table.attrs.update(basis_of(race, hindsight=hindsight))
    return table


def lone_power(lone: LoneLaps, physics: Physics | PathLike | None) -> pd.DataFrame:
    estimate, tables = estimate_of(lone, None, physics), []
    fixed = as_physics(physics)
    if not (lone.numbered and session_kind(lone.event.session) in (RACE, SPRINT)):
        fixed = with_unknown_fuel(fixed)
    for place, lap in enumerate(lone.laps):
        samples = estimate.at_samples(place)
        columns = {
            "DriverNumber": lap.driver_number,
            "SessionTime": samples["SessionTime"],
            "ElectricPowerKW": _power_kw(samples, np.array(lap.lap), fixed),
            **{name: samples[name] for name in ("MotorKW", "ChargeMJ", "Phase")},
            "Driver": lap.driver,
            "LapNumber": lap.lap,
        }
        tables.append(
            pd.DataFrame(columns)[lap.samples["SessionTime"].between(lap.start, lap.end).to_numpy()]
        )
    table = pd.concat(tables, ignore_index=True)
    table.attrs.update(estimate.basis, uncertainty=uncertainty(estimate))
    return table


def _lap_at(laps: pd.DataFrame, time: Array) -> Array:
    """Return the number of the first of one car's laps to end after each time, or else of its next."""
    ends = lap_spans(laps)["end"].dropna().sort_values()
    numbers = laps.loc[ends.index, "LapNumber"].to_numpy()
    return np.append(numbers, numbers.max(initial=0) + 1)[np.searchsorted(ends, time)]


def _power_kw(samples: Columns, lap: Array, physics: Physics) -> Array:
    time, speed = samples["AlignedTime"], samples["Speed"]
    flat_out = (samples["Throttle"] >= FLAT_OUT_THROTTLE) & (samples["Brake"] == 0) & (speed > TRACTION_KMH)
    first = np.maximum(np.searchsorted(time, time - WINDOW_SECONDS, side="right") - 1, 0)
    lifts, span = np.cumsum(~flat_out), time - time[first]
    usable = flat_out[first] & (lifts == lifts[first]) & (span >= WINDOW_SECONDS - 1e-9)
    usable &= span <= LONGEST_STEP_SECONDS
    return rounded(
        ratio(physics.electric_kj(physics.mass_on(lap), speed[first], speed, span), span * usable), 1
    )
