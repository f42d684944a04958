"""The power at the wheels: the forces on a car, run backwards from its speed."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, first_known, only_if, present, ratio, with_ends_repeated
from ersight.measures.grid import CELLS, around
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.settings import FEED
from ersight.measures.memory import Memory
from ersight.physics.constants import EXIT_M, EXIT_MS2, MOST_LATERAL_MS2, STEEPEST, Physics
from ersight.physics.forces import Body, Place, air_kn, road_kn, work_kj
from ersight.physics.wings import wings_closed

_LONGEST_WAYS = np.array([[1.0], [1.0], [STEEPEST]])
"""The furthest that a car can go east, north and up for each metre on the level."""


class Road(NamedTuple):
    """Arrays `[sectors, CELLS]`; NaN where no car has had positions."""

    curvature_per_m: Array
    gradient: Array


class Wheels(NamedTuple):
    """Arrays `[sectors, CELLS]`, for a car with the usual drag."""

    power_kw: Array
    drag_kw: Array
    """The part that went against the air."""
    place: Place
    """What the car met."""


def road_of(driving: Driving, field: Memory, regular: Array) -> Road:
    """Return the road's shape, from the mean direction of all `regular` passes so far. One is too noisy."""
    level_m = first_known(np.hypot(driving.east_m, driving.north_m), driving.metres)
    ways = np.stack([driving.east_m, driving.north_m, driving.up_m], axis=1)
    # Positions that stood still show no direction.
    ways = np.clip(ratio(ways, level_m[:, None]), -_LONGEST_WAYS, _LONGEST_WAYS)
    sums = field.total(
        "road", np.concatenate([first_known(ways, 0.0), present(ways[:, 1:])], axis=1), regular
    )
    means = ratio(sums[:, :3], sums[:, [3, 3, 4]])
    smooth = ratio(
        around(first_known(means, 0.0), FEED.smoothing_cells), around(present(means), FEED.smoothing_cells)
    )
    east, north, up = only_if(present(means), smooth).swapaxes(0, 1)
    ahead = np.hypot(east, north)
    turn = (np.diff(np.arctan2(north, east)) + np.pi) % (2 * np.pi) - np.pi
    turn = with_ends_repeated(turn)
    curvature = ratio(np.abs(turn[:, 1:] + turn[:, :-1]) / 2, driving.metres)
    return Road(curvature, np.clip(ratio(up, first_known(ahead, 1.0)), -STEEPEST, STEEPEST))


def place_of(
    driving: Driving, road: Road, wake: Array, zoned: Array, everyone: Memory, physics: Physics
) -> Place:
    """Return what the car met in each cell, given which it drove in a zone for open wings.

    Once any car's DRS has opened, the cars are taken to be from before 2026. Their wings are then closed
    wherever that channel does not show them open.
    """
    cell, lifted = np.arange(CELLS), driving.lifted
    since_lift_m = (cell - np.maximum.accumulate(np.where(lifted, cell, -CELLS), axis=1)) * driving.metres
    leaving = EXIT_MS2 * np.maximum(1 - since_lift_m / EXIT_M, 0.0)
    lateral = np.minimum(first_known(driving.speed_ms**2 * road.curvature_per_m, leaving), MOST_LATERAL_MS2)
    closed = wings_closed(lifted, zoned, lateral, physics)
    opened = driving.drs_seconds.sum(axis=1)
    has_drs = everyone.total("drs", opened, present(opened))[:, None] > FEED.least_drs_seconds
    closed = np.where(has_drs, 1 - ratio(driving.drs_seconds, driving.known_seconds), closed)
    return Place(first_known(road.gradient, 0.0), lateral, first_known(closed, 1.0), wake)


def wheels_of(driving: Driving, body: Body, place: Place) -> Wheels:
    """Return the power at the wheels."""
    speed_ms = driving.speed_ms
    drag_kn = air_kn(body, speed_ms, place)
    wheel_kj = work_kj(body, driving.gained_j_per_kg, drag_kn + road_kn(body, place), driving.metres)
    return Wheels(wheel_kj / driving.seconds, drag_kn * speed_ms, place)
