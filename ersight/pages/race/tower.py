"""The timing tower: at the end of each lap, or as it stands now."""

import numpy as np

from ersight.analysis.race import words
from ersight.analysis.race.sheet import RaceSheet
from ersight.analysis.wording import percent
from ersight.arrays import Array
from ersight.data.sectors import LONGEST_SECTOR_SECONDS, SECTORS
from ersight.errors import counted
from ersight.model.states import MODE_NAMES, MODES
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race.charge import gauge
from ersight.pages.race.drawing import FILLS

MODE_KEY = [(MODE_NAMES[mode], FILLS[mode], words.MODE_MEANINGS[mode]) for mode in MODES]


def tower(sheet: RaceSheet, lap: int) -> list[Json]:
    """Return a row for each car, as it stood when it ended the lap."""
    end = sheet.steps_of(lap)[-1]
    order, rows = sheet.order(end), []
    for place, car in enumerate(order):
        if sheet.last_step[car] >= end:
            rows.append(
                _running(sheet, order, place, end) | {"address": words.address("lap", sheet.names[car], lap)}
            )
        elif sheet.finished[car]:
            laps_down = lap - sheet.lap_of(sheet.last_step[car])
            rows.append(_named(sheet, car, place) | {"gap": "+" + counted(laps_down, "lap")})
        else:
            rows.append(_named(sheet, car, place) | {"gap": "Out" if sheet.timed else words.MISSING})
    return rows


def tower_now(sheet: RaceSheet) -> list[Json]:
    """Return a row for each car of a race that is under way, as it stood at the last line that it crossed."""
    order, rows = sheet.order(len(sheet.x) - 1), []
    last_seen = np.fmax.reduce(sheet["time"], axis=1)
    stopped = last_seen < np.fmax.reduce(last_seen) - LONGEST_SECTOR_SECONDS
    for place, car in enumerate(order):
        if stopped[car] or sheet.last_step[car] < 0:
            rows.append(_named(sheet, car, place) | {"gap": "Stopped" if stopped[car] else words.MISSING})
        else:
            address = words.address("car", sheet.numbers[car])
            rows.append(_running(sheet, order, place, sheet.last_step[car]) | {"address": address})
    return rows


def _named(sheet: RaceSheet, car: int, place: int) -> Json:
    position = str(place + 1) if sheet.timed else ""
    return {"position": position, "driver": sheet.names[car], "team": sheet.teams[car], "running": False}


def _running(sheet: RaceSheet, order: Array, place: int, end: int) -> Json:
    """Return the row of the car in a place, at the end of a step."""
    car, time = order[place], sheet["time"][:, end]
    steps = np.arange(max(end + 1 - SECTORS, 0), end + 1)
    gap = sheet.behind_seconds[car, end] if np.isfinite(time[car]) else np.nan
    return _named(sheet, car, place) | {
        "running": True,
        "gap": "Leader" if place == 0 and gap == 0 else words.number(gap, "+.1f", ""),
        "interval": words.number(time[car] - time[order[place - 1]], "+.1f", "") if place else "",
        "tyre": _tyre(sheet, car, end),
        "gauge": gauge(sheet, car, end),
        "sectors": [
            figures.listed(sheet.modes[car, step], 2) if sheet["observed"][car, step] else []
            for step in steps
        ],
        "belief": words.likeliest(sheet, car, end),
        "override": percent(sheet["p_override"][car, end]) if sheet["row"][car, end] >= 0 else "",
        "trap": " ".join(f"S{step % SECTORS + 1}" for step in steps[sheet["trap"][car, steps]]),
    }


def _tyre(sheet: RaceSheet, car: int, step: int) -> str:
    age = sheet["tyre_age"][car, step]
    return f"{sheet['compound'][car, step][:1]} {f'{age:.0f}' if np.isfinite(age) else ''}".strip()
