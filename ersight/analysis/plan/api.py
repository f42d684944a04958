"""`plan` and `plan_traces`: real laps beside the quickest way to spend their energy."""

import logging
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ersight.analysis.energy.budget import budgets_of
from ersight.analysis.energy.estimate import Estimate, estimate_of
from ersight.analysis.plan.planning import Planned, Planner
from ersight.analysis.plan.what_if import UNPLANNED, WhatIf, changes_of
from ersight.arrays import Array, rounded
from ersight.data.files.output import CSV_SUFFIXES, PathLike, file_to_write, write_csv
from ersight.data.progress import Progress, quietly
from ersight.data.sources.guard import check_output
from ersight.data.sources.lone.reading import LapSource, check_lap_output, read_laps
from ersight.errors import InputError, counted
from ersight.physics.constants import Physics
from ersight.physics.units import KMH

CAUTION = "A gap to the plan holds the error of ersight's model of the car, as well as the team's."

log = logging.getLogger(__name__)


def plan(
    source: LapSource,
    *,
    event: str | None = None,
    session: str | None = None,
    physics: Physics | PathLike | None = None,
    what_if: WhatIf | None = None,
    traces: PathLike | None = None,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> pd.DataFrame:
    """Return each lap's time beside that of the quickest plan with its corner speeds and its net energy.

    Args:
        source: Any session or laps that `energy` takes. So are `event`, `session` and `physics`.
        what_if: Constants of `Physics` that change for the plan alone: a dict, a JSON file, or a `Physics`.
            The engine and the drag are learnt for each car, and move by as much as the usual ones do.
        traces: A CSV file for the table that `plan_traces` returns.
        out: A CSV file for this table.

    `seconds_per_mj` is what one more MJ in the store would buy. With `what_if`, `what_if_seconds` is how
    much slower it makes the plan. A lap without a budget has no plan. A gap to the plan holds the model's
    error as well as the team's. `attrs` has the `title`, `notes`, and in `what_if` each old and new value.
    """
    outputs = [path for path in (out, traces) if path is not None]
    for path in outputs:
        check_lap_output(source, path, *CSV_SUFFIXES)
        for constants in (physics, what_if):
            if isinstance(constants, str | os.PathLike):
                check_output(constants, path, *CSV_SUFFIXES)
    if len({file_to_write(path) for path in outputs}) < len(outputs):
        raise InputError(f"The laps and their traces cannot both be written to {out}. Give two files.")
    changes = changes_of(what_if)
    estimate = estimate_of(read_laps(source, event, session), None, physics)
    laps, plans = _planned(estimate, changes, progress)
    if what_if is not None:
        usual = _laps(laps, Planner(estimate, {}).plans(list(plans), progress))
        laps.insert(5, "what_if_seconds", (laps["planned_seconds"] - usual["planned_seconds"]).round(3))
    if traces is not None:
        write_csv(_traces(laps, plans), traces)
    if out is not None:
        write_csv(laps, out)
    return laps


def plan_traces(
    source: LapSource,
    *,
    event: str | None = None,
    session: str | None = None,
    physics: Physics | PathLike | None = None,
    what_if: WhatIf | None = None,
) -> pd.DataFrame:
    """Return the real and the planned speed and motor power at 180 places of each lap that `plan` plans.

    `seconds_per_mj` is what one more MJ at the wheels would buy at that place.
    """
    changes = changes_of(what_if)
    estimate = estimate_of(read_laps(source, event, session), None, physics)
    return _traces(*_planned(estimate, changes, quietly))


def pace(seconds: float) -> str:
    """Return a change of lap time in words."""
    return f"{abs(seconds):.2f} s {'quicker' if seconds < 0 else 'slower'}"


def _planned(
    estimate: Estimate, changes: Mapping[str, Any], progress: Progress
) -> tuple[pd.DataFrame, dict[int, Planned]]:
    budgets, planner = budgets_of(estimate), Planner(estimate, changes)
    plans = planner.plans(np.flatnonzero(budgets["net_mj"].notna()).tolist(), progress)
    laps = _laps(budgets, plans)
    notes = _notes(laps, plans, planner)
    for note in notes:
        log.warning("%s", note)
    laps.attrs = {name: budgets.attrs[name] for name in ("title", "session")}
    laps.attrs.update(
        notes=[*budgets.attrs["notes"], *notes],
        what_if={name: (getattr(estimate.physics, name), value) for name, value in changes.items()},
    )
    return laps, plans


def _laps(budgets: pd.DataFrame, plans: Mapping[int, Planned]) -> pd.DataFrame:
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


def _traces(laps: pd.DataFrame, plans: Mapping[int, Planned]) -> pd.DataFrame:
    if not plans:
        raise InputError("No lap has a plan, so there are no traces. See the notes on what was set aside.")
    names = [name for name in ("driver", "lap", "driver_number", "file") if name in laps]
    table = pd.concat({lap: pd.DataFrame(_trace(one)) for lap, one in plans.items()}).droplevel(1)
    keys = laps.loc[table.index, names]
    return pd.concat([keys[names[:2]], table, keys[names[2:]]], axis=1).reset_index(drop=True)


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
