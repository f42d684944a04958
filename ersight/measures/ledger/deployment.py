"""How the motor was used, against the usual: the energy observables that `battery` scores."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import (
    Array,
    Columns,
    count,
    first_known,
    median,
    median_where,
    only_if,
    present,
    ratio,
    total,
)
from ersight.measures.baseline import LONGEST_BASELINE_LAPS, Baseline
from ersight.measures.energy import (
    ENERGY_BASELINE_LAPS,
    FIELD_SECTORS,
    beyond_usual_mj,
    is_starved,
    smoothed_kw,
    tow_beyond_usual,
)
from ersight.measures.ledger.accounts import Ledger
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.motor import is_settled
from ersight.measures.ledger.settings import DEPLOYMENT
from ersight.measures.ledger.tow import wake_at_start
from ersight.measures.memory import compact_kw
from ersight.measures.traces import COASTING_KMH
from ersight.physics.constants import TRACTION_KMH
from ersight.physics.units import KJ_PER_MJ, KMH

DEPLOYMENT_OBSERVABLES = (
    *("punch_kw", "idle_seconds", "starved_at_mj", "unused_mj"),
    *("ledger_deployed_mj", "ledger_starved_seconds", "ledger_coasting_seconds"),
)
TOW_COLUMNS = ("ledger_wake", "ledger_tow_mj")


class FlatOut(NamedTuple):
    """Arrays `[sectors, CELLS]`. The powers are NaN where the car was not flat out."""

    seconds: Array
    motor_kw: Array
    more_kw: Array
    """Beyond the driver's usual."""
    field_kw: Array
    """The field's usual."""

    @property
    def starved(self) -> Array:
        """Return where the motor gave about nothing, though it should have given much."""
        return is_starved(self.motor_kw, self.motor_kw - self.more_kw, self.field_kw)


def flat_out(ledger: Ledger, baseline: Baseline) -> FlatOut:
    """Return the motor's power beside the usual."""
    driving, wheels, car = ledger.driving, ledger.wheels, ledger.car
    seconds = driving.settled_seconds * (driving.speed_ms * KMH > TRACTION_KMH)
    wheel_kw = smoothed_kw(first_known(wheels.power_kw * seconds, 0.0), seconds, driving.seconds)
    drivetrain = ledger.books.physics.drivetrain(car.engine_kw[:, None])
    more_drag_kw, seen = (car.drag[:, None] - 1) * wheels.drag_kw, present(wheel_kw)
    # The driver's own laps are remembered at the wheels, so that learning the car is no change of power.
    usual_kw = median_where(seen, baseline.usual_trace("wheels", compact_kw(wheel_kw), ENERGY_BASELINE_LAPS))
    motor_kw = drivetrain.motor_kw(wheel_kw + more_drag_kw)
    more_kw = motor_kw - drivetrain.motor_kw(usual_kw + more_drag_kw)
    # The field's last passes met the same wind, which the car's own last laps did not.
    field_kw = median_where(
        seen, baseline.field.nearby("motor", compact_kw(motor_kw), baseline.traced, FIELD_SECTORS)
    )
    return FlatOut(seconds, motor_kw, more_kw, field_kw)


def deployment_observables(ledger: Ledger, baseline: Baseline) -> dict[str, Array]:
    """Return `DEPLOYMENT_OBSERVABLES`."""
    seconds, motor_kw, more_kw, field_kw = power = flat_out(ledger, baseline)
    starved = power.starved
    motor_kw = only_if(is_settled(ledger.driving), motor_kw)
    idle = (np.abs(motor_kw) < DEPLOYMENT.idle_kw) & (field_kw > DEPLOYMENT.wanted_kw)
    missing, drawn = np.where(starved | idle, seconds, 0.0), ledger.drawn_mj
    starved_at = ratio(np.vecdot(missing, drawn[:, 1:]), missing.sum(axis=1))
    return {
        "ledger_deployed_mj": beyond_usual_mj(more_kw, seconds),
        "ledger_starved_seconds": np.vecdot(seconds, starved),
        "ledger_coasting_seconds": _coasting_seconds(ledger.driving, baseline),
        "punch_kw": _punch_kw(only_if(~starved, motor_kw), field_kw, baseline),
        "idle_seconds": np.vecdot(seconds, idle),
        "starved_at_mj": starved_at,
        "unused_mj": drawn.max(axis=1) - starved_at,
    }


def tow_columns(rows: Columns, ledger: Ledger, baseline: Baseline) -> dict[str, Array]:
    """Return `TOW_COLUMNS`."""
    drag_mj = total(ledger.wheels.drag_kw * ledger.driving.open_seconds) / KJ_PER_MJ
    return dict(
        zip(TOW_COLUMNS, tow_beyond_usual("ledger", wake_at_start(rows), drag_mj, baseline), strict=True)
    )


def _coasting_seconds(driving: Driving, baseline: Baseline) -> Array:
    """Return the time off both pedals at speed, less the driver's usual."""
    seconds = total(driving.coasting_seconds * (driving.speed_ms * KMH > COASTING_KMH))
    return seconds - median(baseline.past_trace("lifted", seconds, ENERGY_BASELINE_LAPS))


def _punch_kw(motor_kw: Array, field_kw: Array, baseline: Baseline) -> Array:
    """Return the power beyond the field's where the motor is at its strongest, less the car's habit."""
    most_kw = np.fmax.reduce(field_kw, axis=1, keepdims=True)
    strongest = field_kw > np.maximum(DEPLOYMENT.strongest_share * most_kw, DEPLOYMENT.strongest_kw)
    punch = baseline.if_traced(median(only_if(strongest, motor_kw - field_kw)))
    habit = baseline.past("punch", punch, LONGEST_BASELINE_LAPS)
    laps = count(habit)
    return punch - first_known(median(habit), 0.0) * laps / (laps + DEPLOYMENT.habit_prior_laps)
