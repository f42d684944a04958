"""The baselines that a hidden state has to beat: the same observables and covariates, and one state."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from ersight.arrays import Array, Columns
from ersight.data.sectors import SECTORS
from ersight.model.factors.base import Factor
from ersight.model.factors.binned import Binned
from ersight.model.factors.continuous import Continuous
from ersight.model.factors.correlated import Correlated
from ersight.model.factors.terms import Covariate, Earlier
from ersight.model.factors.tilted import Tilted
from ersight.model.hmm import Model
from ersight.model.priors import Params, Prior
from ersight.model.sequences import FLOWS
from ersight.model.transitions import Transitions

_STORE_INPUTS = (
    *(Covariate(f"{name}_before", sd=1.0) for name in FLOWS),
    *(Covariate(name, sd=1.0) for name in ("need_mj", "plan_low_mj", "plan_high_mj")),
)
_CHAIN_INPUTS = (
    *(Covariate(name, sd=1.0, less=2.0, limit=2.0) for name in ("gap_at_start", "gap_behind")),
    Covariate("tyre_age", per=10.0, sd=1.0, less=15.0),
)
"""These two reach a model's observables through its hidden state. Its baselines get them as covariates."""
_NET_SO_FAR = tuple(Earlier("net_mj", back=tuple(range(1, laps * SECTORS + 1))) for laps in (1, 3))
"""What the last lap and the last three left over: the autoregression's stand-in for the charge."""
OWN_PAST = ((1,), (2,), tuple(range(SECTORS, 4 * SECTORS)))
"""In sectors back: the last two, and the mean of the three laps before them."""
OWN_SD, OTHERS_SD = 0.15, 0.04
"""The priors of the autoregression's further slopes, in spreads or in log odds. The second is for the other
observables' past. There are hundreds, so loose priors would make it overfit. These predicted best of those
tried, on held-out cars of a simulated race and of one from 2025."""


class _Still:
    """A chain with one value. See `Part`."""

    @property
    def priors(self) -> Mapping[str, Prior]:
        return {}

    def kinds(self, columns: Columns) -> Array:
        return np.zeros(len(columns["sector"]), dtype=int)

    def matrices(self, params: Params, xp: ModuleType) -> Any:
        return xp.ones((1, 1, 1))

    def update(self, params: Params, counts: Array, priors: Mapping[str, Any]) -> dict[str, Array]:
        return {}


def without_states(model: Model, *, lagged: bool) -> Model:
    """Return the one-state model or, with `lagged`, the same-sector autoregression."""
    factors = tuple(factor.stateless(lagged) for factor in model.factors)
    if model.store:
        factors = tuple(_given_ledger(one) if isinstance(one, Continuous) else one for one in factors)
    return _with_one_state(model, factors)


def _with_one_state(model: Model, factors: Sequence[Factor]) -> Model:
    still = Transitions(_Still(), _Still(), _Still())
    return Model(model.spec, still, tuple(factors), np.ones((1, 1, 1)), reads=model.reads)


def _given_ledger(factor: Continuous) -> Continuous:
    return replace(factor, covariates=_once(*factor.covariates, *_STORE_INPUTS, *_CHAIN_INPUTS))


def autoregression(model: Model) -> Model:
    """Return the baseline that has, as covariates, all that a hidden state could carry.

    A state ties a sector to those before it, ties its observables to each other, and widens them together.
    """
    plain = [factor.stateless(lagged=True) for factor in model.factors]
    observables = {part.column: _as_covariate(part) for factor in plain for part in _parts(factor)}
    inputs = (*_CHAIN_INPUTS, *_STORE_INPUTS, *_NET_SO_FAR) if model.store else _CHAIN_INPUTS
    shared = [replace(one, sd=OWN_SD) for one in inputs]
    shared += [_earlier(one, (back,), OTHERS_SD) for one in observables.values() for back in (1, 2)]
    factors: list[Factor] = []
    for factor in plain:
        scored = {name for one in factors for name in one.columns} - set(factor.columns)
        given = [one for name, one in observables.items() if name in scored]
        factors.append(_leaning(factor, given, shared))
    return _with_one_state(model, factors)


def _leaning(factor: Factor, given: list[Covariate], shared: list[Covariate]) -> Factor:
    """Return a factor that leans on its own past, on what its sector has `given` so far, and on the rest."""
    if isinstance(factor, Correlated):
        first, second = (_regression(part, given, shared) for part in (factor.first, factor.second))
        return replace(factor, first=first, second=second)
    if isinstance(factor, Continuous):
        return _regression(factor, given, shared)
    assert isinstance(factor, Binned)
    return Tilted(factor, _once(*_own_past(factor), *given, *shared))


def _regression(factor: Continuous, given: list[Covariate], shared: list[Covariate]) -> Continuous:
    own, spread = _own_past(factor), float(factor.spread.prior.centre)
    further = (replace(one, sd=one.sd * spread) for one in (*own, *given, *shared))
    return replace(
        factor,
        covariates=_once(*factor.covariates, *further),
        widened_by=(*(replace(one, size=True) for one in own), *given),
    )


def _own_past(factor: Continuous | Binned) -> list[Earlier]:
    return [_earlier(_as_covariate(factor), back, OWN_SD) for back in OWN_PAST]


def _as_covariate(factor: Continuous | Binned) -> Covariate:
    """Return a factor's observable in a scale in which it is about 1."""
    if isinstance(factor, Binned):
        return Covariate(factor.column, per=max(map(abs, factor.edges)) / 2, sd=OWN_SD)
    (lag,) = (one for one in factor.covariates if one.column == f"{factor.column}_lag")
    per = factor.unit if isinstance(factor.unit, str) else 2 * factor.unit * float(factor.spread.prior.centre)
    return Covariate(factor.column, per=per, sd=OWN_SD, less=lag.less)


def _earlier(one: Covariate, back: tuple[int, ...], sd: float) -> Earlier:
    return Earlier(one.column, one.per, sd=sd, less=one.less, back=back)


def _parts(factor: Factor) -> tuple[Continuous | Binned, ...]:
    if isinstance(factor, Correlated):
        return factor.first, factor.second
    assert isinstance(factor, Continuous | Binned)
    return (factor,)


def _once(*covariates: Covariate) -> tuple[Covariate, ...]:
    """Return the first of each covariate."""
    first: dict[str, Covariate] = {}
    for one in covariates:
        first.setdefault(one.label, one)
    return tuple(first.values())
