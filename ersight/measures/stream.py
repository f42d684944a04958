"""The observation table, row by row.

Sectors are measured in the order in which they ended, by the functions that measure a whole race.
Data that arrives late takes back the sectors that it could change, and they are measured again. So
the rows end up equal to the batch's in whatever order the data comes, at a cost that grows with how
late it is and not with the race.
"""

import bisect
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, column, columns_of, present, take
from ersight.data.cleaning.alignment.running import RunningAlignment
from ersight.data.cleaning.alignment.witness import Witness
from ersight.data.cleaning.laps import without_filled_traps
from ersight.data.cleaning.surroundings import surroundings
from ersight.data.cleaning.tyres import tyres_at_stops
from ersight.data.files.tables import complete
from ersight.data.race import RACE_CONTROL, WEATHER, Event
from ersight.data.sectors import SECTORS, SETTLING_COLUMNS, sector_rows
from ersight.measures.ledger.accounts import ledger_of
from ersight.measures.ledger.driving import has_span
from ersight.measures.memory import Memories
from ersight.measures.resampling import Sectors, event_columns, resampled
from ersight.measures.stream_state import (
    ALIGNED_CHANNELS,
    CHANNELS,
    GrowingArray,
    History,
    RollingMemory,
    Samples,
    first_difference,
    merge_laps,
    unwrite,
)
from ersight.measures.table import measure
from ersight.measures.traffic import ahead, behind
from ersight.measures.view import View
from ersight.physics.constants import Physics


class Sector(NamedTuple):
    """One row of the observation table, as arrays of one. It replaces that car's rows from `place` on."""

    car: int
    place: int
    columns: dict[str, Array]


@dataclass
class _Car:
    samples: Samples = field(default_factory=Samples)
    laps: Columns | None = None
    rows: Columns = field(default_factory=dict)
    gaps: list[float] = field(default_factory=list)
    """`gap_ahead` in each row that has been measured."""
    due: float = np.nan
    """When the next row with a time ended; NaN if there is none."""
    order: tuple[float, ...] = ()
    """Where the next row stands in the batch's order: its time, or else the last one; lap, sector and car."""
    has_news: bool = False
    """Whether its rows or raw samples have changed since they were aligned."""


class _Done(NamedTuple):
    order: tuple[float, ...]
    car: _Car
    written: list[History]


