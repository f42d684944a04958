"""A primal-dual interior-point method for chains, in which each link joins only two neighbouring nodes.

Newton's equations for a chain are banded, so an iteration takes time in proportion to its length. SciPy's
general solvers do not use that, and SLSQP takes hundreds of times as long on a lap of 180 steps.
docs/evidence/performance.md has the figures.

Any limit may be broken for a fine. So the limits never contradict each other, and one with a low fine is
only a wish.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from ersight.arrays import Array

Links = Callable[[Array, Array], Array]
"""Takes the nodes `[variables, ..., links]` before and after each link, in units that keep them near 1.

It returns `[1 + limits, ..., links]`: each link's cost, and then by how much it passes each limit.
"""

_NUDGE = 1e-5
_FIRST_SLACK, _FIRST_PRICE = 0.05, 0.2
_GAP, _MISS = 1e-8, 1e-6
"""The search ends when the mean of slack times price is under `_GAP`, and no limit is passed by more than
`_MISS` beyond what is fined."""
_MOST_ITERATIONS = 80
_SHORT_OF_BOUNDARY = 0.995
_DAMPING, _LEAST_GIVE = 1e-6, 1e-9
"""Added to the curvature, and to each limit's slack over its price, so that rounding never decides a step."""


class Optimum(NamedTuple):
    """The cheapest chain."""

    nodes: Array
    """`[variables, 1 + links]`."""
    prices: Array
    """`[limits, links]`: what the cost would fall by if a limit were eased by one unit."""
    converged: bool
    """If not, the rest is only the last try."""


def minimise(links: Links, guess: Array, fines: Array) -> Optimum:
    """Return the optimum, given nodes to start from and the `fines [limits, links]`. The first node stays."""
    nodes = guess.copy()
    excess = links(nodes[:, :-1], nodes[:, 1:])[1:]
    # Each limit has two sides: its slack with its price, and its breach with what is left of its fine.
    # A limit that is far off starts cheap, or its slack times its price would swamp all the others.
    price = np.minimum(_FIRST_PRICE / np.maximum(-excess, 1.0), fines / 2)
    duals = np.array([price, fines - price])
    slacks = np.array([np.maximum(-excess, _FIRST_SLACK), _FIRST_SLACK * price / duals[1]])
    for _ in range(_MOST_ITERATIONS):
        newton = _Newton(links, nodes, slacks, duals)
        gap = (slacks * duals).mean()
        if gap < _GAP and np.abs(newton.excess + slacks[0] - slacks[1]).max() < _MISS:
            return Optimum(nodes, duals[0], converged=True)
        # Mehrotra's rule: see how far a step straight for the optimum would get, and aim accordingly.
        try:
            _, d_slacks, d_duals = newton.step(np.zeros_like(slacks))
        except LinAlgError:
            break
        left = (
            (slacks + _room(slacks, d_slacks) * d_slacks) * (duals + _room(duals, d_duals) * d_duals)
        ).mean()
        aim = max(gap * (left / gap) ** 2, _GAP / 10)
        d_nodes, d_slacks, d_duals = newton.step(aim - d_slacks * d_duals * (left < gap / 2))
        primal = _room(slacks, d_slacks)
        nodes[:, 1:] += primal * d_nodes
        slacks, duals = slacks + primal * d_slacks, duals + _room(duals, d_duals) * d_duals
    return Optimum(nodes, duals[0], converged=False)


def _room(values: Array, change: Array) -> float:
    """Return how much of a change leaves all values positive."""
    return _SHORT_OF_BOUNDARY / max(float((-change / values).max()), _SHORT_OF_BOUNDARY)


@cache
def _nudges(width: int) -> Array:
    """Return `[width, 1 + 2 x width, 1]`: no change, then each variable up, and then each down."""
    return _NUDGE * np.hstack([np.zeros((width, 1)), np.eye(width), -np.eye(width)])[..., None]


_lower_triangle = cache(np.tril_indices)


class _Newton:
    """Newton's equations at one point. Only the cost's curvature enters, so that they are convex."""

    def __init__(self, links: Links, nodes: Array, slacks: Array, duals: Array) -> None:
        ends, width = np.concatenate([nodes[:, :-1], nodes[:, 1:]]), 2 * len(nodes)
        nudged = ends[:, None] + _nudges(width)
        values = links(nudged[: len(nodes)], nudged[len(nodes) :])
        here, up, down = values[:, 0], values[:, 1 : 1 + width], values[:, 1 + width :]
        slopes = ((up - down) / (2 * _NUDGE)).transpose(2, 0, 1)
        self.excess, self.slacks, self.duals = here[1:], slacks, duals
        self.gradient, self.jacobian = slopes[:, 0], slopes[:, 1:]
        self.stiffness = 1 / ((slacks / duals).sum(axis=0) + _LEAST_GIVE)
        blocks = self.jacobian.transpose(0, 2, 1) * self.stiffness.T[:, None] @ self.jacobian
        # Twice the diagonal bounds the curvature of a cost that depends on one variable at each end.
        curvature = 2 * np.maximum(up[0] + down[0] - 2 * here[0], 0.0) / _NUDGE**2
        blocks[:, range(width), range(width)] += curvature.T + _DAMPING
        rows, columns = _lower_triangle(width)
        bands = np.zeros((width, len(blocks), width))
        bands[rows - columns, :, columns] = blocks[:, rows, columns].T
        self.bands = _at_free_nodes(bands)
        self.bands[0] *= 1 + 1e-13

    @cached_property
    def _root(self) -> Array:
        return np.asarray(cholesky_banded(self.bands, lower=True, check_finite=False))

    def step(self, aims: Array) -> tuple[Array, Array, Array]:
        """Return the changes of the nodes, slacks and duals that bring slack times dual to its aim."""
        wanted = aims / self.duals
        miss = self.excess + wanted[0] - wanted[1]
        pull = self.gradient + np.einsum("lk,klv->kv", self.duals[0] + self.stiffness * miss, self.jacobian)
        d_nodes = cho_solve_banded((self._root, True), -_at_free_nodes(pull), check_finite=False)
        d_nodes = d_nodes.reshape(len(pull), -1)
        d_before = np.concatenate([0 * d_nodes[:1], d_nodes[:-1]])
        d_ends = np.concatenate([d_before, d_nodes], axis=1)
        d_price = self.stiffness * (np.einsum("klv,kv->lk", self.jacobian, d_ends) + miss)
        d_duals = np.array([d_price, -d_price])
        return d_nodes.T, wanted - self.slacks * (1 + d_duals / self.duals), d_duals


def _at_free_nodes(by_link: Array) -> Array:
    """Return `[..., links x variables]`: the sum at each node but the first, from `[..., links, ends]`."""
    variables = by_link.shape[-1] // 2
    before, total = by_link[..., :variables], by_link[..., variables:].copy()
    total[..., :-1, :] += before[..., 1:, :]
    return total.reshape(*total.shape[:-2], -1)
