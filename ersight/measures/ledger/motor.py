"""What the motor gave and took, for each state of the pedals.

Flat out it is measured: the power at the crank less the engine's. Elsewhere the feed cannot show it, so the
motor is taken to recover what the brakes and the fuel-flow rule offer. All powers are at the DC bus.
"""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, at_places, first_known, ratio
from ersight.measures.grid import CELLS, around
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.plateaus import Car
from ersight.measures.ledger.settings import FEED
from ersight.measures.ledger.wheels import Wheels
from ersight.physics.constants import REAR_AXLE_KN, TRACTION_KMH, Physics
from ersight.physics.drivetrain import MOTOR_EFFICIENCY, RATED_SHARE
from ersight.physics.units import KJ_PER_MJ, KMH


class Flows(NamedTuple):
    """Arrays `[sectors, CELLS]` in MJ, none negative; 0 in a hole."""

    spent: Array
    super_clipped: Array
    slowing: Array
    from_engine: Array
    """These three are recovered: flat out, from the wheels, and from the engine off full throttle."""

    @property
    def assumed(self) -> Array:
        """Return the recovery that the feed cannot show."""
        return self.slowing + self.from_engine

    @property
    def recovered(self) -> Array:
        """Return all of the recovery."""
        return self.super_clipped + self.assumed


class Motor(NamedTuple):
    """Arrays `[sectors, CELLS]`: the power out of the store, negative while it charges."""

    open_kw: Array
    part_kw: Array
    """At full throttle, and at part throttle."""
    slowing_kw: Array
    off_throttle_kw: Array
    """While the car coasts or brakes: from the wheels, and from the engine."""

    def flows_mj(self, driving: Driving) -> Flows:
        """Return the energies."""
        off_seconds = driving.braking_seconds + driving.coasting_seconds
        flat_out, part, slowing, off_throttle = (
            first_known(kw * seconds / KJ_PER_MJ, 0.0)
            for kw, seconds in zip(
                self, (driving.open_seconds, driving.part_seconds, off_seconds, off_seconds), strict=True
            )
        )
        spent = np.maximum(flat_out, 0) + np.maximum(part, 0)
        return Flows(spent, np.maximum(-flat_out, 0), -slowing, np.maximum(-part, 0) - off_throttle)

    def keeping(self, kept: Flows) -> "Motor":
        """Return the motor with only these shares of each of its flows."""
        return Motor(
            self.open_kw * np.where(self.open_kw > 0, kept.spent, kept.super_clipped),
            self.part_kw * np.where(self.part_kw > 0, kept.spent, kept.from_engine),
            self.slowing_kw * kept.slowing,
            self.off_throttle_kw * kept.from_engine,
        )


def motor_of(driving: Driving, wheels: Wheels, car: Car, capped: Array, physics: Physics) -> Motor:
    """Return the motor's power, given each sector's car and which cells lie in a `capped` window."""
    drivetrain, multiple = physics.drivetrain(car.engine_kw[:, None]), car.engine_charging[:, None]
    wheel_kw = wheels.power_kw + (car.drag[:, None] - 1) * wheels.drag_kw
    most_kw = np.where(capped, min(physics.capped_kw, physics.motor_kw), physics.motor_kw)
    most_taken_kw = min(physics.super_clip_kw, physics.motor_kw)
    needed_kw = drivetrain.motor_kw(wheel_kw)
    flat_out, part = _flat_out_kw(driving, needed_kw), needed_kw.clip(0.0, most_kw)
    part -= np.minimum(drivetrain.engine_charge_kw(np.maximum(wheel_kw, 0.0), multiple), physics.motor_kw)
    axle_kw = np.clip(wheel_kw, -REAR_AXLE_KN * driving.speed_ms, 0.0)
    from_wheels = np.minimum(drivetrain.braking_charge_kw(axle_kw), physics.motor_kw)
    from_engine = np.minimum(drivetrain.engine_charge_kw(axle_kw, multiple), physics.motor_kw - from_wheels)
    return Motor(
        np.clip(flat_out, -most_taken_kw - FEED.noise_kw, most_kw + FEED.noise_kw),
        part,
        -car.braking_share[:, None] * from_wheels,
        -from_engine,
    )


def net_slopes(driving: Driving, motor: Motor, physics: Physics) -> tuple[Array, Array]:
    """Return how many MJ each cell's net gains for a kW more at the wheels, and loses for one of engine.

    Only what is measured counts, and nothing where the motor is taken to idle or to be at its limit.
    """
    giving = (motor.open_kw > 0) & (motor.open_kw < physics.motor_kw + FEED.noise_kw)
    at_the_bus = giving / MOTOR_EFFICIENCY + (motor.open_kw < 0) * MOTOR_EFFICIENCY
    seconds = driving.open_seconds * at_the_bus + driving.part_seconds * (motor.part_kw > 0)
    per_crank_kw = first_known(seconds, 0.0) / KJ_PER_MJ
    return per_crank_kw / physics.drivetrain_efficiency, per_crank_kw / RATED_SHARE


def is_settled(driving: Driving) -> Array:
    """Return the cells in which the motor's power is measured: flat out, and not about to lift."""
    return driving.settled_seconds > FEED.settled_share * driving.seconds


def _flat_out_kw(driving: Driving, motor_kw: Array) -> Array:
    """Return the motor's smoothed power. Just before a lift it is held, since it smears."""
    settled, cell = is_settled(driving), np.arange(CELLS)
    seconds = np.where(settled, driving.seconds, 0.0)
    energy_kj = first_known(motor_kw * seconds, 0.0)
    smooth = ratio(around(energy_kj, FEED.smoothing_cells), around(seconds, FEED.smoothing_cells))
    last_settled, last_lift = (
        np.maximum.accumulate(np.where(happened, cell, -1), axis=1)
        for happened in (settled, driving.open_seconds < 0.01 * driving.seconds)
    )
    held = at_places(smooth, np.maximum(last_settled, 0))
    # A throttle that has only just opened, or tyres at their limit, are no super-clipping.
    power = np.where(last_settled > last_lift, held, np.maximum(motor_kw, 0.0))
    return np.where(driving.speed_ms * KMH < TRACTION_KMH, np.maximum(power, 0.0), power)
