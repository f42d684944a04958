"""The likelihood with the states summed out, in JAX, fast enough to sample from.

The transition is applied one part of the state at a time, and the gradient is the backward pass
itself, so that nothing is differentiated through the scan. Cars are the last axis throughout.
"""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp

from ersight.model.hmm import Model
from ersight.model.priors import Params
from ersight.model.program import Batch, hidden_of

Moves: TypeAlias = tuple[Any, ...]
"""For each part of the state, its matrices as `Hidden` has them."""

_LEAST_LOG_RATIO = -600.0
"""No state is ruled out by more, so that the forward pass cannot underflow."""


def log_likelihood(model: Model, params: Params, batch: Batch) -> Any:
    """Return each car's log likelihood `[cars]`."""
    start, moves, log_emission = hidden_of(model, params, batch)
    if not moves:
        return log_emission.sum(axis=0)
    return _sum_out(jnp.asarray(start)[..., None], moves, log_emission)


def _stages(move: Moves, belief: Any, *, backwards: bool = False) -> list[Any]:
    """Return a belief `[*parts, cars]` before and after each part's matrix moves it."""
    stages = [belief]
    for axis in reversed(range(len(move))) if backwards else range(len(move)):
        shape = [len(move[axis])] + [1] * (belief.ndim - 1) + [belief.shape[-1]]
        shape[axis] = shape[axis + 1] = belief.shape[axis]
        matrix = move[axis].swapaxes(1, 2) if backwards else move[axis]
        stages.append((jnp.expand_dims(stages[-1], axis + 1) * matrix.reshape(shape)).sum(axis=axis))
    return stages


def _forward(initial: Any, moves: Moves, log_emission: Any) -> tuple[Any, tuple[Any, ...]]:
    parts = tuple(range(1, log_emission.ndim - 1))
    shift = log_emission.max(axis=parts, keepdims=True)
    likelihood = jnp.exp(jnp.maximum(log_emission - shift, _LEAST_LOG_RATIO))

    def step(joint: Any, now: tuple[Moves, Any]) -> tuple[Any, tuple[Any, list[Any]]]:
        belief = joint * (1 / joint.reshape(-1, joint.shape[-1]).sum(axis=0))
        *stages, predicted = _stages(now[0], belief)
        return predicted * now[1], (predicted * now[1], stages)

    first = initial * likelihood[0]
    later, stages = jax.lax.scan(step, first, (moves, likelihood[1:]))[1]
    joint = jnp.concatenate([first[None], later])
    evidence = joint.sum(axis=parts, keepdims=True)
    total = (jnp.log(evidence) + shift).sum(axis=(0, *parts))
    return total, (initial, moves, stages, joint, likelihood, 1 / evidence)


def _backward(saved: tuple[Any, ...], cotangent: Any) -> tuple[Any, Moves, Any]:
    """Return the gradient: for a log emission its smoothed belief, and for a matrix its expected use."""
    initial, moves, before, joint, likelihood, scale = saved

    def step(message: Any, now: tuple[Moves, Any, Any]) -> tuple[Any, tuple[Any, list[Any]]]:
        *stages, earlier = _stages(now[0], message * now[1] * now[2], backwards=True)
        return earlier, (message, stages[::-1])

    last = jnp.broadcast_to(cotangent, joint.shape[1:])
    scan: Any = jax.lax.scan
    first, (later, after) = scan(step, last, (moves, likelihood[1:], scale[1:]), reverse=True)
    uses = []
    for axis, move in enumerate(moves):
        steps, given, size, _, cars = move.shape
        shape = (steps, given, size, joint[0].size // (given * size * cars), cars)
        into, out = (jnp.moveaxis(x[axis], axis + 1, 1 + (given > 1)).reshape(shape) for x in (before, after))
        # Written out, the sum fuses into one loop; as a contraction it is many tiny products.
        uses.append(sum(into[:, :, :, None, k] * out[:, :, None, :, k] for k in range(shape[3])))
    return jnp.zeros_like(initial), tuple(uses), joint * scale * jnp.concatenate([first[None], later])


@jax.custom_vjp
def _sum_out(initial: Any, moves: Moves, log_emission: Any) -> Any:
    return _forward(initial, moves, log_emission)[0]


_sum_out.defvjp(_forward, _backward)
