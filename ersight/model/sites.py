"""NumPyro's sample sites: the parameters, each under its name in `posterior.nc`, and the observables."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.distributions.transforms import AffineTransform, ComposeTransform, ExpTransform, biject_to

from ersight.arrays import Columns, present
from ersight.model.factors.base import Factor, States
from ersight.model.factors.binned import Binned
from ersight.model.factors.continuous import Continuous
from ersight.model.hmm import Model
from ersight.model.priors import Beta, Dirichlet, Params, Prior


def sample_parameters(model: Model) -> dict[str, Any]:
    """Draw every parameter from its prior."""
    params: dict[str, Any] = {name: np.zeros(prior.centre.shape) for name, prior in model.priors.items()}
    for site in sites(model):
        drawn = numpyro.sample(site.name, site.prior)
        whole = params[site.parameter]
        params[site.parameter] = drawn if site.index is ... else jnp.asarray(whole).at[site.index].set(drawn)
    return params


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
        return compiled(dist.Dirichlet)(prior.concentration)
    if isinstance(prior, Beta):
        stretch = AffineTransform(prior.low, 1 - prior.low, dist.constraints.unit_interval)
        share = compiled(dist.Beta)(*prior.concentration)
        return dist.TransformedDistribution(share, stretch) if prior.low else share
    kind, centre = (_LogNormal, np.log(prior.centre)) if prior.positive else (_Normal, prior.centre)
    return compiled(kind)(centre, prior.sd)


@cache
def compiled(kind: Any) -> Any:
    """Return a kind of distribution whose construction and density are each compiled in one piece.

    NumPyro's samplers first run a program uncompiled, where each operation takes a twentieth of a second.
    """
    return jax.jit(type(kind.__name__, (kind,), {"log_prob": jax.jit(kind.log_prob)}))


class _Standardised(dist.constraints.Constraint):  # type: ignore[misc]
    """A support that is reached from a standard normal, so that samplers work on the prior's scale."""

    def __init__(self, prior: Any) -> None:
        self.prior, self.positive = prior, isinstance(prior, dist.LogNormal)

    def __call__(self, value: Any) -> Any:
        return value > (0 if self.positive else -np.inf)

    def tree_flatten(self) -> Any:
        return (self.prior,), (("prior",), {"positive": self.positive})

    def transform(self) -> Any:
        stretch = AffineTransform(self.prior.loc, self.prior.scale)
        return ComposeTransform([stretch, ExpTransform()]) if self.positive else stretch


class _Normal(dist.Normal):  # type: ignore[misc]
    support = property(_Standardised)


class _LogNormal(dist.LogNormal):  # type: ignore[misc]
    support = property(_Standardised)


biject_to.register(_Standardised, _Standardised.transform)


@jax.jit
def categorical(odds: Any) -> Any:
    """Return the distribution with these odds. A zero among them gets a logarithm that has a gradient."""
    # A step multiplies three states' odds, which must not underflow.
    never = np.finfo(odds.dtype).tiny ** 0.25
    return compiled(dist.CategoricalLogits)(jnp.log(jnp.where(odds > 0, odds, never)))


def emit(name: str, law: Any, value: Any, seen: Any, observed: bool) -> Any:
    """Return an observable's value, or a draw of it. Where it was not `seen` it counts for nothing."""
    value = jnp.nan_to_num(value).astype(int if law.is_discrete else float) if observed else None
    with numpyro.handlers.mask(mask=seen):
        return numpyro.sample(name, law, obs=value)


def emit_factor(factor: Factor, params: Params, states: States, now: Columns, observed: bool) -> Any:
    """Return a factor's column in one sector of every car: as it was observed, or drawn wherever it was."""
    if isinstance(factor, Binned):
        bins, law = factor.bins(now, jnp), categorical(factor.chances(params, states, now, jnp))
        seen = present(bins)
        drawn = jnp.asarray(factor.middles)[emit(f"{factor.column}_bin", law, bins, seen, observed)]
    else:
        assert isinstance(factor, Continuous)
        data = factor.prepare(now, jnp)
        seen, where = data["seen"], factor.law_in(params, states, data, jnp)
        law = dist.Normal(*where) if math.isinf(factor.tails) else dist.StudentT(factor.tails, *where)
        drawn = emit(factor.name, law, now[factor.column], seen, observed)
    return now[factor.column] if observed else jnp.where(seen, drawn, now[factor.column])
