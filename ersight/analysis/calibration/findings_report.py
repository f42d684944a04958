"""The findings about teams, as sentences and figures."""

import pandas as pd
from plotly.subplots import make_subplots

from ersight.analysis.calibration.findings import BY_TEAM, WORTH, by_team, tells_teams_apart
from ersight.analysis.pages.document import Section
from ersight.analysis.pages.theme import ACCENT, MUTED, SERIES, as_text, band, panel, styled

CAVEAT = (
    "Drag and a tow can pass for any of these: races from before 2026 give figures of the same size, "
    "without such a battery. Take a difference as a lead, not as a measurement."
)


def findings_lines(summary: pd.DataFrame) -> list[str]:
    """Return a sentence for each finding in a summary; none for a model without a battery."""
    if WORTH not in summary.index:
        return []
    lines = [f"A megajoule beyond the usual goes with {_figure(summary.loc[[WORTH]])} s less in its sector."]
    for finding, words in BY_TEAM.items():
        rows = by_team(summary, finding).sort_values("estimate")
        if tells_teams_apart(rows):
            least, most = (f"{_figure(one)} for {one.index[0]}" for one in (rows.head(1), rows.tail(1)))
            lines.append(f"{words}: from {least} to {most}.")
        elif (rows["rests_on"] == "data").any():
            order = " The order of the teams is not identified." if len(rows) > 1 else ""
            lines.append(f"{words}: about {_figure(rows)}.{order}")
        else:
            lines.append(f"{words}: not identified.")
    return lines


def findings_sections(summary: pd.DataFrame) -> list[Section]:
    """Return a section with each team's findings. Teams are ranked only where the data tells them apart."""
    if WORTH not in summary.index:
        return []
    figures = []
    for finding, words in BY_TEAM.items():
        rows = by_team(summary, finding)
        ranked = tells_teams_apart(rows)
        rows, estimate = (
            one.sort_values("estimate") if ranked else one for one in (rows, rows[["estimate"]])
        )
        middle = estimate["estimate"]
        errors = {"array": rows.get("high", middle) - middle, "arrayminus": middle - rows.get("low", middle)}
        title = words if ranked or len(rows) == 1 else f"{words}<br>(the order is not identified)"
        figure = styled(height=130 + 22 * len(rows), title={"text": title, "font": {"size": 13}})
        figure.add_scatter(
            x=middle,
            y=[as_text(team) for team in rows.index],
            error_x=errors | {"width": 0},
            mode="markers",
            marker_color=ACCENT if ranked else MUTED,
        )
        figures.append(figure.update_yaxes(type="category", autorange="reversed", dtick=1))
    return [Section("Findings", f"Intervals hold 90%. {CAVEAT}", figures)]


def findings_by_race(history: pd.DataFrame) -> list[Section]:
    """Return the latest findings, and how they came about, from summaries stacked with `races`."""
    summaries = {races: rows.set_index("parameter") for races, rows in history.groupby("races")}
    if not (latest := findings_sections(list(summaries.values())[-1])):
        return []
    titles = [*BY_TEAM.values(), "Seconds for a megajoule"]
    figure = make_subplots(len(titles), 1, subplot_titles=titles, vertical_spacing=0.06)
    for place, finding in enumerate((*BY_TEAM, WORTH)):
        rows = history[history["parameter"].str.partition("[")[0] == finding]
        field = rows.groupby("races")[["low", "high"]].mean()
        figure.add_trace(band(field.index, field["low"], field["high"], MUTED), **panel(place, 1))
        for k, (name, path) in enumerate(rows.groupby("parameter")):
            team = as_text(str(name)[len(finding) + 1 : -1])
            line = {"color": SERIES[k % len(SERIES)], "dash": "dot" if k >= len(SERIES) else "solid"}
            figure.add_scatter(
                x=path["races"],
                y=path["estimate"],
                name=team,
                legendgroup=team,
                line=line,
                showlegend=place == 0,
                **panel(place, 1),
            )
    figure.update_xaxes(dtick=1).update_annotations(font_size=12)
    text = "Each team's estimate after so many races. The band is the teams' mean 90% interval."
    return [*latest, Section("Findings race by race", text, [styled(figure, 1200, legend={"y": 1.04})])]


def _figure(rows: pd.DataFrame) -> str:
    """Return the mean estimate of some rows, with its interval where they have one."""
    interval = f" ({rows['low'].mean():z.3f} to {rows['high'].mean():z.3f})" if "low" in rows else ""
    return f"{rows['estimate'].mean():z.3f}{interval}"
