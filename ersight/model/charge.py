"""The charge in the store: how it moves through a sector, and which modes it allows.

The state holds the charge at a sector's start, on a grid. The sector's measured flows carry it to the next
start, after the sector has been scored. So a flow never predicts an observable of its own sector.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from ersight.arrays import Array, Columns, column, first_known, present
from ersight.data.sectors import NEUTRALISED
from ersight.data.teams import team_key
from ersight.model.factors.base import Prepared
from ersight.model.priors import Normal, Params, Prior
from ersight.model.transitions import SITUATIONS, situation_of
from ersight.physics.constants import Physics

LEVELS = np.linspace(0.0, 1.0, 11)
"""As shares of the store: 0.4 MJ apart. A finer grid is no more accurate on known batteries, and slower."""
EDGES = (LEVELS[1:] + LEVELS[:-1]) / 2
"""A level stands for the charges nearest to it."""
START = np.full(len(LEVELS), 1 / len(LEVELS))
"""Before a car's first row says where it is. `hold.py` then puts it on the grid, or near its plan."""
CHARGE_OBSERVABLE = "starved_at_mj"
"""The one observable whose density depends on the charge."""
UNKNOWN_NEED_MJ = 1.0
"""What a sector is taken to draw before any car has been traced through it."""
SURE_DERATE, SURPRISE_DERATE = 14.0, 0.03
"""What multiplies the odds of a derate in a store that cannot give what the sector usually draws, and in a
full one. That is never 0, since a driver may spend all that is in hand."""
SHORT_MJ, SHORT_WIDTH_MJ = 0.25, 0.25
"""The odds are halfway up when the store is short by the first, and rise over about the second."""
CERTAIN_LOG_ODDS = 50.0
"""Steering stops here, so that a wild plan in a table cannot overflow."""
TRAITS = ("plan", "steering", "spending", "attacking", "defending", "emptying")
"""In which a team may differ: the log odds of its plan, the logarithm of its steering, its log odds of high
at all times, and further when it attacks and when it defends, and its log odds of a derate."""

# How good the ledger is. No real race shows its batteries, so a fit could not learn these.
LEDGER_SD_MJ = 0.32
"""For a table without `net_sd_mj`. A sector's error is about 0.2, but it repeats from lap to lap."""
UNSEEN_SD_MJ, BLIND_SD_MJ, FILLING_SD_MJ = 0.7, 1.0, 0.35
"""Added for a sector with the field's usual flows, with none at all, and behind a safety car."""
SINCE_AN_END_MJ = (0.005, 0.5)
"""At an end the charge is sure. Its error returns as it moves from the first of these to the second."""
PULL = 0.04
"""The share of the way to its plan that a charge moves in a sector. Measured flows already hold the car's
own steering, so this only leaks away the ledger's errors."""
UNSEEN_PULL = 0.5
"""Where the flows were not seen, it goes this much further to the middle of the room that a plan has."""
FILL = 0.45
"""The share of the room in the store that a sector behind a safety car fills."""
LOST_TRACK = 0.002
"""The chance in a sector that the ledger is simply wrong, so that evidence can bring the belief back."""


