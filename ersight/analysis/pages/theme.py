"""One look for every figure. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import html
from typing import Any

import plotly.graph_objects as go

MODE_COLOURS = {"high": "#009E73", "medium": "#8C96A0", "harvest": "#0072B2", "derate": "#D55E00"}
INK, MUTED, GRID = "#1B222B", "#5A6572", "#E4E8EC"
ACCENT, WARNING = "#7B3F8C", "#E69F00"
SERIES = (ACCENT, WARNING, "#56B4E9", INK, "#CC79A7", MUTED)
"""For anything that is not a mode."""

_AXIS = {"gridcolor": GRID, "zerolinecolor": GRID, "linecolor": GRID, "automargin": True}
TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "colorway": list(SERIES),
        "margin": {"l": 10, "r": 10, "t": 40, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "annotationdefaults": {"font": {"size": 13}},
    }
}


def styled(figure: Any = None, height: int = 340, **layout: Any) -> Any:
    """Return a figure, new by default, in the house style."""
    figure = go.Figure() if figure is None else figure
    figure.layout.template = TEMPLATE
    return figure.update_layout(height=height, **layout)


def panel(place: int, columns: int) -> dict[str, int]:
    """Return the `row` and `col` of a subplot, counted from 0 in reading order."""
    return {"row": place // columns + 1, "col": place % columns + 1}


def percent(probability: float) -> str:
    """Return a probability in whole per cent. Rounding must not turn an estimate into a certainty."""
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def as_text(label: object) -> str:
    """Return a label that Plotly shows as it is. Plotly reads a subset of HTML, links included."""
    return html.escape(str(label), quote=False).replace("%{", "%&#123;")


def faded(colour: str, opacity: float) -> str:
    """Return a "#rrggbb" colour as a translucent one."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def band(x: Any, low: Any, high: Any, colour: str, **options: Any) -> Any:
    """Return a trace that shades the area between two lines."""
    return go.Scatter(
        x=[*x, *x[::-1]],
        y=[*high, *low[::-1]],
        fill="toself",
        fillcolor=faded(colour, 0.2),
        mode="lines",
        line={"width": 0},
        hoverinfo="skip",
        **{"showlegend": False, **options},
    )
