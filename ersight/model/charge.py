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
from ersight.data.sectors import NEUTRALISED, SECTORS
from ersight.data.teams import team_key
from ersight.model.factors.base import Prepared
from ersight.model.priors import Normal, Params, Prior
from ersight.model.transitions import SITUATIONS, situation_of
from ersight.physics.constants import Physics

LEVELS = np.linspace(0.0, 1.0, 11)
"""As shares of the store: 0.4 MJ apart. A finer grid is no more accurate on known batteries, and slower."""
EDGES = (LEVELS[1:] + LEVELS[:-1]) / 2
"""A level stands for the charges nearest to it."""
CHARGE_OBSERVABLE = "starved_at_mj"
"""The one observable whose density depends on the charge."""
UNKNOWN_NEED_MJ = 1.0
"""What a sector is taken to draw before any car has been traced through it."""
SURE_DERATE, SURPRISE_DERATE = 14.0, 0.03
"""What multiplies the odds of a derate in a store that cannot give what the sector usually draws, and in a
full one. That is never 0, since a driver may spend all that is in hand."""
SHORT_MJ, SHORT_WIDTH_MJ = 0.25, 0.25
"""The odds are halfway up when the store is short by the first, and rise over about the second."""
TRAITS = ("plan", "steering", "spending", "attacking", "defending", "emptying")
"""In which a team may differ: the log odds of its plan, the logarithm of its pull, its log odds of high
at all times, and further when it attacks and when it defends, and its log odds of a derate."""

PLAN_COLUMNS = ("plan_low_mj", "plan_high_mj")
PLAN_AT_END_BACK = SECTORS - 1
"""A sector ends at the line where the one this many before it began. So that row has the plan for its end."""

