"""NumPyro's No-U-Turn sampler, with chains in parallel and the posterior's curvature as its metric."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import ParamInfo

from ersight.arrays import Array
from ersight.data.progress import Progress, quietly
from ersight.errors import check_range
from ersight.inference.fitting.chart import Chart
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
from ersight.model.hmm import Model
from ersight.model.stages import Batch

GAUSSIAN_ACCEPTANCE, SKEWED_ACCEPTANCE = 0.75, 0.93
GAUSSIAN_TREE_DEPTH, MAX_TREE_DEPTH = 2, 8
ENOUGH_SECTORS = 150
"""Of an observable. With fewer, its twenty slopes and its scale make a funnel."""
LONGEST_STEP = 0.7
"""In a standard Gaussian, a tree of three such steps moves a draw by about a quarter turn, which makes it
independent of the last. A deeper one would only move it to its mirror image."""
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "n_steps": "num_steps",
    "acceptance_rate": "accept_prob",
    "step_size": "adapt_state.step_size",
    "lp": "potential_energy",
}
"""ArviZ's names, and NumPyro's."""
BLOCK = 10
"""Draws of a chain in one call of `MCMC`. Between calls it reports its progress, and can be stopped."""
_ANY_START_ENERGY = 1e10
FIRST_DRAWS, MOST_DRAWS = 500, 4000
"""With fewer than the first, the largest of some hundred R-hats is all but sure to be over its limit."""
GROWTH = 1.08
"""Of the chains, from one look at whether they have mixed to the next."""


@dataclass(frozen=True)
class Sampling:
    """How much to sample."""

    chains: int = 2
    warmup: int = 100
    """Only the step size adapts, so a short warm-up is enough."""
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
        self.gaussian = _nearly_gaussian(objective.model, batch)
        self.skewed = not (self.gaussian or objective.model.regression)
        self._start, self._advance = jit(self._first_state), jit(self._block)

    @in_float64
    def compile(self, batch: Batch) -> None:
        """Compile what `run` is likely to need. Another thread may do this."""
        if self.gaussian and not self.objective.enumerates:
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

    def _kernel(self, batch: Batch, chart: Chart, step_size: Any) -> NUTS:
        """Return NUTS. Near a standard Gaussian it takes long steps.

        Leapfrog steps of size h under a force of -k z conserve p^2 + k (1 - k h^2 / 4) z^2. So one k makes
        them conserve that Gaussian's energy exactly. The true energy still weighs the draws.
        """
        gaussian = self.gaussian
        stronger = 2 / (1 + jnp.sqrt(1 - step_size**2)) if gaussian else 1.0

        def potential(z: Any) -> Any:
            x, log_jacobian = chart.at(z, jnp)
            energy = self.objective.potential(x, batch, 1.0) - log_jacobian
            return stronger * energy + jax.lax.stop_gradient((1 - stronger) * energy)

        return NUTS(
            potential_fn=potential,
            step_size=LONGEST_STEP if gaussian else 0.25,
            adapt_step_size=self.skewed,
            adapt_mass_matrix=False,
            target_accept_prob=SKEWED_ACCEPTANCE,
            max_tree_depth=GAUSSIAN_TREE_DEPTH if gaussian else MAX_TREE_DEPTH,
        )

    def _first_state(self, z: Any, key: Any, batch: Batch, chart: Chart) -> Any:
        # The true energy would compile the gradient once more. From this one the first step is sure to move.
        start = ParamInfo(z, jnp.array(_ANY_START_ENERGY, float), 0 * z)
        return self._kernel(batch, chart, LONGEST_STEP).init(key, self.sampling.warmup, start)

    def _block(self, state: Any, batch: Batch, chart: Chart) -> tuple[Any, dict[str, Any]]:
        """Return a chain's state after `BLOCK` more draws, and those. It adapts while it warms up."""
        warmup, size = self.sampling.warmup, state.adapt_state.step_size
        kernel = self._kernel(batch, chart, size)
        mcmc = MCMC(kernel, num_warmup=warmup, num_samples=BLOCK, progress_bar=False)
        mcmc.post_warmup_state = state
        start = ParamInfo(state.z, state.potential_energy, state.z_grad)
        mcmc.run(state.rng_key, init_params=start, extra_fields=tuple(_STATS.values()))
        state, fields = mcmc.last_state, mcmc.get_extra_fields()
        if not self.skewed:  # NumPyro's own adaptation starts afresh just before a short warm-up ends
            gain = (state.i <= warmup) * jnp.sqrt(BLOCK / state.i)
            size *= jnp.exp(gain * (fields["accept_prob"].mean() - GAUSSIAN_ACCEPTANCE))
            adapted = state.adapt_state._replace(step_size=jnp.minimum(size, LONGEST_STEP))
            state = state._replace(adapt_state=adapted)
        return state, {"z": mcmc.get_samples()} | {name: fields[own] for name, own in _STATS.items()}


def _nearly_gaussian(model: Model, batch: Batch) -> bool:
    """Return whether the Laplace approximation is close: no funnel, no row of zeros, and enough sectors."""
    counts = np.asarray(batch.prepared[0]["scored"]).sum(axis=-1) if model.regression else np.zeros(1)
    usual = not model.spec.circuits and model.spec.preset != "paper" and model.spec.prior_strength >= 1
    return usual and all(count == 0 or count >= ENOUGH_SECTORS for count in counts)
