"""What a fit of the battery model says about teams, in an analyst's units. All of it is derived."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.arrays import Array, column, columns_of
from ersight.data.sectors import SECTORS
from ersight.measures.conditions import TYPICAL_SCALE
from ersight.model.factors.base import Prepared
from ersight.model.flows import USUAL_STEP_SD_MJ
from ersight.model.hmm import Model
from ersight.model.levels import PLAN_COLUMNS
from ersight.model.priors import Axes, Params
from ersight.model.states import DERATE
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
FIGHT_SECONDS = 0.5
"""The gap at which attacking and defending are reported."""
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
        columns |= {f"{name}_at_end": columns[name] for name in PLAN_COLUMNS}
        for close, gap in enumerate(("gap_at_start", "gap_behind"), start=1):
            columns[gap] = np.where(situation == close, 0.0, np.inf)
        scales = (
            column(columns, name, TYPICAL_SCALE[name]).mean() for name in ("deployed_scale", "dt_scale")
        )
        return cls(model, model.store.prepare(columns), *scales)

    @property
    def axes(self) -> dict[str, Axes]:
        """Return the named dimensions of each finding."""
        return {name: {"team": self.model.spec.teams or (EVERYONE,)} for name in BY_TEAM} | {WORTH: {}}

    def __call__(self, params: Params, mode_move: Array) -> dict[str, Array]:
        """Return the findings at some parameters or draws of them, with their mixture of moves."""
        store, regression, flows = self.model.store, self.model.regression, self.flows
        assert store is not None
        assert regression is not None
        params = {name: np.asarray(values) for name, values in params.items()}

        def by_lap(values: Array) -> Array:
            """Return `[..., rows]` as `[..., team, situation]`."""
            return values.reshape(*values.shape[:-1], -1, len(SITUATIONS), SECTORS).mean(axis=-1)

        def effect(name: str, *labels: str) -> Array:
            axes = zip(self.model.priors[name].axes.values(), labels, strict=False)
            return params[name][..., *(list(axis).index(label) for axis, label in axes)]

        # The long-run share of each mode `[..., team, situation, mode]`, in a car that is near its plan.
        plan = store.plan_mj(params, flows, np)
        near = np.exp(-(((flows["charge"] - plan[..., None, :]) / AROUND_PLAN_MJ) ** 2) / 2) + 1e-12
        odds = np.einsum(
            "...gr,...gmr->...mr", near / near.sum(axis=-2, keepdims=True), store.mode_odds(params, flows, np)
        )
        moves = mode_move[..., None, :, :, :] * np.moveaxis(by_lap(odds), -3, -1)[..., None, :]
        shares = np.linalg.matrix_power(moves / moves.sum(axis=-1, keepdims=True), _SETTLING_SECTORS)[
            ..., 0, :
        ]

        by_mode = regression.switches(params, slice(None))[0][..., regression.columns.index("deployed_mj"), :]
        clear, *close = np.einsum("...tsm,...m->s...t", shares, by_mode)
        attacking, defending = (
            (spent - clear + effect("context_slope", "deployed_mj", car)[..., None] * np.exp(-FIGHT_SECONDS))
            * self.deployed_scale
            for spent, car in zip(close, ("car ahead", "car behind"), strict=True)
        )
        by_punch = effect("given_slope", "dt_sector on punch_kw") * effect(
            "given_slope", "punch_kw on deployed_mj"
        )
        kept = 1 / (1 + (USUAL_STEP_SD_MJ * by_lap(store.pull(params, flows, np))[..., 0]) ** 2)
        return {
            "planned_charge_mj": by_lap(plan)[..., 0],
            "return_share": 1 - kept**SECTORS,
            "attack_mj": attacking,
            "defend_mj": defending,
            "empty_share": shares[..., DERATE].mean(axis=-1),
            WORTH: -(effect("given_slope", "dt_sector on deployed_mj") + by_punch)
            * self.dt_scale
            / self.deployed_scale,
        }


def by_team(summary: pd.DataFrame, finding: str) -> pd.DataFrame:
    """Return a finding's rows of a summary, indexed by team, but for those that are still the prior."""
    rows = summary[summary.index.str.startswith(f"{finding}[") & (summary["rests_on"] == "data")]
    return rows.set_axis(rows.index.str.slice(len(finding) + 1, -1))


def tells_teams_apart(rows: pd.DataFrame) -> bool:
    """Return whether any two teams' intervals of a finding do not overlap."""
    return "low" in rows and bool(rows["low"].max() > rows["high"].min())
