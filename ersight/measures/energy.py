"""Whether a motor gave more than usual, or went missing. The ledger and the fixed car are both asked so."""

import numpy as np

from ersight.arrays import Array, median, present, ratio, total
from ersight.measures.baseline import Baseline
from ersight.measures.grid import CELLS, around
from ersight.measures.ledger.settings import FEED
from ersight.physics.units import KJ_PER_MJ

ENERGY_BASELINE_LAPS = 15
"""A plan can last for laps. Against five, a car that keeps saving would soon look ordinary."""
LEAST_CELL_SHARE = 0.25
"""A cell has a power only if the car was flat out for this much of it."""

# A starved motor gives about nothing where the driver's and the field's medians say that it should give
# much. Either of two signs shows it.
STRONG_KW, WEAK_KW = 220.0, 80.0
"""One median is above `STRONG_KW`, and the motor gives less than `WEAK_KW`."""
LOST_KW, LEFT_SHARE = 100.0, 1 / 3
"""Or it falls this far short of both medians, and to under this share of them. A tow can lift one
driver's median that far, but not the field's."""
CATCH_UP_KW, CATCH_UP_CELLS = 520.0, 11
"""No motor gives this much. Around it the feed's speed has lagged and caught up, and the dip is false."""
FIELD_SECTORS = 30
"""The field's usual is taken from so many passes through a sector."""
TAPER_CELLS = 5
"""A run's energy hangs on its first and last speed. Fading its ends in averages several of each."""
_WITHIN_SECTOR = around(np.ones(CELLS), TAPER_CELLS)


def smoothed_kw(energy_kj: Array, flat_out_seconds: Array, seconds: Array) -> Array:
    """Return the power around each cell, from its energy while flat out; NaN where the car was not."""
    flat_out, cells = flat_out_seconds > LEAST_CELL_SHARE * seconds, FEED.smoothing_cells
    return ratio(around(energy_kj, cells), around(flat_out_seconds, cells) * flat_out)


def beyond_usual_mj(more_kw: Array, flat_out_seconds: Array) -> Array:
    """Return each sector's energy from a power beyond the usual."""
    extra_kj = more_kw * flat_out_seconds
    # A sector line is no end of a run: nothing fades there, so a straight across it loses nothing.
    weight = around(present(extra_kj), TAPER_CELLS) / _WITHIN_SECTOR
    return total(extra_kj * weight) / KJ_PER_MJ


def is_starved(power_kw: Array, own_kw: Array, field_kw: Array) -> Array:
    """Return where the motor gave about nothing, though by the driver's and the field's usual it should."""
    both = np.minimum(own_kw, field_kw)
    lost = (both > LOST_KW) & (power_kw < np.minimum(both - LOST_KW, LEFT_SHARE * both))
    lost |= (np.maximum(own_kw, field_kw) > STRONG_KW) & (power_kw < WEAK_KW)
    return lost & ~(around(power_kw > CATCH_UP_KW, CATCH_UP_CELLS) > 0)


def tow_beyond_usual(name: str, wake: Array, drag_mj: Array, baseline: Baseline) -> tuple[Array, Array]:
    """Return the wake at each sector's start beyond the driver's usual, and the usual drag that it bears on.

    Neither rests on how its own sector was driven: the gap at the end holds the sector's time, and the drag
    its speed.
    """
    usual_wake, usual_drag_mj = median(
        baseline.past_trace(f"{name} tow", np.column_stack([wake, drag_mj]), ENERGY_BASELINE_LAPS)
    ).T
    return baseline.excess(f"{name} wake", wake), baseline.if_traced((wake - usual_wake) * usual_drag_mj)
