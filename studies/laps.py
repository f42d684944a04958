"""Lap budgets against what is known of real laps. It writes the tables of docs/evidence/laps.md.

python -m studies.laps DATA
"""

import logging
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

import ersight
from ersight.analysis.laps.budget import budgets_of
from ersight.analysis.laps.comparison import comparison_of
from ersight.data.race import POSITION, Event, Race
from ersight.data.rules import read_constants, rules_for
from ersight.data.sectors import CLEAN
from ersight.data.sources.lone.laps import LoneLaps, cut_into_laps
from ersight.data.sources.lone.reading import read_laps
from ersight.data.sources.reading import read_race
from studies.accounts import account_for
from studies.markdown import publish
from studies.validation.known import NEARLY_LOSSLESS

PAGE = "evidence/laps.md"
SESSIONS = ("qualifying", "race")
CONTROLS = ("2024-australia", "2024-britain-wet", "2025-china")
LONG_RUNS = ("2026-australia", "2026-china", "2026-china-sprint", "2026-japan", "2026-bahrain-test")
SIMULATED = ("australia", "barcelona", "belgium", "canada", "china", "hungary")
MOST_LONE_LAPS = 150
NO_POSITION = dict.fromkeys(POSITION, np.nan)
SDS_IN_90 = NormalDist().inv_cdf(0.95)
OVER_THE_CAP_KW = 300.0
"""The cap is 250 kW, and the estimate is noisy."""


def budgets(laps: Race | LoneLaps) -> pd.DataFrame:
    """Return what `energy` does, for laps that are already read."""
    return budgets_of(account_for(laps))


def one_by_one(laps: LoneLaps) -> pd.DataFrame:
    """Return the budgets when each lap is given alone."""
    return pd.concat(budgets(replace(laps, laps=(lap,))) for lap in laps.laps)


def event_row(sessions: Mapping[str, LoneLaps]) -> dict[str, str]:
    """Return an event's median laps, and which of the three checks they miss."""
    given = [sessions[name] for name in SESSIONS]
    limit = rules_for(given[0].event).qualifying_harvest_mj_per_lap or np.inf

    def missed(tables: list[pd.DataFrame]) -> str:
        qualifying, race = (table.median(numeric_only=True) for table in tables)
        checks = {
            "net": 0.5 <= qualifying["net_mj"] <= 4,
            "over race": qualifying["net_mj"] - race["net_mj"] >= 0.5,
            "recovery": 3 <= qualifying["recovered_mj"] <= limit + 0.3,
        }
        return ", ".join(name for name, met in checks.items() if not met) or "none"

    qualifying, race = together = [budgets(laps) for laps in given]
    return {
        "Event": given[0].event.circuit,
        "Qualifying net": f"{qualifying['net_mj'].median():.2f}",
        "Race net": f"{race['net_mj'].median():.2f}",
        "Qualifying recovery": f"{qualifying['recovered_mj'].median():.2f}",
        "Limit": f"{limit:g}",
        "Missed": missed(together),
        "Missed, event unnamed": missed([budgets(replace(laps, event=Event())) for laps in given]),
        "Missed, each lap alone": missed([one_by_one(laps) for laps in given]),
    }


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


def unplaced_race_row(name: str, race: Race) -> dict[str, str]:
    """Return how a race's results move when its positions are taken away."""
    both = race, replace(race, car_data=race.car_data.assign(**NO_POSITION))
    sectors, laps = [ersight.observe(one) for one in both], [budgets(one) for one in both]
    placed, unplaced = (ersight.infer(one).query("observed") for one in both)
    inside = placed["charge_mj"].between(unplaced["charge_low"], unplaced["charge_high"])

    def moved(tables: list[pd.DataFrame]) -> str:
        return f"{((tables[0]['net_mj'] - tables[1]['net_mj']) ** 2).mean() ** 0.5:.2f}"

    widths = [f"{(one['charge_high'] - one['charge_low']).mean():.2f}" for one in (placed, unplaced)]
    return {
        "Race": name,
        "A sector's net": moved(sectors),
        "A lap's net": moved(laps),
        "Width, with": widths[0],
        "Width, without": widths[1],
        "Charge covered": f"{inside.mean():.0%}",
    }


