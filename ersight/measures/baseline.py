"""What a sector is compared with: the driver's own last clean laps, and the field's recent ones."""

from dataclasses import dataclass

import numpy as np

from ersight.arrays import Array, Columns, median, only_if, present
from ersight.data.sectors import CLEAN
from ersight.measures.memory import Memory
from ersight.measures.traces import Traces
from ersight.measures.wet import wet_sectors

BASELINE_LAPS = 5
LONGEST_BASELINE_LAPS = 60
SLOW_SECTOR = 1.25
"""A sector this many times the field's recent median is a spin or a fault, and invalid."""
PACE_SECTORS = 20
LENGTH_TOLERANCE = 0.04
"""A trace whose length is further than this from the driver's usual does not line up with it."""


@dataclass(frozen=True)
class Baseline:
    """The past of each row of a table of sectors."""

    own: Memory
    """The same driver in the same sector."""
    field: Memory
    """Every car in the same sector, in the order in which they ended it."""
    clean: Array
    """Which rows count."""
    traced: Array
    """Which of those have a trace that counts."""
    wet: Array | bool = False
    """Which rows ran on a wet track. None of them counts."""
    dry_passes: Array | None = None
    """The driver's clean passes since the last wet one; None if no row has had one. The baseline starts
    afresh after rain: its last laps before were already damp, and the car has burnt fuel since."""

    @classmethod
    def of(cls, rows: Columns, traces: Traces, own: Memory, field: Memory) -> "Baseline":
        """Return the baseline of the sectors that were raced at speed on a dry track."""
        wet = wet_sectors(rows, field)
        raced = (rows["status"] == CLEAN) & ~wet
        usual = median(field.recall("pace", rows["seconds"], raced, PACE_SECTORS))
        clean = raced & ~(rows["seconds"] > SLOW_SECTOR * usual)
        traced = clean & present(traces.length_m)
        length = median(own.recall("length", traces.length_m, traced, BASELINE_LAPS))
        traced &= ~(abs(traces.length_m / length - 1) > LENGTH_TOLERANCE)
        was_wet = own.recall("wet", 1.0 * wet, clean | wet, LONGEST_BASELINE_LAPS)[:, ::-1] == 1
        dry_passes = (
            np.where(was_wet.any(axis=-1), was_wet.argmax(axis=-1), np.inf) if was_wet.any() else None
        )
        return cls(own, field, clean, traced, wet, dry_passes)

    def past(self, name: str, values: Array, laps: int = BASELINE_LAPS) -> Array:
        """Return `[rows, laps]`: the values on the driver's last clean laps that have one."""
        return self._since_rain(self.own.recall(name, values, self.clean & present(values), laps))

    def past_trace(self, name: str, values: Array, laps: int = BASELINE_LAPS) -> Array:
        """Return `[rows, ..., laps]`: the values on the driver's last clean laps with a trace."""
        return self._since_rain(self.own.recall(name, values, self.traced, laps))

    def usual_trace(self, name: str, values: Array, laps: int) -> Array:
        """Return what `past_trace` does, from both sides if the memory has hindsight."""
        return self._since_rain(self.own.nearby(name, values, self.traced, laps))

    def excess(self, name: str, values: Array) -> Array:
        """Return the values less the median of the driver's last five; NaN in a row that is not clean."""
        return only_if(self.clean, values - median(self.past(name, values)))

    def if_traced(self, values: Array) -> Array:
        """Return the values, and NaN in the rows without a trace."""
        return only_if(self.traced, values)

    def _since_rain(self, past: Array) -> Array:
        if self.dry_passes is None:
            return past
        passes = np.reshape(self.dry_passes, (-1, *[1] * (past.ndim - 1)))
        return only_if(np.arange(past.shape[-1], 0, -1) <= passes, past)
