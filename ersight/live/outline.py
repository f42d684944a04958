"""The shape of the track, from the first lap that showed it."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.data.race import POSITION, SECTOR_TIMES, Race

POINTS_A_SECTOR = 60
LONGEST_HOLE_SECONDS = 2.5
"""A lap with a longer time between two positions would cut a corner."""


class Outline(NamedTuple):
    """A lap from above."""

    sectors: list[Array]
    """Each sector's places `[POINTS_A_SECTOR, 2]`, evenly spaced along it."""
    known_at: float
    """When that lap ended."""


def outline_of(race: Race) -> Outline | None:
    """Return the first whole lap on the track that has positions all the way round, if any has."""
    placed = race.car_data.dropna(subset=list(POSITION[:2]))
    samples = dict(iter(placed.groupby("DriverNumber")))
    laps = race.laps.dropna(subset=["Time", *SECTOR_TIMES]).sort_values("Time")
    laps = laps[(laps["LapNumber"] > 1) & laps["PitInTime"].isna() & laps["PitOutTime"].isna()]
    for lap in laps[laps["DriverNumber"].isin(samples)].to_dict("records"):
        lines = np.cumsum([0, *(lap[name] for name in SECTOR_TIMES)])
        lines += lap["Time"] - lines[-1]
        own = samples[lap["DriverNumber"]]
        time, x, y = own.loc[
            own["AlignedTime"].between(lines[0], lines[-1]), ["AlignedTime", "X", "Y"]
        ].T.to_numpy()
        along = np.hypot(np.diff(x, prepend=x[:1]), np.diff(y, prepend=y[:1])).cumsum()
        if np.diff([lines[0], *time, lines[-1]]).max() < LONGEST_HOLE_SECONDS and along[-1] > 0:
            ends = np.interp(lines, time, along)
            steps = np.linspace(ends[:-1], ends[1:], POINTS_A_SECTOR, endpoint=False, axis=1)
            sectors = [np.column_stack([np.interp(at, along, x), np.interp(at, along, y)]) for at in steps]
            return Outline(sectors, lap["Time"])
    return None
