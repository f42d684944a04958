"""The forces on a car, which is taken as a point mass.

    work at the wheels = inertia x gain in v²/2 + (air + rolling + slope + cornering) x distance

The ledger runs this backwards, from speed to work, and the simulator forwards. Every argument is a number or
an array, and they broadcast.
"""

from typing import NamedTuple

from ersight.arrays import Array
from ersight.physics.units import GRAVITY, KG_PER_TONNE

SLOWEST_MS = 1.0
"""A step of distance cannot end at rest."""


class Body(NamedTuple):
    """How a car meets the road and the air. The defaults leave out all but mass, drag and rolling."""

    mass_kg: Array | float
    drag_kg_per_m: Array | float
    """Half the air's density times CdA, with the wings open."""
    rolling_resistance: float
    rotating_mass: float = 1.0
    """What the wheels and the drivetrain multiply the mass by, since they have to be spun up too."""
    closed_wing_drag: float = 0.0
    """The share of drag that closing the wings adds."""
    tow_share: float = 0.0
    """The share of drag that a full wake spares."""
    slip_per_ms2: float = 0.0
    """The tyres' slip angle in radians for each m/s² of cornering. That share of the cornering force points
    backwards."""

    @property
    def inertia_t(self) -> Array | float:
        """Return the mass that has to be accelerated, in tonnes."""
        return self.rotating_mass / KG_PER_TONNE * self.mass_kg


class Place(NamedTuple):
    """Where a car is. The defaults are a level straight in clear air."""

    gradient: Array | float = 0.0
    lateral_ms2: Array | float = 0.0
    wings_closed: Array | float = 0.0
    wake: Array | float = 0.0
    """These two run from 0 to 1."""


LEVEL_STRAIGHT = Place()


def air_kn(body: Body, speed_ms: Array, place: Place) -> Array:
    """Return the drag."""
    wings = 1 + body.closed_wing_drag * place.wings_closed
    return body.drag_kg_per_m / KG_PER_TONNE * wings * (1 - body.tow_share * place.wake) * speed_ms**2


def road_kn(body: Body, place: Place) -> Array | float:
    """Return what the tyres and the slope hold a car back by."""
    held_back_ms2 = GRAVITY * (body.rolling_resistance + place.gradient)
    return body.mass_kg / KG_PER_TONNE * (held_back_ms2 + body.slip_per_ms2 * place.lateral_ms2**2)


def resistance_kn(body: Body, speed_ms: Array, place: Place) -> Array:
    """Return all that holds a car back."""
    return air_kn(body, speed_ms, place) + road_kn(body, place)


def work_kj(body: Body, gained_j_per_kg: Array, against_kn: Array, metres: Array | float) -> Array:
    """Return the work at the wheels that gains so much in v²/2, against a resistance over a distance."""
    return body.inertia_t * gained_j_per_kg + against_kn * metres


def gain_j_per_kg(body: Body, wheel_kj: Array, against_kn: Array, metres: Array | float) -> Array:
    """Return the gain in v²/2 from some work at the wheels: `work_kj`, the other way round."""
    return (wheel_kj - against_kn * metres) / body.inertia_t
