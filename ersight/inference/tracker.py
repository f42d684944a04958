"""The filter, one sector of one car at a time."""

import bisect
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ersight.arrays import Array, Columns
from ersight.data.sectors import SECTORS
from ersight.inference.belief_table import Beliefs, belief_columns
from ersight.inference.evidence import factored_moves, full_matrices
from ersight.inference.exact import observe_step
from ersight.measures.stream import Sector
from ersight.measures.stream_state import GrowingArray, RollingMemory, unwrite
from ersight.model.charge import LEVELS
from ersight.model.factors.base import Prepared
from ersight.model.hmm import Model


class Believed(NamedTuple):
    """A sector, and what was believed at its end. Arrays have one row."""

    observations: dict[str, Array]
    belief: Array
    """`[1, states]`."""
    charge_move: Array | None
    """`[1, from, to]`: what the sector did to the charge, under a model with a battery."""
    beliefs: Beliefs
    row: dict[str, Any]
    """The belief table's, as plain values."""
    clock: float
    """The time at which the car was last seen."""
    written: list[GrowingArray]
    """The histories that the sector added to, so that it can be taken back."""


class BeliefStream:
    """Each car's beliefs so far."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.cars: defaultdict[int, list[Believed]] = defaultdict(list)
        self._log_densities = [factor.log_density(model.params, np) for factor in model.factors]
        self._histories: defaultdict[tuple[int, int], dict[str, GrowingArray]] = defaultdict(dict)

    def update(self, sector: Sector) -> Believed:
        """Return the belief after a sector, which replaces any that the car had from there on."""
        model, past = self.model, self.cars[sector.car]
        while len(past) > sector.place:
            unwrite(past.pop().written)
        columns = sector.columns | {name: sector.columns[other] for name, other in model.reads.items()}
        if len(past) >= SECTORS:
            earlier = past[-SECTORS].observations
            columns |= {f"{name}_lag": earlier[model.reads.get(name, name)] for name in model.observables}
        flows = model.store.prepare(columns) if model.store else {}
        predicted, charge_move = self._predict(columns, flows, past[-1] if past else None)
        hold = model.log_hold(model.params, columns, flows, np.array(not past))
        factors = zip(self._log_densities, model.prepare(columns), strict=True)
        terms = [log_density(data) for log_density, data in factors if data["seen"][0]]
        log_likelihood = (sum(terms) + np.zeros((*model.start.shape, 1))).reshape(-1, 1)
        belief, score = observe_step(
            predicted.reshape(-1, 1), log_likelihood, model.temperature, log_hold=hold
        )
        charge = None if charge_move is None else belief.reshape(len(LEVELS), -1).sum(axis=1) @ charge_move
        beliefs = Beliefs(model.fold(belief.T), charge, np.array([bool(terms)]), score)
        own = RollingMemory(self._histories[sector.car, int(columns["sector"][0])], [])
        row = {name: values[0] for name, values in belief_columns(columns, beliefs, own).items()}
        clock = np.fmax(row["time"], past[-1].clock if past else -np.inf)
        past.append(Believed(sector.columns, belief.T, charge_move, beliefs, row, clock, own.written))
        return past[-1]

    def latest(self, car: int, time: float) -> Believed | None:
        """Return a car's last belief with a time at or before this one."""
        past = self.cars.get(car, [])
        place = bisect.bisect_right(past, time, key=lambda one: one.clock)
        return next((past[k] for k in range(place - 1, -1, -1) if np.isfinite(past[k].row["time"])), None)

    def _predict(
        self, columns: Columns, flows: Prepared, last: Believed | None
    ) -> tuple[Array, Array | None]:
        """Return the belief before a sector is seen, and what the sector does to the charge."""
        model = self.model
        kinds = np.column_stack([part.kinds(columns) for part in model.transitions])
        if model.store is None:
            return last.belief @ full_matrices(model, model.params, kinds)[0] if last else model.start, None
        moves = factored_moves(model, model.params, flows, kinds)
        if last is None or last.charge_move is None:
            return model.start, moves.charge
        return moves._replace(charge=last.charge_move).forward(last.belief)[-1], moves.charge
