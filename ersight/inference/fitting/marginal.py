"""The likelihood with the states summed out, in JAX, fast enough to sample from.

A belief is `[charge, mode, rest, cars]`, where the rest is Override by tyre. A part that no observable
depends on sums to 1, whatever its chain, so it has size 1. Each part moves a belief in turn. The gradient is
the backward pass itself, so that nothing is differentiated through a scan.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ersight.model.charge import Store
from ersight.model.hmm import Model
from ersight.model.priors import Params
from ersight.model.stages import Batch, by_step, part_moves
from ersight.model.states import DERATES

_CHARGE, _MODE, _REST = range(3)
_LEAST_LOG_RATIO = {"float64": -600.0, "float32": -50.0}
"""No state is ruled out by more, so that the forward pass cannot underflow."""


class _Step(NamedTuple):
    """What a belief is multiplied by in a step, in this order. Moves are `[from, to, cars]`.

    The store's moves depend on parameters only through weights, which are far smaller than the moves.
    """

    leaving: Any
    mode: Any
    rest: Any
    likelihood: Any
    by_flows: Any = None
    by_plan: Any = None
    """The next step's `leaving` has this, so here it only completes the step's density."""


def log_scores(model: Model, params: Params, batch: Batch) -> Any:
    """Return each sector's log density `[steps, cars]`, given the car's earlier ones.

    Only a car's sum has its true gradient.
    """
    cars = len(batch.weight)
    log_emission, in_derate = model.log_blocks(params, batch.prepared, jnp)
    shift = jax.lax.stop_gradient(log_emission).max(axis=(0, 1, 2))
    if log_emission.size == shift.size:
        return log_emission.reshape(-1, cars)
    likelihood = by_step(jnp.exp(jnp.maximum(log_emission - shift, _LEAST_LOG_RATIO[shift.dtype.name])), cars)
    steps, modes, *sizes, _ = likelihood.shape
    parts = enumerate((modes, *sizes))
    mode, override, tyre = (part_moves(model, params, batch, k) if size > 1 else None for k, size in parts)
    rest = override if tyre is None else tyre
    if override is not None and tyre is not None:
        rest = override[:, :, None, :, None] * tyre[:, None, :, None]
        rest = rest.reshape(steps, sizes[0] * sizes[1], -1, cars)
    likelihood = likelihood.reshape(steps, 1, modes, -1, cars)
    start = jnp.ones_like(likelihood[0]) / likelihood[0, ..., 0].size
    all_steps = _Step(None, mode, rest, likelihood)
    if model.store:
        start = start * batch.flows["start"][:, None, None]
        all_steps = _with_store(all_steps, model.store, params, batch, in_derate)
    return shift.reshape(-1, cars) + _sum_out(start, all_steps)


def _with_store(steps: _Step, store: Store, params: Params, batch: Batch, in_derate: Any) -> _Step:
    """Return the steps with the charge's part in them, without ever building its whole moves.

        P(mode | last mode, charge) = usual move x odds / `mode_total`
        P(next charge | charge)     = by flows x by plan / `charge_total`

    Each factor joins the weights that have its axes. The plan weighs on the charge with which the next step
    starts, so it is applied there.
    """
    cars, by_flows = len(batch.weight), batch.flows["by_flows"]
    # Nothing follows the last step, so its plan can be 1. Rolled round, that is the first step's too.
    by_plan = by_step(store.by_plan(params, batch.flows, jnp), cars).at[-1].set(1.0)
    by_last_plan = jnp.roll(by_plan, 1, axis=0)
    odds = by_step(store.mode_odds(params, batch.flows, jnp), cars)
    mode_total = (steps.mode[:, None] * odds[:, :, None]).sum(axis=3)
    charge_total = (by_flows * by_plan[:, None]).sum(axis=2)
    # This density has heavy tails, so it cannot underflow.
    ran_empty_here = jnp.where(DERATES, by_step(jnp.exp(in_derate), cars)[:, :, None], 1.0)
    by_charge = odds * (ran_empty_here / charge_total[:, :, None])
    return steps._replace(
        leaving=(by_last_plan[:, :, None] / mode_total)[:, :, :, None],
        likelihood=steps.likelihood * by_charge[:, :, :, None],
        by_flows=by_flows,
        by_plan=by_plan[:, :, None, None],
    )


def _advance(belief: Any, now: _Step) -> Any:
    """Return a belief a step later, times the density of what the step showed, and before its plan."""
    belief = belief if now.leaving is None else belief * now.leaving
    belief = _move(_move(belief, now.mode, _MODE), now.rest, _REST) * now.likelihood
    return _move(belief, now.by_flows, _CHARGE)


def _move(belief: Any, matrix: Any, part: int) -> Any:
    """Return a belief after one of its parts has moved by a matrix, if it has one."""
    if matrix is None:
        return belief
    others = [axis for axis in range(4) if axis not in (part, part + 1)]
    return (jnp.expand_dims(belief, part + 1) * jnp.expand_dims(matrix, others)).sum(axis=part)


def _forward(start: Any, steps: _Step) -> tuple[Any, tuple[Any, ...]]:
    def step(belief: Any, now: _Step) -> tuple[Any, tuple[Any, ...]]:
        joint = _advance(belief, now)
        scale = 1 / (joint if now.by_plan is None else joint * now.by_plan).sum(axis=(0, 1, 2))
        return joint * scale, (belief, scale)

    beliefs, scales = jax.lax.scan(step, start, steps)[1]
    return -jnp.log(scales), (steps, beliefs, scales)


def _backward(saved: tuple[Any, ...], cotangent: Any) -> tuple[None, _Step]:
    """Return the gradient: each step's own, between the belief before it and the message after it."""

    def step(message: Any, here: tuple[_Step, Any]) -> tuple[Any, Any]:
        now, scale = here
        message *= scale
        return jax.linear_transpose(lambda belief: _advance(belief, now), message)(message)[0], message

    steps, beliefs, scales = saved
    last = jnp.broadcast_to(cotangent[0], beliefs.shape[1:])
    messages = jax.lax.scan(step, last, (steps, scales), reverse=True)[1]
    return None, jax.vjp(lambda steps: jax.vmap(_advance)(beliefs, steps), steps)[1](messages)[0]


@jax.custom_vjp
def _sum_out(start: Any, steps: _Step) -> Any:
    return _forward(start, steps)[0]


_sum_out.defvjp(_forward, _backward)
