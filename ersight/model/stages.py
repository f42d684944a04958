"""Races as JAX takes them, step by step. Cars come last, since XLA vectorises over them."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ersight.arrays import Array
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
    """The store's view of the races; empty for a model without one. Here `by_flows` is `[steps, from, to,
    cars]`, and `start` has the chances `[levels, cars]` of each car's first charge."""
    columns: dict[str, Array]
    """The races' numbers as they are, for the program of a model with factors."""


def part_moves(model: Model, params: Params, batch: Batch, axis: int) -> Any:
    """Return the moves `[steps, from, to, cars]` of mode, Override or tyre. The first starts it."""
    matrices, kinds = model.transitions[axis].matrices(params, jnp), batch.kinds[axis]
    start = model.initial.sum(axis=tuple({0, 1, 2} - {axis})) + np.zeros(matrices.shape[1:])
    matrices = jnp.concatenate([matrices, start[None]]).astype(jnp.result_type(batch.weight))
    # Under XLA the gradient of this sum takes a quarter of the time of that of an index.
    chosen = jnp.asarray(kinds).at[0].set(len(matrices) - 1)[:, None] == np.arange(len(matrices))[:, None]
    return (jnp.moveaxis(matrices, 0, -1)[..., None] * chosen[:, None, None]).sum(axis=3)


def by_step(values: Any, cars: int) -> Any:
    """Return values `[..., rows]` as `[steps, ..., cars]`."""
    return jnp.moveaxis(values.reshape(*values.shape[:-1], -1, cars), -2, 0)
