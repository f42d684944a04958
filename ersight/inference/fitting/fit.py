"""Fitting a model to races, by any of the three methods."""

import dataclasses
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ersight.arrays import Array
from ersight.data.progress import Progress, quietly
from ersight.data.teams import one_spelling
from ersight.errors import InputError, check_choice
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.em import run_em
from ersight.inference.fitting.nuts import Sampler, Sampling
from ersight.inference.fitting.objective import LIKELIHOODS, Objective, batch_of
from ersight.inference.fitting.optimise import descend, energy_of, find_peak, laplace, under_stronger_priors
from ersight.model.hmm import Model, Spec
from ersight.model.presets import build
from ersight.model.priors import Params

log = logging.getLogger(__name__)

METHODS = ("em", "map", "nuts")
LAPLACE_DRAWS = 1000
NUDGE = 1e-3
"""The share of a shift that is taken, and then scaled up, where a quantity is not linear in it."""
KEPT_DRAWS = 100
"""How many draws a model keeps, for averaging beliefs over."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, with what is needed to judge the fit."""

    model: Model
    """At the posterior's mode or, after NUTS, its mean."""
    method: str
    log_posterior: list[float]
    """After each iteration of Baum-Welch; otherwise only at the mode."""
    converged: bool
    """Whether the search for the mode ended at one."""
    draws: dict[str, Array] = field(default_factory=dict)
    """`[chains, draws, ...]`: from NUTS, from the Laplace approximation after MAP, or none after EM."""
    stats: dict[str, Array] = field(default_factory=dict)
    """The sampler's statistics `[chains, draws]`."""
    log_likelihood: Array | None = None
    """After NUTS: `[chains, draws, rows]`, the log density of each row given the car's earlier ones."""
    under_stronger_priors: dict[str, Array] = field(default_factory=dict)
    """How far each parameter would move if the priors held twice the information. Empty after EM."""


def with_teams(spec: Spec, tables: Sequence[pd.DataFrame]) -> Spec:
    """Return the spec with the tables' teams, if it has a battery and there are several."""
    spellings = one_spelling(team for table in tables for team in table.get("team", ()))
    teams = sorted(set(spellings.values()) - {""})
    return dataclasses.replace(spec, teams=tuple(teams) if build(spec).store and len(teams) > 1 else ())


def restart(start: Model, spec: Spec) -> Model:
    """Return the model of `spec`, starting from whichever of another model's parameters it shares.

    A prior that the user gave the other model goes with its parameter, if that is not shared.
    """
    shared = start.shared_with(build(dataclasses.replace(spec, priors={})))
    inherited = [name for name, own in start.spec.priors.items() if spec.priors.get(name) is own]
    if lost := [name for name in inherited if name not in shared]:
        names = ", ".join(lost)
        log.warning("Your priors of %s do not fit this form of the model, so it has its own.", names)
    kept = {name: own for name, own in spec.priors.items() if name not in lost}
    fitted = {name: values for name, values in start.fitted.items() if name in shared}
    return dataclasses.replace(build(dataclasses.replace(spec, priors=kept)), fitted=fitted)


def fit_model(
    model: Model,
    tables: Sequence[pd.DataFrame],
    method: str,
    *,
    sampling: Sampling | None = None,
    likelihood: str = "fast",
    seed: int = 0,
    progress: Progress = quietly,
    reported: Callable[[Params], pd.DataFrame] | None = None,
) -> Fit:
    """Return the fit that starts from the model's parameters. The priors stay those of its spec.

    `reported` turns draws of the parameters into a column for each quantity that NUTS has to mix.
    """
    check_choice("method", method, METHODS)
    check_choice("likelihood", likelihood, LIKELIHOODS)
    # Baum-Welch takes one race at a time, and the rest take all of them as one batch.
    baum_welch = method == "em" and model.regression is None
    groups = [[table] for table in tables if len(table)] if baum_welch else [list(tables)]
    evidence = [Evidence.of(model, group) for group in groups]
    if not any(one.observed.any() for one in evidence):
        raise InputError(
            "No sector is observed, so there is nothing to fit. Give a race of three laps or more."
        )
    bare = dataclasses.replace(model, temperature=1.0, draws={}, made={})
    if baum_welch:
        params, trace, converged = run_em(evidence, progress)
        return Fit(dataclasses.replace(bare, fitted=params), method, trace, converged)

    objective, batch = Objective(model, likelihood), batch_of(evidence[0])
    coordinates, rng = objective.coordinates, np.random.default_rng(seed)
    sampler = Sampler(objective, batch, sampling or Sampling())
    with ThreadPoolExecutor() as meanwhile:
        if method == "nuts":
            meanwhile.submit(sampler.compile, batch)
        if method == "em":
            # No step of a regression has a closed form, so it follows the gradient that the E-step gives.
            peak = find_peak(objective, batch, progress)
            at_peak = dataclasses.replace(bare, fitted=coordinates.params(peak.x))
            return Fit(at_peak, method, [peak.log_density], peak.converged)
        peak = find_peak(objective, batch, progress, unconstrained=model.regression is not None)
        around = laplace(objective, batch, peak)
        if model.regression:  # with the curvature known, the parameters' own mode is a few steps away
            peak = descend(energy_of(objective, batch), around.x, around.root)

    def quantities(x: Array) -> Array:
        return x if reported is None else reported(coordinates.params(x)).to_numpy().reshape(*x.shape[:2], -1)

    if method == "map":
        x, stats, scores = around.draws(LAPLACE_DRAWS, rng)[None], dict[str, Array](), None
    else:
        x, stats, sampled = sampler.run(batch, around, seed, progress, quantities)
        progress("Scoring each sector", 0, None)
        sequences = evidence[0].sequences
        scores = objective.log_scores(x, sampled)[..., sequences.step, sequences.car]
    draws = coordinates.params(x)
    pooled = {name: values.reshape(-1, *values.shape[2:]) for name, values in draws.items()}
    means = {name: one.mean(axis=0) for name, one in pooled.items()}
    fitted = coordinates.params(peak.x) if method == "map" else means
    chosen = rng.permutation(x.shape[0] * x.shape[1])[:KEPT_DRAWS]
    kept = {name: values[chosen] for name, values in pooled.items()}
    fitted_model = dataclasses.replace(bare, fitted=fitted, draws=kept)
    nudged = around.x + NUDGE * (under_stronger_priors(objective, around) - around.x)
    centre, moved = coordinates.params(around.x), coordinates.params(nudged)
    shifts = {name: (moved[name] - centre[name]) / NUDGE for name in centre}
    return Fit(fitted_model, method, [peak.log_density], peak.converged, draws, stats, scores, shifts)
