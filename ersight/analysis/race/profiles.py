"""What happened within each sector: speed, motor and charge along it, beside the driver's usual."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.analysis.laps.trace import along_car
from ersight.analysis.laps.track import lines_of
from ersight.analysis.laps.turns import Turns, turns_of
from ersight.analysis.session.account import Account
from ersight.arrays import Array, columns_of, median, only_if, present, take
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS
from ersight.data.race import DECIMETRES
from ersight.measures.energy import ENERGY_BASELINE_LAPS
from ersight.measures.grid import CELLS, LAP_CELLS, running_total
from ersight.measures.ledger.deployment import flat_out
from ersight.physics.units import KMH


@dataclass(frozen=True, eq=False)
class Profiles:
    """Arrays `[rows of the observation table, CELLS]`; NaN, "" or false where there is no car data."""

    speed_kmh: Array
    usual_kmh: Array
    motor_kw: Array
    usual_kw: Array
    phase: Array
    starved: Array
    """Where the motor gave about nothing, though it should have given much."""
    charge_mj: Array
    """`[rows, CELLS + 1]`, at the cells' edges."""
    edges_m: Array
    """`[LAP_CELLS + 1]`: the cells' edges along a lap of the field's median length."""
    outline_m: Array
    """`[LAP_CELLS, 2]`: where the field usually is in each cell. NaN without positions."""
    turns: Turns


def profiles_of(account: Account, charge: Array, car_data: pd.DataFrame) -> Profiles | None:
    """Return a race's profiles, or None if it has no trace at all."""
    view, baseline = account.view, account.view.baseline
    if not baseline.traced.any():
        return None
    cells = _at_cells(account, charge, car_data)
    speed_kmh = only_if(present(cells["MotorKW"]), view.driving.speed_ms * KMH)
    lengths = np.diff(lines_of(account))
    lengths = np.where(np.isnan(lengths), np.nanmean(lengths), lengths)
    places = (only_if(baseline.traced[:, None], cells[axis]).reshape(-1, LAP_CELLS) for axis in "XY")
    return Profiles(
        speed_kmh,
        median(baseline.past_trace("speed", speed_kmh)),
        cells["MotorKW"],
        median(baseline.usual_trace("motor", cells["MotorKW"], ENERGY_BASELINE_LAPS)),
        cells["Phase"],
        starved=baseline.traced[:, None] & flat_out(account.ledger, baseline).starved,
        charge_mj=charge,
        edges_m=running_total(np.repeat(lengths / CELLS, CELLS)),
        outline_m=np.column_stack([median(axis.T) for axis in places]) / DECIMETRES,
        turns=turns_of(account),
    )


def _at_cells(account: Account, charge: Array, car_data: pd.DataFrame) -> dict[str, Array]:
    """Return `MotorKW`, `Phase`, `X` and `Y` at the sample nearest to each cell's middle."""
    rows, seconds = account.view.rows, account.view.driving.seconds
    middles = rows["start"][:, None] + running_total(seconds)[:, 1:] - seconds / 2
    found = {name: np.full(middles.shape, np.nan) for name in ("MotorKW", "X", "Y")}
    found["Phase"] = np.full(middles.shape, "", dtype=object)
    for _, own in car_data.groupby("DriverNumber"):
        samples = columns_of(own)
        car, time = samples["DriverNumber"][0], samples["AlignedTime"]
        row, cell = np.nonzero((rows["driver_number"] == car)[:, None] & present(middles))
        nearest = np.searchsorted((time[1:] + time[:-1]) / 2, middles[row, cell])
        near = np.abs(time[nearest] - middles[row, cell]) <= LONGEST_STEP_SECONDS / 2
        chosen = take(samples | along_car(account, charge, samples), nearest[near])
        for name, values in found.items():
            values[row[near], cell[near]] = chosen[name]
    return found
