"""The full 40-state beliefs, as a labelled xarray Dataset."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ersight.data.arrays import Array
from ersight.data.measures.table import KEYS
from ersight.inference.evidence import Evidence
from ersight.inference.exact import most_likely_path, run_smoother
from ersight.model.priors import Params
from ersight.model.states import MODES, OVERRIDE, SPENT, TYRES, fold


def state_dataset(evidence: Evidence, beliefs: pd.DataFrame, draws: Sequence[Params]) -> xr.Dataset:
    """Return what `infer_states` does. Beliefs are averaged over `draws`, and the path is the model's own."""
    model, sequences = evidence.model, evidence.sequences
    chain = evidence.chain(model.params)
    tempered = evidence.log_likelihood(model.params) / model.temperature
    path = sequences.rows(most_likely_path(chain, tempered, sequences.real.sum(axis=0)))
    mode, override, tyre = np.unravel_index(path, model.initial.shape)
    numbers = beliefs.drop(columns=["driver", "status"]).set_index(list(KEYS))
    numbers = numbers.assign(path_mode=mode, path_override=np.minimum(override, SPENT), path_tyre=tyre)
    dataset = xr.Dataset.from_dataframe(numbers.astype(float))
    place = tuple(np.searchsorted(dataset[name].to_numpy(), beliefs[name]) for name in KEYS)
    mean: Any = sum(_filtered_and_smoothed(evidence, params) / len(draws) for params in draws)
    for name, belief in zip(("belief", "smoothed"), mean, strict=True):
        by_row = fold(sequences.rows(belief))
        full = np.full((*dataset["time"].shape, *by_row.shape[1:]), np.nan)
        full[place] = by_row
        dataset[name] = ((*KEYS, "mode", "override", "tyre"), full)
    names = np.array(beliefs.groupby("driver_number")["driver"].first(), dtype=str)
    dataset = dataset.assign_coords(
        mode=list(MODES), override=list(OVERRIDE), tyre=list(TYRES), driver=("driver_number", names)
    )
    return dataset.assign_attrs(title=beliefs.attrs["title"], model=beliefs.attrs["model"])


def _filtered_and_smoothed(evidence: Evidence, params: Params) -> Array:
    filtered = evidence.filter(params).belief
    return np.array([filtered, run_smoother(evidence.chain(params), filtered).belief])
