"""Each factor's log density in PyTensor, as `[mode, override, tyre, steps, cars]`.

An axis of the state that a factor ignores has size 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ersight.arrays import Array
from ersight.inference.crosscheck.grid import Grid
from ersight.measures.conditions import TYPICAL_SCALE
from ersight.model.factors.base import IMPOSSIBLE, Factor
from ersight.model.factors.binned import GIVEN_ABOVE, Aero, Binned
from ersight.model.factors.continuous import Continuous
from ersight.model.factors.terms import Covariate, Effect
from ersight.model.priors import Params


def log_emission(factor: Factor, params: Params, grid: Grid) -> Any:
    """Return a factor's log density, which is 0 where its observable is missing."""
    if type(factor) is Aero:
        return _aero(factor, params, grid)
    if type(factor) is Binned:
        return _binned(factor, params, grid, grid.numbers(factor.column))
    assert type(factor) is Continuous
    return _regression(factor, params, grid).log_density()


def _binned(factor: Binned, params: Params, grid: Grid, values: Array) -> Any:
    edges_reached = (values[..., None] >= np.array(factor.edges)).sum(axis=-1)
    context = grid.numbers(factor.given) > GIVEN_ABOVE if factor.given else np.zeros(grid.shape)
    cell = factor.row[..., context.astype(int)] * (len(factor.edges) + 1) + edges_reached
    chosen = pt.log(params[factor.column]).ravel()[cell.ravel()]
    return chosen.reshape(cell.shape) * _present(values)


def _aero(factor: Aero, params: Params, grid: Grid) -> Any:
    wings, zone = grid.numbers(factor.column), grid.numbers("zone")
    # Closed wings are certain outside a zone, and say nothing where the zone is unknown.
    informative = np.where(np.isnan(zone), wings == 1, zone == 1)
    forbidden = (zone == 0) & (wings == 1)
    in_zone = _binned(factor, params, grid, np.where(informative, wings, np.nan))
    return in_zone + forbidden * math.log(IMPOSSIBLE)


class Regression(NamedTuple):
    """An observable and its distribution in each state, in the observable's own units."""

    value: Array
    seen: Array
    mean: Any
    sd: Any
    tails: Any

    def log_density(self) -> Any:
        """Return the log density, which is 0 where the observable is missing."""
        if isinstance(self.tails, float) and math.isinf(self.tails):
            return pm.logp(pm.Normal.dist(self.mean, self.sd), self.value) * self.seen
        nu = pt.as_tensor(self.tails, dtype="float64")  # a Python float would be taken in single precision
        return pm.logp(pm.StudentT.dist(nu, mu=self.mean, sigma=self.sd), self.value) * self.seen

    def given(self, other: "Regression", correlation: Any) -> "Regression":
        """Return the distribution given the other observable; unchanged where that is missing."""
        rho = correlation * other.seen
        mean = self.mean + rho * self.sd / other.sd * (other.value - other.mean)
        return self._replace(mean=mean, sd=self.sd * pt.sqrt(1 - rho**2))


def _regression(factor: Continuous, params: Params, grid: Grid) -> Regression:
    value = grid.numbers(factor.column)
    if factor.where is not None:
        name, needed = factor.where
        value = np.where(_present(grid.numbers(name)) == needed, value, np.nan)
    mean = sum(_effect(effect, params) for effect in factor.effects)
    if factor.covariates:
        design = np.stack([covariate(one, grid) for one in factor.covariates], axis=-1)
        mean = mean + (design * params[f"{factor.name}_slope"]).sum(axis=-1)
    unit = unit_of(factor.unit, grid)
    sd = unit * _effect(factor.spread, params)
    law = Regression(np.nan_to_num(value), _present(value), unit * mean, sd, factor.tails)
    if tie := factor.correlation:
        return law.given(_regression(tie.leader, params, grid), params[tie.name][:, None, None, None, None])
    return law


def covariate(one: Covariate, grid: Grid) -> Array:
    """Return a covariate `[steps, cars]` in its scale."""
    scaled = (grid.numbers(one.column) - one.less) / unit_of(one.per, grid)
    return np.nan_to_num(np.clip(scaled, -one.limit, one.limit))


def _effect(effect: Effect, params: Params) -> Any:
    return (pt.as_tensor(effect.design.astype(float)) * params[effect.name]).sum(axis=-1)[..., None, None]


def unit_of(unit: str | float, grid: Grid) -> Array:
    """Return a number, or one of the columns of `TYPICAL_SCALE`, as `[steps, cars]`."""
    return grid.numbers(unit, TYPICAL_SCALE[unit]) if isinstance(unit, str) else np.full(grid.shape, unit)


def _present(values: Array) -> Array:
    return np.where(np.isnan(values), 0.0, 1.0)
