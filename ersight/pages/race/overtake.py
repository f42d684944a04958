"""One pass: both cars' speed and motor on the run to it, the parts of the time gained, and its place."""

import numpy as np

from ersight.analysis.race import words
from ersight.analysis.race.moments import pass_moment
from ersight.analysis.race.overtakes import CAUSE_NAMES, Overtake
from ersight.analysis.race.profiles import Profiles
from ersight.analysis.race.sheet import RaceSheet, runs
from ersight.analysis.runs import table
from ersight.analysis.runs.explaining import Explanation, Pass
from ersight.analysis.runs.shares import CAUSES
from ersight.arrays import Array, only_if, present
from ersight.measures.grid import CELLS, LAP_CELLS
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race import drawing
from ersight.pages.race.drawing import FIXED_AXIS
from ersight.pages.theme import GRID, INK, MUTED, as_text, faded
from ersight.pages.track_map import map_of, on_screen
from ersight.physics.units import KMH

_SPEED, _MOTOR, _PARTS = (0.71, 1.0), (0.37, 0.64), (0.0, 0.21)
"""The panels, as shares of the height."""
_NOT_FLAT_OUT = faded(MUTED, 0.12)
_NAMES_SHARE = 0.2
"""The share of the width that is kept for the parts' names."""
_LABEL_ROOM = 0.3
"""The room for a label beyond the longest bar, as a share of the parts' range."""


def overtake_view(sheet: RaceSheet, profiles: Profiles | None, one: Overtake) -> Json:
    """Return what a `View` holds, though a pass may lack a figure, with its story and its duel's address."""
    moment, found = pass_moment(sheet, one), one.found
    figure, inset = overtake_figure(sheet, found), overtake_map(profiles, found)
    caption = []
    if figure:
        caption.append(
            "The chart ends at the pass. The motor is measured only where both cars were flat out, and below "
            "zero it charges the battery."
        )
    if inset:
        place = "the ring is the pass" if np.isfinite(found.at_m) else "the pass lies in the coloured sector"
        caption.append(f"On the map, {place}, and the arrow is the timing line.")
    return {
        **{"figure": figure, "caption": " ".join(caption), "table": (), "inset": inset},
        "story": {"what": moment.what, "why": moment.why, "charge": moment.charge},
        "duel": one.duel and words.address("duel", one.duel),
    }


def overtake_name(one: Overtake) -> str:
    """Return a pass's line in a menu."""
    found = one.found
    return words.DOT.join(
        filter(
            None,
            (f"Lap {found.lap}", f"{found.passer} on {found.passed}", found.turn, CAUSE_NAMES[found.cause]),
        )
    )


def overtake_figure(sheet: RaceSheet, found: Pass) -> Json | None:
    """Return the run to a pass above the parts of the time gained, or None if it was not seen."""
    if (why := found.why) is None:
        return None
    run, edges_m = why.stretch.run, table.edges_m(found)
    gained = f"Where {found.passer}'s {why.shares.seconds.sum():.2f} s came from"
    gained = gained if why.shares.seconds.sum() >= 0.005 else f"The traces show no gain by {found.passer}"
    place = f"On the run to {as_text(found.turn)}: metres" if found.turn else "Metres"
    seconds = why.shares.seconds
    low, high = min(seconds.min(), 0.0), max(seconds.max(), 0.0)
    shade = {"type": "rect", "fillcolor": _NOT_FLAT_OUT, "line": {"width": 0}, "layer": "below"}
    shapes = [
        shade
        | {"x0": round(edges_m[first]), "x1": round(edges_m[last + 1])}
        | {"yref": f"{axis} domain", "y0": 0, "y1": 1}
        for first, last in runs(~run.flat_out)
        for axis in ("y", "y2")
    ]
    return drawing.figure(
        sheet,
        f"{found.passer} passes {found.passed}, lap {found.lap}",
        680,
        [
            *_cars(found, why, (edges_m[1:] + edges_m[:-1]) / 2),
            *[drawing.key("Not both flat out", _NOT_FLAT_OUT)] * bool(shapes),
            _parts(why),
        ],
        xaxis={"title": {"text": f"{place} after the line", "standoff": 4}}
        | {"range": figures.listed(edges_m[[0, -1]], 0), "anchor": "y2", "tickformat": ",d"}
        | {"showgrid": False, "zerolinecolor": MUTED, "ticks": "outside"},
        yaxis={"domain": _SPEED, **FIXED_AXIS},
        yaxis2={"domain": _MOTOR, "rangemode": "tozero", "zerolinecolor": MUTED, **FIXED_AXIS},
        xaxis2={"domain": [_NAMES_SHARE, 1], "anchor": "y3", "showticklabels": False, "showgrid": False}
        | {"range": figures.listed(np.array([low, high]) + np.array([-0.02, _LABEL_ROOM]) * (high - low))}
        | {"zerolinecolor": MUTED, "showline": False, "fixedrange": True},
        yaxis3=drawing.row_axis([f"{CAUSE_NAMES[cause]} " for cause in CAUSES])
        | {"domain": _PARTS, "anchor": "x2"},
        shapes=shapes,
        annotations=[
            drawing.cars_heading(found.passed, found.passer, "speed, km/h", _SPEED),
            drawing.panel_heading("Motor power, kW (dotted: the car's usual)", _MOTOR),
            drawing.panel_heading(gained, _PARTS),
            *(
                drawing.label(words.number(part, "+z.2f", "s"), max(part, 0.0), row, xref="x2", yref="y3")
                | {"xanchor": "left", "yanchor": "middle", "xshift": 3}
                for row, part in enumerate(seconds)
            ),
        ],
    )


