"""One look for every figure. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import html
import math
from collections.abc import Sequence

from ersight.data.teams import team_name

MODE_COLOURS = {"high": "#009E73", "medium": "#8C96A0", "harvest": "#0072B2", "derate": "#D55E00"}
INK, MUTED, GRID = "#1B222B", "#5A6572", "#E4E8EC"
ACCENT, WARNING = "#7B3F8C", "#E69F00"
SERIES = (ACCENT, WARNING, "#56B4E9", INK, "#CC79A7", MUTED)
"""For anything that is not a mode."""
TEAM_COLOURS = {
    **{"Alpine": "#00A1E8", "Aston Martin": "#229971", "Audi": "#F50537", "Cadillac": "#909090"},
    **{"Ferrari": "#ED1131", "Haas F1 Team": "#9C9FA2", "McLaren": "#F47600", "Mercedes": "#00D7B6"},
    **{"Racing Bulls": "#6C98FF", "Red Bull Racing": "#4781D7", "Williams": "#1868DB"},
}
"""As the 2026 timing feed gives them."""
ALIKE = 90.0
"""Two colours that are nearer than this in RGB cannot be told apart as lines."""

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


def team_colours(teams: Sequence[str]) -> list[str]:
    """Return a colour for each of some cars. A team's is not given beside one that looks like it."""
    found: list[str] = []
    for team in teams:
        options = [TEAM_COLOURS.get(team_name(team), ""), *[INK] * bool(found), *SERIES]
        apart = (
            one for one in filter(None, options) if all(_distance(one, other) > ALIKE for other in found)
        )
        found.append(next(apart, MUTED))
    return found


def _distance(one: str, other: str) -> float:
    return math.dist(bytes.fromhex(one[1:]), bytes.fromhex(other[1:]))


_DARK = {
    **{INK: "#E6EAEE", MUTED: "#9AA5B1", GRID: "#2E353E", ACCENT: "#C79AD6"},
    **{"#0072B2": "#3D9BDB", "#1F4E8C": "#4A7FD0", "#C5CCD3": "#59626C", "#B87400": WARNING},
    **{
        "#2E1442": "#F0DDF7",
        "#FCEBCB": "#4A3A1C",
        "#E9B9C0": "#7A4656",
        "#3D1A5B": "#F0DDF7",
        "#D5DAE0": "#39414B",
    },
    **{"#F1F2F4": "#20262D", "#D9DDE1": "#333B44", "#BFC5CC": "#4B545E", "#A5ADB6": "#69737E"},
}
"""What stands for each colour that would not show on a dark page."""
SCRIPT_COLOURS = {
    **{"ink": INK, "halo": faded(MUTED, 0.25), "track": "#C5CCD3"},
    "dark": {"white": "#14181D", **_DARK}
    | {faded(light, 0)[:-2]: faded(dark, 0)[:-2] for light, dark in _DARK.items()},
}


def in_either_theme(colour: str) -> str:
    """Return a figure's colour as CSS, for a key that stands beside the figure."""
    return f"light-dark({colour}, {_DARK[colour]})" if colour in _DARK else colour
