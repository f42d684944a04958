"""The posterior's mode, and the Gaussian that matches its curvature there."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import approx_fprime, minimize

from ersight.arrays import Array
from ersight.data.progress import Progress, quietly
from ersight.inference.fitting.objective import Objective, on_all_cores
from ersight.model.stages import Batch

Energy: TypeAlias = Callable[[Array], tuple[float, Array]]
"""From a point to a function's value and gradient."""

INSIDE = 1e-3
"""A preset's row may hold 1e-100, where the gradient is too flat to leave."""
_ROUNDS = 8
_STEP = 1e-5
_WALL = 1e300
_LEAST_CURVATURE = 0.05


class Peak(NamedTuple):
    """A minimum of the potential."""

    x: Array
    log_density: float
    root: Array
    """A square root of the inverse Hessian, at or near `x`."""
    converged: bool

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Return draws `[count, size]` from the Laplace approximation."""
        return self.x + rng.standard_normal((count, len(self.x))) @ self.root.T


def inverse_root(energy: Energy, x: Array) -> Array:
    """Return a square root of the inverse Hessian, by differences of the gradient, made positive."""
    hessian = _bent(energy, x, np.eye(len(x)))
    curvature, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    return directions / np.sqrt(np.maximum(np.abs(curvature), _LEAST_CURVATURE))


def _rough_root(energy: Energy, x: Array) -> Array:
    """Return a diagonal that brings the Hessian's rows to a length of about 1, from random probes."""
    scale = np.ones(len(x))
    for signs in np.random.default_rng(0).choice([-1, 1], (3, 20, len(x))):
        bent = scale * _bent(energy, x, scale * signs)
        scale = scale * np.maximum((bent**2).mean(axis=0), _LEAST_CURVATURE**2) ** -0.25
    return np.diag(scale)


def _bent(energy: Energy, x: Array, directions: Array) -> Array:
    """Return the Hessian times each of some directions."""
    gradient = energy(x)[1]
    return np.array(on_all_cores(lambda step: energy(x + step)[1] - gradient, _STEP * directions)) / _STEP


def finite(value: Any, gradient: Array) -> tuple[float, Array]:
    """Return an energy and its gradient, with a wall in place of an overflow."""
    sound = np.isfinite(value + gradient.sum())
    return (float(value), gradient) if sound else (_WALL, np.zeros_like(gradient))


def energy_of(objective: Objective, batch: Batch, *, unconstrained: bool = False) -> Energy:
    """Return minus the log posterior density of the parameters or, if `unconstrained`, that of `x`."""
    return lambda x: finite(*objective.energy(x, batch, float(unconstrained)))


def descend(
    energy: Energy, x: Array, root: Array, tolerance: float = 1e-3, progress: Progress = quietly
) -> Peak:
    """Return an energy's minimum, to a `tolerance` in posterior standard deviations.

    Curvatures span six orders of magnitude, so L-BFGS runs in coordinates whitened by a `root` of the
    inverse Hessian, which is taken again whenever it stalls.
    """

    def whitened(z: Array, centre: Array, root: Array) -> tuple[float, Array]:
        value, gradient = energy(centre + root @ z)
        return value, root.T @ gradient

    options = {"maxiter": 300, "maxcor": 30, "ftol": 0.0, "gtol": tolerance / 10}
    for attempt in range(_ROUNDS):
        progress("Finding the mode", attempt, None)
        root = inverse_root(energy, x) if attempt else root
        found = minimize(whitened, np.zeros_like(x), (x, root), "L-BFGS-B", jac=True, options=options)
        x = x + root @ found.x
        if converged := bool(np.abs(found.jac).max() < tolerance and found.fun < _WALL):
            break
    return Peak(x, -float(found.fun), root, converged)


def find_peak(
    objective: Objective, batch: Batch, progress: Progress = quietly, *, unconstrained: bool = False
) -> Peak:
    """Return the mode of `energy_of`, from the model's own parameters."""
    model, energy = objective.model, energy_of(objective, batch, unconstrained=unconstrained)
    x = objective.coordinates.flatten(model.params, INSIDE)
    progress("Finding the mode", 0, None)
    first_root = _rough_root if model.regression else inverse_root
    return descend(energy, x, first_root(energy, x), progress=progress)


def laplace(objective: Objective, batch: Batch, peak: Peak) -> Peak:
    """Return the Gaussian approximation to the posterior of `x`, given a point near its mode."""
    energy = energy_of(objective, batch, unconstrained=True)
    centre = descend(energy, peak.x, peak.root)
    return centre._replace(root=inverse_root(energy, centre.x))


def under_stronger_priors(objective: Objective, around: Peak) -> Array:
    """Return where the mode would move if the priors were squared, which doubles their information.

    This is power scaling, by its first derivative under the Laplace approximation. Importance weights on
    draws would bury it in noise, with hundreds of parameters.
    """
    coordinates = objective.coordinates
    slope = approx_fprime(around.x, lambda x: coordinates.log_prior(x) + coordinates.log_jacobian(x), _STEP)
    return around.x + around.root @ (around.root.T @ slope)
