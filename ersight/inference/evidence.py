"""A model and some races, joined into what the exact algorithms take."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ersight.arrays import Array, take
from ersight.inference.belief_table import Beliefs
from ersight.inference.exact import Chain, Filtered, condition, run_filter, run_smoother
from ersight.inference.factored import ChargeChain, factored_moves
from ersight.model.factors.base import Prepared
from ersight.model.hmm import Model
from ersight.model.levels import CHARGE_OBSERVABLE
from ersight.model.priors import Params
from ersight.model.sequences import Sequences
from ersight.model.states import DERATES
from ersight.model.transitions import Part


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

    @cached_property
    def start(self) -> Array:
        """Return `Model.start`."""
        return self.model.start(take(self.sequences.columns, slice(self.sequences.cars)))

    def chain(self, params: Params) -> Chain | ChargeChain:
        """Return the hidden chain."""
        model = self.model
        if model.store is None:
            return Chain(self.start, full_matrices(model.transitions, params, self.combinations), self.kind)
        moves = factored_moves(model, params, self.flows, self.combinations[self.kind.ravel(), 0])
        return ChargeChain(self.start, *(part.reshape(*self.kind.shape, *part.shape[1:]) for part in moves))

    def unseen_chain(self, params: Params) -> tuple[Chain, Array]:
        """Return the chain of Override by tyre, and the log likelihood of 0 that a store's model gives it."""
        initial, (steps, cars) = self.model.initial.sum(axis=0).ravel(), self.kind.shape
        matrices = full_matrices(self.model.transitions[1:], params, self.combinations[:, 1:])
        return Chain(initial, matrices, self.kind), np.zeros((steps, len(initial), cars))

    def log_likelihood(self, params: Params) -> Array:
        """Return `[steps, states, cars]`."""
        steps, cars = self.kind.shape
        by_state = self.model.log_emission(params, self.prepared)
        by_step = np.moveaxis(by_state.reshape(*by_state.shape[:-1], steps, cars), -2, 0)
        return np.broadcast_to(by_step, (steps, *self.model.shape, cars)).reshape(steps, -1, cars)

    def filter(self, params: Params | None = None) -> Filtered:
        """Return the filtered beliefs and the scores, by default under the model's own parameters."""
        params = self.model.params if params is None else params
        return run_filter(self.chain(params), self.log_likelihood(params), self.model.temperature)

    def beliefs(self, params: Params | None = None, *, smooth: bool = False) -> Beliefs:
        """Return what is believed in each row of the tables: at the time or, if `smooth`, with hindsight."""
        params, rows = self.model.params if params is None else params, self.sequences.rows
        chain = self.chain(params)
        belief, log_score = run_filter(chain, self.log_likelihood(params), self.model.temperature)
        belief, charge, unseen = run_smoother(chain, belief) if smooth else belief, None, None
        if isinstance(chain, ChargeChain):
            charge = rows(chain.charge_at_end(belief, smoothed=smooth))
            unseen = rows(run_filter(*self.unseen_chain(params)).belief)
        return Beliefs(self.model.fold(rows(belief), unseen), charge, rows(self.observed), rows(log_score))

    def scores_by_observable(self, params: Params) -> Array:
        """Return `[observable, cars]`: each one's log score under a regression, given those before it."""
        model, (steps, cars) = self.model, self.kind.shape
        assert model.regression is not None
        weights = np.empty((steps, math.prod(model.shape), cars))
        run_filter(self.chain(params), self.log_likelihood(params), predictions=weights)
        weights = weights.swapaxes(0, 1).reshape(-1, *model.shape[-3:], steps * cars).sum(axis=(2, 3))
        blocks, in_derate = model.regression.log_densities(params, self.prepared[0], np)
        scores = []
        for name, term in zip(model.observables, itertools.chain(*blocks), strict=True):
            own = term + in_derate[:, None] * DERATES if name == CHARGE_OBSERVABLE and model.store else term
            predicted, emitted = (one.reshape(-1, steps * cars) for one in np.broadcast_arrays(weights, own))
            belief, score = condition(predicted, emitted)
            weights = belief.reshape(weights.shape)
            scores.append(score.reshape(steps, cars).sum(axis=0))
        return np.array(scores)


def full_matrices(parts: Sequence[Part], params: Params, combinations: Array) -> Array:
    """Return the Kronecker products `[kinds, states, states]` for `[kinds, parts]` of the parts' kinds."""
    product = np.ones((len(combinations), 1, 1))
    for part, kinds in zip(parts, combinations.T, strict=True):
        joint = np.einsum("kab,kcd->kacbd", product, part.matrices(params, np)[kinds])
        product = joint.reshape(len(kinds), -1, joint.shape[3] * joint.shape[4])
    return product
