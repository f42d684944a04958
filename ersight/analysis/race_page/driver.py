"""One driver's race: the modes, Override and the tyres."""

import numpy as np

from ersight.analysis.pages.theme import INK, MUTED, faded
from ersight.analysis.race_page import drawing, words
from ersight.analysis.race_page.board import Board
from ersight.analysis.race_page.drawing import Json, View
from ersight.model.states import MODES

_MODES, _OVERRIDE, _TYRES = (0.48, 1.0), (0.25, 0.38), (0.0, 0.15)
_NAMED_STINT_SHARE = 0.16
"""A shorter stint has no room for more than its compound's initial."""


def driver_view(board: Board, car: int) -> View:
    """Return the figure of one car's race, on the same axis of laps as every other car's."""
    steps = np.arange(len(board.x))
    shapes = drawing.neutralised_bands(board, car, (_MODES, _OVERRIDE, _TYRES))
    data = [
        *drawing.belief_bars(board, car, steps, "y"),
        _probability(board, car, "p_override", "Override available", "y2"),
        _probability(board, car, "p_cliff", "Past the cliff", "y3"),
        *drawing.mode_keys(),
        *[drawing.key("Neutralised", drawing.NEUTRALISED_FILL)] * bool(shapes),
        drawing.markers("Trap warning", board.x[board["trap"][car]], 1.04, drawing.TRAP_MARKER),
        drawing.markers("Pit stop", board.x[board["pit_stop"][car]], 0.76, drawing.PIT_MARKER, yaxis="y3"),
    ]
    figure = drawing.figure(
        board,
        f"{board.names[car]} over the race",
        560,
        data,
        xaxis=drawing.lap_axis(board, steps, "y3"),
        yaxis=drawing.probability_axis(_MODES, top=1.08),
        yaxis2=drawing.probability_axis(_OVERRIDE),
        yaxis3=drawing.probability_axis(_TYRES),
        shapes=shapes,
        annotations=[
            drawing.panel_heading(words.modes_heading(board, car), _MODES),
            drawing.panel_heading("Override is available", _OVERRIDE),
            drawing.panel_heading("Tyres: compound, and past the cliff", _TYRES),
            *_compounds(board, car),
        ],
    )
    return View(figure, _caption(board, car))


def _probability(board: Board, car: int, column: str, name: str, axis: str) -> Json:
    ran = np.flatnonzero(board["row"][car] >= 0)
    values = board[column][car, ran]
    return drawing.line(
        name,
        drawing.listed(board.x[ran]),
        drawing.listed(values),
        {"color": INK, "width": 1.2, "shape": "hvh"},
        **{"fill": "tozeroy", "fillcolor": faded(INK, 0.12), "yaxis": axis, "showlegend": False},
        **drawing.hover(
            (words.place(board, step), f"{name}: {words.percent(value)}")
            for step, value in zip(ran.tolist(), values, strict=True)
        ),
    )


def _compounds(board: Board, car: int) -> list[Json]:
    ran = np.flatnonzero(board["row"][car] >= 0)
    labels = []
    for stint in np.split(ran, np.flatnonzero(board["pit_stop"][car, ran])):
        if name := next(filter(None, board["compound"][car, stint]), ""):
            text = name.title() if len(stint) > _NAMED_STINT_SHARE * len(board.x) else name[0]
            font = {"size": 11, "color": MUTED}
            labels.append(
                drawing.label(text, board.x[stint].mean(), 0.76, yref="y3", yanchor="middle", font=font)
            )
    return labels


def _caption(board: Board, car: int) -> str:
    name, seen = board.names[car], board["observed"][car]
    if not seen.any():
        return f"No sector of {name}'s race was observed."
    shares = zip(MODES, board.modes[car, seen].mean(axis=0), strict=True)
    text = (
        f"Over {words.counted(seen.sum(), 'observed sector')}, {name} averaged "
        f"{', '.join(f'{words.percent(share)} {mode}' for mode, share in shares)}."
    )
    if board.timing_only[car]:
        text += " This car has no telemetry, so these beliefs rest on timing alone."
    if warnings := board["trap"][car].sum():
        text += f" The car drew {words.counted(warnings, 'trap warning')}."
    return text
