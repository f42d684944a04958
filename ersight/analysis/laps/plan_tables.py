"""The tables of real laps beside their plans."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ersight.analysis.laps.budget import budgets_of
from ersight.analysis.laps.planning import Planned, Planner, usual_planner
from ersight.analysis.laps.turns import Turns
from ersight.analysis.laps.what_if import UNPLANNED
from ersight.analysis.session.account import Account
from ersight.arrays import Array, rounded
from ersight.data.progress import Progress
from ersight.errors import InputError, counted
from ersight.physics.units import KMH

CAUTION = "A gap to the plan holds the error of ersight's model of the car, as well as the team's."

log = logging.getLogger(__name__)


def planned_laps(
    account: Account, changes: Mapping[str, Any], progress: Progress
) -> tuple[pd.DataFrame, dict[int, Planned]]:
    """Return the table that `plan` describes, and each plan by its lap's place."""
    budgets, planner = budgets_of(account), Planner(account, changes) if changes else usual_planner(account)
    plans = planner.plans(np.flatnonzero(budgets["net_mj"].notna()).tolist(), progress)
    laps = laps_table(budgets, plans)
    notes = _notes(laps, plans, planner)
    for note in notes:
        log.warning("%s", note)
    laps.attrs = {name: budgets.attrs[name] for name in ("title", "session")}
    laps.attrs.update(
        notes=[*budgets.attrs["notes"], *notes],
        what_if={name: (_value_used(account, name), value) for name, value in changes.items()},
    )
    return laps, plans


def _value_used(account: Account, name: str) -> Any:
    """Return a constant as the ledger had it. The weather overrules the altitude's air."""
    if name == "air_kg_m3":
        return round(float(np.median(account.ledger.books.air_kg_m3)), 3)
    return getattr(account.physics, name)


def laps_table(budgets: pd.DataFrame, plans: Mapping[int, Planned]) -> pd.DataFrame:
    """Return each lap's time beside its plan's."""

    def column(name: str) -> Array:
        return rounded(np.array([getattr(plans.get(lap), name, np.nan) for lap in budgets.index]), 3)

    kept = ("net_mj", "driver_number", "team", "status", "unseen", "file")
    return budgets[["driver", "lap", "lap_seconds"]].assign(
        planned_seconds=rounded(budgets["lap_seconds"].to_numpy() + column("gap_seconds"), 3),
        seconds_per_mj=column("seconds_per_mj"),
        planned_net_mj=column("planned_net_mj"),
        **{name: budgets[name] for name in kept if name in budgets},
    )


def _notes(laps: pd.DataFrame, plans: Mapping[int, Planned], planner: Planner) -> list[str]:
    store_mj = planner.physics.store_mj
    remarks = {
        f"the estimated net is more than the store holds, so the plan is held to {store_mj:g} MJ": [
            lap for lap, one in plans.items() if one.is_held
        ],
        "no plan can recover as much as the real lap did, so it ends with less and energy has no price": [
            lap for lap, one in plans.items() if one.ends_short
        ],
        "the solver did not settle on a plan that keeps the rules, so there is none": [
            lap for lap in laps["net_mj"].dropna().index if lap not in plans
        ],
    }
    notes = [
        f"In {counted(len(places), 'lap')} ({', '.join(laps['driver'][places].unique())}) {remark}."
        for remark, places in remarks.items()
        if places
    ]
    if idle := [name for name in UNPLANNED if name in planner.changes]:
        notes.append(f"No plan depends on {' or '.join(idle)}.")
    return notes


def traces_table(laps: pd.DataFrame, plans: Mapping[int, Planned], turns: Turns) -> pd.DataFrame:
    """Return the table that `plan_traces` describes."""
    if not plans:
        raise InputError("No lap has a plan, so there are no traces. See the notes on what was set aside.")
    names = [name for name in ("driver", "lap", "driver_number", "file") if name in laps]
    table = pd.concat({lap: pd.DataFrame(_trace(one)) for lap, one in plans.items()}).droplevel(1)
    keys = laps.loc[table.index, names]
    table = pd.concat([keys[names[:2]], table, keys[names[2:]]], axis=1).reset_index(drop=True)
    return table.assign(turn=turns.ahead_of(table["distance_m"].to_numpy()))


def _trace(one: Planned) -> dict[str, Array]:
    charge_mj = one.plan.charge_mj
    return {
        "distance_m": rounded(one.distance_m, 1),
        "flat_out": one.course.flat_out,
        "speed_kmh": rounded(KMH * one.real_ms, 1),
        "planned_kmh": rounded(KMH * one.planned_ms, 1),
        "motor_kw": rounded(one.real_kw, 1),
        "planned_kw": rounded(one.planned_kw, 1),
        "planned_charge_mj": rounded((charge_mj[1:] + charge_mj[:-1]) / 2, 3),
        "seconds_per_mj": rounded(one.wheel_s_per_mj, 3),
    }
