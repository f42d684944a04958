"""A `SmallLap` in the planner's terms."""

import numpy as np

from ersight.physics.constants import Physics
from ersight.physics.drivetrain import Drivetrain
from ersight.physics.forces import Body, Place
from ersight.physics.planner import Course, LapPlan, Vehicle, quickest_lap
from tests.physics import plain_optimum as plain


def arguments(lap: plain.SmallLap) -> tuple[Course, Vehicle, Physics, float, float]:
    """Return what `quickest_lap` takes."""
    steps = len(lap.flat_out)
    course = Course(
        step_m=np.full(steps, lap.step_m),
        ceiling_ms=lap.ceiling_ms,
        flat_out=lap.flat_out,
        fast=lap.fast,
        recovery_kw=np.full(steps, plain.BRAKING_W / 1e3),
        traction_ms2=lap.traction_ms2,
        place=Place(gradient=lap.slope),
        end_ms=plain.CORNER_MS - 1,
    )
    body = Body(plain.MASS_KG, plain.DRAG_KG_PER_M, plain.ROLLING)
    physics = Physics(
        store_mj=lap.store_mj,
        harvest_mj_per_lap=lap.recovery_mj,
        overtake_mj=0.0,
        super_clip_kw=lap.super_clip_kw,
        ramp_kw_s=lap.ramp_kw_s,
        capped_m=(lap.window_m,) if lap.window_m else None,
    )
    vehicle = Vehicle(body, Drivetrain(0.95 * plain.CRANK_W / 1e3, plain.DRIVETRAIN), lap.overtake)
    return course, vehicle, physics, lap.start_mj, lap.end_mj


def planned(lap: plain.SmallLap) -> LapPlan:
    """Return its plan."""
    return quickest_lap(*arguments(lap))
