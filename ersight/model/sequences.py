"""Observation tables laid out for batched inference: one sequence for each car in each race."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.arrays import Array, column, columns_of, empty_cells
from ersight.data.sectors import SECTORS, previous
from ersight.measures.table import OBSERVABLES
from ersight.model.levels import PLAN_AT_END_BACK, PLAN_COLUMNS

FROM_EARLIER = {
    **{f"{name}_lag": (name, SECTORS) for name in OBSERVABLES},
    **{f"{name}_at_end": (name, PLAN_AT_END_BACK) for name in PLAN_COLUMNS},
}
"""Columns that repeat another: its name, and from how many sectors back."""


@dataclass(frozen=True, eq=False)
class Sequences:
    """Columns of length `steps * cars`, step by step. Shorter sequences end in empty rows.

    Beside the tables' own columns are `step`, `gap_at_start` and those of `FROM_EARLIER`.
    """

    columns: dict[str, Array]
    steps: int
    cars: int
    step: Array
    car: Array
    """`step` and `car` say where each row of the tables went, in the tables' order."""

    @classmethod
    def of(cls, tables: Sequence[pd.DataFrame]) -> "Sequences":
        """Return the sequences of tables that are sorted and have no holes, as `observe` returns them."""
        rows = columns_of(pd.concat(tables, ignore_index=True))
        first = np.concatenate([np.diff(table["driver_number"], prepend=-1) != 0 for table in tables])
        car = np.cumsum(first) - 1
        step = np.arange(len(car)) - np.flatnonzero(first)[car]
        rows["gap_at_start"] = previous(column(rows, "gap_ahead"), car)
        steps, cars = int(step.max()) + 1, int(car[-1]) + 1
        columns = {"step": np.repeat(np.arange(steps, dtype=float), cars)}
        for name, values in rows.items():
            columns[name] = empty_cells(steps * cars, text=values.dtype == object)
            columns[name][step * cars + car] = values
        for copy, (name, back) in FROM_EARLIER.items():
            if name in columns:
                columns[copy] = np.concatenate([np.full(back * cars, np.nan), columns[name]])[: steps * cars]
        return cls(columns, steps, cars, step, car)

    @property
    def real(self) -> Array:
        """Return which of `[steps, cars]` are rows of a table rather than padding."""
        real = np.zeros((self.steps, self.cars), dtype=bool)
        real[self.step, self.car] = True
        return real

    def rows(self, values: Array) -> Array:
        """Return values `[steps, ..., cars]` as `[rows, ...]`, in the tables' order."""
        return values[self.step, ..., self.car]
