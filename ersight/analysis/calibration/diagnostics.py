"""The diagnostic report of one fit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ersight.analysis.calibration.findings_report import findings_lines, findings_sections
from ersight.analysis.calibration.predictive_checks import Checks
from ersight.analysis.calibration.summary import MIXTURE, as_columns, find_problems
from ersight.analysis.pages.document import Section, write_document
from ersight.analysis.pages.theme import (
    ACCENT,
    MUTED,
    as_text,
    faded,
    styled,
)
from ersight.analysis.sampler_health import sampler_line, sampler_sections
from ersight.inference.fitting.fit import Fit
from ersight.model.states import MODES

_SHOWN, _NAMED = 30, 5
_SENSITIVE = 1.0
_METHODS = {
    "em": "EM finds the posterior's mode and no intervals: use map or nuts for those.",
    "map": "Intervals come from the Laplace approximation at the mode: use nuts to check them.",
}


def verdict(fit: Fit, summary: pd.DataFrame, problems: Sequence[str], checks: Checks) -> list[str]:
    """Return the fit's verdict in plain words: a headline, the computation, the model, and the findings."""
    headline = "The fit converged." if checks.fits else "The fit converged, but the model fits only in part."
    moved = (summary["rests_on"] == "data").sum()
    return [
        "Do not trust this fit yet." if problems else headline,
        *problems,
        _computation(fit, summary),
        checks.finding,
        f"The data moved {moved} of {len(summary)} parameters, counting derived ones as summary.csv does; "
        f"the rest are still the prior. {_conflicts(summary)}",
        *findings_lines(summary),
    ]


def _computation(fit: Fit, summary: pd.DataFrame) -> str:
    if not fit.stats:
        return f"The search {'found' if fit.converged else 'did not find'} a mode. {_METHODS[fit.method]}"
    return sampler_line(summary, fit.stats, trusted=not find_problems(fit, summary))


def _conflicts(summary: pd.DataFrame) -> str:
    shift = ((summary["estimate"] - summary["prior"]) / summary["prior_sd"]).abs()[summary["conflict"]]
    if shift.empty:
        return "No prior conflicts with the data."
    more = f", and {len(shift) - _NAMED} more" if len(shift) > _NAMED else ""
    return f"Prior and data conflict on {', '.join(shift.nlargest(_NAMED).index)}{more}."


def write_diagnostics(
    path: Path, fit: Fit, summary: pd.DataFrame, problems: Sequence[str], checks: Checks
) -> None:
    """Write the report: whether the computation can be trusted, whether the model fits, then the findings."""
    sections = [Section("Can the computation be trusted?", _computation(fit, summary))]
    sections += sampler_sections(summary, as_columns(fit.model, fit.draws), fit.stats) if fit.stats else []
    if len(fit.log_posterior) > 1:
        climb = styled(xaxis_title="Iteration", yaxis_title="Log posterior").add_scatter(y=fit.log_posterior)
        sections.append(Section("The climb", "No iteration of EM may lower the log posterior.", [climb]))
    sections += [checks.section, *findings_sections(summary), *_prior_sections(summary)]
    sections += [
        Section(
            "Every parameter",
            f"This is summary.csv. The rows of {MIXTURE}, and any findings, are derived from the others.",
            table=summary.reset_index(),
            folded=True,
        ),
        Section("What was fitted", table=pd.DataFrame(fit.model.made["data"])),
    ]
    title = f"Calibration of the {fit.model.spec.preset} model by {fit.method.upper()}"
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
            "A parameter counts as moved if it shifted by one, or if its spread shrank by 30%.",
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
            f"move by more than {_SENSITIVE:g}. {_conflicts(summary)} A conflict is an estimate that its "
            "prior all but ruled out: these races differ there from what the model expects."
        )
        table = shown[["estimate", "prior", "prior_pull", "conflict"]].astype({"conflict": str}).reset_index()
        sections.append(Section("How much the priors matter", text, table=table, folded=len(table) > _SHOWN))
    return sections


def _prior_against_posterior(summary: pd.DataFrame, scaled: bool = False) -> Any:
    origin, unit = (summary["prior"], summary["prior_sd"]) if scaled else (0.0, 1.0)
    figure = styled(height=110 + 22 * len(summary), xaxis_title="Prior sds" if scaled else "Probability")
    labels = [as_text(name) for name in summary.index]
    low, high = ((summary[name] - origin) / unit for name in ("prior_low", "prior_high"))
    figure.add_bar(
        y=labels, base=low, x=high - low, orientation="h", name="Prior", marker_color=faded(MUTED, 0.3)
    )
    estimate = summary["estimate"]
    above, below = (
        (summary.get("high", estimate) - estimate) / unit,
        (estimate - summary.get("low", estimate)) / unit,
    )
    errors = {"array": above, "arrayminus": below, "width": 0}
    figure.add_scatter(
        y=labels,
        x=(estimate - origin) / unit,
        error_x=errors,
        mode="markers",
        name="Posterior",
        marker_color=ACCENT,
    )
    return figure.update_yaxes(autorange="reversed", dtick=1)