@dataclass(frozen=True, eq=False)
class Store:
    """The charge's part of the transition model. `xp` is `numpy` or `jax.numpy`."""

    shared: Mapping[str, Prior]
    """The priors of what all cars have in common."""
    team_spread: Normal
    """Of how far teams differ in each of `TRAITS`."""
    teams: tuple[str, ...] = ()
    """Each has its own shift in every trait, and these sum to 0. A car of any other team has none."""

    @property
    def priors(self) -> Mapping[str, Prior]:
        """Return the priors of the store's parameters."""
        if not self.teams:
            return self.shared
        shifts = Normal(np.zeros((len(TRAITS), len(self.teams))), 1.0, {"trait": TRAITS, "team": self.teams})
        return {**self.shared, "team_shift": shifts, "team_spread": self.team_spread}

    def prepare(self, columns: Columns) -> Prepared:
        """Return all that the store needs of a table, with rows last. One without the ledger is blind."""
        store = store_mj(columns)
        plans = column(columns, "plan_low_mj", 0.0), np.fmin(column(columns, "plan_high_mj"), store)
        lowest, highest = (_moves(columns, plan, np.mean(plans, axis=0)) for plan in plans)
        team = np.array([team_key(name) for name in columns.get("team", [""] * len(store))], dtype=object)
        return {
            "charge": LEVELS[:, None] * store,
            "team": 1.0 * (np.array([team_key(name) for name in self.teams], dtype=object)[:, None] == team),
            "situation": 1.0 * (np.arange(len(SITUATIONS))[:, None] == situation_of(columns)),
            "need": column(columns, "need_mj", UNKNOWN_NEED_MJ),
            "plan_low": plans[0],
            "plan_high": plans[1],
            "moves_low": lowest,
            "moves_gain": highest - lowest,
        }

    def moves(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """Return `[from, to, rows]`: from the charge at each row's start to that at its end.

        The pull of a plan is so slight that mixing those of the lowest and the highest stands for any.
        """
        return data["moves_low"] + self._plan_share(params, data, xp) * data["moves_gain"]

    def mode_odds(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """Return `[charge, mode, rows]`: what the charge at the start multiplies each mode's odds by.

        A derate needs a charge that the sector may use up. A car above its plan spends, and one below saves.
        """
        charge, shift = data["charge"], self._shifts(params, data)
        steer = params["steering"] * xp.exp(shift["steering"]) * (charge - self.plan_mj(params, data, xp))
        _, attacking, defending = data["situation"]
        eager = shift["spending"] + attacking * shift["attacking"] + defending * shift["defending"]
        short = sigmoid((data["need"] - SHORT_MJ - charge) / SHORT_WIDTH_MJ, xp)
        spends = xp.exp(xp.clip(steer, -CERTAIN_LOG_ODDS, CERTAIN_LOG_ODDS))
        derates = xp.exp(shift["emptying"]) * (SURE_DERATE * short + SURPRISE_DERATE)
        return xp.stack([spends * xp.exp(eager), xp.ones_like(spends), 1 / spends, derates], axis=1)

    def mode_moves(self, params: Params, data: Prepared, usual: Any, xp: ModuleType) -> Any:
        """Return `[charge, from, to, rows]`: the mode's `usual [from, to, rows]` moves, given the charge."""
        weights = usual * self.mode_odds(params, data, xp)[:, None]
        return weights / weights.sum(axis=2, keepdims=True)

    def plan_mj(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """Return the charge that a car plans to start each row with."""
        return data["plan_low"] + self._plan_share(params, data, xp) * (data["plan_high"] - data["plan_low"])

    def _plan_share(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        return sigmoid(params["plan"] + self._shifts(params, data)["plan"], xp)

    def _shifts(self, params: Params, data: Prepared) -> dict[str, Any]:
        if not self.teams:
            return dict.fromkeys(TRAITS, 0.0)
        # What all teams share belongs to the common parameters.
        apart = params["team_shift"] - params["team_shift"].mean(axis=1, keepdims=True)
        by_row = (params["team_spread"][:, None] * apart) @ data["team"]
        return dict(zip(TRAITS, by_row, strict=True))


TAKEN_OFF_NET = ("spilt_mj", "corrected_mj", "net_error_mj")
"""What the ledger has already done for the store's sake, which the model must not count twice, and the
ledger's likely error."""


def store_mj(columns: Columns) -> Array:
    """Return the size of the store in each row."""
    return column(columns, "store_mj", Physics.store_mj)


def _moves(columns: Columns, plan_mj: Array, middle_mj: Array) -> Array:
    """Return `[from, to, rows]` for a car with some plan.

    The charge ends where the flows take it, or where an empty or a full store would end if it is beyond
    those. Each of the three has its own logistic error, so that the ends can hold all of the belief.
    """
    store = store_mj(columns)
    net = column(columns, "net_mj") - sum(column(columns, name, 0.0) for name in TAKEN_OFF_NET)
    charge, blind = LEVELS[:, None] * store, ~present(net)
    unseen = np.where(blind, 1.0, column(columns, "unseen", 0.0))
    steered = charge + PULL * (plan_mj - charge) + unseen * UNSEEN_PULL * (middle_mj - charge)
    filling = columns.get("status", "") == NEUTRALISED
    centre = np.where(filling, charge + FILL * (store - charge), steered - first_known(net, 0.0))
    guess = np.where(filling, FILLING_SD_MJ**2, np.where(blind, BLIND_SD_MJ**2, unseen * UNSEEN_SD_MJ**2))
    scale = np.sqrt(3 * (column(columns, "net_sd_mj", LEDGER_SD_MJ) ** 2 + guess)) / np.pi
    low = np.where(blind | filling, 0.0, column(columns, "end_low_mj", 0.0))
    room = np.where(blind | filling, 0.0, first_known(store - column(columns, "end_high_mj"), 0.0))

    def below(end_mj: Array, moved_mj: Array | float = np.inf) -> Array:
        share = np.clip(moved_mj, *SINCE_AN_END_MJ) / SINCE_AN_END_MJ[1]
        return sigmoid((EDGES[:, None] * store - end_mj) / (scale * np.sqrt(share)), np)

    above = (1 - below(centre[:, None]) * below(low, low)) * (1 - below(store - room, room))
    return (1 - LOST_TRACK) * np.diff(1 - above, axis=1, prepend=0.0, append=1.0) + LOST_TRACK / len(LEVELS)


def sigmoid(log_odds: Any, xp: ModuleType) -> Any:
    """Return the chance with these log odds. It cannot overflow."""
    return (1 + xp.tanh(log_odds / 2)) / 2
