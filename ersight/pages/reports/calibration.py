"""The diagnostic report of one fit."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.analysis.calibration.predictive_checks import PREDICTIVE_RACES, Checks
from ersight.analysis.calibration.summary import MIXTURE, as_columns
from ersight.analysis.calibration.verdict import computation_line, conflicts_line, verdict
from ersight.inference.fitting.fit import Fit
from ersight.model.states import MODES
from ersight.pages.document import Section, write_document
from ersight.pages.figures import (
    Grid,
    Json,
    axis,
    band,
    bars,
    chart,
    dotted_line,
    line,
    points,
    whiskers,
)
from ersight.pages.reports.findings import findings_sections
from ersight.pages.reports.sampler import sampler_sections, trust_section
from ersight.pages.theme import ACCENT, INK, MUTED, as_text, faded

_SHOWN, _CHECKS_ABREAST, _NAMED_RACES = 30, 2, 2
_SENSITIVE = 1.0
_NAMES_INSIDE = {"ticklabelposition": "inside top", "ticklabelshift": 3, "tickfont": {"size": 11}}
"""Beside the axis, a long name would leave a phone no room for the chart."""


def write_diagnostics(
    path: Path, fit: Fit, summary: pd.DataFrame, problems: Sequence[str], checks: Checks
) -> None:
    """Write the report: whether the computation can be trusted, whether the model fits, then the findings."""
    sections = [trust_section(computation_line(fit, summary), trusted=not problems)]
    sections += sampler_sections(summary, as_columns(fit.model, fit.draws), fit.stats) if fit.stats else []
    if len(fit.log_posterior) > 1:
        steps = dotted_line("", np.arange(len(fit.log_posterior)), fit.log_posterior, {})
        climb = chart([steps], xaxis=axis("Iteration"), yaxis=axis("Log posterior"))
        sections.append(Section("The climb", "No iteration of EM may lower the log posterior.", [climb]))
    sections += [_checks_section(checks), *findings_sections(summary), *_prior_sections(summary)]
    sections += [
        Section(
            "Every parameter",
            f"This is summary.csv. The rows of {MIXTURE}, and any findings, are derived from the others.",
            table=summary.reset_index(),
            folded=True,
        ),
        Section("What was fitted", table=pd.DataFrame(fit.model.made["data"])),
    ]
    races = [one["title"] or one["name"] for one in fit.model.made["data"]]
    fitted = " and ".join(races) if len(races) <= _NAMED_RACES else f"{len(races)} races"
    title = f"Calibration of the {fit.model.spec.preset} model by {fit.method.upper()} on {fitted}"
    write_document(path, title, verdict(fit, summary, problems, checks), sections, failed=bool(problems))


def _prior_sections(summary: pd.DataFrame) -> list[Section]:
    group = summary.index.str.replace(r"\[.*", "", regex=True)
    counts = pd.crosstab(group, summary["rests_on"].to_numpy()).reindex(
        columns=["data", "prior"], fill_value=0
    )
    counts = counts.set_axis(["moved by the data", "still the prior"], axis=1).rename_axis("parameter")
    shift = ((summary["estimate"] - summary["prior"]) / summary["prior_sd"]).abs()
    furthest = summary.loc[shift[group != MIXTURE].nlargest(_SHOWN).index]
    sections = [
        Section(
            "How modes follow one another",
            f"Nobody sees a rival's action, so data informs only {MIXTURE}, the mixture of the burn "
            "and harvest matrices. How the mixture splits into the two, and so p_burn, rests on their "
            "priors. In the names of parameters, high is the mode of spending.",
            [_prior_against_posterior(summary[group == MIXTURE].head(len(MODES) ** 2))],
        ),
        Section(
            "Prior against posterior",
            f"The {_SHOWN} parameters that moved furthest, in prior standard deviations, with 90% intervals. "
            "A parameter counts as moved if it shifted by one, or if its spread shrank by 30%. "
            + conflicts_line(summary),
            [_prior_against_posterior(furthest, scaled=True)],
            counts.reset_index(),
            folded=True,
        ),
    ]
    if "prior_pull" in summary:
        pull = summary["prior_pull"].abs()
        shown = summary[(pull > _SENSITIVE) | summary["conflict"]].sort_values(
            "prior_pull", key=abs, ascending=False
        )
        text = (
            "By power scaling: prior_pull is how many posterior standard deviations an estimate would move "
            f"if every prior held twice the information. {(pull > _SENSITIVE).sum()} of {len(summary)} would "
            f"move by more than {_SENSITIVE:g}. A conflict is an estimate that its "
            "prior all but ruled out: these races differ there from what the model expects."
        )
        table = shown[["estimate", "prior", "prior_pull", "conflict"]].astype({"conflict": str}).reset_index()
        sections.append(Section("How much the priors matter", text, table=table, folded=len(table) > _SHOWN))
    return sections


def _prior_against_posterior(summary: pd.DataFrame, scaled: bool = False) -> Json:
    origin, unit = (summary["prior"], summary["prior_sd"]) if scaled else (0.0, 1.0)
    prior_low, prior_high, estimate, low, high = (
        (summary.get(name, summary["estimate"]) - origin) / unit
        for name in ("prior_low", "prior_high", "estimate", "low", "high")
    )
    labels, grey = [as_text(name) for name in summary.index], {"color": faded(MUTED, 0.3)}
    return chart(
        [
            bars("Prior", prior_high - prior_low, labels, base=prior_low, orientation="h", marker=grey),
            points("Posterior", estimate, labels, {"color": ACCENT}, error_x=whiskers(estimate, low, high)),
        ],
        110 + 36 * len(summary),
        xaxis=axis("Prior sds") if scaled else axis("Probability", range=[0, 1]),
        bargap=0.7,
        yaxis={"autorange": "reversed", "dtick": 1, "showgrid": False} | _NAMES_INSIDE,
    )


def _checks_section(checks: Checks) -> Section:
    rows = max(math.ceil(len(checks.shares) / _CHECKS_ABREAST), 1)
    grid, data = Grid(list(checks.shares), _CHECKS_ABREAST, gap=0.45 / rows), []
    for place, (edges, real, drawn) in enumerate(checks.shares.values()):
        x = [as_text(label) for label in (f"<{edges[0]:.3g}", *(f"{edge:.3g}+" for edge in edges))]
        data += [
            band(x, drawn.min(axis=0), drawn.max(axis=0), faded(ACCENT, 0.2), **grid.at(place)),
            line("Model", x, drawn.mean(axis=0), {"color": ACCENT}, **grid.at(place)),
            points("Race", x, real, {"color": INK}, **grid.at(place)),
        ]
    layout = grid.layout({"type": "category", "nticks": 4, "tickangle": 0, "tickfont": {"size": 10}})
    text = (
        f"The share of sectors in each range, in {checks.race} (dots) and in {PREDICTIVE_RACES} races "
        "drawn from the fit with the same cars, gaps and stops (band: their whole range). The table does the "
        "same for each observable's correlation with its own past. What lies outside is something that the "
        f"model does not reproduce, though about one in {PREDICTIVE_RACES // 2} does so by chance."
    )
    figure = chart(data, 80 + 200 * rows, showlegend=False, **layout)
    return Section("Does the model fit?", f"{checks.finding} {text}", [figure], checks.memory)
