"""The engines' posterior, from NumPyro's `MCMC`, with ArviZ's diagnostics."""

from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jax.flatten_util import ravel_pytree
from numpyro import handlers
from numpyro.infer import NUTS, log_likelihood
from numpyro.infer.util import constrain_fn, potential_energy

from ersight.analysis.agreement import CHAINS
from ersight.analysis.engines.design import Design
from ersight.analysis.engines.program import axes_of, engines_program
from ersight.analysis.sampler_health import sampler_problems
from ersight.arrays import Array, Columns
from ersight.inference.fitting.arviz_compat import diagnose, from_groups, sampled
from ersight.inference.fitting.nuts import Sampling
from ersight.inference.fitting.objective import in_float64, jit, on_all_cores, stop_if_abandoned
from ersight.model.priors import labels_of

SAMPLING = Sampling(CHAINS, warmup=400, draws=1000)
ACCEPTANCE = 0.9
"""The target acceptance rate. It is above the usual 0.8, since the posterior narrows where a spread is
small."""
BLOCK_STEPS = 25
"""Nothing can interrupt compiled code, so a chain comes back from it this often."""
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "num_steps": "n_steps",
    "accept_prob": "acceptance_rate",
}
"""NumPyro's names, and ArviZ's."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The draws of a design's model."""

    design: Design
    draws: Columns
    """`[chains, draws, ...]` of every site."""
    stats: Columns

    @cached_property
    def posterior(self) -> xr.Dataset:
        """Return the draws with their labels. The effects in units of their spread are left out."""
        axes = axes_of(self.design)
        return sampled({name: self.draws[name] for name in axes if not name.endswith("_z")}, axes)

    @cached_property
    def columns(self) -> pd.DataFrame:
        """Return a row for each draw and a column for each number that varies."""
        axes, rows = axes_of(self.design), self.stats["energy"].size
        values = np.hstack([self.draws[name].reshape(rows, -1) for name in axes])
        table = pd.DataFrame(values, columns=[one for name in axes for one in labels_of(name, axes[name])])
        return table.loc[:, table.std() > 0]

    @cached_property
    def health(self) -> pd.DataFrame:
        """Return each column's `r_hat, ess_bulk, ess_tail`."""
        draws = self.columns.to_numpy().reshape(*self.stats["energy"].shape, -1)
        return pd.DataFrame(diagnose(draws), self.columns.columns)

    @property
    def problems(self) -> list[str]:
        """Return the reasons not to trust the draws."""
        return sampler_problems(self.health, self.stats)

    @property
    @in_float64
    def log_likelihood(self) -> Array:
        """Return `[chains, draws, readings]`."""
        found = log_likelihood(engines_program, self.draws, self.design, batch_ndims=2)
        return np.asarray(found["reading_kw"])

    def as_arviz(self) -> Any:
        """Return an InferenceData or a DataTree."""
        # As lists, since netCDF does not take every kind of text that pandas has.
        table = xr.Dataset({name: ("reading", cells.tolist()) for name, cells in self.design.table.items()})
        readings = {"reading": range(len(self.design.table))}
        return from_groups(
            {
                "posterior": self.posterior,
                "sample_stats": sampled(self.stats, {}),
                "log_likelihood": sampled({"reading_kw": self.log_likelihood}, {"reading_kw": readings}),
                "observed_data": xr.Dataset({"reading_kw": table["power_kw"]}),
                "constant_data": table.drop_vars("power_kw"),
            }
        )


@in_float64
def fit_engines(design: Design, sampling: Sampling = SAMPLING, seed: int = 0) -> Fit:
    """Return the draws of chains that start apart, and run side by side."""
    program = partial(engines_program, design)
    # On one vector, and not on a dict of sites, NUTS compiles in a third of the time.
    origin, as_sites = ravel_pytree(
        {name: np.zeros(site.shape) for name, site in jax.eval_shape(partial(_prior_draw, program)).items()}
    )

    kernel = NUTS(
        potential_fn=lambda x: potential_energy(program, (), {}, as_sites(x)), target_accept_prob=ACCEPTANCE
    )

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, (), {})
        draw = constrain_fn(program, (), {}, as_sites(state.z), True)
        return state, (draw, {name: attrgetter(own)(state) for own, name in _STATS.items()})

    keys = jax.random.split(jax.random.key(seed), sampling.chains)
    starts = np.random.default_rng(seed).uniform(-1, 1, (sampling.chains, len(origin)))
    # NumPyro's handlers are global, so all tracing happens here, before the threads start.
    begin = jit(lambda key, start: kernel.init(key, sampling.warmup, start))
    states = [begin(key, start) for key, start in zip(keys, starts, strict=True)]
    block = jit(lambda state: jax.lax.scan(step, state, length=BLOCK_STEPS)).lower(states[0]).compile()
    steps = sampling.warmup + (sampling.draws or 0)

    def chain(state: Any) -> Any:
        blocks = []
        for _ in range(0, steps, BLOCK_STEPS):
            stop_if_abandoned()
            state, found = block(state)
            blocks.append(jax.device_get(found))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[sampling.warmup : steps], *blocks)

    return Fit(design, *jax.tree.map(lambda *parts: np.stack(parts), *on_all_cores(chain, states)))


def _prior_draw(program: Any) -> dict[str, Any]:
    sites = handlers.trace(handlers.seed(program, 0)).get_trace()
    return {
        name: site["value"]
        for name, site in sites.items()
        if site["type"] == "sample" and not site["is_observed"]
    }
