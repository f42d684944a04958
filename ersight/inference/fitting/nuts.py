"""Sampling the posterior with NumPyro's No-U-Turn sampler.

1. The curvature at the mode gives a `Chart`, in which the posterior is about a standard Gaussian.
2. Each chain starts at its own draw from that Gaussian, and its `Kernel` runs it on its own core.
3. The chains grow until they have mixed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from ersight.arrays import Array
from ersight.data.progress import Progress, quietly
from ersight.errors import check_range
from ersight.inference.fitting.chart import Chart
from ersight.inference.fitting.kernel import BLOCK, Kernel
from ersight.inference.fitting.mixing import has_mixed
from ersight.inference.fitting.objective import (
    Objective,
    in_float64,
    in_single,
    jit,
    on_all_cores,
    stop_if_abandoned,
)
from ersight.inference.fitting.optimise import Peak
from ersight.model.stages import Batch

FIRST_DRAWS, MOST_DRAWS = 500, 4000
"""With fewer than the first, the largest of some hundred R-hats is all but sure to be over its limit."""
GROWTH = 1.08
"""Of the chains, from one look at whether they have mixed to the next."""


@dataclass(frozen=True)
class Sampling:
    """How much to sample."""

    chains: int = 2
    warmup: int = 100
    """Only the step size adapts, after each `BLOCK` of draws, so a short warm-up is enough."""
    draws: int | None = None
    """For each chain. By default they go on until they have mixed, from `FIRST_DRAWS` to `MOST_DRAWS`."""

    def __post_init__(self) -> None:
        check_range("chains", self.chains, 1, 64)
        check_range("warmup", self.warmup, 1, 100_000)
        check_range("draws", FIRST_DRAWS if self.draws is None else self.draws, 4, 100_000)


class Chains(NamedTuple):
    """Arrays `[chains, draws, ...]`."""

    x: Array
    stats: dict[str, Array]
    """By ArviZ's names."""
    batch: Batch
    """The data, in the precision that they were sampled in."""


class Sampler:
    """A compiled sampler, for races like those of a batch."""

    def __init__(self, objective: Objective, batch: Batch, sampling: Sampling) -> None:
        self.objective, self.sampling = objective, sampling
        self.kernel = Kernel(objective, batch, sampling.warmup)
        self._start, self._advance = jit(self.kernel.first_state), jit(self.kernel.block)

    @in_float64
    def compile(self, batch: Batch) -> None:
        """Compile what `run` is likely to need. Another thread may do this."""
        if self.kernel.gaussian and not self.objective.enumerates:
            z = np.zeros(self.objective.coordinates.size)
            given = in_single(batch), jax.device_put(Chart(z, np.eye(len(z)), z))
            self._advance.lower(self._start(z, jax.random.key(0), *given), *given).compile()

    @in_float64
    def run(
        self,
        batch: Batch,
        around: Peak,
        seed: int,
        progress: Progress = quietly,
        quantities: Callable[[Array], Array] = np.asarray,
    ) -> Chains:
        """Return the chains. Each starts at its own draw from the approximation around the mode.

        `quantities` turns draws of `x` into those `[chains, draws, quantities]` that have to mix.
        """
        plan = self.sampling
        chart = Chart.around(around, self.objective.coordinates)
        quick = self.objective.quickest(batch, around.x)
        given = (quick, jax.device_put(chart))
        starts = np.random.default_rng(seed).standard_normal((plan.chains, len(around.x)))
        keys = jax.random.split(jax.random.key(seed), plan.chains)

        states = [self._start(z, key, *given) for z, key in zip(starts, keys, strict=True)]
        # NumPyro's handlers are global, so all tracing happens here, before the threads start.
        advance = self._advance.lower(states[0], *given).compile()
        blocks: list[list[dict[str, Array]]] = [[] for _ in states]
        draws = plan.draws or FIRST_DRAWS

        def extend(chain: int) -> dict[str, Array]:
            """Run a chain on until it has `draws` after its warm-up, and return those."""
            own, length = blocks[chain], plan.warmup + draws
            while len(own) * BLOCK < length:
                stop_if_abandoned()
                states[chain], found = advance(states[chain], *given)
                own.append(jax.device_get(found))
                progress(f"Chain {chain + 1}", min(len(own) * BLOCK, length), length)
            return {name: np.concatenate([one[name] for one in own])[plan.warmup : length] for name in own[0]}

        while True:
            chains = on_all_cores(extend, range(plan.chains))
            stats = {name: np.array([chain[name] for chain in chains]) for name in chains[0]}
            x, log_jacobian = chart.at(stats.pop("z"))
            if plan.draws or draws == MOST_DRAWS or has_mixed(quantities(x)):
                return Chains(x, stats | {"lp": -stats["lp"] - log_jacobian}, quick)
            draws = min(math.ceil(draws * GROWTH / BLOCK) * BLOCK, MOST_DRAWS)
