"""The race at a glance: every driver's likeliest mode in every sector."""

import numpy as np
import pandas as pd

from ersight.analysis.pages.theme import MODE_COLOURS, as_text, faded
from ersight.analysis.race_page import drawing, words
from ersight.analysis.race_page.board import Board, runs
from ersight.analysis.race_page.drawing import Json, View
from ersight.data.sectors import NEUTRALISED, SECTORS
from ersight.model.states import MODES

PALEST = 0.14
"""The opacity of a mode that is no likelier than the others. It must still differ from blank."""
ROW_PIXELS = 22
LONGEST_NAME = 12
_CLASSES = len(MODES) + 1
"""A heatmap has one colour scale, so each mode, and then a neutralised sector, gets a stretch of it."""
_STRETCH = 0.9
_PIT_STOP_SECTORS = SECTORS + 1
"""A stop interrupts a spell for the sector into the pit lane and the out-lap."""
_NEUTRALISATIONS = {"5": "Red flag", "4": "SC", "6": "VSC"}


def overview(board: Board, track_status: pd.DataFrame | None) -> View:
    """Return the figure of the whole race."""
    cars, steps = np.arange(len(board.numbers)), np.arange(len(board.x))
    neutralised = board["status"] == NEUTRALISED
    # Squared, so that an even call between two modes looks plainly paler than a sure one.
    sureness = ((board.modes.max(axis=-1) - 1 / len(MODES)) / (1 - 1 / len(MODES))) ** 2
    unobserved = np.where(neutralised, len(MODES) + _STRETCH / 2, np.nan)
    shade = np.where(board["observed"], board.modes.argmax(axis=-1) + _STRETCH * sureness, unobserved)
    texts = [
        drawing.hover(words.belief_lines(board, car, step) for step in steps.tolist())
        for car in cars.tolist()
    ]
    heatmap = {
        "type": "heatmap",
        "x": drawing.listed(board.x, 4),
        "y": cars.tolist(),
        "z": [drawing.listed(row, 2) for row in shade],
        **{"zmin": 0, "zmax": _CLASSES, "colorscale": _colour_scale(), "showscale": False, "ygap": 3},
        **{"text": [row["hovertext"] for row in texts], "hoverinfo": "text"},
    }
    stopped, stop = np.nonzero(board["pit_stop"])
    data = [
        heatmap,
        *drawing.mode_keys(),
        *[drawing.key("Neutralised", drawing.NEUTRALISED_FILL)] * bool(neutralised.any()),
        drawing.markers("Pit stop", board.x[stop], stopped, drawing.PIT_MARKER),
    ]
    names = [
        as_text(_short(name)) + "*" * int(star) + " "
        for name, star in zip(board.names, board.timing_only, strict=True)
    ]
    rows = {"tickvals": cars.tolist(), "ticktext": names, "range": [len(cars) - 0.5, -0.5]}
    figure = drawing.figure(
        board,
        "Likeliest energy mode, by sector",
        180 + ROW_PIXELS * max(len(cars), 3),
        data + [drawing.key("* Timing only", "white")] * bool(board.timing_only.any()),
        xaxis=drawing.lap_axis(board, steps, "y"),
        yaxis=rows | {"showgrid": False, "zeroline": False, "fixedrange": True, "ticks": ""},
        annotations=[] if track_status is None else _neutralisation_labels(board, track_status),
    )
    order = "In finishing order on the road, before any penalty." if board.timed else "The order is unknown."
    return View(figure, f"{order} Paler is less sure, and blank is unobserved.")


def _short(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "\N{HORIZONTAL ELLIPSIS}"


def _colour_scale() -> list[tuple[float, str]]:
    scale: list[tuple[float, str]] = []
    for k, mode in enumerate(MODES):
        pale, full = faded(MODE_COLOURS[mode], PALEST), drawing.FILLS[mode]
        scale += [(k, pale), (k + _STRETCH, full)]
    scale += [(len(MODES), drawing.NEUTRALISED_FILL), (_CLASSES, drawing.NEUTRALISED_FILL)]
    return [(at / _CLASSES, colour) for at, colour in scale]


def _neutralisation_labels(board: Board, track_status: pd.DataFrame) -> list[Json]:
    """Return a name above each spell that the winner spent neutralised."""
    labels = []
    for first, last in runs(board["status"][0] == NEUTRALISED, _PIT_STOP_SECTORS):
        times = board["time"][0, max(first - 1, 0) : last + 1]
        during = track_status["Time"].between(np.fmin.reduce(times), np.fmax.reduce(times))
        codes = "".join(track_status.loc[during, "Status"])
        names = [name for code, name in _NEUTRALISATIONS.items() if code in codes]
        labels += [drawing.label(name, board.x[first : last + 1].mean(), 1) for name in names[:1]]
    return labels
