"""A lap seen from above, coloured by what the motor was doing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ersight.arrays import Array
from ersight.pages.figures import Json, chart, line, points
from ersight.pages.theme import INK, MUTED, as_text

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
LABEL_SHARE = 0.055
"""How far a corner's name stands from it, as a share of the map."""
LEAST_POSITIONS = 20
"""Fewer do not show a circuit's shape."""


def track_map(places: Array, phase: Array, turns: Mapping[str, Array], **layout: Any) -> Json | None:
    """Return the figure of one lap, or None if it has too few positions.

    `places [samples, 2]` and `phase [samples]` are in order of time. `turns` is from `turn_points`.
    """
    placed = np.isfinite(places).all(axis=1)
    shown = on_screen(places)
    if shown is None:
        return None
    data: list[Json] = []
    for name, colour in PHASE_COLOURS.items():
        # A phase lasts until the next sample, and a point without a position lifts the pen after it.
        during = phase[placed] == name
        drawn = during | np.append(False, during[:-1])
        lifted = ~drawn & np.append(False, drawn[:-1])
        xs, ys = (np.where(drawn, axis, np.array(None))[drawn | lifted].tolist() for axis in shown)
        hover = f"{name}: {PHASE_MEANINGS[name]}<extra></extra>"
        data.append(line(name, xs, ys, {"color": colour, "width": 7}, hovertemplate=hover))
    return map_of(data, shown, turns, **layout)


def on_screen(places: Array) -> Array | None:
    """Return `[2, places]`: where to draw those that are known. None if they are too few."""
    known = places[np.isfinite(places).all(axis=1)]
    if len(set((known @ [1, 1j]).tolist())) < LEAST_POSITIONS:
        return None
    return lying_flat(known).round().astype(int).T


def map_of(
    data: list[Json], shown: Array, turns: Mapping[str, Array], height: int | None = None, **layout: Any
) -> Json:
    """Return a figure of traces along what `on_screen` returned, with its start and its corners."""
    x, y = shown
    arrow = {"size": 13, "color": INK, "symbol": "arrow", "angle": _heading(x, y)}
    hover = "the timing line, and the way round<extra></extra>"
    start = points("start", [int(x[0])], [int(y[0])], arrow, hovertemplate=hover)
    hidden = {"visible": False, "fixedrange": True}
    axes = {"xaxis": hidden, "yaxis": hidden | {"scaleanchor": "x"}}
    return chart(
        [*data, start, _turn_labels(turns)], height, **{"margin": dict.fromkeys("lrtb", 14), **axes, **layout}
    )


def lying_flat(places: Array) -> Array:
    """Return the places, given a quarter turn if they are taller than wide, as a screen is not."""
    width, height = np.ptp(places, axis=0)
    return places if width >= height else places[:, ::-1] * [1, -1]


def beside(shown: Array, points: Array) -> Array:
    """Return a place for a label near some points of a track `[points, 2]`, as clear of it as may be."""
    track = shown @ [1, 1j]
    around = LABEL_SHARE * np.ptp(shown, axis=0).max() * np.exp(2j * np.pi * np.arange(16) / 16)
    options = track[np.minimum(points, len(track) - 1).astype(int), None] + around
    best = options[np.arange(len(options)), abs(options[..., None] - track).min(axis=-1).argmax(axis=1)]
    return np.column_stack([best.real, best.imag])


def turn_points(places: Array, metres: Array, turns: Mapping[str, float]) -> dict[str, Array]:
    """Return where to write each corner's name, on the map of places so many `metres` round a lap."""
    if (shown := on_screen(places)) is None:
        return {}
    at = metres[np.isfinite(places).all(axis=1)].searchsorted(list(turns.values()))
    return dict(zip(turns, beside(shown.T, at).round(), strict=True))


def _turn_labels(turns: Mapping[str, Array]) -> Json:
    x, y = np.reshape(list(turns.values()), (-1, 2)).T.tolist()
    names = {
        "mode": "text",
        "text": [as_text(name) for name in turns],
        "textfont": {"size": 11, "color": MUTED},
    }
    return points("Turns", x, y, {}, hoverinfo="skip", showlegend=False, cliponaxis=False, **names)


def _heading(x: Array, y: Array) -> float:
    """Return the direction in which the lap starts, in degrees clockwise from up."""
    return float(np.degrees(np.arctan2(x[3] - x[0], y[3] - y[0])).round())
