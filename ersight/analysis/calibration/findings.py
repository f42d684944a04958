"""What a fit of the battery model says about teams, in an analyst's units. All of it is derived."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.arrays import Array, column, columns_of
from ersight.data.sectors import SECTORS
from ersight.model.factors.base import Prepared
from ersight.model.factors.terms import USUAL_UNIT
from ersight.model.hmm import Model
from ersight.model.priors import Axes, Params
from ersight.model.states import DERATE, HARVEST, HIGH
from ersight.model.transitions import SITUATIONS

BY_TEAM = {
    "planned_charge_mj": "Planned charge at a sector line, MJ",
    "return_share": "Share of a surplus over the plan that is spent within a lap",
    "attack_mj": "Spent while attacking, beyond clear air, MJ a sector",
    "defend_mj": "Spent while defending, beyond clear air, MJ a sector",
    "empty_share": "Share of sectors in which the store runs empty",
}
WORTH = "seconds_per_mj"
EVERYONE = "all teams"
AROUND_PLAN_MJ = 0.5
"""About how far a car's charge strays from its plan."""
_SETTLING_SECTORS = 64
_LEDGER = ("need_mj", "plan_low_mj", "plan_high_mj", "store_mj")


@dataclass(frozen=True, eq=False)
class Findings:
    """Turns parameters into findings, for the usual lap of some races."""

    model: Model
    flows: Prepared
    """The store's view of one row for each team, situation and sector."""
    deployed_scale: float
    dt_scale: float

    @classmethod
    def of(cls, model: Model, tables: Sequence[pd.DataFrame]) -> "Findings | None":
        """Return None for a model without a battery."""
        if model.store is None:
            return None
        rows = pd.concat(tables).reindex(columns=["sector", *_LEDGER, "deployed_scale", "dt_scale"])
        lap = rows.groupby("sector").median().reindex(range(1, SECTORS + 1))
        teams = np.array(model.store.teams or [EVERYONE], dtype=object)
        team, situation, sector = np.indices((len(teams), len(SITUATIONS), SECTORS)).reshape(3, -1)
        columns = columns_of(lap.iloc[sector]) | {"team": teams[team]}
        for close, gap in enumerate(("gap_at_start", "gap_behind"), start=1):
            columns[gap] = np.where(situation == close, 0.0, np.inf)
        scales = (column(columns, name, USUAL_UNIT[name]).mean() for name in ("deployed_scale", "dt_scale"))
        return cls(model, model.store.prepare(columns), *scales)

    @property
    def axes(self) -> dict[str, Axes]:
        """Return the named dimensions of each finding."""
        return {name: {"team": self.model.spec.teams or (EVERYONE,)} for name in BY_TEAM} | {WORTH: {}}

    def __call__(self, params: Params) -> dict[str, Array]:
        """Return the findings at some parameters, or at draws of them."""
        lead = np.shape(params["plan"])
        found = [self._at({name: params[name][at] for name in self.model.priors}) for at in np.ndindex(lead)]
        return {
            name: np.reshape([one[name] for one in found], (*lead, *np.shape(found[0][name])))
            for name in self.axes
        }

    def _at(self, params: Params) -> dict[str, Array]:
        store, flows = self.model.store, self.flows
        assert store is not None
        usual = self.model.transitions.mode.matrices(params, np)[flows["situation"].argmax(axis=0)]
        moves = store.mode_moves(params, flows, np.moveaxis(usual, 0, -1), np)
        plan = store.plan_mj(params, flows, np)

        # The long-run share of each mode `[charge, team, situation, mode]`: on the plan, below it and above.
        centres = plan + AROUND_PLAN_MJ * np.array([0, -1, 1])[:, None, None]
        near = np.exp(-(((flows["charge"] - centres) / AROUND_PLAN_MJ) ** 2) / 2) + 1e-12
        mixed = np.einsum("cgr,gijr->crij", near / near.sum(axis=1, keepdims=True), moves)
        by_lap = mixed.reshape(len(centres), -1, len(SITUATIONS), SECTORS, *mixed.shape[-2:]).mean(axis=3)
        shares = np.linalg.matrix_power(by_lap, _SETTLING_SECTORS)[..., 0, :]

        more, less, _ = params["deployed_gap"] * self.deployed_scale
        on_plan, below, above = shares[..., HIGH] * more - shares[..., HARVEST] * less
        steered = (above - below)[:, 0] / (2 * AROUND_PLAN_MJ)
        clear, attacking, defending = on_plan.T
        return {
            "planned_charge_mj": plan.reshape(len(on_plan), -1).mean(axis=1),
            "return_share": 1 - (1 - steered) ** SECTORS,
            "attack_mj": attacking - clear,
            "defend_mj": defending - clear,
            "empty_share": shares[0, ..., DERATE].mean(axis=1),
            WORTH: -params["time_slope"][0] * self.dt_scale / self.deployed_scale,
        }


def by_team(summary: pd.DataFrame, finding: str) -> pd.DataFrame:
    """Return a finding's rows of a summary that is indexed by parameter, indexed by team instead."""
    rows = summary[summary.index.str.startswith(f"{finding}[")]
    return rows.set_axis(rows.index.str.slice(len(finding) + 1, -1))


def tells_teams_apart(rows: pd.DataFrame) -> bool:
    """Return whether any two teams' intervals of a finding do not overlap."""
    return "low" in rows and bool(rows["low"].max() > rows["high"].min())
