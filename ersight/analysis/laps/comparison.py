"""Laps on one scale of distance, so that any two can be laid over each other."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.analysis.laps.budget import budgets_of
from ersight.analysis.laps.trace import along_lap, charge_in_cells
from ersight.analysis.session.account import Account
from ersight.arrays import Array, Columns, only_if, present, running_integral
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS, bridged
from ersight.data.race import AFTER_FAULT
from ersight.data.sectors import CLEAN, SECTORS
from ersight.errors import InputError, check_choice
from ersight.measures.grid import running_total
from ersight.model.hmm import Model
from ersight.physics.units import KMH

MOST_POINTS, ALL_POINTS = 500, 500_000
"""The most points in a lap, and in all laps. The second keeps the longest race's page under 10 MB."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The laps that have a budget."""

    budgets: pd.DataFrame
    """Their rows of `budgets_of`, numbered from 0, each with a `label` of its own and its `rank`
    by lap time, in which laps at racing speed come first. `place` is where it stands in the account."""
    metres: Array
    channels: Columns
    """`[laps, points]`: `seconds` since the lap began, `Speed`, `MotorKW`, `ChargeMJ` and `Phase`."""
    outline: pd.DataFrame
    """`X` and `Y` at each point; NaN without positions."""
    balanced: bool
    store_mj: float

    def pick(self, names: Sequence[str] = ()) -> list[int]:
        """Return the laps with these labels. A driver stands for their fastest lap.

        By default they are the two fastest drivers' laps, or a lone driver's two fastest.
        """
        ranked = self.budgets.sort_values("rank")
        fastest = ranked.drop_duplicates("driver")
        if not names:
            return list((fastest if len(fastest) > 1 else ranked).index[:2])
        places = dict(zip(fastest["driver"], fastest.index, strict=True))
        drivers, places = list(places), places | dict(zip(ranked["label"], ranked.index, strict=True))
        return [places[name if name in places else check_choice("lap", name, drivers)] for name in names]


def comparison_of(account: Account, model: Model) -> Comparison:
    """Return the laps, each stretched so that its sectors are as long as the usual ones."""
    budgets, charge = budgets_of(account), charge_in_cells(account, model)
    rows, laps = account.view.rows, np.flatnonzero(budgets["net_mj"].notna()).tolist()
    if not laps:
        raise InputError("No lap has a budget to draw. See the notes on what was set aside.")
    shown = budgets.iloc[laps].reset_index(names="place")
    clean = (shown["status"] == CLEAN).to_numpy()
    usual = clean if clean.any() else ~clean
    lengths = account.view.driving.metres.sum(axis=1).reshape(-1, SECTORS)[laps]
    lines_m = running_total(np.median(lengths[usual], axis=0))
    metres = np.linspace(0, lines_m[-1], min(MOST_POINTS, ALL_POINTS // len(laps)))
    lines = np.column_stack([rows["start"][::SECTORS], rows["time"].reshape(-1, SECTORS)])
    traces = [
        _at_points(
            along_lap(account, charge, lap), lines[lap], np.interp(metres, lines_m, range(len(lines_m)))
        )
        for lap in laps
    ]
    channels = {name: np.array([trace[name] for trace in traces]) for name in traces[0]}
    places = {axis: pd.DataFrame(channels.pop(axis)[usual]).median() for axis in "XY"}
    outline = pd.DataFrame(places).interpolate(limit_direction="both")
    shown["label"], shown["rank"] = _labels(shown), np.lexsort((shown["lap_seconds"], ~clean)).argsort()
    return Comparison(shown, metres, channels, outline, account.view.in_race, account.physics.store_mj)


def _at_points(samples: Columns, lines: Array, sectors_done: Array) -> dict[str, Array]:
    """Return a lap's channels at the points where so many sectors are done; NaN or "" in a hole."""
    time, speed = samples["AlignedTime"], samples["Speed"] / KMH
    # A trace may stop a sample short of a line, and the car did not.
    reach = np.r_[min(time[0], lines[0]) - 1, time, max(time[-1], lines[-1]) + 1]
    speed = np.pad(speed, 1, mode="edge")
    covered = running_integral(reach, speed)
    wanted_m = np.interp(sectors_done, range(len(lines)), np.interp(lines, reach, covered))
    at = np.interp(wanted_m, covered, reach)
    before = np.clip(time.searchsorted(at, "right") - 1, 0, len(time) - 2)
    known = np.maximum(at, time[before + 1]) - np.minimum(at, time[before]) <= LONGEST_STEP_SECONDS
    known &= bridged(time, samples[AFTER_FAULT])[before]
    nearest = before + (at - time[before] > time[before + 1] - at)

    def channel(name: str) -> Array:
        has = present(samples[name])
        values = np.interp(at, time[has], samples[name][has]) if has.any() else np.nan
        return np.where(known, values, np.nan)

    found = {name: channel(name) for name in ("Speed", "MotorKW", "ChargeMJ", "X", "Y")}
    return found | {
        "seconds": only_if(known | (sectors_done % 1 == 0), at - lines[0]),
        "Phase": np.where(known, samples["Phase"][nearest], ""),
    }


def _labels(budgets: pd.DataFrame) -> list[str]:
    """Return the shortest kind of name that tells the laps apart: "RUS", "RUS race" or "RUS lap 12"."""
    drivers = list(budgets["driver"])
    folders = [Path(file).parent.name for file in budgets.get("file", [""] * len(drivers))]
    for details in ([""] * len(drivers), folders, [f"lap {lap}" for lap in budgets["lap"]]):
        labels = [f"{driver} {detail}".strip() for driver, detail in zip(drivers, details, strict=True)]
        if len(set(labels)) == len(labels):
            return labels
    seen, unique = Counter[str](), []
    for label in labels:
        seen[label] += 1
        unique.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return unique
