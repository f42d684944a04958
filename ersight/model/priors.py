"""Priors as plain descriptions, so that reading a model needs no sampling library.

Each has a `centre`, which is the preset's value, and `axes`, which name the parameter's dimensions.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from ersight.arrays import Array

Params: TypeAlias = Mapping[str, Any]
"""Parameter values by name, as NumPy or JAX arrays."""
Axes: TypeAlias = Mapping[str, Sequence[str]]

FLOOR_COUNT = 0.1
"""Added to every possible outcome, so that a fit never rules out what it merely has not seen."""


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """Rows of probabilities, worth `strength` observations each. A zero in `centre` stays zero."""

    centre: Array
    strength: Array | float
    """Of every row, or of each as `[rows, 1]`."""
    axes: Axes

    @property
    def concentration(self) -> Array:
        """Return the concentrations, 0 for a structural zero. The mode is `centre`, but for the floor."""
        return np.where(self.centre > 0, 1 + FLOOR_COUNT + self.strength * self.centre, 0.0)

    def mode_given(self, counts: Array) -> Array:
        """Return the posterior mode after expected counts shaped like `centre`."""
        weight = np.where(self.centre > 0, self.concentration - 1 + counts, 0.0)
        return weight / weight.sum(axis=-1, keepdims=True)

    def times(self, factor: float) -> "Dirichlet":
        """Return the prior with `factor` times the information."""
        return replace(self, strength=self.strength * factor)

    def allows(self, values: Array) -> bool:
        """Return whether the values lie in the prior's support."""
        sound = (values >= 0).all() and not values[..., self.centre == 0].any()
        return bool(sound and np.allclose(values.sum(axis=-1), 1.0))


@dataclass(frozen=True, eq=False)
class Beta:
    """Values from `low` to 1, worth `strength` observations each: probabilities, or correlations."""

    centre: Array
    strength: float
    axes: Axes = field(default_factory=dict)
    low: float = 0.0

    @property
    def concentration(self) -> tuple[Array, Array]:
        """Return the two concentrations of the value rescaled to run from 0 to 1."""
        share = (self.centre - self.low) / (1 - self.low)
        return 1 + FLOOR_COUNT + self.strength * share, 1 + FLOOR_COUNT + self.strength * (1 - share)

    def mode_given(self, hits: Array, misses: Array) -> Array:
        """Return a probability's posterior mode after expected counts."""
        for_it, against = self.concentration
        return np.asarray((for_it - 1 + hits) / (for_it + against - 2 + hits + misses))

    def times(self, factor: float) -> "Beta":
        """Return the prior with `factor` times the information."""
        return replace(self, strength=self.strength * factor)

    def allows(self, values: Array) -> bool:
        """Return whether the values lie in the prior's support."""
        return bool(((values > self.low) & (values < 1)).all())


@dataclass(frozen=True, eq=False)
class Normal:
    """Real values. With `positive`, `sd` is that of their logarithm and `centre` is their median."""

    centre: Array
    sd: Array | float
    axes: Axes = field(default_factory=dict)
    positive: bool = False

    def times(self, factor: float) -> "Normal":
        """Return the prior with `factor` times the information."""
        return replace(self, sd=self.sd / math.sqrt(factor))

    def allows(self, values: Array) -> bool:
        """Return whether the values lie in the prior's support."""
        return bool(np.isfinite(values).all() and not (self.positive and (values <= 0).any()))


Prior: TypeAlias = Dirichlet | Beta | Normal


def draw_from(prior: Prior, rng: np.random.Generator, draws: int) -> Array:
    """Return `[draws, ...]`. NumPyro draws the same, after a minute of compiling."""
    shape = (draws, *prior.centre.shape)
    if isinstance(prior, Dirichlet):
        weights = rng.gamma(prior.concentration, size=shape)
        return weights / weights.sum(axis=-1, keepdims=True)
    if isinstance(prior, Beta):
        return prior.low + (1 - prior.low) * rng.beta(*prior.concentration, size=shape)
    noise = prior.sd * rng.standard_normal(shape)
    return prior.centre * np.exp(noise) if prior.positive else prior.centre + noise


def labels_of(name: str, axes: Axes) -> list[str]:
    """Return a name for each number in a parameter, such as "burn[high | medium]"."""
    return [f"{name}[{' | '.join(own)}]" if own else name for own in itertools.product(*axes.values())]
