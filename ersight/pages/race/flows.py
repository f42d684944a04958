"""Where each car spent and recovered its energy, by team and by stint."""

import numpy as np
import pandas as pd

from ersight.analysis.race import words
from ersight.analysis.race.sheet import RaceSheet
from ersight.analysis.race.stints import Stints
from ersight.arrays import Array
from ersight.pages import figures
from ersight.pages.race import drawing, grid
from ersight.pages.race.drawing import View
from ersight.pages.theme import GRID, MUTED, as_text, faded
from ersight.pages.track_map import PHASE_COLOURS

VIEWS = ("Net use against the field", "Spent", "Recovered")
FURTHEST_MJ = 0.3
"""From the field's median, on the scale of colours."""
_ROW_PIXELS, _TEAM_LETTERS = 18, 12
_BESIDE = {"xref": "paper", "yref": "y", "xanchor": "left", "yanchor": "middle", "font": {"size": 10}}
_SPENT, _RECOVERED = PHASE_COLOURS["deploying"], PHASE_COLOURS["braking"]


def flow_views(sheet: RaceSheet, stints: Stints) -> list[View]:
    """Return each of `VIEWS`: a row for each stint, and a column for the run to each corner."""
    cars = pd.DataFrame(
        {"name": sheet.names, "team": sheet.teams, "finish": range(len(sheet.names))}, sheet.numbers
    )
    rows = stints.each.join(cars, "driver_number")
    rows = rows.assign(best=rows.groupby("team")["finish"].transform("min")).sort_values(
        ["best", "finish", "first_lap"]
    )
    spent, recovered = stints.spent_mj[rows.index], stints.recovered_mj[rows.index]
    rows["stint"] = [
        f"{one['name']} {one['compound'][:1]} {one['first_lap']:.0f}\N{EN DASH}{one['last_lap']:.0f}"
        for one in rows.to_dict("records")
    ]
    beyond = spent - recovered - np.median(spent - recovered, axis=0)
    texts = [
        drawing.hover(
            (
                words.DOT.join(filter(None, (team, stint))),
                f"On the run to {turn}",
                f"Spent {out:.2f} MJ, recovered {back:.2f}",
                f"Net {more:+z.2f} MJ against the field",
            )
            for turn, out, back, more in zip(stints.turns.names, *flows, strict=True)
        )["hovertext"]
        for team, stint, *flows in zip(rows["team"], rows["stint"], spent, recovered, beyond, strict=True)
    ]
    table = [["Stint", "Team", "Spent in a lap, MJ", "Recovered, MJ"]]
    table += [
        [*names, f"{out:.1f}", f"{back:.1f}"]
        for *names, out, back in zip(
            rows["stint"], rows["team"], spent.sum(axis=1), recovered.sum(axis=1), strict=True
        )
    ]
    caption = (
        "A row is a stint, with its tyres and its laps, and a column is the run to a corner. Each cell is "
        "the mean of the racing laps. Flat out the motor is measured. On the brakes its recovery is assumed."
    )

    def view(name: str, values: Array, low: float, high: float, colours: list[str]) -> View:
        scale = [(k / (len(colours) - 1), colour) for k, colour in enumerate(colours)]
        cells = grid.heatmap(np.arange(values.shape[1]), values, high, scale, texts) | {
            "zmin": low,
            "xgap": 2,
            "ygap": 2,
        }
        keys = [drawing.key(f"{low + at * (high - low):z.1f} MJ", colour) for at, colour in scale]
        marks = [
            as_text(turn.mark if turn.number else f"{turn.at_m / 1000:.1f}") for turn in stints.turns.each
        ]
        firsts = np.flatnonzero(~rows["team"].duplicated())
        figure = drawing.figure(
            sheet,
            f"{name}, in a racing lap",
            190 + _ROW_PIXELS * max(len(rows), 3),
            [cells, *keys],
            xaxis={
                "tickvals": list(range(len(marks) + 1)),
                "ticktext": [*marks, "Line"],
                "side": "top",
                "showgrid": False,
                "zeroline": False,
            }
            | drawing.FIXED_AXIS,
            yaxis=drawing.row_axis([f"{as_text(stint)} " for stint in rows["stint"]])
            | {"tickfont": {"size": 11}},
            shapes=[
                figures.horizontal(first - 0.5, {"color": MUTED, "width": 1}) for first in firsts.tolist()
            ],
            annotations=[
                drawing.label(f" {rows['team'].iloc[first][:_TEAM_LETTERS]}", 1, first, **_BESIDE)
                for first in firsts.tolist()
            ],
            margin=drawing.MARGIN | {"t": 100, "r": 72},
        )
        return View(figure, caption, table)

    most_mj, pale = float(max(spent.max(), recovered.max())), faded(GRID, 0.4)
    return [
        view(VIEWS[0], beyond, -FURTHEST_MJ, FURTHEST_MJ, [_RECOVERED, pale, _SPENT]),
        view(VIEWS[1], spent, 0.0, most_mj, [pale, _SPENT]),
        view(VIEWS[2], recovered, 0.0, most_mj, [pale, _RECOVERED]),
    ]
