"""The likelihood with the states summed out, in JAX, fast enough to sample from.

The gradient is the backward pass itself, so that nothing is differentiated through the scan. Every sum is
a matrix product, which is what XLA does well on a CPU.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ersight.model.charge import START
from ersight.model.hmm import Model
from ersight.model.priors import Params
from ersight.model.stages import Batch, Charged, hidden_of, over_rest

_LEAST_LOG_RATIO = -600.0
"""No state is ruled out by more, so that the forward pass cannot underflow."""


class _Steps(NamedTuple):
    """As in `Hidden`, with the emissions as likelihoods. The charge's are among its `odds`."""

    kind: Any
    likelihood: Any
    charged: Charged | None


def log_likelihood(model: Model, params: Params, batch: Batch) -> Any:
    """Return each car's log likelihood `[cars]`."""
    matrices, kind, log_emission, charged, log_charge_emission = hidden_of(model, params, batch)
    if log_emission.shape[-1] == 1:
        return log_emission.sum(axis=(0, 2))
    shift = jax.lax.stop_gradient(log_emission).max(axis=-1, keepdims=True)
    likelihood = jnp.exp(jnp.maximum(log_emission - shift, _LEAST_LOG_RATIO))
    if charged:
        # Its tails are heavy, so it needs no shift.
        charged = charged._replace(odds=charged.odds * jnp.exp(log_charge_emission))
    return shift.sum(axis=(0, 2)) + _sum_out(matrices, _Steps(kind, likelihood, charged))


def _forward(matrices: Any, steps: _Steps) -> tuple[Any, tuple[Any, ...]]:
    _, cars, rest = steps.likelihood.shape

    def step(belief: Any, now: _Steps) -> tuple[Any, tuple[Any, ...]]:
        leaving, entering = _weights(now)
        arrived = (belief * leaving) @ matrices[now.kind]
        joint = arrived * entering * now.likelihood[:, None]
        scale = 1 / joint.sum(axis=(1, 2), keepdims=True)
        moved = now.charged.moves.mT @ joint if now.charged else joint
        return moved * scale, (belief, arrived, scale)

    start = (START[:, None] if steps.charged else 1.0) * jnp.full((cars, 1, rest), 1 / rest)
    passed = jax.lax.scan(step, start, steps)[1]
    return -jnp.log(passed[-1]).sum(axis=(0, 2, 3)), (matrices, steps, passed)


def _backward(saved: tuple[Any, ...], cotangent: Any) -> tuple[Any, _Steps]:
    """Return the gradient: for each chance and each likelihood, its expected use over its value."""
    matrices, steps, passed = saved

    def step(carried: tuple[Any, Any], here: tuple[_Steps, Any]) -> tuple[tuple[Any, Any], _Steps]:
        (message, uses), (now, (belief, arrived, scale)) = carried, here
        (leaving, entering), likelihood = _weights(now), now.likelihood[:, None]
        after = message * scale
        on_joint = now.charged.moves @ after if now.charged else after
        on_arrival, emitted = on_joint * entering * likelihood, on_joint * arrived
        on_leaving, charged = on_arrival @ matrices[now.kind].mT, None
        uses = uses.at[now.kind].add((belief * leaving).mT @ on_arrival)
        if now.charged:
            by_mode = over_rest(np.eye(now.charged.odds.shape[-1]), len(matrices[0])).T
            moves = (arrived * entering * likelihood) @ after.mT
            charged = Charged(moves, (belief * on_leaving) @ by_mode, (emitted * likelihood) @ by_mode)
        return (on_leaving * leaving, uses), _Steps(None, (emitted * entering).sum(axis=1), charged)

    last = (jnp.broadcast_to(cotangent[:, None, None], passed[0].shape[1:]), jnp.zeros_like(matrices))
    (_, uses), by_step = jax.lax.scan(step, last, (steps, passed), reverse=True)
    return uses, by_step


def _weights(now: _Steps) -> tuple[Any, Any]:
    """Return what the charge puts on leaving each state, and on entering each."""
    if now.charged is None:
        return 1.0, 1.0
    rest = now.likelihood.shape[-1]
    return over_rest(now.charged.per_whole, rest), over_rest(now.charged.odds, rest)


@jax.custom_vjp
def _sum_out(matrices: Any, steps: _Steps) -> Any:
    return _forward(matrices, steps)[0]


_sum_out.defvjp(_forward, _backward)
