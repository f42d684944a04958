"""How well a model predicts cars that it was not fitted to."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array
from ersight.data.progress import Progress, quietly
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.arviz_compat import diagnose, psis_loo
from ersight.inference.fitting.fit import LAPLACE_DRAWS
from ersight.inference.fitting.mixing import MIXED_R_HAT
from ersight.inference.fitting.nuts import Sampler, Sampling
from ersight.inference.fitting.objective import Objective, batch_of, on_all_cores
from ersight.inference.fitting.optimise import Peak, descend, energy_of, find_peak, laplace
from ersight.model.hmm import Model

RELIABLE_K = 0.7
_REFIT_TOLERANCE = 0.03
"""A held-out score needs no more: it moves by far less than its standard error."""


class Split(NamedTuple):
    """Two masks over the cars of all races, in order."""

    fitted: Array
    scored: Array


class HeldOut(NamedTuple):
    """Arrays `[cars]`, and the fit to all cars."""

    log_density: Array
    """NaN for a car that no split scores."""
    by_observable: Array
    """`[observable, cars]`: its parts, for a refit of a regression. Otherwise NaN."""
    refitted: Array
    """Where the density comes from a refit, rather than from importance sampling."""
    params: dict[str, Array]
    draws: dict[str, Array]
    converged: bool


def held_out(
    model: Model,
    tables: Sequence[pd.DataFrame],
    splits: Sequence[Split],
    *,
    sampling: Sampling | None = None,
    seed: int = 0,
    progress: Progress = quietly,
) -> HeldOut:
    """Return each car's log density at the mode of a refit without its split.

    With `sampling`, PSIS leave-one-car-out on NUTS draws comes first, and only the cars for which it
    is unreliable take a refit's density.
    """
    evidence, objective = Evidence.of(model, tables), Objective(model)
    batch, coordinates = batch_of(evidence), objective.coordinates
    peak = find_peak(objective, batch)
    around, converged = laplace(objective, batch, peak), peak.converged
    by_observable = np.full((len(model.observables), evidence.sequences.cars), np.nan)
    log_density = np.full(evidence.sequences.cars, np.nan)
    if sampling is None:
        x = around.draws(LAPLACE_DRAWS, np.random.default_rng(seed))
    else:
        chains, stats, sampled = Sampler(objective, batch, sampling).run(batch, around, seed, progress)
        x = chains.reshape(-1, coordinates.size)
        log_density = _left_out(objective.log_scores(chains, sampled).sum(axis=2), stats["diverging"])
    refitted = np.isnan(log_density)
    needed, done = [split for split in splits if (split.scored & refitted).any()], itertools.count(1)

    def refit(split: Split) -> Peak:
        energy = energy_of(objective, batch._replace(weight=1.0 * split.fitted))
        found = descend(energy, peak.x, around.root, _REFIT_TOLERANCE)
        progress("Refitting", next(done), len(needed))
        return found

    progress("Refitting", 0, len(needed))
    for split, found in zip(needed, on_all_cores(refit, needed), strict=True):
        wanted = split.scored & refitted
        log_density[wanted] = evidence.filter(coordinates.params(found.x)).log_score.sum(axis=0)[wanted]
        if model.regression:
            by_observable[:, wanted] = evidence.scores_by_observable(coordinates.params(found.x))[:, wanted]
        converged &= found.converged
    params, draws = coordinates.params(peak.x), coordinates.params(x)
    return HeldOut(log_density, by_observable, refitted, params, draws, converged)


def _left_out(log_likelihood: Array, diverging: Array) -> Array:
    """Return each car's PSIS density from `[chains, draws, cars]`; NaN where it cannot be trusted."""
    smoothed, pareto_k = psis_loo(log_likelihood)
    mixed = (diagnose(log_likelihood)["r_hat"] <= MIXED_R_HAT) & ~np.any(diverging)
    return np.where(mixed & (pareto_k <= RELIABLE_K), smoothed, np.nan)


def split_cars(tables: Sequence[pd.DataFrame], how: str, folds: int = 10) -> list[Split]:
    """Return splits that hold out "cars" in folds, each later race given the earlier ("races"), or
    each race given all the others ("other races")."""
    race = np.repeat(np.arange(len(tables)), [table["driver_number"].nunique() for table in tables])
    if how == "races":
        return [Split(race < later, race == later) for later in range(1, len(tables))]
    group = np.arange(len(race)) % folds if how == "cars" else race
    return [Split(group != held, group == held) for held in np.unique(group)]
