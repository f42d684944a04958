"""Whether a run of NUTS can be trusted, in words and in figures.

A `summary` has each parameter's `r_hat, ess_bulk, ess_tail`, and `stats` are `[chains, draws]`.
"""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from ersight.analysis.pages.document import Section
from ersight.analysis.pages.theme import ACCENT, SERIES, WARNING, as_text, panel, styled
from ersight.arrays import Columns
from ersight.inference.fitting.mixing import LEAST_ESS, MAX_R_HAT


def sampler_problems(summary: pd.DataFrame, stats: Columns, or_else: str = "") -> list[str]:
    """Return each reason not to trust the draws, with its remedy. `or_else` names a second remedy."""
    problems = []
    if summary["r_hat"].isna().any():
        problems.append("R-hat cannot be computed. Run two or more chains that move.")
    elif (worst := summary["r_hat"].max()) > MAX_R_HAT:
        problems.append(
            f"The chains disagree: R-hat is {worst:.3f} for {summary['r_hat'].idxmax()}, over "
            f"{MAX_R_HAT}. Raise --draws{or_else}."
        )
    for name, part in {"ess_bulk": "bulk", "ess_tail": "tail"}.items():
        if not (least := summary[name].min()) >= LEAST_ESS:
            problems.append(f"The least {part} ESS is {least:.0f}, under {LEAST_ESS}. Raise --draws.")
    if divergences := int(stats["diverging"].sum()):
        problems.append(f"{divergences} transitions diverged. Raise --warmup{or_else}.")
    return problems


def sampler_line(summary: pd.DataFrame, stats: Columns, *, trusted: bool) -> str:
    """Return the worst of each diagnostic, in a sentence."""
    return (
        f"The sampler {'can' if trusted else 'cannot'} be trusted: R-hat is at most "
        f"{summary['r_hat'].max():.3f}, bulk ESS at least {summary['ess_bulk'].min():,.0f} and tail ESS at "
        f"least {summary['ess_tail'].min():,.0f}, with {stats['diverging'].sum()} divergences in "
        f"{stats['diverging'].size:,} draws."
    )


def sampler_sections(summary: pd.DataFrame, draws: pd.DataFrame, stats: Columns) -> list[Section]:
    """Return the diagnostic figures. `draws` has a column for each parameter, and one chain after another."""
    health = make_subplots(1, 3, subplot_titles=["R-hat", "Bulk ESS", "Tail ESS"])
    for place, (name, limit) in enumerate(
        {"r_hat": MAX_R_HAT, "ess_bulk": LEAST_ESS, "ess_tail": LEAST_ESS}.items()
    ):
        health.add_histogram(x=summary[name], marker_color=ACCENT, nbinsx=25, row=1, col=place + 1)
        health.add_vline(limit, line={"color": WARNING, "dash": "dash"}, row=1, col=place + 1)

    energy, chains = stats["energy"], len(stats["energy"])
    worst = summary["r_hat"][draws.columns].fillna(np.inf).nlargest(6).index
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
            f"0.3 is poor. {stats['diverging'].sum()} transitions diverged.",
            [energies],
        ),
    ]
