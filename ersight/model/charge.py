"""The charge in the store: how it moves through a sector, and which modes it allows.

The state holds the charge at a sector's start, on a grid. The sector's measured flows carry it to the next
start, after the sector has been scored. So a flow never predicts an observable of its own sector.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from ersight.data.arrays import Array, Columns, column, present
from ersight.data.physics import Physics
from ersight.data.sectors import NEUTRALISED
from ersight.model.factors.base import Prepared
from ersight.model.priors import Params, Prior
from ersight.model.states import DERATE, HARVEST, HIGH, MODES

LEVELS = np.linspace(0.0, 1.0, 11)
"""As shares of the store: 0.4 MJ apart. A finer grid is no more accurate on known batteries, and slower."""
EDGES = (LEVELS[1:] + LEVELS[:-1]) / 2
"""A level stands for the charges nearest to it."""
START = np.exp(8 * LEVELS) / np.exp(8 * LEVELS).sum()
"""Cars leave the grid nearly full."""
CHARGE_OBSERVABLE = "starved_at_mj"
"""The one observable whose density depends on the charge."""
LOST_TRACK = 0.004
"""The chance in a sector that the ledger is simply wrong, so that evidence can bring the belief back."""
UNKNOWN_NEED_MJ = 1.0
"""What a sector is taken to draw before any car has been traced through it."""
SURPRISE_DERATE = 0.02
"""However much is in hand, a driver may spend it all. This share of the odds of a derate always remains."""
FILLING_VARIANCE = 0.25
"""Behind a safety car the charge is this much less unsure than in a sector that was not seen."""
MOST_STEER = 30.0
"""In log odds. It only keeps them finite for a store, or a table's plan, far beyond any car's."""
LOGISTIC_SD = np.pi / np.sqrt(3)

_IS = np.eye(len(MODES))[:, :, None]


@dataclass(frozen=True, eq=False)
class Store:
    """The charge's part of the transition model. `xp` is `numpy` or `jax.numpy`."""

    priors: Mapping[str, Prior]

    def prepare(self, columns: Columns) -> Prepared:
        """Return what a table says of each row's flows, in MJ. A table without the ledger is blind."""
        store = store_mj(columns)
        filling = np.broadcast_to(columns.get("status", "") == NEUTRALISED, store.shape)
        blind = ~present(column(columns, "net_mj")) & ~filling
        measured = ~blind & ~filling

        def flow(name: str, otherwise: Array | float) -> Array:
            values = column(columns, name)
            return np.where(measured & present(values), values, otherwise)

        return {
            "store": store,
            "filling": 1.0 * filling,
            "blind": 1.0 * blind,
            "unseen": flow("unseen", 0.0),
            "net": flow("net_mj", 0.0),
            "end_low": flow("end_low_mj", 0.0),
            "end_high": flow("end_high_mj", store),
            "need": column(columns, "need_mj", UNKNOWN_NEED_MJ),
            "plan_low": column(columns, "plan_low_mj", 0.0),
            "plan_high": np.fmin(column(columns, "plan_high_mj"), store),
        }

    def moves(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """Return `[from, to, rows]`: from the charge at each row's start to that at its end."""
        charge = LEVELS[:, None] * data["store"]
        unknown = data["unseen"] + data["blind"]
        pull = params["pull"] + unknown * (params["unseen_pull"] - params["pull"])
        steered = charge + pull * (self.plan_mj(params, data) - charge)
        raced = xp.clip(steered - data["net"], data["end_low"], data["end_high"])
        filled = charge + params["fill"] * (data["store"] - charge)
        centre = xp.where(data["filling"] > 0, filled, raced)
        sd = xp.sqrt(
            params["ledger_sd"] ** 2
            + (data["unseen"] + FILLING_VARIANCE * data["filling"]) * params["unseen_sd"] ** 2
            + data["blind"] * params["blind_sd"] ** 2
        )
        below = _sigmoid((EDGES[:, None] * data["store"] - centre[:, None]) * (LOGISTIC_SD / sd), xp)
        none = xp.zeros_like(below[:, :1])
        shares = xp.concatenate([below, none + 1], axis=1) - xp.concatenate([none, below], axis=1)
        return (1 - LOST_TRACK) * shares + LOST_TRACK / len(LEVELS)

    def mode_moves(self, params: Params, data: Prepared, usual: Any, xp: ModuleType) -> Any:
        """Return `[charge, from, to, rows]`: the mode's `usual [from, to, rows]` moves, given the charge.

        A derate needs a charge that the sector may use up. A car above its plan spends, and one below saves.
        """
        charge = LEVELS[:, None, None] * data["store"]
        short = _sigmoid((data["need"] + params["derate_margin"] - charge) / params["derate_width"], xp)
        steer = xp.clip(params["steering"] * (charge - self.plan_mj(params, data)), -MOST_STEER, MOST_STEER)
        odds = xp.exp((_IS[HIGH] - _IS[HARVEST]) * steer)
        odds = odds * (1 + _IS[DERATE] * (2 * short + SURPRISE_DERATE - 1))
        weights = usual * odds[:, None]
        return weights / weights.sum(axis=2, keepdims=True)

    def plan_mj(self, params: Params, data: Prepared) -> Any:
        """Return the charge that a car plans to start each row with."""
        return data["plan_low"] + params["plan"] * (data["plan_high"] - data["plan_low"])


def store_mj(columns: Columns) -> Array:
    """Return the size of the store in each row."""
    return column(columns, "store_mj", Physics.store_mj)


def _sigmoid(log_odds: Any, xp: ModuleType) -> Any:
    return (1 + xp.tanh(log_odds / 2)) / 2
