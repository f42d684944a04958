"""What a real lap shows of its road and its tyres: all that a plan has to keep."""

from typing import NamedTuple

import numpy as np

from ersight.analysis.session.account import Account
from ersight.arrays import Array
from ersight.data.sectors import SECTORS
from ersight.measures.grid import running_total
from ersight.physics.constants import RAMP_FROM_KMH, TRACTION_KMH
from ersight.physics.forces import SLOWEST_MS, Body, Place
from ersight.physics.planner import Course, wheel_kj
from ersight.physics.units import KMH

FLAT_OUT_SHARE = 0.9
"""A step is planned freely if the throttle was fully open for this much of it."""
GRIP_QUANTILE, BRAKING_QUANTILE = 0.95, 0.98
"""The tyres can do what they did in the lap's hardest steps. The very hardest are noise."""
_NO_LIMIT_MS = 120.0


class RealLap(NamedTuple):
    """One of an account's laps, whose three sectors' cells are its steps."""

    account: Account
    number: int
    """Its place among the account's laps."""

    @property
    def sectors(self) -> slice:
        """Return its rows."""
        return slice(SECTORS * self.number, SECTORS * (self.number + 1))

    def steps(self, cells: Array | float) -> Array:
        """Return `[steps]`: its part of an array of all sectors' cells."""
        return np.broadcast_to(cells, self.account.ledger.driving.seconds.shape)[self.sectors].ravel()

    def speed_ms(self) -> Array:
        """Return `[steps + 1]`: the speed at its start and at each step's end."""
        account, samples = self.account, self.account.laps.samples[self.number]
        times = account.view.rows["start"][self.sectors][0] + running_total(
            self.steps(account.ledger.driving.seconds)
        )
        return np.maximum(np.interp(times, samples["AlignedTime"], samples["Speed"] / KMH), 2 * SLOWEST_MS)


def course_of(lap: RealLap, body: Body, recovered_kj: Array) -> Course:
    """Return a course that holds a car to the real speed wherever the driver was not flat out.

    `body` is the car that drove it, and `recovered_kj [sectors, CELLS]` what its motor could take there.
    """
    ledger, speed_ms = lap.account.ledger, lap.speed_ms()
    step_m, seconds = lap.steps(ledger.driving.metres), lap.steps(ledger.driving.seconds)
    place, mean_ms = Place(*map(lap.steps, ledger.wheels.place)), step_m / seconds
    flat_out = (lap.steps(ledger.driving.open_seconds) > FLAT_OUT_SHARE * seconds) & (
        KMH * mean_ms > TRACTION_KMH
    )
    driven = Course(
        step_m=step_m,
        ceiling_ms=speed_ms,
        flat_out=flat_out,
        fast=KMH * mean_ms > RAMP_FROM_KMH,
        recovery_kw=lap.steps(recovered_kj) / seconds,
        traction_ms2=np.inf,
        curvature_per_m=place.lateral_ms2 / mean_ms**2,
        place=place,
        end_ms=speed_ms[-1],
    )
    grip_ms2 = max(float(np.quantile(place.lateral_ms2, GRIP_QUANTILE)), 1.0)
    return driven._replace(
        ceiling_ms=_ceiling_ms(driven, grip_ms2), traction_ms2=_traction_ms2(driven, body, grip_ms2)
    )


def _ceiling_ms(driven: Course, grip_ms2: float) -> Array:
    """Return the real speed, raised between flat-out steps as far as the bends and the brakes allow."""
    real_ms, free = driven.ceiling_ms, np.pad(driven.flat_out[1:] & driven.flat_out[:-1], 1)
    curvature = np.asarray(driven.curvature_per_m)
    tightest = np.pad(np.maximum(curvature[1:], curvature[:-1]), 1).clip(min=grip_ms2 / _NO_LIMIT_MS**2)
    squared = np.maximum(real_ms**2, free * grip_ms2 / tightest)
    braking_ms2 = max(float(np.quantile(-np.diff(real_ms**2 / 2) / driven.step_m, BRAKING_QUANTILE)), 0.0)
    shed = 2 * braking_ms2 * running_total(driven.step_m)
    return np.sqrt(np.maximum(real_ms**2, np.minimum.accumulate((squared + shed)[::-1])[::-1] - shed))


def _traction_ms2(driven: Course, body: Body, grip_ms2: float) -> Array:
    """Return the push that the tyres have left from cornering, and never less than the real one."""
    real_ms = driven.ceiling_ms
    push_ms2 = wheel_kj(driven, body, real_ms[:-1], real_ms[1:]) / driven.step_m / body.inertia_t
    most_ms2 = np.quantile(push_ms2[push_ms2 > 0], GRIP_QUANTILE) if (push_ms2 > 0).any() else 0.0
    spare = np.sqrt(np.maximum(1 - (driven.place.lateral_ms2 / grip_ms2) ** 2, 0.0))
    return np.maximum(push_ms2, most_ms2 * spare)
