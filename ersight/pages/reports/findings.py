"""The findings about teams, as sentences and figures."""

import pandas as pd

from ersight.analysis.calibration.findings import BY_TEAM, WORTH, by_team, tells_teams_apart
from ersight.pages.document import Section
from ersight.pages.figures import (
    Grid,
    band,
    chart,
    dotted_line,
    points,
    whiskers,
)
from ersight.pages.theme import ACCENT, MUTED, SERIES, as_text, faded

CAVEAT = (
    "Drag and a tow can pass for any of these: races from before 2026 give figures of the same size, "
    "without such a battery. Take a difference as a lead, not as a measurement."
)


def findings_sections(summary: pd.DataFrame) -> list[Section]:
    """Return a section with each team's findings. Teams are ranked only where the data tells them apart."""
    if WORTH not in summary.index:
        return []
    figures = []
    for finding, words in BY_TEAM.items():
        if (rows := by_team(summary, finding)).empty:
            continue
        ranked = tells_teams_apart(rows)
        rows = rows.sort_values("estimate") if ranked else rows
        middle, teams = rows["estimate"], [as_text(team) for team in rows.index]
        errors = whiskers(middle, rows.get("low", middle), rows.get("high", middle))
        title = words if ranked or len(rows) == 1 else f"{words}<br>(the order is not identified)"
        figures.append(
            chart(
                [points("", middle, teams, {"color": ACCENT if ranked else MUTED}, error_x=errors)],
                130 + 22 * len(rows),
                title={"text": title, "font": {"size": 13}},
                yaxis={"type": "category", "autorange": "reversed", "dtick": 1},
            )
        )
    return [
        Section("Findings", f"Intervals hold 90%. What is still the prior is left out. {CAVEAT}", figures)
    ]


def findings_by_race(history: pd.DataFrame) -> list[Section]:
    """Return the latest findings, and how they came about, from summaries stacked with `races`."""
    summaries = {races: rows.set_index("parameter") for races, rows in history.groupby("races")}
    if not (latest := findings_sections(list(summaries.values())[-1])):
        return []
    grid, data = Grid([*BY_TEAM.values(), "Seconds for a megajoule"], 1, gap=0.06), []
    for place, finding in enumerate((*BY_TEAM, WORTH)):
        rows = history[
            (history["parameter"].str.partition("[")[0] == finding) & (history["rests_on"] == "data")
        ]
        field = rows.groupby("races")[["low", "high"]].mean()
        data.append(band(field.index, field["low"], field["high"], faded(MUTED, 0.2), **grid.at(place)))
        for k, (name, path) in enumerate(rows.groupby("parameter")):
            team = as_text(str(name)[len(finding) + 1 : -1])
            style = {"color": SERIES[k % len(SERIES)], "dash": "dot" if k >= len(SERIES) else "solid"}
            in_key = {"legendgroup": team, "showlegend": place == 0}
            data.append(dotted_line(team, path["races"], path["estimate"], style, **in_key, **grid.at(place)))
    figure = chart(data, 1200, legend={"y": 1.04}, **grid.layout({"dtick": 1}, size=12))
    text = (
        "Each team's estimate after so many races, once the data has moved it. "
        "The band is the teams' mean 90% interval."
    )
    return [*latest, Section("Findings race by race", text, [figure])]
