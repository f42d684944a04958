"""A lap seen from above, coloured by what the motor was doing."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ersight.analysis.pages.theme import INK, styled
from ersight.data.arrays import Array

PHASE_COLOURS = {
    "deploying": "#009E73",
    "clipping": "#F0C419",
    "super-clipping": "#D55E00",
    "coasting": "#56B4E9",
    "braking": "#1F4E8C",
    "cornering": "#C5CCD3",
}
PHASE_MEANINGS = {
    "deploying": "the motor drives the car",
    "clipping": "flat out on the engine alone",
    "super-clipping": "flat out, but charging",
    "coasting": "off both pedals, charging",
    "braking": "on the brakes, charging",
    "cornering": "part throttle or low speed",
}
LEAST_POSITIONS = 20
"""Fewer do not show a circuit's shape."""


def track_map(samples: pd.DataFrame, height: int = 340, *, legend: bool = True) -> Any:
    """Return the figure of one lap, or None if it has too few positions.

    The samples are in order of time, and have `X`, `Y` and `Phase`.
    """
    placed = samples.dropna(subset=["X", "Y"])
    if len(placed[["X", "Y"]].drop_duplicates()) < LEAST_POSITIONS:
        return None
    x, y = _lying_flat(placed[["X", "Y"]].to_numpy(dtype=float)).round().T
    phase = placed["Phase"].to_numpy()
    figure = go.Figure()
    for name, colour in PHASE_COLOURS.items():
        # A phase lasts until the next sample, and a point without a position lifts the pen after it.
        during = phase == name
        drawn = during | np.r_[False, during[:-1]]
        lifted = ~drawn & np.r_[False, drawn[:-1]]
        xs, ys = (
            [axis[at] if drawn[at] else None for at in np.flatnonzero(drawn | lifted)] for axis in (x, y)
        )
        line = {"color": colour, "width": 7}
        hover = f"{name}: {PHASE_MEANINGS[name]}<extra></extra>"
        figure.add_scatter(x=xs, y=ys, name=name, mode="lines", line=line, hovertemplate=hover)
    figure.add_scatter(
        x=[x[0]],
        y=[y[0]],
        name="start",
        mode="markers",
        marker={"size": 13, "color": INK, "symbol": "arrow", "angle": _heading(x, y)},
        hovertemplate="the timing line, and the way round<extra></extra>",
    )
    hidden = {"visible": False, "fixedrange": True}
    return styled(
        figure,
        height,
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
        showlegend=legend,
        margin={"l": 4, "r": 4, "t": 4, "b": 4},
    )


def _lying_flat(points: Array) -> Array:
    """Return the points, given a quarter turn if they are taller than wide, as a screen is not."""
    width, height = np.ptp(points, axis=0)
    return points if width >= height else points[:, ::-1] * [1, -1]


def _heading(x: Array, y: Array) -> float:
    """Return the direction in which the lap starts, in degrees clockwise from up."""
    return float(np.degrees(np.arctan2(x[3] - x[0], y[3] - y[0])).round())
