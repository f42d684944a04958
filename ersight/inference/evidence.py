"""A model and some races, joined into what the exact algorithms take."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.data.arrays import Array
from ersight.inference.exact import Chain, Filtered, run_filter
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

    @classmethod
    def of(cls, model: Model, tables: Sequence[pd.DataFrame]) -> "Evidence":
        """Return the evidence in observation tables."""
        sequences = Sequences.of(tables)
        kinds = np.column_stack([part.kinds(sequences.columns) for part in model.transitions])
        sizes = kinds.max(axis=0) + 1
        codes, kind = np.unique(np.ravel_multi_index(tuple(kinds.T), sizes), return_inverse=True)
        combinations = np.column_stack(np.unravel_index(codes, sizes))
        prepared = model.prepare(sequences.columns)
        return cls(model, sequences, prepared, combinations, kind.reshape(sequences.steps, sequences.cars))

    @property
    def observed(self) -> Array:
        """Return which of `[steps, cars]` have any observable."""
        return np.any([data["seen"] for data in self.prepared], axis=0).reshape(self.kind.shape)

    def chain(self, params: Params) -> Chain:
        """Return the hidden chain, with full transition matrices."""
        return Chain(
            self.model.initial.ravel(), full_matrices(self.model, params, self.combinations), self.kind
        )

    def log_likelihood(self, params: Params) -> Array:
        """Return `[steps, states, cars]`."""
        steps, cars = self.kind.shape
        by_state = self.model.log_emission(params, self.prepared)
        by_step = np.moveaxis(by_state.reshape(*by_state.shape[:3], steps, cars), 3, 0)
        return np.broadcast_to(by_step, (steps, *self.model.initial.shape, cars)).reshape(steps, -1, cars)

    def filter(self, params: Params | None = None) -> Filtered:
        """Return the filtered beliefs, by default under the model's own parameters."""
        params = self.model.params if params is None else params
        return run_filter(self.chain(params), self.log_likelihood(params), self.model.temperature)


def full_matrices(model: Model, params: Params, combinations: Array) -> Array:
    """Return the Kronecker products `[kinds, states, states]` for `[kinds, 3]` of the parts' kinds."""
    parts = (
        part.matrices(params, np)[kinds]
        for part, kinds in zip(model.transitions, combinations.T, strict=True)
    )
    states = model.initial.size
    return np.einsum("kad,kbe,kcf->kabcdef", *parts).reshape(-1, states, states)
