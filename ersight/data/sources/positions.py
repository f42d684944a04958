"""Giving each sample of car data a position. The feed samples the two at different moments."""

import numpy as np
import pandas as pd

from ersight.data.race import POSITION

LONGEST_GAP_SECONDS = 1.5
"""Positions come about four times a second. Over a longer gap, a straight line would cut a corner."""


def with_positions(samples: pd.DataFrame, positions: pd.DataFrame) -> pd.DataFrame:
    """Return the samples with X, Y and Z, interpolated in time; NaN where no two positions are near enough.

    Both tables have `DriverNumber` and `SessionTime`.
    """
    axes = list(POSITION)
    known = positions.dropna(subset=["SessionTime", *axes])
    # The feed puts a car that it has lost at the origin.
    known = known[known[axes].ne(0).any(axis=1)].sort_values(["SessionTime", *axes])
    placed = np.full((len(samples), len(axes)), np.nan)
    for car, own in known.groupby("DriverNumber"):
        rows = np.flatnonzero(samples["DriverNumber"] == car)
        time, at = samples["SessionTime"].to_numpy()[rows], own["SessionTime"].to_numpy()
        before = np.append(-np.inf, at)[np.searchsorted(at, time, side="right")]
        after = np.append(at, np.inf)[np.searchsorted(at, time, side="left")]
        near = after - before <= LONGEST_GAP_SECONDS
        placed[rows[near]] = np.column_stack([np.interp(time[near], at, own[axis]) for axis in axes])
    return samples.assign(**dict(zip(axes, placed.round(1).T, strict=True)))
