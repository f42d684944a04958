"""Every driver's likeliest mode in every sector."""

import numpy as np
import pandas as pd

from ersight.analysis.race import words
from ersight.analysis.race.sheet import RaceSheet
from ersight.data.sectors import NEUTRALISED
from ersight.model.states import MODES
from ersight.pages.race import drawing, grid
from ersight.pages.race.drawing import View
from ersight.pages.theme import MODE_COLOURS, faded

PALEST = 0.14
"""The opacity of a mode that is no likelier than the others. It must still differ from blank."""
_CLASSES = len(MODES) + 1
"""A heatmap has one colour scale, so each mode, and then a neutralised sector, gets a stretch of it."""
_STRETCH = 0.9


def overview(sheet: RaceSheet, track_status: pd.DataFrame | None) -> View:
    """Return the figure of the whole race."""
    cars, steps = np.arange(len(sheet.numbers)), np.arange(len(sheet.x))
    neutralised = sheet["status"] == NEUTRALISED
    # Squared, so that an even call between two modes looks plainly paler than a sure one.
    sureness = ((sheet.modes.max(axis=-1) - 1 / len(MODES)) / (1 - 1 / len(MODES))) ** 2
    unobserved = np.where(neutralised, len(MODES) + _STRETCH / 2, np.nan)
    shade = np.where(sheet["observed"], sheet.modes.argmax(axis=-1) + _STRETCH * sureness, unobserved)
    texts = [
        drawing.hover(words.belief_lines(sheet, car, step) for step in steps.tolist())
        for car in cars.tolist()
    ]
    data = [
        grid.heatmap(sheet.x, shade, _CLASSES, _colour_scale(), [row["hovertext"] for row in texts]),
        *drawing.mode_keys(),
        *[drawing.key("Neutralised", drawing.NEUTRALISED_FILL)] * bool(neutralised.any()),
    ]
    figure = grid.figure(sheet, "Likeliest energy mode, by sector", data, track_status)
    return View(figure, f"{grid.order(sheet)} Paler is less sure, and blank is unobserved.")


def _colour_scale() -> list[tuple[float, str]]:
    scale: list[tuple[float, str]] = []
    for k, mode in enumerate(MODES):
        pale, full = faded(MODE_COLOURS[mode], PALEST), drawing.FILLS[mode]
        scale += [(k, pale), (k + _STRETCH, full)]
    scale += [(len(MODES), drawing.NEUTRALISED_FILL), (_CLASSES, drawing.NEUTRALISED_FILL)]
    return [(at / _CLASSES, colour) for at, colour in scale]
