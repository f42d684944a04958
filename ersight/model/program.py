"""The model as a NumPyro program.

    parameters ---------+-----------------+------------- ...
                        v                 v
    start ---------> state[1] -------> state[2] -------> ...      for each car
                        v                 v
                     observables[1]    observables[2]

Gaps, stops and tyre age choose each transition's matrix, and measured flows move any charge. Covariates
enter the emission factors.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.contrib.control_flow import scan

from ersight.data.arrays import Array
from ersight.model.factors.base import IMPOSSIBLE, Prepared
from ersight.model.hmm import Model
from ersight.model.priors import Beta, Dirichlet, Params, Prior


class Batch(NamedTuple):
    """Races as a program takes them."""

    prepared: list[Prepared]
    kinds: Array
    """`[3, steps, cars]`: which mode, Override and tyre matrix leads into each step."""
    weight: Array
    """`[cars]`: 1 for a car that counts, and 0 for one that is held out."""
    flows: Prepared
    """The store's view of the races; empty for a model without one."""


class Hidden(NamedTuple):
    """The parts of the state that the observables depend on. Any other sums to 1, whatever its chain."""

    start: Array
    """`[*parts]`."""
    moves: tuple[Any, ...]
    """For each part, `[steps - 1, given, from, to, cars]`. `given` is the first part's new value, or 1."""
    log_emission: Any
    """`[steps, *parts, cars]`."""


def hidden_of(model: Model, params: Params, batch: Batch) -> Hidden:
    """Return the chains and their emissions at some parameters."""
    _, steps, cars = batch.kinds.shape
    log_emission = model.log_emission(params, batch.prepared, jnp)
    moves = []
    for part, kinds in zip(model.transitions, batch.kinds, strict=True):
        matrices = part.matrices(params, jnp)
        chosen = jax.nn.one_hot(kinds.ravel(), len(matrices), dtype=matrices.dtype)
        moves.append(jnp.einsum("rk,kij->ijr", chosen, matrices)[None])
    if model.store:
        moves[0] = model.store.mode_moves(params, batch.flows, moves[0][0], jnp)
        moves.insert(0, jnp.roll(model.store.moves(params, batch.flows, jnp), cars, axis=-1)[None])
    seen = [axis for axis in range(model.start.ndim) if log_emission.shape[axis] > 1]
    start = model.start.sum(axis=tuple(set(range(model.start.ndim)) - set(seen)))

    def by_step(values: Any) -> Any:
        return jnp.moveaxis(values.reshape(*values.shape[:-1], steps, cars), -2, 0)

    return Hidden(
        start,
        tuple(by_step(moves[axis])[1:] for axis in seen),
        by_step(log_emission.reshape(*start.shape, steps * cars)),
    )


def race_program(model: Model, batch: Batch) -> None:
    """Draw the parameters, then each car's states, and score what the states emit."""
    start, moves, log_emission = hidden_of(model, sample_parameters(model), batch)
    steps, cars = len(log_emission), len(batch.weight)
    car, values = jnp.arange(cars), np.indices(start.shape).reshape(start.ndim, start.size)

    def sector(before: Any, now: tuple[Any, Any, Any]) -> tuple[Any, None]:
        first, parts, log_likelihood = now
        move = jnp.ones((start.size, start.size, cars))
        for part, value in zip(parts, values, strict=True):
            move = move * part[values[0] % len(part), value[:, None], value]
        move = jnp.where(first, start.ravel(), jnp.moveaxis(move, -1, 0))
        with numpyro.plate("car", cars):
            chances = dist.Categorical(logits=jnp.log(jnp.maximum(move, IMPOSSIBLE))[car, before])
            state = numpyro.sample("state", chances, infer={"enumerate": "parallel"})
            # This is `numpyro.factor`, which loses track of the time axis inside an enumerated scan.
            emitted = batch.weight * log_likelihood[state, car]
            numpyro.sample("observables", dist.Delta(jnp.zeros_like(emitted), emitted), obs=jnp.zeros(cars))
        return state, None

    into_step = [jnp.concatenate([jnp.ones((1, *part.shape[1:])), part]) for part in moves]
    by_step = (jnp.arange(steps) == 0, into_step, log_emission.reshape(steps, start.size, cars))
    scan(sector, jnp.zeros(cars, dtype=int), by_step)


def sample_parameters(model: Model) -> dict[str, Any]:
    """Draw every parameter from its prior."""
    params = {name: jnp.zeros(prior.centre.shape) for name, prior in model.priors.items()}
    for site in sites(model):
        params[site.parameter] = (
            params[site.parameter].at[site.index].set(numpyro.sample(site.name, site.prior))
        )
    return params


def enumerated_log_joint(model: Model, params: Params, batch: Batch) -> Any:
    """Return the program's log density at some parameters, with the states summed out by funsor."""
    from numpyro.contrib import funsor

    values = {site.name: params[site.parameter][site.index] for site in sites(model)}
    return funsor.log_density(funsor.enum(race_program, first_available_dim=-2), (model, batch), {}, values)[
        0
    ]


class Site(NamedTuple):
    """One sample site: a whole parameter, or the possible entries of a row that has structural zeros."""

    name: str
    prior: Any
    parameter: str
    index: Any


def sites(model: Model) -> Iterator[Site]:
    """Yield the model's sample sites."""
    for name, prior in model.priors.items():
        if isinstance(prior, Dirichlet) and not prior.centre.all():
            for row, concentration in enumerate(prior.concentration):
                possible = np.flatnonzero(concentration)
                yield Site(f"{name}[{row}]", dist.Dirichlet(concentration[possible]), name, (row, possible))
        else:
            yield Site(name, _distribution(prior).to_event(), name, ...)


def _distribution(prior: Prior) -> Any:
    if isinstance(prior, Dirichlet):
        return dist.Dirichlet(prior.concentration)
    if isinstance(prior, Beta):
        stretch = dist.transforms.AffineTransform(prior.low, 1 - prior.low, dist.constraints.unit_interval)
        share = dist.Beta(*prior.concentration)
        return dist.TransformedDistribution(share, stretch) if prior.low else share
    return (
        dist.LogNormal(np.log(prior.centre), prior.sd)
        if prior.positive
        else dist.Normal(prior.centre, prior.sd)
    )
