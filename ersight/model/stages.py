"""A model on some races as JAX arrays: what a belief is multiplied by in each step.

A belief is `[cars, charge, rest]`, where the rest is the mode by any other part of the state that an
observable depends on. A part that none depends on sums to 1, whatever its chain, and is left out.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp

from ersight.data.arrays import Array
from ersight.model.factors.base import Prepared
from ersight.model.hmm import Model
from ersight.model.priors import Params


class Batch(NamedTuple):
    """Races as a program takes them."""

    prepared: list[Prepared]
    kinds: Array
    """`[3, steps, cars]`: which mode, Override and tyre matrix leads into each step."""
    weight: Array
    """`[cars]`: 1 for a car that counts, and 0 for one that is held out."""
    flows: Prepared
    """The store's view of the races; empty for a model without one."""


class Charged(NamedTuple):
    """What the charge adds to each step. Arrays `[steps, cars, ...]`."""

    moves: Any
    """`[from, to]`: to the next step, by this one's flows."""
    per_whole: Any
    """`[charge, mode]`: what makes the moves out of each mode sum to 1 again, after their `odds`."""
    odds: Any
    """`[charge, mode]`: of entering each mode."""


class Hidden(NamedTuple):
    """The chain and its emissions. The first step's matrix leads from any state to the start."""

    matrices: Any
    """`[kinds, rest, rest]`."""
    kind: Any
    """`[steps, cars]`."""
    log_emission: Any
    """`[steps, cars, rest]`."""
    charged: Charged | None = None
    log_charge_emission: Any = None
    """`[steps, cars, charge, mode]`."""


def hidden_of(model: Model, params: Params, batch: Batch) -> Hidden:
    """Return the chain and its emissions at some parameters."""
    _, steps, cars = batch.kinds.shape
    log_emission, *by_charge = model.log_blocks(params, batch.prepared, jnp)
    seen = [axis for axis in range(3) if log_emission.shape[axis] > 1]
    start = model.initial.sum(axis=tuple({0, 1, 2} - set(seen))).ravel()
    first = jnp.arange(steps)[:, None] == 0

    def by_step(values: Any, *shape: int) -> Any:
        return values.reshape(math.prod(shape), -1).T.reshape(steps, cars, *shape)

    stacks = [part.matrices(params, jnp) for part in model.transitions]
    matrices, kind = jnp.ones((1, 1, 1)), jnp.zeros((steps, cars), dtype=int)
    for axis in seen:
        matrices, kind = jnp.kron(matrices, stacks[axis]), kind * len(stacks[axis]) + batch.kinds[axis]
    kind = jnp.where(first, len(matrices), kind)
    matrices = jnp.concatenate([matrices, jnp.broadcast_to(start, (1, len(start), len(start)))])
    hidden = Hidden(matrices, kind, by_step(log_emission, len(start)))
    if model.store is None:
        return hidden

    levels, modes = model.start.shape[:2]
    moves = by_step(model.store.moves(params, batch.flows, jnp), levels, levels)
    odds = by_step(model.store.mode_odds(params, batch.flows, jnp), levels, modes)
    odds = jnp.where(first[..., None, None], 1.0, odds)
    whole = odds @ stacks[0][batch.kinds[0]].mT
    charged = Charged(moves, 1 / whole, odds)
    return hidden._replace(charged=charged, log_charge_emission=by_step(by_charge[0], levels, modes))


def over_rest(by_mode: Any, rest: int) -> Any:
    """Return values `[..., mode]` as `[..., rest]`."""
    return jnp.repeat(by_mode, rest // by_mode.shape[-1], axis=-1)
