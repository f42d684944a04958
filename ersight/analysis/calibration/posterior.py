"""A fit by MAP or NUTS as ArviZ's groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ersight.analysis.calibration.predictive_checks import PREDICTIVE_RACES
from ersight.analysis.calibration.summary import Quantities
from ersight.arrays import Array, only_if, present
from ersight.inference.fitting.arviz_compat import from_groups, sampled
from ersight.inference.fitting.fit import Fit
from ersight.measures.table import KEYS
from ersight.model.sampling import draw_races

PRIOR_DRAWS = 500
ROW = "row"
"""The dimension of the observed sectors, along which lie their race, driver, lap and sector."""


def posterior_of(
    fit: Fit,
    quantities: Quantities,
    tables: Sequence[pd.DataFrame],
    drawn: Sequence[Sequence[pd.DataFrame]],
    rng: np.random.Generator,
) -> Any:
    """Return an InferenceData or a DataTree. `drawn` has, for each table, the races drawn like it."""
    model, races = fit.model, pd.concat(tables, ignore_index=True)
    names = [f"{place}. {table.attrs['name']}" for place, table in enumerate(tables, start=1)]
    races["race_name"] = np.repeat(names, [len(table) for table in tables])
    observables = [name for name in model.observables if name in races and races[name].count() > 1]
    seen = races[observables].notna().any(axis=1).to_numpy()
    places = {name: (ROW, np.array(races[name][seen].tolist())) for name in ("race_name", "driver", *KEYS)}

    def cells(drawn: Sequence[pd.DataFrame], name: str) -> Array:
        """Return `[draws, seen]`. A binned observable is the middle of its bin."""
        values = np.array([table[name].to_numpy(float)[seen] for table in drawn])
        binned = model.binned.get(name)
        return (
            only_if(present(values), binned.middles[np.digitize(values, binned.edges)]) if binned else values
        )

    def by_row(draws: dict[str, Array]) -> xr.Dataset:
        return sampled(draws, {name: {ROW: range(seen.sum())} for name in draws}).assign_coords(places)

    def predictive(by_table: Sequence[Sequence[pd.DataFrame]]) -> xr.Dataset:
        whole = [pd.concat(one) for one in zip(*by_table, strict=True)]
        return by_row({name: cells(whole, name)[None] for name in observables})

    prior = {name: values[None, :PRIOR_DRAWS] for name, values in quantities.prior_draws.items()}
    from_prior = [{name: prior[name][0, k] for name in model.priors} for k in range(PREDICTIVE_RACES)]
    groups = {
        "posterior": sampled(quantities.at(fit.draws), quantities.axes),
        "prior": sampled(prior, quantities.axes),
        "posterior_predictive": predictive(drawn),
        "prior_predictive": predictive([draw_races(model, from_prior, table, rng) for table in tables]),
        "observed_data": predictive([[races]]).squeeze(("chain", "draw"), drop=True),
    }
    if fit.log_likelihood is not None:
        groups["sample_stats"] = sampled(fit.stats, {})
        if model.regression:
            groups["log_likelihood"] = by_row({"race": fit.log_likelihood[..., seen]})
        else:
            car, labels = pd.factorize(races["race_name"] + ", car " + races["driver_number"].astype(str))
            by_car = fit.log_likelihood @ np.eye(len(labels))[car]
            groups["log_likelihood"] = sampled({"race": by_car}, {"race": {"car": list(labels)}})
    return from_groups(groups)
