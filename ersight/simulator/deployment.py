"""Where on a lap the motor gives and takes: the planner's quickest laps, for more or less energy."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.physics.constants import RAMP_FROM_KMH, Physics
from ersight.physics.forces import Body
from ersight.physics.planner import Course, LapPlan, Vehicle, quickest_lap
from ersight.physics.units import KJ_PER_MJ, KMH
from ersight.simulator.cars import TEAM_CHARGING, Cars, speed_ceiling_ms
from ersight.simulator.circuits import STEP_M, Circuit, Track, lay_out
from ersight.simulator.engine import TRACTION_MS2, Machines, Step, drive, simulated_body

EXTRAS_MJ = np.array([-2.5, 0.0, 2.5])
"""The laps that are planned spend so much more than they recover. Each has its own price of energy."""
SWING = 0.78
"""The most of the store that a team plans to sweep in a lap. Real race laps sweep about 3.1 of 4 MJ."""
OFF_THROTTLE_SHARE = 0.85
"""The most of the lap's limit that a team plans to recover off full throttle."""
_BOTTOMLESS_MJ = 40.0
"""A store whose ends no lap reaches, so that energy has one price all round it."""
_FIRST_ASK_SHARE = 0.2
"""Of the motor's power, on the lap that only finds the braking points."""


@dataclass(frozen=True, eq=False)
class Sustainable:
    """The plan on which a usual car, alone, ends a lap with the charge that it began with."""

    asks_kw: Array
    """`[2, extras, steps]`: what is asked of the motor, without Overtake and with it, for each extra."""
    above_low_mj: Array
    """At the start of each sector, the charge above the lap's lowest."""
    swing_mj: float
    """From the lap's lowest charge to its highest."""
    charging: float
    """The share of what the engine can spare off full throttle that teams plan around."""

    def ask_kw(self, extra_mj: Array, overtake: Array) -> Array:
        """Return the power `[steps, cars]` with which each car would spend `extra_mj` more in a lap."""
        weights = np.array([np.interp(extra_mj, EXTRAS_MJ, one) for one in np.eye(len(EXTRAS_MJ))])
        return np.einsum("ec,ces->sc", weights, self.asks_kw[overtake.astype(int)])


class OwnPlans(NamedTuple):
    """How each car follows the sustainable plan, since it recovers more or less than the usual one."""

    extra_mj: Array
    """`[cars]`: the extra at which it sustains itself."""
    deployed_mj: Array
    """`[3, cars]`: in each sector, when it does."""


@lru_cache(maxsize=16)
def sustainable_plan(circuit: Circuit, physics: Physics) -> Sustainable:
    """Return the plans of a usual car on half a tank.

    The lap that sustains itself keeps within `SWING` of the store. The others differ from it as the quickest
    laps do when only the price of energy changes, so that a push is felt in whichever sector it is made.
    """
    track = lay_out(circuit)
    charging = _charging_within_limit(track, physics)
    usual = Machines(physics, track, _half_full(physics), physics.engine_kw, charging * fmean(TEAM_CHARGING))
    usual_lap = partial(_lone_lap, usual, ceiling_ms=speed_ceiling_ms(track)[:, 0])
    planner = _Planner(usual, usual_lap(np.full(track.steps, _FIRST_ASK_SHARE * physics.motor_kw)))
    planner = _Planner(usual, usual_lap(planner.asked_kw(planner.at_one_price())))
    free = planner.at_one_price()
    kept_kw = planner.asked_kw(planner.within_swing(free))
    asks_kw = np.array(
        [
            [planner.asked_kw(planner.at_one_price(extra_mj, overtake=earned)) for extra_mj in EXTRAS_MJ]
            for earned in (False, True)
        ]
    )
    lap = usual_lap(kept_kw)
    gained_mj = np.append(0.0, np.cumsum(lap.recovered_mj - lap.deployed_mj))
    level_mj = np.minimum(gained_mj - gained_mj.min(), physics.store_mj)
    return Sustainable(
        asks_kw=asks_kw + kept_kw - planner.asked_kw(free),
        above_low_mj=level_mj[track.sector_starts],
        swing_mj=float(level_mj.max()),
        charging=charging,
    )


def own_plans(sustainable: Sustainable, track: Track, physics: Physics, cars: Cars) -> OwnPlans:
    """Return what each car's team learns from a lap alone."""
    engine_kw, charging = physics.engine_kw * cars.engine, sustainable.charging * cars.charging
    machines = Machines(physics, track, _half_full(physics), engine_kw, charging)

    def lap_with(extra_mj: Array) -> Step:
        ask_kw = sustainable.ask_kw(extra_mj, np.full(len(extra_mj), False))
        return _lone_lap(machines, ask_kw, speed_ceiling_ms(track, cars.grip), cars.drag)

    first = lap_with(np.zeros(len(cars.number)))
    extra_mj = (first.recovered_mj - first.deployed_mj).sum(axis=0)
    return OwnPlans(extra_mj, np.add.reduceat(lap_with(extra_mj).deployed_mj, track.sector_starts))


