"""The figures that show whether a run of NUTS can be trusted."""

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns
from ersight.inference.fitting.mixing import LEAST_ESS, MAX_R_HAT
from ersight.pages.document import Section
from ersight.pages.figures import (
    LIMIT,
    Grid,
    Json,
    axis,
    chart,
    line,
    vertical,
)
from ersight.pages.theme import ACCENT, SERIES


def trust_section(why: str, *, trusted: bool) -> Section:
    """Return the question of whether a computation can be trusted, with its answer."""
    return Section("Can the computation be trusted?", f"{'Yes' if trusted else 'No'}. {why}")


def sampler_sections(summary: pd.DataFrame, draws: pd.DataFrame, stats: Columns) -> list[Section]:
    """Return the diagnostic figures. `draws` has a column for each parameter, and one chain after another."""
    energy = stats["energy"]
    bfmi = ((np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1)).min()
    return [
        Section(
            "R-hat and effective sample size",
            "Over all parameters. R-hat should lie left of the dashed line, and both kinds of ESS "
            "right of it.",
            [_health(summary)],
        ),
        Section(
            "Rank plots",
            "For the six parameters with the highest R-hat. Chains that agree are level at 1.",
            [_ranks(summary, draws, chains=len(energy))],
        ),
        Section(
            "Energy and divergences",
            f"The two histograms should be about as wide. The least BFMI is {bfmi:.2f}, where under "
            f"0.3 is poor. {stats['diverging'].sum()} transitions diverged.",
            [_energies(energy)],
        ),
    ]


def _health(summary: pd.DataFrame) -> Json:
    grid = Grid(["R-hat", "Bulk ESS", "Tail ESS"], 3)
    limits = {"r_hat": MAX_R_HAT, "ess_bulk": LEAST_ESS, "ess_tail": LEAST_ESS}
    style = {"type": "histogram", "marker": {"color": ACCENT}, "nbinsx": 25}
    return chart(
        [{"x": summary[name], **style, **grid.at(place)} for place, name in enumerate(limits)],
        260,
        showlegend=False,
        shapes=[vertical(limit, LIMIT, **grid.at(place)) for place, limit in enumerate(limits.values())],
        **grid.layout(),
    )


def _ranks(summary: pd.DataFrame, draws: pd.DataFrame, chains: int) -> Json:
    worst = list(summary["r_hat"][draws.columns].fillna(np.inf).nlargest(6).index)
    grid, middles, data = Grid(worst, 1, gap=0.07), np.arange(10) / 10 + 0.05, []
    for place, name in enumerate(worst):
        for chain, ranked in enumerate(draws[name].rank(pct=True).to_numpy().reshape(chains, -1)):
            share = np.histogram(ranked, bins=len(middles), range=(0, 1), density=True)[0]
            style = {"color": SERIES[chain % len(SERIES)], "shape": "hvh"}
            data.append(
                line(f"Chain {chain + 1}", middles, share, style, showlegend=place == 0, **grid.at(place))
            )
    return chart(data, 760, legend={"y": 1.04}, **grid.layout(yaxis={"range": [0, 2]}, size=11))


def _energies(energy: Array) -> Json:
    style = {"type": "histogram", "opacity": 0.6, "histnorm": "probability density"}
    kinds = {"Marginal": energy - energy.mean(), "Between draws": np.diff(energy)}
    data = [{"x": values.ravel().round(2), "name": name, **style} for name, values in kinds.items()]
    return chart(data, barmode="overlay", xaxis=axis("Energy, centred"))
