"""Where on a lap the motor gives and takes, and the plan that a battery can sustain for ever."""

from dataclasses import dataclass

import numpy as np

from ersight.data.arrays import Array
from ersight.data.physics import Physics
from ersight.data.simulator.cars import speed_ceiling_ms
from ersight.data.simulator.circuits import Track
from ersight.data.simulator.engine import CLOSED_WING_DRAG, Machines, drive

USUAL_POWER = 0.85
"""The share of the motor's power that a normal lap uses out of a corner."""
USUAL_CLIP = 0.5
"""The share of the super-clipping limit that a normal lap reaches at the end of a straight."""
USUAL_STRAIGHT_M = 600.0
"""Reach is a share of a straight this long. Energy buys most time at low speed, so the distance grows
only with the root of a straight's length: short ones are deployed throughout, and long ones clip."""
FADE = 0.3
"""The reach over which the motor fades from its full power to none."""
REACHES = np.linspace(0.0, 1.5, 301)
"""The candidates for the sustainable plan, about 0.1 MJ a lap apart."""
RESERVE = 0.04
"""The share of the store that the sustainable plan keeps at the lowest point of its lap."""


@dataclass(frozen=True, eq=False)
class Sustainable:
    """The plan on which a usual car, alone, ends a lap with the charge that it began with."""

    reach: float
    """How far along each straight the motor has faded to nothing."""
    charge_mj: Array
    """At the start of each sector."""
    deployed_mj: Array
    """In each sector."""


def motor_map_kw(
    track: Track, physics: Physics, reach: Array, power: Array | float, clip: Array | float
) -> Array:
    """Return the power `[steps, cars]` asked of the motor: hard out of a corner, fading, then charging."""
    progress = (track.straight_m + track.past_apex_m) / np.sqrt(track.straight_m * USUAL_STRAIGHT_M)
    fading_kw = physics.motor_kw * (reach - progress[:, None]) / FADE
    most_clip_kw = min(physics.super_clip_kw, physics.motor_kw, physics.engine_kw)
    ask_kw = np.clip(fading_kw, -clip * most_clip_kw, power * physics.motor_kw)
    return np.where(track.past_apex_m[:, None] < 0, ask_kw, 0.0)


def sustainable_plan(track: Track, physics: Physics) -> Sustainable:
    """Return the sustainable plan, found by driving every candidate at once on half a tank."""
    never = np.zeros(len(REACHES), dtype=bool)
    machines = Machines(
        physics,
        mass_kg=np.full(len(REACHES), physics.mass_kg + physics.fuel_kg / 2),
        engine_kw=np.full(len(REACHES), physics.engine_kw),
        braking_recovery_kw=track.circuit.recovery * physics.motor_kw,
        overtake=never,
    )
    ceiling_ms = speed_ceiling_ms(track)
    ask_kw = motor_map_kw(track, physics, REACHES, USUAL_POWER, USUAL_CLIP)
    deployed_mj, recovered_mj = np.zeros((2, *ask_kw.shape))
    speed_ms = np.full(len(REACHES), track.apex_ms[-1])
    for _ in range(2):  # The first lap only brings the car to the line at speed.
        allowance_mj = np.full(len(REACHES), track.circuit.harvest_share * physics.harvest_mj_per_lap)
        for at in range(track.steps):
            step = drive(
                machines,
                speed_ms,
                ceiling_ms=ceiling_ms[at],
                drag_kg_per_m=physics.drag_kg_per_m * (1 if track.straight[at] else CLOSED_WING_DRAG),
                ask_kw=ask_kw[at],
                lifting=never,
                charge_mj=physics.store_mj / 2,
                allowance_mj=allowance_mj,
            )
            speed_ms, allowance_mj = step.speed_ms, allowance_mj - step.recovered_mj
            deployed_mj[at], recovered_mj[at] = step.deployed_mj, step.recovered_mj
    gained_mj = np.cumsum(recovered_mj - deployed_mj, axis=0)
    best = np.abs(gained_mj[-1]).argmin()
    level_mj = np.append(0.0, gained_mj[:, best])
    level_mj = np.minimum(level_mj - level_mj.min() + RESERVE * physics.store_mj, physics.store_mj)
    starts = [sector.start for sector in track.sectors]
    return Sustainable(float(REACHES[best]), level_mj[starts], np.add.reduceat(deployed_mj[:, best], starts))
