"""The charge in the store: how it moves through a sector, and which modes it allows.

    P(charge at the end | charge at the start)  ~  `by_flows`  x  `by_plan`
    P(mode | last mode, charge at the start)    ~  the mode's usual move  x  `mode_odds`

The state holds the charge at a sector's start, on a grid. The sector's measured flows carry it to the next
start, after the sector has been scored. So a flow never predicts an observable of its own sector.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from ersight.arrays import Array, Columns, column
from ersight.data.teams import team_key
from ersight.model.factors.base import Prepared
from ersight.model.flows import Setting, by_flows
from ersight.model.laws import sigmoid, student_weight
from ersight.model.priors import Normal, Params, Prior
from ersight.model.transitions import SITUATIONS, situation_of

TRAITS = ("plan", "steering", "spending", "attacking", "defending", "emptying")
"""In which a team may differ: the log odds of its plan, the logarithm of its pull, its log odds of high
at all times, and further when it attacks and when it defends, and its log odds of a derate."""
PULL_POWER = -3.5
"""The pull of a car's plan goes with its restlessness to this power. It was set on known batteries."""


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
        setting = Setting.of(columns)
        own_team, teams = (
            np.array([team_key(name) for name in names], dtype=object)
            for names in (columns.get("team", [""] * len(setting.store_mj)), self.teams)
        )
        return {
            "charge": setting.charge_mj,
            "team": 1.0 * (teams[:, None] == own_team),
            "situation": 1.0 * (np.arange(len(SITUATIONS))[:, None] == situation_of(columns)),
            "derate_odds": _derate_odds(columns, setting.charge_mj),
            "plan_low": setting.plan_low_mj,
            "plan_high": setting.plan_high_mj,
            "steadiness": np.where(setting.filling, 0.0, setting.restlessness**PULL_POWER),
            "by_flows": by_flows(columns, setting),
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
        medium = harvest = xp.ones_like(derates)
        return xp.stack([medium * eager[..., None, :], medium, harvest, derates], axis=-2)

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


UNKNOWN_NEED_MJ = 1.0
"""What a sector is taken to draw before any car has been traced through it."""
SURE_DERATE, SURPRISE_DERATE = 14.0, 0.03
"""What multiplies the odds of a derate in a store that cannot give what the sector usually draws, and in a
full one. That is never 0, since a driver may spend all that is in hand."""
SHORT_MJ, SHORT_WIDTH_MJ = 0.25, 0.25
"""The odds are halfway up when the store is short by the first, and rise over about the second."""


def _derate_odds(columns: Columns, charge_mj: Array) -> Array:
    """Return what each charge `[levels, rows]` multiplies the odds of a derate by."""
    short_mj = column(columns, "need_mj", UNKNOWN_NEED_MJ) - charge_mj
    return SURE_DERATE * sigmoid((short_mj - SHORT_MJ) / SHORT_WIDTH_MJ, np) + SURPRISE_DERATE
