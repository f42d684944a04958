"""The model as a PyMC program, and its log density at random points."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt

from ersight.arrays import Array
from ersight.errors import InputError
from ersight.inference.crosscheck.chains import AS_WRITTEN, log_likelihood
from ersight.inference.crosscheck.emissions import log_emission
from ersight.inference.crosscheck.grid import Grid
from ersight.inference.crosscheck.regression import log_regression
from ersight.model.hmm import Model
from ersight.model.priors import FLOOR_COUNT, Beta, Dirichlet, Prior


@contextmanager
def interpreted() -> Iterator[None]:
    """Run PyTensor on plain NumPy, and PyMC without its notices.

    What is evaluated only a few times is not worth minutes in a C compiler or in Numba.
    """
    log = logging.getLogger("pymc")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with (
            pytensor.config.change_flags(cxx="", mode="FAST_COMPILE", floatX="float64"),
            warnings.catch_warnings(action="ignore"),
        ):
            yield
    finally:
        log.setLevel(level)


def pymc_model(model: Model, tables: Sequence[pd.DataFrame], *, natural: bool = False) -> Any:
    """Return a `pymc.Model` with the states summed out. `unpack` splits its variable "parameters".

    With `natural` its variables are not transformed to the real line, so it cannot be sampled.
    """
    if model.regression and model.store is None:
        raise InputError("The cross-check has no PyMC version of the baselines of compare.")
    grid = Grid([model.reading(table) for table in tables])
    with pm.Model(check_bounds=False) as program:
        vector = _parameters(model, {"default_transform": None} if natural else {})
        params = unpack(model, pm.Deterministic("parameters", vector))
        emissions = [log_emission(factor, params, grid) for factor in model.factors]
        emissions += log_regression(model.regression, params, grid) if model.regression else ()
        pm.Potential("observations", log_likelihood(model, params, grid, emissions))
    return program


def unpack(model: Model, vector: Any) -> dict[str, Any]:
    """Return the parameters in a vector `[size]`, or in an array `[..., size]`."""
    lead = vector.shape[:-1] if vector.ndim > 1 else ()
    params, start = {}, 0
    for name, prior in model.priors.items():
        block = vector[..., start : (start := start + prior.centre.size)]
        params[name] = block.reshape((*lead, *prior.centre.shape))
    return params


def evaluator(inputs: list[Any], outputs: list[Any]) -> Any:
    """Return a graph as a NumPy function."""
    return pytensor.function(inputs, outputs, mode=AS_WRITTEN, on_unused_input="ignore")


@interpreted()
def log_densities(
    model: Model, tables: Sequence[pd.DataFrame], points: int, seed: int
) -> list[tuple[dict[str, Array], float]]:
    """Return draws from the prior, each with its log prior plus log likelihood."""
    program = pymc_model(model, tables, natural=True)
    (vector,) = program.replace_rvs_by_values([program["parameters"]])
    evaluate = evaluator(program.value_vars, [vector, program.logp()])
    draw = pm.compile([], program.free_RVs, random_seed=seed)
    found = [evaluate(*draw()) for _ in range(points)]
    return [(unpack(model, point), float(density)) for point, density in found]


def _parameters(model: Model, options: dict[str, None]) -> Any:
    """Return all parameters as one vector, in the order of the priors.

    There is one variable for each family of distributions: one for each prior compiles far more slowly.
    """
    families: dict[tuple[str, float], list[tuple[Array, ...]]] = {}
    size = 0
    for prior in model.priors.values():
        places = np.arange(size, size := size + prior.centre.size).reshape(prior.centre.shape)
        for family, member in _members(prior, places):
            families.setdefault(family, []).append(member)
    vector = pt.zeros(size)
    for (kind, detail), members in families.items():
        places, *arguments = (np.concatenate(part) for part in zip(*members, strict=True))
        values = getattr(pm, kind)(f"{kind}_{detail:g}", *arguments, **options).ravel()
        if kind == "Beta" and detail:
            # The density is to be that of the stretched value, and not of the share.
            pm.Potential(f"stretch_{detail:g}", pt.as_tensor(-places.size * np.log(1 - detail)))
            values = detail + (1 - detail) * values
        vector = vector[places.ravel()].set(values)
    return vector


def _members(prior: Prior, places: Array) -> Iterator[tuple[tuple[str, float], tuple[Array, ...]]]:
    """Yield a PyMC distribution's name and its width or lower bound, with places and arguments for it."""
    if isinstance(prior, Dirichlet):
        for possible, counts, at in zip(prior.centre > 0, _counts(prior, prior.centre), places, strict=True):
            yield ("Dirichlet", possible.sum()), (at[None, possible], counts[None, possible])
    elif isinstance(prior, Beta):
        share = (prior.centre.ravel() - prior.low) / (1 - prior.low)
        yield ("Beta", prior.low), (places.ravel(), _counts(prior, share), _counts(prior, 1 - share))
    else:
        centre, sd = prior.centre.ravel(), np.full(prior.centre.shape, prior.sd).ravel()
        kind, location = ("LogNormal", np.log(centre)) if prior.positive else ("Normal", centre)
        yield (kind, 0), (places.ravel(), location, sd)


def _counts(prior: Dirichlet | Beta, share: Array) -> Array:
    return prior.strength * share + FLOOR_COUNT + 1
