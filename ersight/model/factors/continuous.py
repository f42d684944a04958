"""Observables on a continuous scale: a regression on the state and on covariates, with heavy tails."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ersight.arrays import Array, Columns, column, only_if, present
from ersight.model.factors.base import Factor, Prepared, States, at_states
from ersight.model.factors.terms import Covariate, Effect, scale_of
from ersight.model.laws import Student
from ersight.model.priors import Beta, Normal, Params, Prior
from ersight.model.states import MODES


class Correlation(NamedTuple):
    """What ties an observable to one that is scored before it: a correlation for each mode."""

    name: str
    prior: Beta
    leader: "Continuous"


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
    correlation: Correlation | None = None

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Factor`."""
        priors: dict[str, Prior] = {effect.name: effect.prior for effect in (*self.effects, self.spread)}
        if self.covariates:
            slope, sd = np.array([(one.slope, one.sd) for one in self.covariates]).T
            axes = {f"{self.name}_covariate": [one.column for one in self.covariates]}
            priors[f"{self.name}_slope"] = Normal(slope, sd, axes)
        return priors | ({self.correlation.name: self.correlation.prior} if self.correlation else {})

    def prepare(self, columns: Columns, xp: ModuleType = np) -> Prepared:
        """See `Factor`."""
        values, unit = column(columns, self.column), scale_of(columns, self.unit, xp)
        applies = present(column(columns, self.where[0])) == self.where[1] if self.where else np.True_
        seen, design = applies & present(values), [one.values(columns, xp) for one in self.covariates]
        return {
            "seen": seen,
            "applies": applies,
            "value": xp.where(seen, values / unit, 0.0),
            "log_unit": xp.log(unit),
            "covariates": xp.asarray(design).reshape(-1, len(seen)),
            "leader": self.correlation.leader.prepare(columns, xp) if self.correlation else {},
        }

    def law(self, params: Params, data: Prepared, xp: ModuleType) -> Student:
        """Return the distribution `[mode, override, tyre, rows]` of the observable over its unit.

        With Gaussian noise, a correlation makes exactly the bivariate normal. Where the leader is missing,
        or the correlation is 0, the observable keeps its own spread.
        """
        location, spread = sum(one.values(params, xp) for one in self.effects), self.spread.values(params, xp)
        if self.covariates:
            location = location + params[f"{self.name}_slope"] @ data["covariates"]
        law = Student(location, xp.log(spread), self.tails)
        if self.correlation is None:
            return law
        (name, _, leader), before = self.correlation, data["leader"]
        surprise = leader.law(params, before, xp).surprise(before["value"], xp)
        return law.given(surprise, xp.reshape(params[name], (-1, 1, 1, 1)), before["seen"], xp)

    def log_density(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """See `Factor`."""
        return (self.law(params, data, xp).log_density(data["value"], xp) - data["log_unit"]) * data["seen"]

    def law_in(self, params: Params, states: States, data: Prepared, xp: ModuleType) -> tuple[Any, Any]:
        """Return the location and the scale in each row's state, in the observable's own units."""
        law, unit = self.law(params, data, xp), xp.exp(data["log_unit"])
        location, log_scale = (at_states(one, (*states, np.arange(len(data["seen"])))) for one in law[:2])
        return unit * location, unit * xp.exp(log_scale)

    def sample(self, params: Params, states: States, columns: Columns, rng: np.random.Generator) -> Array:
        """See `Factor`."""
        data, rows = self.prepare(columns), len(states[0])
        location, scale = self.law_in(params, states, data, np)
        noise = rng.standard_normal(rows) if math.isinf(self.tails) else rng.standard_t(self.tails, rows)
        return only_if(data["applies"], location + scale * noise)


def pair(name: str, first: Continuous, second: Continuous, emission: str, strength: float) -> list[Factor]:
    """Return the factors for trap speed and sector time, which are correlated if "bivariate"."""
    tie = Correlation(name, Beta(np.zeros(len(MODES)), strength, {"mode": MODES}, low=-1.0), first)
    return [first, replace(second, correlation=tie) if emission == "bivariate" else second]
