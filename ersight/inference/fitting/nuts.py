"""NumPyro's No-U-Turn sampler, with chains in parallel and the posterior's curvature as its metric."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from ersight.data.arrays import Array
from ersight.data.errors import check_range
from ersight.data.progress import Progress, quietly
from ersight.inference.fitting.arviz_compat import diagnose, r_hat
from ersight.inference.fitting.objective import Objective, in_float64
from ersight.inference.fitting.optimise import Peak
from ersight.model.hmm import Model
from ersight.model.stages import Batch

TARGET_ACCEPTANCE = 0.8
MAX_TREE_DEPTH = 8
GAUSSIAN_TREE_DEPTH = 3
"""In a standard Gaussian, seven steps move a draw by about a quarter turn, which makes it independent of
the last. Fifteen move it by half a turn, to its mirror image, at twice the cost."""
MIXED_R_HAT = 1.05
"""For short chains, in which one of hundreds of quantities exceeds a fit's own limit by chance."""
_STATS = ("diverging", "energy", "n_steps", "acceptance_rate", "lp", "step_size")
MAX_R_HAT, LEAST_ESS = 1.01, 400
FIRST_DRAWS, MORE_DRAWS, MOST_DRAWS = 700, 150, 4000
"""With fewer than the first, the largest of some hundred R-hats passes its limit by chance."""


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


class Sampler:
    """A compiled sampler. It works in coordinates in which the Laplace approximation is standard."""

    def __init__(self, objective: Objective, sampling: Sampling) -> None:
        def potential(batch: Batch, centre: Any, root: Any) -> Any:
            return lambda z: objective.potential(centre + root @ z, batch, 1.0)

        start, advance = hmc(potential_fn_gen=potential, algo="NUTS")

        def first_state(point: Any, key: Any, *given: Any) -> Any:
            return start(
                point,
                sampling.warmup,
                step_size=0.25,
                adapt_mass_matrix=False,
                target_accept_prob=TARGET_ACCEPTANCE,
                max_tree_depth=GAUSSIAN_TREE_DEPTH if _nearly_gaussian(objective.model) else MAX_TREE_DEPTH,
                model_args=given,
                rng_key=key,
            )

        self.objective, self.sampling = objective, sampling
        self._start, self._advance = jax.jit(first_state), jax.jit(advance)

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
        given = (batch, *jax.device_put((around.x, around.root)))
        starts = np.random.default_rng(seed).standard_normal((plan.chains, len(around.x)))
        keys = jax.random.split(jax.random.key(seed), plan.chains)

        def first_step(z: Array, key: Any) -> Any:
            # Given the energy, NumPyro does not compile the gradient once more just to start.
            value, gradient = self.objective.energy(around.x + around.root @ z, batch, 1.0)
            return self._advance(
                self._start(ParamInfo(z, value, around.root.T @ gradient), key, *given), given
            )

        # NumPyro's handlers are global, so all tracing happens here, before the threads start.
        states = [first_step(z, key) for z, key in zip(starts, keys, strict=True)]
        self._advance(states[0], given)
        kept: list[list[Any]] = [[] for _ in states]
        draws, stop = plan.draws or FIRST_DRAWS, threading.Event()

        @in_float64
        def go_on(chain: int) -> list[Array]:
            while (step := 1 + len(kept[chain])) < plan.warmup + draws and not stop.is_set():
                state = states[chain] = self._advance(states[chain], given)
                found = (state.z, state.diverging, state.energy, state.num_steps, state.accept_prob)
                kept[chain].append(
                    jax.device_get((*found, -state.potential_energy, state.adapt_state.step_size))
                )
                progress(f"Chain {chain + 1}", step + 1, plan.warmup + draws)
            return [np.array(values) for values in zip(*kept[chain][-draws:], strict=True)]

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            try:
                while True:
                    results = list(pool.map(go_on, range(plan.chains)))
                    z, *stats = (np.stack(values) for values in zip(*results, strict=True))
                    x = around.x + z @ around.root.T
                    if plan.draws or draws >= MOST_DRAWS or has_mixed(quantities(x)):
                        return Chains(x, dict(zip(_STATS, stats, strict=True)))
                    draws = min(draws + max(MORE_DRAWS, draws // 6), MOST_DRAWS)
            finally:
                stop.set()


def has_mixed(draws: Array) -> bool:
    """Return whether draws `[chains, draws, quantities]` meet the limits. One chain has no R-hat to meet."""
    if (r_hat(draws) > MAX_R_HAT).any():
        return False
    found = diagnose(draws)
    return bool(min(found["ess_bulk"].min(), found["ess_tail"].min()) >= LEAST_ESS)


def _nearly_gaussian(model: Model) -> bool:
    """Return whether the Laplace approximation is close: no funnel of circuits, and no row full of zeros."""
    return not model.spec.circuits and model.spec.preset != "paper" and model.spec.prior_strength >= 1
