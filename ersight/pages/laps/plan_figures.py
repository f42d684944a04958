"""A lap's plan as figures."""

import numpy as np
import pandas as pd

from ersight.analysis.laps.planning import Planned
from ersight.analysis.laps.turns import Turns
from ersight.pages.figures import Json, chart, line, listed, points
from ersight.pages.laps.figures import HEADINGS, PANELS, heading, lap_layout
from ersight.pages.theme import ACCENT, INK, MUTED
from ersight.pages.track_map import map_of, on_screen, turn_points
from ersight.physics.units import KMH

DEAREST_S_PER_MJ = 1.0
"""The top of the map's colours, which is the same for every lap so that maps can be compared."""
_PRICE_COLOURS = [[0.0, "#D5DAE0"], [0.15, "#F6E08A"], [0.4, "#E69F00"], [0.7, "#B5446E"], [1.0, "#3D1A5B"]]
_LINES = {
    "Real lap": {"color": INK, "width": 1.5},
    "Plan": {"color": ACCENT, "width": 2.5, "dash": "4px,2px"},
}


def plan_figure(one: Planned, turns: Turns) -> Json:
    """Return the real and the planned speed and motor power against distance."""
    panels = {
        "Speed": ("y", [0.55, 1.0], (KMH * one.real_ms, KMH * one.planned_ms)),
        "MotorKW": ("y2", [0.0, 0.45], (one.real_kw, one.planned_kw)),
    }
    data = [
        line(
            name,
            listed(one.distance_m, 0),
            listed(values, 0),
            style,
            yaxis=axis,
            hovertemplate=PANELS[channel][1],
            showlegend=axis == "y",
        )
        for channel, (axis, _, both) in panels.items()
        for (name, style), values in zip(_LINES.items(), both, strict=True)
    ]
    axes = {
        axis.replace("y", "yaxis"): {"domain": domain, "fixedrange": True, "zerolinecolor": MUTED}
        for axis, domain, _ in panels.values()
    }
    notes = [heading(HEADINGS[channel], domain[1]) for channel, (_, domain, _) in panels.items()]
    return chart(data, 480, annotations=notes, **lap_layout(turns, len(panels), legend_y=1.07), **axes)


def price_figure(one: Planned, outline: pd.DataFrame, turns: Turns) -> Json | None:
    """Return the circuit coloured by the price of energy at the wheels, if there are positions and a price.

    The `outline` has `X` and `Y` at equal distances round the lap.
    """
    shown = on_screen(outline[["X", "Y"]].to_numpy(dtype=float))
    if shown is None or one.ends_short:
        return None
    metres = np.linspace(0, one.course.step_m.sum(), len(outline))
    key = {
        **{"orientation": "h", "y": 0, "yanchor": "top", "len": 0.7, "thickness": 10, "outlinewidth": 0},
        "title": {"text": "Seconds for a MJ at the wheels", "side": "bottom"},
        "tickvals": [0, DEAREST_S_PER_MJ / 2, DEAREST_S_PER_MJ],
        "ticktext": ["0", f"{DEAREST_S_PER_MJ / 2:g}", f"{DEAREST_S_PER_MJ:g}+"],
    }
    dots = {"size": 9, "colorscale": _PRICE_COLOURS, "cmin": 0, "cmax": DEAREST_S_PER_MJ, "colorbar": key}
    x, y = shown.tolist()
    prices = points(
        "",
        x,
        y,
        dots | {"color": listed(np.interp(metres, one.distance_m, one.wheel_s_per_mj), 2)},
        customdata=listed(metres, 0),
        hovertemplate="%{customdata:,d} m: %{marker.color:.2f} s a MJ<extra></extra>",
    )
    return map_of(
        [prices], shown, turn_points(outline.to_numpy(), metres, turns.marks), showlegend=False, height=420
    )
