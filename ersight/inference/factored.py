"""The chain of a model with a battery, whose state is (charge, mode)."""

from dataclasses import dataclass

import numpy as np

from ersight.arrays import Array
from ersight.inference.exact import AnyChain
from ersight.model.factors.base import Prepared
from ersight.model.hmm import Model
from ersight.model.priors import Params


@dataclass(frozen=True, eq=False)
class ChargeChain(AnyChain):
    """See `AnyChain`."""

    charge: Array
    """`[steps, cars, from, to]`: the charge's moves through each step."""
    mode: Array
    """`[steps, cars, charge, from, to]`: the mode's moves into each step, given the charge at its start."""

    def into(self, step: int) -> Array:
        """See `AnyChain`."""
        return joint_moves(self.charge[step - 1], self.mode[step])

    def charge_at_end(self, belief: Array, *, smoothed: bool) -> Array:
        """Return the charge `[steps, levels, cars]` at each step's end, from beliefs about its start."""
        steps, cars, levels, _ = self.charge.shape
        start = belief.reshape(steps, levels, -1, cars).sum(axis=2)
        end = np.einsum("tgc,tcgh->thc", start, self.charge)
        return np.concatenate([start[1:], end[-1:]]) if smoothed else end


def factored_moves(model: Model, params: Params, flows: Prepared, kinds: Array) -> tuple[Array, Array]:
    """Return `ChargeChain`'s two moves with `[rows]` in front, given the kind of each row's mode matrix."""
    assert model.store is not None
    usual = model.transitions.mode.matrices(params, np)[kinds].transpose(1, 2, 0)
    charge, mode = model.store.moves(params, flows, np), model.store.mode_moves(params, flows, usual, np)
    return charge.transpose(2, 0, 1).copy(), mode.transpose(3, 0, 1, 2).copy()


def joint_moves(charge: Array, mode: Array) -> Array:
    """Return `[cars, states, states]`: the charge moves, and then the mode, given the new charge."""
    cars, levels, modes, _ = mode.shape
    by_mode = mode.swapaxes(1, 2).reshape(cars, 1, modes, -1)
    return (charge.repeat(modes, axis=2)[:, :, None] * by_mode).reshape(cars, levels * modes, -1)
