"""The diagnostic report of one fit."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from ersight.analysis.calibration.summary import LEAST_ESS, MAX_R_HAT, MIXTURE, as_columns
from ersight.analysis.pages.document import Section, write_document
from ersight.analysis.pages.theme import (
    ACCENT,
    INK,
    MUTED,
    SERIES,
    WARNING,
    as_text,
    band,
    faded,
    panel,
    styled,
)
from ersight.data.arrays import Array
from ersight.data.seasons import observed_cells
from ersight.data.sectors import SECTORS
from ersight.inference.fitting import Fit
from ersight.model.factors.binned import Binned
from ersight.model.hmm import Model
from ersight.model.sampling import draw_race
from ersight.model.states import MODES

PREDICTIVE_RACES = 20
_SHOWN = 30
_CHECKS_ABREAST = 3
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
    fullest = max(tables, key=observed_cells)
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
        Section(
            "Posterior predictive checks",
            f"The share of sectors in each range, in {fullest.attrs['name']} (dots) and in "
            f"{PREDICTIVE_RACES} races drawn from the fit with the same cars, gaps and stops "
            "(band: their whole range). "
            "A dot outside the band is something that the model does not reproduce.",
            *_predictive_checks(fit.model, fullest, np.random.default_rng(seed)),
        ),
        Section("Every parameter", table=summary.reset_index(), folded=True),
        Section("What was fitted", table=pd.DataFrame(fit.model.made["data"])),
    ]
    title = f"Calibration of the {fit.model.spec.preset} model by {fit.method.upper()}"
    write_document(path, title, verdict(fit, summary, problems), sections, failed=bool(problems))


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


def _predictive_checks(
    model: Model, race: pd.DataFrame, rng: np.random.Generator
) -> tuple[list[Any], pd.DataFrame]:
    """Return a figure of each observable's distribution, and a table of its memory, in race and model."""
    drawn = [draw_race(model, model.draw(k), race, rng) for k in range(PREDICTIVE_RACES)]
    names = [name for name in model.observables if name in race and race[name].nunique() > 1]
    figure_rows = max(math.ceil(len(names) / _CHECKS_ABREAST), 1)
    figure = make_subplots(figure_rows, _CHECKS_ABREAST, subplot_titles=names, vertical_spacing=0.16)
    rows = []
    for place, name in enumerate(names):
        edges = _edges(model, race[name])
        binned = [
            table[name].where(table[name].isna(), np.digitize(table[name], edges)) for table in (race, *drawn)
        ]
        for trace in _distributions(binned, edges):
            figure.add_trace(trace, **panel(place, _CHECKS_ABREAST))
        for lag, words in {1: "the sector before", SECTORS: "a lap before"}.items():
            real, *others = (
                values.corr(values.groupby(race["driver_number"]).shift(lag)) for values in binned
            )
            extremes = np.fmin.reduce(others), np.fmax.reduce(others)
            rows.append((name, words, *np.round([real, *extremes], 2).tolist()))
    figure.update_xaxes(type="category", nticks=6, tickangle=0)
    table = pd.DataFrame(
        rows, columns=["observable", "correlation with", "race", "model, lowest", "model, highest"]
    )
    return [styled(figure, 80 + 200 * figure_rows, showlegend=False)], table


def _edges(model: Model, values: "pd.Series[float]") -> Array:
    """Return the edges of an observable's bins: the model's own, or even ones over nearly all of it."""
    for factor in model.factors:
        if isinstance(factor, Binned) and factor.column == values.name:
            return np.array(factor.edges)
    return np.unique(np.linspace(values.quantile(0.01), values.quantile(0.99), 12))


def _distributions(binned: Sequence["pd.Series[float]"], edges: Array) -> list[Any]:
    """Return traces of the share in each bin: of the race, which comes first, over the drawn ones."""
    shares = np.array([_shares(values, len(edges) + 1) for values in binned])
    real, drawn = shares[0], shares[1:]
    x = [as_text(label) for label in (f"<{edges[0]:.3g}", *(f"{edge:.3g}+" for edge in edges))]
    return [
        band(x, drawn.min(axis=0), drawn.max(axis=0), ACCENT),
        go.Scatter(x=x, y=drawn.mean(axis=0), mode="lines", line_color=ACCENT, name="Model"),
        go.Scatter(x=x, y=real, mode="markers", marker_color=INK, name="Race"),
    ]


def _shares(bins: "pd.Series[float]", size: int) -> Array:
    return np.bincount(bins.dropna().astype(int), minlength=size) / max(bins.count(), 1)
