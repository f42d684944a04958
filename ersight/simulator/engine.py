"""One step of distance for every car: the balance of work, and the battery under the rules."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.physics.constants import RAMP_FROM_KMH, Physics, overrides, usual_body
from ersight.physics.drivetrain import MOTOR_EFFICIENCY, Drivetrain
from ersight.physics.forces import Body, Place, air_kn, gain_j_per_kg, road_kn, work_kj
from ersight.physics.units import KG_PER_TONNE, KJ_PER_MJ, KMH
from ersight.physics.wings import in_zone
from ersight.simulator.air import TOW
from ersight.simulator.circuits import STEP_M, Circuit, Track

TRACTION_MS2 = 13.5
"""The most that the rear tyres can push."""
CLOSED_WING_DRAG, SLIP_PER_MS2 = 0.35, 0.0015
DRIVETRAIN_EFFICIENCY, BEYOND_FUEL_RULE = 0.87, 0.1
"""These, the tow and the lack of rotating mass differ from the ledger's car, which is not told."""
LARGEST_CUT_KW = 150.0
"""The rules allow no larger step down at full throttle, so a store that runs low is ramped down to this."""
COAST_RECOVERY_KW = 120.0
"""What the motor takes with neither pedal pressed. Slowing harder than this shows as braking."""


@dataclass(frozen=True, eq=False)
class Machines:
    """What stays the same through a lap. Each array is `[cars]`."""

    physics: Physics
    track: Track
    body: Body
    engine_kw: Array | float
    engine_charging: Array | float
    """How much of what the engine can spare off full throttle the motor takes."""

    @cached_property
    def drivetrain(self) -> Drivetrain:
        """Return the cars' drivetrains, with the simulator's own constants unless the user set them."""
        given = overrides(self.physics)
        return Drivetrain(
            self.engine_kw,
            given.get("drivetrain_efficiency", DRIVETRAIN_EFFICIENCY),
            given.get("beyond_fuel_rule", BEYOND_FUEL_RULE),
        )

    @cached_property
    def open_wings(self) -> Array:
        """Return the steps in which the wings may be open: in the circuit's zones, or in the user's."""
        track, physics = self.track, self.physics
        if physics.wing_zones_m is None:
            zoned = track.wing_zone
        else:
            twice = (np.tile(~track.straight, 2), np.tile(track.distance_m, 2))
            zoned = in_zone(*twice, physics, from_start=False)[track.steps :]
        return zoned & (not physics.closed_wings)

    def place(self, at: int | Array, lifting: Array | bool = False, wake: Array | float = 0.0) -> Place:
        """Return what a car meets at some steps. Lifting closes the wings, and super-clipping does not."""
        return Place(self.track.slope[at], wings_closed=lifting | ~self.open_wings[at], wake=wake)


def under_rules_of(circuit: Circuit, physics: Physics) -> Physics:
    """Return the constants with the circuit's limit on recovery, and its ramp unless the user set one."""
    return replace(
        physics,
        harvest_mj_per_lap=circuit.harvest_share * physics.harvest_mj_per_lap,
        ramp_kw_s=overrides(physics).get("ramp_kw_s", circuit.ramp_kw_per_s),
    )


def simulated_body(physics: Physics, mass_kg: Array | float) -> Body:
    """Return the simulator's usual car."""
    return usual_body(physics, mass_kg, physics.air_kg_m3)._replace(
        rotating_mass=1.0, closed_wing_drag=CLOSED_WING_DRAG, tow_share=TOW, slip_per_ms2=SLIP_PER_MS2
    )


class Step(NamedTuple):
    """What each car did over one step."""

    speed_ms: Array
    """At the step's end."""
    seconds: Array
    throttle: Array
    """From 0 to 1. The engine answers the pedal first, and the motor adds to it at 1."""
    brake: Array
    deployed_mj: Array
    recovered_mj: Array
    """These two are at the DC bus."""
    demand_kw: Array
    """What the motor was set to give, whether or not the store had it. The next step ramps from here."""
    drag_kg_per_m: Array
    """With the wind, the tow and the wings."""
    denied_kw: Array
    """What the driver asked for at full throttle, and the store did not have."""


