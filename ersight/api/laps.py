"""`energy`, `lap_figures` and `power`: each lap's budget, laps side by side, and every sample."""

import logging
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ersight.analysis.laps.budget import across_sessions, budgets_of
from ersight.analysis.laps.choosing import pick
from ersight.analysis.laps.comparison import comparison_of
from ersight.analysis.laps.power import power_table
from ersight.analysis.session.account import Account
from ersight.analysis.session.loaded import Session, account_of
from ersight.api.sources import (
    CornersLike,
    LapSource,
    check_output,
    check_unused,
    session_of,
    sessions_of,
    with_corners,
)
from ersight.data.files.output import CSV_SUFFIXES, PathLike, write_csv
from ersight.errors import InputError
from ersight.model.store import DEFAULT_MODEL, ModelLike, load_model
from ersight.physics.constants import Physics

log = logging.getLogger(__name__)


def energy(
    source: LapSource,
    *,
    event: str | None = None,
    session: str | None = None,
    model: ModelLike = DEFAULT_MODEL,
    physics: Physics | PathLike | None = None,
    corners: CornersLike = None,
    hindsight: bool = True,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Return each lap's energy budget. It is NaN for a lap that is mostly without samples.

    Args:
        source: Anything that `load` takes, or what it returned, or a list of such sessions. `event`,
            `session`, `physics` and `corners` are as for `load`.
        model: What estimates the charge on the page of a timed session. No budget depends on it.
        hindsight: Calibrate on the whole session. Without it, a timed lap uses nothing after its end.
        out: A CSV file for the table, or an HTML file for the page that compares laps.

    `net_mj` is `spent_mj` less `recovered_mj`, and `net_sd_mj` is its uncertainty. `clip_seconds` is the
    time flat out on the engine alone, and `super_clip_seconds` the time flat out while charging.
    `swing_mj` is the lap's highest charge less its lowest. Recovery stops at the lap's limit, and `spilt_mj`
    is what a full store turned away. With hindsight each car's drag and engine drift so that its charge stays
    within the store, and `corrected_mj` is what that added to the net. `event`, `session`, `stint`,
    `compound` and the `part` of qualifying are as far as the source shows them. `attrs` has the event's
    `limits_mj` on recovery, its `title`, `notes`, whether it had `hindsight`, and that `basis` in words. Of
    several sessions it has all the `notes`, and each one's own `attrs` in `sessions`.
    """
    page = out is not None and check_output(source, out, *CSV_SUFFIXES, ".html") == ".html"
    check_unused(out, corners, physics)
    loaded, sessions = load_model(model), sessions_of(source, event, session)
    if page and len(sessions) > 1:
        raise InputError("The lap page shows one session. Give one, or write them all to a .csv file.")
    accounts = [_account(with_corners(one, corners), physics, hindsight=hindsight) for one in sessions]
    budgets = budgets_of(accounts[0]).copy() if len(accounts) == 1 else across_sessions(accounts)
    if out is not None and page:
        from ersight.pages.laps.page import write_lap_page

        write_lap_page(accounts[0], comparison_of(accounts[0], loaded), out)
    elif out is not None:
        write_csv(budgets, out)
    return budgets


def lap_figures(
    source: LapSource,
    laps: Sequence[str] = (),
    *,
    event: str | None = None,
    session: str | None = None,
    model: ModelLike = DEFAULT_MODEL,
    physics: Physics | PathLike | None = None,
    corners: CornersLike = None,
    hindsight: bool = True,
) -> dict[str, Any]:
    """Return the lap page's Plotly figures: "traces", "budgets", and for each lap a "plan RUS".

    With positions each lap also has a "map RUS" of the motor's work, and a "price RUS" of what energy buys.
    Each of `laps` is a driver, for their fastest lap, or a lap as the page names it, such as "RUS lap 12".
    A figure has the page's name for its lap, which holds the lap's number if the driver has several.
    By default the laps are the two fastest drivers'. The other arguments are those of `energy`.
    """
    import plotly.graph_objects as go

    from ersight.pages.laps.figures import budgets_figure, map_figure, traces_figure
    from ersight.pages.laps.plans import shown_plans

    loaded = load_model(model)
    account = _account(
        with_corners(session_of(source, event, session), corners), physics, hindsight=hindsight
    )
    comparison = comparison_of(account, loaded)
    chosen = pick(comparison.budgets, [laps] if isinstance(laps, str) else laps)
    figures = {"traces": traces_figure(comparison, chosen), "budgets": budgets_figure(comparison)}
    for lap in chosen:
        if (track := map_figure(comparison, comparison.channels["Phase"][lap])) is not None:
            figures[f"map {comparison.budgets['label'][lap]}"] = track
    for plan in shown_plans(account, comparison, chosen):
        figures[f"plan {plan.label}"] = plan.chart
        if plan.prices is not None:
            figures[f"price {plan.label}"] = plan.prices
    return {name: go.Figure(figure) for name, figure in figures.items()}


def power(
    source: LapSource,
    *,
    event: str | None = None,
    session: str | None = None,
    model: ModelLike = DEFAULT_MODEL,
    physics: Physics | PathLike | None = None,
    hindsight: bool = False,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Return a row for each sample, to join to car data on `DriverNumber` and `SessionTime` (seconds).

    `MotorKW` is the power out of the store, negative while it charges; `ChargeMJ` is the charge, which
    at a sector's end is the belief table's; and `Phase` says what the car is doing. Samples that cleaning
    set aside have no row. With `hindsight` both use the whole session, as `infer`'s beliefs then do.
    `attrs` says whether they had `hindsight`, which lone laps always have, and gives that `basis` in words.

    The source, `event` and `session` are those of `energy`. Lone laps add `Driver` and `LapNumber`. Nothing
    shows how full their store was, so each lap's swing is put in the middle of it.

    `ElectricPowerKW` is the plain energy balance over about the last second, with the same car for
    everyone. It is NaN unless the car was flat out above 150 km/h throughout. A tow, a slope, a
    corner's drag and a stronger engine all read as electric power in it, so prefer `MotorKW`.
    """
    if out is not None:
        check_output(source, out, *CSV_SUFFIXES)
    loaded = load_model(model)
    table = power_table(account_of(session_of(source, event, session), physics, hindsight=hindsight), loaded)
    if out is not None:
        write_csv(table, out)
    return table


def _account(session: Session, physics: Physics | PathLike | None, *, hindsight: bool) -> Account:
    account = account_of(session, physics, hindsight=hindsight)
    if account.hindsight and not hindsight:
        log.warning("Lone laps are always calibrated together, so hindsight cannot be left out.")
    return account
