"""The engines' report. The season page leads with its findings."""

from pathlib import Path

import numpy as np
import pandas as pd

from ersight.analysis.engines.findings import (
    CONFOUNDERS,
    chances_ahead,
    intervals,
    makers_table,
)
from ersight.analysis.engines.fit import Fit
from ersight.analysis.sampler_health import sampler_line
from ersight.analysis.wording import percent
from ersight.pages.document import Section, write_document
from ersight.pages.figures import (
    Json,
    axis,
    band,
    chart,
    dotted_line,
    points,
    whiskers,
)
from ersight.pages.reports.sampler import sampler_sections, trust_section
from ersight.pages.theme import ACCENT, GRID, MUTED, SERIES, WARNING, as_text, faded

_POWER = "kW against the mean team"
_LONGEST_NARROW_NAME = 20


def write_report(
    path: Path, fit: Fit, verdict: list[str], checked: pd.DataFrame | None, *, failed: bool
) -> None:
    """Write the findings, then what they cannot show, and then whether the computation can be trusted."""
    fitted = fit.design.table.groupby(["event", "session"], sort=False).agg(
        teams=("team", "nunique"), cars=("driver", "nunique"), readings=("method", "size")
    )
    sections = [
        *ranking_sections(fit),
        _against_drag(fit),
        *drift_sections(fit),
        *_chance_sections(fit),
        Section(
            "What the data cannot part",
            f"{CONFOUNDERS} The feed shows what reaches the wheels, less what the air takes. A car that "
            "recovers or stores more than the others spends more, and that is read as its engine. Drag is "
            "told from power only by the levels at which the power rests at low speed and at high, and real "
            "cars seldom rest there for long.",
        ),
        trust_section(
            sampler_line(fit.health, fit.stats, trusted=not fit.problems), trusted=not fit.problems
        ),
        *sampler_sections(fit.health, fit.columns, fit.stats),
    ]
    if checked is not None:
        sections.append(
            Section("NumPyro beside PyMC", " ".join(checked.attrs["verdict"]), table=checked, folded=True)
        )
    named = fitted.rename(index=_without_folders).reset_index()
    sections.append(Section("What was fitted", table=named))
    write_document(path, "Whose engine is strongest", verdict, sections, failed=failed)


def ranking_sections(fit: Fit) -> list[Section]:
    """Return the teams against the field, and the makers if any is known."""
    teams = intervals(fit.posterior["power_kw"]).sort_values("mean", ascending=False)
    makers, narrow = makers_table(fit), _fits_a_phone(fit)
    both = pd.concat([teams, makers])
    span = [both["low"].min() - 2, both["high"].max() + 2]
    text = "The dots are posterior means over all the events, and the bars hold 90%."
    text += " Each team has the colour of its maker in the next chart." * any(fit.design.supplied_by)
    figure = _forest(teams, _team_colours(fit), span)
    sections = [Section("The teams against the field", text, [figure], narrow=narrow)]
    if any(fit.design.supplied_by):
        figure = _forest(makers, _colours(fit), span)
        table = makers[["mean", "low", "high"]].round(1).add_suffix(", kW").rename_axis("maker").reset_index()
        sections.append(Section("The makers against the field", "", [figure], table, narrow=narrow))
    return sections


def drift_sections(fit: Fit) -> list[Section]:
    """Return each maker's power at each event, if there are several."""
    if len(fit.design.events) < 2:
        return []
    events, data = [as_text(_without_folders(event)) for event in fit.design.events], []
    for place, (maker, colour) in enumerate(_colours(fit).items()):
        own = intervals(fit.posterior["event_maker_kw"].sel(maker=maker, drop=True))
        style = {"color": colour, "dash": "solid" if place < len(SERIES) else "dot"}
        data += [
            band(events, own["low"], own["high"], faded(colour, 0.2), legendgroup=str(place)),
            dotted_line(as_text(maker), events, own["mean"].round(1), style, legendgroup=str(place)),
        ]
    figure = chart(data, 440, xaxis={"type": "category"}, yaxis=axis(_POWER))
    text = (
        "Each maker's power, with its 90% interval. It is against each event's mean team, so a gain that all "
        "makers share does not show."
    )
    return [Section("The drift by event", text, [figure], narrow=_fits_a_phone(fit))]


def _without_folders(name: str) -> str:
    """Return no more of a path than tells sessions apart, since a page may be passed on."""
    return "/".join(Path(name).parts[-2:]).lstrip("/")


