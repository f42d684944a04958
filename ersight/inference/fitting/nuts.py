"""NumPyro's No-U-Turn sampler, with chains in parallel and the posterior's curvature as its metric."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import takewhile
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc import hmc
from numpyro.infer.hmc_util import dual_averaging
from numpyro.infer.util import ParamInfo

from ersight.arrays import Array
from ersight.data.progress import Progress, quietly
from ersight.errors import check_range
from ersight.inference.fitting.chart import Chart
from ersight.inference.fitting.mixing import has_mixed
from ersight.inference.fitting.objective import Objective, in_float64, in_single, jit
from ersight.inference.fitting.optimise import Peak
from ersight.model.hmm import Model
from ersight.model.stages import Batch

GAUSSIAN_ACCEPTANCE, SKEWED_ACCEPTANCE = 0.85, 0.93
"""Over the usual 0.8: a rejected step slows the tails, and it is their R-hat that ends a run."""
FIRST_STEP_SIZE = 0.25
CAUTION = 0.2
"""Dual averaging's gamma. The usual 0.05 is for a step size of unknown scale, and swings widely."""
MAX_TREE_DEPTH = 8
GAUSSIAN_TREE_DEPTH = 3
"""In a standard Gaussian, seven steps move a draw by about a quarter turn, which makes it independent of
the last. Fifteen move it by half a turn, to its mirror image, at twice the cost."""
_STATS = ("diverging", "energy", "n_steps", "acceptance_rate", "step_size")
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
    """A compiled sampler."""

    def __init__(self, objective: Objective, sampling: Sampling) -> None:
        def potential(batch: Batch, chart: Chart) -> Callable[[Any], Any]:
            def at(z: Any) -> Any:
                x, log_jacobian = chart.at(z, jnp)
                return objective.potential(x, batch, 1.0) - log_jacobian

            return at

        start, advance = hmc(potential_fn_gen=potential, algo="NUTS")

        def first_state(z: Any, energy: tuple[Any, Any], key: Any, batch: Batch, chart: Chart) -> Any:
            # Given the energy at `x`, NumPyro does not compile the gradient once more just to start.
            (_, log_jacobian), pull_back = jax.vjp(lambda z: chart.at(z, jnp), z)
            return start(
                ParamInfo(z, energy[0] - log_jacobian, *pull_back((energy[1], -1.0))),
                num_warmup=0,
                step_size=FIRST_STEP_SIZE,
                adapt_step_size=False,
                adapt_mass_matrix=False,
                max_tree_depth=GAUSSIAN_TREE_DEPTH if _nearly_gaussian(objective.model) else MAX_TREE_DEPTH,
                model_args=(batch, chart),
                rng_key=key,
            )

        self.objective, self.sampling = objective, sampling
        self._start, self._advance = jit(first_state), jit(advance)

    def _first_step(self, z: Array, energy: tuple[Any, Any], key: Any, batch: Batch, chart: Chart) -> Any:
        given = (batch, jax.device_put(chart))
        return self._advance(self._start(z, energy, key, *given), given)

    @in_float64
    def compile(self, batch: Batch) -> None:
        """Compile what `run` is likely to need, by one step from nowhere. Another thread may do this."""
        if _nearly_gaussian(self.objective.model) and not self.objective.enumerates:
            z = np.zeros(self.objective.coordinates.size)
            flat = Chart(z, np.eye(len(z)), z)
            self._first_step(z, (np.zeros(()), z), jax.random.key(0), in_single(batch), flat)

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

        # NumPyro's handlers are global, so all tracing happens here, before the threads start.
        states = [
            self._first_step(z, self.objective.energy(chart.at(z)[0], batch, 1.0), key, quick, chart)
            for z, key in zip(starts, keys, strict=True)
        ]
        self._advance(states[0], given)
        chains, stop = [self._chain(state, given) for state in states], threading.Event()
        blocks: list[tuple[Array, dict[str, Array]]] = []
        watched: list[Array] = []
        steps, longest = range(plan.warmup + (plan.draws or FIRST_DRAWS)), plan.warmup + MOST_DRAWS

        @in_float64
        def take(chain: int) -> list[Array]:
            kept = []
            for step in takewhile(lambda _: not stop.is_set(), steps):
                state = next(chains[chain])
                found = (state.z, state.potential_energy, state.diverging, state.energy, state.num_steps)
                if step >= plan.warmup:
                    kept.append(jax.device_get((*found, state.accept_prob, state.adapt_state.step_size)))
                progress(f"Chain {chain + 1}", step + 1, steps.stop)
            return [np.array(values) for values in zip(*kept, strict=True)]

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            try:
                while True:
                    z, potential, *stats = map(
                        np.stack, zip(*pool.map(take, range(plan.chains)), strict=True)
                    )
                    x, log_jacobian = chart.at(z)
                    blocks.append((x, dict(zip(_STATS, stats, strict=True), lp=-potential - log_jacobian)))
                    if plan.draws or steps.stop >= longest:
                        break
                    watched.append(quantities(x))
                    if has_mixed(np.concatenate(watched, axis=1)):
                        break
                    steps = range(steps.stop, min(round(steps.stop * GROWTH), longest))
            finally:
                stop.set()
        x, by_name = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *blocks)
        return Chains(x, by_name, quick)

    def _chain(self, state: Any, given: tuple[Any, ...]) -> Iterator[Any]:
        """Yield a chain's states without end, from its warm-up on.

        NumPyro's own warm-up restarts for its last tenth, so a short one leaves too small a step size.
        """
        start, update = dual_averaging(gamma=CAUTION)
        target = GAUSSIAN_ACCEPTANCE if _nearly_gaussian(self.objective.model) else SKEWED_ACCEPTANCE
        averaging = start(np.log(FIRST_STEP_SIZE))
        for left in reversed(range(self.sampling.warmup)):
            yield (state := self._advance(state, given))
            latest, mean, *_ = averaging = update(target - state.accept_prob, averaging)
            size = jnp.exp(latest if left else mean)
            state = state._replace(adapt_state=state.adapt_state._replace(step_size=size))
        while True:
            yield (state := self._advance(state, given))


def _nearly_gaussian(model: Model) -> bool:
    """Return whether the Laplace approximation is close: no funnel of circuits, and no row full of zeros."""
    return not model.spec.circuits and model.spec.preset != "paper" and model.spec.prior_strength >= 1
