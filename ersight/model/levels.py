"""The grid that the charge lies on, and the columns of a table that set its scale."""

import numpy as np

from ersight.arrays import Array, Columns, column
from ersight.data.sectors import SECTORS
from ersight.physics.constants import Physics

LEVELS = np.linspace(0.0, 1.0, 11)
"""As shares of the store: 0.4 MJ apart. A finer grid is no more accurate on known batteries, and slower."""
EDGES = (LEVELS[1:] + LEVELS[:-1]) / 2
"""A level stands for the charges nearest to it."""
CHARGE_OBSERVABLE = "starved_at_mj"
"""The one observable whose density depends on the charge."""
PLAN_COLUMNS = ("plan_low_mj", "plan_high_mj")
PLAN_AT_END_BACK = SECTORS - 1
"""A sector ends at the line where the one this many before it began. So that row has the plan for its end."""


def store_mj(columns: Columns) -> Array:
    """Return the size of the store in each row."""
    return column(columns, "store_mj", Physics.store_mj)


def plan_room_mj(columns: Columns, suffix: str = "") -> tuple[Array, Array]:
    """Return the least and the most charge that a plan can have: any, before there is a usual lap."""
    low, high = (f"{name}{suffix}" for name in PLAN_COLUMNS)
    return column(columns, low, 0.0), np.fmin(column(columns, high), store_mj(columns))
