"""Temperature scaling: one number that takes the over-confidence out of beliefs."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from ersight.errors import InputError
from ersight.inference.evidence import Evidence
from ersight.inference.exact import Filtered, run_filter
from ersight.inference.fitting.fit import fit_model
from ersight.model.hmm import Model
from ersight.model.states import MODES

BOUNDS = (0.25, 10.0)
HELD_OUT_EVERY = 4


def fit_temperature(model: Model, tables: Sequence[pd.DataFrame]) -> tuple[float, str]:
    """Return the best temperature, and what it is best for.

    Where tables have the true `mode`, that is its log probability. Otherwise it is the predictive
    score on every fourth car, under a refit without those cars.
    """
    if labelled := [table for table in tables if "mode" in table and table["mode"].isin(MODES).any()]:
        evidence = Evidence.of(model, labelled)
        truth = pd.Index(MODES).get_indexer(pd.Index(pd.concat(labelled)["mode"]))
        scored = np.flatnonzero((truth >= 0) & evidence.sequences.rows(evidence.observed))

        def log_truth(filtered: Filtered) -> float:
            modes = model.modes(evidence.sequences.rows(filtered.belief))
            return float(np.log(modes[scored, truth[scored]] + 1e-12).sum())

        return _best(evidence, log_truth), "the true modes"

    held = [table["driver_number"].rank(method="dense") % HELD_OUT_EVERY == 0 for table in tables]
    if not any(mask.any() for mask in held):
        raise InputError(
            f"A temperature needs true modes, or a race of {HELD_OUT_EVERY} cars to hold one out."
        )
    refit = fit_model(model, [table[~mask] for table, mask in zip(tables, held, strict=True)], "em").model
    evidence = Evidence.of(refit, [one[mask] for one, mask in zip(tables, held, strict=True) if mask.any()])
    return _best(evidence, lambda filtered: float(filtered.log_score.sum())), "held-out predictive score"


def _best(evidence: Evidence, score: Callable[[Filtered], float]) -> float:
    params = evidence.model.params
    chain, log_likelihood = evidence.chain(params), evidence.log_likelihood(params)
    found = minimize_scalar(
        lambda log_t: -score(run_filter(chain, log_likelihood, np.exp(log_t))),
        bounds=np.log(BOUNDS),
        options={"xatol": 1e-3},
    )
    return float(np.exp(found.x))
