"""Observables on a continuous scale: a regression on the state and on covariates, with heavy tails."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ersight.arrays import Array, Columns, column, only_if, present
from ersight.model.factors.base import LogDensity, Prepared, States, Weighted, at_states
from ersight.model.factors.terms import Covariate, Effect, design_of, scale_of, slope_prior
from ersight.model.priors import Normal, Params, Prior

BASELINE_SPREAD_SD = 0.2
"""The prior of a baseline's spread. With a looser one, a factor that few rows have fits them exactly, its
spread goes to 0, and one held-out row costs it a hundred nats."""


class Regression(NamedTuple):
    """A `Continuous` factor at some parameters. Numbers for each state are `[mode, override, tyre, 1]`."""

    level: Any
    slope: Any
    covariate_weights: Array
    per_spread: Any
    log_peak: Any
    """The log density of a surprise of 0."""
    tails: float
    xp: ModuleType
    widening: Any = None
    """The slopes of the spread's logarithm, if it has any."""

    def surprise(self, data: Prepared) -> Any:
        """Return by how many spreads the observable misses each state's prediction."""
        explained = self.covariate_weights * (self.slope @ data["covariates"])
        miss = (data["value"] - explained - self.level) * self.per_spread
        return miss if self.widening is None else miss * self.xp.exp(-self.widening @ data["sizes"])

    def log_noise(self, surprise: Any, data: Prepared) -> Any:
        """Return the log density, in the observable's own units, of a miss by `surprise` spreads."""
        square, nu = surprise * surprise, self.tails
        kernel = -0.5 * square if math.isinf(nu) else -(nu + 1) / 2 * self.xp.log(1 + square / nu)
        if self.widening is not None:
            kernel -= self.widening @ data["sizes"]
        return (kernel + self.log_peak - data["log_unit"]) * data["seen"]


@dataclass(frozen=True, eq=False)
class Continuous:
    """observable / unit = effects of the state + slopes x covariates + spread x Student-t noise."""

    name: str
    column: str
    effects: tuple[Effect, ...]
    spread: Effect
    covariates: tuple[Covariate, ...] = ()
    unit: str | float = 1.0
    tails: float = math.inf
    """The degrees of freedom; inf is a Gaussian."""
    where: tuple[str, bool] | None = None
    """The factor applies only to rows in which this column is present, or only where it is absent."""
    covariate_weights: tuple[float, ...] = (1.0,)
    """How far the covariates count: in all modes, or in each."""
    widened_by: tuple[Covariate, ...] = ()
    """Covariates whose sizes shift the spread's logarithm. They are for scoring: `sample` ignores them."""

    @property
    def columns(self) -> tuple[str, ...]:
        """See `Factor`."""
        return (self.column,)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Factor`."""
        priors = {effect.name: effect.prior for effect in (*self.effects, self.spread)}
        if self.covariates:
            priors[f"{self.name}_slope"] = slope_prior(f"{self.name}_covariate", self.covariates)
        if self.widened_by:
            priors[f"{self.name}_widening"] = slope_prior(f"{self.name}_size", self.widened_by)
        return priors

    def prepare(self, columns: Columns) -> Prepared:
        """See `Factor`."""
        values, unit = column(columns, self.column), scale_of(columns, self.unit)
        applies = present(column(columns, self.where[0])) == self.where[1] if self.where else np.True_
        seen = applies & present(values)
        sizes = {"sizes": np.abs(design_of(self.widened_by, columns))} if self.widened_by else {}
        return sizes | {
            "seen": seen,
            "applies": applies,
            "value": np.where(seen, values / unit, 0.0),
            "log_unit": np.log(unit),
            "covariates": design_of(self.covariates, columns),
        }

    def log_density(self, params: Params, xp: ModuleType) -> LogDensity:
        """See `Factor`."""
        fitted = self.at(params, xp)
        return lambda data: fitted.log_noise(fitted.surprise(data), data)

    def at(self, params: Params, xp: ModuleType) -> Regression:
        """Return the regression at some parameters."""
        spread = self.spread.values(params, xp)
        if math.isinf(nu := self.tails):
            constant = -math.log(2 * math.pi) / 2
        else:
            constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu * math.pi) / 2
        return Regression(
            level=sum(effect.values(params, xp) for effect in self.effects),
            slope=params[f"{self.name}_slope"] if self.covariates else np.zeros(0, spread.dtype),
            covariate_weights=np.array(self.covariate_weights, spread.dtype).reshape(-1, 1, 1, 1),
            per_spread=1 / spread,
            log_peak=constant - xp.log(spread),
            tails=nu,
            xp=xp,
            widening=params[f"{self.name}_widening"] if self.widened_by else None,
        )

    def sample(
        self, params: Params, states: States, columns: Columns, rng: np.random.Generator
    ) -> dict[str, Array]:
        """See `Factor`."""
        return {self.column: self.from_noise(params, states, columns, self.noise(len(states[0]), rng))}

    def noise(self, rows: int, rng: np.random.Generator) -> Array:
        """Return draws of the noise."""
        return rng.standard_normal(rows) if math.isinf(self.tails) else rng.standard_t(self.tails, rows)

    def from_noise(self, params: Params, states: States, columns: Columns, noise: Array) -> Array:
        """Return the observable that goes with some noise; NaN where the factor does not apply."""
        data, fitted = self.prepare(columns), self.at(params, np)
        tables = (fitted.level, fitted.covariate_weights, self.spread.values(params, np))
        level, covariate_weights, spread = (at_states(table[..., 0], states) for table in tables)
        in_units = level + covariate_weights * (fitted.slope @ data["covariates"]) + spread * noise
        return only_if(data["applies"], in_units * np.exp(data["log_unit"]))

    def update(self, races: Weighted, priors: Mapping[str, Any]) -> dict[str, Array]:
        """Return nothing: heavy tails and order constraints leave no closed form."""
        return {}

    def stateless(self, lagged: bool) -> "Continuous":
        """See `Factor`."""
        lag = f"{self.column}_lag"
        covariates = [
            replace(one, sd=max(one.sd, 1.0)) for one in self.covariates if lagged or one.column != lag
        ]
        if lagged and all(one.column != lag for one in covariates):
            covariates.append(Covariate(lag, self.unit, sd=1.0, limit=np.inf))
        level = Effect.shared(f"{self.name}_level", Normal(np.array(0.0), 10.0))
        widest = np.array(self.spread.prior.centre.max())
        spread = Effect.shared(self.spread.name, Normal(widest, BASELINE_SPREAD_SD, positive=True))
        return replace(
            self, effects=(level,), spread=spread, covariates=tuple(covariates), covariate_weights=(1.0,)
        )
