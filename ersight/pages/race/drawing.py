"""The parts that the race page's figures share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ersight.analysis.race import words
from ersight.analysis.race.profiles import Profiles
from ersight.analysis.race.sheet import RaceSheet, runs
from ersight.arrays import Array
from ersight.data.sectors import NEUTRALISED, SECTORS
from ersight.model.states import MODE_NAMES, MODES
from ersight.pages.figures import Json, band, chart, listed, points
from ersight.pages.theme import ACCENT, INK, MODE_COLOURS, MUTED, WARNING, as_text, faded
from ersight.pages.track_map import turn_points

STRENGTH = dict.fromkeys(MODES, 1.0) | {"medium": 0.42}
"""Most sectors are medium. At full strength it would drown the three modes that are news."""
FILLS = {mode: faded(MODE_COLOURS[mode], STRENGTH[mode]) for mode in MODES}
NEUTRALISED_FILL = faded(WARNING, 0.22)
PIT_MARKER = {"symbol": "diamond", "size": 7, "color": INK}
TRAP_MARKER = {"symbol": "triangle-down", "size": 10, "color": ACCENT}
CAR_COLOURS = (ACCENT, "#B87400")
"""The colours of the car that defends, and of the one that attacks."""
FIXED_AXIS = {"tickfont": {"size": 11, "color": MUTED}, "fixedrange": True}
MARGIN = {"l": 44, "r": 8, "t": 82, "b": 40}
LONGEST_NAME = 15
MOTOR_STEP_KW = 10
"""The motor's power is drawn in steps of this size, since the estimate is no finer."""
HALF_STEP = 0.5 / SECTORS
_STACKING = ("derate", "harvest", "medium", "high")
"""From the floor up, so that spending hangs from the ceiling and the grey lies between the colours."""


@dataclass(frozen=True)
class View:
    """A figure, and the plain text that the page shows with it."""

    figure: Json
    caption: str
    table: Sequence[Sequence[str]] = ()
    """The first row is the head."""
    inset: Json | None = None
    """A second, smaller figure."""


def figure(sheet: RaceSheet, title: str, height: int, data: list[Json], **layout: Any) -> Json:
    """Return a figure that can stand alone as an image: titled, with its key, and marked as an estimate."""
    estimates = "ersight hindsight estimates" if sheet.hindsight else "ersight estimates"
    standing = "a control, not a battery" if sheet.before_the_rules else estimates
    standing += "<br>From timing alone, which cannot tell derate from harvest" * (
        not sheet["telemetry"].any()
    )
    credit = words.DOT.join(filter(None, (as_text(sheet.title), standing)))
    heading = {
        "text": f"<b>{as_text(title)}</b>",
        "font": {"size": 15},
        "subtitle": {"text": credit, "font": {"size": 12, "color": MUTED}},
        **{"x": 0, "xref": "container", "pad": {"l": 4}, "y": 1 - 22 / height, "yanchor": "bottom"},
    }
    style = {
        "title": heading,
        "font": {"size": 12},
        "margin": MARGIN | {"t": MARGIN["t"] + 16 * ("<br>" in standing)},
        "showlegend": True,
        "legend": {"yref": "container", "y": 0, "traceorder": "normal", "itemclick": False}
        | {"itemdoubleclick": False},
        "hoverlabel": {"bgcolor": "white", "bordercolor": MUTED, "font": {"color": INK}, "align": "left"},
        "barmode": "stack",
        "bargap": 0,
    }
    return chart(data, height, **style | layout)


def motor_listed(motor_kw: Array) -> list[Any]:
    """Return a motor's power as `listed` does, as coarse as it is known."""
    return listed((motor_kw / MOTOR_STEP_KW).round() * MOTOR_STEP_KW, 0)


def hover(texts: Iterable[Iterable[str]]) -> Json:
    """Return the part of a trace that shows some lines of text for each point."""
    return {"hovertext": ["<br>".join(map(as_text, lines)) for lines in texts], "hoverinfo": "text"}


def key(name: str, colour: str) -> Json:
    """Return a trace that only puts a swatch in the legend."""
    return points(name, [None], [None], {"symbol": "square", "size": 12, "color": colour})


def mode_keys() -> list[Json]:
    """Return the legend's swatches for the modes."""
    return [key(MODE_NAMES[mode].title(), FILLS[mode]) for mode in MODES]


def markers(name: str, x: Array, y: Array | float, marker: Json, **options: Any) -> Json:
    """Return a trace of points that only mark places, and so have no hover."""
    quiet = {"hoverinfo": "skip", "cliponaxis": False}
    return points(name, listed(x), listed(np.broadcast_to(y, x.shape)), marker, **quiet | options)


