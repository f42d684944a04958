"""Each driver's duel in a real race: who is ahead on the road, and what was known of them at the time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.data.arrays import Array, Columns, column, columns_of
from ersight.data.measures.table import KEYS
from ersight.data.measures.traffic import road_gaps
from ersight.data.sectors import NEUTRALISED, SECTORS, previous
from ersight.inference.beliefs import table_columns
from ersight.inference.evidence import Evidence
from ersight.model.hmm import Model
from ersight.policy.duel.rules import CLEAR, band_of
from ersight.policy.inputs import COMPOUNDS, OLDEST_TYRES_LAPS, Situation


@dataclass(frozen=True, eq=False)
class Duels:
    """Sectors as the policy sees them. Every array has one row for each."""

    columns: Columns
    """Those of the observation table and of the belief table. Only `lap` and `sector` are needed."""
    own_belief: Array
    rival_belief: Array
    """Both `[rows, mode, override, tyre]`. The rival's is its latest at that moment, or NaN without one."""
    rival_trap: Array
    """The trap flag that came with the rival's belief."""
    previous_gap_seconds: Array
    """`gap_ahead` a sector earlier, and NaN if that was to another car."""

    def take(self, rows: Array) -> "Duels":
        """Return some of the rows."""
        arrays = (self.own_belief, self.rival_belief, self.rival_trap, self.previous_gap_seconds)
        return Duels(
            {name: values[rows] for name, values in self.columns.items()}, *(a[rows] for a in arrays)
        )

    @property
    def has_rival(self) -> Array:
        """Return where there is a car ahead, and a belief about it."""
        return ~np.isnan(self.rival_belief[:, 0, 0, 0])

    @property
    def neutralised(self) -> Array:
        """Return where a safety car or a red flag forbids passing."""
        return np.broadcast_to(self.columns.get("status", "") == NEUTRALISED, len(self.own_belief))

    def situation(self, own_mode: Array, own_override: Array) -> Situation:
        """Return the situations in some own state. Where nobody may pass, both gaps count as clear."""
        columns = self.columns
        no_attack = self.neutralised | ~self.has_rival
        ahead = np.where(no_attack, CLEAR, band_of(column(columns, "gap_ahead")))
        before = self.previous_gap_seconds
        names = np.char.lower(np.asarray(columns.get("compound", np.full(len(ahead), "")), dtype=str))
        listed = [names == name for name in COMPOUNDS]
        return Situation(
            own_mode,
            own_override,
            ahead,
            np.where(self.neutralised, CLEAR, band_of(column(columns, "gap_behind"))),
            np.where(no_attack | np.isnan(before), ahead, band_of(before)),
            np.select(listed, list(range(len(COMPOUNDS))), COMPOUNDS.index("medium")),
            column(columns, "tyre_age", OLDEST_TYRES_LAPS / 4),
            column(columns, "lap"),
            column(columns, "sector").astype(int) - 1,
        )


def duels_of(table: pd.DataFrame, model: Model) -> Duels:
    """Return the duels of a whole observation table."""
    beliefs = Evidence.of(model, [table]).beliefs()
    columns = columns_of(table)
    if "car_ahead" not in columns:
        crossings = {name: columns[name] for name in KEYS} | {"time": column(columns, "time")}
        columns = road_gaps(crossings | {"in_pit_lane": np.full(len(table), False)}) | columns
    return duels_among(columns | table_columns(table, beliefs), beliefs.states)


def duels_among(columns: Columns, belief: Array) -> Duels:
    """Return the duels of some sectors that name the `car_ahead`. Each car's are together, and in order."""
    car, time, ahead = columns["driver_number"], column(columns, "time"), column(columns, "car_ahead")
    row = _latest_rows(car, ahead, time, columns["lap"] * SECTORS + columns["sector"])
    return Duels(
        columns,
        belief,
        np.where((row >= 0)[:, None, None, None], belief[row], np.nan),
        columns["trap"][row] & (row >= 0),
        np.where(previous(ahead, car) == ahead, previous(column(columns, "gap_ahead"), car), np.nan),
    )


def _latest_rows(car: Array, ahead: Array, time: Array, step: Array) -> Array:
    """Return the last row of each row's car ahead at or before it, or -1. Without times, go by sectors."""
    clock = time if np.isfinite(time).any() else step
    found = np.full(len(car), -1)
    timed = np.isfinite(clock)
    for number in np.intersect1d(ahead, car):
        theirs = np.flatnonzero((car == number) & timed)
        theirs = theirs[np.argsort(clock[theirs], kind="stable")]
        ours = (ahead == number) & (car != number) & timed
        found[ours] = np.concatenate([[-1], theirs])[
            np.searchsorted(clock[theirs], clock[ours], side="right")
        ]
    return found
