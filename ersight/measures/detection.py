"""The gap at the event's detection line, where Overtake is earned. Timing has no loop there."""

import numpy as np

from ersight.arrays import Array, only_if, present
from ersight.data.sectors import SECTORS
from ersight.measures.grid import CELLS
from ersight.measures.memory import rows_before
from ersight.measures.view import View
from ersight.physics.constants import Physics

RECENT_CROSSINGS = 40
SAME_LAP_SECONDS = 20.0
"""Two crossings further apart are not those of neighbours on one lap."""


def detection_gap(view: View, lines_m: Array, physics: Physics) -> Array:
    """Return, in a lap's first sector, the gap to the car ahead at the detection line of the lap before.

    It is inf while race control has disabled Overtake. It is NaN in other sectors, and unless both this
    car and the one ahead at the finish line had a trace.
    """
    unknown = np.full(len(lines_m), np.nan)
    gap = unknown if physics.detection_m is None else _gap_at(physics.detection_m, view, lines_m)
    return only_if(view.rows["sector"] == 1, np.where(view.rows["no_overtake"], np.inf, gap))


def _gap_at(line_m: float, view: View, lines_m: Array) -> Array:
    rows, driving, memories, traced = view.rows, view.driving, view.memories, view.baseline.traced
    start_m, end_m = lines_m.T
    # Counted back from the next timing line, which is nearer than the last, so that less error adds up.
    back_m = end_m - line_m
    after = np.clip((back_m[:, None] / driving.metres) - np.arange(CELLS)[::-1], 0.0, 1.0)
    here = traced & (back_m >= 0) & (line_m > start_m)
    crossed = only_if(here, rows["time"] - np.vecdot(after, driving.seconds))

    passing = np.column_stack([crossed, rows["driver_number"]])
    own = np.fmax.reduce(rows_before(memories.car, "crossed", crossed, SECTORS), axis=1)
    ahead = rows_before(memories.car, "car_ahead", rows["car_ahead"], 1)
    times, cars = memories.everyone.recall("crossed", passing, here, RECENT_CROSSINGS).swapaxes(0, 1)
    gaps = own[:, None] - times
    ahead_seen = ((cars == ahead) & (np.abs(gaps) < SAME_LAP_SECONDS)).any(axis=1)
    nearest = np.where((gaps > 0) & (cars != rows["driver_number"][:, None]), gaps, np.inf).min(axis=1)
    return only_if(present(rows["time"]) & ahead_seen, nearest)
