"""The wake that a car ran in at each place, from when the cars before it passed there."""

import numpy as np

from ersight.arrays import Array, Columns, first_known, present
from ersight.measures.grid import CELLS
from ersight.measures.ledger.driving import Driving, has_span
from ersight.measures.ledger.settings import FEED
from ersight.measures.memory import Memory
from ersight.physics.air import wake
from ersight.physics.constants import WAKE_SECONDS

_CELL_MIDDLES = (np.arange(CELLS) + 0.5) / CELLS


def wake_at_start(rows: Columns) -> Array:
    """Return the strength of the wake in which each sector began."""
    return first_known(wake(rows["gap_at_start"], WAKE_SECONDS), 0.0)


def wake_along(rows: Columns, driving: Driving, field: Memory) -> Array:
    """Return `[sectors, CELLS]`: the strength of the wake, from 1 with no gap to 0 in clear air."""
    start, seconds = rows["start"][:, None], (rows["time"] - rows["start"])[:, None]
    # The share of its time in which a car reached each cell. One without a trace drives as its follower does.
    own = (driving.seconds.cumsum(axis=1) - driving.seconds / 2) / seconds
    on_road = has_span(rows) & ~rows["in_pit_lane"]
    ahead = field.recall("passage", np.column_stack([start, seconds, own]), on_road, FEED.cars_ahead)
    passed_at = ahead[:, :1] + ahead[:, 1:2] * first_known(ahead[:, 2:], own[..., None])
    gap = (start + seconds * own)[..., None] - passed_at
    behind = wake(np.where(gap > 0, gap, np.inf).min(axis=-1), WAKE_SECONDS)

    # A car that was passed has not ended the sector yet, and the pass is as likely at one place as another.
    mismatch = np.abs(start - ahead[:, 0] - rows["gap_at_start"][:, None])
    still_ahead = (mismatch < FEED.same_car_seconds).any(axis=1)
    passed = (wake_at_start(rows) * ~still_ahead * present(own[:, 0]))[:, None] * (1 - _CELL_MIDDLES)
    return np.maximum(behind, passed)
