"""The quickest way to spend a lap's energy.

The lap is cut into steps. The unknowns are the speed at the end of each, and what has left and entered the
store by then. The planner finds the least time within the limits that `Limits` lists.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.physics.constants import Physics
from ersight.physics.drivetrain import MOTOR_EFFICIENCY, Drivetrain
from ersight.physics.forces import SLOWEST_MS, Body, Place, resistance_kn, work_kj
from ersight.physics.interior_point import minimise
from ersight.physics.units import KJ_PER_MJ, KMH

RULE_FINE, CHARGE_FINE, SPEED_FINE = 1000.0, 10.0, 2.0
"""In seconds for each MJ. No rule is worth breaking. The charge and the speed that a lap should end with are
worth more than energy is on any real lap, so they are given up only when they are out of reach."""
WEAR_S_PER_MJ = 1e-3
"""A token cost on all that passes through the store, so that energy which is worth nothing stays there."""
TOLERANCE_MJ = 1e-4
"""A limit that is passed by less has been kept."""
_J_PER_KJ = 1000.0


class Course(NamedTuple):
    """A lap, and what its corners allow. Each array is `[steps]`, unless it says otherwise."""

    step_m: Array
    ceiling_ms: Array
    """`[steps + 1]`: the most speed, at the start and at each step's end. The car starts at the first."""
    flat_out: Array
    """Where the throttle is fully open, so that super-clipping's limit applies."""
    fast: Array
    """Where the car is over `RAMP_FROM_KMH`. Flat out there, its power may only fall, and only so fast."""
    recovery_kw: Array
    """The most that the motor can take off full throttle. Where the ceiling needs the brakes, the engine
    gives no more than the fuel-flow rule allows."""
    traction_ms2: Array | float
    """The most that the rear tyres can push."""
    curvature_per_m: Array | float = 0.0
    place: Place = Place()
    """Its cornering is not read, since that depends on the speed."""
    end_ms: float = SLOWEST_MS
    """The least speed to end with."""

    @property
    def ramped(self) -> Array:
        """Return the steps whose power is bound to that of the step before."""
        return self.flat_out & self.fast & np.append(False, self.flat_out[:-1])


class Vehicle(NamedTuple):
    """The car that is planned for."""

    body: Body
    drivetrain: Drivetrain
    overtake: bool = False
    """Whether it has earned Overtake's curve, its further recovery, and the right to raise its power."""


class LapPlan(NamedTuple):
    """The quickest lap. Each array is `[steps]`, unless it says otherwise."""

    speed_ms: Array
    charge_mj: Array
    """These two are `[steps + 1]`."""
    seconds: Array
    motor_kw: Array
    """At the DC bus, and negative while it charges."""
    store_s_per_mj: Array
    """What one more MJ in the store would buy. It changes only where the store is full or empty."""
    wheel_s_per_mj: Array
    """What one more MJ at the wheels would buy here. The motor works where it beats the store's price.

    If the end charge is out of reach, both prices show `CHARGE_FINE` and say nothing of the lap."""
    solved: bool
    """Whether the solver converged on a lap that keeps every rule. If not, the rest is only its last try."""


class Limits(NamedTuple):
    """By how much each step passes each limit, in MJ or in units of a like size. None may be above zero."""

    power: Array
    traction: Array
    ceiling: Array
    moving: Array
    end_speed: Array
    spends_forwards: Array
    recovers_forwards: Array
    curve: Array
    taking: Array
    empty: Array
    full: Array
    end_charge: Array
    recovery: Array
    demand_covers_motor: Array
    demand_within_motor: Array
    ramp: Array
    held_below_motor: Array
    held_within_motor: Array
    no_rise: Array


def quickest_lap(
    course: Course, vehicle: Vehicle, physics: Physics, start_mj: float, end_mj: float
) -> LapPlan:
    """Return the quickest lap that starts with one charge and ends with at least another, if any can."""
    problem = _Problem(course, vehicle, physics, start_mj, end_mj)
    wishes = {"end_charge": CHARGE_FINE, "end_speed": SPEED_FINE}
    fines = np.array([np.full(len(course.step_m), wishes.get(name, RULE_FINE)) for name in Limits._fields])
    nodes, prices, converged = minimise(problem.links, problem.guess(), fines)
    passed = problem.links(nodes[:, :-1], nodes[:, 1:])[1:][fines == RULE_FINE]
    kinetic, spent_mj, recovered_mj, *_ = nodes
    speed_ms, price = _speed_ms(kinetic), Limits(*prices)
    seconds = step_seconds(course.step_m, speed_ms[:-1], speed_ms[1:])
    return LapPlan(
        speed_ms=speed_ms,
        charge_mj=start_mj - spent_mj + recovered_mj,
        seconds=seconds,
        motor_kw=KJ_PER_MJ * np.diff(spent_mj - recovered_mj) / seconds,
        store_s_per_mj=np.cumsum((price.empty + price.end_charge - price.full)[::-1])[::-1].clip(min=0.0),
        wheel_s_per_mj=price.power,
        solved=converged and bool(passed.max() < TOLERANCE_MJ),
    )


def step_seconds(step_m: Array, from_ms: Array, to_ms: Array) -> Array:
    """Return the time for each step, at a steady acceleration."""
    return 2 * step_m / (from_ms + to_ms)


def wheel_kj(course: Course, body: Body, from_ms: Array, to_ms: Array) -> Array:
    """Return the work at the wheels that takes a car through each step, from one speed to another."""
    squared = (from_ms**2 + to_ms**2) / 2
    place = course.place._replace(lateral_ms2=course.curvature_per_m * squared)
    return work_kj(
        body, (to_ms**2 - from_ms**2) / 2, resistance_kn(body, np.sqrt(squared), place), course.step_m
    )