def overtake_map(profiles: Profiles | None, found: Pass) -> Json | None:
    """Return the track with a pass and the run to it, or else its sector. None without positions."""
    if profiles is None or (shown := on_screen(profiles.outline_m)) is None:
        return None
    placed = np.flatnonzero(present(profiles.outline_m).all(axis=1))

    def points(cells: Array) -> list[list[int]]:
        """Return the x and y of each cell, or of the nearest that has a position."""
        return list(shown[:, np.abs(placed - cells[:, None] % LAP_CELLS).argmin(axis=1)].tolist())

    def stretch(name: str, cells: Array, ink: str) -> Json:
        x, y = points(cells)
        return figures.line(name, x, y, {"color": ink, "width": 7}, hoverinfo="name")

    first, colour = CELLS * (found.sector - 1), drawing.CAR_COLOURS[1]
    data = [stretch("The track", np.append(placed, placed[0]), GRID)]
    if found.why is not None:
        data.append(stretch("The run", found.why.stretch.cells[1], colour))
    if np.isfinite(done := found.crossing.cells_done):
        x, y = np.array(points(np.array([first + min(int(done), CELLS - 1)])))
        ring = {"size": 14, "color": "white", "line": {"color": INK, "width": 3}}
        data.append(drawing.markers("The pass", x, y, ring, hoverinfo="name"))
    else:
        data.append(stretch("Its sector", first + np.arange(CELLS), faded(colour, 0.4)))
    return map_of(data, shown, drawing.turn_names(profiles))


def _cars(found: Pass, why: Explanation, middles_m: Array) -> list[Json]:
    """Return each car's speed, and its motor beside its usual where both cars were flat out."""
    stretch, x, data = why.stretch, figures.listed(middles_m, 0), []
    for side, driver in enumerate((found.passed, found.passer)):
        name, colour = as_text(driver), drawing.CAR_COLOURS[side]
        motor_kw, usual_kw = (
            drawing.motor_listed(only_if(stretch.run.flat_out, kw[side]))
            for kw in (stretch.motor_kw, why.usual_kw)
        )
        for label, y, axis, unit, style in (
            (name, figures.listed(KMH * stretch.run.speed_ms[side], 0), "y", "km/h", {}),
            (name, motor_kw, "y2", "kW", {}),
            (f"{name}, usual", usual_kw, "y2", "kW", {"width": 1.2, "dash": "dot"}),
        ):
            options = {"yaxis": axis, "showlegend": axis == "y"}
            options["hovertemplate"] = f"{label}: %{{y}} {unit}<extra></extra>"
            data.append(figures.line(label, x, y, {"color": colour, "width": 2} | style, **options))
    return data


def _parts(why: Explanation) -> Json:
    """Return a bar for each part of the time gained. Only a cause that stands clear is dark."""
    colours = [INK if cause == why.shares.cause else faded(MUTED, 0.35) for cause in CAUSES]
    bars = {"x": figures.listed(why.shares.seconds), "y": list(range(len(CAUSES))), "width": 0.7}
    style = {"orientation": "h", "marker": {"color": colours}, "showlegend": False, "hoverinfo": "skip"}
    return {"type": "bar", "name": "Parts", "xaxis": "x2", "yaxis": "y3", **bars, **style}
