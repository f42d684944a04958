"""Which sectors ran on a wet track. The laps hold no weather, so the tyres and the pace have to say."""

import numpy as np

from ersight.arrays import Array, Columns, median, present
from ersight.data.sectors import CLEAN, on_wet_tyres
from ersight.measures.memory import Memory

ONE_PASS_SECTORS = 20
"""About one pass of the whole field."""
DRY_SECTORS = 100
SLICK_SECTORS = 4
"""A car is judged together with this many before it, so that its own slow sector is not taken for rain."""
DAMP_PACE = 1.04
"""Saving energy costs a sector about 1%, and it does not strike the whole field at once."""


def wet_sectors(rows: Columns, field: Memory) -> Array:
    """Return which rows are on wet-weather tyres, or on slicks while the track is wet.

    The track is wet while some car is on such tyres and the slicks are off their dry pace; before
    there is a dry pace, while most cars are on them.
    """
    treaded, seconds = on_wet_tyres(rows["compound"]), rows["seconds"]
    others = field.recall("treaded", 1.0 * treaded, present(rows["time"]), ONE_PASS_SECTORS)
    in_use = (others == 1).any(axis=-1)
    slick = (rows["status"] == CLEAN) & ~treaded
    dry = field.recall("dry_pace", seconds, slick & ~in_use, DRY_SECTORS)
    lately = field.recall("slick_pace", seconds, slick, SLICK_SECTORS)
    if not in_use.any():
        return treaded
    dry_pace, most = median(dry), median(others) == 1
    # Once most cars have changed, the last slicks to pass may be from before the rain.
    pace = np.where(most, seconds, median(np.column_stack([lately, seconds])))
    return treaded | in_use & np.where(present(dry_pace), pace > DAMP_PACE * dry_pace, most)
