"""A model: a transition model, a list of emission factors, and values for their parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns
from ersight.model.charge import Store
from ersight.model.factors.base import Factor, Prepared
from ersight.model.factors.binned import Binned
from ersight.model.levels import LEVELS
from ersight.model.priors import Params, Prior
from ersight.model.start import first_charge
from ersight.model.states import DERATES, MODES, OVERRIDE, STATES, TYRES, fold
from ersight.model.switching import Switching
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
    regression: Switching | None = None
    """The emissions of `battery`, which has no factors."""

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
        groups += [part.priors for part in (self.store, self.regression) if part]
        strength = self.spec.prior_strength
        preset = {name: prior.times(strength) for priors in groups for name, prior in priors.items()}
        return changed(preset, self.spec.priors)

    @cached_property
    def params(self) -> dict[str, Array]:
        """Return every parameter's value."""
        centres = {name: prior.centre for name, prior in self.priors.items()}
        return {name: np.asarray(values) for name, values in {**centres, **self.fitted}.items()}

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the sizes of the parts of the state that are filtered: any charge, mode, Override and tyre.

        Under a store no observable depends on the last two. They are `unseen`, and have a chain of their own.
        """
        return (len(LEVELS), len(MODES), 1, 1) if self.store else self.initial.shape

    def start(self, first_rows: Columns) -> Array:
        """Return the state's distribution `[states, cars]` in first rows; one column if all agree."""
        if self.store is None:
            return self.initial.reshape(-1, 1)
        return np.kron(first_charge(first_rows), self.initial.sum(axis=(1, 2))[:, None])

    def fold(self, belief: Array, unseen: Array | None) -> Array:
        """Return beliefs `[rows, states]` as `[rows, mode, override, tyre]`, with any `unseen` parts."""
        if unseen is not None:
            belief = (self.modes(belief)[:, :, None] * unseen[:, None]).reshape(-1, STATES)
        return fold(belief)

    def modes(self, belief: Array) -> Array:
        """Return beliefs `[rows, states]` as `[rows, mode]`."""
        return np.einsum("rgmot->rm", belief.reshape(-1, len(LEVELS) if self.store else 1, *self.shape[-3:]))

    @property
    def observables(self) -> tuple[str, ...]:
        """Return the columns that the model explains."""
        return (
            self.regression.columns
            if self.regression
            else tuple(dict.fromkeys(f.column for f in self.factors))
        )

    @property
    def binned(self) -> dict[str, Binned]:
        """Return the observables that it cuts into bins."""
        parts = self.regression.binned if self.regression else self.factors
        return {part.column: part for part in parts if isinstance(part, Binned)}

    def without_charge(self) -> "Model":
        """Return the model of the modes alone. It scores the same observables."""
        if self.store is None or self.regression is None:
            return self
        return self.but(store=None, regression=replace(self.regression, reads_charge=False))

    def but(self, **parts: Any) -> "Model":
        """Return the model with some parts replaced, and with those of the user's priors that still fit."""
        other = replace(self, **parts, spec=replace(self.spec, priors={}))
        own = {name: prior for name, prior in self.spec.priors.items() if name in self.shared_with(other)}
        return replace(other, spec=replace(self.spec, priors=own))

    def shared_with(self, other: "Model") -> set[str]:
        """Return the parameters that another model has too, over the same axes."""
        return {
            name
            for name in self.priors.keys() & other.priors
            if self.priors[name].axes == other.priors[name].axes
        }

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
        return (
            [self.regression.prepare(columns)]
            if self.regression
            else [f.prepare(columns) for f in self.factors]
        )

    def log_emission(self, params: Params, prepared: Sequence[Prepared], xp: ModuleType = np) -> Any:
        """Return the log likelihood `[mode, override, tyre, rows]` of each row's observation.

        A part of the state that no factor depends on has size 1. If one depends on the charge, that
        comes first.
        """
        by_mode, in_derate = self.log_blocks(params, prepared, xp)
        if in_derate is None:
            return by_mode
        return by_mode + (in_derate[:, None] * DERATES)[:, :, None, None]

    def log_blocks(self, params: Params, prepared: Sequence[Prepared], xp: ModuleType) -> tuple[Any, Any]:
        """Return what `log_emission` has at any charge, and any `[charge, rows]` that it adds in a derate."""
        if self.regression:
            blocks, in_derate = self.regression.log_densities(params, prepared[0], xp)
            return sum(block.sum(axis=0)[:, None, None] for block in blocks), in_derate
        terms = [f.log_density(params, data, xp) for f, data in zip(self.factors, prepared, strict=True)]
        # Small terms first: most factors depend on the mode alone.
        return sum(sorted(terms, key=lambda term: term.size)), None


def certain_start(override_values: int = len(OVERRIDE)) -> Array:
    """Return the start with all mass on (high, available, new)."""
    initial = np.zeros((len(MODES), override_values, len(TYRES)))
    initial[0, 0, 0] = 1.0
    return initial
