"""Where a 2026 car's wings are closed. Arrays are `[..., steps]`, in the order in which they were driven."""

import numpy as np

from ersight.arrays import Array
from ersight.physics.constants import Physics

CLOSED_AT_MS2 = 15.0
"""Where a circuit's zones are not known, wings are not opened while the car corners this hard. Assumed."""
ZONE_OPENING_M, ZONE_CLOSED_AT_MS2 = 180.0, 25.0
"""A driver opens the wings on reaching full throttle within this distance of a zone's start, and keeps them
open until the next lift, except in a bend as hard as this. Assumed: no zone's end is published."""


def in_zone(lifted: Array, at_m: Array, physics: Physics, from_start: Array | bool) -> Array:
    """Return where a car has not lifted since a zone began. `from_start` is whether it came in one."""
    opening, step = np.full(lifted.shape, False), np.arange(lifted.shape[-1])
    for start_m in physics.wing_zones_m or ():
        opening |= (start_m <= at_m) & (at_m <= start_m + ZONE_OPENING_M)
    last_opening = np.maximum.accumulate(np.where(opening, step, np.where(from_start, -1, -2)), axis=-1)
    return last_opening > np.maximum.accumulate(np.where(lifted, step, -2), axis=-1)


def wings_closed(lifted: Array, zoned: Array, lateral_ms2: Array, physics: Physics) -> Array:
    """Return how surely the wings are closed, from 0 to 1, given `in_zone`.

    Where the zones are not known, the wings are taken to be open wherever the car is flat out and straight.
    """
    if physics.wing_zones_m is None:
        closed = np.minimum(lateral_ms2 / CLOSED_AT_MS2, 1.0) ** 2
    else:
        closed = 1.0 * (~zoned | (lateral_ms2 > ZONE_CLOSED_AT_MS2))
    return np.where(lifted | bool(physics.closed_wings), 1.0, closed)
