"""An observable cut into bins, with a row of probabilities for each group of tied states."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from ersight.arrays import Array, Columns, column, present
from ersight.model.factors.base import IMPOSSIBLE, Prepared, States, at_states, draw_next
from ersight.model.priors import Dirichlet, Params, Prior
from ersight.model.states import MODES, SHAPE

Rows: TypeAlias = Sequence[Sequence[float]]
RowOf: TypeAlias = Callable[[int, int, int, int], tuple[str, Sequence[float]]]
"""From mode, Override, tyre and context to a row's name and probabilities. One name is one tied row."""
GIVEN_ABOVE = 0.5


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
    """A column that gives the context: 1 above `GIVEN_ABOVE`, and otherwise or if it is empty, 0."""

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

    @classmethod
    def by_mode(
        cls,
        name: str,
        edges: Sequence[float],
        rows: Rows | Mapping[str, Rows],
        strength: float,
        given: str | None = None,
    ) -> "Binned":
        """Return the factor with a row for each mode or, with `given`, for each in two named contexts."""

        def row_of(mode: int, _override: int, _tyre: int, context: int) -> tuple[str, Sequence[float]]:
            if not isinstance(rows, Mapping):
                return MODES[mode], rows[mode]
            label = list(rows)[context]
            return f"{MODES[mode]}, {label}", rows[label][mode]

        return cls.tied(name, edges, row_of, strength, given=given)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Factor`."""
        return {self.column: self.prior}

    def bins(self, columns: Columns, xp: ModuleType = np) -> Any:
        """Return each row's bin; NaN where there is nothing to score."""
        values = column(columns, self.column)
        return xp.where(present(values), xp.searchsorted(np.array(self.edges), values, "right"), np.nan)

    def in_second_context(self, columns: Columns) -> Array:
        """Return which rows are in the second context."""
        return column(columns, self.given or "") > GIVEN_ABOVE

    def prepare(self, columns: Columns) -> Prepared:
        """Return each row's context and bin, one-hot as `[cells, rows]`; no cell for a missing value."""
        bins = len(self.edges) + 1
        cell = self.in_second_context(columns) * bins + self.bins(columns)
        return {"seen": present(cell), "cells": 1.0 * (np.arange(self.row.shape[-1] * bins)[:, None] == cell)}

    def log_density(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """See `Factor`."""
        states = self.row.shape[:-1]
        table = xp.log(xp.maximum(params[self.column], IMPOSSIBLE))[self.row].reshape(math.prod(states), -1)
        return (table @ data["cells"]).reshape(*states, -1)

    def chances(self, params: Params, states: States, columns: Columns, xp: ModuleType) -> Any:
        """Return `[rows, bins]`: the chances in each row's state."""
        row = at_states(xp.asarray(self.row), (*states, 1 * self.in_second_context(columns)))
        return params[self.column][row]

    def sample(self, params: Params, states: States, columns: Columns, rng: np.random.Generator) -> Array:
        """Return the middle of a drawn bin."""
        return self.middles[draw_next(self.chances(params, states, columns, np), rng)]

    @property
    def middles(self) -> Array:
        """Return each bin's middle. An outer bin is no wider than an inner one, nor crosses 0."""
        width = min([*np.diff(self.edges), 2 * abs(self.edges[0]) or np.inf])
        bounds = np.array([self.edges[0] - width, *self.edges, self.edges[-1] + width])
        return (bounds[1:] + bounds[:-1]) / 2

    def counts(self, data: Prepared, beliefs: Array) -> Array:
        """Return how often each row gave each bin, expected under beliefs `[mode, override, tyre, rows]`."""
        ignored = tuple(axis for axis, size in enumerate(self.row.shape[:-1]) if size == 1)
        by_state, counts = beliefs.sum(axis=ignored, keepdims=True) @ data["cells"].T, 0 * self.prior.centre
        np.add.at(counts, self.row, by_state.reshape(*self.row.shape, -1))
        return counts

    def pooled(self) -> "Binned":
        """Return the factor for a model with one state: a row for each context, with a loose prior."""
        contexts, (rows, bins) = self.row.shape[-1], self.prior.axes
        axes = {rows: [f"context {k}" for k in range(contexts)], bins: self.prior.axes[bins]}
        even = np.full((contexts, len(self.edges) + 1), 1 / (len(self.edges) + 1))
        return replace(self, prior=Dirichlet(even, 2.0, axes), row=np.arange(contexts).reshape(1, 1, 1, -1))


class Aero(Binned):
    """Whether the wings are open. Outside a zone they cannot be, in any state."""

    def bins(self, columns: Columns, xp: ModuleType = np) -> Any:
        """See `Binned`. Where the zone is unknown, only open wings say anything."""
        aero, zone = column(columns, self.column), column(columns, "zone")
        return xp.where((zone == 1) | (~present(zone) & (aero == 1)), super().bins(columns, xp), np.nan)

    def prepare(self, columns: Columns) -> Prepared:
        """See `Binned`."""
        aero, zone, data = column(columns, self.column), column(columns, "zone"), super().prepare(columns)
        seen = data["seen"] | ((zone == 0) & present(aero))
        return data | {"seen": seen, "floor": np.where((zone == 0) & (aero == 1), math.log(IMPOSSIBLE), 0.0)}

    def log_density(self, params: Params, data: Prepared, xp: ModuleType) -> Any:
        """See `Factor`."""
        return super().log_density(params, data, xp) + data["floor"]

    def chances(self, params: Params, states: States, columns: Columns, xp: ModuleType) -> Any:
        """See `Binned`."""
        closed = column(columns, "zone")[:, None] == 0
        return xp.where(closed, np.array([1.0, IMPOSSIBLE]), super().chances(params, states, columns, xp))


def normal_bins(edges: Sequence[float], mean: float, sd: float, low: float, high: float) -> list[float]:
    """Return each bin's probability under a Gaussian truncated to `[low, high]`, exact in both tails."""

    def between(a: float, b: float) -> float:
        if a + b < 0:
            a, b = -b, -a
        return (math.erfc(a / math.sqrt(2)) - math.erfc(b / math.sqrt(2))) / 2

    mass = [between((a - mean) / sd, (b - mean) / sd) for a, b in pairwise([low, *edges, high])]
    return [part / sum(mass) for part in mass]
