"""What the feed shows of a session, and the flows that it implies for any given car."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, first_known, only_if, present
from ersight.data.sectors import START
from ersight.measures.grid import CELLS
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.holes import with_holes_filled
from ersight.measures.ledger.limits import allowance_mj, shares_within_limit
from ersight.measures.ledger.motor import Flows, Motor, motor_of
from ersight.measures.ledger.pedals import in_step, lag_so_far
from ersight.measures.ledger.plateaus import Car, car_on_plateaus
from ersight.measures.ledger.settings import PLATEAUS
from ersight.measures.ledger.teams import expected_of
from ersight.measures.ledger.tow import wake_along
from ersight.measures.ledger.wheels import Road, Wheels, place_of, road_of, wheels_of
from ersight.measures.memory import earlier_in_lap, mean_so_far, rows_before
from ersight.measures.view import View
from ersight.physics.constants import Physics, is_capped, overrides, usual_body
from ersight.physics.wings import in_zone


class Entries(NamedTuple):
    """Arrays `[sectors, CELLS]`: what a motor did within the lap's limit, if its store always had room."""

    motor: Motor
    spent_mj: Array
    recovered_mj: Array
    offered: Flows
    """The flows without the limit."""
    in_holes_mj: Array
    """What the field usually spends where this car has no samples."""

    @property
    def net_mj(self) -> Array:
        """Return what left the store."""
        return self.spent_mj - self.recovered_mj


class Books(NamedTuple):
    """What stays the same while the ledger tries one car and another on a view's sectors."""

    view: View
    driving: Driving
    wheels: Wheels
    physics: Physics
    pedal_lag_seconds: Array
    air_kg_m3: Array
    lines_m: Array
    """`[sectors, 2]`: where each sector usually starts and ends, after the timing line."""
    at_m: Array
    """The same for the middle of each cell."""
    no_road: Array
    """The share of the sector's cells where no car has had positions."""
    allowed_mj: Array
    """How much the sector's lap may recover."""

    @property
    def capped(self) -> Array:
        """Return which cells lie in a window where the motor is held to less."""
        return is_capped(self.physics, self.at_m)

    def offers(self, car: Car, name: str) -> tuple[Motor, Flows, Flows]:
        """Return a car's motor if no limit stopped it, its flows, and the part of them that was seen.

        `name` tells uses of the memory apart.
        """
        motor = motor_of(self.driving, self.wheels, car, self.capped, self.physics)
        seen = motor.flows_mj(self.driving)
        return motor, Flows(*with_holes_filled(name, seen, self.view)), seen

    def entries(self, car: Car, more_in_holes: Array | float = 0.0) -> Entries:
        """Return a car's entries. In the feed's holes it may spend a share more than is usual there."""
        motor, offered, seen = self.offers(car, "flows")
        kept = shares_within_limit(offered, self.allowed_mj, self.view)
        in_holes_mj = offered.spent - seen.spent
        spent_mj = offered.spent + np.reshape(more_in_holes, (-1, 1)) * in_holes_mj
        recovered_mj = Flows(*map(np.multiply, offered, kept)).recovered
        return Entries(motor.keeping(kept), spent_mj, recovered_mj, offered, in_holes_mj)


def books_of(view: View, physics: Physics) -> tuple[Books, Car]:
    """Return a view's books, and the car that the plateaus of its power show in each sector."""
    rows, memories = view.rows, view.memories
    racing = present(rows["time"]) & (view.baseline.traced | (rows["status"] == START))
    lag_seconds = lag_so_far(view.driving, memories.everyone, racing)
    driving = in_step(view.driving, lag_seconds)
    air_kg_m3, lines_m, road = _air_kg_m3(view, physics), _lines_m(view), _road(view)
    at_m = lines_m[:, :1] + np.diff(lines_m) * (np.arange(CELLS) + 0.5) / CELLS
    wheels = _wheels(view, driving, road, at_m, air_kg_m3, physics)
    no_road, allowed_mj = np.isnan(road.curvature_per_m).mean(axis=1), allowance_mj(view, physics)
    books = Books(view, driving, wheels, physics, lag_seconds, air_kg_m3, lines_m, at_m, no_road, allowed_mj)

    worth_seconds = PLATEAUS.worth_seconds if view.in_race else PLATEAUS.lone_worth_seconds
    expected = expected_of(rows["team"], physics)
    car = car_on_plateaus(driving, wheels, books.capped, memories, racing, expected, worth_seconds, physics)
    return books, car


def _air_kg_m3(view: View, physics: Physics) -> Array:
    """Return the user's density, or else the weather's, or else that of the circuit's altitude."""
    weather = view.rows["air_kg_m3"]
    if "air_kg_m3" in overrides(physics):
        return np.full(len(weather), physics.air_kg_m3)
    return first_known(weather, physics.air_kg_m3)


def _lines_m(view: View) -> Array:
    length_m = mean_so_far(
        view.memories.field, "length_m", view.driving.metres.sum(axis=1), view.baseline.traced
    )
    length_m = only_if(present(view.rows["time"]), length_m)
    start_m = earlier_in_lap(view.memories.car, "length_m", length_m, view.rows["sector"])
    return np.column_stack([start_m, start_m + length_m])


def _road(view: View) -> Road:
    road = road_of(view.driving, view.memories.field, view.baseline.traced)
    # A lone lap of another length, as from the pits, does not meet the corners where the others do.
    return road if view.timed else Road(*only_if(view.rows["on_track"][:, None], np.array(road)))


def _wheels(
    view: View, driving: Driving, road: Road, at_m: Array, air_kg_m3: Array, physics: Physics
) -> Wheels:
    rows = view.rows
    wake = wake_along(rows, driving, view.memories.field) if view.timed else np.zeros(driving.seconds.shape)
    body = usual_body(physics, physics.mass_on(rows["lap"])[:, None], air_kg_m3[:, None])
    zoned = _in_zone(view, driving, at_m, physics)
    return wheels_of(driving, body, place_of(driving, road, wake, zoned, view.memories.everyone, physics))


def _in_zone(view: View, driving: Driving, at_m: Array, physics: Physics) -> Array:
    """Return `in_zone` across the sectors' lines. A car that was not seen before came down a straight."""
    at_end = in_zone(driving.lifted, at_m, physics, from_start=True)[:, -1]
    came_open = rows_before(view.memories.car, "in zone", 1.0 * at_end, 1) != 0
    lone_start = (view.rows["sector"][:, None] == 1) & (not view.timed)
    return in_zone(driving.lifted, at_m, physics, from_start=came_open | lone_start)
