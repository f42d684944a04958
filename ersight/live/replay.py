"""Playing a finished race back at its own pace."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ersight.data.sectors import SECTORS
from ersight.live.follow import Frame
from ersight.live.outline import Outline

FRAME_SECONDS = 0.2

NOMINAL_SECTOR_SECONDS = 30.0
"""Paces the replay of a table that has no times."""


def replay(rows: pd.DataFrame, speed: float, outline: Outline | None = None) -> Iterator[Frame]:
    """Yield a finished race's rows as they end, at a multiple of real time."""
    nominal = NOMINAL_SECTOR_SECONDS * (rows["lap"] * SECTORS + rows["sector"])
    clock = rows["time"].groupby(rows["driver_number"]).ffill() if rows["time"].notna().any() else nominal
    seconds = (clock - clock.min()).fillna(0.0).groupby(rows["driver_number"]).cummax().to_numpy()
    order = np.argsort(seconds, kind="stable")
    due, began, shown = seconds[order] / speed, time.monotonic(), 0
    while shown < len(rows):
        ended = int(np.searchsorted(due, time.monotonic() - began, side="right"))
        is_known = outline and ended and clock.iloc[order[ended - 1]] >= outline.known_at
        track = outline.sectors if outline and is_known else None
        yield Frame(rows.attrs["title"], rows.iloc[order[shown:ended]], outline=track)
        if (shown := ended) < len(rows):
            time.sleep(FRAME_SECONDS)
