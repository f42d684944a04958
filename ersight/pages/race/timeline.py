"""The race at a glance: each pass at the place that it won, among the safety cars and red flags."""

import numpy as np
import pandas as pd

from ersight.analysis.race import words
from ersight.analysis.race.overtakes import CAUSE_NAMES, Overtake
from ersight.analysis.race.sheet import RaceSheet
from ersight.analysis.runs.shares import CAUSES, MOTOR
from ersight.arrays import present
from ersight.data.race import RED_FLAG, SAFETY_CAR, VIRTUAL_ENDING, VIRTUAL_SAFETY_CAR
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race import drawing
from ersight.pages.race.drawing import View
from ersight.pages.theme import INK, MODE_COLOURS, MUTED, WARNING, faded

SPELLS = {RED_FLAG: "Red flag", SAFETY_CAR: "SC", VIRTUAL_SAFETY_CAR: "VSC"}
_FILLS = {
    RED_FLAG: faded(MODE_COLOURS["derate"], 0.45),
    SAFETY_CAR: faded(WARNING, 0.35),
    VIRTUAL_SAFETY_CAR: faded(WARNING, 0.17),
}
_NARROWEST_LAPS = 0.2
"""The field stands still under a red flag, which so takes no laps."""
_MARKERS = {
    "By the motor": {"color": MODE_COLOURS["high"], "size": 9},
    "Another cause": {"color": INK, "size": 8},
    "No clear cause": {"color": MUTED, "size": 7, "symbol": "circle-open"},
}


def spells(sheet: RaceSheet, track_status: pd.DataFrame | None) -> list[tuple[str, float, float]]:
    """Return each of race control's `SPELLS`, with where the leader was as it began and ended."""
    led = np.fmin.reduce(sheet["time"], axis=0)
    if track_status is None or present(led).sum() < 2:
        return []
    clock, x = np.maximum.accumulate(led[present(led)]), sheet.x[present(led)] + drawing.HALF_STEP
    status = track_status["Status"].replace(VIRTUAL_ENDING, VIRTUAL_SAFETY_CAR)
    changes = track_status.assign(Status=status)[status != status.shift()]
    begins, ends = changes["Time"], changes["Time"].shift(-1).fillna(np.inf)
    start = clock[0] - 3 * np.median(np.diff(clock)) * (x[0] - sheet.x[0] + drawing.HALF_STEP)
    return [
        (
            code,
            *np.interp([begin, end], [start, *clock], [sheet.x[0] - drawing.HALF_STEP, *x]).round(2).tolist(),
        )
        for code, begin, end in zip(changes["Status"], begins, ends, strict=True)
        if code in SPELLS and begin < clock[-1] and end > start
    ]


def spell_bands(found: list[tuple[str, float, float]]) -> list[Json]:
    """Return shapes that tint a figure in some `spells`."""
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 0}, "layer": "below"}
    return [
        band | {"x0": x0, "x1": max(x1, x0 + _NARROWEST_LAPS), "fillcolor": _FILLS[code]}
        for code, x0, x1 in found
    ]


def spell_labels(found: list[tuple[str, float, float]]) -> list[Json]:
    """Return a name above each of some `spells`. A red flag's stands over those of its safety cars."""
    return [
        drawing.label(SPELLS[code], (x0 + x1) / 2, 1, yshift=13 * (code == RED_FLAG))
        for code, x0, x1 in found
    ]


def timeline(sheet: RaceSheet, overtakes: list[Overtake], track_status: pd.DataFrame | None) -> View:
    """Return the figure. Each pass carries its address."""
    data, found = [], spells(sheet, track_status)
    for kind, (name, marker) in enumerate(_MARKERS.items()):
        own = [
            one
            for one in overtakes
            if (one.found.cause != CAUSES[MOTOR]) + (one.found.cause not in CAUSES) == kind
        ]
        texts = (
            (f"Lap {one.found.lap}: {one.found.passer} on {one.found.passed}", CAUSE_NAMES[one.found.cause])
            for one in own
        )
        x, y = figures.listed(sheet.x[[one.step for one in own]]), [one.place for one in own]
        addresses = [words.address("pass", one.number) for one in own]
        data += [figures.points(name, x, y, marker, customdata=addresses, **drawing.hover(texts))] * bool(own)
    cars = len(sheet.numbers)
    places = {
        "range": [cars + 0.7, 0.3],
        "tickvals": [1, *range(5, cars + 1, 5)],
        "tickprefix": "P",
        "zeroline": False,
    }
    figure = drawing.figure(
        sheet,
        "Every pass, at the place that it won",
        380,
        data,
        xaxis=drawing.lap_axis(sheet, np.arange(len(sheet.x)), "y"),
        yaxis=places | drawing.FIXED_AXIS,
        shapes=spell_bands(found),
        annotations=spell_labels(found),
    )
    return View(
        figure, "SC is a safety car, and VSC a virtual one. They stand at the leader's laps." * bool(found)
    )
