"""The chain of a model with a battery. Its matrix is never built: each part moves the belief in turn.

A state is (charge, mode, rest), where the rest is Override by tyre.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array


class Moves(NamedTuple):
    """One matrix for each part, after any leading axes such as `[steps, cars]`."""

    charge: Array
    """`[..., from, to]`."""
    mode: Array
    """`[..., charge, from, to]`, given the charge that has just been reached."""
    rest: Array
    """`[..., from, to]`."""

    def forward(self, belief: Array) -> list[Array]:
        """Return a belief `[..., states]` as `[..., charge, mode, rest]`, before and after each move."""
        start = self._parts(belief)
        charged = (self.charge.mT @ _by_charge(start)).reshape(start.shape)
        decided = self.mode.mT @ charged
        return [start, charged, decided, (_by_rest(decided) @ self.rest).reshape(start.shape)]

    def backward(self, message: Array) -> list[Array]:
        """Return the expectation of a message `[..., states]` at each of `forward`'s stages."""
        end = self._parts(message)
        decided = (_by_rest(end) @ self.rest.mT).reshape(end.shape)
        charged = self.mode @ decided
        return [(self.charge @ _by_charge(charged)).reshape(end.shape), charged, decided, end]

    def _parts(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], *self.mode.shape[-3:-1], -1)


@dataclass(frozen=True, eq=False)
class FactoredChain:
    """See `exact.AnyChain`."""

    initial: Array
    moves: Moves
    """Those that lead into each of `[steps, cars]`. None leads into the first step, so its place holds the
    charge's move out of the last."""

    def at(self, steps: int | slice) -> Moves:
        """Return the moves into some steps."""
        return Moves(*(part[steps] for part in self.moves))

    def charge_at_end(self, belief: Array, *, smoothed: bool) -> Array:
        """Return the charge `[steps, levels, cars]` at each step's end, from beliefs about its start."""
        steps, _, cars = belief.shape
        start = belief.reshape(steps, self.moves.charge.shape[-1], -1, cars).sum(axis=2)
        end = np.einsum("tgc,tcgh->thc", start, np.roll(self.moves.charge, -1, axis=0))
        return np.concatenate([start[1:], end[-1:]]) if smoothed else end

    def forward(self, belief: Array, step: int, out: Array) -> Array:
        """See `exact.AnyChain`."""
        out[:] = self.at(step).forward(belief.T)[-1].reshape(belief.T.shape).T
        return out

    def backward(self, message: Array, step: int) -> Array:
        """See `exact.AnyChain`."""
        return self.at(step).backward(message.T)[0].reshape(message.T.shape).T

    def expected_moves(self, filtered: Array, revision: Array) -> Moves:
        """See `exact.AnyChain`. It returns `Moves` for each of `[steps, cars]`."""
        moves, counts = self.at(slice(1, None)), Moves(*map(np.zeros_like, self.moves))
        if len(filtered) == 1:
            return counts
        before, after = moves.forward(filtered[:-1].mT), moves.backward(revision[1:].mT)
        counts.charge[1:] = moves.charge * (_by_charge(before[0]) @ _by_charge(after[1]).mT)
        counts.mode[1:] = moves.mode * (before[1] @ after[2].mT)
        counts.rest[1:] = moves.rest * (_by_rest(before[2]).mT @ _by_rest(after[3]))
        return counts

    def best_routes(self, best: Array, step: int) -> tuple[Array, Array]:
        """See `exact.AnyChain`."""
        with np.errstate(divide="ignore"):
            charge, mode, rest = (np.log(part) for part in self.at(step))
        best = best.reshape(*mode.shape[:-1], -1)
        origin = np.broadcast_to(np.arange(best[0].size).reshape(best.shape[1:]), best.shape)
        matrices = (charge[:, :, :, None, None], mode[..., None], rest[:, None, None])
        for axis, matrix in enumerate(matrices, start=1):
            routes = np.expand_dims(best, axis + 1) + matrix
            best, origin = routes.max(axis=axis), np.take_along_axis(origin, routes.argmax(axis=axis), axis)
        return best.reshape(len(best), -1), origin.reshape(len(best), -1)


def _by_charge(values: Array) -> Array:
    return values.reshape(*values.shape[:-2], -1)


def _by_rest(values: Array) -> Array:
    return values.reshape(*values.shape[:-3], -1, values.shape[-1])
