"""The lap page's figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ersight.analysis.laps.budget import typical
from ersight.analysis.laps.comparison import Comparison
from ersight.analysis.laps.turns import Turns
from ersight.arrays import Array
from ersight.pages.figures import (
    Json,
    bars,
    chart,
    distance_axis,
    line,
    points,
    vertical,
)
from ersight.pages.theme import INK, MUTED, SERIES, as_text
from ersight.pages.track_map import PHASE_COLOURS, track_map, turn_points

MOST_BARS = 48
"""With more laps than this, the budgets show each driver's median."""
PANELS = {
    "Speed": ((0.72, 1.0), "%{y:.0f} km/h"),
    "behind": ((0.52, 0.66), "%{y:+.2f} s"),
    "MotorKW": ((0.24, 0.46), "%{y:.0f} kW"),
    "ChargeMJ": ((0.0, 0.18), "%{y:.1f} MJ"),
}
"""Each channel's share of the height, and how its value is written."""
HEADINGS = {
    "Speed": "<b>Speed</b>, km/h",
    "behind": "<b>Time lost</b> to the first lap chosen, s",
    "MotorKW": "<b>Motor</b>, kW; below zero it charges",
    "ChargeMJ": "<b>Charge</b>, MJ",
}
_ROW_PX, _TEAM_GAP = 20, 0.5


def traces_figure(comparison: Comparison, laps: Sequence[int]) -> Json:
    """Return speed, time lost to the first lap, motor power and charge against distance."""
    channels = dict(comparison.channels)
    channels["behind"] = channels["seconds"] - channels["seconds"][laps[0]]
    data, headings, layout = list[Json](), [], lap_layout(comparison.turns, len(PANELS), legend_y=1.04)
    for place, (name, (domain, reading)) in enumerate(PANELS.items()):
        panel = str(place + 1) if place else ""
        data += (
            line(
                as_text(comparison.budgets["label"][lap]),
                comparison.metres.round(),
                channels[name][lap].round(3),
                {"color": SERIES[slot % len(SERIES)], "width": 2},
                yaxis=f"y{panel}",
                meta={"channel": name, "slot": slot},
                legendgroup=str(slot),
                showlegend=not place,
                hovertemplate=reading,
            )
            for slot, lap in enumerate(laps)
        )
        zero = {"zerolinecolor": MUTED} if name in ("behind", "MotorKW") else {}
        span = {"range": [0, 1.05 * comparison.store_mj]} if name == "ChargeMJ" else {}
        layout[f"yaxis{panel}"] = {"domain": domain, "fixedrange": True, "nticks": 6, **zero, **span}
        guess = "; its level is a guess" if name == "ChargeMJ" and not comparison.balanced else ""
        headings.append(heading(HEADINGS[name] + guess, domain[1]))
    return chart(data, 760, annotations=headings, **layout)


def lap_layout(turns: Turns, panels: int, legend_y: float) -> Json:
    """Return the layout of panels that lie above each other and share the distance round a lap."""
    distance = distance_axis(turns) | {"anchor": f"y{panels}"}
    return {
        "xaxis": distance | {"unifiedhovertitle": {"text": "%{x:,d} m"}, "spikemode": "across"},
        "hovermode": "x unified",
        "hoversubplots": "axis",
        "legend": {"y": legend_y, "itemclick": False, "itemdoubleclick": False, "tracegroupgap": 0},
        "margin": {"l": 40, "r": 8, "t": 56, "b": 44},
    }


def heading(text: str, top: float) -> Json:
    """Return the annotation over a panel that reaches so far up the figure."""
    return _note(text, x=0, y=top, xref="paper", xanchor="left")


def map_figure(comparison: Comparison, phase: Array | str, *, legend: bool = True) -> Json | None:
    """Return the circuit coloured by a lap's phases, or None if no lap has positions."""
    outline = comparison.outline.to_numpy(dtype=float)
    turns = turn_points(outline, comparison.metres, comparison.turns.marks)
    return track_map(outline, np.broadcast_to(phase, len(outline)), turns, height=340, showlegend=legend)


def by_team(comparison: Comparison) -> pd.DataFrame:
    """Return the budgets to show side by side, with the team that has the fastest lap first."""
    shown = comparison.budgets
    if len(shown) > MOST_BARS:
        shown = typical(shown).assign(label=lambda drivers: drivers["driver"])
    best = shown.groupby("team")["lap_seconds"].transform("min")
    return shown.assign(best=best).sort_values(["best", "team", "lap_seconds"], ignore_index=True)


def budgets_figure(comparison: Comparison) -> Json:
    """Return what each driver recovered and spent, and the net, by team."""
    shown = by_team(comparison)
    y = np.arange(len(shown)) + _TEAM_GAP * pd.factorize(shown["team"])[0]
    labels = [as_text(label) for label in shown["label"]]
    data = []
    for name, sign, phase in (("recovered", -1, "coasting"), ("spent", 1, "deploying")):
        amount = shown[f"{name}_mj"]
        texts = [f"{label} {name} {mj:.1f} MJ" for label, mj in zip(labels, amount, strict=True)]
        style = {"orientation": "h", "width": 0.8, "marker": {"color": PHASE_COLOURS[phase], "opacity": 0.75}}
        data.append(bars(name.title(), sign * amount, y, hovertext=texts, hoverinfo="text", **style))
    nets = points(
        "Net",
        shown["net_mj"],
        y,
        {"color": INK, "size": 8, "line": {"color": "white", "width": 1}},
        error_x={"array": shown["net_sd_mj"], "color": INK, "thickness": 1, "width": 0},
        hovertext=[f"{label} net {mj:+z.1f} MJ" for label, mj in zip(labels, shown["net_mj"], strict=True)],
        hoverinfo="text",
    )
    limits_mj = comparison.budgets.attrs["limits_mj"]
    span = [-max([shown["recovered_mj"].max(), *limits_mj.values()]) - 0.7, shown["spent_mj"].max() + 0.7]
    teams = shown["team"].where(~shown["team"].duplicated(), "")
    names = [f"<b>{as_text(team)}</b>  {label}" for team, label in zip(teams, labels, strict=True)]
    ticks = np.arange(-20, 21, 2)
    return chart(
        [*data, nets],
        int(_ROW_PX * (y[-1] + 1)) + 110,
        barmode="overlay",
        xaxis={
            "title": {"text": "← recovered · MJ · spent →", "font": {"size": 11}},
            "tickvals": ticks,
            "ticktext": np.abs(ticks),
            "tickangle": 0,
            "range": span,
        },
        yaxis={
            "tickvals": y,
            "ticktext": names,
            "range": [y[-1] + 0.8, -0.8],
            "showgrid": False,
            "zeroline": False,
        },
        showlegend=False,
        margin={"t": 36},
        font={"size": 12},
        dragmode=False,
        **_limit_marks(limits_mj),
    )


def _limit_marks(limits_mj: Mapping[str, float]) -> Json:
    """Return a line at each limit on recovery, with labels in rows of their own so that none overlap."""
    limits = sorted(limits_mj.items(), key=lambda found: found[1])
    return {
        "shapes": [vertical(-limit, {"color": MUTED, "width": 1, "dash": "dot"}) for _, limit in limits],
        "annotations": [
            _note(f"{session} limit {limit:g}", x=-limit, y=1, xanchor="left", yshift=15 * row)
            for row, (session, limit) in enumerate(limits)
        ],
    }


def _note(text: str, **place: Any) -> Json:
    return {"text": text, "showarrow": False, "yref": "paper", "yanchor": "bottom", **place}
