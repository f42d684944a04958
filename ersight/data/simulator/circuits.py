"""Five fictional circuits, and the grid of distance on which cars drive them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ersight.data.arrays import Array
from ersight.data.physics import KMH

STEP_M = 30.0
"""A third of a second on a straight, and what sets a race's cost. Each length below is a multiple of it."""
TURN_IN_M = 60.0
"""This far before an apex the wings close and the order of the cars is settled."""
SPEED_TRAP_M = 210.0
"""Before the apex that ends the longest straight: just short of braking."""


class Corner(NamedTuple):
    """A corner, and the straight that leads to it."""

    approach_m: int
    apex_kmh: int
    exit_m: int
    """From the apex until the car is straight again."""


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
    abrasion: float
    """How fast tyres wear, where 1 is usual."""


def _corners(*corners: tuple[int, int, int]) -> tuple[Corner, ...]:
    return tuple(Corner(*corner) for corner in corners)


CIRCUITS = {
    # A bit of everything.
    "parkland": Circuit(
        _corners(
            (540, 115, 120), (420, 180, 120), (420, 95, 90), (720, 135, 120),
            (300, 190, 120), (1020, 75, 90), (300, 170, 120), (360, 140, 120),
        ),
        run_to_line_m=360, sector_lines_m=(1_920, 3_720), recovery=0.7, harvest_share=1.0, abrasion=1.0,
    ),
    # Long straights and few stops: short of energy.
    "speedway": Circuit(
        _corners(
            (630, 90, 90), (990, 125, 120), (390, 180, 120),
            (900, 140, 120), (870, 110, 120), (390, 170, 120),
        ),
        run_to_line_m=420, sector_lines_m=(1_470, 3_840), recovery=0.65, harvest_share=0.82, abrasion=0.85,
    ),
    # Stop and go between walls: rich in energy.
    "harbour": Circuit(
        _corners(
            (390, 90, 60), (420, 80, 60), (690, 100, 90), (300, 175, 60), (390, 110, 90),
            (810, 65, 60), (330, 160, 60), (450, 95, 90), (240, 125, 90),
        ),
        run_to_line_m=300, sector_lines_m=(1_410, 3_180), recovery=0.62, harvest_share=1.0, abrasion=0.9,
    ),
    # Fast, flowing corners: little braking, and hard on tyres.
    "highlands": Circuit(
        _corners(
            (570, 150, 150), (330, 195, 150), (300, 170, 120), (570, 140, 120),
            (390, 70, 90), (720, 165, 150), (1050, 95, 120),
        ),
        run_to_line_m=390, sector_lines_m=(1_980, 3_450), recovery=0.8, harvest_share=0.94, abrasion=1.15,
    ),
    # One very long straight, and a twisting infield.
    "dunes": Circuit(
        _corners(
            (510, 85, 150), (570, 80, 90), (480, 185, 90), (300, 130, 90),
            (420, 110, 210), (1230, 65, 60), (360, 175, 90),
        ),
        run_to_line_m=390, sector_lines_m=(1_650, 3_600), recovery=0.68, harvest_share=1.0, abrasion=1.1,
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
    straight_m: Array
    """The length of the corner's approach."""
    straight: Array
    """Where the wings are open and cars may pass."""
    sectors: tuple[range, ...]
    speed_trap: int

    @property
    def steps(self) -> int:
        """Return how many steps make a lap."""
        return len(self.distance_m)


def lay_out(circuit: Circuit) -> Track:
    """Return the circuit on its grid of distance."""
    approach_m, apex_kmh, exit_m = np.array(circuit.corners, dtype=float).T
    ends_m = np.cumsum(approach_m + exit_m)
    apexes_m = ends_m - exit_m
    lap_m = ends_m[-1] + circuit.run_to_line_m
    distance_m = STEP_M * np.arange(1, round(lap_m / STEP_M) + 1)
    ahead = np.searchsorted(ends_m, distance_m)
    corner = ahead % len(ends_m)
    past_apex_m = distance_m - np.append(apexes_m, lap_m + apexes_m[0])[ahead]
    straight_m = approach_m + circuit.run_to_line_m * (np.arange(len(ends_m)) == 0)
    lines = [round(line_m / STEP_M) for line_m in (0, *circuit.sector_lines_m, lap_m)]
    return Track(
        circuit=circuit,
        distance_m=distance_m,
        corner=corner,
        past_apex_m=past_apex_m,
        apex_ms=apex_kmh[corner] / KMH,
        straight_m=straight_m[corner],
        straight=past_apex_m < -TURN_IN_M,
        sectors=tuple(range(first, last) for first, last in pairwise(lines)),
        speed_trap=int(np.searchsorted(distance_m, apexes_m[straight_m.argmax()] - SPEED_TRAP_M)),
    )