def engine_along(course: Course, vehicle: Vehicle) -> tuple[Array, Array]:
    """Return what the engine can give the crank in each step, and what multiplies that to the wheels' power.

    On the brakes the engine only charges the store, and the drivetrain's loss runs the other way.
    """
    drivetrain, ends_ms = vehicle.drivetrain, (course.ceiling_ms[:-1], course.ceiling_ms[1:])
    needed_kw = wheel_kj(course, vehicle.body, *ends_ms) / step_seconds(course.step_m, *ends_ms)
    braking = ~course.flat_out & (needed_kw < 0)
    return (
        np.where(braking, drivetrain.engine_charge_kw(needed_kw) / MOTOR_EFFICIENCY, drivetrain.full_load_kw),
        np.where(braking, 1 / drivetrain.efficiency, drivetrain.efficiency),
    )


def _kinetic(speed_ms: Array | float) -> Array:
    """Return the kinetic energy in kJ for each kg, which is about the whole car's in MJ."""
    return np.square(speed_ms) / 2 / _J_PER_KJ


def _speed_ms(kinetic: Array) -> Array:
    return np.sqrt(2 * _J_PER_KJ * np.maximum(kinetic, _kinetic(SLOWEST_MS / 2)))


@dataclass(frozen=True, eq=False)
class _Problem:
    """A lap as a chain. A node has the kinetic energy, the MJ spent and recovered, and two powers in MW.

    The demand is at least the motor's power in the step before, and the next step ramps down from it. What
    is held is at most that power, and the next step may not rise above it.
    """

    course: Course
    vehicle: Vehicle
    physics: Physics
    start_mj: float
    end_mj: float

    def guess(self) -> Array:
        """Return a lap without the motor, at speeds that any car can reach."""
        speed_ms = np.minimum(self.course.ceiling_ms, 70.0)
        speed_ms[0] = self.course.ceiling_ms[0]
        return np.vstack([_kinetic(np.maximum(speed_ms, 2 * SLOWEST_MS)), np.zeros((4, len(speed_ms)))])

    @cached_property
    def engine(self) -> tuple[Array, Array]:
        """Return `engine_along`."""
        return engine_along(self.course, self.vehicle)

    def links(self, before: Array, after: Array) -> Array:
        """Return each step's time, and then its `Limits`."""
        course, vehicle, physics = self.course, self.vehicle, self.physics
        kinetic_before, *_, demand_before_mw, held_before_mw = before
        kinetic, spent_mj, recovered_mj, demand_mw, held_mw = after
        from_ms, to_ms = _speed_ms(kinetic_before), _speed_ms(kinetic)
        seconds = step_seconds(course.step_m, from_ms, to_ms)
        wheel_mj = wheel_kj(course, vehicle.body, from_ms, to_ms) / KJ_PER_MJ
        out_mj, in_mj = (after - before)[1:3]
        engine_kw, to_wheels = self.engine
        crank_mj = engine_kw / KJ_PER_MJ * seconds + out_mj * MOTOR_EFFICIENCY - in_mj / MOTOR_EFFICIENCY
        motor_mw, charge_mj = (out_mj - in_mj) / seconds, self.start_mj - spent_mj + recovered_mj

        at_m = course.step_m.cumsum() - course.step_m / 2
        curve_kw = physics.motor_limit_kw(KMH * course.step_m / seconds, np.array(vehicle.overtake), at_m)
        clipping_kw = np.minimum(physics.super_clip_kw, MOTOR_EFFICIENCY * engine_kw)
        taking_kw = np.where(course.flat_out, clipping_kw, course.recovery_kw)
        allowance_mj = physics.harvest_mj_per_lap + physics.overtake_mj * vehicle.overtake
        ramped, last = course.ramped, at_m == at_m[-1]
        limits = Limits(
            power=wheel_mj - to_wheels * crank_mj,
            traction=wheel_mj - course.traction_ms2 * vehicle.body.inertia_t * course.step_m / KJ_PER_MJ,
            ceiling=kinetic - _kinetic(course.ceiling_ms[1:]),
            moving=_kinetic(SLOWEST_MS) - kinetic,
            end_speed=np.where(last, _kinetic(course.end_ms) - kinetic, -1.0),
            spends_forwards=-out_mj,
            recovers_forwards=-in_mj,
            curve=out_mj - curve_kw / KJ_PER_MJ * seconds,
            taking=in_mj - np.minimum(taking_kw, physics.motor_kw) / KJ_PER_MJ * seconds,
            # Without a hair to spare, a store that starts empty could have any price until it first recovers.
            empty=min(self.start_mj - TOLERANCE_MJ, 0.0) - charge_mj,
            full=charge_mj - physics.store_mj,
            end_charge=np.where(last, self.end_mj - charge_mj, -1.0),
            recovery=np.where(last, recovered_mj - allowance_mj, -1.0),
            demand_covers_motor=motor_mw - demand_mw,
            demand_within_motor=demand_mw - physics.motor_kw / KJ_PER_MJ - 1,
            ramp=np.where(
                ramped, demand_before_mw - motor_mw - physics.ramp_kw_s / KJ_PER_MJ * seconds, -1.0
            ),
            held_below_motor=held_mw - motor_mw,
            held_within_motor=-held_mw - physics.motor_kw / KJ_PER_MJ - 1,
            no_rise=np.where(ramped & (not vehicle.overtake), motor_mw - held_before_mw, -1.0),
        )
        return np.array([seconds + WEAR_S_PER_MJ * (out_mj + in_mj), *limits])