def _fits_a_phone(fit: Fit) -> bool:
    """Return whether the names leave room for a figure beside them."""
    return max(map(len, (*fit.design.teams, *fit.design.makers))) <= _LONGEST_NARROW_NAME


def _colours(fit: Fit) -> dict[str, str]:
    """Return each maker's colour, the strongest first. A maker keeps its own as the order changes."""
    return {name: SERIES[fit.design.makers.index(name) % len(SERIES)] for name in makers_table(fit).index}


def _team_colours(fit: Fit) -> dict[str, str]:
    design, colours = fit.design, _colours(fit)
    return {
        team: colours[design.makers[own]]
        for team, own in zip(design.teams, design.maker_of_team, strict=True)
    }


def _whiskers(row: pd.Series, colour: str) -> Json:
    return whiskers(*row[["mean", "low", "high"]].round(1), color=colour)


def _forest(table: pd.DataFrame, colours: dict[str, str], span: list[float]) -> Json:
    data = []
    for name, row in table.iterrows():
        colour = colours[str(name)]
        dot = {"color": colour, "size": 10}
        data.append(points("", [round(row["mean"], 1)], [as_text(name)], dot, error_x=_whiskers(row, colour)))
    return chart(
        data,
        80 + 30 * len(table),
        showlegend=False,
        margin={"t": 10, "l": 115},
        xaxis=axis(_POWER, range=span, zerolinecolor=MUTED),
        yaxis={"type": "category", "autorange": "reversed", "dtick": 1},
    )


def _against_drag(fit: Fit) -> Section:
    power, drag = intervals(fit.posterior["power_kw"]), 100 * intervals(fit.posterior["drag"])
    data = [
        points(
            as_text(team),
            [round(drag["mean"][team], 1)],
            [round(power["mean"][team], 1)],
            {"color": colour, "size": 11, "symbol": _place_among_mates(fit, place)},
            error_x=_whiskers(drag.iloc[place], faded(colour, 0.3)),
            error_y=_whiskers(power.iloc[place], faded(colour, 0.3)),
        )
        for place, (team, colour) in enumerate(_team_colours(fit).items())
    ]
    key = {"font": {"size": 11}, "y": -0.16, "yanchor": "top"}
    figure = chart(
        data,
        600,
        xaxis=axis("Drag against the mean team, %"),
        yaxis=axis(_POWER),
        legend=key,
        margin={"t": 10},
    )
    balances = fit.design.table[fit.design.is_balance[fit.design.method]]
    text = (
        f"Over a lap, 1% more drag costs as much as {balances['drag_kw'].median() / 100:.1f} kW less power. "
        "The data shows the balance of the two far better than either, so a team that really has more drag "
        "than is shown also has more power. The bars hold 90%."
    )
    table = power.add_suffix(", kW").join(drag.add_suffix(" drag, %")).round(1)
    return Section(
        "Power against drag", text, [figure], table.reset_index(), folded=True, narrow=_fits_a_phone(fit)
    )


def _place_among_mates(fit: Fit, team: int) -> int:
    """Return how many earlier teams have this one's colour, which gives it a symbol of its own."""
    colours = fit.design.maker_of_team % len(SERIES)
    return int((colours[:team] == colours[team]).sum())


def _chance_sections(fit: Fit) -> list[Section]:
    chances = chances_ahead(fit)
    if len(chances) < 2:
        return []
    names, own = [as_text(name) for name in chances.index], np.eye(len(chances), dtype=bool)
    cells = {
        "type": "heatmap",
        "x": names,
        "y": names,
        "z": chances.mask(own).round(3).to_numpy(),
        "text": chances.map(percent).map(as_text).mask(own, "").to_numpy().tolist(),
        "texttemplate": "%{text}",
        "hovertemplate": "%{y} ahead of %{x}: %{text}<extra></extra>",
        "hoverongaps": False,
        "colorscale": [[0, WARNING], [0.5, GRID], [1, ACCENT]],
        **{"zmin": 0, "zmax": 1, "showscale": False, "xgap": 2, "ygap": 2},
    }
    named = {"type": "category", "showgrid": False}
    axes = {"xaxis": named | {"side": "top"}, "yaxis": named | {"autorange": "reversed"}}
    figure = chart([cells], 120 + 36 * len(names), margin={"t": 10}, **axes)
    text = "The chance that the engine in each row has more power than the one in each column."
    return [
        Section(
            "Who is ahead of whom", text, [figure], narrow=_fits_a_phone(fit) and len(names) <= len(SERIES)
        )
    ]