def super_clipping_row(name: str, table: pd.DataFrame) -> dict[str, str]:
    """Return the seconds a lap, over all laps that have a budget."""
    seconds = table["super_clip_seconds"].dropna()
    figures = {"Median": f"{seconds.median():.2f}", "Mean": f"{seconds.mean():.2f}"}
    return {"Session": name, "Laps": f"{len(seconds):,}", **figures}


def window_row(name: str, laps: LoneLaps) -> dict[str, str]:
    """Return how hard the motor was driven inside the race's 250 kW windows, and outside them."""
    account = account_for(laps)
    comparison = comparison_of(account, ersight.load_model())
    metres, motor_kw = comparison.metres, np.nan_to_num(comparison.channels["MotorKW"])
    inside = np.any([(start <= metres) & (metres <= end) for start, end in windows(laps)], axis=0)
    over = np.gradient(comparison.channels["seconds"], axis=1) * (motor_kw > OVER_THE_CAP_KW)
    row = {"Session": name}
    for place, points in (("inside", inside), ("outside", ~inside)):
        row[f"Peak {place}, kW"] = f"{np.median(motor_kw[:, points].max(axis=1)):.0f}"
        row[f"Over {OVER_THE_CAP_KW:.0f} kW {place}, s"] = f"{np.nansum(over[:, points], axis=1).mean():.1f}"
    return row


def windows(laps: LoneLaps) -> tuple[tuple[float, float], ...]:
    """Return where the event holds the motor to 250 kW in its race."""
    return rules_for(laps.event).capped_m or ()


def as_race_and_lone(race: Race) -> tuple[pd.DataFrame, LoneLaps]:
    """Return a spread of a session's clean laps: their budgets as a race, and the laps without it."""
    table = budgets(replace(race, event=replace(race.event, session="Race")))
    table = table[(table["status"] == CLEAN) & (table["unseen"] == 0)]
    table = table[:: max(1, len(table) // MOST_LONE_LAPS)]
    laps = {
        (lap.driver_number, lap.lap): lap for lap in cut_into_laps(race.laps, race.car_data, "AlignedTime")
    }
    chosen = tuple(laps[key] for key in zip(table["driver_number"], table["lap"], strict=True))
    return table, LoneLaps(chosen, race.event)


def balance_table(races: Mapping[str, Race]) -> pd.DataFrame:
    """Return each session's mean net, which should be zero, under each way of estimating it."""
    nets = {}
    for name, race in races.items():
        table, laps = as_race_and_lone(race)
        found = {"As a race": table, "As lone laps": budgets(laps), "Each lap alone": one_by_one(laps)}
        nets[name] = pd.DataFrame({way: own["net_mj"].to_numpy() for way, own in found.items()})
    means = pd.DataFrame({name: net.mean() for name, net in nets.items()}).T.map("{:+.2f}".format)
    squares = pd.DataFrame([(net**2).mean() for net in nets.values()])
    means.loc["Root mean square of a lap"] = (squares.mean() ** 0.5).map("{:.2f}".format)
    return means.reset_index(names="Session")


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
    events: dict[str, dict[str, Any]] = {
        folder.name: {name: read_laps(folder / name, folder.name) for name in SESSIONS}
        for folder in sorted((data / "laps").iterdir())
    }
    lone_laps = {f"{event.title()} {name}": own[name] for event, own in events.items() for name in SESSIONS}
    races = {name: read_race(data / "races" / name) for name in (*CONTROLS, *LONG_RUNS)}
    claimed = {
        f"{name}, called 2026": replace(races[name], event=replace(races[name].event, year=2026))
        for name in CONTROLS
    }
    clipping = [
        super_clipping_row(name, budgets(laps)) for name, laps in (lone_laps | races | claimed).items()
    ]
    capped = [window_row(name, laps) for name, laps in lone_laps.items() if windows(laps)]
    publish(PAGE, "events", pd.DataFrame(map(event_row, events.values())))
    publish(PAGE, "unplaced", pd.DataFrame(unplaced_row(own["qualifying"]) for own in events.values()))
    placed = {name: race for name, race in races.items() if race.car_data["X"].notna().any()}
    publish(PAGE, "unplaced-races", pd.DataFrame(map(unplaced_race_row, placed, placed.values())))
    publish(PAGE, "super-clipping", pd.DataFrame(clipping))
    publish(PAGE, "windows", pd.DataFrame(capped))
    publish(PAGE, "balance", balance_table({name: races[name] for name in LONG_RUNS}))
    publish(PAGE, "known", known_table([data / "outside" / name for name in SIMULATED]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
