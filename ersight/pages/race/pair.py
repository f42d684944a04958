"""Any two drivers over the whole race: the gap, what each took from the battery, and the charges."""

import numpy as np
import pandas as pd

from ersight.analysis.race.sheet import RaceSheet
from ersight.arrays import only_if
from ersight.data.sectors import SECTORS
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race import drawing
from ersight.pages.race.charge import charge_axis, charge_traces
from ersight.pages.race.timeline import spell_bands, spells
from ersight.pages.theme import INK, MUTED, as_text

_GAP, _NET, _CHARGE = (0.7, 1.0), (0.36, 0.62), (0.0, 0.28)


def pair_frame(sheet: RaceSheet, track_status: pd.DataFrame | None) -> Json:
    """Return the figure without its cars. Its one trace is for the gap, from their times."""
    style = {"color": INK, "width": 1.8}
    x, tip = figures.listed(sheet.x + drawing.HALF_STEP), "%{y:+.1f} s<extra></extra>"
    return drawing.figure(
        sheet,
        "Two drivers",
        640,
        [figures.line("Gap", x, [], style, showlegend=False, hovertemplate=tip)],
        xaxis=drawing.lap_axis(sheet, np.arange(len(sheet.x)), "y3"),
        yaxis={"domain": _GAP, "zerolinecolor": MUTED, **drawing.FIXED_AXIS},
        yaxis2={"domain": _NET, "zerolinecolor": MUTED, **drawing.FIXED_AXIS},
        yaxis3=charge_axis(sheet, _CHARGE),
        shapes=spell_bands(spells(sheet, track_status)),
        annotations=[
            drawing.panel_heading("Gap, s: above zero, the first is ahead", _GAP),
            drawing.panel_heading("Spent less recovered in each lap, MJ", _NET),
            drawing.panel_heading("Charge, MJ, with its 90% interval", _CHARGE),
        ],
    )


def pair_parts(sheet: RaceSheet, car: int) -> Json:
    """Return a car's times, and its traces as the first of a pair."""
    name, colour = as_text(sheet.names[car]), drawing.CAR_COLOURS[0]
    net_mj = only_if(sheet.measured[car], sheet["spent_mj"][car] - sheet["recovered_mj"][car])
    by_lap = figures.listed(net_mj.reshape(-1, SECTORS).sum(axis=1), 2)
    options = {
        "yaxis": "y2",
        "hovertemplate": f"{name}: %{{y:+.1f}} MJ<extra></extra>",
        "marker": {"size": 4},
    }
    traces = [
        figures.dotted_line(name, sheet.laps.tolist(), by_lap, {"color": colour, "width": 1.5}, **options)
    ]
    charge = (
        charge_traces(sheet, car, np.arange(len(sheet.x)), "y3", colour, name) if sheet.has_charge else []
    )
    return {
        "times": figures.listed(sheet["time"][car], 2),
        "traces": traces + [one | {"showlegend": False} for one in charge],
    }
