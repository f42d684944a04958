"""Whether a run of NUTS can be trusted.

A `summary` has each parameter's `r_hat, ess_bulk, ess_tail`, and `stats` are `[chains, draws]`.
"""

import pandas as pd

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
