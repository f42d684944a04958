"""`plan` and `plan_traces`: real laps beside the quickest way to spend their energy."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.analysis.energy.budget import budgets_of
from ersight.analysis.energy.estimate import estimate_of
from ersight.analysis.plan.planning import Planned, Planner
from ersight.analysis.plan.what_if import UNPLANNED, WhatIf, changes_of
from ersight.arrays import Array, rounded
from ersight.data.files.output import PathLike, file_to_write, write_csv
from ersight.data.progress import Progress, quietly
from ersight.data.sources.lone.reading import LapSource, check_lap_output, read_laps
from ersight.errors import InputError, counted
from ersight.physics.constants import Physics
from ersight.physics.units import KMH

CAUTION = "A gap to the plan holds the error of ersight's model of the car, as well as the team's."
_SHORT_MJ = 0.01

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

    `seconds_per_mj` is what one more MJ in the store would buy. A lap without a budget has no plan. A gap to
    the plan holds the model's error as well as the team's. `attrs` has the `title` and `notes`.
    """
    outputs = [path for path in (out, traces) if path is not None]
    for path in outputs:
        check_lap_output(source, path, ".csv", ".csv.gz")
    if len({file_to_write(path) for path in outputs}) < len(outputs):
        raise InputError(
            f"The laps and their traces cannot both be written to {Path(outputs[0])}. Give two files."
        )
    laps, plans = _planned(source, event, session, physics, what_if, progress)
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
    return _traces(*_planned(source, event, session, physics, what_if, quietly))


def _planned(
    source: LapSource,
    event: str | None,
    session: str | None,
    physics: Physics | PathLike | None,
    what_if: WhatIf | None,
    progress: Progress,
) -> tuple[pd.DataFrame, dict[int, Planned]]:
    changes = changes_of(what_if)
    estimate = estimate_of(read_laps(source, event, session), None, physics)
    budgets, planner, plans = budgets_of(estimate), Planner(estimate, changes), {}
    wanted = np.flatnonzero(budgets["net_mj"].notna()).tolist()
    for done, lap in enumerate(wanted):
        progress("Planning laps", done, len(wanted))
        plans[lap] = planner.plan(lap)
    laps = _laps(budgets, plans)
    notes = _notes(laps, plans, planner)
    for note in notes:
        log.warning("%s", note)
    laps.attrs = {name: budgets.attrs[name] for name in ("title", "session")}
    laps.attrs.update(notes=[*budgets.attrs["notes"], *notes], what_if=changes)
    return laps, plans


def _laps(budgets: pd.DataFrame, plans: Mapping[int, Planned]) -> pd.DataFrame:
    found = pd.DataFrame(
        [(one.gap_seconds, one.seconds_per_mj, -np.diff(one.plan.charge_mj).sum()) for one in plans.values()],
        index=list(plans),
        columns=["gap_seconds", "seconds_per_mj", "planned_net_mj"],
        dtype=float,
    )
    found = found.reindex(budgets.index).round(3) + 0.0
    found.insert(0, "planned_seconds", (budgets["lap_seconds"] + found.pop("gap_seconds")).round(3))
    rest = [name for name in ("net_mj", "driver_number", "team", "status", "file") if name in budgets]
    return pd.concat([budgets[["driver", "lap", "lap_seconds"]], found, budgets[rest]], axis=1)


def _notes(laps: pd.DataFrame, plans: Mapping[int, Planned], planner: Planner) -> list[str]:
    def named(places: list[int]) -> str:
        drivers = ", ".join(laps["driver"].iloc[places].unique())
        return f"{counted(len(places), 'lap')} ({drivers})"

    notes, store_mj = [], planner.physics.store_mj
    if beyond := [lap for lap in plans if abs(laps["net_mj"].iloc[lap]) > store_mj]:
        notes.append(
            f"In {named(beyond)} the estimated net is more than the store holds, so the plan is held to "
            f"{store_mj:g} MJ."
        )
    if short := [
        lap for lap, one in plans.items() if laps["planned_net_mj"].iloc[lap] > one.net_mj + _SHORT_MJ
    ]:
        notes.append(
            f"In {named(short)} no plan can recover as much as the real lap did, so it ends with less."
        )
    if idle := [name for name in UNPLANNED if name in planner.changes]:
        notes.append(f"No plan depends on {' or '.join(idle)}.")
    return notes


def _traces(laps: pd.DataFrame, plans: Mapping[int, Planned]) -> pd.DataFrame:
    if not plans:
        raise InputError("No lap has a budget to plan with. See the notes on what was set aside.")
    names = [name for name in ("driver", "lap", "driver_number", "file") if name in laps]
    table = pd.concat({lap: pd.DataFrame(_trace(one)) for lap, one in plans.items()}).droplevel(1)
    keys = laps.loc[table.index, names]
    return pd.concat([keys[names[:2]], table, keys[names[2:]]], axis=1).reset_index(drop=True)


def _trace(one: Planned) -> dict[str, Array]:
    step_m, charge_mj = one.course.step_m, one.plan.charge_mj
    return {
        "distance_m": rounded(step_m.cumsum() - step_m / 2, 1),
        "flat_out": one.course.flat_out,
        "speed_kmh": rounded(KMH * one.real_ms, 1),
        "planned_kmh": rounded(KMH * one.planned_ms, 1),
        "motor_kw": rounded(one.real_kw, 1),
        "planned_kw": rounded(one.planned_kw, 1),
        "planned_charge_mj": rounded((charge_mj[1:] + charge_mj[:-1]) / 2, 3),
        "seconds_per_mj": rounded(one.plan.wheel_s_per_mj, 3),
    }
