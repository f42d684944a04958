"""A session's sectors with their telemetry. This is the one place where its samples go onto a grid."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, Columns, columns_of, grouped, take
from ersight.data.cleaning.surroundings import surroundings
from ersight.data.race import Event, Race
from ersight.data.sectors import race_sectors
from ersight.measures.grid import grid_of
from ersight.measures.ledger.driving import Driving, driving_on, has_span
from ersight.measures.traces import Traces, traces_on
from ersight.measures.traffic import road_gaps
from ersight.physics.constants import Physics

_SHORT_SECONDS = 50.0
"""Longer sectors are resampled apart, since every sector of a batch is padded to the longest."""


class Sectors(NamedTuple):
    """Rows of sectors, and what each one's own samples show. None depends on another sector's samples."""

    rows: Columns
    traces: Traces
    driving: Driving

    @classmethod
    def unseen(cls, rows: Columns) -> "Sectors":
        """Return sectors without any telemetry."""
        return cls(rows, Traces.blank(len(rows["time"])), Driving.blank(len(rows["time"])))


def resampled(samples: Columns, rows: Columns, physics: Physics) -> Sectors:
    """Return some sectors of one car, each of which `has_span`."""
    grid = grid_of(samples, rows["start"], rows["until"])
    return Sectors(rows, traces_on(grid, rows, physics), driving_on(grid, samples))


def sectors_of(race: Race, physics: Physics) -> Sectors:
    """Return all of a session's sectors, raced or not."""
    rows = race_sectors(race)
    rows |= road_gaps(rows) | event_columns(race.event, len(rows["lap"]))
    rows |= surroundings(rows, *map(columns_of, (race.weather, race.race_control, race.track_status)))
    whole, wanted = Sectors.unseen(rows), has_span(rows)
    short = rows["until"] - rows["start"] <= _SHORT_SECONDS
    for car, samples in grouped(race.car_data, "DriverNumber").items():
        for length in (short, ~short):
            if len(own := np.flatnonzero(wanted & length & (rows["driver_number"] == car))):
                part = resampled(samples, take(rows, own), physics)
                for everyones, values in zip(_arrays(whole), _arrays(part), strict=True):
                    everyones[own] = values
    return whole


def _arrays(sectors: Sectors) -> list[Array]:
    return [*vars(sectors.traces).values(), *sectors.driving]


def event_columns(event: Event, rows: int) -> dict[str, Array]:
    """Return what is known of a session before it starts. Only a race has a number of laps."""
    total_laps = event.total_laps if event.is_race and event.total_laps else np.nan
    return {
        "circuit": np.full(rows, event.circuit, dtype=object),
        "total_laps": np.full(rows, total_laps, dtype=float),
    }
