"""The car and the 2026 rules, as one set of constants that a user can override."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ersight.data.arrays import Array
from ersight.data.errors import InputError, check_choice
from ersight.data.files.output import PathLike
from ersight.data.files.text import read_json

KMH = 3.6
"""km/h in one m/s."""
GRAVITY = 9.81


@dataclass(frozen=True)
class Physics:
    """Vehicle constants and rules. docs/data.md says where each comes from."""

    mass_kg: float = 768.0
    """Car and driver, without fuel."""
    fuel_kg: float = 70.0
    fuel_kg_per_lap: float = 1.2
    """A fixed rate, so that no observable depends on the race's length."""
    drag_kg_per_m: float = 0.6
    """Half the air's density times CdA, with the wings open."""
    rolling_resistance: float = 0.012
    engine_kw: float = 380.0
    """At the wheels."""
    motor_kw: float = 350.0
    store_mj: float = 4.0
    harvest_mj_per_lap: float = 8.5
    super_clip_kw: float = 250.0
    """The most that the motor may take from the engine at full throttle."""
    taper_start_kmh: float = 290.0
    """The motor's limit falls by 5 kW for each km/h from here, then by 20 to none at `taper_end_kmh`."""
    taper_end_kmh: float = 345.0
    overtake_end_kmh: float = 355.0
    """With Overtake the limit holds until it falls, by 20 kW for each km/h, to none here."""
    overtake_gap_s: float = 1.0
    overtake_mj: float = 0.5
    """How much more a car may recover on a lap with Overtake."""

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            number = isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
            if not number or value < 0 or (value == 0 and name in _POSITIVE):
                raise InputError(f"The constant {name} must be a positive number, not {value!r}.")

    def mass_on(self, lap: Array) -> Array:
        """Return the car's mass with its fuel, in kg."""
        return self.mass_kg + np.maximum(self.fuel_kg - self.fuel_kg_per_lap * (lap - 1), 0.0)

    def motor_limit_kw(self, speed_kmh: Array, overtake: Array) -> Array:
        """Return the most that the rules let the motor give at a speed."""
        usual = np.minimum(
            self.motor_kw - 5 * (speed_kmh - self.taper_start_kmh), 20 * (self.taper_end_kmh - speed_kmh)
        )
        limit = np.where(overtake, 20 * (self.overtake_end_kmh - speed_kmh), usual)
        return np.clip(limit, 0.0, self.motor_kw)

    def electric_kj(self, mass_kg: Array, from_kmh: Array, to_kmh: Array, seconds: Array) -> Array:
        """Return the energy that the motor must have added between two speeds at full throttle."""
        before, after = from_kmh / KMH, to_kmh / KMH
        speed = (before + after) / 2
        kinetic = mass_kg * (after**2 - before**2) / 2
        resistance = self.drag_kg_per_m * speed**2 + self.rolling_resistance * mass_kg * GRAVITY
        return (kinetic + resistance * speed * seconds) / 1000 - self.engine_kw * seconds


_POSITIVE = ("mass_kg", "drag_kg_per_m", "engine_kw", "store_mj")


def as_physics(physics: Physics | PathLike | None) -> Physics:
    """Return the constants themselves, the defaults, or the defaults overridden by a JSON file."""
    if physics is None or isinstance(physics, Physics):
        return physics or Physics()
    overrides = read_json(Path(physics))
    try:
        if not isinstance(overrides, dict):
            raise InputError('It should hold one object, such as {"mass_kg": 780}.')
        for name in overrides:
            check_choice("constant", name, [field.name for field in dataclasses.fields(Physics)])
        return Physics(**overrides)
    except InputError as error:
        raise InputError(f"{physics}: {error}") from None
