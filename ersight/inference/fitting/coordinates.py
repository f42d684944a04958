"""All of a model's parameters as one unconstrained vector `x`, and their prior as a function of it.

A row of probabilities is its log ratios to its likeliest entry, a bounded value is a row of two, and
a positive value is its logarithm. All rows share one softmax: site by site, as NumPyro has them, the
same prior takes ten times as long to compile. A test holds the two equal.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
from scipy.special import gammaln

from ersight.arrays import Array
from ersight.model.priors import Beta, Dirichlet, Normal, Params, Prior


class Coordinates:
    """The map between parameters and `x`. The rows' entries come first in `x`, and then the rest."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self._rows = {name: prior for name, prior in priors.items() if not isinstance(prior, Normal)}
        self._reals = {name: prior for name, prior in priors.items() if isinstance(prior, Normal)}
        self._width = max([2, *(p.centre.shape[-1] for p in self._rows.values() if isinstance(p, Dirichlet))])
        self._concentration = self._stack({name: _concentrations(p) for name, p in self._rows.items()})
        self._possible = self._concentration > 0
        self._reference = self._concentration.argmax(axis=1)[:, None]
        self._free = self._possible & (np.arange(self._width) != self._reference)
        self._split = int(self._free.sum())
        self._place = np.where(self._free, np.cumsum(self._free).reshape(self._free.shape) - 1, 0)

        def each_real(attribute: str) -> Array:
            parts = [np.full(p.centre.shape, getattr(p, attribute)).ravel() for p in self._reals.values()]
            return np.concatenate([np.empty(0), *parts])

        self._positive, self._sd = each_real("positive") == 1, each_real("sd")
        self._mean = self._unbend(each_real("centre"))
        self.size = self._split + len(self._mean)
        self._log_stretch = sum(
            p.centre.size * np.log(1 - p.low) for p in self._rows.values() if isinstance(p, Beta)
        )
        self._constant = (
            gammaln(self._concentration.sum(axis=1)).sum()
            - gammaln(self._concentration[self._possible]).sum()
            - np.log(self._sd * np.sqrt(2 * np.pi)).sum()
            - self._log_stretch
        )

    def flatten(self, params: Params, inside: float = 0.0) -> Array:
        """Return `x`. Rows of probabilities first move a share `inside` away from the simplex's edge."""
        rows = self._stack({name: _shares(prior, params[name]) for name, prior in self._rows.items()})
        rows = (1 - inside) * rows + inside * self._possible / self._possible.sum(axis=1, keepdims=True)
        ratios = np.maximum(rows, 1e-300) / np.take_along_axis(rows, self._reference, axis=1)
        reals = np.concatenate([np.empty(0), *(np.ravel(params[name]) for name in self._reals)])
        return np.concatenate([np.log(ratios[self._free]), self._unbend(reals)])

    def params(self, x: Any, xp: ModuleType = np) -> dict[str, Any]:
        """Return the parameters at `x [..., size]`."""
        lead, params = x.shape[:-1], {}
        rows, start = xp.exp(self._log_rows(x, xp)) * self._possible, 0
        for name, prior in self._rows.items():
            width = prior.centre.shape[-1] if isinstance(prior, Dirichlet) else 1
            block = rows[..., start : (start := start + prior.centre.size // width), :width]
            block = block.reshape((*lead, *prior.centre.shape))
            params[name] = prior.low + (1 - prior.low) * block if isinstance(prior, Beta) else block
        free, start = x[..., self._split :], 0
        reals = xp.where(self._positive, xp.exp(free * self._positive), free)
        for name, real in self._reals.items():
            block = reals[..., start : (start := start + real.centre.size)]
            params[name] = block.reshape((*lead, *real.centre.shape))
        return params

    def log_prior(self, x: Any, xp: ModuleType = np) -> Any:
        """Return the log prior density of the parameters at `x`."""
        free = x[self._split :]
        rows = (self._log_rows(x, xp) * (self._concentration - self._possible)).sum()
        reals = (((free - self._mean) / self._sd) ** 2 / 2 + free * self._positive).sum()
        return self._constant + rows - reals

    def log_jacobian(self, x: Any, xp: ModuleType = np) -> Any:
        """Return what turns a log density of the parameters into one of `x`."""
        rows = (self._log_rows(x, xp) * self._possible).sum()
        return self._log_stretch + rows + (x[self._split :] * self._positive).sum()

    def places(self, names: set[str]) -> Array:
        """Return the places in `x` of some parameters."""
        rows = self._stack({name: _concentrations(p) * (name in names) for name, p in self._rows.items()})
        reals = [np.full(prior.centre.size, name in names) for name, prior in self._reals.items()]
        return np.flatnonzero(np.concatenate([rows[self._free], *reals]))

    def rarity(self, x: Array) -> Array:
        """Return how far each entry lies under its row's reference, from 0 to 1; 0 outside the rows."""
        return -np.tanh(x / 2) * (np.arange(self.size) < self._split)

    def _log_rows(self, x: Any, xp: ModuleType) -> Any:
        logits = x[..., self._place] * self._free
        logits = logits - logits.max(axis=-1, keepdims=True)
        return logits - xp.log((xp.exp(logits) * self._possible).sum(axis=-1, keepdims=True))

    def _stack(self, blocks: Mapping[str, Array]) -> Array:
        padded = [np.pad(block, ((0, 0), (0, self._width - block.shape[1]))) for block in blocks.values()]
        return np.concatenate([np.empty((0, self._width)), *padded])

    def _unbend(self, values: Array) -> Array:
        return np.log(values, out=values.astype(float), where=self._positive)


def _concentrations(prior: Dirichlet | Beta) -> Array:
    if isinstance(prior, Beta):
        return np.column_stack([np.ravel(part) for part in prior.concentration])
    return prior.concentration


def _shares(prior: Dirichlet | Beta, values: Array) -> Array:
    if isinstance(prior, Dirichlet):
        return values
    share = (np.ravel(values) - prior.low) / (1 - prior.low)
    return np.column_stack([share, 1 - share])
