"""A model: a transition model, a list of emission factors, and values for their parameters."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns
from ersight.model.charge import CHARGE_OBSERVABLE, START, Store
from ersight.model.factors.base import Factor, Prepared
from ersight.model.hold import log_hold
from ersight.model.priors import Params, Prior
from ersight.model.states import MODES, OVERRIDE, TYRES, fold
from ersight.model.transitions import Transitions
from ersight.model.users_priors import Changes, changed, edits_of


@dataclass(frozen=True)
class Spec:
    """The choices that fix a model's structure and priors."""

    preset: str
    emission: str = "independent"
    """Trap speed and sector time are "independent" or "bivariate".

    The paper's independent pair is binned. "continuous" is that pair as densities, which alone can
    be compared with the bivariate one.
    """
    override_transient: bool = False
    circuits: tuple[str, ...] = ()
    prior_strength: float = 1.0
    """Multiplies the information in every prior."""
    teams: tuple[str, ...] = ()
    """The teams that have their own habits, under a model with a battery."""
    priors: Changes = field(default_factory=dict, hash=False)
    """The user's own, which `prior_strength` leaves as they are."""


@dataclass(frozen=True, eq=False)
class Model:
    """A hidden Markov model, as `load_model` returns it."""

    spec: Spec
    transitions: Transitions
    factors: tuple[Factor, ...]
    initial: Array
    """The state's distribution `[mode, override, tyre]` in a car's first sector."""
    fitted: Params = field(default_factory=dict)
    """The parameters that differ from the centres of their priors."""
    temperature: float = 1.0
    """Each sector's evidence is raised to the power of one over this."""
    made: Mapping[str, Any] = field(default_factory=dict)
    """How the parameters were fitted: data, method, seed, package version."""

    draws: Params = field(default_factory=dict)
    """Draws from the posterior, `[draws, ...]` for each parameter, if the fit made any."""
    store: Store | None = None
    """With one, the state has the charge as a further, first axis."""
    reads: Mapping[str, str] = field(default_factory=dict)
    """For some of its columns, another that it reads instead wherever a table has it."""

    def __repr__(self) -> str:
        return f"Model({self.spec}, method={self.made.get('method', 'preset')!r})"

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Return every parameter's prior. `load_model` makes any that was assigned here part of the spec."""
        return dict(self._priors_of_spec)

    def with_edited_priors(self) -> "Model":
        """Return the model whose spec holds whatever was assigned to `priors`; itself if nothing was."""
        edits = edits_of(self.priors, self._priors_of_spec)
        return replace(self, spec=replace(self.spec, priors={**self.spec.priors, **edits})) if edits else self

    @cached_property
    def _priors_of_spec(self) -> dict[str, Prior]:
        groups = [part.priors for part in self.transitions] + [factor.priors for factor in self.factors]
        groups += [self.store.priors] if self.store else []
        strength = self.spec.prior_strength
        preset = {name: prior.times(strength) for priors in groups for name, prior in priors.items()}
        return changed(preset, self.spec.priors)

    @cached_property
    def params(self) -> dict[str, Array]:
        """Return every parameter's value."""
        centres = {name: prior.centre for name, prior in self.priors.items()}
        return {name: np.asarray(values) for name, values in {**centres, **self.fitted}.items()}

    @property
    def start(self) -> Array:
        """Return the whole state's distribution in a car's first sector: `initial`, by any charge."""
        return START[:, None, None, None] * self.initial if self.store else self.initial

    def fold(self, belief: Array) -> Array:
        """Return beliefs `[..., states]` as `[..., mode, override, tyre]`, summed over any charge."""
        return fold(belief.reshape(*belief.shape[:-1], -1, self.initial.size).sum(axis=-2))

    @property
    def observables(self) -> tuple[str, ...]:
        """Return the columns that the model explains."""
        return tuple(dict.fromkeys(name for factor in self.factors for name in factor.columns))

    def without_charge(self) -> "Model":
        """Return the model of the modes alone, without the factors that only a charge gives a meaning."""
        factors = tuple(factor for factor in self.factors if CHARGE_OBSERVABLE not in factor.columns)
        return replace(self, factors=factors, store=None) if self.store else self

    def draw(self, number: int) -> dict[str, Array]:
        """Return one of the posterior draws, counting round; the parameters themselves if there is none."""
        return {name: values[number % len(values)] for name, values in self.draws.items()} or self.params

    def reading(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return an observation table with the columns that it `reads` under the model's names for them."""
        found = {name: other for name, other in self.reads.items() if other in table}
        own_names = {other: name for name, other in found.items()}
        return table.drop(columns=list(found), errors="ignore").rename(columns=own_names)

    def prepare(self, columns: Columns) -> list[Prepared]:
        """Return each factor's view of a table."""
        return [factor.prepare(columns) for factor in self.factors]

    def log_hold(self, params: Params, columns: Columns, flows: Prepared, first: Array) -> Array | None:
        """Return what `hold.log_hold` does, given the store's view of the rows; None without a store."""
        return None if self.store is None else log_hold(columns, self.store.plan_mj(params, flows, np), first)

    def log_emission(self, params: Params, prepared: Sequence[Prepared], xp: ModuleType = np) -> Any:
        """Return the log likelihood `[mode, override, tyre, rows]` of each row's observation.

        A part of the state that no factor depends on has size 1. If one depends on the charge, that
        comes first.
        """
        return sum(self.log_blocks(params, prepared, xp))

    def log_blocks(self, params: Params, prepared: Sequence[Prepared], xp: ModuleType) -> list[Any]:
        """Return `log_emission` as a sum: what ignores the charge, and then any part that does not."""
        terms = [f.log_density(params, xp)(data) for f, data in zip(self.factors, prepared, strict=True)]
        # Small terms first: most factors depend on the mode alone.
        terms.sort(key=lambda term: (term.ndim, term.size))
        return [sum(block) for _, block in itertools.groupby(terms, key=lambda term: term.ndim)]


def certain_start(override_values: int = len(OVERRIDE)) -> Array:
    """Return the start with all mass on (high, available, new)."""
    initial = np.zeros((len(MODES), override_values, len(TYRES)))
    initial[0, 0, 0] = 1.0
    return initial
