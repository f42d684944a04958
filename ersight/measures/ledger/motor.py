"""What the motor gave and took, for each state of the pedals.

Flat out it is measured: the power at the wheels less the engine's. On the brakes the feed cannot show it,
so recovery there is assumed. At part throttle it is the share of the engine's spare power that balances
the session's laps.
"""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, first_known, ratio
from ersight.measures.grid import CELLS, around
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.plateaus import Car
from ersight.measures.ledger.settings import FEED
from ersight.measures.ledger.wheels import Wheels
from ersight.physics.constants import EFFICIENCY, REAR_AXLE_KN, TRACTION_KMH, Physics
from ersight.physics.units import KJ_PER_MJ, KMH


class Flows(NamedTuple):
    """Arrays `[sectors, CELLS]` in MJ, none negative; 0 in a hole."""

    spent: Array
    super_clipped: Array
    slowing: Array
    part_throttle: Array
    """These three are recovered."""

    @property
    def assumed(self) -> Array:
        """Return the recovery that the feed cannot show."""
        return self.slowing + self.part_throttle

    @property
    def recovered(self) -> Array:
        """Return all of the recovery."""
        return self.super_clipped + self.assumed


class Motor(NamedTuple):
    """Arrays `[sectors, CELLS]`: the power out of the store, negative while it charges."""

    open_kw: Array
    part_kw: Array
    slowing_kw: Array
    """At full throttle, at part throttle, and coasting or braking."""

    def flows_mj(self, driving: Driving) -> Flows:
        """Return the energies."""
        slowing_seconds = driving.braking_seconds + driving.coasting_seconds
        flat_out, part, slowing = (
            first_known(kw * seconds / KJ_PER_MJ, 0.0)
            for kw, seconds in zip(
                self, (driving.open_seconds, driving.part_seconds, slowing_seconds), strict=True
            )
        )
        spent = np.maximum(flat_out, 0) + np.maximum(part, 0)
        return Flows(spent, np.maximum(-flat_out, 0), -slowing, np.maximum(-part, 0))

    def limited(self, allowed: Array) -> "Motor":
        """Return the motor with only a share `allowed` of the recovery that was assumed."""
        part_kw = np.where(self.part_kw < 0, allowed * self.part_kw, self.part_kw)
        return Motor(self.open_kw, part_kw, allowed * self.slowing_kw)

    def charging(self, share: Array) -> "Motor":
        """Return the motor with only a share of all that it recovers."""
        return Motor(*(np.where(kw < 0, share * kw, kw) for kw in self))


def motor_of(driving: Driving, wheels: Wheels, car: Car, capped: Array, physics: Physics) -> Motor:
    """Return the motor's power, given each sector's car and which cells lie in a `capped` window."""
    wheel_kw = wheels.power_kw + (car.drag[:, None] - 1) * wheels.drag_kw
    beyond_kw = wheel_kw - car.engine_kw[:, None]
    most_kw = np.where(capped, min(physics.capped_kw, physics.motor_kw), physics.motor_kw)
    most_taken_kw = min(physics.super_clip_kw, physics.motor_kw)
    flat_out = np.clip(
        _flat_out_kw(driving, beyond_kw), -most_taken_kw - FEED.noise_kw, most_kw + FEED.noise_kw
    )
    part = np.clip(beyond_kw, -np.minimum(physics.motor_kw, car.engine_kw[:, None]), most_kw)
    part = np.where(part > 0, part, car.part_throttle_share[:, None] * part)
    slowing = car.braking_share[:, None] * np.clip(
        wheel_kw, -np.minimum(physics.motor_kw, REAR_AXLE_KN * driving.speed_ms), 0
    )
    return Motor(*map(at_the_store, (flat_out, part, slowing)))


def at_the_store(wheel_kw: Array) -> Array:
    """Return what a power at the wheels takes from the store, or gives it if negative."""
    return np.where(wheel_kw > 0, wheel_kw / EFFICIENCY, wheel_kw * EFFICIENCY)


def is_settled(driving: Driving) -> Array:
    """Return the cells in which the motor's power is measured: flat out, and not about to lift."""
    return driving.settled_seconds > FEED.settled_share * driving.seconds


def _flat_out_kw(driving: Driving, beyond_kw: Array) -> Array:
    """Return the smoothed power beyond the engine's. Just before a lift it is held, since it smears."""
    settled, cell = is_settled(driving), np.arange(CELLS)
    seconds = np.where(settled, driving.seconds, 0.0)
    energy_kj = first_known(beyond_kw * seconds, 0.0)
    smooth = ratio(around(energy_kj, FEED.smoothing_cells), around(seconds, FEED.smoothing_cells))
    last_settled, last_lift = (
        np.maximum.accumulate(np.where(happened, cell, -1), axis=1)
        for happened in (settled, driving.open_seconds < 0.01 * driving.seconds)
    )
    held = np.take_along_axis(smooth, np.maximum(last_settled, 0), axis=1)
    # A throttle that has only just opened, or tyres at their limit, are no super-clipping.
    power = np.where(last_settled > last_lift, held, np.maximum(beyond_kw, 0.0))
    return np.where(driving.speed_ms * KMH < TRACTION_KMH, np.maximum(power, 0.0), power)
