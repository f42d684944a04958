"""The filter, one sector of one car at a time."""

import bisect
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ersight.data.arrays import Array
from ersight.data.measures.stream import Sector
from ersight.data.sectors import SECTORS
from ersight.inference.beliefs import belief_columns
from ersight.inference.evidence import full_matrices
from ersight.inference.exact import observe_step
from ersight.model.hmm import Model
from ersight.model.states import fold


class Believed(NamedTuple):
    """A sector, and what was believed at its end."""

    observations: dict[str, Array]
    belief: Array
    """`[states]`."""
    row: dict[str, Any]
    """The belief table's, as plain values."""
    clock: float
    """The time at which the car was last seen."""


class BeliefStream:
    """Each car's beliefs so far."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.cars: defaultdict[int, list[Believed]] = defaultdict(list)
        self._log_densities = [factor.log_density(model.params, np) for factor in model.factors]
        self._matrices: dict[tuple[int, ...], Array] = {}

    def update(self, sector: Sector) -> Believed:
        """Return the belief after a sector, which replaces any that the car had from there on."""
        model, past = self.model, self.cars[sector.car]
        del past[sector.place :]
        columns = dict(sector.columns)
        if len(past) >= SECTORS:
            columns |= {f"{name}_lag": past[-SECTORS].observations[name] for name in model.observables}
        predicted = past[-1].belief @ self._matrix(columns) if past else model.initial.ravel()
        factors = zip(self._log_densities, model.prepare(columns), strict=True)
        terms = [log_density(data) for log_density, data in factors if data["seen"][0]]
        log_likelihood = (sum(terms) + np.zeros((*model.initial.shape, 1))).reshape(-1, 1)
        belief, score = observe_step(predicted[:, None], log_likelihood, model.temperature)
        found = belief_columns(columns, fold(belief.T), np.array([bool(terms)]), score)
        row = {name: values[0] for name, values in found.items()}
        clock = np.fmax(row["time"], past[-1].clock if past else -np.inf)
        past.append(Believed(sector.columns, belief[:, 0], row, clock))
        return past[-1]

    def latest(self, car: int, time: float) -> Believed | None:
        """Return a car's last belief with a time at or before this one."""
        past = self.cars.get(car, [])
        place = bisect.bisect_right(past, time, key=lambda one: one.clock)
        return next((past[k] for k in range(place - 1, -1, -1) if np.isfinite(past[k].row["time"])), None)

    def _matrix(self, columns: dict[str, Array]) -> Array:
        kinds = tuple(int(part.kinds(columns)[0]) for part in self.model.transitions)
        if kinds not in self._matrices:
            self._matrices[kinds] = full_matrices(self.model, self.model.params, np.array([kinds]))[0]
        return self._matrices[kinds]
