"""An observable cut into bins, with a row of probabilities for each group of tied states."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from ersight.arrays import Array, Columns, column, only_if, present
from ersight.model.factors.base import (
    IMPOSSIBLE,
    LogDensity,
    Prepared,
    States,
    Weighted,
    at_states,
    draw_next,
)
from ersight.model.priors import Dirichlet, Normal, Params, Prior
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
    lagged: bool = False
    """Whether the context also holds the observable's bin a lap earlier."""
    habit: Normal | None = None
    """For each bin, what it adds to its own log odds in every state to have been the bin a lap earlier."""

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
    def columns(self) -> tuple[str, ...]:
        """See `Factor`."""
        return (self.column,)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """See `Factor`."""
        return {self.column: self.prior} | ({f"{self.column}_habit": self.habit} if self.habit else {})

    def with_habit(self, sd: float) -> "Binned":
        """Return the factor that leans on the same sector a lap earlier: much is a matter of the place."""
        _, (axis, bins) = self.prior.axes.items()
        return replace(self, habit=Normal(np.zeros(len(bins)), sd, {axis: bins}))

    def prepare(self, columns: Columns) -> Prepared:
        """Return each row's context and bin, one-hot as `[cells, rows]`; no cell for a missing value."""
        bins = len(self.edges) + 1
        found = self._bin(columns, self.column)
        cell = only_if(found < bins, self._context(columns) * bins + found)
        data = {"seen": found < bins, "cells": _one_hot(cell, self.row.shape[-1] * bins)}
        if self.habit:
            before = self._bin(columns, f"{self.column}_lag")
            data["before"] = _one_hot(
                only_if(before < bins, cell - found + before), self.row.shape[-1] * bins
            )
            data["repeats"] = _one_hot(only_if(before == found, found), bins)
        return data

    def log_density(self, params: Params, xp: ModuleType) -> LogDensity:
        """See `Factor`."""
        states, chances = self.row.shape[:-1], params[self.column]

        def picked(values: Any, cells: Any) -> Any:
            return (values[self.row].reshape(math.prod(states), -1) @ cells).reshape(*states, -1)

        table = xp.log(xp.maximum(chances, IMPOSSIBLE))
        if self.habit is None:
            return lambda data: picked(table, data["cells"])
        habit = params[f"{self.column}_habit"]
        log_normaliser = xp.log1p(chances * xp.expm1(habit))
        return lambda data: (
            picked(table, data["cells"]) - picked(log_normaliser, data["before"]) + habit @ data["repeats"]
        )

    def sample(
        self, params: Params, states: States, columns: Columns, rng: np.random.Generator
    ) -> dict[str, Array]:
        """Return the middle of a drawn bin. An outer bin is no wider than an inner one, nor crosses 0."""
        row = at_states(self.row, (*states, np.asarray(self._context(columns))))
        chances = params[self.column][row]
        if self.habit:
            before = _one_hot(self._bin(columns, f"{self.column}_lag"), chances.shape[1]).T
            chances = chances * np.exp(before * params[f"{self.column}_habit"])
            chances /= chances.sum(axis=1, keepdims=True)
        drawn = draw_next(chances, rng)
        return {self.column: self._middle_of(drawn)}

    def middles(self, values: Array) -> Array:
        """Return the middle of each value's bin, as `sample` gives it."""
        return self._middle_of(np.digitize(values, self.edges))

    def _middle_of(self, drawn: Array) -> Array:
        width = min([*np.diff(self.edges), 2 * abs(self.edges[0]) or np.inf])
        bounds = np.array([self.edges[0] - width, *self.edges, self.edges[-1] + width])
        return (bounds[drawn] + bounds[drawn + 1]) / 2

    def update(self, races: Weighted, priors: Mapping[str, Any]) -> dict[str, Array]:
        """See `Factor`."""
        if self.habit:
            return {}
        ignored = tuple(axis for axis, size in enumerate(self.row.shape[:-1]) if size == 1)
        by_state = sum(weights.sum(axis=ignored, keepdims=True) @ data["cells"].T for data, weights in races)
        counts = np.zeros_like(self.prior.centre)
        np.add.at(counts, self.row, np.reshape(by_state, (*self.row.shape, -1)))
        return {self.column: priors[self.column].mode_given(counts)}

    def stateless(self, lagged: bool) -> "Binned":
        """See `Factor`."""
        bins = len(self.edges) + 1
        contexts = (2 if self.given else 1) * (bins + 1 if lagged else 1)
        rows, bin_axis = self.prior.axes
        axes = {rows: [f"context {k}" for k in range(contexts)], bin_axis: self.prior.axes[bin_axis]}
        prior = Dirichlet(np.full((contexts, bins), 1 / bins), 2.0, axes)
        return replace(
            self, prior=prior, row=np.arange(contexts).reshape(1, 1, 1, -1), lagged=lagged, habit=None
        )

    def _bin(self, columns: Columns, name: str) -> Array:
        """Return each row's bin, and one past the last for a missing value."""
        values = column(columns, name)
        return np.array(self.edges).searchsorted(values, "right") + np.isnan(values)

    def _context(self, columns: Columns) -> Array | int:
        given = (column(columns, self.given) > GIVEN_ABOVE).astype(int) if self.given else 0
        if not self.lagged:
            return given
        return given * (len(self.edges) + 2) + self._bin(columns, f"{self.column}_lag")


class Aero(Binned):
    """Whether the wings are open. Outside a zone they cannot be, in any state."""

    def prepare(self, columns: Columns) -> Prepared:
        """See `Binned`. Where the zone is unknown, only open wings say anything."""
        aero, zone = column(columns, self.column), column(columns, "zone")
        in_zone = (zone == 1) | (np.isnan(zone) & (aero == 1))
        data = super().prepare({**columns, self.column: only_if(in_zone, aero)})
        seen = data["seen"] | ((zone == 0) & present(aero))
        return data | {"seen": seen, "floor": np.where((zone == 0) & (aero == 1), math.log(IMPOSSIBLE), 0.0)}

    def log_density(self, params: Params, xp: ModuleType) -> LogDensity:
        """See `Factor`."""
        in_zone = super().log_density(params, xp)
        return lambda data: in_zone(data) + data["floor"]

    def sample(
        self, params: Params, states: States, columns: Columns, rng: np.random.Generator
    ) -> dict[str, Array]:
        """See `Factor`."""
        drawn = super().sample(params, states, columns, rng)[self.column]
        return {self.column: drawn * (column(columns, "zone") != 0)}


def _one_hot(places: Array, size: int) -> Array:
    """Return `[size, rows]`, with no 1 in a row whose place is NaN or past the end."""
    return 1.0 * (np.arange(size)[:, None] == places)


def normal_bins(edges: Sequence[float], mean: float, sd: float, low: float, high: float) -> list[float]:
    """Return each bin's probability under a Gaussian truncated to `[low, high]`, exact in both tails."""

    def between(a: float, b: float) -> float:
        if a + b < 0:
            a, b = -b, -a
        return (math.erfc(a / math.sqrt(2)) - math.erfc(b / math.sqrt(2))) / 2

    mass = [between((a - mean) / sd, (b - mean) / sd) for a, b in pairwise([low, *edges, high])]
    return [part / sum(mass) for part in mass]
