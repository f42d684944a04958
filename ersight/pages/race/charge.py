"""The charge: one car's line within its band, its gauge, and every car through the race."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ersight.analysis.race import words
from ersight.analysis.race.sheet import RaceSheet
from ersight.arrays import Array, count, mean, only_if
from ersight.data.sectors import SECTORS
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race import drawing, grid
from ersight.pages.race.drawing import View
from ersight.pages.theme import ACCENT, INK, MUTED, faded

INTERVAL_NAME = "90% interval"
_MEASURED = ("#FCEBCB", "#E9B9C0", "#BD6FAE", ACCENT, "#2E1442")
_GUESSED = ("#F1F2F4", "#D9DDE1", "#BFC5CC", "#A5ADB6", "#8C96A0")
"""The colours of a charge from empty to full. One that was not measured is grey."""


def gauge(sheet: RaceSheet, car: int, step: int, since_mj: float = 0.0) -> Json | None:
    """Return what the page needs to draw a battery, with its marks in per cent; None without a charge."""
    marks = {
        name: np.clip(sheet[f"charge_{name}"][car, step] + since_mj, 0, sheet.store_mj)
        for name in ("low", "mj", "high")
    }
    if np.isnan(marks["mj"]):
        return None
    return {
        "marks": {name: round(100 * charge / sheet.store_mj) for name, charge in marks.items()},
        "text": f"{marks['mj']:.1f}",
        "title": words.charge(sheet, car, step, since_mj),
        "measured": bool(sheet.measured[car, step]),
    }


def charge_axis(sheet: RaceSheet, domain: Sequence[float]) -> Json:
    """Return a y axis from an empty store to a full one."""
    ticks = {"tickvals": [0, sheet.store_mj / 2, sheet.store_mj]}
    return {"domain": list(domain), "range": [0, 1.03 * sheet.store_mj], **ticks, **drawing.FIXED_AXIS}


def charge_traces(sheet: RaceSheet, car: int, steps: Array, axis: str, colour: str, name: str) -> list[Json]:
    """Return a car's band and line at the sectors' ends. The line is dotted where it was not measured."""
    known = steps[np.isfinite(sheet["charge_mj"][car, steps])]
    x, measured = sheet.x[known] + drawing.HALF_STEP, sheet.measured[car, known]
    charge, low, high = (sheet[column][car, known] for column in ("charge_mj", "charge_low", "charge_high"))
    texts = drawing.hover(
        (f"{sheet.names[car]}{words.DOT}{words.place(sheet, step)}", words.charge(sheet, car, step))
        for step in known.tolist()
    )
    unsure = ~measured | np.append(~measured[1:], False) | np.append(False, ~measured[:-1])
    traces = [drawing.interval(x, low, high, faded(colour, 0.2 if measured.any() else 0.09), axis)]
    for label, where, dash in ((name, measured, "solid"), (f"{name}, not measured", unsure, "dot")):
        if where.any():
            style = {"color": colour, "width": 1.8 if dash == "solid" else 1.2, "dash": dash}
            y, keyed = figures.listed(only_if(where, charge), 2), dash == "solid" or not measured.any()
            traces.append(
                figures.line(label, figures.listed(x), y, style, yaxis=axis, showlegend=keyed, **texts)
            )
    return traces


def own_charge(sheet: RaceSheet, car: int, axis: str) -> list[Json]:
    """Return the traces of one car's charge over the race, with the truth where it is known."""
    colour = ACCENT if sheet.measured[car].any() else MUTED
    traces = charge_traces(sheet, car, np.arange(len(sheet.x)), axis, colour, "Estimate")
    traces.append(drawing.key(INTERVAL_NAME, faded(colour, 0.2)))
    if np.isfinite(true := sheet["soc_mj"][car]).any():
        dot = {"size": 4, "color": INK}
        traces.append(drawing.markers("True charge", sheet.x + drawing.HALF_STEP, true, dot, yaxis=axis))
    return traces


def truth_view(sheet: RaceSheet) -> View:
    """Return the estimate against a simulator's truth, for the car whose error is the median."""
    errors = np.abs(sheet["charge_mj"] - sheet["soc_mj"])
    car = int(np.argsort(mean(errors))[(len(errors) - 1) // 2])
    figure = drawing.figure(
        sheet,
        f"{sheet.names[car]}: estimated and true charge, MJ",
        360,
        own_charge(sheet, car, "y"),
        xaxis=drawing.lap_axis(sheet, np.arange(len(sheet.x)), "y"),
        yaxis=charge_axis(sheet, (0, 1)),
    )
    return View(figure, "This is the car with the median error. Each driver's view below has the truth too.")


def charge_view(sheet: RaceSheet, track_status: pd.DataFrame | None) -> View:
    """Return every car's charge, lap by lap. A lap's mean hides the rise and fall that every lap has."""
    by_lap = (len(sheet.numbers), len(sheet.laps), SECTORS)
    charge = sheet["charge_mj"].reshape(by_lap)
    lap_mean = mean(charge)
    measured = sheet.measured.reshape(by_lap).sum(axis=-1) > count(charge) / 2
    guessed = np.isfinite(lap_mean) & ~measured
    texts = [
        drawing.hover(_lap_lines(sheet, car, lap) for lap in sheet.laps)["hovertext"]
        for car in range(len(lap_mean))
    ]
    data = [
        grid.heatmap(sheet.laps, only_if(where, lap_mean), sheet.store_mj, _scale(colours), texts)
        for where, colours in ((measured, _MEASURED), (guessed, _GUESSED))
    ]
    scale = _scale(_MEASURED if measured.any() else _GUESSED)
    names = {0.0: "Empty", 1.0: "Full"}
    data += [drawing.key(names.get(at, f"{at * sheet.store_mj:g} MJ"), colour) for at, colour in scale]
    data += [drawing.key("Not measured", _GUESSED[2])] * bool(guessed.any() and measured.any())
    caption = "Each cell is the mean of a lap's three timing lines."
    if np.isfinite(width := (sheet["charge_high"] - sheet["charge_low"])[sheet.measured]).any():
        caption += (
            f" The 90% interval is typically {np.median(width):.1f} MJ wide, so read trends, not cells."
        )
    if guessed.any():
        caption += " Grey laps were wet or lack car data, and their charge is little more than a guess."
    figure = grid.figure(sheet, "Charge in the battery, lap by lap", data, track_status)
    return View(figure, f"{grid.order(sheet)} {caption}")


def _scale(colours: Sequence[str]) -> list[tuple[float, str]]:
    return [(k / (len(colours) - 1), colour) for k, colour in enumerate(colours)]


def _lap_lines(sheet: RaceSheet, car: int, lap: int) -> list[str]:
    lines = (
        f"Sector {k + 1}: {words.charge(sheet, car, step)}" for k, step in enumerate(sheet.steps_of(lap))
    )
    return [f"{sheet.names[car]}{words.DOT}Lap {lap}", *lines]
