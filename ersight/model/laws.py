"""The two kinds of distribution that an observable can have, and two curves that weigh the charge.

Under `battery` each holds several observables at once, as `[..., observable, mode, rows]`. An axis that
makes no difference may have size 1. `xp` is `numpy` or `jax.numpy`.
"""

import math
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

TAILS = 3
"""Of `student_weight`. An odd number makes its power a whole one, which is quick."""


class Student(NamedTuple):
    """Student's t."""

    location: Any
    log_scale: Any
    tails: Any
    """The degrees of freedom; `math.inf` makes a Gaussian."""

    def surprise(self, value: Any, xp: ModuleType) -> Any:
        """Return by how many scales a value misses the location."""
        return (value - self.location) * xp.exp(-self.log_scale)

    def given(self, surprise: Any, correlation: Any, where: Any, xp: ModuleType) -> "Student":
        """Return the law given another observable's surprise. Of Gaussians, that is the bivariate normal."""
        shift, narrowing = correlation * surprise * xp.exp(self.log_scale), xp.log(1 - correlation**2) / 2
        return Student(self.location + where * shift, self.log_scale + where * narrowing, self.tails)

    def log_density(self, value: Any, xp: ModuleType) -> Any:
        """Return the log density of a value."""
        tails = self.tails
        if tails is math.inf:
            return -(self.surprise(value, xp) ** 2 + math.log(2 * math.pi)) / 2 - self.log_scale
        log_peak = _log_gamma((tails + 1) / 2, xp) - _log_gamma(tails / 2, xp) - xp.log(tails * math.pi) / 2
        return log_peak - self.log_scale - (tails + 1) / 2 * xp.log(1 + self.surprise(value, xp) ** 2 / tails)


class Tilted(NamedTuple):
    """Chances of bins: a row of a table, times a tilt for each bin."""

    tables: Any
    """`[..., observable, 2, mode, bin]`: in two contexts."""
    second: Any
    """`[..., observable, rows]`: whether the second context holds."""
    tilts: Any
    """`[..., observable, bin, rows]`."""

    def odds(self, xp: ModuleType) -> Any:
        """Return `[..., observable, bin, mode, rows]`."""
        first, second = xp.moveaxis(self.tables.mT, -3, 0)[..., None]
        return xp.where(self.second[..., None, None, :], second, first) * self.tilts[..., None, :]

    def log_density(self, value: Any, xp: ModuleType) -> Any:
        """Return the log chance of a bin. It never builds the `odds`, which are large."""
        stacked = self.tables.reshape(len(self.tables), -1, self.tables.shape[-1])

        def total(weights: Any) -> Any:
            first, second = (stacked @ weights).reshape(len(stacked), 2, -1, weights.shape[-1]).swapaxes(0, 1)
            return xp.where(self.second[:, None], second, first)

        own = np.arange(stacked.shape[-1])[:, None] == value
        return xp.log(total(self.tilts * own) / total(self.tilts))


def student_weight(surprise: Any) -> Any:
    """Return Student's density as a share of its peak. Its tails let clear flows overrule what is usual."""
    return (1 + surprise**2 / TAILS) ** -((TAILS + 1) // 2)


def sigmoid(log_odds: Any, xp: ModuleType) -> Any:
    """Return the chance with these log odds. It cannot overflow."""
    return (1 + xp.tanh(log_odds / 2)) / 2


def _log_gamma(values: Any, xp: ModuleType) -> Any:
    if isinstance(values, float):
        return math.lgamma(values)
    if xp is np:
        return np.array([math.lgamma(value) for value in values.flat]).reshape(values.shape)
    from jax.scipy.special import gammaln

    return gammaln(values)
