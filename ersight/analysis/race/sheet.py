"""A race laid out as cars by sectors, with all that was observed, believed and advised in each."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, column, only_if
from ersight.data.race import RULES_YEAR
from ersight.data.sectors import RACING, SECTORS, WET
from ersight.errors import InputError
from ersight.inference.belief_table import CHARGE_COLUMNS, MODE_COLUMNS
from ersight.inference.difference import GAUGE_COLUMNS, Difference, difference
from ersight.measures.table import OBSERVABLES
from ersight.model.levels import store_mj

MOST_CAR_LAPS = 10_000
"""The most laps that a page holds, which is about six races. Every lap of every car is a figure."""
MOST_UNSEEN = 0.5
"""With a larger share of a sector in holes, its charge is more assumed than measured."""
_NUMBERS = (
    *MODE_COLUMNS,
    *CHARGE_COLUMNS,
    *("p_override", "p_cliff", "time", "gap_ahead", "car_ahead", "tyre_age"),
    *("gap_behind", "wear", "unseen", "net_mj", "spent_mj", "recovered_mj", "soc_mj"),
    *OBSERVABLES,
)
_FLAGS = ("observed", "trap", "telemetry", "pit_stop", "wet")
_TEXTS = ("status", "compound", "order", "reason")


@dataclass(frozen=True, eq=False)
class RaceSheet:
    """Cars in finishing order. A step is one sector, counted from the first of the first lap."""

    title: str
    preset: str
    store_mj: float
    numbers: Array
    names: Array
    teams: Array
    """These three are `[cars]`."""
    laps: Array
    cells: Columns
    """`[cars, steps]` for each column. `row` is the row of the tables, and -1 where a car did not run."""
    hindsight: bool
    """Whether the beliefs use later sectors."""
    cut_short: bool
    """Whether the source ends before the race did."""

    def __getitem__(self, name: str) -> Array:
        return self.cells[name]

    @cached_property
    def modes(self) -> Array:
        """Return the probabilities `[cars, steps, modes]`."""
        return np.stack([self[name] for name in MODE_COLUMNS], axis=-1)

    @cached_property
    def x(self) -> Array:
        """Return each step's middle on an axis of laps, where a lap is centred on its number."""
        return np.ravel(self.laps[:, None] + (np.arange(SECTORS) + 0.5) / SECTORS - 0.5)

    @cached_property
    def racing(self) -> Array:
        """Return where a car was on the track and free to pass."""
        return (self["row"] >= 0) & np.isin(self["status"], RACING)

    @cached_property
    def timed(self) -> bool:
        """Return whether there is a clock, without which there is no running order."""
        return bool(np.isfinite(self["time"]).any())

    @cached_property
    def last_step(self) -> Array:
        """Return the last sector that each car completed."""
        done = np.isfinite(self["time"]) if self.timed else self["row"] >= 0
        return np.where(done, np.arange(len(self.x)), -1).max(axis=1)

    @cached_property
    def finished(self) -> Array:
        """Return which cars were still running when the first reached the end."""
        ends = np.fmax.reduce(self["time"], axis=1)
        return ~(ends < ends[self.order(len(self.x) - 1)[0]]) & np.isfinite(ends)

    @cached_property
    def behind_seconds(self) -> Array:
        """Return how long after the first car each one ended a sector; its last known gap if untimed."""
        return pd.DataFrame(self["time"] - np.fmin.reduce(self["time"], axis=0)).ffill(axis=1).to_numpy()

    @cached_property
    def timing_only(self) -> Array:
        """Return which cars have no telemetry, although others do."""
        traced = self["telemetry"].any(axis=1)
        return np.asarray(traced.any() & ~traced)

    @cached_property
    def has_charge(self) -> bool:
        """Return whether the model has a battery."""
        return bool(np.isfinite(self["charge_mj"]).any())

    @cached_property
    def measured(self) -> Array:
        """Return where the charge rests on the car's own data, on a dry track."""
        return np.asarray((self["unseen"] < MOST_UNSEEN) & (self["status"] != WET) & ~self["wet"])

    @cached_property
    def traced(self) -> Array:
        """Return where the mode rests on the car's own data."""
        return np.asarray(self["observed"] & self["telemetry"])

    @cached_property
    def before_the_rules(self) -> bool:
        """Return whether these cars had no such battery. The title is all that a table keeps of its year."""
        year = re.match(r"(19|20)\d\d\b", self.title)
        return year is not None and int(year[0]) < RULES_YEAR

    @cached_property
    def speaks_of_energy(self) -> bool:
        """Return whether the beliefs are fit to explain what happened."""
        return not self.before_the_rules and self.preset != "paper"

    def more_charge(self, one: Array | int, other: Array | int, steps: Array | int) -> Difference:
        """Return some cars' charge less others' at the end of some sectors; NaN unless both were measured."""
        first, second = (
            {name: only_if(self.measured[cars, steps], self[name][cars, steps]) for name in GAUGE_COLUMNS}
            for cars in (one, other)
        )
        return difference(first, second)

    def position(self, car: int, step: int) -> int | None:
        """Return a car's place at the end of a sector, from 1; None without a clock."""
        return int(np.argmax(self.order(step) == car)) + 1 if self.timed else None

    def order(self, step: int) -> Array:
        """Return the cars in the order in which they ended a sector, then those that never did."""
        reached = np.minimum(self.last_step, step)
        return np.lexsort((self.behind_seconds[np.arange(len(reached)), reached], -reached))

    def lap_of(self, step: int) -> int:
        """Return the number of a step's lap."""
        return int(self.laps[step // SECTORS])

    def steps_of(self, lap: int) -> Array:
        """Return a lap's steps."""
        return (lap - self.laps[0]) * SECTORS + np.arange(SECTORS)

    def laps_run(self, car: int) -> list[int]:
        """Return the laps of which a car has any sector."""
        return [int(lap) for lap in self.laps[(self["row"][car] >= 0).reshape(-1, SECTORS).any(axis=1)]]


def lay_out(
    columns: Columns, title: str, preset: str, *, hindsight: bool = False, cut_short: bool = False
) -> RaceSheet:
    """Return the sheet for the columns of a race's observation, belief and advice tables."""
    numbers, first_row, car = np.unique(columns["driver_number"], return_index=True, return_inverse=True)
    laps = np.arange(columns["lap"].min(), columns["lap"].max() + 1)
    if len(numbers) * len(laps) > MOST_CAR_LAPS:
        raise InputError(
            f"{len(numbers):,} cars over {len(laps):,} laps are too many for one page, which holds "
            f"{MOST_CAR_LAPS:,} laps in all. Give one race at a time."
        )
    row = np.full((len(numbers), len(laps) * SECTORS), -1)
    row[car, (columns["lap"] - laps[0]) * SECTORS + columns["sector"] - 1] = np.arange(len(car))
    ran, no_text = row >= 0, np.full(len(car), "", dtype=object)
    cells = {
        "row": row,
        **{name: np.where(ran, column(columns, name)[row], np.nan) for name in _NUMBERS},
        **{name: ran & (column(columns, name)[row] == 1) for name in _FLAGS},
        **{name: np.where(ran, columns.get(name, no_text)[row], "") for name in _TEXTS},
    }
    of_team = pd.Series(columns.get("team", no_text)).groupby(car).max().to_numpy(dtype=object)
    store, names = float(np.nanmax(store_mj(columns))), columns["driver"][first_row]
    sheet = RaceSheet(title, preset, store, numbers, names, of_team, laps, cells, hindsight, cut_short)
    order = sheet.order(len(sheet.x) - 1)
    return replace(
        sheet,
        numbers=numbers[order],
        names=sheet.names[order],
        teams=of_team[order],
        cells={name: values[order] for name, values in cells.items()},
    )


def runs(where: Array, bridge: int = 0) -> list[tuple[int, int]]:
    """Return the first and last index of each run of true values, across breaks of up to `bridge`."""
    found = np.flatnonzero(where)
    parts = np.split(found, np.flatnonzero(np.diff(found) > bridge + 1) + 1)
    return [(int(part[0]), int(part[-1])) for part in parts if len(part)]
