"""An observable cut into bins, with a row of probabilities for each group of tied states."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from ersight.data.arrays import Array, Columns, column
from ersight.model.factors.base import IMPOSSIBLE, Prepared, States, at_states
from ersight.model.priors import Dirichlet, Params, Prior
from ersight.model.states import SHAPE

RowOf: TypeAlias = Callable[[int, int, int, int], tuple[str, Sequence[float]]]
"""From mode, Override, tyre and context to a row's name and probabilities. One name is one tied row."""


@dataclass(frozen=True, eq=False)
class Binned:
    """A categorical factor. A value on an edge belongs to the bin above it."""

    column: str
    edges: tuple[float, ...]
    """The inner edges."""
    prior: Dirichlet
    row: Array
    """Which row of probabilities `[mode, override, tyre, context]` uses."""
    given: str | None = None
    """A column of 0 and 1 that gives the context. An empty cell counts as 0."""

    @classmethod
    def tied(
        cls,
        name: str,
        edges: Sequence[float],
        row_of: RowOf,
        strength: float,
        shape: tuple[int, ...] = SHAPE,
        given: str | None = None,
    ) -> "Binned":
        """Return the factor whose rows, and their tying, `row_of` describes."""
        row = np.zeros((*shape, 2 if given else 1), dtype=int)
        rows: dict[str, Sequence[float]] = {}
        for place in np.ndindex(row.shape):
            label, rows[label] = row_of(*place)
            row[place] = list(rows).index(label)
        for axis in range(len(shape)):
            if not np.diff(row, axis=axis).any():
                row = row.take([0], axis=axis)
        bins = [f"<{edges[0]:g}", *(f"{a:g} to {b:g}" for a, b in pairwise(edges)), f">={edges[-1]:g}"]
        axes = {f"{name}_row": list(rows), f"{name}_bin": bins}
        centre = np.maximum(list(rows.values()), IMPOSSIBLE)
        return cls(name, tuple(edges), Dirichlet(centre, strength, axes), row, given)

    @property
    def columns(self) -> tuple[str, ...]:
        """See `Factor`."""
        return (self.column,)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Factor`."""
        return {self.column: self.prior}

    def prepare(self, columns: Columns) -> Prepared:
        """Return each row's `cell` among the contexts' bins; one past the last for a missing value."""
        values, bins = column(columns, self.column), len(self.edges) + 1
        cell = self._context(columns) * bins + np.searchsorted(self.edges, values, side="right")
        seen = ~np.isnan(values)
        return {"seen": seen, "cell": np.where(seen, cell, self.row.shape[-1] * bins)}

    def log_density(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """See `Factor`."""
        states = self.row.shape[:-1]
        table = xp.log(xp.maximum(params[self.column], IMPOSSIBLE))[self.row].reshape(*states, -1)
        return xp.concatenate([table, xp.zeros((*states, 1))], axis=-1)[..., data["cell"]]

    def sample(
        self, params: Params, states: States, columns: Columns, rng: np.random.Generator
    ) -> dict[str, Array]:
        """Return the middle of a drawn bin. An outer bin is no wider than an inner one, nor crosses 0."""
        row = at_states(self.row, (*states, self._context(columns)))
        up_to = np.cumsum(params[self.column], axis=-1)[row]
        drawn = (rng.random((len(up_to), 1)) >= up_to[:, :-1]).sum(axis=1)
        width = min([*np.diff(self.edges), 2 * abs(self.edges[0]) or np.inf])
        bounds = np.array([self.edges[0] - width, *self.edges, self.edges[-1] + width])
        return {self.column: (bounds[drawn] + bounds[drawn + 1]) / 2}

    def update(self, data: Prepared, weights: Array, priors: Mapping[str, Any]) -> dict[str, Array]:
        """See `Factor`."""
        ignored = tuple(axis for axis, size in enumerate(self.row.shape[:-1]) if size == 1)
        cells = np.eye(self.row.shape[-1] * (len(self.edges) + 1) + 1)[data["cell"], :-1]
        by_state = weights.sum(axis=ignored, keepdims=True) @ cells
        counts = np.zeros_like(self.prior.centre)
        np.add.at(counts, self.row, by_state.reshape(*self.row.shape, -1))
        return {self.column: priors[self.column].mode_given(counts)}

    def _context(self, columns: Columns) -> Array:
        return np.where(column(columns, self.given or "") == 1, 1, 0)


class Aero(Binned):
    """Whether the wings are open. Outside a zone they cannot be, in any state."""

    def prepare(self, columns: Columns) -> Prepared:
        """See `Binned`. Where the zone is unknown, only open wings say anything."""
        aero, zone = column(columns, self.column), column(columns, "zone")
        in_zone = (zone == 1) | (np.isnan(zone) & (aero == 1))
        data = super().prepare({self.column: np.where(in_zone, aero, np.nan)})
        seen = data["seen"] | ((zone == 0) & ~np.isnan(aero))
        return data | {"seen": seen, "floor": np.where((zone == 0) & (aero == 1), math.log(IMPOSSIBLE), 0.0)}

    def log_density(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """See `Factor`."""
        return super().log_density(params, data, xp) + data["floor"]

    def sample(
        self, params: Params, states: States, columns: Columns, rng: np.random.Generator
    ) -> dict[str, Array]:
        """See `Factor`."""
        drawn = super().sample(params, states, columns, rng)[self.column]
        return {self.column: drawn * (column(columns, "zone") != 0)}


def normal_bins(
    edges: Sequence[float], mean: float, sd: float, low: float = -math.inf, high: float = math.inf
) -> list[float]:
    """Return each bin's probability under a Gaussian truncated to `[low, high]`, exact in both tails."""

    def between(a: float, b: float) -> float:
        return (
            between(-b, -a) if a + b < 0 else (math.erfc(a / math.sqrt(2)) - math.erfc(b / math.sqrt(2))) / 2
        )

    mass = [between((a - mean) / sd, (b - mean) / sd) for a, b in pairwise([low, *edges, high])]
    return [part / sum(mass) for part in mass]