def drive(
    machines: Machines,
    at: int,
    speed_ms: Array,
    *,
    demand_kw: Array,
    ceiling_ms: Array,
    drag: Array | float,
    wake: Array | float,
    overtake: Array,
    ask_kw: Array,
    lifting: Array,
    charge_mj: Array | float,
    allowance_mj: Array,
) -> Step:
    """Return step `at` of the lap, driven as fast as the ceiling, the tyres and the power allow.

    `ask_kw` is what the driver wants of the motor at full throttle, and is negative to super-clip.
    `demand_kw` is the last step's, and `allowance_mj` is what remains of the lap's harvest cap. `drag` is
    a multiple of the usual.
    """
    physics, track, circuit = machines.physics, machines.track, machines.track.circuit
    drivetrain, speed_kmh, on_throttle = machines.drivetrain, speed_ms * KMH, ~lifting
    body = machines.body._replace(drag_kg_per_m=machines.body.drag_kg_per_m * drag)
    ramped_kw = np.maximum(ask_kw, demand_kw - physics.ramp_kw_s * STEP_M / speed_ms)
    ask_kw = np.where(speed_kmh > RAMP_FROM_KMH, ramped_kw, ask_kw)
    ask_kw = np.minimum(ask_kw, physics.motor_limit_kw(speed_kmh, overtake, track.distance_m[at]))
    place = machines.place(at, lifting, wake)
    drag_at_1_ms_kn = air_kn(body, np.ones(()), place)
    traction_kn, squared, most_squared = TRACTION_MS2 * body.inertia_t, speed_ms**2, ceiling_ms**2

    charge_kj = charge_mj * KJ_PER_MJ
    lasting_kw = np.sqrt(LARGEST_CUT_KW**2 + 2 * physics.ramp_kw_s * charge_kj) * (charge_kj > 0)

    # Power and drag are taken at the middle of the step: at its start they would be 5% out.
    most_kw = drivetrain.wheel_kw(np.minimum(ask_kw, lasting_kw))
    push_kn = np.minimum(traction_kn, most_kw / speed_ms) * on_throttle
    gain = gain_j_per_kg(body, push_kn * STEP_M, drag_at_1_ms_kn * squared + road_kn(body, place), STEP_M)
    middle = np.minimum(np.maximum(squared + gain, squared / 2), (squared + most_squared) / 2)
    seconds = STEP_M / np.sqrt(middle)
    cornering = place._replace(lateral_ms2=track.curvature_per_m[at] * middle)
    against_kn = drag_at_1_ms_kn * middle + road_kn(body, cornering)
    reaching_kj = work_kj(body, (most_squared - squared) / 2, against_kn, STEP_M)
    usable_kw = np.minimum(reaching_kj, traction_kn * STEP_M) / seconds

    room_kw = np.maximum(np.minimum(physics.store_mj - charge_mj, allowance_mj), 0) * KJ_PER_MJ / seconds
    wanted_kw = np.maximum(np.minimum(ask_kw, drivetrain.motor_kw(usable_kw)), 0) * on_throttle
    deployed_kw = np.minimum(np.minimum(wanted_kw, lasting_kw), charge_kj / seconds)
    clipped_kw = np.minimum(np.maximum(-ask_kw, 0), room_kw)
    coast_kw = min(COAST_RECOVERY_KW, physics.motor_kw)
    flat_out_kw = drivetrain.wheel_kw(deployed_kw - clipped_kw)
    wheel_kw = np.minimum(np.where(lifting, -np.minimum(coast_kw, room_kw), flat_out_kw), usable_kw)

    from_wheels_kw = np.minimum(drivetrain.braking_charge_kw(wheel_kw), circuit.recovery * physics.motor_kw)
    from_engine_kw = drivetrain.engine_charge_kw(wheel_kw, machines.engine_charging)
    recovered_kw = from_wheels_kw + np.maximum(clipped_kw * (wheel_kw >= 0), from_engine_kw)
    recovered_kw = np.minimum(recovered_kw, np.minimum(room_kw, physics.motor_kw))
    gain = gain_j_per_kg(body, wheel_kw * seconds, against_kn, STEP_M)
    next_ms = np.sqrt(np.maximum(squared + 2 * gain, 1.0))
    asked_of_engine_kw = wheel_kw / drivetrain.efficiency + clipped_kw / MOTOR_EFFICIENCY
    return Step(
        speed_ms=next_ms,
        seconds=2 * STEP_M / (speed_ms + next_ms),
        throttle=np.where(wheel_kw > 0, np.minimum(asked_of_engine_kw / drivetrain.full_load_kw, 1), 0),
        brake=wheel_kw < -coast_kw,
        deployed_mj=deployed_kw * seconds / KJ_PER_MJ,
        recovered_mj=recovered_kw * seconds / KJ_PER_MJ,
        demand_kw=np.where(ask_kw < 0, ask_kw, wanted_kw),
        drag_kg_per_m=KG_PER_TONNE * drag_at_1_ms_kn,
        denied_kw=wanted_kw - deployed_kw,
    )
