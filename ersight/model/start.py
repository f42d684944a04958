"""The charge with which a car's first row begins: on the grid, or wherever a table takes it up."""

import numpy as np

from ersight.arrays import Array, Columns, column, first_known
from ersight.model.laws import student_weight
from ersight.model.levels import LEVELS, PLAN_COLUMNS, plan_room_mj, store_mj

ON_THE_GRID = np.exp(8 * LEVELS) / np.exp(8 * LEVELS).sum()
"""The charge of a car whose launch shows nothing amiss: nearly full."""
EMPTY_START_CHANCE = 0.1
"""Assumed. Several cars have left a real grid with next to nothing."""
EMPTY_ON_THE_GRID = np.exp(-12 * LEVELS) / np.exp(-12 * LEVELS).sum()
START_SIGNS = {"launch_kw": ((20.0, 50.0), (210.0, 70.0)), "start_short_mj": ((0.7, 0.3), (0.0, 0.2))}
"""The mean and standard deviation of each sign of the start: with an empty store, and with a charged one."""
ODD_START = 0.005
"""The floor of a sign's density, as a share of its peak, since a driver may stall, spin or be boxed in."""
JOINING_MJ = 0.8
"""How far a car is from the middle of its plan's room when a table takes it up in mid-race."""
START_COLUMNS = ("lap", "sector", "store_mj", *PLAN_COLUMNS, *START_SIGNS)


def first_charge(columns: Columns) -> Array:
    """Return the chances `[levels, rows]` of the charge at a row's start, if the car has no earlier row."""
    on_grid = (column(columns, "lap") <= 1) & (column(columns, "sector") == 1)
    off_plan_mj = LEVELS[:, None] * store_mj(columns) - np.mean(plan_room_mj(columns), axis=0)
    weights = np.where(on_grid, _on_the_grid(columns), student_weight(off_plan_mj / JOINING_MJ))
    return weights / weights.sum(axis=0)


def _on_the_grid(columns: Columns) -> Array:
    """Return weights `[levels, rows]` of the charge on the grid, given the signs of the start."""
    chances = np.array([[EMPTY_START_CHANCE], [1 - EMPTY_START_CHANCE]])
    for name, causes in START_SIGNS.items():
        mean, sd = np.array(causes).T[..., None]
        density = (np.exp(-(((column(columns, name) - mean) / sd) ** 2) / 2) + ODD_START) / sd
        chances = chances * first_known(density, 1.0)
    return np.column_stack([EMPTY_ON_THE_GRID, ON_THE_GRID]) @ chances
