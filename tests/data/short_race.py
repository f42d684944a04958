"""A simulated race that is quick to make, and still has a safety car and a pit stop."""

from functools import cache

import pandas as pd

import ersight


@cache
def short_race():
    simulation = ersight.simulate(cars=2, laps=12, hz=1, seed=3)
    laps = simulation.laps
    laps.loc[3, "PitInTime"] = laps.Time[3] - pd.Timedelta(seconds=8)
    laps.loc[4, "PitOutTime"] = laps.Time[3] + pd.Timedelta(seconds=12)
    laps.loc[4:11, "Stint"] += 1
    laps.loc[4:11, "TyreLife"] -= 4
    return simulation
