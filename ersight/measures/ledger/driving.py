"""What the samples say of each cell of a sector: the speed gained, the pedals, and the way travelled."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, Columns
from ersight.data.files.cells import DRS_OPEN
from ersight.data.race import DECIMETRES, POSITION
from ersight.data.sectors import LONGEST_SECTOR_SECONDS
from ersight.measures.grid import CELLS, Grid, running_total
from ersight.measures.ledger.settings import FEED
from ersight.measures.traces import FLAT_OUT_THROTTLE


class Driving(NamedTuple):
    """Arrays `[sectors, CELLS]`; NaN in a sector without times or without any car data."""

    seconds: Array
    known_seconds: Array
    """Outside holes. The next four are parts of it."""
    braking_seconds: Array
    coasting_seconds: Array
    open_seconds: Array
    """At full throttle."""
    settled_seconds: Array
    """The part of that in which the driver was not about to lift."""
    drs_seconds: Array
    """With the flap of a car from before 2026 open."""
    metres: Array
    gained_j_per_kg: Array
    """Kinetic energy."""
    east_m: Array
    north_m: Array
    up_m: Array
    """These three are NaN without positions."""

    @classmethod
    def blank(cls, sectors: int) -> "Driving":
        """Return the driving of so many sectors without any telemetry."""
        return cls(*np.full((len(cls._fields), sectors, CELLS), np.nan))

    @property
    def speed_ms(self) -> Array:
        """Return the mean speed."""
        return self.metres / self.seconds

    @property
    def lifted(self) -> Array:
        """Return where the throttle was not fully open for most of the time that was seen."""
        return self.open_seconds < self.known_seconds / 2

    @property
    def part_seconds(self) -> Array:
        """Return the time at part throttle."""
        others = self.open_seconds + self.braking_seconds + self.coasting_seconds
        return np.maximum(self.known_seconds - others, 0.0)


def has_span(rows: Columns) -> Array:
    """Return which sectors have a start and an end between which a car can have been driving."""
    seconds = rows["until"] - rows["start"]
    return (seconds > 0) & (seconds <= LONGEST_SECTOR_SECONDS)


def driving_on(grid: Grid, samples: Columns) -> Driving:
    """Return the driving in one car's sectors, given the samples that their grid was laid over."""
    time, _, throttle, brake, known, sample = grid.knots
    step = np.diff(time)
    sampled, flat_out = step * known, (throttle >= FLAT_OUT_THROTTLE) & ~brake
    pedals = (brake, (throttle < FEED.closed_throttle) & ~brake, flat_out)

    lifts = np.where(flat_out[:, :-1] & ~flat_out[:, 1:], time[:, :-1] + step / 2, np.inf)
    next_lift = np.minimum.accumulate(lifts[:, ::-1], axis=1)[:, ::-1]
    before_smear = np.clip(next_lift - FEED.smear_seconds - time[:, :-1], 0.0, sampled)
    settled = before_smear * (flat_out[:, :-1] & flat_out[:, 1:])
    *on_pedals, drs = (
        sampled * (0.5 * on[:, 1:] + 0.5 * on[:, :-1]) for on in (*pedals, samples["DRS"][sample] >= DRS_OPEN)
    )
    # Together these are in the order of `Driving`'s fields.
    amounts = [step, sampled, *on_pedals, settled, drs]
    levels = [
        grid.distance_m,
        grid.speed_ms**2 / 2,
        *(samples[axis][sample] / DECIMETRES for axis in POSITION),
    ]
    return Driving(*np.diff(grid.at_edges(np.concatenate([running_total(np.array(amounts)), levels]))))
