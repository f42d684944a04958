"""The beliefs about every state, as a labelled xarray Dataset."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ersight.arrays import Array
from ersight.inference.evidence import Evidence
from ersight.inference.exact import most_likely_path
from ersight.measures.table import KEYS
from ersight.model.levels import LEVELS, store_mj
from ersight.model.priors import Params
from ersight.model.states import MODES, OVERRIDE, SPENT, TYRES


def state_dataset(evidence: Evidence, beliefs: pd.DataFrame, draws: Sequence[Params]) -> xr.Dataset:
    """Return what `infer_states` does. Beliefs are averaged over `draws`, and the path is the model's own."""
    model, sequences = evidence.model, evidence.sequences
    chain = evidence.chain(model.params)
    tempered = evidence.log_likelihood(model.params) / model.temperature
    lengths = sequences.real.sum(axis=0)
    path = sequences.rows(most_likely_path(chain, tempered, lengths))
    mode, override, tyre = np.unravel_index(path, model.shape)[-3:]
    if model.store:
        path = sequences.rows(most_likely_path(*evidence.unseen_chain(model.params), lengths))
        override, tyre = np.unravel_index(path, model.initial.shape[1:])
    numbers = beliefs.drop(columns=["driver", "status"]).set_index(list(KEYS))
    numbers = numbers.assign(path_mode=mode, path_override=np.minimum(override, SPENT), path_tyre=tyre)
    dataset = xr.Dataset.from_dataframe(numbers.astype(float))
    place = tuple(np.searchsorted(dataset[name].to_numpy(), beliefs[name]) for name in KEYS)

    def laid_out(by_draw: list[Any]) -> Array:
        by_row = np.mean(by_draw, axis=0)
        full = np.full((*dataset["time"].shape, *by_row.shape[1:]), np.nan)
        full[place] = by_row
        return full

    for states, charge, smooth in (("belief", "charge", False), ("smoothed", "charge_smoothed", True)):
        found = [evidence.beliefs(params, smooth=smooth) for params in draws]
        dataset[states] = ((*KEYS, "mode", "override", "tyre"), laid_out([one.states for one in found]))
        if model.store:
            dataset[charge] = ((*KEYS, "level_mj"), laid_out([one.charge for one in found]))
            dataset.coords["level_mj"] = LEVELS * store_mj(sequences.columns)[0]
    names = np.array(beliefs.groupby("driver_number")["driver"].first(), dtype=str)
    dataset = dataset.assign_coords(
        mode=list(MODES), override=list(OVERRIDE), tyre=list(TYRES), driver=("driver_number", names)
    )
    attrs = {name: beliefs.attrs[name] for name in ("title", "model", "basis")}
    # NetCDF has no truth values.
    return dataset.assign_attrs(attrs, hindsight=int(beliefs.attrs["hindsight"]))
