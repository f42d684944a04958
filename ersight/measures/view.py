"""Some sectors with their telemetry and their past: all that is measured comes from one of these."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, first_known
from ersight.data.race import Event
from ersight.data.sectors import CLEAN, INVALID, SECTORS, START, WET
from ersight.measures.baseline import Baseline
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.settings import FEED
from ersight.measures.memory import Hindsight, Memories, TableMemory, rows_before
from ersight.measures.resampling import Sectors
from ersight.measures.traces import Traces


@dataclass(frozen=True, eq=False)
class View:
    """A whole session, one sector of a session that is running, or some lone laps."""

    rows: Columns
    traces: Traces
    driving: Driving
    memories: Memories
    baseline: Baseline
    timed: bool
    """Whether the laps follow each other on one clock, so that cars meet."""
    in_race: bool
    """Whether they are a race, lap after lap."""
    balanced: bool
    """Whether their energy must balance, as that of a race's lone laps must too. Outside a race, the laps
    that count empty the store."""

    @classmethod
    def of_session(cls, sectors: Sectors, memories: Memories, event: Event) -> "View":
        """Return the view of some sectors of a timed session."""
        baseline = Baseline.of(sectors.rows, sectors.traces, memories.own, memories.field)
        return cls(*sectors, memories, baseline, timed=True, in_race=event.is_race, balanced=event.is_race)

    @property
    def hindsight(self) -> bool:
        """Return whether each sector knows of the later ones."""
        return isinstance(self.memories.car, Hindsight)

    @cached_property
    def holes(self) -> Array:
        """Return the share of each cell that no sample covers."""
        return first_known(1 - self.driving.known_seconds / self.driving.seconds, 1.0).clip(0.0, 1.0)

    @cached_property
    def unseen(self) -> Array:
        """Return the share of each sector's cells that lay in holes."""
        return self.holes.mean(axis=1)

    @cached_property
    def usable(self) -> Array:
        """Return which sectors were raced, and either traced or seen in part."""
        in_part = (self.unseen > FEED.least_hole_share) & (self.unseen < 1)
        return self.baseline.traced | self.baseline.clean & in_part

    def over_lap(self, name: str, values: Array) -> Array:
        """Return the sum of `values [N, ...]` over each row's lap, or else over the lap that it ends."""
        if self.hindsight:
            return values.reshape(-1, SECTORS, *values.shape[1:]).sum(axis=1).repeat(SECTORS, axis=0)
        return values + rows_before(self.memories.car, name, values, SECTORS - 1).sum(axis=-1)

    @property
    def rows_with_wet(self) -> Columns:
        """Return the rows, with the status "wet" for each that was raced on a wet track."""
        given = self.rows["status"]
        return {
            **self.rows,
            "status": np.where(self.baseline.wet & np.isin(given, (CLEAN, START)), WET, given),
        }

    @property
    def status(self) -> Array:
        """Return each sector's status, with "wet" or "invalid" for one that only its timing calls clean."""
        given, why_not = self.rows["status"], np.where(self.baseline.wet, WET, INVALID)
        return np.where(self.baseline.clean | (given != CLEAN), given, why_not).astype(object)


def session_view(sectors: Sectors, event: Event, *, hindsight: bool) -> View:
    """Return all of a session's sectors. With `hindsight` each knows of the later ones too."""
    return View.of_session(sectors, _memories(sectors.rows, hindsight=hindsight), event)


def _memories(rows: Columns, *, hindsight: bool) -> Memories:
    car, lap, sector = (rows[name] for name in ("driver_number", "lap", "sector"))
    # A sector without a time stands where its car was last seen, so that it cannot see ahead.
    clock = pd.Series(rows["time"]).groupby(car).ffill().fillna(-np.inf).to_numpy()
    memory = Hindsight if hindsight else TableMemory
    return Memories(
        own=memory.of(car * SECTORS + sector, lap),
        field=memory.of(sector, clock, lap, car),
        car=memory.of(car, lap, sector),
        team=memory.of(team_of(rows), clock, lap, sector, car),
        everyone=memory.of(np.zeros_like(car), clock, lap, sector, car),
    )


def team_of(rows: Columns) -> Array:
    """Return a number for each row's team. A car without one is a team of its own."""
    return np.where(rows["team"] == "", -1 - rows["driver_number"], pd.factorize(rows["team"])[0])
