"""Whether NumPyro and PyMC agree on a model: on its log density, and on its posterior means."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from ersight.inference.fitting.arviz_compat import diagnose
from ersight.inference.fitting.mixing import LEAST_ESS, MIXED_R_HAT

AGREE, DISAGREE, INCONCLUSIVE = "agree", "disagree", "inconclusive"
TABLE_FILE = "crosscheck.csv"
POINTS = 8
CHAINS = 4
DENSITY_TOLERANCE = 1e-6
FALSE_ALARM = 0.001
"""The chance that any mean of two correct samplers is flagged, however many means there are."""
_HEADLINES = {
    AGREE: "NumPyro and PyMC agree.",
    DISAGREE: "NumPyro and PyMC disagree.",
    INCONCLUSIVE: "The cross-check is inconclusive.",
}


def judged(densities: pd.DataFrame, means: pd.DataFrame, evaluated: str, sampled: str) -> pd.DataFrame:
    """Return both comparisons as one table, whose `attrs` hold the `result` and the `verdict` in lines.

    `evaluated` and `sampled` say what data each was made on, such as "1,200 sectors".
    """
    table = pd.concat([densities, means], ignore_index=True)
    result = next(one for one in (DISAGREE, INCONCLUSIVE, AGREE) if (table["result"] == one).any())
    verdict = [_HEADLINES[result], _density_line(densities, evaluated), *_mean_lines(means, sampled)]
    table.attrs = {"result": result, "verdict": verdict}
    return table


def densities_side_by_side(
    numpyro: Sequence[float], pymc: Sequence[float], tolerance: float = DENSITY_TOLERANCE
) -> pd.DataFrame:
    """Return both log densities at each point, and whether they are the same."""
    table = _side_by_side("log density", [f"point {k + 1}" for k in range(len(pymc))], numpyro, pymc)
    close = table["difference"].abs() <= tolerance
    return table.assign(tolerance=tolerance, result=np.where(close, AGREE, DISAGREE))


def means_side_by_side(numpyro: pd.DataFrame, pymc: pd.DataFrame) -> pd.DataFrame:
    """Return both posterior means of every parameter, and whether Monte Carlo error explains the gap.

    Each side has a column for each parameter, and the draws of `CHAINS` chains one after another.
    Too few effective draws make any gap look like chance, so such a parameter is inconclusive.
    """
    sides = []
    for columns in (numpyro, pymc):
        found = diagnose(columns.to_numpy().reshape(CHAINS, -1, columns.shape[1]))
        side = pd.DataFrame({"mean": columns.mean(), "variance": columns.var()}).assign(**found)
        # Bulk ESS is that of ranks. Where it exceeds the draws, it flatters a skewed parameter's mean.
        side["error"] = side["variance"] / side["ess_bulk"].clip(upper=len(columns))
        sides.append(side.reset_index(drop=True))
    ours, theirs = sides
    table = _side_by_side("posterior mean", numpyro.columns, ours["mean"], theirs["mean"])
    error = (ours["error"] + theirs["error"]) ** 0.5
    table["tolerance"] = limit_of(len(table)) * error
    r_hat = np.maximum(ours["r_hat"], theirs["r_hat"])
    mixed = (np.minimum(ours["ess_bulk"], theirs["ess_bulk"]) >= LEAST_ESS) & (r_hat <= MIXED_R_HAT)
    close = table["difference"].abs() <= table["tolerance"]
    return table.assign(
        result=np.select([~mixed, close], [INCONCLUSIVE, AGREE], DISAGREE),
        z=table["difference"] / error,
        sd=((ours["variance"] + theirs["variance"]) / 2) ** 0.5,
        ess_numpyro=ours["ess_bulk"],
        ess_pymc=theirs["ess_bulk"],
        r_hat=r_hat,
    )


def limit_of(comparisons: int) -> float:
    """Return Bonferroni's two-sided limit in standard errors, which holds under any dependence."""
    return float(norm.isf(FALSE_ALARM / (2 * comparisons)))


def _side_by_side(check: str, quantities: Any, ours: Any, theirs: Any) -> pd.DataFrame:
    table = pd.DataFrame({"check": check, "quantity": quantities, "numpyro": ours, "pymc": theirs})
    return table.assign(difference=table["numpyro"] - table["pymc"])


def _density_line(densities: pd.DataFrame, data: str) -> str:
    largest, limit = densities["difference"].abs().max(skipna=False), densities["tolerance"].max()
    return (
        f"Log densities of {data} at {len(densities)} random points differ by at most "
        f"{largest:.1e}; the limit is {limit:.0e}."
    )


def _mean_lines(means: pd.DataFrame, data: str) -> list[str]:
    mixed, lines = means[means["result"] != INCONCLUSIVE], []
    if len(mixed):
        worst = mixed.iloc[int(mixed["z"].abs().argmax())]
        lines += [
            f"Given {data}, {(mixed['result'] == AGREE).sum()} of {len(means)} posterior means "
            f"agree. The largest gap is {abs(worst['z']):.1f} standard errors, in {worst['quantity']}; "
            f"the limit is {limit_of(len(means)):.1f}.",
            f"That limit is at most {(mixed['tolerance'] / mixed['sd']).max():.2f} posterior standard "
            "deviations: a smaller error would pass.",
        ]
    if unmixed := len(means) - len(mixed):
        lines.append(
            f"{unmixed} of {len(means)} means cannot be judged: a bulk ESS is under {LEAST_ESS}, or an "
            f"R-hat over {MIXED_R_HAT}. Raise --draws."
        )
    return lines
