"""What is known of the charge beside the observables: where it starts, and that it stays near its plan.

These weigh the belief, and so reach back in time when it is smoothed. They are no evidence for a model, so
they are left out of its score and of its fit.
"""

import numpy as np

from ersight.arrays import Array, Columns, column, first_known, present
from ersight.data.sectors import NEUTRALISED
from ersight.model.charge import LEVELS, store_mj

ON_THE_GRID = np.exp(8 * LEVELS) / np.exp(8 * LEVELS).sum()
"""The charge of a car whose launch shows nothing amiss: nearly full."""
EMPTY_START_CHANCE = 0.1
"""Assumed. Several cars have left a real grid with next to nothing."""
EMPTY_ON_THE_GRID = np.exp(-12 * LEVELS) / np.exp(-12 * LEVELS).sum()
START_SIGNS = {"launch_kw": ((20.0, 50.0), (210.0, 70.0)), "start_short_mj": ((0.7, 0.3), (0.0, 0.2))}
"""The mean and standard deviation of each sign of the start: with an empty store, and with a charged one."""
ODD_START = 0.005
"""The floor of a sign's density, as a share of its peak, since a driver may stall, spin or be boxed in."""

HOLD_TAILS = 4.0
"""The hold of a plan is Student's t with these degrees of freedom, so that clear flows can overrule it."""
JOINING_MJ = 0.8
"""How far from its plan a car is when a table takes it up in mid-race."""
NEAR_PLAN_MJ, CALM_SPREAD_MJ, LOOSENING = 2.2, 0.3, 1.5
"""Each sector holds a car to its plan on a scale of `NEAR_PLAN_MJ` if its nets spread by `CALM_SPREAD_MJ`, as
real ones do. The scale grows as the spread to the power of `LOOSENING`. They were set on known batteries."""


def log_hold(columns: Columns, plan_mj: Array, first: Array) -> Array:
    """Return `[levels, rows]`: each charge's log weight as a row starts. `first` marks a car's first."""
    off_plan_mj, lap = LEVELS[:, None] * store_mj(columns) - plan_mj, column(columns, "lap")
    on_grid = first & (lap <= 1) & (column(columns, "sector") == 1)
    scale_mj = NEAR_PLAN_MJ * (column(columns, "net_spread_mj") / CALM_SPREAD_MJ) ** LOOSENING
    held = (lap > 1) & present(scale_mj) & (columns.get("status", "") != NEUTRALISED)
    log_weights = _log_start(columns), _log_t(off_plan_mj, JOINING_MJ), _log_t(off_plan_mj, scale_mj)
    return np.select([on_grid, first, held], log_weights)


def _log_start(columns: Columns) -> Array:
    """Return `[levels, rows]`: the charge on the grid, given how much the car then used its motor."""
    chances = np.array([[EMPTY_START_CHANCE], [1 - EMPTY_START_CHANCE]])
    for name, causes in START_SIGNS.items():
        mean, sd = np.array(causes).T[..., None]
        density = (np.exp(-(((column(columns, name) - mean) / sd) ** 2) / 2) + ODD_START) / sd
        chances = chances * first_known(density, 1.0)
    return np.log(np.column_stack([EMPTY_ON_THE_GRID, ON_THE_GRID]) @ chances)


def _log_t(off: Array, scale: Array | float) -> Array:
    return -(HOLD_TAILS + 1) / 2 * np.log1p((off / scale) ** 2 / HOLD_TAILS)
