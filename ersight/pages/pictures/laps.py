"""Two laps side by side, and one lap's deployment on the map."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ersight.analysis.runs.shares import CAUSES, LEAST_GAIN_S, UNSEEN
from ersight.errors import InputError
from ersight.pages.pictures import canvas
from ersight.pages.theme import MUTED, team_colours
from ersight.pages.track_map import PHASE_COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def two_laps(stretches: pd.DataFrame, traces: pd.DataFrame, axes: Any = None) -> Any:
    """Draw why one lap beat another, and return the figure.

    Args:
        stretches: What `versus` returned.
        traces: What `lap_traces` returned for the same two laps.
        axes: Up to four of your own, for the gains, the speed, the motor and the map in that order.
    """
    if "laps" not in stretches.attrs:
        raise InputError("Give the table just as `versus` returned it. A CSV file does not name its laps.")
    labels, colours = stretches.attrs["laps"], team_colours(stretches.attrs["teams"])
    placed = bool(traces["x_m"].notna().any())
    if axes is None:
        heights = [1.1, 1.3, 1.0, 1.9][: 3 + placed]
        axes = canvas.new_figure(10, 1.2 + 1.75 * sum(heights)).subplots(len(heights), height_ratios=heights)
    panels = canvas.given_axes(axes, 4)
    _gains(panels[0], stretches, colours)
    channels = {"speed_kmh": "Speed, km/h", "motor_kw": "Motor, kW (estimated)"}
    for ax, (channel, name) in zip(panels[1:], channels.items(), strict=False):
        for label, colour in zip(labels, colours, strict=True):
            own = traces[traces["label"] == label]
            ax.plot(own["distance_m"], own[channel], color=colour, linewidth=1.3, label=canvas.plain(label))
        canvas.tidy(ax, name)
    if len(panels) > 1:
        canvas.legend(panels[1], ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))
    canvas.mark_turns(panels[:3], stretches.attrs["turns"], (0, stretches["to_m"].max()))
    if len(panels) == 4 and placed:
        _who_gained(panels[3], stretches, traces, colours)
    canvas.entitle(panels[0], " against ".join(labels), stretches.attrs, stretches.attrs["story"])
    return panels[0].figure


def _gains(ax: "Axes", stretches: pd.DataFrame, colours: list[str]) -> None:
    for leg in stretches.to_dict("records"):
        middle_m, width_m, gain_s = (
            (leg["from_m"] + leg["to_m"]) / 2,
            leg["to_m"] - leg["from_m"],
            leg["gain_s"],
        )
        if leg["cause"] == UNSEEN:
            ax.text(middle_m, 0, UNSEEN, ha="center", va="bottom", fontsize=7, color=MUTED)
            continue
        bar = ax.bar(middle_m, gain_s, 0.94 * width_m, color=colours[gain_s < 0])
        cause = f"\n{leg['cause']}" * (leg["cause"] in CAUSES)
        ax.bar_label(bar, [f"{abs(gain_s):.2f}{cause}"], fontsize=7, padding=1)
    ax.axhline(0, color=MUTED, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(y=0.3)
    canvas.tidy(ax, f"Gained by {canvas.plain(stretches.attrs['laps'][0])}, s")


def _who_gained(ax: "Axes", stretches: pd.DataFrame, traces: pd.DataFrame, colours: list[str]) -> None:
    line = traces.drop_duplicates("distance_m")
    metres = line["distance_m"].to_numpy()
    shown = canvas.draw_track(ax, metres, line[["x_m", "y_m"]].to_numpy(), stretches.attrs["turns"])
    gain_s = stretches["gain_s"].where(stretches["cause"] != UNSEEN).to_numpy()
    gain_s = gain_s[stretches["to_m"].to_numpy()[:-1].searchsorted(metres, "right")]
    for sign, label, colour in zip((1, -1), stretches.attrs["laps"], colours, strict=True):
        canvas.colour_track(ax, shown, sign * gain_s >= LEAST_GAIN_S, colour, f"{label} gained")
    canvas.legend(ax, loc="upper left")


def deployment_map(traces: pd.DataFrame, ax: Any = None) -> Any:
    """Draw what the motor did round the first lap of `lap_traces`, and return the figure."""
    lap = traces[traces["label"] == traces["label"].iloc[0]]
    if lap["x_m"].isna().any():
        raise InputError("These laps have no map. It needs car data with X and Y.")
    (ax,) = canvas.given_axes(canvas.new_figure(8, 6).subplots() if ax is None else ax, 1)
    places_m, turns = lap[["x_m", "y_m"]].to_numpy(), traces.attrs.get("turns", {})
    shown = canvas.draw_track(ax, lap["distance_m"].to_numpy(), places_m, turns)
    for phase, colour in PHASE_COLOURS.items():
        canvas.colour_track(ax, shown, np.asarray(lap["phase"] == phase), colour, phase.capitalize())
    canvas.legend(ax, ncols=3, loc="upper center", bbox_to_anchor=(0.5, 0))
    who = ", ".join(filter(None, lap[["label", "team"]].iloc[0]))
    canvas.entitle(ax, f"{who}: what the motor did", traces.attrs, traces.attrs.get("cautions", ()))
    return ax.figure
