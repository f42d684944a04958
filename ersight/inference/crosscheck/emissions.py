"""Each factor's log density in PyTensor, as `[mode, override, tyre, steps, cars]`.

An axis of the state that a factor ignores has size 1. One that depends on the charge has it first.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ersight.arrays import Array
from ersight.errors import InputError
from ersight.inference.crosscheck.grid import Grid
from ersight.model.factors.base import IMPOSSIBLE, Factor
from ersight.model.factors.binned import GIVEN_ABOVE, Aero, Binned
from ersight.model.factors.continuous import Continuous
from ersight.model.factors.correlated import Correlated
from ersight.model.factors.terms import USUAL_UNIT, Effect
from ersight.model.priors import Params


def log_emission(factor: Factor, params: Params, grid: Grid) -> Any:
    """Return a factor's log density, which is 0 where its observable is missing."""
    if type(factor) is Aero:
        return _aero(factor, params, grid)
    if type(factor) is Binned and not factor.lagged:
        return _binned(factor, params, grid, grid.numbers(factor.column))
    if type(factor) is Continuous:
        return _regression(factor, params, grid).log_density()
    if type(factor) is Correlated:
        return _correlated(factor, params, grid)
    raise InputError(
        f"The cross-check has no PyMC version of the factor for {' and '.join(factor.columns)}. "
        "Use battery, field, paper, or a folder that calibrate wrote."
    )


def _binned(factor: Binned, params: Params, grid: Grid, values: Array) -> Any:
    edges_reached = (values[..., None] >= np.array(factor.edges)).sum(axis=-1)
    context = grid.numbers(factor.given) > GIVEN_ABOVE if factor.given else np.zeros(grid.shape)
    cell = factor.row[..., context.astype(int)] * (len(factor.edges) + 1) + edges_reached
    chosen = pt.log(params[factor.column]).ravel()[cell.ravel()]
    chosen = chosen.reshape(cell.shape)
    if factor.habit:
        before = grid.numbers(f"{factor.column}_lag")
        bin_before = (before[..., None] >= np.array(factor.edges)).sum(axis=-1)
        boost = params[f"{factor.column}_habit"][bin_before.ravel()].reshape(grid.shape) * _present(before)
        boosted = (
            params[factor.column].ravel()[(cell - edges_reached + bin_before).ravel()].reshape(cell.shape)
        )
        chosen += boost * (bin_before == edges_reached) - pt.log(1 - boosted + boosted * pt.exp(boost))
    return chosen * _present(values)


def _aero(factor: Aero, params: Params, grid: Grid) -> Any:
    wings, zone = grid.numbers(factor.column), grid.numbers("zone")
    # Closed wings are certain outside a zone, and say nothing where the zone is unknown.
    informative = np.where(np.isnan(zone), wings == 1, zone == 1)
    forbidden = (zone == 0) & (wings == 1)
    return _binned(factor, params, grid, np.where(informative, wings, np.nan)) + forbidden * math.log(
        IMPOSSIBLE
    )


class _Regression(NamedTuple):
    """An observable and its distribution in each state, in the observable's own units."""

    value: Array
    seen: Array
    mean: Any
    sd: Any
    tails: float

    def log_density(self) -> Any:
        if math.isinf(self.tails):
            return pm.logp(pm.Normal.dist(self.mean, self.sd), self.value) * self.seen
        nu = np.array(self.tails)  # as a Python float it would be taken in single precision
        return pm.logp(pm.StudentT.dist(nu, mu=self.mean, sigma=self.sd), self.value) * self.seen

    def given(self, other: "_Regression", correlation: Any) -> "_Regression":
        """Return the distribution given the other observable; unchanged where that is missing."""
        rho = correlation * other.seen
        mean = self.mean + rho * self.sd / other.sd * (other.value - other.mean)
        return self._replace(mean=mean, sd=self.sd * pt.sqrt(1 - rho**2))


def _regression(factor: Continuous, params: Params, grid: Grid) -> _Regression:
    value = grid.numbers(factor.column)
    if factor.where is not None:
        name, needed = factor.where
        value = np.where(_present(grid.numbers(name)) == needed, value, np.nan)
    mean = sum(_effect(effect, params) for effect in factor.effects)
    if factor.covariates:
        design = [
            np.clip((grid.numbers(one.column) - one.less) / _unit(one.per, grid), -one.limit, one.limit)
            for one in factor.covariates
        ]
        leaning = (np.nan_to_num(np.stack(design, axis=-1)) * params[f"{factor.name}_slope"]).sum(axis=-1)
        mean = mean + np.reshape(factor.covariate_weights, (-1, 1, 1, 1, 1)) * leaning
    unit = _unit(factor.unit, grid)
    sd = unit * _effect(factor.spread, params)
    return _Regression(np.nan_to_num(value), _present(value), unit * mean, sd, factor.tails)


def _correlated(factor: Correlated, params: Params, grid: Grid) -> Any:
    first, second = (_regression(part, params, grid) for part in (factor.first, factor.second))
    if math.isinf(first.tails) and math.isinf(second.tails):
        # A true bivariate normal factorises either way, so take the way that NumPyro's side does not.
        first, second = second, first
    correlation = params[factor.name][:, None, None, None, None]
    return first.log_density() + second.given(first, correlation).log_density()


def _effect(effect: Effect, params: Params) -> Any:
    return (pt.as_tensor(effect.design.astype(float)) * params[effect.name]).sum(axis=-1)[..., None, None]


def _unit(unit: str | float, grid: Grid) -> Array:
    return grid.numbers(unit, USUAL_UNIT[unit]) if isinstance(unit, str) else np.full(grid.shape, unit)


def _present(values: Array) -> Array:
    return np.where(np.isnan(values), 0.0, 1.0)
