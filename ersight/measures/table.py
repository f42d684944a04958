"""The observation table: one row for each driver and sector, and all that a model reads."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ersight.arrays import Array, only_if, rounded
from ersight.data import limits
from ersight.data.files.cells import DRIVER_NUMBER, FLAG, FRACTION, GAP, NUMBER, SCALE, SECONDS, TEXT, whole
from ersight.data.files.tables import Schema
from ersight.data.sectors import SECTORS, check_size
from ersight.errors import InputError
from ersight.measures.conditions import TYPICAL_SCALE, conditions, scales
from ersight.measures.detection import detection_gap
from ersight.measures.fixed_car import FIXED_CAR_OBSERVABLES, fixed_car_observables, fixed_car_tow
from ersight.measures.ledger.accounts import LEDGER_COLUMNS, Ledger, ledger_columns
from ersight.measures.ledger.deployment import (
    DEPLOYMENT_OBSERVABLES,
    TOW_COLUMNS,
    deployment_observables,
    tow_columns,
)
from ersight.measures.ledger.start import START_COLUMNS, start_columns
from ersight.measures.paper_six import PAPER_OBSERVABLES, paper_observables
from ersight.measures.view import View
from ersight.physics.constants import Physics

KEYS = ("driver_number", "lap", "sector")
OBSERVABLES = (*PAPER_OBSERVABLES, *FIXED_CAR_OBSERVABLES, *DEPLOYMENT_OBSERVABLES)
FROM_THE_LEDGER = {
    name: f"ledger_{name}" for name in (*FIXED_CAR_OBSERVABLES, "deployed_scale", "wake", "tow_mj")
}
"""The fixed car's columns, and those that hold the same quantities as the ledger measures them."""
DECIMALS = 6
"""Observables are rounded, so that a table gives the same beliefs after a trip through CSV."""

OBSERVATIONS = Schema(
    {
        "driver_number": DRIVER_NUMBER,
        "lap": whole(0, limits.MAX_LAP),
        "sector": whole(1, SECTORS),
        "zone": FLAG,
        **dict.fromkeys(("dv_trap", "dt_sector", "db_brake", "speed_var"), NUMBER),
        "aero": FLAG,
        "clip_fraction": FRACTION,
        **dict.fromkeys(FIXED_CAR_OBSERVABLES, NUMBER),
        "driver": TEXT,
        "time": SECONDS,
        "status": TEXT,
        "telemetry": FLAG,
        "gap_ahead": GAP,
        "car_ahead": DRIVER_NUMBER,
        "gap_behind": GAP,
        "pit_stop": FLAG,
        "tyre_age": NUMBER,
        "compound": TEXT,
        "circuit": TEXT,
        "total_laps": whole(1, limits.MAX_LAP),
        **dict.fromkeys(("wake", "tow_mj", "stint_drift"), NUMBER),
        **dict.fromkeys(("fresh_tyres", "coarse"), FLAG),
        **dict.fromkeys(TYPICAL_SCALE, SCALE),
        "wet": FLAG,
        "team": TEXT,
        "gap_detection": GAP,
        **dict.fromkeys((*DEPLOYMENT_OBSERVABLES, *TOW_COLUMNS, *LEDGER_COLUMNS, *START_COLUMNS), NUMBER),
        **dict.fromkeys(("unseen", "no_road"), FRACTION),
        **dict.fromkeys(("net_sd_mj", "net_spread_mj", "store_mj"), SCALE),
        "mode": TEXT,  # the truth, where a table knows it
    },
    required=KEYS,
    keys=KEYS,
)


def measure(view: View, ledger: Ledger, zones: Collection[int] | None, physics: Physics) -> dict[str, Array]:
    """Return the columns of the observation table for some sectors."""
    rows, traces, baseline = view.rows, view.traces, view.baseline
    found = paper_observables(rows, traces, baseline, zones)
    energies = fixed_car_observables(traces, baseline) | deployment_observables(ledger, baseline)
    found |= {name: only_if(found["telemetry"], values) for name, values in energies.items()}
    found |= fixed_car_tow(rows, traces, baseline, physics) | tow_columns(rows, ledger, baseline)
    found |= conditions(rows, traces, baseline)
    found |= scales(found, baseline)
    found |= ledger_columns(view, ledger, physics)
    found |= start_columns(view, ledger)
    found["gap_detection"] = detection_gap(view, ledger.books.lines_m, physics)
    numbers = dict(zip(found, rounded(np.array(list(found.values()), float), DECIMALS), strict=True))
    columns = {
        **rows,
        **numbers,
        "status": view.status,
        "telemetry": found["telemetry"].astype(int),
        "wet": np.asarray(baseline.wet, dtype=int),
    }
    return {name: columns[name] for name in OBSERVATIONS.kinds if name != "mode"}


def complete_table(table: pd.DataFrame, origin: str) -> pd.DataFrame:
    """Return a parsed observation table sorted, with blank rows for the sectors that a car skips."""
    table = table.astype(dict.fromkeys(KEYS, int)).drop_duplicates()
    if (again := table.duplicated(list(KEYS))).any():
        car, lap, sector = table.loc[again, list(KEYS)].iloc[0]
        raise InputError(
            f"{origin} has two different rows for car {car}, lap {lap}, sector {sector}. "
            "Keep one, and give each race a table of its own."
        )
    step = table["lap"] * SECTORS + table["sector"] - 1
    spans = step.groupby(table["driver_number"].to_numpy()).agg(["min", "max"])
    check_size(spans, 1)
    steps = np.concatenate([np.arange(first, last + 1) for _, first, last in spans.itertuples()])
    cars = np.repeat(spans.index, spans["max"] - spans["min"] + 1)
    every = pd.DataFrame(dict(zip(KEYS, (cars, steps // SECTORS, steps % SECTORS + 1), strict=True)))
    full = every.merge(table, on=list(KEYS), how="left")
    names = full.get("driver", pd.Series("", index=full.index))
    names = names.where(names != "").groupby(full["driver_number"]).transform("first")
    full["driver"] = names.where(names.notna(), full["driver_number"].astype(str))
    if "store_mj" in full:
        # A row that does not say how large the store is has the same one as its neighbours.
        full["store_mj"] = full["store_mj"].ffill().bfill()
    return full.fillna(
        {name: "" for name in ("status", "compound", "circuit", "team", "mode") if name in full}
    )
