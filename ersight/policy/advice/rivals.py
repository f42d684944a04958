"""Each driver's duel in a real race: who is ahead on the road, and what was known of them at the time."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, column, columns_of, first_known, only_if, ratio, take
from ersight.data.sectors import CLEAN, NEUTRALISED, RACING, SECTORS, previous
from ersight.inference.belief_table import Beliefs
from ersight.inference.beliefs import table_columns
from ersight.inference.evidence import Evidence
from ersight.measures.table import KEYS
from ersight.measures.traffic import road_gaps
from ersight.model.hmm import Model
from ersight.model.states import AVAILABLE, MEDIUM, MODES
from ersight.model.transitions import CLOSE_SECONDS
from ersight.policy.advice.charges import Charge, charge_of
from ersight.policy.charge_duel.inputs import Scene, overtake_next
from ersight.policy.charge_duel.rules import SWAPPED
from ersight.policy.duel.rules import CLEAR, THREAT, band_of
from ersight.policy.inputs import COMPOUNDS, OLDEST_TYRES_LAPS, Situation

_AHEAD = ("car_ahead", "gap_ahead")
_CRUISING = np.eye(len(MODES))[MEDIUM]
"""The modes of a rival who is not there."""


class Fight(NamedTuple):
    """What the duel with stores knows of each sector, and the paper's does not."""

    own: Charge
    rival: Charge
    rival_trails: Array
    """Whether the car ahead on the road is behind in the race."""
    passed: Array
    was_passed: Array
    """Whether the car has just passed its last rival, or just been passed by this one."""
    length: Array
    """The coming sector's share of the car's last lap, in thirds; 1 if that lap cannot tell."""

    def take(self, rows: Array) -> "Fight":
        """Return some of the rows."""
        return Fight(self.own.take(rows), self.rival.take(rows), *(flags[rows] for flags in self[2:]))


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
    fight: Fight
    """Only a policy that reads the charge looks at it."""

    def take(self, rows: Array) -> "Duels":
        """Return some of the rows."""
        return Duels(
            take(self.columns, rows),
            self.own_belief[rows],
            self.rival_belief[rows],
            self.rival_trap[rows],
            self.previous_gap_seconds[rows],
            self.fight.take(rows),
        )

    def for_places(self) -> "Duels":
        """Return them without any rival that is ahead only on the road, as the leader's is."""
        trails = self.fight.rival_trails
        cleared = {name: np.where(trails, np.nan, column(self.columns, name)) for name in _AHEAD}
        return replace(
            self,
            columns={**self.columns, **cleared},
            rival_belief=np.where(trails[:, None, None, None], np.nan, self.rival_belief),
            rival_trap=self.rival_trap & ~trails,
            fight=self.fight._replace(rival=self.fight.rival.unknown_where(trails)),
        )

    def blinded(self) -> "Duels":
        """Return them with nothing known of either car's charge."""
        everywhere = np.full(len(self.own_belief), True)
        own, rival = self.fight.own.unknown_where(everywhere), self.fight.rival.unknown_where(everywhere)
        return replace(self, fight=self.fight._replace(own=own, rival=rival))

    @property
    def on_last_lap(self) -> Array:
        """Return where the coming sector is one of the race's last lap."""
        coming_lap = column(self.columns, "lap") + (column(self.columns, "sector") == SECTORS)
        return coming_lap == column(self.columns, "total_laps")

    @property
    def has_rival(self) -> Array:
        """Return where there is a car ahead, and a belief about it."""
        return ~np.isnan(self.rival_belief[:, 0, 0, 0])

    @property
    def neutralised(self) -> Array:
        """Return where a safety car or a red flag forbids passing."""
        return np.broadcast_to(self.columns.get("status", "") == NEUTRALISED, len(self.own_belief))

    def bands(self) -> tuple[Array, Array]:
        """Return the bands of the gaps ahead and behind. Where nobody may pass, both count as clear."""
        ahead, behind = (band_of(column(self.columns, name)) for name in ("gap_ahead", "gap_behind"))
        no_attack = self.neutralised | ~self.has_rival
        return np.where(no_attack, CLEAR, ahead), np.where(self.neutralised, CLEAR, behind)

    def scene(self) -> Scene:
        """Return what a network that reads the charge is shown."""
        fight, (ahead, behind), racing = self.fight, self.bands(), ~self.neutralised
        ahead = np.where(fight.was_passed & (ahead <= THREAT), SWAPPED, ahead)
        behind = np.where(fight.passed & racing, SWAPPED, behind)
        modes = np.where(self.has_rival[:, None], self.rival_belief.sum(axis=(2, 3)), _CRUISING)
        sector = column(self.columns, "sector").astype(int) - 1
        overtake = overtake_next(self.own_belief[:, :, AVAILABLE].sum(axis=(1, 2)), ahead, sector)
        known = ahead, behind, overtake, sector, fight.length, self.on_last_lap
        return Scene(fight.own.gauge, fight.rival.gauge, modes, *known)

    def situation(self, own_mode: Array, own_override: Array) -> Situation:
        """Return what the paper's network is told of each row, if the car is in this mode and Override."""
        columns, (ahead, behind) = self.columns, self.bands()
        no_attack = self.neutralised | ~self.has_rival
        before = self.previous_gap_seconds
        names = np.char.lower(np.asarray(columns.get("compound", np.full(len(ahead), "")), dtype=str))
        listed = [names == name for name in COMPOUNDS]
        return Situation(
            own_mode,
            own_override,
            ahead,
            behind,
            np.where(no_attack | np.isnan(before), ahead, band_of(before)),
            np.select(listed, list(range(len(COMPOUNDS))), COMPOUNDS.index("medium")),
            column(columns, "tyre_age", OLDEST_TYRES_LAPS / 4),
            column(columns, "lap"),
            column(columns, "sector").astype(int) - 1,
        )


