"""One driver's race: the charge, the modes, Override and the tyres."""

from collections.abc import Callable

import numpy as np

from ersight.analysis.race import words
from ersight.analysis.race.sheet import RaceSheet
from ersight.analysis.wording import percent
from ersight.errors import counted
from ersight.model.states import CLIFF, MODE_NAMES, MODES, TYRES
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race import drawing
from ersight.pages.race.charge import charge_axis, own_charge
from ersight.pages.race.drawing import View
from ersight.pages.theme import INK, MUTED, faded

_WITH_CHARGE = ((0.64, 1.0), (0.38, 0.57), (0.24, 0.31), (0.0, 0.17))
_WITHOUT_CHARGE = ((0.0, 1.0), (0.5, 1.0), (0.3, 0.41), (0.0, 0.21))
"""The panels of the charge, the modes, Override and the tyres, as shares of the height."""
_NAMED_STINT_SHARE = 0.16
"""A shorter stint has no room for more than its compound's initial."""
_STINT_HEIGHT = CLIFF - 0.6


def driver_view(sheet: RaceSheet, car: int) -> View:
    """Return the figure of one car's race, on the same axis of laps as every other car's."""
    steps = np.arange(len(sheet.x))
    store, modes, override, tyres = panels = _WITH_CHARGE if sheet.has_charge else _WITHOUT_CHARGE
    shapes = drawing.neutralised_bands(sheet, car, panels if sheet.has_charge else panels[1:])
    stops = sheet.x[sheet["pit_stop"][car]]
    data = [
        *(own_charge(sheet, car, "y4") if sheet.has_charge else ()),
        *drawing.belief_bars(sheet, car, steps, "y"),
        _area(sheet, car, "p_override", "Override available", "y2", _override_words),
        _area(sheet, car, "wear", "Tyre wear", "y3", _wear_words),
        *drawing.mode_keys(),
        *[drawing.key("Neutralised", drawing.NEUTRALISED_FILL)] * bool(shapes),
        drawing.markers("Trap warning", sheet.x[sheet["trap"][car]], 1.08, drawing.TRAP_MARKER),
        drawing.markers("Pit stop", stops, _STINT_HEIGHT, drawing.PIT_MARKER, yaxis="y3"),
    ]
    wear = {"tickvals": list(range(0, len(TYRES), 2)), "ticktext": ["New", "Worn", "Cliff"]}
    figure = drawing.figure(
        sheet,
        f"{sheet.names[car]} over the race",
        720 if sheet.has_charge else 560,
        data,
        xaxis=drawing.lap_axis(sheet, steps, "y3"),
        yaxis=drawing.probability_axis(modes, top=1.16),
        yaxis2=drawing.probability_axis(override) | {"tickvals": [0, 1]},
        yaxis3={"domain": tyres, "range": [0, CLIFF], **wear, **drawing.FIXED_AXIS},
        yaxis4=charge_axis(sheet, store),
        shapes=shapes,
        annotations=[
            *[drawing.panel_heading("Charge at each timing line, MJ", store)] * sheet.has_charge,
            drawing.panel_heading(words.modes_heading(sheet, car), modes, yshift=0),
            drawing.panel_heading("Chance that Override is available", override),
            drawing.panel_heading("Tyre wear, from age and pace", tyres),
            *_compounds(sheet, car),
        ],
    )
    return View(figure, _caption(sheet, car))


def _area(
    sheet: RaceSheet,
    car: int,
    column: str,
    name: str,
    axis: str,
    describe: Callable[[RaceSheet, int, int], str],
) -> Json:
    ran = np.flatnonzero(sheet["row"][car] >= 0)
    return figures.line(
        name,
        figures.listed(sheet.x[ran]),
        figures.listed(sheet[column][car, ran], 2),
        {"color": INK, "width": 1.2, "shape": "hvh"},
        **{"fill": "tozeroy", "fillcolor": faded(INK, 0.12), "yaxis": axis, "showlegend": False},
        **drawing.hover((words.place(sheet, step), describe(sheet, car, step)) for step in ran.tolist()),
    )


def _override_words(sheet: RaceSheet, car: int, step: int) -> str:
    return f"Override available: {percent(sheet['p_override'][car, step])}"


def _wear_words(sheet: RaceSheet, car: int, step: int) -> str:
    stage, cliff = TYRES[round(sheet["wear"][car, step])], percent(sheet["p_cliff"][car, step])
    return f"Wear: {stage}. Past the cliff: {cliff}"


def _compounds(sheet: RaceSheet, car: int) -> list[Json]:
    ran = np.flatnonzero(sheet["row"][car] >= 0)
    labels = []
    for stint in np.split(ran, np.flatnonzero(sheet["pit_stop"][car, ran])):
        if name := next(filter(None, sheet["compound"][car, stint]), ""):
            text = name.title() if len(stint) > _NAMED_STINT_SHARE * len(sheet.x) else name[0]
            font = {"size": 11, "color": MUTED}
            labels.append(
                drawing.label(
                    text, sheet.x[stint].mean(), _STINT_HEIGHT, yref="y3", yanchor="middle", font=font
                )
            )
    return labels


def _caption(sheet: RaceSheet, car: int) -> str:
    name, seen = sheet.names[car], sheet["observed"][car]
    if not seen.any():
        return f"No sector of {name}'s race was observed."
    shares = zip((MODE_NAMES[mode] for mode in MODES), sheet.modes[car, seen].mean(axis=0), strict=True)
    text = (
        f"Over {counted(seen.sum(), 'observed sector')}, {name} averaged "
        f"{', '.join(f'{percent(share)} {mode}' for mode, share in shares)}."
    )
    if sheet.timing_only[car]:
        text += " This car has no car data, so all of this rests on timing alone."
    elif sheet.has_charge and not sheet.measured[car, sheet["row"][car] >= 0].all():
        text += " The charge is dotted where it was not measured."
    if warnings := sheet["trap"][car].sum():
        text += f" The car drew {counted(warnings, 'trap warning')}."
    return text
