"""The shape of the track, from the first lap that showed it."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, grouped
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS
from ersight.data.race import POSITION, SECTOR_TIMES, Race

POINTS_A_SECTOR = 60


class Outline(NamedTuple):
    """A lap from above."""

    sectors: list[Array]
    """Each sector's places `[POINTS_A_SECTOR, 2]`, evenly spaced along it."""
    known_at: float
    """When that lap ended."""


def outline_of(race: Race) -> Outline | None:
    """Return the first whole lap on the track that has positions all the way round, if any has."""
    placed = race.car_data.dropna(subset=list(POSITION[:2]))
    samples = grouped(placed, "DriverNumber")
    laps = race.laps.dropna(subset=["Time", *SECTOR_TIMES]).sort_values("Time")
    laps = laps[(laps["LapNumber"] > 1) & laps["PitInTime"].isna() & laps["PitOutTime"].isna()]
    for lap in laps[laps["DriverNumber"].isin(samples)].to_dict("records"):
        lines = np.cumsum([0, *(lap[name] for name in SECTOR_TIMES)])
        lines += lap["Time"] - lines[-1]
        own = samples[lap["DriverNumber"]]
        during = (own["AlignedTime"] >= lines[0]) & (own["AlignedTime"] <= lines[-1])
        time, x, y = (own[name][during] for name in ("AlignedTime", "X", "Y"))
        along = np.hypot(np.diff(x, prepend=x[:1]), np.diff(y, prepend=y[:1])).cumsum()
        if np.diff([lines[0], *time, lines[-1]]).max() < LONGEST_STEP_SECONDS and along[-1] > 0:
            ends = np.interp(lines, time, along)
            steps = np.linspace(ends[:-1], ends[1:], POINTS_A_SECTOR, endpoint=False, axis=1)
            sectors = [np.column_stack([np.interp(at, along, x), np.interp(at, along, y)]) for at in steps]
            return Outline(sectors, lap["Time"])
    return None