def duels_of(table: pd.DataFrame, model: Model) -> Duels:
    """Return the duels of a whole observation table."""
    return believed_duels(table, Evidence.of(model, [table]).beliefs())


def believed_duels(table: pd.DataFrame, beliefs: Beliefs) -> Duels:
    """Return what `duels_of` does, given what was believed at the time."""
    columns = columns_of(table)
    if "car_ahead" not in columns:
        crossings = {name: columns[name] for name in KEYS} | {"time": column(columns, "time")}
        columns = road_gaps(crossings | {"in_pit_lane": np.full(len(table), False)}) | columns
    return duels_among(columns | table_columns(table, beliefs), beliefs.states, beliefs.charge)


def duels_among(columns: Columns, belief: Array, charge: Array | None) -> Duels:
    """Return the duels of some sectors that name the `car_ahead`. Each car's are together, and in order.

    A row's duel depends on its car's last four rows, its rival's last lap, and the latest row of the car that
    was its rival a sector earlier. `charge` is None under a model without one.
    """
    car, time, ahead = columns["driver_number"], column(columns, "time"), column(columns, "car_ahead")
    step, ahead_before = columns["lap"] * SECTORS + columns["sector"], previous(ahead, car)
    row, former = (_latest_rows(car, other, time, step) for other in (ahead, ahead_before))
    gap_before, began = previous(column(columns, "gap_ahead"), car), previous(time, car)
    own, fought = charge_of(columns, charge), (gap_before < CLOSE_SECONDS) & (ahead_before != ahead)
    fight = Fight(
        own,
        own.take(row).unknown_where(row < 0),
        rival_trails=(row >= 0) & (step[row] < step),
        passed=fought & (former >= 0) & (step[former] == step - 1),
        was_passed=(row >= 0) & (step[row] == step) & (began[row] > began),
        length=_coming_length(columns, time - began),
    )
    return Duels(
        columns,
        belief,
        np.where((row >= 0)[:, None, None, None], belief[row], np.nan),
        columns["trap"][row] & (row >= 0),
        np.where(ahead_before == ahead, gap_before, np.nan),
        fight,
    )


def _coming_length(columns: Columns, seconds: Array) -> Array:
    """Return `Fight.length`. The coming sector is the first of the last three that the car drove."""
    car = columns["driver_number"]
    last = only_if(np.isin(columns.get("status", np.array([CLEAN])), RACING), seconds)
    middle = previous(last, car)
    first = previous(middle, car)
    return first_known(ratio(SECTORS * first, first + middle + last), 1.0)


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
