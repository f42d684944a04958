"""One pass."""

from typing import Any

import numpy as np
import pandas as pd

from ersight.analysis.race.overtakes import CAUSE_NAMES
from ersight.analysis.runs.shares import CAUSES
from ersight.errors import InputError
from ersight.pages.pictures import canvas
from ersight.pages.theme import GRID, MUTED, team_colours

PAST_THE_PASS_M = 250.0
"""The chart goes on to the corner if that comes so soon."""


def overtake(passes: pd.DataFrame, traces: pd.DataFrame, number: int, axes: Any = None) -> Any:
    """Draw the run to a pass, and return the figure.

    Args:
        passes: What `passes` returned.
        traces: What `pass_traces` returned for the same race.
        number: The pass's, in both tables.
        axes: Up to four of your own, for the speed, the motor, the parts of the gain and the map in that
            order.
    """
    if (run := traces[traces["number"] == number]).empty:
        raise InputError(f"The traces do not show pass {number}. Choose one whose cause is not unseen.")
    one, outline = passes.set_index("number").loc[number].to_dict(), np.array(traces.attrs["outline"])
    if axes is None:
        figure = canvas.new_figure(9, 8.5)
        grid = figure.add_gridspec(3, 2)
        axes = [
            figure.add_subplot(place)
            for place in (grid[0, :], grid[1, :], grid[2, 0], grid[2, 1])[: 3 + bool(outline.size)]
        ]
    panels, cars = canvas.given_axes(axes, 4), [run[: len(run) // 2], run[len(run) // 2 :]]
    colours = team_colours([car["team"].iloc[0] for car in cars])
    for car, colour in zip(cars, colours, strict=True):
        x, label = car["distance_m"], canvas.plain(car["driver"].iloc[0])
        panels[0].plot(x, car["speed_kmh"], color=colour, label=label)
        for ax in panels[1:2]:
            ax.plot(x, car["motor_kw"].where(car["flat_out"]), color=colour)
            ax.plot(x, car["usual_kw"].where(car["flat_out"]), color=colour, linestyle=":", linewidth=1)
    for ax, name in zip(panels, ("Speed, km/h", "Motor, kW (estimated; dotted: usual)"), strict=False):
        canvas.tidy(ax, name)
    canvas.legend(panels[0], ncols=2)
    turns, first_m = traces.attrs["turns"], run["distance_m"].min()
    last_m = max(
        [one["at_m"], *(at_m + 20 for at_m in turns.values() if at_m < one["at_m"] + PAST_THE_PASS_M)]
    )
    canvas.mark_turns(panels[:2], turns, (first_m, last_m))
    for ax in panels[2:3]:
        dark = [colours[0] if cause == one["cause"] else GRID for cause in CAUSES]
        bars = ax.barh(
            [CAUSE_NAMES[cause] for cause in CAUSES], [one[f"{cause}_s"] for cause in CAUSES], color=dark
        )
        ax.bar_label(bars, fmt="{:+z.2f}", fontsize=8, padding=2)
        ax.axvline(0, color=MUTED, linewidth=0.8)
        ax.use_sticky_edges = False
        ax.margins(x=0.2)
        ax.invert_yaxis()
        ax.set_xlabel(f"Seconds gained by {canvas.plain(one['passer'])}", fontsize=9)
        ax.spines[["top", "right"]].set_visible(False)
    for ax in panels[3:] if outline.size else ():
        shown = canvas.draw_track(ax, outline[0], outline[1:].T, turns)
        on_run = (outline[0] - first_m) % traces.attrs["lap_m"] < one["at_m"] - first_m
        canvas.colour_track(ax, shown, on_run, colours[0], "The run")
    title = f"{one['passer']} passes {one['passed']}, lap {one['lap']}"
    canvas.entitle(panels[0], title, passes.attrs, [one["text"]])
    return panels[0].figure
