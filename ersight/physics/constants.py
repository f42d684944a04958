"""The vehicle model's constants, each with its unit, and its source or the word "assumed".

`Physics` holds those that a user can override. "The rules" are the 2026 regulations as public sources quote
them, and docs/reference/vehicle.md says which. docs/evidence/vehicle.md has the measurements.
"""

import contextlib
import dataclasses
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from ersight.arrays import Array
from ersight.errors import InputError
from ersight.physics.drivetrain import Drivetrain
from ersight.physics.fitted import posterior_mean, posterior_steps
from ersight.physics.forces import LEVEL_STRAIGHT, Body, resistance_kn, work_kj
from ersight.physics.units import KMH

USUAL_AIR_KG_M3, USUAL_AIR_C = 1.2, 20.0
"""Air at sea level on a mild day, by the gas law. `Physics.drag_kg_per_m` holds in it."""

ROTATING_MASS = 1.04
"""A multiple of the mass. Assumed."""
CLOSED_WING_DRAG = 0.3
"""A share of the drag. Assumed, from press estimates of CdA: about 1.25 m² closed and 0.95 open. The odd laps
of two 2024 races show about as much between DRS closed and open."""
TOW_SHARE, WAKE_SECONDS = 0.1, 1.4
"""The share of its drag that a car is spared in a full wake, and the gap over which that fades by a factor
of e. Measured on the odd laps of two 2024 races."""
SLIP_PER_MS2 = 0.002
"""Radians. Measured: it explains the loss of power in Silverstone's fast corners in 2024."""
MOST_LATERAL_MS2, STEEPEST = 40.0, 0.2
"""No car corners harder, and no road has a steeper gradient. Assumed."""
EXIT_MS2, EXIT_M = 15.0, 150.0
"""Without positions, a car corners this hard as the throttle opens, and is straight so far on. Assumed."""
TRACTION_KMH = 150.0
"""Below this the tyres limit acceleration, so that speed says nothing about the motor. Assumed."""

BRAKING_SHARE = 0.9
"""The motor takes this share of what it could while the car slows, as it is blended in and out. Assumed."""
REAR_AXLE_KN = 9.0
"""The most braking that the rear tyres carry, which limits recovery at low speed. Assumed."""
RAMP_FROM_KMH = 210.0
"""Below this the motor's power may fall at any rate. The rules (C5.12.7)."""
CUT_KW_PER_KMH = 20.0
"""How steeply the motor's limit ends, without Overtake. The rules."""

SPRINT_FUEL_KG = 25.0
"""Assumed: a sprint is a third of a race's distance, by the rules."""
QUALIFYING_FUEL_KG = 4.0
"""Assumed: the lap itself, the way back to the pits, and the sample that the rules ask for."""
UNKNOWN_FUEL_SHARE = 0.5
"""The share of a full load where nothing tells how much is left. Assumed: it is at most half a load off."""

Stretches: TypeAlias = tuple[tuple[float, float], ...]
"""Parts of a lap, each from and to so many metres after the timing line."""


class Default(float):
    """A figure that the user did not set, so that an event's or a session's own may take its place.

    The mark is on the value, so it survives `dataclasses.replace`, a copy and a pickle.
    """


