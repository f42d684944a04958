"""One look for every figure. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import html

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


def as_text(label: object) -> str:
    """Return a label that Plotly shows as it is. Plotly reads a subset of HTML, links included."""
    return html.escape(str(label), quote=False).replace("%{", "%&#123;")


def faded(colour: str, opacity: float) -> str:
    """Return a "#rrggbb" colour as a translucent one."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
