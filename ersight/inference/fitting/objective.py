"""The log posterior as a function of one unconstrained vector, compiled once for any races of one size."""

import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ersight.arrays import Array, column
from ersight.errors import check_choice
from ersight.inference.evidence import Evidence
from ersight.inference.fitting import marginal
from ersight.inference.fitting.coordinates import Coordinates
from ersight.model.hmm import Model
from ersight.model.levels import LEVELS
from ersight.model.priors import Params
from ersight.model.program import enumerated_log_joint
from ersight.model.stages import Batch

LIKELIHOODS = ("fast", "enumerate")
HARMLESS_NATS = 0.02
"""Single precision is out by about 0.001 in a race, unless a value overflows or a bin is impossible."""
_XLA_OPTIONS: dict[str, str | int] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_use_fusion_emitters": False,
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_backend_optimization_level": 2,
}
"""Plain, wide loops, compiled in two pieces. XLA's defaults take over twice as long on a race."""

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_thread = threading.local()


@contextmanager
def own_settings() -> Iterator[None]:
    """Run JAX in double precision and with NumPy's broadcasting and mixing of types, in this thread only."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def in_float64(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run a function under `own_settings`, and leave the caller's own settings alone."""

    @functools.wraps(function)
    def wrapped(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with own_settings():
            return function(*arguments, **options)

    return wrapped


def on_all_cores(work: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
    """Return `work` of each item, in threads. Compiled code lets go of the interpreter's lock.

    After an error or Ctrl-C, each thread ends at its next `stop_if_abandoned`.
    """
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(os.cpu_count(), initializer=setattr, initargs=(_thread, "abandoned", abandoned))
    try:
        return list(pool.map(in_float64(work), items))
    except BaseException:
        abandoned.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """Raise an error in a thread of `on_all_cores` whose result nobody waits for any more."""
    if (abandoned := getattr(_thread, "abandoned", None)) and abandoned.is_set():
        raise CancelledError


def jit(function: Callable[..., Any]) -> Any:
    """Return `jax.jit` of a function, with those of `_XLA_OPTIONS` that this JAX knows."""
    return jax.jit(function, compiler_options={k: v for k, v in _XLA_OPTIONS.items() if _accepted(k, v)})


@functools.cache
def _accepted(option: str, value: str | int) -> bool:
    try:
        jax.jit(lambda: 0, compiler_options={option: value}).lower().compile()
    except RuntimeError:
        return False
    return True


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function compiled in double precision, with NumPy results."""
    jitted = jit(function)

    @in_float64
    def call(*arguments: Any) -> Any:
        stop_if_abandoned()
        return jax.device_get(jitted(*arguments))

    return call


def plain_batch(evidence: Evidence) -> Batch:
    """Return the evidence as a program takes it, with every car counting."""
    (steps, cars), flows = evidence.kind.shape, dict(evidence.flows)
    if flows:
        flows["start"] = evidence.start.reshape(len(LEVELS), -1, cars).sum(axis=1)
        flows["by_flows"] = np.moveaxis(flows["by_flows"].reshape(len(LEVELS), -1, steps, cars), 2, 0)
    kinds = np.moveaxis(evidence.combinations[evidence.kind], -1, 0)
    columns = evidence.sequences.columns
    names = [*(name for name, one in columns.items() if one.dtype != object), *evidence.model.observables]
    numbers = {name: column(columns, name) for name in names if evidence.model.factors}
    return Batch(evidence.prepared, kinds, np.ones(cars), flows, numbers)


@in_float64
def batch_of(evidence: Evidence) -> Batch:
    """Return `plain_batch` as JAX arrays."""
    return Batch(*jax.device_put(plain_batch(evidence)))


@in_float64
def in_single(batch: Batch) -> Batch:
    """Return a batch in single precision."""
    with np.errstate(over="ignore"):
        single = jax.tree.map(lambda one: np.asarray(one, np.float32 if one.dtype == float else None), batch)
    return Batch(*jax.device_put(single))


class Objective:
    """A model's compiled densities, over the vector `x` of `coordinates`."""

    def __init__(self, model: Model, likelihood: str = "fast") -> None:
        self.model, self.coordinates = model, Coordinates(model.priors)
        self.enumerates = check_choice("likelihood", likelihood, LIKELIHOODS) == "enumerate"
        self.energy = compiled(jax.value_and_grad(self.potential))
        """From `x`, a batch and the Jacobian's weight to `potential` and its gradient."""
        self._scores = compiled(lambda x, batch: self._log_scores(self.coordinates.params(x, jnp), batch))

    def quickest(self, batch: Batch, x: Array) -> Batch:
        """Return the batch in single precision, which is a third quicker, if that is as good at `x`."""
        if self.enumerates:
            return batch
        single = in_single(batch)
        exact = -self.energy(x, batch, 0.0)[0] - self.coordinates.log_prior(x)
        found = self._scores(x, single).sum(axis=0, dtype=float) @ np.asarray(batch.weight)
        return single if abs(found - exact) < HARMLESS_NATS else batch

    def log_scores(self, x: Array, batch: Batch) -> Array:
        """Return `marginal.log_scores` as `[..., steps, cars]`, at `x [..., size]`."""
        points = x.reshape(-1, x.shape[-1])
        found = [self._scores(points[0], batch)]
        found += on_all_cores(lambda point: self._scores(point, batch), points[1:])
        return np.reshape(found, (*x.shape[:-1], *found[0].shape))

    def potential(self, x: Any, batch: Batch, jacobian: Any) -> Any:
        """Return minus the log posterior density: of `x` if `jacobian` is 1, of the parameters if 0.

        Each sector's likelihood has the batch's precision. Their sum and the prior are always double.
        """
        params = self.coordinates.params(x, jnp)
        if self.enumerates:
            log_joint = enumerated_log_joint(self.model, params, batch)
        else:
            by_sector = self._log_scores(params, batch).astype(float) @ batch.weight
            log_joint = self.coordinates.log_prior(x, jnp) + by_sector.sum()
        return -(log_joint + jacobian * self.coordinates.log_jacobian(x, jnp))

    def _log_scores(self, params: Params, batch: Batch) -> Any:
        params = {name: values.astype(batch.weight.dtype) for name, values in params.items()}
        return marginal.log_scores(self.model, params, batch)
