"""What an emission factor of `paper` and `field` is."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any, Protocol, TypeAlias

import numpy as np

from ersight.arrays import Array, Columns
from ersight.model.priors import Params, Prior

Prepared: TypeAlias = dict[str, Any]
"""A factor's view of a table: arrays without NaN, with rows last. `seen` marks the rows it scores."""
States: TypeAlias = tuple[Array, ...]
"""Each row's mode, Override and tyre index."""

IMPOSSIBLE = 1e-300
"""The least probability of one observable, so that an impossible one has a finite score."""


class Factor(Protocol):
    """The distribution of one observable, given the state. `xp` is `numpy` or `jax.numpy`."""

    @property
    def column(self) -> str:
        """Return the observable that the factor explains."""

    @property
    def priors(self) -> Mapping[str, Prior]:
        """Return the priors of the factor's parameters."""

    def prepare(self, columns: Columns) -> Prepared:
        """Return all that the density needs and that does not depend on parameters."""

    def log_density(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """Return `[mode, override, tyre, rows]`: size 1 for a part that it ignores, 0 if unobserved."""

    def sample(self, params: Params, states: States, columns: Columns, rng: np.random.Generator) -> Array:
        """Return a draw of the observable for every row; NaN where the factor does not apply."""


def at_states(table: Array, states: tuple[Array, ...]) -> Array:
    """Return each row's entry of a table whose axes are the last of `states`, and may have size 1."""
    return table[tuple(part % size for part, size in zip(states[-table.ndim :], table.shape, strict=True))]


def draw_next(matrices: Array, rng: np.random.Generator) -> Array:
    """Return one outcome for each row of probabilities `[rows, outcomes]`."""
    return (rng.random((len(matrices), 1)) >= np.cumsum(matrices, axis=1)[:, :-1]).sum(axis=1)
