"""The motor and the charge at each telemetry sample."""

import logging

import numpy as np
import pandas as pd

from ersight.analysis.laps.budget import uncertainty
from ersight.analysis.laps.trace import along_car, along_lap, charge_in_cells, check_samples
from ersight.analysis.session.account import Account
from ersight.arrays import Array, Columns, grouped, ratio, rounded
from ersight.data.cleaning.lap_numbers import lap_spans
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS
from ersight.data.race import AFTER_FAULT, Race
from ersight.data.rules import with_unknown_fuel
from ersight.data.sessions import RACE, SPRINT, session_kind
from ersight.data.sources.lone.laps import LoneLaps
from ersight.measures.traces import FLAT_OUT_THROTTLE
from ersight.model.hmm import Model
from ersight.physics.constants import TRACTION_KMH, Physics

WINDOW_SECONDS = 0.8
"""Over a shorter window, whole-number speeds and the feed's jitter drown the acceleration."""

log = logging.getLogger(__name__)


def power_table(account: Account, model: Model) -> pd.DataFrame:
    """Return the table that `power` describes."""
    check_samples(account)
    given, charge = account.given, charge_in_cells(account, model)
    if isinstance(given, LoneLaps):
        table = _of_lone_laps(account, given, charge)
        table.attrs["uncertainty"] = uncertainty(account)
    else:
        if model.store is None:
            log.warning("The %s model has no battery, so ChargeMJ is empty.", model.spec.preset)
        table = _of_session(account, given, charge)
    table.attrs.update(account.basis)
    return table


def _of_session(account: Account, race: Race, charge: Array) -> pd.DataFrame:
    cars = []
    for car, samples in grouped(race.car_data, "DriverNumber").items():
        lap = _lap_at(race.laps[race.laps["DriverNumber"] == car], samples["AlignedTime"])
        cars.append(
            {"ElectricPowerKW": _power_kw(samples, lap, account.users_physics)}
            | along_car(account, charge, samples)
        )
    return race.car_data[["DriverNumber", "SessionTime"]].assign(
        **{name: np.concatenate([one[name] for one in cars]) for name in cars[0]}
    )


def _of_lone_laps(account: Account, lone: LoneLaps, charge: Array) -> pd.DataFrame:
    fixed, tables = account.users_physics, []
    if not (lone.numbered and session_kind(lone.event.session) in (RACE, SPRINT)):
        fixed = with_unknown_fuel(fixed)
    for place, lap in enumerate(lone.laps):
        samples = along_lap(account, charge, place)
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
    return pd.concat(tables, ignore_index=True)


def _lap_at(laps: pd.DataFrame, time: Array) -> Array:
    """Return the number of the first of one car's laps to end after each time, or else of its next."""
    ends = lap_spans(laps)["end"].dropna().sort_values()
    numbers = laps.loc[ends.index, "LapNumber"].to_numpy()
    return np.append(numbers, numbers.max(initial=0) + 1)[np.searchsorted(ends, time)]


def _power_kw(samples: Columns, lap: Array, physics: Physics) -> Array:
    time, speed = samples["AlignedTime"], samples["Speed"]
    flat_out = (samples["Throttle"] >= FLAT_OUT_THROTTLE) & (samples["Brake"] == 0) & (speed > TRACTION_KMH)
    first = np.maximum(np.searchsorted(time, time - WINDOW_SECONDS, side="right") - 1, 0)
    lifts, span = np.cumsum(~flat_out | (samples[AFTER_FAULT] > 0)), time - time[first]
    usable = flat_out[first] & (lifts == lifts[first]) & (span >= WINDOW_SECONDS - 1e-9)
    usable &= span <= LONGEST_STEP_SECONDS
    return rounded(
        ratio(physics.electric_kj(physics.mass_on(lap), speed[first], speed, span), span * usable), 1
    )
