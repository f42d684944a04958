"""Five fictional circuits, and the grid of distance on which cars drive them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.physics.units import KMH

STEP_M = 30.0
"""A third of a second on a straight, and what sets a race's cost. Each length below is a multiple of it."""
TURN_IN_M = 60.0
"""This far before an apex the wings close and the order of the cars is settled."""
WING_ZONE_M = 420.0
"""A shorter straight has no zone for open wings. Each circuit then has four or five, as most real ones do."""
SPEED_TRAP_M = 210.0
"""Before the apex that ends the longest straight: just short of braking."""


class Corner(NamedTuple):
    """A corner, and the straight that leads to it."""

    approach_m: int
    apex_kmh: int
    exit_m: int
    """From the apex until the car is straight again."""
    turn_deg: int
    """To the left. A lap's turns add up to 360, and bring it back to within about 10 m of its start."""
    height_m: int
    """Of the apex."""


@dataclass(frozen=True)
class Circuit:
    """A lap, from the finish line."""

    corners: tuple[Corner, ...]
    run_to_line_m: int
    sector_lines_m: tuple[int, int]
    recovery: float
    """The share of the motor's power that the rear axle can take under braking."""
    harvest_share: float
    """The share of the usual harvest cap that the rules allow here."""
    ramp_kw_per_s: float
    """How fast the rules let the motor's power fall at full throttle here."""
    abrasion: float
    """How fast tyres wear, where 1 is usual."""

    @property
    def apexes_m(self) -> Array:
        """Return how far after the line each corner's apex is."""
        approach_m, _, exit_m, *_ = np.array(self.corners, dtype=float).T
        return np.cumsum(approach_m + exit_m) - exit_m


def _corners(*corners: tuple[int, int, int, int, int]) -> tuple[Corner, ...]:
    return tuple(Corner(*corner) for corner in corners)


CIRCUITS = {
    # A bit of everything.
    "parkland": Circuit(
        _corners(
            (540, 115, 120, 74, 6), (420, 180, 120, 40, 14), (420, 95, 90, 86, 22),
            (720, 135, 120, 76, 12), (300, 190, 120, -53, 8), (1020, 75, 90, 143, -6),
            (300, 170, 120, 63, -5), (360, 140, 120, -69, -2),
        ),
        run_to_line_m=360, sector_lines_m=(1_920, 3_720),
        recovery=0.7, harvest_share=1.0, ramp_kw_per_s=100.0, abrasion=1.0,
    ),
    # Long straights and few stops: short of energy.
    "speedway": Circuit(
        _corners(
            (630, 90, 90, 111, 1), (990, 125, 120, 60, 6), (390, 180, 120, 37, 8),
            (900, 140, 120, 75, 3), (870, 110, 120, 119, -2), (390, 170, 120, -42, -1),
        ),
        run_to_line_m=420, sector_lines_m=(1_470, 3_840),
        recovery=0.65, harvest_share=0.82, ramp_kw_per_s=50.0, abrasion=0.85,
    ),
    # Stop and go between walls: rich in energy.
    "harbour": Circuit(
        _corners(
            (390, 90, 60, 88, 2), (420, 80, 60, 111, 9), (690, 100, 90, -88, 14),
            (300, 175, 60, 43, 12), (390, 110, 90, 83, 6), (810, 65, 60, 121, -1),
            (330, 160, 60, 34, -2), (450, 95, 90, -97, -1), (240, 125, 90, 65, 0),
        ),
        run_to_line_m=300, sector_lines_m=(1_410, 3_180),
        recovery=0.62, harvest_share=1.0, ramp_kw_per_s=100.0, abrasion=0.9,
    ),
    # Fast, flowing corners: little braking, and hard on tyres.
    "highlands": Circuit(
        _corners(
            (570, 150, 150, 95, -10), (330, 195, 150, -51, -2), (300, 170, 120, 61, 14),
            (570, 140, 120, 57, 38), (390, 70, 90, 122, 46), (720, 165, 150, -64, 28),
            (1050, 95, 120, 140, 6),
        ),
        run_to_line_m=390, sector_lines_m=(1_980, 3_450),
        recovery=0.8, harvest_share=0.94, ramp_kw_per_s=50.0, abrasion=1.15,
    ),
    # One very long straight, and a twisting infield.
    "dunes": Circuit(
        _corners(
            (510, 140, 150, 103, -3), (570, 135, 90, 84, 4), (480, 185, 90, -57, 11),
            (300, 130, 90, 40, 14), (420, 110, 210, 111, 12), (1230, 65, 60, 135, 1),
            (360, 175, 90, -56, 2),
        ),
        run_to_line_m=390, sector_lines_m=(1_650, 3_600),
        recovery=0.62, harvest_share=1.0, ramp_kw_per_s=100.0, abrasion=1.1,
    ),
}  # fmt: skip
DEFAULT_CIRCUIT = "parkland"
HELD_OUT_CIRCUITS = ("harbour", "highlands", "dunes")
"""Kept for scoring: no model may be tuned on them."""


