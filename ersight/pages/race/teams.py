"""The teams side by side: how full they ran the battery, and how they used it."""

import numpy as np

from ersight.analysis.race import words
from ersight.analysis.race.sheet import RaceSheet
from ersight.arrays import Array, mean, only_if
from ersight.data.sectors import SECTORS
from ersight.model.states import MODE_NAMES, MODES
from ersight.pages import figures
from ersight.pages.figures import Json
from ersight.pages.race import drawing
from ersight.pages.race.drawing import View
from ersight.pages.theme import ACCENT, MUTED, faded

ROW_PIXELS = 30
_CHARGE, _MODES = (0.0, 0.46), (0.54, 1.0)
_PER_LAP = (
    ("Spent, MJ", "spent_mj"),
    ("Recovered, MJ", "recovered_mj"),
    ("Motor missing, s", "starved_seconds"),
)


def teams_view(sheet: RaceSheet) -> View:
    """Return each team's means over its racing sectors. A car whose team is not known stands alone."""
    of_car = np.where(sheet.teams == "", sheet.names, sheet.teams)
    teams = list(dict.fromkeys(of_car))
    members = np.array(teams, dtype=object)[:, None] == of_car
    traced = (members & sheet.traced.any(axis=1)).any(axis=1)
    # Timing alone would only blur what a team's other car measured.
    included = members[:, :, None] & np.where(traced[:, None, None], sheet.traced, sheet["observed"])
    means = {name: _mean(sheet[name], included) for name in sheet.cells if sheet[name].dtype == float}
    starred = ~traced & traced.any()
    data = [*_mode_bars(means), *drawing.mode_keys()]
    axis = {"tickfont": drawing.FIXED_AXIS["tickfont"], "fixedrange": True, "zeroline": False}
    shares = {"domain": _MODES if sheet.has_charge else (0, 1), "range": [0, 1], "tickformat": ".0%"}
    headings = [("Share of sectors", _MODES[0] if sheet.has_charge else 0)]
    if sheet.has_charge:
        data += [_charges(means, traced), *[drawing.key("* No car data", "white")] * bool(starred.any())]
        headings.append(("Mean charge, MJ", _CHARGE[0]))
    figure = drawing.figure(
        sheet,
        "The teams side by side",
        170 + ROW_PIXELS * max(len(teams), 2),
        data,
        xaxis=axis
        | {"domain": _CHARGE, "range": [0, sheet.store_mj], "dtick": 1, "visible": sheet.has_charge},
        margin=drawing.MARGIN | {"r": 22},
        xaxis2=axis | shares | {"tickvals": [0, 0.5, 1], "anchor": "y"},
        yaxis=drawing.row_axis([drawing.row_name(*one) for one in zip(teams, starred, strict=True)]),
        annotations=[drawing.panel_heading(text, (0, 1)) | {"x": x} for text, x in headings],
    )
    caption = "In the order of each team's first car."
    if sheet.has_charge:
        caption += " A bar is the typical 90% interval of one estimate."
    fuller = np.array([_fuller_share(sheet, own) for own in members])
    if np.isfinite(fuller).any():
        caption += (
            " Errors that cars share cancel between them, so compare teams by the table: it gives the chance"
            " that a team's car had more charge than another team's, at the same timing line."
        )
    budgets = [(name, only_if(traced, SECTORS * means[column])) for name, column in _PER_LAP]
    columns = [("Had more charge", fuller, ".0%"), *((name, values, ".1f") for name, values in budgets)]
    columns = [(name, values, style) for name, values, style in columns if np.isfinite(values).any()]
    if np.isfinite(means["spent_mj"][traced]).any():
        caption += " In the long run a car spends what it recovers, so a gap between the two is error."
    table = [["In a racing lap", *(name for name, *_ in columns)]]
    table += [
        [team, *(words.number(values[k], style, "") for _, values, style in columns)]
        for k, team in enumerate(teams)
    ]
    return View(figure, caption, table if columns else ())


def _fuller_share(sheet: RaceSheet, own: Array) -> float:
    """Return the mean chance that one of some cars has more than one of the others, while both race."""
    one, other, steps = np.ix_(np.flatnonzero(own), np.flatnonzero(~own), np.arange(len(sheet.x)))
    racing = sheet.racing[one, steps] & sheet.racing[other, steps]
    return float(mean(sheet.more_charge(one, other, steps).p_more[racing]))


def _mean(values: Array, included: Array) -> Array:
    """Return each team's mean. The sectors weigh alike, however often each was seen."""
    kept = only_if(included, values).reshape(len(included), -1, SECTORS).swapaxes(1, 2)
    return mean(mean(kept))


def _mode_bars(means: dict[str, Array]) -> list[Json]:
    return [
        {
            **{"type": "bar", "orientation": "h", "xaxis": "x2", "width": 0.6, "showlegend": False},
            **{"x": figures.listed(means[f"p_{mode}"]), "name": MODE_NAMES[mode].title()},
            "marker": {"color": drawing.FILLS[mode], "line": {"width": 0}},
            "hovertemplate": "%{fullData.name} %{x:.0%}<extra></extra>",
        }
        for mode in MODES
    ]


def _charges(means: dict[str, Array], traced: Array) -> Json:
    charge, low, high = (means[name] for name in ("charge_mj", "charge_low", "charge_high"))
    reach = {"array": figures.listed(high - charge), "arrayminus": figures.listed(charge - low)}
    marker = {
        "size": 10,
        "color": np.where(traced, ACCENT, "white").tolist(),
        "line": {"color": MUTED, "width": 1},
    }
    return drawing.markers(
        "Mean charge",
        charge,
        np.arange(len(charge)),
        marker,
        error_x=reach | {"color": faded(ACCENT if traced.all() else MUTED, 0.3), "thickness": 8, "width": 0},
        showlegend=False,
        hoverinfo="x",
        xhoverformat=".1f",
    )
