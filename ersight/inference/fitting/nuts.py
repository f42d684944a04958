"""NumPyro's No-U-Turn sampler, with chains in parallel and the posterior's curvature as its metric."""

import os
import threading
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
from ersight.inference.fitting.objective import Objective, in_float64
from ersight.inference.fitting.optimise import Peak
from ersight.model.hmm import Model
from ersight.model.priors import Normal
from ersight.model.stages import Batch

TARGET_ACCEPTANCE = 0.8
MAX_TREE_DEPTH = 8
GAUSSIAN_TREE_DEPTH = 3
"""In a standard Gaussian, seven steps move a draw by about a quarter turn, which makes it independent of
the last. Fifteen move it by half a turn, to its mirror image, at twice the cost."""
MIXED_R_HAT = 1.05
"""For short chains, in which one of hundreds of quantities exceeds a fit's own limit by chance."""
_ROUND_CONCENTRATION = 3.0


@dataclass(frozen=True)
class Sampling:
    """How much to sample."""

    chains: int = 2
    warmup: int = 100
    """Only the step size adapts, so a short warm-up is enough."""
    draws: int = 1500
    """For each chain. With fewer, the largest of some hundred R-hats passes 1.01 by chance."""

    def __post_init__(self) -> None:
        check_range("chains", self.chains, 1, 64)
        check_range("warmup", self.warmup, 1, 100_000)
        check_range("draws", self.draws, 4, 100_000)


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
    def run(self, batch: Batch, around: Peak, seed: int, progress: Progress = quietly) -> Chains:
        """Return the chains. Each starts at its own draw from the approximation around the mode."""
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
        stop = threading.Event()

        @in_float64
        def chain(number: int) -> list[Any]:
            state, kept = states[number], []
            for step in range(1, plan.warmup + plan.draws):
                if stop.is_set():
                    break
                state = self._advance(state, given)
                found = (state.z, state.diverging, state.energy, state.num_steps, state.accept_prob)
                kept.append(jax.device_get((*found, state.potential_energy, state.adapt_state.step_size)))
                progress(f"Chain {number + 1}", step + 1, plan.warmup + plan.draws)
            return [np.array(values) for values in zip(*kept[-plan.draws :], strict=True)]

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            try:
                results = list(pool.map(chain, range(plan.chains)))
            finally:
                stop.set()
        z, *stats = (np.stack(values) for values in zip(*results, strict=True))
        names = ("diverging", "energy", "n_steps", "acceptance_rate", "lp", "step_size")
        by_name = dict(zip(names, stats, strict=True))
        return Chains(around.x + z @ around.root.T, by_name | {"lp": -by_name["lp"]})


def _nearly_gaussian(model: Model) -> bool:
    """Return whether no probability can be skewed against 0, and no hierarchy can make a funnel."""
    counts = [
        np.ravel(prior.concentration) for prior in model.priors.values() if not isinstance(prior, Normal)
    ]
    return not model.spec.circuits and all((one[one > 0] >= _ROUND_CONCENTRATION).all() for one in counts)
