"""Exact inference in a hidden Markov chain, batched over cars. It knows nothing of emissions.

Arrays are `[steps, states, cars]`: with the cars last, every operation runs along contiguous memory.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ersight.arrays import Array

_TINY = 1e-300
_UNDERFLOW_RISK = 1e-100


class AnyChain(Protocol):
    """Where the state starts, and how it moves."""

    @property
    def initial(self) -> Array:
        """Return `[states]`, in the first step, before any transition."""
        ...

    def forward(self, belief: Array, step: int, out: Array) -> Array:
        """Return beliefs `[states, cars]` moved on into `step`, written into `out`."""
        ...

    def backward(self, message: Array, step: int) -> Array:
        """Return the expectation of a message `[states, cars]` in `step`, from each state before it."""
        ...

    def expected_moves(self, filtered: Array, revision: Array) -> Any:
        """Return how often each move was made. `revision` is the smoothed belief over the predicted."""
        ...

    def best_routes(self, best: Array, step: int) -> tuple[Array, Array]:
        """Return the log probability `[cars, states]` of the best way into each state, and its origin."""
        ...


@dataclass(frozen=True, eq=False)
class Chain:
    """A chain with a small stack of full matrices. See `AnyChain`."""

    initial: Array
    matrices: Array
    """`[kinds, from, to]`."""
    kind: Array
    """`[steps, cars]`: which matrix leads into each step. The first step's is not used."""

    def forward(self, belief: Array, step: int, out: Array) -> Array:
        """See `AnyChain`."""
        if len(self.matrices) == 1:
            return np.matmul(self.matrices[0].T, belief, out=out)
        out[:] = (belief.T[:, None, :] @ self.matrices[self.kind[step]])[:, 0].T
        return out

    def backward(self, message: Array, step: int) -> Array:
        """See `AnyChain`."""
        if len(self.matrices) == 1:
            return self.matrices[0] @ message
        return (self.matrices[self.kind[step]] @ message.T[:, :, None])[:, :, 0].T

    def expected_moves(self, filtered: Array, revision: Array) -> Array:
        """See `AnyChain`. It returns `[kinds, from, to]`."""
        if len(self.matrices) == 1:
            return self.matrices * (filtered[:-1] @ revision[1:].mT).sum(axis=0)
        pairs = np.zeros_like(self.matrices)
        for kind in range(len(pairs)):
            steps, cars = np.nonzero(self.kind[1:] == kind)
            pairs[kind] = filtered[steps, :, cars].T @ revision[steps + 1, :, cars]
        return self.matrices * pairs

    def best_routes(self, best: Array, step: int) -> tuple[Array, Array]:
        """See `AnyChain`."""
        with np.errstate(divide="ignore"):
            routes = best[:, :, None] + np.log(self.matrices[self.kind[step]])
        return routes.max(axis=1), routes.argmax(axis=1)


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
    moves: Any
    """The expected number of each transition, in the chain's own form."""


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
    predicted: Array,
    log_likelihood: Array,
    temperature: float = 1.0,
    out: Array | None = None,
    log_hold: Array | None = None,
) -> tuple[Array, Array]:
    """Return `condition`, with the evidence tempered in the belief and whole in the score.

    `log_hold [levels, cars]` weighs the first part of the state, in the belief alone.
    """
    belief, score = condition(predicted, log_likelihood, out)
    if temperature == 1 and log_hold is None:
        return belief, score
    return condition(predicted, log_belief_weight(log_likelihood, temperature, log_hold), out)[0], score


def log_belief_weight(log_likelihood: Array, temperature: float, log_hold: Array | None) -> Array:
    """Return the log weight `[..., states, cars]` that `observe_step` gives each state."""
    tempered = log_likelihood / temperature
    if log_hold is None:
        return tempered
    return tempered + np.repeat(log_hold, tempered.shape[-2] // log_hold.shape[-2], axis=-2)


def run_filter(
    chain: AnyChain,
    log_likelihood: Array,
    temperature: float = 1.0,
    predictions: Array | None = None,
    log_hold: Array | None = None,
) -> Filtered:
    """Return the filtered beliefs and the scores. Each step's prior goes into `predictions`, if given."""
    steps, _, cars = log_likelihood.shape
    belief, log_score = np.empty(log_likelihood.shape), np.empty((steps, cars))
    scratch = np.empty(log_likelihood.shape[1:])
    for step in range(steps):
        out = scratch if predictions is None else predictions[step]
        predicted = chain.forward(belief[step - 1], step, out) if step else chain.initial[:, None]
        hold = None if log_hold is None else log_hold[step]
        log_score[step] = observe_step(predicted, log_likelihood[step], temperature, belief[step], hold)[1]
    return Filtered(belief, log_score)


def run_smoother(chain: AnyChain, filtered: Array) -> Smoothed:
    """Return the smoothed beliefs and the expected moves, from the filtered beliefs."""
    predictions = np.empty_like(filtered)
    for step in range(1, len(filtered)):
        chain.forward(filtered[step - 1], step, predictions[step])
    return _smooth(chain, filtered, predictions, None)


def forward_backward(
    chain: AnyChain, log_likelihood: Array, counted: Array | None = None
) -> tuple[float, Smoothed]:
    """Return the log likelihood and the smoother's result. Only moves into `counted [steps, cars]` count."""
    predictions = np.empty(log_likelihood.shape)
    belief, log_score = run_filter(chain, log_likelihood, predictions=predictions)
    return float(log_score.sum()), _smooth(chain, belief, predictions, counted)


def _smooth(chain: AnyChain, filtered: Array, revision: Array, counted: Array | None) -> Smoothed:
    """Smooth filtered beliefs. `revision` holds the predictions, and is overwritten to save a copy."""
    belief = np.empty_like(filtered)
    belief[-1] = filtered[-1]
    for step in range(len(belief) - 1, 0, -1):
        now = revision[step]
        np.divide(belief[step], np.maximum(now, _TINY, out=now), out=now)
        np.multiply(filtered[step - 1], chain.backward(now, step), out=belief[step - 1])
        if counted is not None:
            now *= counted[step]
    return Smoothed(belief, chain.expected_moves(filtered, revision))


def most_likely_path(chain: AnyChain, log_likelihood: Array, lengths: Array | None = None) -> Array:
    """Return the jointly most probable states `[steps, cars]`, over each car's first `lengths` steps."""
    steps, states, cars = log_likelihood.shape
    with np.errstate(divide="ignore"):
        best = np.log(chain.initial) + log_likelihood[0].T
    came_from = np.empty((steps, cars, states), dtype=np.int16)
    for step in range(1, steps):
        arriving, origin = chain.best_routes(best, step)
        running = np.full((cars, 1), True) if lengths is None else (step < lengths)[:, None]
        came_from[step] = np.where(running, origin, np.arange(states))
        best = np.where(running, arriving + log_likelihood[step].T, best)
    path = np.empty((steps, cars), dtype=int)
    path[-1] = best.argmax(axis=1)
    for step in range(steps - 1, 0, -1):
        path[step - 1] = came_from[step, np.arange(cars), path[step]]
    return path
