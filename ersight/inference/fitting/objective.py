"""The log posterior as a function of one unconstrained vector, compiled once for any races of one size."""

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ersight.data.arrays import Array
from ersight.data.errors import check_choice
from ersight.inference.evidence import Evidence
from ersight.inference.fitting import marginal
from ersight.inference.fitting.coordinates import Coordinates
from ersight.model.hmm import Model
from ersight.model.program import enumerated_log_joint
from ersight.model.stages import Batch

LIKELIHOODS = ("fast", "enumerate")

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def in_float64(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run JAX in double precision inside a function, and leave the caller's own setting alone."""

    @functools.wraps(function)
    def wrapped(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with jax.enable_x64(True):
            return function(*arguments, **options)

    return wrapped


def on_all_cores(work: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
    """Return `work` of each item, in threads. Compiled code lets go of the interpreter's lock."""
    pool, double = ThreadPoolExecutor(os.cpu_count()), in_float64(work)
    try:
        return list(pool.map(double, items))
    finally:
        pool.shutdown(cancel_futures=True)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function compiled in double precision, with NumPy results."""
    jitted = jax.jit(function)
    return in_float64(lambda *arguments: jax.device_get(jitted(*arguments)))


@in_float64
def batch_of(evidence: Evidence) -> Batch:
    """Return the evidence as JAX arrays, with every car counting."""
    kinds = np.moveaxis(evidence.combinations[evidence.kind], -1, 0)
    batch: Batch = jax.device_put(
        Batch(evidence.prepared, kinds, np.ones(evidence.sequences.cars), evidence.flows)
    )
    return batch


class Objective:
    """A model's compiled densities, over the vector `x` of `coordinates`."""

    def __init__(self, model: Model, likelihood: str = "fast") -> None:
        self.model, self.coordinates = model, Coordinates(model.priors)
        self.enumerates = check_choice("likelihood", likelihood, LIKELIHOODS) == "enumerate"
        self.energy = compiled(jax.value_and_grad(self.potential))
        """From `x`, a batch and the Jacobian's weight to `potential` and its gradient."""

    def by_car(self, x: Array, batch: Batch) -> Array:
        """Return each car's log likelihood `[..., cars]` at `x [..., size]`."""
        one = compiled(
            lambda x, batch: marginal.log_likelihood(self.model, self.coordinates.params(x, jnp), batch)
        )
        points = x.reshape(-1, x.shape[-1])
        found = [one(points[0], batch), *on_all_cores(lambda point: one(point, batch), points[1:])]
        return np.reshape(found, (*x.shape[:-1], -1))

    def potential(self, x: Any, batch: Batch, jacobian: Any) -> Any:
        """Return minus the log posterior density: of `x` if `jacobian` is 1, of the parameters if 0."""
        params = self.coordinates.params(x, jnp)
        if self.enumerates:
            log_joint = enumerated_log_joint(self.model, params, batch)
        else:
            by_car = marginal.log_likelihood(self.model, params, batch)
            log_joint = self.coordinates.log_prior(x, jnp) + batch.weight @ by_car
        return -(log_joint + jacobian * self.coordinates.log_jacobian(x, jnp))