@dataclass(frozen=True)
class Physics:
    """Vehicle constants and rules.

    A constant that is not given follows the event and the session. One that is given holds at every event.
    """

    mass_kg: float = 768.0
    """Car and driver, without fuel. The rules' minimum."""
    fuel_kg: float = Default(70.0)
    fuel_kg_per_lap: float = Default(1.2)
    """At a race's start, and burnt at a fixed rate so that nothing depends on the race's length. Assumed."""
    drag_kg_per_m: float = Default(0.6)
    """Half the density of the usual air times CdA, with the wings open. Assumed. If it is given without
    `air_kg_m3`, it holds in any air."""
    rolling_resistance: float = 0.012
    """A share of the weight. Assumed."""
    engine_kw: float = Default(380.0)
    """95% of the power at the crank. Assumed: the press reports about 400 kW there."""
    motor_kw: float = 350.0
    """At the DC bus. From the rules, as are all the constants from here to `closed_wings`."""
    store_mj: float = 4.0
    harvest_mj_per_lap: float = Default(8.5)
    super_clip_kw: float = Default(250.0)
    """The most that the motor may take from the engine at full throttle."""
    taper_start_kmh: float = Default(290.0)
    """The motor's limit tapers from here, and is then cut to none at `taper_end_kmh`."""
    taper_end_kmh: float = Default(345.0)
    overtake_end_kmh: float = Default(355.0)
    """With Overtake the limit is cut to none here instead."""
    overtake_gap_s: float = 1.0
    overtake_mj: float = 0.5
    """How much more a car may recover on a lap for which it has earned Overtake."""
    taper_kw_per_kmh: float = Default(5.0)
    overtake_taper_kw_per_kmh: float = Default(0.0)
    overtake_cut_kw_per_kmh: float = Default(20.0)
    ramp_kw_s: float = Default(100.0)
    """How fast the motor's power may fall at full throttle."""
    detection_m: float | None = None
    """Where the gap that earns Overtake is measured, after the timing line."""
    activation_m: float | None = None
    """Where Overtake may be used from."""
    boost_kw: float | None = None
    """The most that Boost may add."""
    capped_m: Stretches | None = None
    """Where the motor is held to `capped_kw`."""
    capped_kw: float = 250.0
    free_overtake: bool | None = None
    """Whether every car has Overtake's curve at all times, as in practice and qualifying."""
    closed_wings: bool | None = None
    """Whether the wings stay closed all round the lap, as in Monaco."""
    air_kg_m3: float = Default(USUAL_AIR_KG_M3)
    """Measured: from the session's weather, or else from the circuit's altitude."""
    alike_cars: bool | None = None
    """Whether the ledger starts every car from the same engine and drag, and not from its team's in 2026. It
    does in another season, and if `engine_kw` or `drag_kg_per_m` is given."""
    drivetrain_efficiency: float = Default(posterior_mean("drivetrain_efficiency"))
    """The share of the crank's power that drives the car, for engine and motor alike. Fitted to the rules."""
    beyond_fuel_rule: float = Default(posterior_mean("beyond_fuel_rule"))
    """How hard the engine runs off full throttle to charge the store, from 0 for our reading of the
    fuel-flow rule to 1 for full load. Fitted to the rules."""
    wing_zones_m: tuple[float, ...] | None = None
    """Where each zone for open wings starts, after the timing line. The rules."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name, value = field.name, getattr(self, field.name)
            if value is None and field.default is None:
                continue
            object.__setattr__(self, name, value := _plain(value))
            if name == "capped_m":
                object.__setattr__(self, name, _stretches(value))
            elif name == "wing_zones_m":
                object.__setattr__(self, name, _places(value))
            elif name in _SWITCHES:
                if not isinstance(value, bool):
                    raise InputError(f"The constant {name} must be true or false, not {value!r}.")
            elif not _is_amount(value) or (value == 0 and name in _POSITIVE):
                raise InputError(f"The constant {name} must be a positive number, not {value!r}.")
            elif name in _SHARES and value > 1:
                raise InputError(f"The constant {name} is a share, so it is at most 1, and not {value!r}.")

    def drivetrain(self, engine_kw: Array | float) -> Drivetrain:
        """Return the drivetrain of a car with this engine."""
        return Drivetrain(engine_kw, self.drivetrain_efficiency, self.beyond_fuel_rule)

    def mass_on(self, lap: Array) -> Array:
        """Return the car's mass with its fuel, in kg."""
        return self.mass_kg + np.maximum(self.fuel_kg - self.fuel_kg_per_lap * (lap - 1), 0.0)

    def motor_limit_kw(self, speed_kmh: Array, overtake: Array, at_m: Array | None = None) -> Array:
        """Return the most that the rules let the motor give at a speed, and at a place if one is given."""
        overtake = np.full_like(overtake, True) if self.free_overtake else overtake
        taper = np.where(overtake, self.overtake_taper_kw_per_kmh, self.taper_kw_per_kmh)
        cut = np.where(
            overtake,
            self.overtake_cut_kw_per_kmh * (self.overtake_end_kmh - speed_kmh),
            CUT_KW_PER_KMH * (self.taper_end_kmh - speed_kmh),
        )
        limit = np.minimum(self.motor_kw - taper * (speed_kmh - self.taper_start_kmh), cut)
        if at_m is not None and self.capped_m:
            limit = np.where(is_capped(self, at_m), np.minimum(limit, self.capped_kw), limit)
        return limit.clip(0.0, self.motor_kw)

    def electric_kj(self, mass_kg: Array, from_kmh: Array, to_kmh: Array, seconds: Array) -> Array:
        """Return the energy that the fixed car's motor adds between two speeds at full throttle."""
        before, after, body = from_kmh / KMH, to_kmh / KMH, fixed_body(self, mass_kg)
        speed = (before + after) / 2
        against_kn = resistance_kn(body, speed, LEVEL_STRAIGHT)
        wheel_kj = work_kj(body, (after**2 - before**2) / 2, against_kn, speed * seconds)
        return wheel_kj - self.engine_kw * seconds


