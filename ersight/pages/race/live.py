"""The live page, and what it shows at one moment."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ersight.analysis.race import words
from ersight.analysis.race.sheet import RaceSheet, lay_out
from ersight.analysis.runs.explaining import passes_in
from ersight.arrays import Array, columns_of
from ersight.data.race import RULES_YEAR
from ersight.data.sectors import SECTORS
from ersight.model.states import with_mode_names
from ersight.pages.document import page_text
from ersight.pages.figures import Json, listed
from ersight.pages.race.tower import MODE_KEY, tower_now
from ersight.pages.track_map import PHASE_COLOURS, lying_flat

FLOW_COLOURS = {"deploying": PHASE_COLOURS["deploying"], "charging": PHASE_COLOURS["super-clipping"]}
MAP_WIDTH = 1000
"""In the units of the page's drawing."""
_AROUND = np.linspace(0, 2 * np.pi, 61)
_RING = np.split(np.column_stack([-2 * np.sin(_AROUND), -np.cos(_AROUND)])[:-1], SECTORS)
"""Stands for the track until a lap has shown its shape."""
_BEFORE_THE_RULES = (
    f"These cars ran before {RULES_YEAR}, and had no such battery. The estimates mean nothing."
)


def live_page() -> str:
    """Return the page, which is empty until its script has heard from the server."""
    return page_text("live.html", title="Live", modes=MODE_KEY, flows=FLOW_COLOURS)


def race_now(title: str, rows: pd.DataFrame) -> Json:
    """Return the tower, the cars and the passes, given every sector so far by car and in order."""
    if rows.empty:
        return {"lap": "", "tower": [], "cars": [], "passes": [], "caution": ""}
    columns = columns_of(rows)
    sheet = lay_out(columns, title, "")
    tower = tower_now(sheet)
    return {
        "lap": f"Lap {sheet.lap_of(max(sheet.last_step.max(), 0))}",
        "tower": tower,
        "cars": [_car(sheet, car, row["running"]) for car, row in enumerate(tower)],
        "passes": [
            f"Lap {one.lap}, sector {one.sector}: {one.passer} passed {one.passed}."
            for one in reversed(passes_in(columns))
        ],
        "caution": _BEFORE_THE_RULES * sheet.before_the_rules,
    }


def track_now(outline: list[Array] | None) -> Json:
    """Return the track as three lines of points, given each sector's places if they are known."""
    sectors = outline or _RING
    flat = lying_flat(np.concatenate(sectors)) * [1, -1]
    points = (flat - flat.min(axis=0)) * MAP_WIDTH / np.ptp(flat, axis=0).max()
    lap, ends = np.concatenate([points, points[:1]]).round().tolist(), np.cumsum([0, *map(len, sectors)])
    return {
        "sectors": [lap[first : last + 1] for first, last in pairwise(ends)],
        "size": points.max(axis=0).round().tolist(),
        "known": outline is not None,
    }


def _car(sheet: RaceSheet, car: int, running: bool) -> Json:
    """Return a car's last sector, and the advice for its next."""
    named = {"number": int(sheet.numbers[car]), "driver": sheet.names[car]}
    if not running:
        return named
    step = sheet.last_step[car]
    net_mj = sheet["net_mj"][car, step] if sheet.measured[car, step] else np.nan
    flow = "deploying" if net_mj > 0 else "charging" if net_mj <= 0 else ""
    return named | {
        "sector": int(step % SECTORS),
        "flow": flow,
        "net_mj": listed(np.array([net_mj]), 2)[0],
        "place": words.place(sheet, step),
        "order": sheet["order"][car, step].title(),
        "reason": with_mode_names(sheet["reason"][car, step]),
    }
