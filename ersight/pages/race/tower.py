"""The timing tower at the end of each lap."""

import numpy as np

from ersight.analysis.race import words
from ersight.analysis.race.sheet import RaceSheet
from ersight.analysis.wording import percent
from ersight.errors import counted
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race.charge import gauge


def tower(sheet: RaceSheet, lap: int) -> list[Json]:
    """Return a row for each car, as it stood when it ended the lap."""
    steps = sheet.steps_of(lap)
    end, order = steps[-1], sheet.order(steps[-1])
    intervals = np.diff(sheet["time"][order, end], prepend=np.nan)
    rows = []
    for position, (car, interval) in enumerate(zip(order, intervals, strict=True), start=1):
        running = bool(sheet.last_step[car] >= end)
        gap = sheet.behind_seconds[car, end] if np.isfinite(sheet["time"][car, end]) else np.nan
        row: Json = {
            "position": str(position) if sheet.timed else "",
            "driver": sheet.names[car],
            "address": words.address("lap", sheet.names[car], lap),
            "team": sheet.teams[car],
            "running": running,
        }
        if running:
            row |= {
                "gap": "Leader" if position == 1 and gap == 0 else words.number(gap, "+.1f", ""),
                "interval": "" if position == 1 else words.number(interval, "+.1f", ""),
                "tyre": _tyre(sheet, car, end),
                "gauge": gauge(sheet, car, end),
                "sectors": [
                    figures.listed(sheet.modes[car, step], 2) if sheet["observed"][car, step] else []
                    for step in steps
                ],
                "belief": words.likeliest(sheet, car, end),
                "override": percent(sheet["p_override"][car, end]) if sheet["row"][car, end] >= 0 else "",
                "trap": " ".join(f"S{k + 1}" for k in np.flatnonzero(sheet["trap"][car, steps])),
            }
        elif sheet.finished[car]:
            row["gap"] = "+" + counted(lap - sheet.lap_of(sheet.last_step[car]), "lap")
        else:
            row["gap"] = "Out" if sheet.timed else words.MISSING
        rows.append(row)
    return rows


def _tyre(sheet: RaceSheet, car: int, step: int) -> str:
    age = sheet["tyre_age"][car, step]
    return f"{sheet['compound'][car, step][:1]} {f'{age:.0f}' if np.isfinite(age) else ''}".strip()