def interval(x: Array, low: Array, high: Array, fill: str, axis: str) -> Json:
    """Return the band of an interval, no finer than it is known."""
    return band(listed(x), listed(low, 2), listed(high, 2), fill, yaxis=axis)


def label(text: str, x: float, y: float, **options: Any) -> Json:
    """Return an annotation; by default at a place on the x axis and a share of the plot's height."""
    font = {"size": 12, "color": MUTED}
    at = {"x": round(float(x), 3), "y": y, "yref": "paper", "yanchor": "bottom"}
    return {"text": as_text(text), "showarrow": False, "font": font, **at, **options}


def panel_heading(text: str, domain: Sequence[float], yshift: int = 3) -> Json:
    """Return the heading above the panel that spans a share of the plot's height."""
    return label(
        text, 0, domain[1], xref="paper", xanchor="left", font={"size": 12, "color": INK}, yshift=yshift
    )


def cars_heading(defender: str, attacker: str, text: str, domain: Sequence[float]) -> Json:
    """Return the heading of a panel of two cars, with each name in its line's colour."""
    names = [
        f'<b><span style="color:{colour}">{as_text(name)}</span></b>'
        for name, colour in zip((defender, attacker), CAR_COLOURS, strict=True)
    ]
    return panel_heading("", domain) | {"text": f"{' and '.join(names)}: {text}"}


def lap_axis(sheet: RaceSheet, steps: Array, anchor: str) -> Json:
    """Return an x axis of whole laps that spans some steps."""
    span = [sheet.x[steps[0]] - HALF_STEP, sheet.x[steps[-1]] + HALF_STEP]
    ticks = {"tick0": 0, "dtick": 1} if span[1] - span[0] <= 12 else {}
    axis = {"range": listed(np.array(span)), "showgrid": False, "zeroline": False, "ticks": "outside"}
    return {"title": {"text": "Lap", "standoff": 4}, "anchor": anchor, **axis, **ticks}


def row_name(name: str, starred: bool) -> str:
    """Return the label of a car's or a team's row. A star marks one without car data."""
    short = name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "\N{HORIZONTAL ELLIPSIS}"
    return f"{as_text(short)}{'*' if starred else ''} "


def row_axis(names: Sequence[str]) -> Json:
    """Return a y axis of named rows, from the top down."""
    rows = {"tickvals": list(range(len(names))), "ticktext": names, "range": [len(names) - 0.5, -0.5]}
    return rows | {"showgrid": False, "zeroline": False, "fixedrange": True, "ticks": ""}


def probability_axis(domain: Sequence[float], top: float = 1.0) -> Json:
    """Return a y axis from 0 to 100%."""
    ticks = {"tickvals": [0, 0.5, 1], "tickformat": ".0%"}
    return {"domain": list(domain), "range": [0, top], **ticks, **FIXED_AXIS}


def belief_bars(sheet: RaceSheet, car: int, steps: Array, axis: str) -> list[Json]:
    """Return a car's mode probabilities, stacked in each observed sector."""
    seen = steps[sheet["observed"][car, steps]]
    texts = hover(words.belief_lines(sheet, car, step) for step in seen)
    bar = {"type": "bar", "x": listed(sheet.x[seen], 4), "width": 1 / SECTORS, "showlegend": False, **texts}
    return [
        bar
        | {"name": MODE_NAMES[mode].title(), "y": listed(sheet[f"p_{mode}"][car, seen]), "yaxis": axis}
        | {"marker": {"color": FILLS[mode], "line": {"width": 0}}}
        for mode in _STACKING
    ]


def neutralised_bands(sheet: RaceSheet, car: int, domains: Iterable[Sequence[float]]) -> list[Json]:
    """Return shapes that tint, in each panel, the sectors that a car ran under a safety car or red flag."""
    spans = runs(sheet["status"][car] == NEUTRALISED)
    tint = {"type": "rect", "yref": "paper", "fillcolor": NEUTRALISED_FILL, "line": {"width": 0}}
    return [
        tint
        | {"x0": float(sheet.x[first] - HALF_STEP), "x1": float(sheet.x[last] + HALF_STEP)}
        | {"y0": low, "y1": high, "layer": "below"}
        for low, high in domains
        for first, last in spans
    ]


@lru_cache(maxsize=1)
def turn_names(profiles: Profiles) -> dict[str, Array]:
    """Return where every map of a race has its corners' names."""
    return turn_points(profiles.outline_m, profiles.edges_m[1:], profiles.turns.marks)
