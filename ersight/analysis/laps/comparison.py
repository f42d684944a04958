"""Laps on one scale of distance, so that any two can be laid over each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.analysis.laps.choosing import listed_laps
from ersight.analysis.laps.lining_up import LinedUp, lined_up
from ersight.analysis.laps.trace import along_lap, charge_in_cells
from ersight.analysis.laps.track import line_of
from ersight.analysis.laps.turns import Turns, turns_of
from ersight.analysis.session.account import Account
from ersight.arrays import Array, Columns, only_if, present, rounded
from ersight.data.race import DECIMETRES
from ersight.errors import InputError
from ersight.model.hmm import Model

MOST_POINTS, ALL_POINTS = 500, 500_000
"""The most points in a lap, and in all laps. The second keeps the longest race's page under 10 MB."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Some laps that have a budget."""

    budgets: pd.DataFrame
    """Their rows of `listed_laps`, numbered from 0."""
    metres: Array
    channels: Columns
    """`[laps, points]`: `seconds` since the lap began, `Speed`, `MotorKW`, `ChargeMJ` and `Phase`."""
    outline: pd.DataFrame
    """`X` and `Y` at each point; NaN without positions."""
    turns: Turns
    balanced: bool
    store_mj: float


def comparison_of(account: Account, model: Model, places: Sequence[int] | None = None) -> Comparison:
    """Return the laps in some places of the account, or all of them, but for those without a budget."""
    listed = listed_laps(account)
    shown = (
        (listed if places is None else listed.loc[list(places)]).query("lack == ''").reset_index(drop=True)
    )
    if shown.empty:
        raise InputError("No lap has a budget to draw. See the notes on what was set aside.")
    turns, line, charge = turns_of(account), line_of(account), charge_in_cells(account, model)
    metres = np.linspace(0, turns.lap_m, min(MOST_POINTS, ALL_POINTS // len(shown)))
    traces = [
        _at_points(along_lap(account, charge, lap), lined_up(account, lap), metres) for lap in shown["place"]
    ]
    channels = {name: np.array([trace[name] for trace in traces]) for name in traces[0]}
    place = DECIMETRES * np.interp(metres, line.metres, line.place_m)
    outline = pd.DataFrame({"X": place.real, "Y": place.imag}).interpolate(limit_direction="both")
    return Comparison(shown, metres, channels, outline, turns, account.view.in_race, account.physics.store_mj)


def _at_points(samples: Columns, line: LinedUp, metres: Array) -> dict[str, Array]:
    """Return a lap's channels at some places; NaN or "" in a hole."""
    time, at, known = samples["AlignedTime"], line.clock_at(metres), line.seen_at(metres)

    def channel(name: str) -> Array:
        has = present(samples[name])
        return only_if(known, np.interp(at, time[has], samples[name][has]) if has.any() else np.nan)

    nearest = np.searchsorted((time[1:] + time[:-1]) / 2, at)
    found = {name: channel(name) for name in ("Speed", "MotorKW", "ChargeMJ")}
    return found | {
        "seconds": line.seconds_at(metres),
        "Phase": np.where(known, samples["Phase"][nearest], ""),
    }


def traces_table(comparison: Comparison) -> pd.DataFrame:
    """Return the table that `lap_traces` describes."""
    laps, channels, points = comparison.budgets, comparison.channels, len(comparison.metres)
    along = {"distance_m": comparison.metres.round(), "turn": comparison.turns.ahead_of(comparison.metres)}
    along["x_m"], along["y_m"] = (comparison.outline.to_numpy().T / DECIMETRES).round(1)
    names = {"seconds": ("seconds", 3), "speed_kmh": ("Speed", 1), "motor_kw": ("MotorKW", 1)}
    table = pd.DataFrame(
        {name: laps[name].to_numpy().repeat(points) for name in ("label", "driver", "team", "lap")}
        | {name: np.tile(values, len(laps)) for name, values in along.items()}
        | {name: rounded(channels[own].ravel(), decimals) for name, (own, decimals) in names.items()}
        | {"phase": channels["Phase"].ravel()}
    )
    table.attrs.update({name: laps.attrs[name] for name in ("title", "session", "cautions")})
    table.attrs["turns"] = comparison.turns.marks
    return table
