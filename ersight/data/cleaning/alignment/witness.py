"""How well a car's samples fit its timing, if the two clocks differ by some offset.

An offset is the samples' clock less the laps', so it is positive for car data that is late.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ersight.arrays import Array, Columns, only_if, present, take
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS
from ersight.data.sectors import NEUTRALISED, PIT, SECTORS, START
from ersight.physics.units import KMH

WORST_MISFIT_KMH = 10.0
"""A larger gap says no more, so that one frozen sample cannot outvote the rest."""
METRES_PER_KMH = 3.0
"""A sector's length repeats to within about this many metres for each km/h of a speed trap's error."""


@dataclass(frozen=True, eq=False)
class SpeedTrace:
    """One car's trustworthy samples, to be read at any time on their own clock."""

    clock: Array
    speed_kmh: Array

    def speed_at(self, time: Array) -> Array:
        """Return km/h; NaN in a hole."""
        return self._at(time, self._speed_kmh)

    def metres(self, start: Array, end: Array) -> Array:
        """Return the distance driven; NaN across a hole."""
        hole_ends = self.clock[self._holes + 1]
        unbroken = hole_ends.searchsorted(start) == hole_ends.searchsorted(end)
        return only_if(unbroken, self._at(end, self._odometer_m) - self._at(start, self._odometer_m))

    def _at(self, time: Array, values: Array) -> Array:
        if not len(self.clock):
            return np.full(time.shape, np.nan)
        return np.asarray(np.interp(time, self._clock, values, left=np.nan, right=np.nan))

    @cached_property
    def _holes(self) -> Array:
        """Return the last sample before each hole."""
        return np.flatnonzero(np.diff(self.clock) > LONGEST_STEP_SECONDS)

    @cached_property
    def _clock(self) -> Array:
        """Return the clock with a stamp in each hole, at which the channels below are NaN."""
        return np.insert(self.clock, self._holes + 1, self.clock[self._holes] + LONGEST_STEP_SECONDS / 2)

    @cached_property
    def _speed_kmh(self) -> Array:
        return np.insert(self.speed_kmh, self._holes + 1, np.nan)

    @cached_property
    def _odometer_m(self) -> Array:
        steps = np.diff(self.clock) * (self.speed_kmh[1:] + self.speed_kmh[:-1]) / (2 * KMH)
        return np.insert(np.append(0.0, steps.cumsum()), self._holes + 1, np.nan)


@dataclass(frozen=True, eq=False)
class Witness:
    """One car's crossings of the sector lines, in order, beside its trustworthy samples."""

    crossings: Columns
    trace: SpeedTrace

    @classmethod
    def of(cls, rows: Columns, samples: Columns) -> "Witness":
        """Return the witness of one car, from its `sector_rows` and its sorted samples."""
        on_track = ~rows["in_pit_lane"]
        trap = only_if(on_track & (rows["line_speed"] > 0), rows["line_speed"])
        no_traps = np.repeat(np.isnan(trap).reshape(-1, SECTORS).all(axis=1), SECTORS)
        start = only_if(on_track & ~np.isin(rows["status"], (PIT, START)), rows["start"])
        # Behind a safety car the speed is so steady that any offset, and any car, would fit.
        racing = rows["status"] != NEUTRALISED
        crossings = {
            "lap": rows["lap"].astype(int),
            "time": rows["time"],
            "lap_end": np.repeat(rows["time"][SECTORS - 1 :: SECTORS], SECTORS),
            "trap": only_if(racing, trap),
            "start": only_if(racing & no_traps, start),
            "start_before": _lap_before(start),
            "time_before": _lap_before(rows["time"]),
        }
        return cls(
            take(crossings, present(rows["time"])), SpeedTrace(samples["SessionTime"], samples["Speed"])
        )

    @property
    def laps(self) -> Array:
        """Return the lap of each crossing."""
        return self.crossings["lap"]

    def misfit(self, offsets: Array, which: Array | slice = slice(None)) -> Array:
        """Return `[crossings, offsets]` in km/h; NaN where nothing can be compared.

        It is the gap between the trace and the speed trap at the line. In a lap without traps, it is how
        far the length of the sector, by the trace, differs from the lap before's.
        """
        crossings = {name: values[:, None] for name, values in take(self.crossings, which).items()}
        at = crossings["time"] + offsets
        gap = self.trace.speed_at(at) - crossings["trap"]
        if (by_length := present(crossings["start"] + crossings["start_before"])[:, 0]).any():
            start, end, start_before, end_before = (
                (crossings[name] + offsets)[by_length]
                for name in ("start", "time", "start_before", "time_before")
            )
            gap[by_length] = (
                self.trace.metres(start, end) - self.trace.metres(start_before, end_before)
            ) / METRES_PER_KMH
        return np.minimum(np.abs(gap), WORST_MISFIT_KMH)


def _lap_before(values: Array) -> Array:
    return np.concatenate([np.full(SECTORS, np.nan), values[:-SECTORS]])