class ObservationStream:
    """Takes a race's tables piece by piece, and gives each sector once it has ended."""

    def __init__(self, zones: Collection[int] | None, physics: Physics) -> None:
        self.zones, self.physics, self.event = zones, physics, Event()
        self._cars: defaultdict[int, _Car] = defaultdict(_Car)
        self._changes: list[tuple[float, str]] = []
        self._status: Columns = {"Time": np.empty(0), "Status": np.empty(0, dtype=object)}
        self._weather, self._messages = complete(None, WEATHER), complete(None, RACE_CONTROL)
        self._crossings = [GrowingArray(np.empty((2, 0))) for _ in range(SECTORS)]
        self._memories: defaultdict[tuple[int, object], dict[str, History]] = defaultdict(dict)
        self._done: list[_Done] = []
        self._alignment = RunningAlignment()

    def set_event(self, event: Event, physics: Physics) -> None:
        """Say where the race is run, and under which rules. Sectors measured otherwise are taken back."""
        if (event, physics) != (self.event, self.physics):
            self.event, self.physics = event, physics
            self._undo_from(0)

    def add_laps(self, laps: Columns, *, cleaned: bool = False) -> None:
        """Take laps, whole or in part. Those of a `cleaned` race replace all that a car had."""
        for number in np.unique(laps["DriverNumber"]):
            car, own = self._cars[int(number)], laps["DriverNumber"] == number
            car.laps = merge_laps(None if cleaned else car.laps, take(laps, own))
            self._refresh(car)

    def add_samples(self, samples: Columns, *, cleaned: bool = False) -> None:
        """Take car data. That of a `cleaned` race is aligned already, and replaces all that there was."""
        channels = np.array([column(samples, name) for name in (ALIGNED_CHANNELS if cleaned else CHANNELS)])
        numbers = np.where(np.isnan(channels[0]), np.nan, samples["DriverNumber"])
        named = set(np.unique(numbers[present(numbers)]).astype(int).tolist())
        for number in named | set(self._cars) if cleaned else named:
            car, own = self._cars[number], channels[:, numbers == number]
            if cleaned:
                self._take_back_from(car, car.samples.replace(own))
            elif car.samples.add(own):
                car.has_news = True

    def add_status(self, changes: Columns, *, cleaned: bool = False) -> None:
        """Take changes of the track's status. Those of a `cleaned` race replace all that there were."""
        given = list(zip(changes["Time"], changes["Status"], strict=True))
        if (known := given if cleaned else sorted({*self._changes, *given})) != self._changes:
            self._changes = known
            self._status = {
                "Time": np.array([time for time, _ in known], dtype=float),
                "Status": np.array([code for _, code in known], dtype=object),
            }
            for car in self._cars.values():
                self._refresh(car)

    def set_surroundings(self, weather: pd.DataFrame, messages: pd.DataFrame) -> None:
        """Take all of the weather and of race control's messages so far, cleaned as in a `Race`."""
        if not (weather.equals(self._weather) and messages.equals(self._messages)):
            self._weather, self._messages = weather, messages
            for car in self._cars.values():
                self._refresh(car)

    def advance(self, until: float = np.inf) -> Iterator[Sector]:
        """Yield the sectors that had ended by a time. One without a time waits for its car's next."""
        self._align(final=False)
        while waiting := [car for car in self._cars.values() if car.due <= until]:
            car = min(waiting, key=lambda one: one.order)
            order = car.order
            self._undo_from(bisect.bisect_right(self._done, order, key=lambda done: done.order))
            yield self._measure(car, order)

    def finish(self) -> Iterator[Sector]:
        """Yield all that is left: the sectors of each car's last lap that it never ended, too."""
        self._align(final=True)
        yield from self.advance()
        for car in self._cars.values():
            while len(car.gaps) < len(car.rows.get("time", ())):
                yield self._measure(car, (np.inf,))

    def _align(self, *, final: bool) -> None:
        """Put raw samples on the laps' clock, and take back the sectors whose samples have moved."""
        raw = {number: car for number, car in self._cars.items() if car.samples.is_raw}
        if not (final or any(car.has_news for car in raw.values())):
            return
        news = {
            n: Witness.of(car.rows, car.samples.sound) for n, car in raw.items() if car.has_news and car.rows
        }
        since = self._alignment.update(news, final=final)
        for number, car in raw.items():
            car.has_news = False
            self._take_back_from(car, car.samples.align(since, partial(self._alignment.time, number)))

    def _take_back_from(self, car: _Car, time: float) -> None:
        if car.gaps and time < np.inf:
            self._take_back(car, first_difference(car.rows["until"] >= time, np.array(False)))

    def _refresh(self, car: _Car) -> None:
        if car.laps is None:
            return
        rows = sector_rows(tyres_at_stops(without_filled_traps(car.laps)), self._status)
        rows = {name: values for name, values in rows.items() if name not in SETTLING_COLUMNS}
        rows |= surroundings(rows, columns_of(self._weather), columns_of(self._messages), self._status)
        kept = min(len(car.gaps), len(rows["time"]))
        same = min(
            (first_difference(old[:kept], rows[name][:kept]) for name, old in car.rows.items()), default=0
        )
        self._take_back(car, same)
        car.rows, car.has_news = rows, True
        self._schedule(car)

    def _schedule(self, car: _Car) -> None:
        time, place = car.rows["time"], len(car.gaps)
        timed = place + np.flatnonzero(present(time[place:]))
        if not len(timed):
            car.due = np.nan
            return
        # A time that runs backwards must not put a sector before the car's earlier ones.
        clock = np.fmax.accumulate(np.append(-np.inf, time))[1:]
        car.due = clock[timed[0]]
        car.order = (clock[place], *(car.rows[name][place] for name in ("lap", "sector", "driver_number")))

    def _take_back(self, car: _Car, rows_kept: int) -> None:
        while len(car.gaps) > rows_kept:
            self._undo_from(len(self._done) - 1)

    def _undo_from(self, place: int) -> None:
        while len(self._done) > place:
            done = self._done.pop()
            unwrite(done.written)
            done.car.gaps.pop()
            self._schedule(done.car)

    def _measure(self, car: _Car, order: tuple[float, ...]) -> Sector:
        place, written = len(car.gaps), list[History]()
        row = take(car.rows, slice(place, place + 1))
        number, sector = int(row["driver_number"][0]), int(row["sector"][0])
        row |= self._neighbours(car, row, written) | event_columns(self.event, 1)
        samples = car.samples.aligned
        spanned = has_span(row)[0] and len(samples["Speed"])
        sectors = resampled(samples, row, self.physics) if spanned else Sectors.unseen(row)
        groups = ((number, sector), sector, number, row["team"][0] or number, None)
        memories = Memories(*(RollingMemory(self._memories[key], written) for key in enumerate(groups)))
        view = View.of_session(sectors, memories, self.event)
        columns = measure(view, ledger_of(view, self.physics), self.zones, self.physics)
        car.gaps.append(row["gap_ahead"][0])
        self._done.append(_Done(order, car, written))
        self._schedule(car)
        return Sector(number, place, columns | {"gap_at_start": row["gap_at_start"]})

    def _neighbours(self, car: _Car, row: Columns, written: list[History]) -> dict[str, Array]:
        """Return what `road_gaps` does, and note the car's own crossing."""
        place, time, unknown = len(car.gaps), row["time"], np.full(1, np.nan)
        line, line_before = (self._crossings[(row["sector"][0] - back) % SECTORS] for back in (1, 2))
        gap, other = ahead(line.values[0], line.values[1], time, row["driver_number"], row["in_pit_lane"])
        start = car.rows["time"][place - 1 : place] if place else unknown
        if present(time[0]) and not row["in_pit_lane"][0]:
            line.append(np.concatenate([time, row["driver_number"]]))
            written.append(line)
        return {
            "gap_ahead": gap,
            "car_ahead": other,
            "gap_behind": behind(line_before.values[0], start, time),
            "gap_at_start": np.array(car.gaps[-1:]) if place else unknown,
        }
