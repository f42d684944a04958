"""Observation tables as a grid of steps by cars."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ersight.arrays import Array
from ersight.data.circuits import same_circuit
from ersight.data.teams import team_key


class Grid:
    """Every car of every race side by side, each from its own first sector."""

    def __init__(self, tables: Sequence[pd.DataFrame]) -> None:
        rows = pd.concat([table.assign(race=k) for k, table in enumerate(tables)], ignore_index=True)
        self._rows = rows.sort_values(["race", "driver_number", "lap", "sector"], ignore_index=True)
        by_car = self._rows.groupby(["race", "driver_number"])
        self._places = by_car.cumcount().to_numpy(), by_car.ngroup().to_numpy()
        self.shape = int(by_car.size().max()), by_car.ngroups

    def numbers(self, name: str, empty: float = np.nan) -> Array:
        """Return a column `[steps, cars]`, with `empty` for empty cells and after a car's last sector."""
        return self._spread(self._column(name), empty)

    def sectors_before(self, name: str, back: int = 1) -> Array:
        """Return a column as it was in one of the car's previous sectors."""
        return pd.DataFrame(self.numbers(name)).shift(back).to_numpy()

    def says(self, name: str, text: str) -> Array:
        """Return where a column of text holds `text`."""
        return np.asarray(self._spread(self._column(name) == text) == 1)

    def of_team(self, team: str) -> Array:
        """Return where a car is of a team, under any spelling."""
        own = self._column("team").map(lambda name: team_key(str(name)) == team_key(team))
        return np.asarray(self._spread(own) == 1)

    def at_circuit(self, circuit: str, among: Sequence[str]) -> Array:
        """Return where the race is at one of a model's circuits, under any spelling."""
        names = self._column("circuit").map(lambda name: same_circuit(str(name), among))
        return np.asarray(self._spread(names == circuit) == 1)

    def _column(self, name: str) -> pd.Series:
        if name.endswith("_lag"):
            lines = [self._rows[key] for key in ("race", "driver_number", "sector")]
            return self._column(name.removesuffix("_lag")).groupby(lines).shift()
        return self._rows[name] if name in self._rows else pd.Series(np.nan, self._rows.index)

    def _spread(self, values: pd.Series, empty: float = np.nan) -> Array:
        grid = np.full(self.shape, empty)
        grid[self._places] = values.astype(float).fillna(empty)
        return grid
