"""Some sectors with their telemetry and their past: all that is measured comes from one of these."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, columns_of
from ersight.data.cleaning.surroundings import surroundings
from ersight.data.race import Event, Race
from ersight.data.sectors import SECTORS, race_sectors
from ersight.measures.baseline import Baseline
from ersight.measures.ledger.driving import Driving, race_driving
from ersight.measures.memory import Hindsight, Memories, TableMemory
from ersight.measures.traces import Traces, race_traces
from ersight.measures.traffic import road_gaps
from ersight.physics.constants import Physics


class View(NamedTuple):
    """A whole race, one sector of a race that is running, or some lone laps."""

    rows: Columns
    traces: Traces
    driving: Driving
    memories: Memories
    baseline: Baseline
    in_race: bool
    """Whether the laps follow each other on one clock, so that cars meet and their energy must balance."""

    @classmethod
    def of_race(cls, rows: Columns, traces: Traces, driving: Driving, memories: Memories) -> "View":
        """Return the view of some sectors of a race."""
        baseline = Baseline.of(rows, traces, memories.own, memories.field)
        return cls(rows, traces, driving, memories, baseline, in_race=True)


def race_view(race: Race, physics: Physics, *, hindsight: bool = False) -> View:
    """Return all of a race's sectors. With `hindsight` each knows of the later ones too."""
    rows = race_sectors(race)
    rows |= road_gaps(rows) | event_columns(race.event, len(rows["lap"]))
    rows |= surroundings(rows, *map(columns_of, (race.weather, race.race_control, race.track_status)))
    return View.of_race(
        rows, race_traces(race, rows, physics), race_driving(race, rows), _memories(rows, hindsight=hindsight)
    )


def event_columns(event: Event, rows: int) -> dict[str, Array]:
    """Return what is known of a session before it starts. Only a race has a number of laps."""
    total_laps = event.total_laps if event.is_race and event.total_laps else np.nan
    return {
        "circuit": np.full(rows, event.circuit, dtype=object),
        "total_laps": np.full(rows, total_laps, dtype=float),
    }


def without_hindsight(view: View) -> View:
    """Return a race's view as it was at the time. Its traces and driving, which cost most, are shared."""
    return View.of_race(view.rows, view.traces, view.driving, _memories(view.rows, hindsight=False))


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
