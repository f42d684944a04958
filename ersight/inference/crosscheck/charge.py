"""The charge's moves, and what it does to the modes, in PyTensor. Arrays are `[steps, charge, ..., cars]`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.stats import logistic, norm, t

from ersight.arrays import Array
from ersight.data.sectors import NEUTRALISED
from ersight.inference.crosscheck.grid import Grid
from ersight.model import charge, flows, laws, levels
from ersight.model.priors import Params
from ersight.model.transitions import CLOSE_SECONDS
from ersight.physics.constants import Physics


def log_charge_weights(teams: Sequence[str], params: Params, grid: Grid) -> Any:
    """Return `[steps, from, to, cars]`: the log weight of each charge at a sector's end."""

    def cell(name: str, empty: float = np.nan) -> Array:
        return grid.numbers(name, empty)[:, None, None]

    filling, store = grid.says("status", NEUTRALISED)[:, None, None], cell("store_mj", Physics.store_mj)
    start, end = levels_mj(grid)[:, :, None], levels_mj(grid)[:, None]
    back = levels.PLAN_AT_END_BACK
    low, high = (grid.sectors_before(name, back)[:, None, None] for name in levels.PLAN_COLUMNS)
    room = np.nan_to_num(low), np.fmin(high, store)
    usual = (low + room[1] - cell("plan_low_mj") - np.fmin(cell("plan_high_mj"), store)) / 2
    restless = cell("net_spread_mj", flows.CALM_SPREAD_MJ) / flows.CALM_SPREAD_MJ
    restless = np.fmax(restless, flows.LEAST_RESTLESSNESS)
    cases, usual_sd = [filling, np.isnan(usual)], flows.USUAL_STEP_SD_MJ * restless**flows.STEP_POWER
    step = np.select(cases, [flows.FILL * (store - start), 0.0], usual)
    scale = np.select(cases, [flows.FILLING_SD_MJ, flows.UNPLANNED_STEP_SD_MJ], usual_sd)
    by_usual = t.pdf((end - start - step) / scale, laws.TAILS) / t.pdf(0, laws.TAILS) + flows.LOST_TRACK

    net = cell("net_mj") - cell("spilt_mj", 0.0) - flows.CORRECTION_SHARE * cell("corrected_mj", 0.0)
    noise = cell("net_sd_mj", flows.USUAL_LEDGER_SD_MJ) / flows.USUAL_LEDGER_SD_MJ * flows.READING_SD_MJ**2
    noise += sum(cell(share, 0.0) * sd**2 for share, sd in flows.BLIND_SD_MJ.items())
    noise = np.fmax(np.sqrt(noise), store * levels.EDGES[0] / 2)
    by_ledger = norm.pdf((start - net - end) / noise) / norm.pdf(0) + flows.LOST_TRACK
    roof = np.where(np.isnan(cell("end_high_mj")), store, cell("end_high_mj"))
    by_ends = logistic.cdf(end, cell("end_low_mj", 0.0) - flows.UNDER_EMPTY_MJ, flows.END_WIDTH_MJ)
    by_ends *= logistic.sf(end, roof + flows.OVER_FULL_MJ, flows.END_WIDTH_MJ)
    read = np.where(filling | np.isnan(net), 1.0, by_ledger * (by_ends + flows.LOST_TRACK))

    planning, steering = (_shift(trait, teams, params, grid)[:, None] for trait in ("plan", "steering"))
    share = pt.sigmoid(params["plan"] + planning)
    pull = params["pull"] * pt.exp(steering) * np.where(filling, 0.0, restless**charge.PULL_POWER)
    off_plan = pull * (end - (1 - share) * room[0] - share * room[1])
    return np.log(by_usual * read) - (laws.TAILS + 1) / 2 * pt.log1p(off_plan**2 / laws.TAILS)


def log_mode_odds(teams: Sequence[str], params: Params, grid: Grid) -> Any:
    """Return `[steps, charge, mode, cars]`: what the charge adds to the log odds of entering each mode."""
    spare = levels_mj(grid) - _column(grid, "need_mj", charge.UNKNOWN_NEED_MJ) + charge.SHORT_MJ
    derates = pt.log(charge.SURPRISE_DERATE + charge.SURE_DERATE * pt.sigmoid(-spare / charge.SHORT_WIDTH_MJ))
    derates += _shift("emptying", teams, params, grid)
    attacks = (grid.sectors_before("gap_ahead") < CLOSE_SECONDS)[:, None]
    defends = ~attacks & (_column(grid, "gap_behind") < CLOSE_SECONDS)
    when = {"spending": 1.0, "attacking": attacks, "defending": defends}
    eager = sum(_shift(trait, teams, params, grid) * applies for trait, applies in when.items())
    even = pt.zeros_like(derates)
    return pt.stack([even + eager, even, even, derates], axis=2)


def _shift(trait: str, teams: Sequence[str], params: Params, grid: Grid) -> Any:
    if not teams:
        return np.zeros((grid.shape[0], 1, grid.shape[1]))
    place = charge.TRAITS.index(trait)
    own = sum((k + 1) * grid.of_team(team) for k, team in enumerate(teams))
    apart = (np.eye(len(teams)) - 1 / len(teams)) @ params["team_shift"][place]
    shifts = pt.concatenate([pt.zeros(1), params["team_spread"][place] * apart])
    return shifts[np.ravel(own)].reshape(grid.shape)[:, None]


def levels_mj(grid: Grid) -> Array:
    """Return the charge of each level."""
    return levels.LEVELS[:, None] * _column(grid, "store_mj", Physics.store_mj)


def _column(grid: Grid, name: str, empty: float = np.nan) -> Array:
    return grid.numbers(name, empty)[:, None]
