"""How well a model predicts cars that it was not fitted to."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from ersight.data.arrays import Array
from ersight.data.progress import Progress, quietly
from ersight.inference.evidence import Evidence
from ersight.inference.fitting import marginal
from ersight.inference.fitting.arviz_compat import diagnose, psis_loo
from ersight.inference.fitting.fit import LAPLACE_DRAWS
from ersight.inference.fitting.nuts import MIXED_R_HAT, Sampler, Sampling
from ersight.inference.fitting.objective import Objective, batch_of, compiled
from ersight.inference.fitting.optimise import INSIDE, find_peak, laplace
from ersight.model.hmm import Model

RELIABLE_K = 0.7


class Split(NamedTuple):
    """Two masks over the cars of all races, in order."""

    fitted: Array
    scored: Array


class HeldOut(NamedTuple):
    """Arrays `[cars]`, and the fit to all cars."""

    log_density: Array
    """NaN for a car that no split scores."""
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
    peak = find_peak(objective, batch, coordinates.flatten(model.params, INSIDE))
    around, converged = laplace(objective, batch, peak), peak.converged
    log_density = np.full(evidence.sequences.cars, np.nan)
    if sampling is None:
        x = around.draws(LAPLACE_DRAWS, np.random.default_rng(seed))
    else:
        chains, stats = Sampler(objective, sampling).run(batch, around, seed, progress)
        x = chains.reshape(-1, coordinates.size)
        by_car = compiled(
            lambda x, batch: jax.lax.map(
                lambda one: marginal.log_likelihood(model, coordinates.params(one, jnp), batch), x
            )
        )
        log_density = _left_out(
            by_car(x, batch).reshape(*chains.shape[:2], -1), bool(stats["diverging"].any())
        )
    refitted = np.isnan(log_density)
    for done, split in enumerate(splits):
        progress("Refitting", done, len(splits))
        if (wanted := split.scored & refitted).any():
            refit = find_peak(objective, batch._replace(weight=1.0 * split.fitted), peak.x, root=peak.root)
            log_density[wanted] = evidence.filter(coordinates.params(refit.x)).log_score.sum(axis=0)[wanted]
            converged &= refit.converged
    progress("Refitting", len(splits), len(splits))
    return HeldOut(log_density, refitted, coordinates.params(peak.x), coordinates.params(x), converged)


def _left_out(log_likelihood: Array, diverged: bool) -> Array:
    """Return each car's PSIS density from `[chains, draws, cars]`; NaN where it cannot be trusted."""
    smoothed, pareto_k = psis_loo(log_likelihood)
    mixed = (diagnose(log_likelihood)["r_hat"] <= MIXED_R_HAT) & (not diverged)
    return np.where(mixed & (pareto_k <= RELIABLE_K), smoothed, np.nan)


def split_cars(tables: Sequence[pd.DataFrame], how: str, folds: int = 10) -> list[Split]:
    """Return splits that hold out "cars" in folds, each later race given the earlier ("races"), or
    each race given all the others ("other races")."""
    race = np.repeat(np.arange(len(tables)), [table["driver_number"].nunique() for table in tables])
    if how == "races":
        return [Split(race < later, race == later) for later in range(1, len(tables))]
    group = np.arange(len(race)) % folds if how == "cars" else race
    return [Split(group != held, group == held) for held in np.unique(group)]
