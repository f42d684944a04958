"""One chain of NumPyro's No-U-Turn sampler, in blocks of draws. How it steps depends on the posterior.

nearly Gaussian      long steps in shallow trees, which conserve a standard Gaussian's energy exactly
another regression   full trees, with the step tuned after each block of the warm-up
skewed               full trees, with NumPyro's own tuning and a high acceptance rate
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import ParamInfo

from ersight.inference.fitting.chart import Chart
from ersight.inference.fitting.objective import (
    Objective,
)
from ersight.model.hmm import Model
from ersight.model.stages import Batch

TUNED_ACCEPTANCE, SKEWED_ACCEPTANCE = 0.75, 0.93
GAUSSIAN_TREE_DEPTH, MAX_TREE_DEPTH = 2, 8
ENOUGH_SECTORS = 150
"""Of an observable. With fewer, its twenty slopes and its scale make a funnel."""
LONGEST_STEP = 0.7
"""In a standard Gaussian, a tree of three such steps moves a draw by about a quarter turn, which makes it
independent of the last. A deeper one would only move it to its mirror image."""
FIRST_STEP = 0.25
"""Of a chain in any other posterior, before it is tuned."""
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


class Kernel:
    """The moves of a chain in a `Chart`, for races like those of a batch. JAX can compile its methods."""

    def __init__(self, objective: Objective, batch: Batch, warmup: int) -> None:
        self.objective, self.warmup = objective, warmup
        self.gaussian = _nearly_gaussian(objective.model, batch)
        self.skewed = not (self.gaussian or objective.model.regression)

    def first_state(self, z: Any, key: Any, batch: Batch, chart: Chart) -> Any:
        """Return the state of a chain that starts at `z`."""
        # The true energy would compile the gradient once more. From this one the first step is sure to move.
        start = ParamInfo(z, jnp.array(_ANY_START_ENERGY, float), 0 * z)
        return self._nuts(batch, chart, LONGEST_STEP).init(key, self.warmup, start)

    def block(self, state: Any, batch: Batch, chart: Chart) -> tuple[Any, dict[str, Any]]:
        """Return a chain's state after `BLOCK` more draws, and those. It adapts while it warms up."""
        nuts = self._nuts(batch, chart, state.adapt_state.step_size)
        mcmc = MCMC(nuts, num_warmup=self.warmup, num_samples=BLOCK, progress_bar=False)
        mcmc.post_warmup_state = state
        start = ParamInfo(state.z, state.potential_energy, state.z_grad)
        mcmc.run(state.rng_key, init_params=start, extra_fields=tuple(_STATS.values()))
        fields = mcmc.get_extra_fields()
        state = mcmc.last_state if self.skewed else self._tuned(mcmc.last_state, fields["accept_prob"].mean())
        return state, {"z": mcmc.get_samples()} | {name: fields[own] for name, own in _STATS.items()}

    def _tuned(self, state: Any, acceptance: Any) -> Any:
        """Return the state with a longer step if too many moves were accepted, and a shorter if too few.

        NumPyro's own adaptation starts afresh just before a short warm-up ends.
        """
        gain = (state.i <= self.warmup) * jnp.sqrt(BLOCK / state.i)
        size = state.adapt_state.step_size * jnp.exp(gain * (acceptance - TUNED_ACCEPTANCE))
        return state._replace(
            adapt_state=state.adapt_state._replace(step_size=jnp.minimum(size, LONGEST_STEP))
        )

    def _nuts(self, batch: Batch, chart: Chart, step_size: Any) -> NUTS:
        """Return NUTS. Near a standard Gaussian it takes long steps.

        Leapfrog steps of size h under a force of -k z conserve p^2 + k (1 - k h^2 / 4) z^2. So one k makes
        them conserve that Gaussian's energy exactly. The true energy still weighs the draws.
        """
        gaussian = self.gaussian
        stronger = 2 / (1 + jnp.sqrt(1 - step_size**2)) if gaussian else 1.0

        def potential(z: Any) -> Any:
            x, log_jacobian = chart.at(z, jnp)
            energy = self.objective.potential(x, batch, 1.0) - log_jacobian
            # Its value is the true energy, and only its gradient is stronger.
            return stronger * energy + jax.lax.stop_gradient((1 - stronger) * energy)

        return NUTS(
            potential_fn=potential,
            step_size=LONGEST_STEP if gaussian else FIRST_STEP,
            adapt_step_size=self.skewed,
            adapt_mass_matrix=False,
            target_accept_prob=SKEWED_ACCEPTANCE,
            max_tree_depth=GAUSSIAN_TREE_DEPTH if gaussian else MAX_TREE_DEPTH,
        )


def _nearly_gaussian(model: Model, batch: Batch) -> bool:
    """Return whether the Laplace approximation is close: no funnel, no row of zeros, and enough sectors."""
    counts = np.asarray(batch.prepared[0]["scored"]).sum(axis=-1) if model.regression else np.zeros(1)
    usual = not model.spec.circuits and model.spec.preset != "paper" and model.spec.prior_strength >= 1
    return usual and all(count == 0 or count >= ENOUGH_SECTORS for count in counts)
