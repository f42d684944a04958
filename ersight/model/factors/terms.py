"""The terms of a regression: what the state adds to an observable, and what a column does."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from ersight.arrays import Array, Columns, column, present
from ersight.measures.conditions import TYPICAL_SCALE
from ersight.model.priors import Normal, Params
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
        values = xp.reshape(params[self.name], (-1, 1))
        return self.design.astype(xp.result_type(values, np.float32)) @ values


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

    def values(self, columns: Columns, xp: ModuleType) -> Any:
        """Return the covariate in its scale."""
        scaled = (column(columns, self.column) - self.less) / scale_of(columns, self.per, xp)
        return xp.where(present(scaled), xp.clip(scaled, -self.limit, self.limit), 0.0)


def scale_of(columns: Columns, scale: str | float, xp: ModuleType = np) -> Any:
    """Return a number as it is, or one of the columns of `TYPICAL_SCALE`."""
    if not isinstance(scale, str):
        return scale
    return xp.where(present(values := column(columns, scale)), values, TYPICAL_SCALE[scale])
