"""What a count of passes lacks: laps without times, and cars without laps."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, column
from ersight.data.cleaning.wording import lap_ranges, name_cars, name_laps, with_drivers
from ersight.data.sectors import NEUTRALISED, PIT, SECTORS

MOST_OF_THE_FIELD = 0.5
"""A lap in which more than this share of the running cars have no times is named as a whole."""


def blind_spots(rows: Columns, absent: Mapping[int, str]) -> list[str]:
    """Return sentences on where no pass could be seen. `absent` names the cars that have no laps."""
    untimed, found = _untimed(rows), []
    whole = untimed.mean() > MOST_OF_THE_FIELD
    if whole.any():
        found.append(
            f"Passes could not be seen in {lap_ranges(untimed.columns[whole].to_numpy())}, for want of times."
        )
    own = {int(str(car)): laps.index[laps == 1].to_numpy() for car, laps in untimed.loc[:, ~whole].T.items()}
    if own := {car: laps for car, laps in own.items() if len(laps)}:
        found.append(f"Times are missing, so passes could not be seen, for {name_laps(own)}.")
    if absent:
        found.append(
            f"The source has no laps for {name_cars(absent)}, so any passes by them or on them are missing."
        )
    names = dict(zip(rows["driver_number"].tolist(), rows["driver"], strict=True)) | dict(absent)
    return [with_drivers(one, names) for one in found]


def _untimed(rows: Columns) -> pd.DataFrame:
    """Return cars by laps: 1 where a car raced without times, 0 with them, and NaN once it stopped."""
    step, timed = SECTORS * rows["lap"] + rows["sector"], np.isfinite(column(rows, "time"))
    car, status = rows["driver_number"], rows.get("status", np.full(len(step), ""))
    running: Array = step <= pd.Series(np.where(timed, step, -1)).groupby(car).transform("max").to_numpy()
    # No feed times the start, and no pass is counted in the pits or behind a safety car.
    excused = ((rows["lap"] == 1) & (rows["sector"] < SECTORS)) | np.isin(status, (NEUTRALISED, PIT))
    sectors = pd.DataFrame({"car": car, "lap": rows["lap"], "untimed": 1.0 * ~(timed | excused)})[running]
    laps = sectors.groupby(["car", "lap"])["untimed"].max().unstack()
    laps = laps.reindex(columns=range(1, int(rows["lap"].max()) + 1))
    # A car's laps before its first row were run too.
    return laps.mask(laps.isna() & laps.bfill(axis=1).notna(), 1.0)
