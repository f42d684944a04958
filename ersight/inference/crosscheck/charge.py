"""The charge's moves, and its hold on the modes, in PyTensor. Arrays are `[steps, charge, ..., cars]`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.stats import logistic

from ersight.arrays import Array
from ersight.data.sectors import NEUTRALISED
from ersight.inference.crosscheck.grid import Grid
from ersight.model import charge as rules
from ersight.model.priors import Params
from ersight.model.transitions import CLOSE_SECONDS
from ersight.physics.constants import Physics


def charge_moves(teams: Sequence[str], params: Params, grid: Grid) -> Any:
    """Return `[steps, from, to, cars]`: the chance of each charge at a sector's end."""
    lowest, highest = _plans_mj(grid)
    share = _plan_share(teams, params, grid)[:, :, None]
    return (1 - share) * _moves_towards(lowest, grid) + share * _moves_towards(highest, grid)


def _moves_towards(plan: Array, grid: Grid) -> Array:
    charge, store = _levels_mj(grid), _column(grid, "store_mj", Physics.store_mj)
    net = _column(grid, "net_mj") - sum(_column(grid, name, 0.0) for name in rules.TAKEN_OFF_NET)
    blind, filling = np.isnan(net), grid.says("status", NEUTRALISED)[:, None]
    unseen, highest = _column(grid, "unseen", 0.0), _column(grid, "end_high_mj")
    guessing = rules.UNSEEN_PULL * np.where(blind, 1.0, unseen)
    kept = 1 - rules.PULL - guessing
    steered = kept * charge + rules.PULL * plan + guessing * np.mean(_plans_mj(grid), axis=0)
    filled = (1 - rules.FILL) * charge + rules.FILL * store
    centre = np.select([filling, blind], [filled, steered], steered - net)
    guess = np.select(
        [filling, blind], [rules.FILLING_SD_MJ, rules.BLIND_SD_MJ], np.sqrt(unseen) * rules.UNSEEN_SD_MJ
    )
    scale = np.hypot(_column(grid, "net_sd_mj", rules.LEDGER_SD_MJ), guess) / logistic.std()
    floor = np.where(filling | blind, 0.0, _column(grid, "end_low_mj", 0.0))
    roof = np.where(filling | blind | np.isnan(highest), store, highest)
    least_mj, whole_mj = rules.SINCE_AN_END_MJ
    free, from_empty, from_full = (
        logistic(at[:, :, None], (scale * np.sqrt(np.clip(moved, least_mj, whole_mj) / whole_mj))[:, :, None])
        for at, moved in ((centre, np.inf), (floor, floor), (roof, store - roof))
    )
    far = np.full_like(store, np.inf)
    edges = np.concatenate([-far, (charge[:, 1:] + charge[:, :-1]) / 2, far], axis=1)[:, None]
    # The least of `from_full` and the greatest of the other two.
    below = from_full.cdf(edges) + from_full.sf(edges) * free.cdf(edges) * from_empty.cdf(edges)
    return rules.LOST_TRACK / len(rules.LEVELS) + (1 - rules.LOST_TRACK) * np.diff(below, axis=2)


def log_mode_odds(teams: Sequence[str], params: Params, grid: Grid) -> Any:
    """Return `[steps, charge, mode, cars]`: what the charge adds to the log odds of entering each mode."""
    charge = _levels_mj(grid)
    spends = (
        params["steering"]
        * pt.exp(_shift("steering", teams, params, grid))
        * (charge - _plan_mj(teams, params, grid))
    )
    spare = charge - _column(grid, "need_mj", rules.UNKNOWN_NEED_MJ) + rules.SHORT_MJ
    derates = pt.log(rules.SURPRISE_DERATE + rules.SURE_DERATE * pt.sigmoid(-spare / rules.SHORT_WIDTH_MJ))
    derates += _shift("emptying", teams, params, grid)
    attacks = (grid.sector_before("gap_ahead") < CLOSE_SECONDS)[:, None]
    when = {
        "spending": 1.0,
        "attacking": attacks,
        "defending": ~attacks & (_column(grid, "gap_behind") < CLOSE_SECONDS),
    }
    eager = sum(_shift(trait, teams, params, grid) * applies for trait, applies in when.items())
    return pt.stack([spends + eager, pt.zeros_like(spends), -spends, derates], axis=2)


def _plan_mj(teams: Sequence[str], params: Params, grid: Grid) -> Any:
    (lowest, highest), share = _plans_mj(grid), _plan_share(teams, params, grid)
    return (1 - share) * lowest + share * highest


def _plans_mj(grid: Grid) -> tuple[Array, Array]:
    store = _column(grid, "store_mj", Physics.store_mj)
    return _column(grid, "plan_low_mj", 0.0), np.fmin(_column(grid, "plan_high_mj"), store)


def _plan_share(teams: Sequence[str], params: Params, grid: Grid) -> Any:
    return pt.sigmoid(params["plan"] + _shift("plan", teams, params, grid))


def _shift(trait: str, teams: Sequence[str], params: Params, grid: Grid) -> Any:
    if not teams:
        return np.zeros((grid.shape[0], 1, grid.shape[1]))
    place = rules.TRAITS.index(trait)
    own = sum((k + 1) * grid.of_team(team) for k, team in enumerate(teams))
    apart = (np.eye(len(teams)) - 1 / len(teams)) @ params["team_shift"][place]
    shifts = pt.concatenate([pt.zeros(1), params["team_spread"][place] * apart])
    return shifts[np.ravel(own)].reshape(grid.shape)[:, None]


def _levels_mj(grid: Grid) -> Array:
    return rules.LEVELS[:, None] * _column(grid, "store_mj", Physics.store_mj)


def _column(grid: Grid, name: str, empty: float = np.nan) -> Array:
    return grid.numbers(name, empty)[:, None]
