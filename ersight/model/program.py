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

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.contrib.control_flow import scan

from ersight.model.charge import START
from ersight.model.factors.base import IMPOSSIBLE
from ersight.model.hmm import Model
from ersight.model.priors import Beta, Dirichlet, Params, Prior
from ersight.model.stages import Batch, Charged, by_step, hidden_of


def race_program(model: Model, batch: Batch) -> None:
    """Draw the parameters, then each car's states, and score what the states emit."""
    hidden = hidden_of(model, sample_parameters(model), batch)
    log_emission, into = by_step(hidden.log_emission[None]), hidden.charged
    steps, cars = len(log_emission), log_emission.shape[-1]
    if into:
        log_emission += by_step(hidden.log_charge_emission)
        start = jnp.broadcast_to(START[:, None], (1, *into.moves.shape[1:]))
        into = into._replace(moves=jnp.concatenate([start, into.moves[:-1]]))
    car = jnp.arange(cars)

    def sector(before: Any, now: tuple[Any, Any, Charged | None, Any]) -> tuple[Any, None]:
        mode, rest, charged, log_likelihood = now
        move = jnp.einsum("ijk,rsk->kirjs", mode, rest)
        if charged:
            move = jnp.einsum("ghk,hizk,hjzk,kirjs->kgirhjs", *charged, move)
        move = move.reshape(cars, *[len(log_likelihood)] * 2)
        with numpyro.plate("car", cars):
            chances = dist.Categorical(logits=jnp.log(jnp.maximum(move, IMPOSSIBLE))[car, before])
            state = numpyro.sample("state", chances, infer={"enumerate": "parallel"})
            # This is `numpyro.factor`, which loses track of the time axis inside an enumerated scan.
            emitted = batch.weight * log_likelihood[state, car]
            numpyro.sample("observables", dist.Delta(jnp.zeros_like(emitted), emitted), obs=jnp.zeros(cars))
        return state, None

    in_turn = (hidden.mode, hidden.rest, into, log_emission.reshape(steps, -1, cars))
    scan(sector, jnp.zeros(cars, dtype=int), in_turn)


def sample_parameters(model: Model) -> dict[str, Any]:
    """Draw every parameter from its prior."""
    params = {name: jnp.zeros(prior.centre.shape) for name, prior in model.priors.items()}
    for site in sites(model):
        drawn = numpyro.sample(site.name, site.prior)
        params[site.parameter] = params[site.parameter].at[site.index].set(drawn)
    return params


def enumerated_log_joint(model: Model, params: Params, batch: Batch) -> Any:
    """Return the program's log density at some parameters, with the states summed out by funsor."""
    from numpyro.contrib import funsor

    values = {site.name: params[site.parameter][site.index] for site in sites(model)}
    enumerated = funsor.enum(race_program, first_available_dim=-2)
    return funsor.log_density(enumerated, (model, batch), {}, values)[0]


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
    if prior.positive:
        return dist.LogNormal(np.log(prior.centre), prior.sd)
    return dist.Normal(prior.centre, prior.sd)
