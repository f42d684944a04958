"""A fit by MAP or NUTS as ArviZ's groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ersight.analysis.calibration.predictive_checks import PREDICTIVE_RACES
from ersight.analysis.calibration.summary import Quantities
from ersight.arrays import Array
from ersight.inference.fitting.arviz_compat import from_groups, sampled
from ersight.inference.fitting.fit import Fit
from ersight.model.factors.binned import Binned
from ersight.model.hmm import Model
from ersight.model.sampling import draw_race

PRIOR_DRAWS = 500


def posterior_of(
    fit: Fit,
    quantities: Quantities,
    tables: Sequence[pd.DataFrame],
    drawn: Sequence[Sequence[pd.DataFrame]],
    rng: np.random.Generator,
) -> Any:
    """Return an InferenceData or a DataTree. `drawn` has, for each table, the races drawn like it."""
    cars = [
        f"{place}. {table.attrs['name']}, car {number}"
        for place, table in enumerate(tables, start=1)
        for number in table["driver_number"].unique()
    ]
    prior = {name: values[None, :PRIOR_DRAWS] for name, values in quantities.prior_draws.items()}
    races = pd.concat(tables)
    observed, predicted = _observables(fit.model, races, [pd.concat(one) for one in zip(*drawn, strict=True)])
    drawn_params = ({name: prior[name][0, k] for name in fit.model.priors} for k in range(PREDICTIVE_RACES))
    from_prior = [
        pd.concat(draw_race(fit.model, params, one, rng) for one in tables) for params in drawn_params
    ]
    rows = {name: {f"{name}_sector": range(len(values))} for name, values in observed.items()}
    groups = {
        "posterior": sampled(quantities.at(fit.draws), quantities.axes),
        "prior": sampled(prior, quantities.axes),
        "posterior_predictive": sampled(predicted, rows),
        "prior_predictive": sampled(_observables(fit.model, races, from_prior)[1], rows),
        "observed_data": xr.Dataset({name: xr.DataArray(observed[name], rows[name]) for name in rows}),
    }
    if fit.log_likelihood is not None:
        groups["sample_stats"] = sampled(fit.stats, {})
        groups["log_likelihood"] = sampled({"race": fit.log_likelihood}, {"race": {"car": cars}})
    return from_groups(groups)


def _observables(
    model: Model, races: pd.DataFrame, drawn: Sequence[pd.DataFrame]
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return each observable where it was seen, and `[1, draws, seen]`. A binned one is its bin's middle."""
    binned = {factor.column: factor for factor in model.factors if isinstance(factor, Binned)}
    observed, predicted = {}, {}
    for name in (name for name in model.observables if name in races and races[name].count() > 1):
        seen = races[name].notna().to_numpy()
        values = np.array([table[name].to_numpy(float)[seen] for table in (races, *drawn)])
        values = binned[name].middles(values) if name in binned else values
        observed[name], predicted[name] = values[0], values[None, 1:]
    return observed, predicted
