"""The baselines that a hidden state has to beat. They score the same observables in the same measure."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from ersight.arrays import Array, Columns
from ersight.model.factors.continuous import Continuous
from ersight.model.hmm import Model
from ersight.model.priors import Dirichlet, Params, Prior
from ersight.model.states import MODES
from ersight.model.switching import Scaled, Switching
from ersight.model.transitions import SITUATIONS, Transitions, situation_of

USUAL_SHARES = (0.25, 0.5, 0.15, 0.1)
"""About where the `battery` preset's chain of modes settles."""


@dataclass(frozen=True, eq=False)
class _Unlinked:
    """A chain that forgets. Without `shares` it has one value. See `Part`."""

    shares: Dirichlet | None = None
    """Of its values, in each of `SITUATIONS`."""

    @property
    def priors(self) -> Mapping[str, Prior]:
        return {"mode_shares": self.shares} if self.shares else {}

    def kinds(self, columns: Columns) -> Array:
        return situation_of(columns) * bool(self.shares)

    def matrices(self, params: Params, xp: ModuleType) -> Any:
        shares = params["mode_shares"] if self.shares else xp.ones((1, 1))
        return xp.repeat(shares[:, None], shares.shape[1], axis=1)

    def update(self, params: Params, counts: Array, priors: Mapping[str, Any]) -> dict[str, Array]:
        return {}


def mixture(model: Model) -> Model:
    """Return the model without its store, and with a mode that is drawn afresh in each sector."""
    axes = {"situation": SITUATIONS, "mode": MODES}
    shares = Dirichlet(np.array([USUAL_SHARES] * len(SITUATIONS)), 10.0, axes)
    return model.without_charge().but(transitions=model.transitions._replace(mode=_Unlinked(shares)))


def without_states(model: Model, *, lagged: bool) -> Model:
    """Return `battery`'s regression with one mode, on a model's observables. It remembers if `lagged`."""
    regression = model.regression or _regression_like(model)
    regression = replace(regression, by_mode={}, reads_charge=False, remembers=lagged)
    stateless = {"transitions": Transitions(*[_Unlinked()] * 3), "initial": np.ones((1, 1, 1)), "store": None}
    return model.but(**stateless, factors=(), regression=regression, fitted={})


def _regression_like(model: Model) -> Switching:
    binned = tuple(one.pooled() for one in model.binned.values())
    scaled = {one.column: _as_scaled(one) for one in model.factors if isinstance(one, Continuous)}
    return Switching(binned, tuple(scaled.values()), model.spec.emission == "bivariate")


def _as_scaled(factor: Continuous) -> Scaled:
    """Return a factor's observable in a unit of about two of its spreads."""
    unit = factor.unit if isinstance(factor.unit, str) else 2 * factor.unit * factor.spread.prior.centre.max()
    return Scaled(factor.column, unit, sum(one.less for one in factor.covariates))