# No real race shows its batteries, so a fit could not learn these. They were set on known batteries.
TAILS = 3
"""Of every Student weight here. An odd number makes its power a whole one, which is quick."""
CALM_SPREAD_MJ, LEAST_RESTLESSNESS = 0.3, 0.5
"""A car's restlessness is the spread of its nets over the first, which is that of a real car."""
USUAL_STEP_SD_MJ, UNPLANNED_STEP_SD_MJ = 0.35, 2.0
"""The scale of a calm car's move about its usual one, and of any move before the car has a usual lap."""
STEP_POWER, PULL_POWER = 1.5, -3.5
"""The first scale, and the pull of the plan, go with restlessness to these powers."""
USUAL_LEDGER_SD_MJ, READING_SD_MJ = 0.4, 0.48
"""A sector whose `net_sd_mj` is the first is read with the second, since its error repeats from lap to lap.
That variance goes with `net_sd_mj`."""
BLIND_SD_MJ = {"unseen": 0.7, "no_road": 0.22}
"""Added for a sector that lies wholly in holes, and for one without positions."""
CORRECTION_SHARE = 0.5
"""Of what the ledger did to keep its own charge within the store. The model has its own ends, so it takes
this share back out of the net."""
UNDER_EMPTY_MJ, OVER_FULL_MJ, END_WIDTH_MJ = 0.45, 0.25, 0.05
"""How far a sector may end outside the range that its own swing leaves it, and how sharp those limits are."""
FILL, FILLING_SD_MJ = 0.45, 0.5
"""The share of the room in the store that a sector behind a safety car fills, and the scale of its error."""
LOST_TRACK = 1e-4
"""The least of each weight, so that evidence can bring the belief back if the ledger is simply wrong."""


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
        store, (low, high) = store_mj(columns), plan_room_mj(columns, "_at_end")
        team = np.array([team_key(name) for name in columns.get("team", [""] * len(store))], dtype=object)
        charge = LEVELS[:, None] * store
        short_mj = column(columns, "need_mj", UNKNOWN_NEED_MJ) - charge
        return {
            "charge": charge,
            "team": 1.0 * (np.array([team_key(name) for name in self.teams], dtype=object)[:, None] == team),
            "situation": 1.0 * (np.arange(len(SITUATIONS))[:, None] == situation_of(columns)),
            "derate_odds": SURE_DERATE * sigmoid((short_mj - SHORT_MJ) / SHORT_WIDTH_MJ, np)
            + SURPRISE_DERATE,
            "plan_low": low,
            "plan_high": high,
            "steadiness": np.where(_filling(columns), 0.0, _restlessness(columns) ** PULL_POWER),
            "by_flows": _by_flows(columns),
        }

    def moves(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """Return `[from, to, rows]`: the chances of the charge at each row's end, given that at its start."""
        weights = data["by_flows"] * self.by_plan(params, data, xp)
        return weights / weights.sum(axis=1, keepdims=True)

    def by_plan(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """Return the weight `[to, rows]` of ending at each charge. Only this returns a car to its plan."""
        return student_weight(self.pull(params, data, xp) * (data["charge"] - self.plan_mj(params, data, xp)))

    def pull(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """Return one over the scale, in MJ, on which a car's plan weighs on its charge in each row."""
        return params["pull"][..., None] * xp.exp(self._shifts(params, data)["steering"]) * data["steadiness"]

    def plan_mj(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """Return the charge that a car plans to end each row with."""
        share = sigmoid(params["plan"][..., None] + self._shifts(params, data)["plan"], xp)
        return data["plan_low"] + share * (data["plan_high"] - data["plan_low"])

    def mode_odds(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """Return `[charge, mode, rows]`: what the team and the charge multiply each mode's odds by."""
        shift, (_, attacking, defending) = self._shifts(params, data), data["situation"]
        eager = xp.exp(shift["spending"] + attacking * shift["attacking"] + defending * shift["defending"])
        derates = xp.exp(shift["emptying"])[..., None, :] * data["derate_odds"]
        even = xp.ones_like(derates)
        return xp.stack([even * eager[..., None, :], even, even, derates], axis=-2)

    def mode_moves(self, params: Params, data: Prepared, usual: Any, xp: ModuleType) -> Any:
        """Return `[charge, from, to, rows]`: the mode's `usual [from, to, rows]` moves, given the charge."""
        weights = usual * self.mode_odds(params, data, xp)[:, None]
        return weights / weights.sum(axis=2, keepdims=True)

    def _shifts(self, params: Params, data: Prepared) -> dict[str, Any]:
        if not self.teams:
            return dict.fromkeys(TRAITS, 0 * data["steadiness"])
        # What all teams share belongs to the common parameters.
        apart = params["team_shift"] - params["team_shift"].mean(axis=-1, keepdims=True)
        by_row = (params["team_spread"][..., None] * apart) @ data["team"]
        return {trait: by_row[..., place, :] for place, trait in enumerate(TRAITS)}


def store_mj(columns: Columns) -> Array:
    """Return the size of the store in each row."""
    return column(columns, "store_mj", Physics.store_mj)


def plan_room_mj(columns: Columns, suffix: str = "") -> tuple[Array, Array]:
    """Return the least and the most charge that a plan can have: any, before there is a usual lap."""
    low, high = (f"{name}{suffix}" for name in PLAN_COLUMNS)
    return column(columns, low, 0.0), np.fmin(column(columns, high), store_mj(columns))


def _by_flows(columns: Columns) -> Array:
    """Return the weight `[from, to, rows]` of each move: by the car's usual, the ledger and the ends."""
    store, filling = store_mj(columns), _filling(columns)
    start, end = LEVELS[:, None, None] * store, LEVELS[:, None] * store
    weights = _near_usual(columns, start, end) + LOST_TRACK

    net = column(columns, "net_mj") - column(columns, "spilt_mj", 0.0)
    net -= CORRECTION_SHARE * column(columns, "corrected_mj", 0.0)
    variance = READING_SD_MJ**2 * column(columns, "net_sd_mj", USUAL_LEDGER_SD_MJ) / USUAL_LEDGER_SD_MJ
    variance += sum(sd**2 * column(columns, share, 0.0) for share, sd in BLIND_SD_MJ.items())
    variance = np.maximum(variance, (store * EDGES[0] / 2) ** 2)
    read = np.exp(-((start - end - net) ** 2) / variance / 2) + LOST_TRACK
    over_empty = end - column(columns, "end_low_mj", 0.0) + UNDER_EMPTY_MJ
    under_full = first_known(column(columns, "end_high_mj"), store) - end + OVER_FULL_MJ
    read *= sigmoid(over_empty / END_WIDTH_MJ, np) * sigmoid(under_full / END_WIDTH_MJ, np) + LOST_TRACK
    return weights * np.where(present(net) & ~filling, read, 1.0)


def _near_usual(columns: Columns, start_mj: Array, end_mj: Array) -> Array:
    """Return the weight of a move before the ledger is read. A car's usual one leads from plan to plan."""
    planned = present(column(columns, PLAN_COLUMNS[0]) + column(columns, f"{PLAN_COLUMNS[0]}_at_end"))
    usual = np.mean(plan_room_mj(columns, "_at_end"), axis=0) - np.mean(plan_room_mj(columns), axis=0)
    filling = _filling(columns)
    step = np.where(filling, FILL * (store_mj(columns) - start_mj), planned * usual)
    usual_sd = USUAL_STEP_SD_MJ * _restlessness(columns) ** STEP_POWER
    scale = np.select([filling, planned], [FILLING_SD_MJ, usual_sd], UNPLANNED_STEP_SD_MJ)
    return student_weight((end_mj - start_mj - step) / scale)


def _restlessness(columns: Columns) -> Array:
    """Return how far the car's nets have lain from its usual, where 1 is as calm as a real car."""
    return np.maximum(column(columns, "net_spread_mj", CALM_SPREAD_MJ) / CALM_SPREAD_MJ, LEAST_RESTLESSNESS)


def _filling(columns: Columns) -> Array:
    return np.asarray(columns.get("status", "") == NEUTRALISED)


def student_weight(surprise: Any) -> Any:
    """Return Student's density as a share of its peak. Its tails let clear flows overrule what is usual."""
    return (1 + surprise**2 / TAILS) ** -((TAILS + 1) // 2)


def sigmoid(log_odds: Any, xp: ModuleType) -> Any:
    """Return the chance with these log odds. It cannot overflow."""
    return (1 + xp.tanh(log_odds / 2)) / 2
