"""The likelihood with the states summed out, in JAX, fast enough to sample from.

Each part of the state moves a belief in turn. The gradient is the backward pass itself, so that nothing is
differentiated through the scan.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ersight.model.charge import START
from ersight.model.hmm import Model
from ersight.model.priors import Params
from ersight.model.stages import Batch, Charged, by_step, hidden_of

_CHARGE, _MODE, _REST = range(3)
_LEAST_LOG_RATIO = {"float64": -600.0, "float32": -50.0}
"""No state is ruled out by more, so that the forward pass cannot underflow."""


class _Steps(NamedTuple):
    """As in `Hidden`, with the emissions as likelihoods. The charge's are among its `odds`."""

    mode: Any
    rest: Any
    likelihood: Any
    charged: Charged | None


def log_likelihood(model: Model, params: Params, batch: Batch) -> Any:
    """Return each car's log likelihood `[cars]`."""
    mode, rest, log_emission, charged, log_charge_emission = hidden_of(model, params, batch)
    if log_emission.shape[:2] == (1, 1):
        return log_emission.sum(axis=(0, 1, 2))
    shift = jax.lax.stop_gradient(log_emission).max(axis=(0, 1))
    likelihood = jnp.exp(jnp.maximum(log_emission - shift, _LEAST_LOG_RATIO[shift.dtype.name]))
    if charged:
        # Its tails are heavy, so it needs no shift.
        charged = charged._replace(odds=charged.odds * by_step(jnp.exp(log_charge_emission)))
    return shift.sum(axis=0) + _sum_out(_Steps(mode, rest, by_step(likelihood), charged))


def _forward(steps: _Steps) -> tuple[Any, tuple[Any, ...]]:
    def step(belief: Any, now: _Steps) -> tuple[Any, tuple[Any, ...]]:
        leaving, entering = _weights(now)
        arrived = _move(_move(belief * leaving, now.mode, _MODE), now.rest, _REST)
        joint = arrived * entering * now.likelihood
        scale = 1 / joint.sum(axis=(0, 1, 2))
        after = joint * scale
        return _move(after, now.charged.moves, _CHARGE) if now.charged else after, (belief, scale)

    start = jnp.ones_like(steps.likelihood[:1]) / steps.likelihood[0, ..., 0].size
    if steps.charged:
        start *= START[:, None, None, None].astype(start.dtype)
    passed = jax.lax.scan(step, start, steps)[1]
    return -jnp.log(passed[1]).sum(axis=0), (steps, passed)


def _backward(saved: tuple[Any, ...], cotangent: Any) -> tuple[_Steps]:
    """Return the gradient: for each chance and each likelihood, its expected use over its value."""

    def step(message: Any, here: tuple[_Steps, Any]) -> tuple[Any, _Steps]:
        now, (belief, scale) = here
        (leaving, entering), likelihood = _weights(now), now.likelihood * scale
        decided = _move(left := belief * leaving, now.mode, _MODE)
        arrived = _move(decided, now.rest, _REST)
        on_joint = _move(message, now.charged.moves.swapaxes(0, 1), _CHARGE) if now.charged else message
        on_arrival, emitted = on_joint * entering * likelihood, on_joint * arrived
        on_decision = _move(on_arrival, now.rest.swapaxes(0, 1), _REST)
        on_leaving, charged = _move(on_decision, now.mode.swapaxes(0, 1), _MODE), None
        if now.charged:
            charged = Charged(
                _uses(arrived * entering * likelihood, message, _CHARGE),
                (belief * on_leaving).sum(axis=_REST, keepdims=True),
                (emitted * likelihood).sum(axis=_REST, keepdims=True),
            )
        moves = _uses(left, on_decision, _MODE), _uses(decided, on_arrival, _REST)
        return on_leaving * leaving, _Steps(*moves, (emitted * entering).sum(axis=_CHARGE) * scale, charged)

    _, (beliefs, _) = saved
    return (jax.lax.scan(step, jnp.broadcast_to(cotangent, beliefs.shape[1:]), saved, reverse=True)[1],)


def _move(belief: Any, matrix: Any, part: int) -> Any:
    """Return a belief after one of its parts has moved by a matrix `[from, to, cars]`."""
    others = [axis for axis in range(4) if axis not in (part, part + 1)]
    return (jnp.expand_dims(belief, part + 1) * jnp.expand_dims(matrix, others)).sum(axis=part)


def _uses(before: Any, after: Any, part: int) -> Any:
    """Return the gradient of `_move`'s matrix, from the belief before it and the message after it."""
    others = [axis for axis in range(4) if axis not in (part, part + 1)]
    return (jnp.expand_dims(before, part + 1) * jnp.expand_dims(after, part)).sum(axis=others)


def _weights(now: _Steps) -> tuple[Any, Any]:
    """Return what the charge puts on leaving each state, and on entering each."""
    return (now.charged.per_whole, now.charged.odds) if now.charged else (1.0, 1.0)


@jax.custom_vjp
def _sum_out(steps: _Steps) -> Any:
    return _forward(steps)[0]


_sum_out.defvjp(_forward, _backward)
