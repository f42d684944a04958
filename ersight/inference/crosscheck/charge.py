"""The charge's moves, and its hold on the modes, in PyTensor. Arrays are `[steps, charge, ..., cars]`."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from ersight.data.arrays import Array
from ersight.data.physics import Physics
from ersight.data.sectors import NEUTRALISED
from ersight.inference.crosscheck.grid import Grid
from ersight.model.charge import FILLING_VARIANCE, LEVELS, LOST_TRACK, SURPRISE_DERATE, UNKNOWN_NEED_MJ
from ersight.model.priors import Params


def charge_moves(params: Params, grid: Grid) -> Any:
    """Return `[steps, from, to, cars]`: the chance of each charge at a sector's end."""
    charge, store = _levels_mj(grid), _column(grid, "store_mj", Physics.store_mj)
    net, filling = _column(grid, "net_mj"), grid.says("status", NEUTRALISED)[:, None]
    blind, unseen = np.isnan(net), _column(grid, "unseen", 0.0)
    lowest = np.where(blind, 0.0, _column(grid, "end_low_mj", 0.0))
    highest = _column(grid, "end_high_mj")
    highest = np.where(blind | np.isnan(highest), store, highest)

    guessed = np.where(blind, 1.0, unseen)
    pull = (1 - guessed) * params["pull"] + guessed * params["unseen_pull"]
    free = (1 - pull) * charge + pull * _plan_mj(params, grid) - np.nan_to_num(net)
    filled = (1 - params["fill"]) * charge + params["fill"] * store
    centre = pt.where(filling, filled, pt.minimum(pt.maximum(free, lowest), highest))
    guess_variance = pt.where(blind, params["blind_sd"] ** 2, unseen * params["unseen_sd"] ** 2)
    variance = pt.where(filling, FILLING_VARIANCE * params["unseen_sd"] ** 2, guess_variance)
    scale = pt.sqrt(3 * (params["ledger_sd"] ** 2 + variance)) / np.pi

    halfway = (charge[:, 1:] + charge[:, :-1]) / 2
    far = np.full_like(store, 1e3)
    edges = np.concatenate([-far, halfway, far], axis=1)[:, None]
    reached = pt.sigmoid((edges - centre[:, :, None]) / scale[:, :, None])
    return LOST_TRACK / len(LEVELS) + (1 - LOST_TRACK) * (reached[:, :, 1:] - reached[:, :, :-1])


def log_mode_odds(params: Params, grid: Grid) -> Any:
    """Return `[steps, charge, mode, cars]`: what the charge adds to the log odds of entering each mode."""
    charge = _levels_mj(grid)
    spends = params["steering"] * (charge - _plan_mj(params, grid))
    spare = charge - _column(grid, "need_mj", UNKNOWN_NEED_MJ) - params["derate_margin"]
    derates = pt.log(SURPRISE_DERATE + 2 * pt.sigmoid(-spare / params["derate_width"]))
    return pt.stack([spends, pt.zeros_like(spends), -spends, derates], axis=2)


def _plan_mj(params: Params, grid: Grid) -> Any:
    store = _column(grid, "store_mj", Physics.store_mj)
    lowest, highest = _column(grid, "plan_low_mj", 0.0), np.fmin(_column(grid, "plan_high_mj"), store)
    return (1 - params["plan"]) * lowest + params["plan"] * highest


def _levels_mj(grid: Grid) -> Array:
    return LEVELS[:, None] * _column(grid, "store_mj", Physics.store_mj)


def _column(grid: Grid, name: str, empty: float = np.nan) -> Array:
    return grid.numbers(name, empty)[:, None]
