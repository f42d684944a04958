"""Exact inference in a hidden Markov chain, batched over cars. It knows nothing of emissions.

Arrays are `[steps, states, cars]`: with the cars last, every operation runs along contiguous memory.
The filter takes two steps in each sector: `AnyChain.predict` moves the belief on, and `condition` weighs it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array

_TINY = 1e-300
_UNDERFLOW_RISK = 1e-100


@dataclass(frozen=True, eq=False)
class AnyChain(ABC):
    """Where the state starts, and how it moves."""

    initial: Array
    """`[states]` or `[states, cars]`, in the first step, before any transition."""

    @abstractmethod
    def into(self, step: int) -> Array:
        """Return the matrices `[cars, from, to]` that lead into a step, or one `[from, to]` for all cars."""

    def predict(self, belief: Array, step: int, out: Array) -> None:
        """Write beliefs `[states, cars]`, moved on into `step`, into `out`."""
        if (moves := self.into(step)).ndim == 2:
            np.matmul(moves.T, belief, out=out)
        else:
            out[:] = (belief.T[:, None, :] @ moves)[:, 0].T

    def backward(self, message: Array, step: int) -> Array:
        """Return the expectation of a message `[states, cars]` in `step`, from each state before it."""
        moves = self.into(step)
        return moves @ message if moves.ndim == 2 else (moves @ message.T[:, :, None])[:, :, 0].T


@dataclass(frozen=True, eq=False)
class Chain(AnyChain):
    """A chain with a small stack of full matrices."""

    matrices: Array
    """`[kinds, from, to]`."""
    kind: Array
    """`[steps, cars]`: which matrix leads into each step. The first step's is not used."""

    def into(self, step: int) -> Array:
        """See `AnyChain`."""
        return self.matrices[0 if len(self.matrices) == 1 else self.kind[step]]

    def expected_moves(self, filtered: Array, revision: Array) -> Array:
        """Return how often each move `[kinds, from, to]` was made. `revision` is from `_smooth`."""
        if len(self.matrices) == 1:
            return self.matrices * (filtered[:-1] @ revision[1:].mT).sum(axis=0)
        pairs = np.zeros_like(self.matrices)
        for kind in range(len(pairs)):
            steps, cars = np.nonzero(self.kind[1:] == kind)
            pairs[kind] = filtered[steps, :, cars].T @ revision[steps + 1, :, cars]
        return self.matrices * pairs


class Filtered(NamedTuple):
    """What was known at each step."""

    belief: Array
    """P(state now | observations up to now)."""
    log_score: Array
    """`[steps, cars]`: log P(observation now | earlier observations)."""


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
        joint[:], score = _condition_in_logs(predicted, log_likelihood)
        return joint, score
    joint *= 1 / evidence
    return joint, np.log(evidence) + shift


def _condition_in_logs(predicted: Array, log_likelihood: Array) -> tuple[Array, Array]:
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
    return belief if temperature == 1 else condition(predicted, log_likelihood / temperature, out)[0], score


def run_filter(
    chain: AnyChain, log_likelihood: Array, temperature: float = 1.0, predictions: Array | None = None
) -> Filtered:
    """Return the filtered beliefs and the scores. Each step's prior goes into `predictions`, if given."""
    steps, states, cars = log_likelihood.shape
    belief, log_score = np.empty(log_likelihood.shape), np.empty((steps, cars))
    scratch = np.empty((states, cars))
    for step in range(steps):
        predicted = scratch if predictions is None else predictions[step]
        if step:
            chain.predict(belief[step - 1], step, predicted)
        else:
            predicted[:] = chain.initial.reshape(states, -1)
        log_score[step] = observe_step(predicted, log_likelihood[step], temperature, belief[step])[1]
    return Filtered(belief, log_score)


def run_smoother(chain: AnyChain, filtered: Array) -> Array:
    """Return the smoothed beliefs, from the filtered ones."""
    predictions = np.empty_like(filtered)
    for step in range(1, len(filtered)):
        chain.predict(filtered[step - 1], step, predictions[step])
    return _smooth(chain, filtered, predictions)[0]


def forward_backward(
    chain: Chain, log_likelihood: Array, counted: Array | None = None
) -> tuple[float, Array, Array]:
    """Return the log likelihood, the smoothed beliefs, and the moves into `counted [steps, cars]`."""
    predictions = np.empty(log_likelihood.shape)
    filtered, log_score = run_filter(chain, log_likelihood, predictions=predictions)
    belief, revision = _smooth(chain, filtered, predictions)
    if counted is not None:
        revision *= counted[:, None]
    return float(log_score.sum()), belief, chain.expected_moves(filtered, revision)


def _smooth(chain: AnyChain, filtered: Array, predictions: Array) -> tuple[Array, Array]:
    """Return the smoothed beliefs, and each one divided by its prediction. Those are overwritten."""
    belief, revision = np.empty_like(filtered), predictions
    belief[-1] = filtered[-1]
    for step in range(len(belief) - 1, 0, -1):
        now = revision[step]
        np.divide(belief[step], np.maximum(now, _TINY, out=now), out=now)
        np.multiply(filtered[step - 1], chain.backward(now, step), out=belief[step - 1])
    return belief, revision


def most_likely_path(chain: AnyChain, log_likelihood: Array, lengths: Array | None = None) -> Array:
    """Return the jointly most probable states `[steps, cars]`, over each car's first `lengths` steps."""
    steps, states, cars = log_likelihood.shape
    with np.errstate(divide="ignore"):
        best = np.log(chain.initial.T) + log_likelihood[0].T
    came_from = np.empty((steps, cars, states), dtype=np.int16)
    for step in range(1, steps):
        with np.errstate(divide="ignore"):
            routes = best[:, :, None] + np.log(chain.into(step))
        arriving, origin = routes.max(axis=1), routes.argmax(axis=1)
        running = np.full((cars, 1), True) if lengths is None else (step < lengths)[:, None]
        came_from[step] = np.where(running, origin, np.arange(states))
        best = np.where(running, arriving + log_likelihood[step].T, best)
    path = np.empty((steps, cars), dtype=int)
    path[-1] = best.argmax(axis=1)
    for step in range(steps - 1, 0, -1):
        path[step - 1] = came_from[step, np.arange(cars), path[step]]
    return path
