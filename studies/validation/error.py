"""The ledger's error, on cars from before 2026. Their power hardly varies, so all that seems to is error."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import ersight
from ersight.data.race import POSITION, Race
from ersight.data.sectors import SECTORS
from ersight.measures.energy import ENERGY_BASELINE_LAPS
from ersight.measures.ledger.settings import ERROR
from studies.accounts import account_for
from studies.simulator import FIRST_LAP, LONG_LAPS, by_line
from studies.validation.real import OLD_CAR, OLD_RULES, THINNED

HOLE_SECONDS, HOLE_EVERY_SECONDS = 7.0, 71.0


def deviations(race: Race, *, hindsight: bool = True) -> pd.DataFrame:
    """Return each sector's net, and how far that is `off` the car's median there."""
    account = account_for(race, None if race.event.is_of_rules_year else OLD_CAR, hindsight=hindsight)
    view, ledger = account.view, account.ledger
    table = pd.DataFrame({name: view.rows[name] for name in ("driver_number", "lap", "sector")})
    table = table.assign(net=ledger.drawn_mj[:, -1], in_wake=ledger.in_wake_mj, unseen=ledger.unseen)
    table["net"] = table["net"].where(view.usable)
    return table.assign(
        off=table["net"] - table.groupby(["driver_number", "sector"])["net"].transform("median")
    )


def error_row(race: Race) -> dict[str, float]:
    """Return the terms of one race's error, and what spoiling its samples adds."""
    samples, full = race.car_data, deviations(race)
    thin, holed, unplaced = (
        deviations(replace(race, car_data=spoilt))
        for spoilt in (
            samples.iloc[::THINNED],
            samples[samples["SessionTime"] % HOLE_EVERY_SECONDS > HOLE_SECONDS],
            samples.assign(**dict.fromkeys(POSITION, np.nan)),
        )
    )
    known, lines = full.dropna(subset="off"), by_line(full, full["off"])
    per_wake, clear = np.polyfit(known["in_wake"] ** 2, known["off"] ** 2, 1)
    by_lap = lines.groupby(lines.index % SECTORS)
    beyond = lines - by_lap.transform(
        lambda laps: laps.rolling(ENERGY_BASELINE_LAPS, 1, center=True).median()
    )
    neighbours = (beyond.shift(SECTORS) + beyond.shift(-SECTORS)) / 2
    pairs = pd.DataFrame({"own": np.ravel(beyond), "near": np.ravel(neighbours)}).dropna()
    near = pairs["near"].clip(-ERROR.most_repeated_mj, ERROR.most_repeated_mj)
    added = {
        name: max(one["off"].var() - full["off"].var(), 0.0)
        for name, one in {"thin": thin, "holed": holed}.items()
    }
    return {
        "Clear air, MJ": np.sqrt(clear),
        "For each MJ in a wake": np.sqrt(max(per_wake, 0.0)),
        "At 1 Hz, MJ": np.sqrt(added["thin"]),
        "All in holes, MJ": np.sqrt(added["holed"] / holed["unseen"][holed["off"].notna()].mean()),
        "Without positions, MJ": (unplaced["net"] - full["net"]).std() or np.nan,
        "Repeats": np.polyfit(near, pairs["own"], 1)[0],
        "Summed": _summed(deviations(race, hindsight=False)),
        "Summed, with hindsight": _summed(full),
    }


def _summed(table: pd.DataFrame) -> float:
    """Return the spread of the errors' sum over some laps, over what independent errors would give."""
    off, sectors = table["off"].where(table["lap"] >= FIRST_LAP), SECTORS * LONG_LAPS
    means = by_line(table, off).rolling(sectors, round(0.85 * sectors)).mean()
    return float(np.sqrt(sectors) * pd.Series(np.ravel(means)).std() / off.std())


def errors(folder: Path) -> pd.DataFrame:
    """Return a row for each race, and their mean."""
    table = pd.DataFrame({name: error_row(ersight.read_race(folder / name)) for name in OLD_RULES}).T
    table.loc["**Mean**"] = table.mean()
    return table.map("{:.2f}".format).replace("nan", "").rename_axis("Race").reset_index()
