"""The filter, one sector of one car at a time."""

import bisect
from collections import defaultdict
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ersight.arrays import Array, Columns
from ersight.inference.belief_table import Beliefs, belief_columns
from ersight.inference.evidence import full_matrices
from ersight.inference.exact import observe_step
from ersight.inference.factored import factored_moves, joint_moves
from ersight.measures.stream import Sector
from ersight.measures.stream_state import History, RollingMemory, unwrite
from ersight.model.hmm import Model
from ersight.model.levels import LEVELS
from ersight.model.recall import remember
from ersight.model.sequences import FROM_EARLIER


class Carried(NamedTuple):
    """What the filter takes on from a sector to the next. Only a model with a battery has the last three."""

    belief: Array
    """`[1, states]`."""
    charge_move: Array | None = None
    """`[1, from, to]`: what the sector did to the charge."""
    unseen: Array | None = None
    """The belief about Override by tyre."""
    memory: Array | None = None


class Believed(NamedTuple):
    """A sector, and what was believed at its end. Arrays have one row."""

    observations: dict[str, Array]
    carried: Carried
    beliefs: Beliefs
    row: dict[str, Any]
    """The belief table's, as plain values."""
    clock: float
    """The time at which the car was last seen."""
    written: list[History]
    """The histories that the sector added to, so that it can be taken back."""


class BeliefStream:
    """Each car's beliefs so far."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.cars: defaultdict[int, list[Believed]] = defaultdict(list)
        self._histories: defaultdict[tuple[int, int], dict[str, History]] = defaultdict(dict)
        self._matrix = cache(self._full_matrix)

    def update(self, sector: Sector) -> Believed:
        """Return the belief after a sector, which replaces any that the car had from there on."""
        model, past = self.model, self.cars[sector.car]
        while len(past) > sector.place:
            unwrite(past.pop().written)
        columns = sector.columns | {name: sector.columns[other] for name, other in model.reads.items()}
        for copy, (name, back) in FROM_EARLIER.items():
            if len(past) >= back and (stored := model.reads.get(name, name)) in past[-back].observations:
                columns[copy] = past[-back].observations[stored]
        carried, beliefs = self._step(columns, past[-1].carried if past else None)
        own = RollingMemory(self._histories[sector.car, int(columns["sector"][0])], [])
        row = {name: values[0] for name, values in belief_columns(columns, beliefs, own).items()}
        clock = np.fmax(row["time"], past[-1].clock if past else -np.inf)
        past.append(Believed(sector.columns, carried, beliefs, row, clock, own.written))
        return past[-1]

    def latest(self, car: int, time: float) -> Believed | None:
        """Return a car's last belief with a time at or before this one."""
        past = self.cars.get(car, [])
        place = bisect.bisect_right(past, time, key=lambda one: one.clock)
        return next((past[k] for k in range(place - 1, -1, -1) if np.isfinite(past[k].row["time"])), None)

    def _full_matrix(self, *kinds: int) -> Array:
        """Return the joint moves of the last parts of the state, given which matrix each of them takes."""
        return full_matrices(self.model.transitions[-len(kinds) :], self.model.params, np.array([kinds]))[0]

    def _step(self, columns: Columns, last: Carried | None) -> tuple[Carried, Beliefs]:
        """Return the filter's next step."""
        model, params = self.model, self.model.params
        prepared = model.prepare(columns)
        kinds = [int(part.kinds(columns)[0]) for part in model.transitions]
        move = unseen = memory = charge = None
        if model.store is None:
            predicted = last.belief @ self._matrix(*kinds) if last else model.start(columns)
        else:
            move, mode = factored_moves(model, params, model.store.prepare(columns), np.array(kinds[:1]))
            if last is None or last.charge_move is None:
                predicted, unseen = model.start(columns), model.initial.sum(axis=0).reshape(1, -1)
            else:
                predicted = last.belief @ joint_moves(last.charge_move, mode)[0]
                unseen = last.unseen @ self._matrix(*kinds[1:])
                prepared[0]["memory"] = last.memory
            memory = remember(prepared[0]["memory"], prepared[0]["signals"], prepared[0]["scored"], np)
        emitted = np.broadcast_to(model.log_emission(params, prepared), (*model.shape, 1))
        belief, score = observe_step(predicted.reshape(-1, 1), emitted.reshape(-1, 1), model.temperature)
        if move is not None:
            charge = belief.reshape(len(LEVELS), -1).sum(axis=1) @ move
        states, observed = model.fold(belief.T, unseen), np.any([data["seen"] for data in prepared], axis=0)
        return Carried(belief.T, move, unseen, memory), Beliefs(states, charge, observed, score)
