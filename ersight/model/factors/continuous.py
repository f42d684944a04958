"""Observables on a continuous scale: a regression on the state and on covariates, with heavy tails."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ersight.data.arrays import Array, Columns, clip, column, present, where
from ersight.data.conditions import TYPICAL_SCALE
from ersight.model.factors.base import LogDensity, Prepared, States, Weighted, at_states
from ersight.model.priors import Beta, Normal, Params, Prior
from ersight.model.states import MODES, TYRES


@dataclass(frozen=True, eq=False)
class Effect:
    """A number for each state, linear in one vector of parameters."""

    name: str
    prior: Normal
    design: Array
    """`[mode, override, tyre, parameters]`, with size 1 for a part of the state that it ignores."""

    @classmethod
    def shared(cls, name: str, prior: Normal) -> "Effect":
        """Return one number for all states."""
        return cls(name, prior, np.ones((1, 1, 1, 1)))

    @classmethod
    def by_mode(cls, name: str, prior: Normal, design: Array | None = None) -> "Effect":
        """Return a number for each mode: its own parameter, or `design [mode, parameters]` times them."""
        return cls(name, prior, (np.eye(len(MODES)) if design is None else design)[:, None, None, :])

    @classmethod
    def ordered(cls, name: str, gaps: tuple[float, float, float], sd: float, sign: int = 1) -> "Effect":
        """Return 0 for medium, with high above it and harvest and derate below; or the reverse."""
        axes = {"gap": ["high over medium", "medium over harvest", "medium over derate"]}
        design = sign * np.array([[1, 0, 0], [0, 0, 0], [0, -1, 0], [0, 0, -1]])
        return cls.by_mode(name, Normal(np.array(gaps), sd, axes, positive=True), design)

    @classmethod
    def wear(cls, steps: Array, sd: float, by_mode: tuple[float, ...] = (1.0,)) -> "Effect":
        """Return 0 for new tyres and one more positive step for each level, times a factor by mode."""
        design = np.reshape(by_mode, (-1, 1, 1, 1)) * np.tri(len(TYRES), len(TYRES) - 1, -1)
        return cls("wear_step", Normal(steps, sd, {"to_tyre": TYRES[1:]}, positive=True), design)

    def values(self, params: Params, xp: ModuleType) -> Any:
        """Return `[mode, override, tyre, 1]`."""
        return self.design @ xp.reshape(params[self.name], (-1, 1))


@dataclass(frozen=True)
class Covariate:
    """A column that shifts the observable in every state alike. An empty cell counts as 0."""

    column: str
    per: str | float = 1.0
    """The scale that it is divided by: a number, or a column of `TYPICAL_SCALE`."""
    slope: float = 0.0
    sd: float = 0.3
    """`slope` and `sd` are the prior."""
    less: float = 0.0
    """Taken off first."""
    limit: float = 4.0
    """In its scale. A wild covariate must not drag the prediction further."""

    def values(self, columns: Columns) -> Array:
        """Return the covariate in its scale."""
        scaled = (column(columns, self.column, self.less) - self.less) / _scale(columns, self.per)
        return clip(scaled, -self.limit, self.limit)


class Regression(NamedTuple):
    """A `Continuous` factor at some parameters. Numbers for each state are `[mode, override, tyre, 1]`."""

    level: Any
    slope: Any
    per_spread: Any
    log_peak: Any
    """The log density of a surprise of 0."""
    tails: float
    xp: ModuleType

    def surprise(self, data: Prepared) -> Any:
        """Return by how many spreads the observable misses each state's prediction."""
        return (data["value"] - self.slope @ data["covariates"] - self.level) * self.per_spread

    def log_noise(self, surprise: Any, data: Prepared) -> Any:
        """Return the log density, in the observable's own units, of a miss by `surprise` spreads."""
        square, nu = surprise * surprise, self.tails
        kernel = -0.5 * square if math.isinf(nu) else -(nu + 1) / 2 * self.xp.log(1 + square / nu)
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

    @property
    def columns(self) -> tuple[str, ...]:
        """See `Factor`."""
        return (self.column,)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Factor`."""
        priors = {effect.name: effect.prior for effect in (*self.effects, self.spread)}
        if self.covariates:
            slope, sd = np.array([(covariate.slope, covariate.sd) for covariate in self.covariates]).T
            axes = {f"{self.name}_covariate": [covariate.column for covariate in self.covariates]}
            priors[f"{self.name}_slope"] = Normal(slope, sd, axes)
        return priors

    def prepare(self, columns: Columns) -> Prepared:
        """See `Factor`."""
        values, unit = column(columns, self.column), _scale(columns, self.unit)
        applies = present(column(columns, self.where[0])) == self.where[1] if self.where else np.True_
        seen = applies & present(values)
        covariates = np.array([covariate.values(columns) for covariate in self.covariates])
        return {
            "seen": seen,
            "applies": applies,
            "value": where(seen, values / unit, 0.0),
            "log_unit": np.log(unit),
            "covariates": covariates.reshape(len(covariates), *values.shape),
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
            slope=params[f"{self.name}_slope"] if self.covariates else np.zeros(0),
            per_spread=1 / spread,
            log_peak=constant - xp.log(spread),
            tails=nu,
            xp=xp,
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
        level, spread = (at_states(t[..., 0], states) for t in (fitted.level, self.spread.values(params, np)))
        values = (level + fitted.slope @ data["covariates"] + spread * noise) * np.exp(data["log_unit"])
        return np.where(data["applies"], values, np.nan)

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
        spread = Effect.shared(self.spread.name, Normal(np.array(1.0), 2.0, positive=True))
        return replace(self, effects=(level,), spread=spread, covariates=tuple(covariates))


@dataclass(frozen=True, eq=False)
class Correlated:
    """Two continuous observables with a correlation for each mode.

    The second is written given the first. With Gaussian noise that is exactly the bivariate normal,
    and with any noise a correlation of 0 is exactly the two independent factors.
    """

    name: str
    first: Continuous
    second: Continuous
    correlation: Beta

    @property
    def columns(self) -> tuple[str, ...]:
        """See `Factor`."""
        return (self.first.column, self.second.column)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Factor`."""
        return {**self.first.priors, **self.second.priors, self.name: self.correlation}

    def prepare(self, columns: Columns) -> Prepared:
        """See `Factor`."""
        first, second = self.first.prepare(columns), self.second.prepare(columns)
        return {"first": first, "second": second, "seen": first["seen"] | second["seen"]}

    def log_density(self, params: Params, xp: ModuleType) -> LogDensity:
        """See `Factor`. Where the first is missing, the second keeps its own spread."""
        leader, follower = self.first.at(params, xp), self.second.at(params, xp)
        rho = xp.reshape(params[self.name], (-1, 1, 1, 1))
        stretch = 1 / xp.sqrt(1 - rho**2)

        def of_pair(data: Prepared) -> Any:
            first, second = data["first"], data["second"]
            lead = leader.surprise(first) * first["seen"]
            rest = (follower.surprise(second) - rho * lead) * xp.where(first["seen"], stretch, 1.0)
            jacobian = xp.log(stretch) * (first["seen"] & second["seen"])
            return leader.log_noise(lead, first) + jacobian + follower.log_noise(rest, second)

        return of_pair

    def sample(
        self, params: Params, states: States, columns: Columns, rng: np.random.Generator
    ) -> dict[str, Array]:
        """See `Factor`."""
        rho = params[self.name][states[0]]
        lead = self.first.noise(len(rho), rng)
        follow = rho * lead + np.sqrt(1 - rho**2) * self.second.noise(len(rho), rng)
        return {
            self.first.column: self.first.from_noise(params, states, columns, lead),
            self.second.column: self.second.from_noise(params, states, columns, follow),
        }

    def update(self, races: Weighted, priors: Mapping[str, Any]) -> dict[str, Array]:
        """See `Continuous`."""
        return {}

    def stateless(self, lagged: bool) -> "Correlated":
        """See `Factor`. The baseline keeps one correlation."""
        first, second = self.first.stateless(lagged), self.second.stateless(lagged)
        return Correlated(self.name, first, second, replace(self.correlation, centre=np.zeros(()), axes={}))


def pair(
    name: str, first: Continuous, second: Continuous, emission: str, strength: float
) -> tuple[Continuous | Correlated, ...]:
    """Return the factors for trap speed and sector time: one if "bivariate", and otherwise two."""
    if emission != "bivariate":
        return first, second
    return (Correlated(name, first, second, Beta(np.zeros(len(MODES)), strength, {"mode": MODES}, low=-1.0)),)


def _scale(columns: Columns, scale: str | float) -> Array | float:
    return column(columns, scale, TYPICAL_SCALE[scale]) if isinstance(scale, str) else scale
