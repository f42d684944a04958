"""A model and some races, joined into what the exact algorithms take."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.arrays import Array
from ersight.inference.belief_table import Beliefs
from ersight.inference.exact import Chain, Filtered, run_filter, run_smoother
from ersight.inference.factored import FactoredChain, Moves
from ersight.model.factors.base import Prepared
from ersight.model.hmm import Model
from ersight.model.priors import Params
from ersight.model.sequences import Sequences


@dataclass(frozen=True, eq=False)
class Evidence:
    """All of the races that a model reads, prepared once for any values of its parameters."""

    model: Model
    sequences: Sequences
    prepared: list[Prepared]
    combinations: Array
    """`[kinds, 3]`: the combinations of a mode, an Override and a tyre matrix that occur."""
    kind: Array
    """`[steps, cars]`: which combination leads into each step."""
    flows: Prepared
    """The store's view of the tables; empty for a model without one."""

    @classmethod
    def of(cls, model: Model, tables: Sequence[pd.DataFrame]) -> "Evidence":
        """Return the evidence in observation tables."""
        sequences = Sequences.of([model.reading(table) for table in tables])
        kinds = np.column_stack([part.kinds(sequences.columns) for part in model.transitions])
        sizes = kinds.max(axis=0) + 1
        codes, kind = np.unique(np.ravel_multi_index(tuple(kinds.T), sizes), return_inverse=True)
        combinations = np.column_stack(np.unravel_index(codes, sizes))
        prepared = model.prepare(sequences.columns)
        flows = model.store.prepare(sequences.columns) if model.store else {}
        return cls(model, sequences, prepared, combinations, kind.reshape(sequences.steps, -1), flows)

    @property
    def observed(self) -> Array:
        """Return which of `[steps, cars]` have any observable."""
        return np.any([data["seen"] for data in self.prepared], axis=0).reshape(self.kind.shape)

    def chain(self, params: Params) -> Chain | FactoredChain:
        """Return the hidden chain."""
        model = self.model
        if model.store is None:
            return Chain(model.start.ravel(), full_matrices(model, params, self.combinations), self.kind)
        moves = factored_moves(model, params, self.flows, self.combinations[self.kind.ravel()])
        charge, mode, rest = (part.reshape(*self.kind.shape, *part.shape[1:]) for part in moves)
        # A sector's flows lead into the next.
        return FactoredChain(model.start.ravel(), Moves(np.roll(charge, 1, axis=0), mode, rest))

    def log_likelihood(self, params: Params) -> Array:
        """Return `[steps, states, cars]`."""
        steps, cars = self.kind.shape
        by_state = self.model.log_emission(params, self.prepared)
        by_step = np.moveaxis(by_state.reshape(*by_state.shape[:-1], steps, cars), -2, 0)
        return np.broadcast_to(by_step, (steps, *self.model.start.shape, cars)).reshape(steps, -1, cars)

    def log_hold(self, params: Params) -> Array | None:
        """Return `Model.log_hold` as `[steps, levels, cars]`; None for a model without a store."""
        first = np.arange(self.kind.size) < self.sequences.cars
        by_row = self.model.log_hold(params, self.sequences.columns, self.flows, first)
        return None if by_row is None else by_row.reshape(-1, *self.kind.shape).swapaxes(0, 1)

    def filter(self, params: Params | None = None, *, held: bool = False) -> Filtered:
        """Return the filtered beliefs, by default under the model's own parameters.

        The scores sum to the likelihood that a fit uses, unless the charge is `held` as it is in `beliefs`.
        """
        params = self.model.params if params is None else params
        return self._filter(self.chain(params), params, self.log_hold(params) if held else None)

    def _filter(self, chain: Chain | FactoredChain, params: Params, log_hold: Array | None) -> Filtered:
        return run_filter(chain, self.log_likelihood(params), self.model.temperature, log_hold=log_hold)

    def beliefs(self, params: Params | None = None, *, smooth: bool = False) -> Beliefs:
        """Return what is believed in each row of the tables: at the time or, if `smooth`, with hindsight."""
        params, rows = self.model.params if params is None else params, self.sequences.rows
        chain = self.chain(params)
        belief, log_score = self._filter(chain, params, self.log_hold(params))
        if smooth:
            belief = run_smoother(chain, belief).belief
        charge = (
            rows(chain.charge_at_end(belief, smoothed=smooth)) if isinstance(chain, FactoredChain) else None
        )
        return Beliefs(self.model.fold(rows(belief)), charge, rows(self.observed), rows(log_score))


def full_matrices(model: Model, params: Params, combinations: Array) -> Array:
    """Return the Kronecker products `[kinds, states, states]` for `[kinds, 3]` of the parts' kinds."""
    parts = (
        part.matrices(params, np)[kinds]
        for part, kinds in zip(model.transitions, combinations.T, strict=True)
    )
    states = model.initial.size
    return np.einsum("kad,kbe,kcf->kabcdef", *parts).reshape(-1, states, states)


def factored_moves(model: Model, params: Params, flows: Prepared, kinds: Array) -> Moves:
    """Return the charge's moves through each row and the others' into it, given their kinds `[rows, 3]`."""
    assert model.store is not None
    mode, override, tyre = (
        part.matrices(params, np)[chosen] for part, chosen in zip(model.transitions, kinds.T, strict=True)
    )
    size = override.shape[-1] * tyre.shape[-1]
    charge, by_charge = (
        np.ascontiguousarray(np.moveaxis(part, -1, 0))
        for part in (
            model.store.moves(params, flows, np),
            model.store.mode_moves(params, flows, np.moveaxis(mode, 0, -1), np),
        )
    )
    return Moves(charge, by_charge, np.einsum("kad,kbe->kabde", override, tyre).reshape(-1, size, size))
