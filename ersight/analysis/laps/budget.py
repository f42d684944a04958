"""Each lap's budget: what left the store, what went in, and how long the motor held back."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ersight.analysis.laps.trace import DEPLOYING_KW, check_samples, super_clipping
from ersight.analysis.session.account import Account, once
from ersight.analysis.session.loaded import cautions
from ersight.arrays import Array, first_known, median, only_if, present, rounded
from ersight.data.files.tables import complete
from ersight.data.race import LAP_DETAILS, LAPS, RULES_YEAR
from ersight.data.rules import physics_for, rules_for
from ersight.data.sectors import CLEAN, INVALID, SECTORS, WET
from ersight.data.sessions import QUALIFYING, RACE, session_kind
from ersight.measures.ledger.window import swing_mj
from ersight.measures.lone import regular_laps
from ersight.physics.constants import TRACTION_KMH, across_posterior
from ersight.physics.fitted import held_out_error_mj
from ersight.physics.units import KMH

NO_ROAD_SD_MJ = {True: 0.3, False: 1.2}
"""The further error of a lap without positions, by whether a race calibrated it. It was measured by removing
real positions."""
DELETED = "deleted"
MOST_UNSEEN = 0.5
"""A lap with more of its length in holes has no budget. It would be the other laps' and not its own."""


@once
def budgets_of(account: Account) -> pd.DataFrame:
    """Return a row for each lap. `energy` says what the columns hold."""
    check_samples(account)
    rows, ledger, laps, physics = account.view.rows, account.ledger, account.laps, account.physics
    driving = ledger.driving

    def per_lap(values: Array) -> Array:
        return values.reshape(len(laps.samples), -1)

    unseen = per_lap(ledger.unseen).mean(axis=1)
    timed = present(rows["start"] + ledger.spent_mj.sum(axis=1))
    seen = (unseen <= MOST_UNSEEN) & per_lap(timed).all(axis=1) & ~laps.broken

    def total(cells: Array, decimals: int) -> Array:
        return only_if(seen, rounded(per_lap(cells).sum(axis=1), decimals))

    flat_out = np.where(driving.speed_ms * KMH > TRACTION_KMH, driving.open_seconds, 0.0)
    charging = super_clipping(account, np.arange(len(flat_out)))
    spent, recovered = total(ledger.spent_mj, 3), total(ledger.recovered_mj, 3)
    sd = np.hypot(_sound_sd_mj(account), unseen * physics.store_mj)
    # In tenths of the lap, since even sound positions miss a cell at its ends.
    no_road = per_lap(ledger.books.no_road).mean(axis=1).round(1)
    sd = np.hypot(sd, np.sqrt(no_road) * NO_ROAD_SD_MJ[account.view.in_race])
    table = pd.DataFrame(
        {
            "driver": rows["driver"][::SECTORS],
            "lap": rows["lap"][::SECTORS].astype(int),
            "spent_mj": spent,
            "recovered_mj": recovered,
            "net_mj": rounded(spent - recovered, 3),
            "clip_seconds": total(flat_out * (~charging & (ledger.motor.open_kw <= DEPLOYING_KW)), 2),
            "super_clip_seconds": total(flat_out * charging, 2),
            "net_sd_mj": only_if(seen, rounded(sd, 2)),
            "driver_number": rows["driver_number"][::SECTORS].astype(int),
            "team": rows["team"][::SECTORS],
            "lap_seconds": rounded(per_lap(rows["time"])[:, -1] - per_lap(rows["start"])[:, 0], 3),
            "status": lap_status(account),
            "unseen": rounded(unseen, 3),
            "swing_mj": only_if(seen, rounded(swing_mj(per_lap(ledger.net_mj)), 3)),
            "spilt_mj": total(ledger.spilt_mj, 3),
            "corrected_mj": total(ledger.corrected_mj, 3),
        }
    )
    if any(laps.files):
        table["file"] = list(laps.files)
    event = account.event
    title = (
        event
        if event.event
        else replace(event, event=event.circuit, year=(event.circuit and event.year) or None)
    ).title
    details = (
        complete(laps.details, LAPS)[list(LAP_DETAILS)]
        .rename(columns=LAP_DETAILS)
        .fillna({"compound": "", "part": ""})
    )
    table = table.assign(event=title, session=event.session).join(details)
    table["stint"] = table["stint"].astype(float).round().astype("Int64")
    table.attrs.update(
        account.basis,
        title=title,
        session=event.session,
        notes=[str(note) for note in (*account.given.notes, *laps.notes)],
        cautions=cautions(event),
        uncertainty=uncertainty(account),
        limits_mj=_limits_mj(account),
    )
    return table


