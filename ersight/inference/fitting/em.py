"""Baum-Welch for `paper` and `field`, with the model's priors as regularisers.

Rows of probabilities have a closed-form step. The other parameters take a Newton step on the expected
log posterior, kept only if it improves it. So no iteration lowers the log posterior.
Both steps take one race at a time, so that their cost for each race is the same however many there are.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ersight.arrays import Array
from ersight.data.progress import Progress, quietly
from ersight.inference.evidence import Evidence
from ersight.inference.exact import Chain, forward_backward
from ersight.inference.fitting.coordinates import Coordinates
from ersight.inference.fitting.objective import compiled, in_float64
from ersight.inference.fitting.optimise import INSIDE, inverse_root
from ersight.model.factors.base import Prepared
from ersight.model.factors.binned import Binned
from ersight.model.priors import Params

MAX_ITERATIONS = 1000
TOLERANCE = 1e-4
"""EM stops when an iteration gains fewer nats."""
_STRETCH = 1.5
_FRESH_HESSIAN = (0, 3, 40, 200)


class Expectation(NamedTuple):
    """What the E-step finds in one race."""

    log_likelihood: float
    weights: Array
    """The smoothed beliefs, as `[mode, override, tyre, rows]`."""
    moves: list[Array]
    """For each part of the state, the expected moves `[kinds, from, to]`."""


def expect(evidence: Evidence, params: Params) -> Expectation:
    """Return the E-step."""
    model, chain = evidence.model, evidence.chain(params)
    assert isinstance(chain, Chain)
    total, belief, pairs = forward_backward(chain, evidence.log_likelihood(params), evidence.sequences.real)
    weights = belief.swapaxes(0, 1).reshape(*model.shape, -1)
    shape, kinds = model.initial.shape, evidence.combinations
    joint = pairs.reshape(-1, *shape, *shape)
    counts = [np.einsum(f"kabcdef->k{sums}", joint) for sums in ("ad", "be", "cf")]
    moves = [np.zeros(part.matrices(params, np).shape) for part in model.transitions]
    for by_kind, kind, count in zip(moves, kinds.T, counts, strict=True):
        np.add.at(by_kind, kind, count)
    return Expectation(total, weights, moves)


def run_em(races: Sequence[Evidence], progress: Progress = quietly) -> tuple[Params, list[float], bool]:
    """Return where EM ends from the model's own parameters, each log posterior, and whether it converged.

    EM creeps along ridges, such as the one between the burn and harvest matrices. Each step is
    therefore tried stretched, further for as long as that pays, and taken plain where it does not.
    """
    model = races[0].model
    coordinates = Coordinates(model.priors)
    maximise = _Maximiser(coordinates, races)

    def visit(point: Array) -> tuple[Array, list[Expectation], float]:
        params = coordinates.params(point)
        found = [expect(race, params) for race in races]
        return point, found, sum(one.log_likelihood for one in found) + float(coordinates.log_prior(point))

    x, expected, value = visit(coordinates.flatten(model.params, INSIDE))
    trace, stretch = [value], 1.0
    for iteration in range(MAX_ITERATIONS):
        progress("Baum-Welch", iteration, None)
        plain = maximise(x, expected, fresh_hessian=iteration in _FRESH_HESSIAN)
        with np.errstate(all="ignore"):  # a step stretched too far may overflow, and is then dropped
            tried = visit(x + stretch * (plain - x))
        if stretch > 1 and not tried[2] > value + TOLERANCE:
            tried, stretch = visit(plain), 1.0
        x, expected, value = tried
        trace.append(value)
        if stretch == 1 and value - trace[-2] < TOLERANCE:
            return coordinates.params(x), trace, True
        stretch *= _STRETCH
    return coordinates.params(x), trace, False


class _Maximiser:
    """The M-step. It keeps its Hessian between calls, which changes little and costs most."""

    def __init__(self, coordinates: Coordinates, races: Sequence[Evidence]) -> None:
        self.coordinates, self.model, self.races = coordinates, races[0].model, races
        self.rows = max(race.kind.size for race in races)
        self.prepared = [self._padded(race.prepared) for race in races]
        self.energy = compiled(jax.value_and_grad(self._expected_potential))
        self.root = np.empty((0, 0))

    def __call__(self, x: Array, expected: Sequence[Expectation], fresh_hessian: bool) -> Array:
        """Return a point at which the expected log posterior is no lower than at `x`."""
        model, params = self.model, self.coordinates.params(x)
        solved: dict[str, Array] = {}
        priors: dict[str, Any] = model.priors
        for k, part in enumerate(model.transitions):
            solved |= part.update(params, np.sum([one.moves[k] for one in expected], axis=0), priors)
        for k, factor in enumerate(model.factors):
            if isinstance(factor, Binned):
                by_race = zip(self.races, expected, strict=True)
                counts = sum(factor.counts(race.prepared[k], one.weights) for race, one in by_race)
                solved[factor.column] = priors[factor.column].mode_given(counts)
        x = self.coordinates.flatten(params | solved)
        rest = self.coordinates.places(set(params) - set(solved))
        if not len(rest):
            return x

        padded = [(self.prepared[k], self._padded(one.weights), one.moves) for k, one in enumerate(expected)]

        def moved(values: Array) -> Array:
            point = x.copy()
            point[rest] = values
            return point

        def energy(values: Array) -> tuple[float, Array]:
            terms = [self.energy(moved(values), *race) for race in padded]
            return sum(value for value, _ in terms), np.sum([gradient[rest] for _, gradient in terms], axis=0)

        if fresh_hessian:
            self.root = inverse_root(energy, x[rest])
        value, gradient = energy(x[rest])
        step = -self.root @ (self.root.T @ gradient)
        for length in 0.5 ** np.arange(30):
            if energy(x[rest] + length * step)[0] < value:
                return moved(x[rest] + length * step)
        return x

    @in_float64
    def _padded(self, arrays: Any) -> Any:
        """Return arrays with rows last as JAX's, as long as the longest race's: one length compiles once."""

        def pad(values: Array) -> Array:
            if not np.ndim(values):
                return values
            return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, self.rows - values.shape[-1])])

        return jax.device_put(jax.tree.map(pad, arrays))

    def _expected_potential(self, x: Any, prepared: Sequence[Prepared], weights: Any, moves: Any) -> Any:
        """Return one race's term of minus the expected log posterior, with its share of the prior."""
        model, params = self.model, self.coordinates.params(x, jnp)
        log_emission = model.log_emission(params, prepared, jnp)
        unseen = tuple(axis for axis in range(len(model.shape)) if log_emission.shape[axis] == 1)
        total = self.coordinates.log_prior(x, jnp) / len(self.races)
        total += (weights.sum(unseen, keepdims=True) * log_emission).sum()
        chances = [part.matrices(params, jnp) for part in model.transitions]
        for chance, counts in zip(chances, moves, strict=True):
            total += (counts * jnp.log(jnp.maximum(chance, 1e-300))).sum()
        return -total
