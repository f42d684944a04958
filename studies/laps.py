"""Lap budgets against what is known of real laps. It writes the tables of docs/evidence/vehicle.md.

python -m studies.laps DATA
"""

import logging
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

import ersight
from ersight.analysis.laps.budget import budgets_of
from ersight.data.race import POSITION, Race
from ersight.data.rules import read_constants
from ersight.data.sources.lone.laps import LoneLaps, cut_into_laps
from ersight.data.sources.lone.reading import read_laps
from ersight.data.sources.reading import read_race
from studies.accounts import account_for
from studies.markdown import publish
from studies.validation.known import NEARLY_LOSSLESS

PAGE = "evidence/vehicle.md"
CONTROLS = ("2024-australia", "2024-britain-wet", "2025-china")
LONG_RUNS = ("2026-australia", "2026-china", "2026-china-sprint", "2026-japan", "2026-bahrain-test")
SIMULATED = ("australia", "barcelona", "belgium", "canada", "china", "hungary")
NO_POSITION = dict.fromkeys(POSITION, np.nan)
SDS_IN_90 = NormalDist().inv_cdf(0.95)


def budgets(laps: Race | LoneLaps) -> pd.DataFrame:
    """Return what `energy` does, for laps that are already read."""
    return budgets_of(account_for(laps))


def unplaced_row(laps: LoneLaps) -> dict[str, str]:
    """Return the median lap's budget with its positions and without."""
    bare = tuple(replace(lap, samples=lap.samples.assign(**NO_POSITION)) for lap in laps.laps)
    placed, unplaced = budgets(laps), budgets(replace(laps, laps=bare))
    change = unplaced["net_mj"] - placed["net_mj"]
    return {
        "Event": laps.event.circuit,
        "Change in net": f"{change.median():+.2f}",
        "Uncertainty, with": f"{placed['net_sd_mj'].median():.2f}",
        "Uncertainty, without": f"{unplaced['net_sd_mj'].median():.2f}",
        "Laps covered": f"{(change.abs() <= SDS_IN_90 * unplaced['net_sd_mj']).sum()} of {change.count()}",
    }


def super_clipping_row(name: str, table: pd.DataFrame) -> dict[str, str]:
    """Return the seconds a lap, over all laps that have a budget."""
    seconds = table["super_clip_seconds"].dropna()
    figures = {"Median": f"{seconds.median():.2f}", "Mean": f"{seconds.mean():.2f}"}
    return {"Session": name, "Laps": f"{len(seconds):,}", **figures}


def known_table(folders: list[Path]) -> pd.DataFrame:
    """Return the error of a lap's budget on a simulator whose battery is known."""
    errors: dict[str, list[Any]] = {"As a race": [], "As lone laps": []}
    keys = ["driver_number", "lap"]
    for folder in folders:
        race, rules = read_race(folder), read_constants(folder.parent / "physics.json")
        physics = ersight.Physics(**rules, drivetrain_efficiency=NEARLY_LOSSLESS)
        known = pd.read_csv(folder / "known_sectors.csv").groupby(keys).sum(numeric_only=True)
        known = known.assign(
            spent_mj=known["deployed_mj"], net_mj=known["deployed_mj"] - known["recovered_mj"]
        )
        laps = LoneLaps(tuple(cut_into_laps(race.laps, race.car_data, "AlignedTime")), race.event)
        sources: tuple[Race | LoneLaps, ...] = (race, laps)
        for way, source in zip(errors, sources, strict=True):
            found = budgets_of(account_for(source, physics)).set_index(keys)
            # That simulator counts what a full store turned away as recovered.
            found["recovered_mj"] += found["spilt_mj"]
            found["net_mj"] -= found["spilt_mj"]
            names = ["spent_mj", "recovered_mj", "net_mj"]
            errors[way].append(found[names] - known[names])
    table = pd.DataFrame({way: (pd.concat(parts) ** 2).mean() ** 0.5 for way, parts in errors.items()})
    table.index = pd.Index(["Spent", "Recovered", "Net"])
    return table.T.map("{:.2f}".format).reset_index(names="Laps")


def main(data: Path) -> None:
    """Write the tables."""
    logging.disable(logging.WARNING)
    qualifying: Iterable[Any] = (
        read_laps(folder, folder.parent.name) for folder in sorted(data.glob("laps/*/qualifying"))
    )
    publish(PAGE, "unplaced", pd.DataFrame(map(unplaced_row, qualifying)))
    races = {name: read_race(data / "races" / name) for name in (*CONTROLS, *LONG_RUNS)}
    # The controls are told that they are of 2026, so that the year plays no part.
    alike = {name: replace(race, event=replace(race.event, year=2026)) for name, race in races.items()}
    clipping = [super_clipping_row(name, budgets(race)) for name, race in alike.items()]
    publish(PAGE, "super-clipping", pd.DataFrame(clipping))
    publish(PAGE, "known", known_table([data / "outside" / name for name in SIMULATED]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
