"""Playing a finished race back at its own pace."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ersight.data.sectors import SECTORS
from ersight.live.follow import Frame

FRAME_SECONDS = 0.2

NOMINAL_SECTOR_SECONDS = 30.0
"""Paces the replay of a table that has no times."""


def replay(rows: pd.DataFrame, speed: float) -> Iterator[Frame]:
    """Yield a finished race's rows as they end, at a multiple of real time."""
    nominal = NOMINAL_SECTOR_SECONDS * (rows["lap"] * SECTORS + rows["sector"])
    clock = rows["time"].groupby(rows["driver_number"]).ffill() if rows["time"].notna().any() else nominal
    seconds = (clock - clock.min()).fillna(0.0).groupby(rows["driver_number"]).cummax().to_numpy()
    order = np.argsort(seconds, kind="stable")
    due, began, shown = seconds[order] / speed, time.monotonic(), 0
    while shown < len(rows):
        ended = int(np.searchsorted(due, time.monotonic() - began, side="right"))
        yield Frame(rows.attrs["title"], rows.iloc[order[shown:ended]])
        if (shown := ended) < len(rows):
            time.sleep(FRAME_SECONDS)
