"""A lap seen from above, coloured by what the motor was doing."""

from typing import Any

import numpy as np

from ersight.analysis.pages.theme import INK, TEMPLATE
from ersight.arrays import Array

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
PHASE_KEY = [(name, colour, PHASE_MEANINGS[name]) for name, colour in PHASE_COLOURS.items()]
"""The rows of a page's key to its maps."""
LEAST_POSITIONS = 20
"""Fewer do not show a circuit's shape."""


def track_map(points: Array, phase: Array) -> dict[str, Any] | None:
    """Return the figure of one lap, or None if it has too few positions.

    `points [samples, 2]` and `phase [samples]` are in order of time. The figure is a plain dict, which is
    quick enough to draw for every lap of a race.
    """
    placed = np.isfinite(points).all(axis=1)
    shown = on_screen(points)
    if shown is None:
        return None
    data: list[dict[str, Any]] = []
    for name, colour in PHASE_COLOURS.items():
        # A phase lasts until the next sample, and a point without a position lifts the pen after it.
        during = phase[placed] == name
        drawn = during | np.append(False, during[:-1])
        lifted = ~drawn & np.append(False, drawn[:-1])
        xs, ys = (np.where(drawn, axis, np.array(None))[drawn | lifted].tolist() for axis in shown)
        style = {"mode": "lines", "line": {"color": colour, "width": 7}}
        hover = f"{name}: {PHASE_MEANINGS[name]}<extra></extra>"
        data.append({"type": "scatter", "x": xs, "y": ys, "name": name, "hovertemplate": hover, **style})
    return map_of(data, shown)


def on_screen(points: Array) -> Array | None:
    """Return `[2, points]`: where to draw those that are known. None if they are too few."""
    known = points[np.isfinite(points).all(axis=1)]
    if len(np.unique(known @ [1, 1j])) < LEAST_POSITIONS:
        return None
    return _lying_flat(known).round().astype(int).T


def map_of(data: list[dict[str, Any]], shown: Array, **layout: Any) -> dict[str, Any]:
    """Return a figure without axes of traces along what `on_screen` returned, with an arrow at its start."""
    x, y = shown
    start = {
        **{"type": "scatter", "x": [int(x[0])], "y": [int(y[0])], "name": "start", "mode": "markers"},
        "marker": {"size": 13, "color": INK, "symbol": "arrow", "angle": _heading(x, y)},
        "hovertemplate": "the timing line, and the way round<extra></extra>",
    }
    hidden = {"visible": False, "fixedrange": True}
    axes = {"xaxis": hidden, "yaxis": hidden | {"scaleanchor": "x"}}
    return {
        "data": [*data, start],
        "layout": {"template": TEMPLATE, "margin": dict.fromkeys("lrtb", 4), **axes, **layout},
    }


def _lying_flat(points: Array) -> Array:
    """Return the points, given a quarter turn if they are taller than wide, as a screen is not."""
    width, height = np.ptp(points, axis=0)
    return points if width >= height else points[:, ::-1] * [1, -1]


def _heading(x: Array, y: Array) -> float:
    """Return the direction in which the lap starts, in degrees clockwise from up."""
    return float(np.degrees(np.arctan2(x[3] - x[0], y[3] - y[0])).round())