def across_sessions(accounts: Sequence[Account]) -> pd.DataFrame:
    """Return several sessions' budgets in one table."""
    parts = [budgets_of(account) for account in accounts]
    table = pd.concat(parts, ignore_index=True).fillna({"file": ""})
    sessions: list[dict[Any, Any]] = [deepcopy(part.attrs) | {"laps": len(part)} for part in parts]
    notes = [f"{own['title'] or 'A session'}: {note}" for own in sessions for note in own["notes"]]
    table.attrs = {"sessions": sessions, "notes": notes}
    return table


@once
def _sound_sd_mj(account: Account) -> Array:
    """Return the error of each lap's net if its feed was whole: at new circuits, and of the fitted constants.

    A race's own laps take out the second.
    """
    books, car, laps = account.ledger.books, account.ledger.car, len(account.laps.samples)
    variance = np.full(laps, held_out_error_mj(in_race=account.view.in_race) ** 2)
    if not account.view.in_race:
        net_mj = books.entries(car).net_mj
        for physics in across_posterior(books.physics):
            more_mj = books._replace(physics=physics).entries(car).net_mj - net_mj
            variance += first_known(more_mj.reshape(laps, -1).sum(axis=1), 0.0) ** 2
    return np.sqrt(variance)


def lap_status(account: Account) -> Array:
    """Return "clean" for each lap at racing speed, or else why not. Outside a race only its pace can say."""
    view, laps = account.view, account.laps
    by_sector = view.rows_with_wet["status"].reshape(-1, SECTORS)
    if view.timed and not view.in_race:
        wet = np.reshape(view.baseline.wet, by_sector.shape).any(axis=1)
        status = np.select([wet, regular_laps(view.driving)[1]], [WET, CLEAN], INVALID)
    else:
        status = by_sector[np.arange(len(by_sector)), (by_sector != CLEAN).argmax(axis=1)]
    return np.select([laps.broken, laps.deleted & (status == CLEAN)], [INVALID, DELETED], status)


def typical(budgets: pd.DataFrame) -> pd.DataFrame:
    """Return each driver's median lap at racing speed, or of any kind for a driver who has none."""
    known = budgets.dropna(subset="net_mj")
    clean = known["status"] == CLEAN
    chosen = known[clean | ~clean.groupby(known["driver_number"]).transform("any")]
    drivers = chosen.groupby(["driver_number", "driver"], sort=False)
    medians = drivers.median(numeric_only=True).assign(team=drivers["team"].max()).reset_index()
    # Three medians would not add up.
    return (
        medians.assign(net_mj=medians["spent_mj"] - medians["recovered_mj"])
        if "spent_mj" in medians
        else medians
    )


def uncertainty(account: Account) -> str:
    """Return a sentence on how far a budget can be trusted, with a race to calibrate on or without."""
    in_race, ledger, sd_mj = account.view.in_race, account.ledger, median(_sound_sd_mj(account))
    if median(only_if(ledger.unseen < 1, ledger.books.no_road)) > 0.5:
        wider_mj = np.hypot(sd_mj, NO_ROAD_SD_MJ[in_race])
        lean = "" if in_race else ", and is likelier too low than too high"
        return f"Without positions, a lap's net is good only to about ±{wider_mj:.1f} MJ{lean}."
    if in_race:
        return f"The race itself calibrates the estimate, so a lap's net is good to about ±{sd_mj:.1f} MJ."
    return (
        f"With no race to calibrate on, a lap's net is good to about ±{sd_mj:.1f} MJ, which is "
        f"{sd_mj / held_out_error_mj(in_race=True):.1f} times as wide as in a race."
    )


def _limits_mj(account: Account) -> dict[str, float]:
    """Return the limit on a lap's recovery in each session that the laps may be from."""
    event, rules = account.event, rules_for(account.event)
    if (event.year or RULES_YEAR) != RULES_YEAR:
        return {}
    if rules.harvest_mj_per_lap is None:
        return {}
    kind = session_kind(event.session) or (RACE if account.view.in_race else "")
    if kind:
        return {kind.lower(): float(account.physics.harvest_mj_per_lap)}
    return {
        name.lower(): float(physics_for(replace(event, session=name)).harvest_mj_per_lap)
        for name in (RACE, QUALIFYING)
    }
