"""The terms of a regression: what the state adds to an observable, and what a column does."""

from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from ersight.arrays import Array, Columns, column
from ersight.measures.conditions import TYPICAL_SCALE
from ersight.model.priors import Normal, Params
from ersight.model.states import MODES, TYRES
from ersight.physics.constants import Physics

USUAL_UNIT = TYPICAL_SCALE | {"store_mj": Physics.store_mj}
"""The columns that can be a unit, each with its value in a table without it."""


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
        values = xp.reshape(params[self.name], (-1, 1))
        return self.design.astype(xp.result_type(values, np.float32)) @ values


@dataclass(frozen=True)
class Covariate:
    """A column that shifts the observable in every state alike. An empty cell counts as 0."""

    column: str
    per: str | float = 1.0
    """The scale that it is divided by: a number, or a column of `USUAL_UNIT`."""
    slope: float = 0.0
    sd: float = 0.3
    """`slope` and `sd` are the prior."""
    less: float = 0.0
    """Taken off first."""
    limit: float = 4.0
    """In its scale. A wild covariate must not drag the prediction further."""

    @property
    def label(self) -> str:
        """Return the name of its slope."""
        return self.column

    def values(self, columns: Columns) -> Array:
        """Return the covariate in its scale."""
        scaled = (column(columns, self.column, self.less) - self.less) / scale_of(columns, self.per)
        return np.clip(scaled, -self.limit, self.limit)


@dataclass(frozen=True)
class Earlier(Covariate):
    """A covariate's mean over some of the car's earlier sectors, each in its own scale.

    It reads whole `Sequences`, so a model with one can be fitted and scored, and not streamed or drawn from.
    """

    back: tuple[int, ...] = (1,)
    """How many sectors earlier."""
    size: bool = False
    """Whether to leave out the signs."""

    @property
    def label(self) -> str:
        """See `Covariate`."""
        return f"{self.column}, {self.back[0]} to {self.back[-1]} sectors back"

    def values(self, columns: Columns) -> Array:
        """See `Covariate`."""
        now, cars = super().values(columns), int((columns["step"] == 0).sum())
        now = np.abs(now) if self.size else now
        return np.mean([np.pad(now, (back * cars, 0))[: len(now)] for back in self.back], axis=0)


def slope_prior(axis: str, covariates: Sequence[Covariate]) -> Normal:
    """Return the prior of some covariates' slopes."""
    slope, sd = np.array([(one.slope, one.sd) for one in covariates]).T
    return Normal(slope, sd, {axis: [one.label for one in covariates]})


def design_of(covariates: Sequence[Covariate], columns: Columns) -> Array:
    """Return `[covariates, rows]`."""
    rows = len(next(iter(columns.values())))
    return np.reshape([one.values(columns) for one in covariates], (len(covariates), rows))


def scale_of(columns: Columns, scale: str | float) -> Array | float:
    """Return a number as it is, or one of the columns of `USUAL_UNIT`."""
    return column(columns, scale, USUAL_UNIT[scale]) if isinstance(scale, str) else scale
