"""The parts that every figure is built from.

A figure is a plain dict, as Plotly's Python and JavaScript both take it. A race has over a thousand, and
`go.Figure` would take a minute to check them all. The tests have it check each kind instead.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ersight.analysis.laps.turns import Turns
from ersight.arrays import Array
from ersight.pages.theme import TEMPLATE, WARNING, as_text

Json: TypeAlias = dict[str, Any]
LIMIT = {"color": WARNING, "dash": "dash"}
"""The style of a line that a figure's points should not cross."""


def chart(data: Sequence[Json], height: int | None = 340, **layout: Any) -> Json:
    """Return a figure in the house style. Without a height it fills its box."""
    sized = {} if height is None else {"height": height}
    return {"data": list(data), "layout": {"template": TEMPLATE, **sized, **layout}}


def axis(title: str, **options: Any) -> Json:
    """Return an axis with a title."""
    return {"title": {"text": title}, **options}


def listed(values: Array, decimals: int = 3) -> list[Any]:
    """Return numbers as short JSON values, with None for NaN."""
    missing = np.isnan(values)
    rounded = np.where(missing, 0, values).round(decimals).astype(float if decimals else int)
    return list((np.where(missing, np.array(None), rounded) if missing.any() else rounded).tolist())


def line(name: str, x: Any, y: Any, style: Json, **options: Any) -> Json:
    """Return a trace that is a line, broken where a value is missing."""
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "line": style, **options}


def dotted_line(name: str, x: Any, y: Any, style: Json, **options: Any) -> Json:
    """Return a line with a dot at each point, so that even a single one shows."""
    return line(name, x, y, style, **{"mode": "lines+markers", **options})


def points(name: str, x: Any, y: Any, marker: Json, **options: Any) -> Json:
    """Return a trace of points."""
    return {"type": "scatter", "mode": "markers", "name": name, "x": x, "y": y, "marker": marker, **options}


def bars(name: str, x: Any, y: Any, **options: Any) -> Json:
    """Return a trace of bars."""
    return {"type": "bar", "name": name, "x": x, "y": y, **options}


def band(x: Any, low: Any, high: Any, fill: str, **options: Any) -> Json:
    """Return a trace that shades the area between two lines."""
    area = {"fill": "toself", "fillcolor": fill, "hoverinfo": "skip", "showlegend": False}
    return line("", [*x, *list(x)[::-1]], [*high, *list(low)[::-1]], {"width": 0}, **area | options)


def whiskers(middle: Any, low: Any, high: Any, **options: Any) -> Json:
    """Return the error bars of some points, from the ends of their intervals."""
    above, below = np.subtract(high, middle), np.subtract(middle, low)
    return {"array": np.atleast_1d(above), "arrayminus": np.atleast_1d(below), "width": 0, **options}


def vertical(x: float, style: Json, xaxis: str = "x", yaxis: str = "y") -> Json:
    """Return a shape that is a line from the floor of a panel to its ceiling."""
    ends = {"x0": x, "x1": x, "y0": 0, "y1": 1}
    return {"type": "line", "xref": xaxis, "yref": f"{yaxis} domain", **ends, "line": style}


def horizontal(y: float, style: Json) -> Json:
    """Return a shape that is a line across a figure."""
    return {
        "type": "line",
        "xref": "x domain",
        "yref": "y",
        "x0": 0,
        "x1": 1,
        "y0": y,
        "y1": y,
        "line": style,
    }


class Grid(NamedTuple):
    """Panels in reading order, each under its title."""

    titles: Sequence[str]
    columns: int
    gap: float = 0.12
    """Between two rows, as a share of the height."""

    def at(self, place: int) -> Json:
        """Return the options that put a trace in a panel."""
        number = place + 1 if place else ""
        return {"xaxis": f"x{number}", "yaxis": f"y{number}"}

    def layout(self, xaxis: Json | None = None, yaxis: Json | None = None, size: int = 13) -> Json:
        """Return every panel's axes, with some options that they share, and the titles in a size of font."""
        rows, aside = max(math.ceil(len(self.titles) / self.columns), 1), 0.2 / self.columns
        width, height = (1 + aside) / self.columns, (1 + self.gap) / rows
        layout: Json = {"annotations": []}
        for place, title in enumerate(self.titles):
            (row, column), (x, y) = divmod(place, self.columns), self.at(place).values()
            across = np.clip([column * width, (column + 1) * width - aside], 0, 1).tolist()
            up = np.clip([1 - (row + 1) * height + self.gap, 1 - row * height], 0, 1).tolist()
            layout[x.replace("x", "xaxis")] = {"domain": across, "anchor": y, **(xaxis or {})}
            layout[y.replace("y", "yaxis")] = {"domain": up, "anchor": x, **(yaxis or {})}
            over = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0.5, "y": 1, "yanchor": "bottom"}
            layout["annotations"].append(
                {"text": as_text(title), "showarrow": False, "font": {"size": size}, **over}
            )
        return layout


def distance_axis(turns: Turns, per_m: float = 1.0) -> Json:
    """Return an x axis round a lap, with a line at each corner. Unnumbered ones stand at their distances."""
    if not turns.each:
        return axis("Metres after the timing line" if per_m == 1 else "Distance, km", tickformat=",~f")
    numbered = all(turn.number for turn in turns.each)
    title = (
        "Turn"
        if numbered
        else "Corners, by kilometres after the timing line"
        if not any(turn.number for turn in turns.each)
        else "Corner"
    )
    marks = [
        as_text(turn.number if numbered else turn.mark if turn.number else f"{turn.at_m / 1000:.1f}")
        for turn in turns.each
    ]
    ticks = {"tickvals": [round(turn.at_m * per_m, 3) for turn in turns.each], "ticktext": marks}
    return {
        "title": {"text": title, "standoff": 4},
        **ticks,
        "tickangle": 0,
        "tickfont": {"size": 10},
        "showgrid": True,
    }