def fixed_body(physics: Physics, mass_kg: Array | float) -> Body:
    """Return the "fixed car", which is never learnt: a plain mass with open wings, in the usual air.

    The observables of the `field` model are measured with it.
    """
    return Body(mass_kg, physics.drag_kg_per_m, physics.rolling_resistance)


def usual_body(physics: Physics, mass_kg: Array | float, air_kg_m3: Array | float) -> Body:
    """Return the car that the ledger starts from."""
    return Body(
        mass_kg,
        physics.drag_kg_per_m * air_kg_m3 / USUAL_AIR_KG_M3,
        physics.rolling_resistance,
        rotating_mass=ROTATING_MASS,
        closed_wing_drag=CLOSED_WING_DRAG,
        tow_share=TOW_SHARE,
        slip_per_ms2=SLIP_PER_MS2,
    )


def is_capped(physics: Physics, at_m: Array) -> Array:
    """Return which places lie in a window where the motor is held to `capped_kw`."""
    inside = np.full(np.shape(at_m), False)
    for start, end in physics.capped_m or ():
        inside |= (start <= at_m) & (at_m <= end)
    return inside


_SWITCHES = ("free_overtake", "closed_wings", "alike_cars")
_POSITIVE = (
    "mass_kg",
    "drag_kg_per_m",
    "engine_kw",
    "store_mj",
    "ramp_kw_s",
    "air_kg_m3",
    "drivetrain_efficiency",
)
_SHARES = ("drivetrain_efficiency", "beyond_fuel_rule")


def _plain(value: Any) -> Any:
    """Return one of NumPy's numbers as Python's own, and a whole number too large for NumPy as a float."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int) and abs(value) > sys.maxsize:
        return float(value) if abs(value) < sys.float_info.max else math.inf
    return value


def _is_amount(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < math.inf


def _stretches(pairs: Any) -> Stretches:
    with contextlib.suppress(TypeError, ValueError):
        plain = tuple((_plain(start), _plain(end)) for start, end in pairs)
        if all(_is_amount(start) and _is_amount(end) and start < end for start, end in plain):
            return plain
    raise InputError("The constant capped_m must be pairs of metres, from and to, as in [[370, 1550]].")


def _places(metres: Any) -> tuple[float, ...]:
    with contextlib.suppress(TypeError):
        plain = tuple(map(_plain, metres))
        if not isinstance(metres, str | Mapping) and all(map(_is_amount, plain)):
            return plain
    raise InputError("The constant wing_zones_m must be a list of metres, as in [460, 1530, 2220].")


def overrides(physics: Physics) -> dict[str, Any]:
    """Return the constants that were given, which no event or session may replace."""
    values = {field.name: getattr(physics, field.name) for field in dataclasses.fields(physics)}
    return {name: value for name, value in values.items() if not isinstance(value, Default | None)}


def changes_in(physics: Physics) -> dict[str, Any]:
    """Return the constants that were set. One that no event changes looks unset at its default."""
    defaults = {field.name: field.default for field in dataclasses.fields(Physics)}
    return {
        name: value
        for name, value in overrides(physics).items()
        if isinstance(defaults[name], Default) or value != defaults[name]
    }


def across_posterior(physics: Physics) -> list[Physics]:
    """Return the constants after each of `posterior_steps`. Those that the user gave stay as they are."""
    moved = [{name: getattr(physics, name) + by for name, by in step.items()} for step in posterior_steps()]
    return [dataclasses.replace(physics, **values | overrides(physics)) for values in moved]


@lru_cache(maxsize=8)
def _given(values: tuple[tuple[str, Any], ...]) -> Physics:
    return Physics(**dict(values))


def without_event(physics: Physics) -> Physics:
    """Return the defaults and what the user set, which is all that the fixed car knows."""
    return _given(tuple(overrides(physics).items()))
