"""Baum-Welch with the model's priors as regularisers.

Rows of probabilities have a closed-form step. The other parameters take a Newton step on the expected
log posterior, kept only if it improves it. So no iteration lowers the log posterior.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ersight.data.arrays import Array
from ersight.data.progress import Progress, quietly
from ersight.inference.coordinates import Coordinates
from ersight.inference.evidence import Evidence
from ersight.inference.exact import run_filter, run_smoother
from ersight.inference.objective import batch_of, compiled
from ersight.inference.optimise import INSIDE, inverse_root
from ersight.model.priors import Params

MAX_ITERATIONS = 1000
TOLERANCE = 1e-4
"""EM stops when an iteration gains fewer nats."""
_STRETCH = 1.5
_FRESH_HESSIAN = (0, 3, 40, 200)


class Expectation(NamedTuple):
    """What the E-step finds."""

    log_likelihood: float
    weights: Array
    """The smoothed beliefs, as `[mode, override, tyre, rows]`."""
    moves: list[Array]
    """For each part of the state, the expected moves `[kinds, from, to]`."""


class Climb(NamedTuple):
    """What EM finds."""

    params: dict[str, Array]
    log_posterior: list[float]
    """At the start, and after each iteration."""
    converged: bool


def expect(evidence: Evidence, params: Params) -> Expectation:
    """Return the E-step."""
    model, chain = evidence.model, evidence.chain(params)
    filtered = run_filter(chain, evidence.log_likelihood(params))
    smoothed = run_smoother(chain, filtered.belief, evidence.sequences.real)
    joint = smoothed.moves.reshape(-1, *model.initial.shape, *model.initial.shape)
    moves = []
    for part, kinds, sums in zip(model.transitions, evidence.combinations.T, ("ad", "be", "cf"), strict=True):
        moves.append(np.zeros(part.matrices(params, np).shape))
        np.add.at(moves[-1], kinds, np.einsum(f"kabcdef->k{sums}", joint))
    weights = smoothed.belief.swapaxes(0, 1).reshape(*model.initial.shape, -1)
    return Expectation(float(filtered.log_score.sum()), weights, moves)


def run_em(evidence: Evidence, progress: Progress = quietly) -> Climb:
    """Return the parameters that EM reaches from the model's own.

    EM creeps along ridges, such as the one between the burn and harvest matrices. Each step is
    therefore tried stretched, further for as long as that pays, and taken plain where it does not.
    """
    coordinates = Coordinates(evidence.model.priors)
    maximise = _Maximiser(coordinates, evidence)

    def visit(point: Array) -> tuple[Array, Expectation, float]:
        found = expect(evidence, coordinates.params(point))
        return point, found, found.log_likelihood + float(coordinates.log_prior(point))

    x, expected, value = visit(coordinates.flatten(evidence.model.params, INSIDE))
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
            return Climb(coordinates.params(x), trace, True)
        stretch *= _STRETCH
    return Climb(coordinates.params(x), trace, False)


class _Maximiser:
    """The M-step. It keeps its Hessian between calls, which changes little and costs most."""

    def __init__(self, coordinates: Coordinates, evidence: Evidence) -> None:
        self.coordinates, self.evidence, self.prepared = coordinates, evidence, batch_of(evidence).prepared
        self.energy = compiled(jax.value_and_grad(self._expected_potential))
        self.root = np.empty((0, 0))

    def __call__(self, x: Array, expected: Expectation, fresh_hessian: bool) -> Array:
        model, params = self.evidence.model, self.coordinates.params(x)
        solved: dict[str, Array] = {}
        for part, moves in zip(model.transitions, expected.moves, strict=True):
            solved |= part.update(params, moves, model.priors)
        for factor, data in zip(model.factors, self.evidence.prepared, strict=True):
            solved |= factor.update(data, expected.weights, model.priors)
        x = self.coordinates.flatten(params | solved)
        rest = self.coordinates.places(set(params) - set(solved))
        if not len(rest):
            return x

        def moved(values: Array) -> Array:
            point = x.copy()
            point[rest] = values
            return point

        def energy(values: Array) -> tuple[float, Array]:
            value, gradient = self.energy(moved(values), self.prepared, expected.weights, expected.moves)
            return value, gradient[rest]

        if fresh_hessian:
            self.root = inverse_root(energy, x[rest])
        value, gradient = energy(x[rest])
        step = -self.root @ (self.root.T @ gradient)
        for length in 0.5 ** np.arange(30):
            if energy(x[rest] + length * step)[0] < value:
                return moved(x[rest] + length * step)
        return x

    def _expected_potential(self, x: Any, prepared: Any, weights: Any, moves: Any) -> Any:
        model, params = self.evidence.model, self.coordinates.params(x, jnp)
        log_emission = model.log_emission(params, prepared, jnp)
        unseen = tuple(axis for axis in range(3) if log_emission.shape[axis] == 1)
        total = self.coordinates.log_prior(x, jnp) + (weights.sum(unseen, keepdims=True) * log_emission).sum()
        for part, counts in zip(model.transitions, moves, strict=True):
            total += (counts * jnp.log(jnp.maximum(part.matrices(params, jnp), 1e-300))).sum()
        return -total
