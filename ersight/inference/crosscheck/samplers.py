"""The same posterior from NumPyro's NUTS and from PyMC's, each against the clock."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import join_nonshared_inputs
from pymc.step_methods.hmc.quadpotential import QuadPotentialFull
from pytensor.compile.mode import get_mode, optdb
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.op import Op
from pytensor.graph.rewriting.db import RewriteDatabaseQuery

from ersight.arrays import Array
from ersight.data.progress import Progress
from ersight.inference.crosscheck.program import evaluator, interpreted, pymc_model, unpack
from ersight.inference.evidence import Evidence
from ersight.inference.fitting.kernel import MAX_TREE_DEPTH
from ersight.inference.fitting.nuts import Sampler, Sampling
from ersight.inference.fitting.objective import Objective, batch_of, own_settings
from ersight.inference.fitting.optimise import Energy, descend, find_peak, finite, inverse_root, laplace
from ersight.model.hmm import Model

_NEAR_MODE = 0.1
"""The mode sets only the sampler's metric and starts, so near is enough."""
_JITTER = 0.01


class Run(NamedTuple):
    """What one sampler gave, and what it cost."""

    draws: dict[str, Array]
    """`[chains, draws, ...]` for each parameter."""
    divergences: int
    seconds: float
    """Wall time in all."""
    seconds_compiled: float
    """Wall time without building and compiling: the search for the mode, the warm-up and the draws."""


def sample_numpyro(
    model: Model, tables: Sequence[pd.DataFrame], sampling: Sampling, seed: int, progress: Progress
) -> Run:
    """Return the draws of the sampler that `calibrate` uses."""
    watch = _Stopwatch()
    progress("Compiling", 0, None)
    objective, batch = Objective(model), batch_of(Evidence.of(model, tables))
    objective.energy(np.zeros(objective.coordinates.size), batch, 0.0)
    with watch.working():
        around = laplace(objective, batch, find_peak(objective, batch, progress))
    chains = Sampler(objective, batch, sampling).run(batch, around, seed, watch.from_first(progress))
    return Run(objective.coordinates.params(chains.x), int(chains.stats["diverging"].sum()), *watch.read())


@interpreted()
def sample_pymc(
    model: Model, tables: Sequence[pd.DataFrame], sampling: Sampling, seed: int, progress: Progress
) -> Run:
    """Return the draws of PyMC's NUTS, with a mode and a metric found from PyMC's own density."""
    watch = _Stopwatch()
    progress("Compiling", 0, None)
    compiled = _Program.of(pymc_model(model, tables), seed)
    with _double_precision():
        energy = _energy(compiled.x, compiled.log_density)
        energy(compiled.start)
        with watch.working():
            peak = descend(energy, compiled.start, inverse_root(energy, compiled.start), _NEAR_MODE, progress)
            around = peak._replace(root=inverse_root(energy, peak.x))
        starts = around.draws(sampling.chains, np.random.default_rng(seed))
        tuning = {"potential": QuadPotentialFull(around.root @ around.root.T)}
        found, divergences = _nuts(energy, starts, tuning, sampling, seed, watch.from_first(progress))
    return Run(unpack(model, compiled.parameters_at(found)), divergences, *watch.read())


@interpreted()
def sample_adapting(
    program: Any, sampling: Sampling, acceptance: float, seed: int, progress: Progress
) -> Array:
    """Return `[chains, draws, ...]` of a `pymc.Model`'s variable "parameters", under a metric that adapts.

    This suits a hierarchical model, whose mode says little of its shape.
    """
    compiled = _Program.of(program, seed)
    starts = np.random.default_rng(seed).normal([compiled.start] * sampling.chains, _JITTER)
    with _double_precision():
        energy = _energy(compiled.x, compiled.log_density)
        found, _ = _nuts(energy, starts, {"target_accept": acceptance}, sampling, seed, progress)
    return compiled.parameters_at(found)


