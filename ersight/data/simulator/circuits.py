"""Five fictional circuits, and the grid of distance on which cars drive them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ersight.data.arrays import Array
from ersight.data.physics import KMH

STEP_M = 20.0
"""About one telemetry sample on a straight. Every length below is a multiple of it."""
TURN_IN_M = 80.0
"""This far before an apex the wings close and the order of the cars is settled."""
SPEED_TRAP_M = 200.0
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
            (520, 115, 140), (520, 165, 200), (240, 95, 120), (760, 135, 160),
            (300, 200, 240), (1000, 75, 100), (320, 150, 180), (180, 110, 120),
        ),
        run_to_line_m=300, sector_lines_m=(2_100, 3_600), recovery=0.85, harvest_share=1.0, abrasion=1.0,
    ),
    # Long straights and few stops: short of energy.
    "speedway": Circuit(
        _corners(
            (640, 90, 100), (980, 125, 140), (360, 190, 200),
            (900, 175, 240), (880, 130, 160), (300, 180, 240),
        ),
        run_to_line_m=360, sector_lines_m=(1_500, 3_900), recovery=0.8, harvest_share=0.82, abrasion=0.85,
    ),
    # Stop and go between walls: rich in energy.
    "harbour": Circuit(
        _corners(
            (380, 90, 80), (420, 80, 80), (700, 100, 100), (240, 70, 80), (360, 120, 120),
            (820, 65, 80), (300, 110, 100), (460, 95, 100), (160, 105, 100),
        ),
        run_to_line_m=240, sector_lines_m=(1_460, 3_080), recovery=0.75, harvest_share=1.0, abrasion=0.9,
    ),
    # Fast, flowing corners: little braking, and hard on tyres.
    "highlands": Circuit(
        _corners(
            (580, 150, 200), (260, 200, 240), (160, 180, 220), (540, 140, 140),
            (340, 70, 100), (720, 165, 240), (1040, 95, 120),
        ),
        run_to_line_m=360, sector_lines_m=(1_940, 3_300), recovery=0.9, harvest_share=0.94, abrasion=1.15,
    ),
    # One very long straight, and a twisting infield.
    "dunes": Circuit(
        _corners(
            (500, 85, 160), (560, 80, 100), (480, 195, 240), (180, 120, 120),
            (400, 100, 220), (1240, 65, 80), (340, 160, 140),
        ),
        run_to_line_m=340, sector_lines_m=(1_640, 3_400), recovery=0.85, harvest_share=1.0, abrasion=1.1,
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
    progress: Array
    """From 0 at the start of a straight to 1 at the next apex."""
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
        progress=1 + past_apex_m / straight_m[corner],
        straight=past_apex_m < -TURN_IN_M,
        sectors=tuple(range(first, last) for first, last in pairwise(lines)),
        speed_trap=int(np.searchsorted(distance_m, apexes_m[straight_m.argmax()] - SPEED_TRAP_M)),
    )