def _charging_within_limit(track: Track, physics: Physics) -> float:
    """Return how much the engine may charge, if that is to leave room in the limit for super-clipping."""
    unlimited = replace(physics, harvest_mj_per_lap=_BOTTOMLESS_MJ)
    machines = Machines(unlimited, track, _half_full(physics), physics.engine_kw, np.array([0.0, 1.0]))
    ask_kw = np.full(track.steps, _FIRST_ASK_SHARE * physics.motor_kw)
    recovered_mj = _lone_lap(machines, ask_kw, speed_ceiling_ms(track, np.ones(2))).recovered_mj.sum(axis=0)
    return float(np.interp(OFF_THROTTLE_SHARE * physics.harvest_mj_per_lap, recovered_mj, (0.0, 1.0)))


def _half_full(physics: Physics) -> Body:
    return simulated_body(physics, physics.mass_kg + physics.fuel_kg / 2)


class _Planner:
    """Plans laps with the pedals of one that was driven.

    They run from the last apex, since a plan that began at the line would not ramp down across it.
    """

    def __init__(self, usual: Machines, driven: Step) -> None:
        track, self.usual = usual.track, usual
        self.order = order = np.roll(np.arange(track.steps), -_last_apex(track) - 1)
        ceiling_ms = speed_ceiling_ms(track)[order, 0]
        self.course = Course(
            step_m=np.full(track.steps, STEP_M),
            ceiling_ms=np.append(ceiling_ms[-1], ceiling_ms),
            flat_out=driven.throttle[order] > 0.99,
            fast=KMH * STEP_M / driven.seconds[order] > RAMP_FROM_KMH,
            recovery_kw=(KJ_PER_MJ * driven.recovered_mj / driven.seconds)[order],
            traction_ms2=TRACTION_MS2,
            curvature_per_m=track.curvature_per_m[order],
            place=usual.place(order),
            end_ms=ceiling_ms[-1],
        )
        apex_m, lap_m = track.distance_m[order[-1]], track.distance_m[-1]
        moved_m = [
            np.add(window, by_m - apex_m) for window in usual.physics.capped_m or () for by_m in (0, lap_m)
        ]
        self.physics = replace(
            usual.physics, capped_m=tuple((max(start, 0.0), end) for start, end in moved_m if end > 0)
        )

    def at_one_price(self, extra_mj: float = 0.0, *, overtake: bool = False) -> LapPlan:
        """Return the quickest lap that spends so much more than it recovers, from a bottomless store."""
        return self._quickest(_BOTTOMLESS_MJ, _BOTTOMLESS_MJ / 2, extra_mj, overtake=overtake)

    def within_swing(self, free: LapPlan) -> LapPlan:
        """Return the quickest lap that sustains itself within `SWING`, given the one with no such bound."""
        room_mj, swing_mj = SWING * self.physics.store_mj, np.ptp(free.charge_mj)
        if swing_mj <= room_mj:
            return free
        start_mj = room_mj * (free.charge_mj[0] - free.charge_mj.min()) / swing_mj
        return self._quickest(room_mj, start_mj, 0.0, overtake=False)

    def asked_kw(self, plan: LapPlan) -> Array:
        """Return a plan as a driver's demand from the line on. It is held for one who brakes later."""
        flat_out, leaving = self.course.flat_out, self.usual.track.past_apex_m[self.order] >= 0
        held_kw = plan.motor_kw[np.maximum.accumulate(np.where(flat_out, np.arange(len(flat_out)), 0))]
        asked_kw = np.where(leaving & ~flat_out, np.maximum(plan.motor_kw, 0.0), held_kw)
        return asked_kw[self.order.argsort()].round(1)

    def _quickest(self, store_mj: float, start_mj: float, extra_mj: float, *, overtake: bool) -> LapPlan:
        vehicle = Vehicle(self.usual.body, self.usual.drivetrain, overtake=overtake)
        physics = replace(self.physics, store_mj=store_mj)
        return quickest_lap(self.course, vehicle, physics, start_mj, start_mj - extra_mj)


def _last_apex(track: Track) -> int:
    return int(np.flatnonzero(track.past_apex_m == 0)[-1])


def _lone_lap(machines: Machines, ask_kw: Array, ceiling_ms: Array, drag: Array | float = 1.0) -> Step:
    """Return every step of a flying lap, with a store that never fills or empties."""
    track, physics, no = machines.track, machines.physics, np.array(False)
    speed_ms, demand_kw = ceiling_ms[_last_apex(track)], np.array(0.0)
    for first in (_last_apex(track) + 1, 0):  # The first run only brings the car to the line at speed.
        steps, allowance_mj = [], np.array(physics.harvest_mj_per_lap)
        for at in range(first, track.steps):
            step = drive(
                machines,
                at,
                speed_ms,
                demand_kw=demand_kw,
                ceiling_ms=ceiling_ms[at],
                drag=drag,
                wake=0.0,
                overtake=no,
                ask_kw=ask_kw[at],
                lifting=no,
                charge_mj=physics.store_mj / 2,
                allowance_mj=allowance_mj,
            )
            speed_ms, demand_kw = step.speed_ms, step.demand_kw
            allowance_mj = allowance_mj - step.recovered_mj
            steps.append(step)
    return Step(*map(np.array, zip(*steps, strict=True)))