@dataclass(frozen=True, eq=False)
class Track:
    """A circuit cut into steps. Each array is `[steps]`, and describes the end of a step."""

    circuit: Circuit
    distance_m: Array
    corner: Array
    """The corner that the car is approaching or leaving. The run to the line leads to corner 0."""
    past_apex_m: Array
    """Negative on the approach."""
    apex_ms: Array
    straight: Array
    """Where cars may pass."""
    wing_zone: Array
    """Where they may open their wings: on the longer straights."""
    curvature_per_m: Array
    """The mean over the step, as is the slope."""
    slope: Array
    position_m: Array
    """`[steps, 3]`: east, north and height."""
    sectors: tuple[range, ...]
    speed_trap: int

    @property
    def steps(self) -> int:
        """Return how many steps make a lap."""
        return len(self.distance_m)

    @property
    def sector_starts(self) -> list[int]:
        """Return each sector's first step."""
        return [sector.start for sector in self.sectors]


def lay_out(circuit: Circuit) -> Track:
    """Return the circuit on its grid of distance."""
    approach_m, apex_kmh, exit_m, turn_deg, height_m = np.array(circuit.corners, dtype=float).T
    apexes_m = circuit.apexes_m
    ends_m = apexes_m + exit_m
    lap_m = ends_m[-1] + circuit.run_to_line_m
    distance_m = STEP_M * np.arange(1, round(lap_m / STEP_M) + 1)
    ahead = np.searchsorted(ends_m, distance_m)
    corner = ahead % len(ends_m)
    past_apex_m = distance_m - np.append(apexes_m, lap_m + apexes_m[0])[ahead]
    straight_m = approach_m + circuit.run_to_line_m * (np.arange(len(ends_m)) == 0)
    lines = [round(line_m / STEP_M) for line_m in (0, *circuit.sector_lines_m, lap_m)]
    turned = _turned(distance_m, apexes_m, ends_m) @ np.radians(turn_deg)
    turn = np.diff(turned, prepend=0.0)
    heights_m = _heights_m(distance_m, apexes_m, height_m)
    return Track(
        circuit=circuit,
        distance_m=distance_m,
        corner=corner,
        past_apex_m=past_apex_m,
        apex_ms=apex_kmh[corner] / KMH,
        straight=past_apex_m < -TURN_IN_M,
        wing_zone=(past_apex_m < -TURN_IN_M) & (straight_m[corner] >= WING_ZONE_M),
        curvature_per_m=turn / STEP_M,
        slope=(heights_m - np.roll(heights_m, 1)) / STEP_M,
        position_m=np.column_stack([_closed_path_m(turned - turn / 2), heights_m]),
        sectors=tuple(range(first, last) for first, last in pairwise(lines)),
        speed_trap=int(np.searchsorted(distance_m, apexes_m[straight_m.argmax()] - SPEED_TRAP_M)),
    )


def _turned(distance_m: Array, apexes_m: Array, ends_m: Array) -> Array:
    """Return the share `[steps, corners]` of each turn that is done. A corner is tightest at its apex."""
    middle_m = distance_m[:, None] - STEP_M / 2
    entering, leaving = (middle_m - apexes_m) / TURN_IN_M, (apexes_m - middle_m) / (ends_m - apexes_m)
    tightness = np.maximum(1 + np.minimum(entering, leaving), 0)
    return tightness.cumsum(axis=0) / tightness.sum(axis=0)


def _closed_path_m(heading: Array) -> Array:
    """Return the points `[steps, 2]` that the steps reach, with the gap at the end shared among them."""
    moves_m = STEP_M * np.column_stack([np.cos(heading), np.sin(heading)])
    return (moves_m - moves_m.mean(axis=0)).cumsum(axis=0)


def _heights_m(distance_m: Array, apexes_m: Array, height_m: Array) -> Array:
    """Return the height of each step, on a road that is level at each apex and smooth between them."""
    lap_m = distance_m[-1]
    knots_m = np.r_[apexes_m[-1] - lap_m, apexes_m, apexes_m[0] + lap_m]
    levels_m = np.r_[height_m[-1], height_m, height_m[0]]
    share, knot = np.modf(np.interp(distance_m, knots_m, np.arange(len(knots_m))))
    return np.interp(knot + np.sin(np.pi / 2 * share) ** 2, np.arange(len(knots_m)), levels_m)