class _Program(NamedTuple):
    """A PyMC model as graphs of one unconstrained vector `x`."""

    x: Any
    log_density: Any
    parameters: Any
    start: Array

    @classmethod
    def of(cls, program: Any, seed: int) -> "_Program":
        point = program.initial_point(seed)
        start = np.concatenate([point[value.name].ravel() for value in program.value_vars])
        outputs = [program.logp(), *program.replace_rvs_by_values([program["parameters"]])]
        (log_density, vector), x = join_nonshared_inputs(point, outputs, program.value_vars)
        return cls(x, log_density, vector, start)

    def parameters_at(self, draws: Array) -> Array:
        natural = evaluator([self.x], [self.parameters])
        return np.apply_along_axis(lambda draw: natural(draw)[0], -1, draws)


def _energy(x: Any, log_density: Any) -> Energy:
    """Return minus a graph's value and its gradient, through PyTensor's JAX backend.

    That needs no C compiler. PyTensor only folds constants and shapes: XLA does the rest much sooner.
    """
    from pytensor.link.jax.dispatch import jax_funcify

    graph = FunctionGraph([x], [-log_density], clone=True)
    optdb.query(RewriteDatabaseQuery(["fast_compile", "ShapeOpt"], exclude=["BlasOpt"])).rewrite(graph)
    function = jax_funcify(graph)
    jitted = jax.jit(jax.value_and_grad(lambda point: function(point)[0]))
    return lambda point: finite(*map(np.array, jitted(point)))


class _Compiled(Op):  # type: ignore[misc]
    """A compiled energy as a node of a graph, whose outputs are its value and its gradient."""

    def __init__(self, energy: Energy) -> None:
        self._energy, self.itypes, self.otypes = energy, [pt.dvector], [pt.dscalar, pt.dvector]

    def perform(self, node: Any, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = map(np.asarray, self._energy(inputs[0]))

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return [cotangents[0] * outputs[1]]

    L_op = pullback
    """Its name before PyTensor 3."""


def _nuts(
    energy: Energy, starts: Array, tuning: dict[str, Any], sampling: Sampling, seed: int, progress: Progress
) -> tuple[Array, int]:
    """Return the draws `[chains, draws, x]` of PyMC's NUTS on a compiled energy, and how many diverged."""
    with pm.Model():
        pm.Potential("posterior", -_Compiled(energy)(pm.Flat("x", shape=starts.shape[1]))[0])
        length = sampling.warmup + (sampling.draws or 0)
        found = pm.sample(
            sampling.draws,
            tune=sampling.warmup,
            chains=sampling.chains,
            cores=1,  # JAX does not survive a fork
            step=pm.NUTS(
                **tuning,
                max_treedepth=MAX_TREE_DEPTH,
                compile_kwargs={"mode": get_mode("FAST_COMPILE").excluding("fusion")},
            ),
            initvals=[{"x": start} for start in starts],
            random_seed=seed,
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda trace, draw: progress(f"Chain {draw.chain + 1}", draw.draw_idx + 1, length),
        )
    diverging = np.asarray(found.sample_stats["diverging"])
    if diverging.shape != (sampling.chains, sampling.draws):
        raise KeyboardInterrupt  # PyMC swallows it, and returns the draws so far
    return np.asarray(found.posterior["x"]), int(diverging.sum())


@contextmanager
def _double_precision() -> Iterator[None]:
    """Run JAX in double precision, and undo the global switch that PyTensor throws on first use."""
    config: Any = jax.config
    before = jax.enable_x64.get_global()
    try:
        with own_settings():
            yield
    finally:
        config.update("jax_enable_x64", before)


class _Stopwatch:
    """Wall time in all, and the part of it that is not compilation."""

    def __init__(self) -> None:
        self._began, self._worked = time.perf_counter(), 0.0
        self._first_draw: float | None = None

    @contextmanager
    def working(self) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self._worked += time.perf_counter() - began

    def from_first(self, progress: Progress) -> Progress:
        """Return a reporter whose first report, a sampler's first step, marks the end of compilation."""

        def report(task: str, done: int, total: int | None) -> None:
            self._first_draw = self._first_draw or time.perf_counter()
            progress(task, done, total)

        return report

    def read(self) -> tuple[float, float]:
        now = time.perf_counter()
        return now - self._began, self._worked + now - (self._first_draw or now)
