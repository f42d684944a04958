"""A figure with a row for each car and an axis of laps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ersight.analysis.race.sheet import RaceSheet
from ersight.arrays import Array
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race import drawing
from ersight.pages.race.timeline import spell_labels, spells

ROW_PIXELS = 22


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
        annotations=spell_labels(spells(sheet, track_status)),
    )


def order(sheet: RaceSheet) -> str:
    """Return the sentence that says how the rows are sorted."""
    if not sheet.timed:
        return "The order is unknown."
    return f"In {'the last known' if sheet.cut_short else 'finishing'} order on the road, before any penalty."
