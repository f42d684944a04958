"""The engines' ranking."""

from typing import Any

import pandas as pd

from ersight.data.teams import team_name
from ersight.pages.pictures import canvas
from ersight.pages.theme import MUTED, TEAM_COLOURS


def engines(table: pd.DataFrame, ax: Any = None) -> Any:
    """Draw each team's power from the `table` of `engines`, or its CSV file, and return the figure."""
    ranked = table.sort_values("power_kw").fillna({"maker": ""})
    (ax,) = canvas.given_axes(
        canvas.new_figure(8, 1.8 + 0.35 * len(table)).subplots() if ax is None else ax, 1
    )
    for row, team in enumerate(ranked.to_dict("records")):
        colour = TEAM_COLOURS.get(team_name(str(team["team"])), MUTED)
        ax.plot([team["power_low"], team["power_high"]], [row, row], color=colour, linewidth=4, alpha=0.4)
        ax.plot(team["power_kw"], row, "o", color=colour)
    names = [
        f"{team} ({maker})" if maker else team
        for team, maker in zip(ranked["team"], ranked["maker"], strict=True)
    ]
    ax.set_yticks(range(len(names)), [canvas.plain(name) for name in names])
    ax.axvline(0, color=MUTED, linewidth=0.8)
    ax.set_xlabel("Estimated power against the mean team, kW, with its 90% interval", fontsize=9)
    canvas.tidy(ax, "")
    canvas.entitle(ax, "Whose engine is strongest", table.attrs, ["Low drag can pass for power."])
    return ax.figure
