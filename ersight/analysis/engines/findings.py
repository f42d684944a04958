"""What the engines' posterior says, as tables and in words."""

import numpy as np
import pandas as pd
import xarray as xr

from ersight.analysis.engines.fit import Fit
from ersight.analysis.engines.readings import EARLIER
from ersight.analysis.wording import percent
from ersight.arrays import rounded
from ersight.errors import counted
from ersight.inference.belief_table import INTERVAL

SURE = 0.95
"""One maker is said to be ahead of another from this chance on."""
CONFOUNDERS = (
    "Low drag and a better battery both pass for power, and so does a lighter car. The intervals allow for "
    "each team's drag and battery, but not for its weight, nor for a battery that a maker's teams share."
)
_DRAWS = ("chain", "draw")


def intervals(draws: xr.DataArray) -> pd.DataFrame:
    """Return the `mean, low, high` of a quantity, indexed by its labels. The interval holds 90%."""
    low, high = (draws.quantile(share, _DRAWS).to_series() for share in INTERVAL)
    return pd.DataFrame({"mean": draws.mean(_DRAWS).to_series(), "low": low, "high": high})


def teams_table(fit: Fit) -> pd.DataFrame:
    """Return engines.csv: each team's power and drag against the mean team's, the strongest first."""
    power, drag = (intervals(fit.posterior[name]).to_numpy().T for name in ("power_kw", "drag"))
    columns = {"team": fit.design.teams, "maker": fit.design.supplied_by}
    columns |= zip(("power_kw", "power_low", "power_high"), rounded(power, 1), strict=True)
    columns |= zip(("drag", "drag_low", "drag_high"), rounded(drag, 4), strict=True)
    return pd.DataFrame(columns).sort_values("power_kw", ascending=False, kind="stable", ignore_index=True)


def makers_table(fit: Fit) -> pd.DataFrame:
    """Return `intervals` of the makers and of the teams that stand alone, the strongest first."""
    return intervals(fit.posterior["maker_kw"]).sort_values("mean", ascending=False)


def chances_ahead(fit: Fit) -> pd.DataFrame:
    """Return the chance that each row's maker is ahead of each column's, in `makers_table`'s order."""
    makers = makers_table(fit).index
    draws = fit.posterior["maker_kw"].sel(maker=makers).to_numpy().reshape(-1, len(makers))
    return pd.DataFrame((draws[:, :, None] > draws[:, None, :]).mean(axis=0), makers, makers)


def findings(fit: Fit) -> list[str]:
    """Return a headline, and what qualifies it."""
    makers, design = makers_table(fit), fit.design
    sessions, events = counted(len(design.sessions), "session"), counted(len(design.events), "event")
    basis = f"This rests on {sessions} at {events}. {CONFOUNDERS}"
    if earlier := len(set(design.session[design.table["method"].str.endswith(EARLIER)])):
        basis += (
            f" Version 0.3 read {counted(earlier, 'session')} with another car, so those readings are fitted "
            "as methods of their own. To read them again, start a new season from their race folders."
        )
    if not (chances_ahead(fit) >= SURE).any(axis=None):
        return ["The data does not tell the engines apart.", basis]
    draws = fit.posterior["maker_kw"]
    strongest, weakest = makers.index[0], makers.index[-1]
    first, last = (
        float((draws.sel(maker=name) == extreme).mean())
        for name, extreme in ((strongest, draws.max("maker")), (weakest, draws.min("maker")))
    )
    return [
        f"{strongest} {'has' if first >= SURE else 'may have'} the strongest engine, and {weakest} "
        f"{'has' if last >= SURE else 'may have'} the weakest.",
        f"Against the mean team, {strongest} is at {_in_words(makers.iloc[0])}, and is first with a chance "
        f"of {percent(first)}. {weakest} is at {_in_words(makers.iloc[-1])}, and is last with a chance of "
        f"{percent(last)}.",
        basis,
    ]


def _in_words(maker: pd.Series) -> str:
    mean, low, high = rounded(np.asarray(maker), 0)
    return f"{mean:+.0f} kW ({low:+.0f} to {high:+.0f})"
