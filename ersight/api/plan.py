"""`plan` and `plan_traces`: real laps beside the quickest way to spend their energy."""

import os
from contextlib import ExitStack

import pandas as pd

from ersight.analysis.laps.plan_tables import laps_table, planned_laps, traces_table
from ersight.analysis.laps.planning import usual_planner
from ersight.analysis.laps.turns import turns_of
from ersight.analysis.laps.what_if import WhatIf, changes_of
from ersight.analysis.session.loaded import account_of
from ersight.api.sources import CornersLike, LapSource, check_output, session_of, with_corners
from ersight.data.files.output import CSV_SUFFIXES, PathLike, file_to_write, new_file, write_csv
from ersight.data.progress import Progress, quietly
from ersight.errors import InputError
from ersight.physics.constants import Physics


def plan(
    source: LapSource,
    *,
    event: str | None = None,
    session: str | None = None,
    physics: Physics | PathLike | None = None,
    what_if: WhatIf | None = None,
    corners: CornersLike = None,
    traces: PathLike | None = None,
    out: PathLike | None = None,
    progress: Progress = quietly,
) -> pd.DataFrame:
    """Return each lap's time beside that of the quickest plan with its corner speeds and its net energy.

    Args:
        source: Any session or laps that `energy` takes. So are `event`, `session`, `physics` and `corners`.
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
        check_output(source, path, *CSV_SUFFIXES)
        for constants in (physics, what_if, corners):
            if isinstance(constants, str | os.PathLike):
                check_output(constants, path, *CSV_SUFFIXES)
    if len({file_to_write(path) for path in outputs}) < len(outputs):
        raise InputError(f"The laps and their traces cannot both be written to {out}. Give two files.")
    changes = changes_of(what_if)
    account = account_of(with_corners(session_of(source, event, session), corners), physics, hindsight=True)
    laps, plans = planned_laps(account, changes, progress)
    if what_if is not None:
        usual = laps_table(laps, usual_planner(account).plans(list(plans), progress))
        laps.insert(5, "what_if_seconds", (laps["planned_seconds"] - usual["planned_seconds"]).round(3))
    with ExitStack() as all_or_none:
        if traces is not None:
            write_csv(
                traces_table(laps, plans, turns_of(account)), all_or_none.enter_context(new_file(traces))
            )
        if out is not None:
            write_csv(laps, all_or_none.enter_context(new_file(out)))
    return laps


def plan_traces(
    source: LapSource,
    *,
    event: str | None = None,
    session: str | None = None,
    physics: Physics | PathLike | None = None,
    what_if: WhatIf | None = None,
    corners: CornersLike = None,
) -> pd.DataFrame:
    """Return the real and the planned speed and motor power at 180 places of each lap that `plan` plans.

    `seconds_per_mj` is what one more MJ at the wheels would buy at that place, and `turn` is the next corner.
    """
    changes = changes_of(what_if)
    account = account_of(with_corners(session_of(source, event, session), corners), physics, hindsight=True)
    return traces_table(*planned_laps(account, changes, quietly), turns_of(account))
