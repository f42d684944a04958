"""A figure with a row for each car and an axis of laps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ersight.analysis.race.sheet import RaceSheet, runs
from ersight.arrays import Array
from ersight.data.race import RED_FLAG, SAFETY_CAR, VIRTUAL_SAFETY_CAR
from ersight.data.sectors import NEUTRALISED, SECTORS
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race import drawing

ROW_PIXELS = 22
_PIT_STOP_SECTORS = SECTORS + 1
"""A stop interrupts a spell for the sector into the pit lane and the out-lap."""
_NEUTRALISATIONS = {RED_FLAG: "Red flag", SAFETY_CAR: "SC", VIRTUAL_SAFETY_CAR: "VSC"}


def heatmap(
    x: Array, z: Array, top: float, scale: Sequence[tuple[float, str]], texts: list[list[str]]
) -> Json:
    """Return the trace of some values `[cars, x]`, on a scale of colours from 0 to `top`."""
    return {
        **{"type": "heatmap", "x": figures.listed(x, 4), "y": list(range(len(z)))},
        "z": [figures.listed(row, 2) for row in z],
        **{"zmin": 0, "zmax": top, "colorscale": scale, "showscale": False, "ygap": 3},
        **{"text": texts, "hoverinfo": "text"},
    }


def figure(sheet: RaceSheet, title: str, data: list[Json], track_status: pd.DataFrame | None) -> Json:
    """Return the figure of some traces, with the cars' names, their stops and the neutralisations."""
    stopped, stop = np.nonzero(sheet["pit_stop"])
    marker = drawing.PIT_MARKER | {"line": {"color": "white", "width": 1}}
    names = [drawing.row_name(name, star) for name, star in zip(sheet.names, sheet.timing_only, strict=True)]
    return drawing.figure(
        sheet,
        title,
        180 + ROW_PIXELS * max(len(names), 3),
        [
            *data,
            drawing.markers("Pit stop", sheet.x[stop], stopped, marker),
            *[drawing.key("* No car data", "white")] * bool(sheet.timing_only.any()),
        ],
        xaxis=drawing.lap_axis(sheet, np.arange(len(sheet.x)), "y"),
        yaxis=drawing.row_axis(names),
        annotations=[] if track_status is None else _neutralisation_labels(sheet, track_status),
    )


def order(sheet: RaceSheet) -> str:
    """Return the sentence that says how the rows are sorted."""
    if not sheet.timed:
        return "The order is unknown."
    return f"In {'the last known' if sheet.cut_short else 'finishing'} order on the road, before any penalty."


def _neutralisation_labels(sheet: RaceSheet, track_status: pd.DataFrame) -> list[Json]:
    """Return a name above each spell that the winner spent neutralised."""
    labels = []
    for first, last in runs(sheet["status"][0] == NEUTRALISED, _PIT_STOP_SECTORS):
        times = sheet["time"][0, max(first - 1, 0) : last + 1]
        # A status lasts until the next, so the one in force may have begun before the spell.
        begins, ends = track_status["Time"], track_status["Time"].shift(-1).fillna(np.inf)
        during = (begins <= np.fmax.reduce(times)) & (ends > np.fmin.reduce(times))
        codes = "".join(track_status.loc[during, "Status"])
        names = [name for code, name in _NEUTRALISATIONS.items() if code in codes]
        labels += [drawing.label(name, sheet.x[first : last + 1].mean(), 1) for name in names[:1]]
    return labels
