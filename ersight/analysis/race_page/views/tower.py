"""The timing tower at the end of each lap."""

import numpy as np

from ersight.analysis.race_page import words
from ersight.analysis.race_page.board import Board
from ersight.analysis.race_page.views import drawing
from ersight.analysis.race_page.views.charge import gauge
from ersight.analysis.race_page.views.drawing import Json


def tower(board: Board, lap: int) -> list[Json]:
    """Return a row for each car, as it stood when it ended the lap."""
    steps = board.steps_of(lap)
    end, order = steps[-1], board.order(steps[-1])
    intervals = np.diff(board["time"][order, end], prepend=np.nan)
    rows = []
    for position, (car, interval) in enumerate(zip(order, intervals, strict=True), start=1):
        running = bool(board.last_step[car] >= end)
        gap = board.behind_seconds[car, end] if np.isfinite(board["time"][car, end]) else np.nan
        row: Json = {
            "position": str(position) if board.timed else "",
            "driver": board.names[car],
            "address": words.address("lap", board.names[car], lap),
            "team": board.teams[car],
            "running": running,
        }
        if running:
            row |= {
                "gap": "Leader" if position == 1 and gap == 0 else words.number(gap, "+.1f", ""),
                "interval": "" if position == 1 else words.number(interval, "+.1f", ""),
                "tyre": _tyre(board, car, end),
                "gauge": gauge(board, car, end),
                "sectors": [
                    drawing.listed(board.modes[car, step], 2) if board["observed"][car, step] else []
                    for step in steps
                ],
                "belief": words.likeliest(board, car, end),
                "override": words.percent(board["p_override"][car, end])
                if board["row"][car, end] >= 0
                else "",
                "trap": " ".join(f"S{k + 1}" for k in np.flatnonzero(board["trap"][car, steps])),
            }
        elif board.finished[car]:
            row["gap"] = "+" + words.counted(lap - board.lap_of(board.last_step[car]), "lap")
        else:
            row["gap"] = "Out" if board.timed else words.MISSING
        rows.append(row)
    return rows


def _tyre(board: Board, car: int, step: int) -> str:
    age = board["tyre_age"][car, step]
    return f"{board['compound'][car, step][:1]} {f'{age:.0f}' if np.isfinite(age) else ''}".strip()
