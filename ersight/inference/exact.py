"""Exact inference in a hidden Markov chain, batched over cars. It knows nothing of emissions.

Arrays are `[steps, states, cars]`: with the cars last, every operation runs along contiguous memory.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ersight.data.arrays import Array

_TINY = 1e-300
_UNDERFLOW_RISK = 1e-100


@dataclass(frozen=True, eq=False)
class Chain:
    """Where the state starts, and how it moves."""

    initial: Array
    """`[states]`, in the first step, before any transition."""
    matrices: Array
    """`[kinds, from, to]`."""
    kind: Array
    """`[steps, cars]`: which matrix leads into each step. The first step's is not used."""

    def forward(self, belief: Array, step: int) -> Array:
        """Return beliefs `[states, cars]` moved on into `step`."""
        if len(self.matrices) == 1:
            return self.matrices[0].T @ belief
        return (belief.T[:, None, :] @ self.matrices[self.kind[step]])[:, 0].T

    def backward(self, message: Array, step: int) -> Array:
        """Return the expectation of a message `[states, cars]` in `step`, from each state before it."""
        if len(self.matrices) == 1:
            return self.matrices[0] @ message
        return (self.matrices[self.kind[step]] @ message.T[:, :, None])[:, :, 0].T


class Filtered(NamedTuple):
    """What was known at each step."""

    belief: Array
    """P(state now | observations up to now)."""
    log_score: Array
    """`[steps, cars]`: log P(observation now | earlier observations)."""


class Smoothed(NamedTuple):
    """What is known with hindsight."""

    belief: Array
    """P(state then | all observations)."""
    moves: Array
    """`[kinds, from, to]`: the expected number of each transition."""


def condition(predicted: Array, log_likelihood: Array, out: Array | None = None) -> tuple[Array, Array]:
    """Return beliefs `[states, cars]` after one observation, and its log predictive score `[cars]`.

    The beliefs are written into `out` if it is given, which saves a copy.
    """
    shift = np.maximum(log_likelihood.max(axis=0), -1e300)
    joint = np.subtract(log_likelihood, shift, out=out)
    np.exp(joint, out=joint)
    joint *= predicted
    evidence = joint.sum(axis=0)
    if evidence.min() < _UNDERFLOW_RISK:
        joint[:], score = _condition_on_surprise(predicted, log_likelihood)
        return joint, score
    joint *= 1 / evidence
    return joint, np.log(evidence) + shift


def _condition_on_surprise(predicted: Array, log_likelihood: Array) -> tuple[Array, Array]:
    """Condition in logarithms. An observation that no state can have made leaves the belief alone."""
    with np.errstate(divide="ignore"):
        log_joint = np.log(predicted) + log_likelihood
    shift = log_joint.max(axis=0)
    possible = shift > -np.inf
    joint = np.where(possible, np.exp(log_joint - np.where(possible, shift, 0.0)), predicted)
    evidence = joint.sum(axis=0)
    return joint / evidence, np.log(evidence) + shift


def observe_step(
    predicted: Array, log_likelihood: Array, temperature: float = 1.0, out: Array | None = None
) -> tuple[Array, Array]:
    """Return `condition`, with the evidence tempered in the belief and whole in the score."""
    belief, score = condition(predicted, log_likelihood, out)
    return (belief if temperature == 1 else condition(predicted, log_likelihood / temperature, out)[0]), score


def run_filter(chain: Chain, log_likelihood: Array, temperature: float = 1.0) -> Filtered:
    """Return the filtered beliefs and the scores."""
    steps, _, cars = log_likelihood.shape
    belief, log_score = np.empty(log_likelihood.shape), np.empty((steps, cars))
    for step in range(steps):
        predicted = chain.forward(belief[step - 1], step) if step else chain.initial[:, None]
        log_score[step] = observe_step(predicted, log_likelihood[step], temperature, belief[step])[1]
    return Filtered(belief, log_score)


def run_smoother(chain: Chain, filtered: Array, counted: Array | None = None) -> Smoothed:
    """Return the smoothed beliefs, and the moves into the steps `[steps, cars]` that are `counted`."""
    belief, surprise = np.empty_like(filtered), np.zeros_like(filtered)
    belief[-1] = filtered[-1]
    for step in range(len(filtered) - 1, 0, -1):
        predicted = chain.forward(filtered[step - 1], step)
        np.divide(belief[step], np.maximum(predicted, _TINY, out=predicted), out=surprise[step])
        np.multiply(filtered[step - 1], chain.backward(surprise[step], step), out=belief[step - 1])
    if counted is not None:
        surprise *= counted[:, None]
    return Smoothed(belief, chain.matrices * _pairs(chain, filtered[:-1], surprise[1:]))


def _pairs(chain: Chain, before: Array, after: Array) -> Array:
    """Return `[kinds, from, to]`: the sum of `before` times `after` over each kind's steps and cars."""
    if len(chain.matrices) == 1:
        return (before @ after.swapaxes(1, 2)).sum(axis=0, keepdims=True)
    places = (np.nonzero(chain.kind[1:] == kind) for kind in range(len(chain.matrices)))
    return np.array([before[steps, :, cars].T @ after[steps, :, cars] for steps, cars in places])


def most_likely_path(chain: Chain, log_likelihood: Array, lengths: Array | None = None) -> Array:
    """Return the jointly most probable states `[steps, cars]`, over each car's first `lengths` steps."""
    steps, states, cars = log_likelihood.shape
    with np.errstate(divide="ignore"):
        log_matrices, best = np.log(chain.matrices), np.log(chain.initial) + log_likelihood[0].T
    came_from = np.empty((steps, cars, states), dtype=np.int16)
    for step in range(1, steps):
        routes = best[:, :, None] + log_matrices[chain.kind[step]]
        running = np.full((cars, 1), True) if lengths is None else (step < lengths)[:, None]
        came_from[step] = np.where(running, routes.argmax(axis=1), np.arange(states))
        best = np.where(running, routes.max(axis=1) + log_likelihood[step].T, best)
    path = np.empty((steps, cars), dtype=int)
    path[-1] = best.argmax(axis=1)
    for step in range(steps - 1, 0, -1):
        path[step - 1] = came_from[step, np.arange(cars), path[step]]
    return path
