"""The diagnostic report of one fit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from ersight.analysis.calibration.predictive_checks import predictive_checks
from ersight.analysis.calibration.summary import LEAST_ESS, MAX_R_HAT, MIXTURE, as_columns
from ersight.analysis.pages.document import Section, write_document
from ersight.analysis.pages.theme import (
    ACCENT,
    MUTED,
    SERIES,
    WARNING,
    as_text,
    faded,
    panel,
    styled,
)
from ersight.data.several_races import observed_cells
from ersight.inference.fitting.fit import Fit
from ersight.model.states import MODES

_SHOWN = 30
_METHODS = {
    "em": "EM finds the posterior's mode and no intervals: use map or nuts for those.",
    "map": "Intervals come from the Laplace approximation at the mode: use nuts to check them.",
    "nuts": "Intervals come from NUTS.",
}


def verdict(fit: Fit, summary: pd.DataFrame, problems: Sequence[str]) -> list[str]:
    """Return the fit's verdict in plain words, headline first."""
    own = summary[~summary.index.str.startswith(MIXTURE)]
    lines = ["Do not trust this fit yet." if problems else "The fit converged.", *problems]
    if fit.stats:
        lines.append(
            f"R-hat is at most {summary['r_hat'].max():.3f}, "
            f"bulk ESS at least {summary['ess_bulk'].min():,.0f} "
            f"and tail ESS at least {summary['ess_tail'].min():,.0f}, with {fit.stats['diverging'].sum()} "
            f"divergences in {fit.stats['diverging'].size:,} draws."
        )
    moved = (own["rests_on"] == "data").sum()
    lines.append(
        f"The data moved {moved} of {len(own)} parameters; the rest are still the prior. "
        f"{_METHODS[fit.method]}"
    )
    return lines


def write_diagnostics(
    path: Path,
    fit: Fit,
    summary: pd.DataFrame,
    problems: Sequence[str],
    tables: Sequence[pd.DataFrame],
    seed: int,
) -> None:
    """Write the report."""
    sections = _sampler_sections(fit, summary) if fit.stats else []
    if len(fit.log_posterior) > 1:
        climb = styled(xaxis_title="Iteration", yaxis_title="Log posterior").add_scatter(y=fit.log_posterior)
        sections.append(Section("The climb", "No iteration of EM may lower the log posterior.", [climb]))
    group = summary.index.str.replace(r"\[.*", "", regex=True)
    counts = pd.crosstab(group, summary["rests_on"].to_numpy()).reindex(
        columns=["data", "prior"], fill_value=0
    )
    counts = counts.set_axis(["moved by the data", "still the prior"], axis=1).rename_axis("parameter")
    shift = ((summary["estimate"] - summary["prior"]) / summary["prior_sd"]).abs()
    checks, finding = predictive_checks(
        fit.model, max(tables, key=observed_cells), np.random.default_rng(seed)
    )
    sections += [
        Section(
            "How modes follow one another",
            f"Nobody sees a rival's action, so data informs only {MIXTURE}, the mixture of the burn "
            "and harvest matrices. How the mixture splits into the two, and so p_burn, rests on their "
            "priors.",
            [_prior_against_posterior(summary[group == MIXTURE].head(len(MODES) ** 2))],
        ),
        Section(
            "Prior against posterior",
            f"The {_SHOWN} parameters that moved furthest, in prior standard deviations, with 90% intervals. "
            "A parameter counts as moved if it shifted by one, or if its spread shrank by 30%.",
            [
                _prior_against_posterior(
                    summary.loc[shift[group != MIXTURE].nlargest(_SHOWN).index], scaled=True
                )
            ],
            counts.reset_index(),
            folded=True,
        ),
        checks,
        Section(
            "Every parameter",
            f"The {(group == MIXTURE).sum()} rows of {MIXTURE} are derived from the others.",
            table=summary.reset_index(),
            folded=True,
        ),
        Section("What was fitted", table=pd.DataFrame(fit.model.made["data"])),
    ]
    title = f"Calibration of the {fit.model.spec.preset} model by {fit.method.upper()}"
    write_document(path, title, [*verdict(fit, summary, problems), finding], sections, failed=bool(problems))


def _sampler_sections(fit: Fit, summary: pd.DataFrame) -> list[Section]:
    health = make_subplots(1, 3, subplot_titles=["R-hat", "Bulk ESS", "Tail ESS"])
    for place, (name, limit) in enumerate(
        {"r_hat": MAX_R_HAT, "ess_bulk": LEAST_ESS, "ess_tail": LEAST_ESS}.items()
    ):
        health.add_histogram(x=summary[name], marker_color=ACCENT, nbinsx=25, row=1, col=place + 1)
        health.add_vline(limit, line={"color": WARNING, "dash": "dash"}, row=1, col=place + 1)

    energy, chains = fit.stats["energy"], len(fit.stats["energy"])
    worst = summary["r_hat"].fillna(np.inf).nlargest(6).index
    draws = as_columns(fit.model, fit.draws)
    ranks = make_subplots(3, 2, subplot_titles=[as_text(name) for name in worst], vertical_spacing=0.12)
    for place, name in enumerate(worst):
        for chain, ranked in enumerate(draws[name].rank(pct=True).to_numpy().reshape(chains, -1)):
            share = np.histogram(ranked, bins=10, range=(0, 1), density=True)[0]
            line = {"color": SERIES[chain % len(SERIES)], "shape": "hvh"}
            trace = go.Scatter(
                x=np.arange(10) / 10 + 0.05, y=share, mode="lines", line=line, name=f"Chain {chain + 1}"
            )
            ranks.add_trace(trace.update(showlegend=place == 0), **panel(place, 2))
    ranks.update_yaxes(range=[0, 2])

    energies = styled(barmode="overlay", xaxis_title="Energy, centred")
    for name, values in {"Marginal": energy - energy.mean(), "Between draws": np.diff(energy)}.items():
        energies.add_histogram(
            x=values.ravel().round(2), name=name, opacity=0.6, histnorm="probability density"
        )
    bfmi = ((np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1)).min()
    return [
        Section(
            "R-hat and effective sample size",
            "Over all parameters. R-hat should lie left of the dashed line, and both kinds of ESS "
            "right of it.",
            [styled(health, 260, showlegend=False)],
        ),
        Section(
            "Rank plots",
            "For the six parameters with the highest R-hat. Chains that agree are level at 1.",
            [styled(ranks, 520, legend={"y": 1.07})],
        ),
        Section(
            "Energy and divergences",
            f"The two histograms should be about as wide. The least BFMI is {bfmi:.2f}, where under "
            f"0.3 is poor. {fit.stats['diverging'].sum()} transitions diverged.",
            [energies],
        ),
    ]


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
