"""From a car's samples to a grid of distance: equally long cells, between a sector's two lines."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, Columns
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS, bridged
from ersight.data.race import AFTER_FAULT
from ersight.data.sectors import SECTORS
from ersight.physics.units import KMH

CELLS = 60
LAP_CELLS = SECTORS * CELLS
CRAWL_MS = 0.5
"""A standing car is given this speed, so that its time still falls in some cell."""


class Knots(NamedTuple):
    """Arrays `[sectors, knots]`: a sector's start, its samples and its end."""

    time: Array
    speed_kmh: Array
    throttle: Array
    brake: Array
    known: Array
    """Which steps between the knots are outside holes: one fewer."""
    sample: Array
    """The last sample at or before each knot."""


def _knots_of(samples: Columns, start: Array, end: Array) -> Knots:
    """Return the knots of one car's sectors.

    The first knot is the sector's start, then come its samples, and the rest repeat its end. A step
    that crosses a line is split there. The earlier sector cannot wait for the next sample, so its
    share goes on at the last acceleration.
    """
    clock = samples["AlignedTime"]
    first, last = clock.searchsorted(start, "right") - 1, clock.searchsorted(end, "right") - 1
    place = first[:, None] + np.arange((last - first).max() + 2)
    after_end = place > last[:, None]
    held = np.maximum(np.minimum(place, last[:, None]), 0)
    sampled_at = clock[held]
    time = np.where(after_end, end[:, None], sampled_at)
    speed = np.where(after_end, _speed_at(samples, held[:, -1], end)[:, None], samples["Speed"][held])
    share = (start - sampled_at[:, 0]) / np.clip(time[:, 1] - sampled_at[:, 0], 1e-9, np.inf)
    time[:, 0] = start
    speed[:, 0] += np.clip(share, 0.0, 1.0) * (speed[:, 1] - speed[:, 0])
    known = bridged(np.where(after_end, time, sampled_at), samples[AFTER_FAULT][held] * ~after_end)
    known &= place[:, :-1] >= 0
    return Knots(time, speed, samples["Throttle"][held], samples["Brake"][held] > 0, known, held)


def _speed_at(samples: Columns, latest: Array, time: Array) -> Array:
    """Return the speed at `time`, going on for up to a second at the acceleration up to `latest`."""
    clock, speed = samples["AlignedTime"], samples["Speed"]
    earlier = np.maximum(clock.searchsorted(clock[latest] - 0.6, "right") - 1, 0)
    span = clock[latest] - clock[earlier]
    known = (span > 0) & (span <= LONGEST_STEP_SECONDS)
    rate = (speed[latest] - speed[earlier]) / np.where(known, span, np.inf)
    return np.clip(speed[latest] + rate * np.clip(time - clock[latest], 0.0, 1.0), 1.0, np.inf)


def running_total(steps: Array) -> Array:
    """Return the sums along the last axis, starting from a 0."""
    totals = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1))
    np.add.accumulate(steps, axis=-1, out=totals[..., 1:])
    return totals


class Grid(NamedTuple):
    """One car's sectors, each cut into cells. All that is measured along a sector is resampled by one."""

    knots: Knots
    speed_ms: Array
    distance_m: Array
    """These two are at the knots."""
    left: Array
    weight: Array
    """`[sectors, CELLS + 1]`: the knot before each edge among all the knots, and how far on the edge lies."""

    def at_edges(self, at_knots: Array) -> Array:
        """Return quantities `[quantities, sectors, knots]` at the edges of the cells."""
        flat = at_knots.reshape(len(at_knots), -1)
        low, high = flat.take(self.left, axis=1), flat.take(self.left + 1, axis=1)
        return low + self.weight * (high - low)


def grid_of(samples: Columns, start: Array, end: Array) -> Grid:
    """Return the grid of one car's sectors. No sample after a sector's end enters it."""
    knots = _knots_of(samples, start, end)
    speed_ms = np.maximum(knots.speed_kmh / KMH, CRAWL_MS)
    distance_m = running_total((speed_ms[:, 1:] + speed_ms[:, :-1]) / 2 * np.diff(knots.time))
    sectors, width = distance_m.shape
    cell = (distance_m / np.maximum(distance_m[:, -1:], 1e-9) * CELLS).ravel()
    row = np.arange(sectors)[:, None]
    # Counting the knots up to each edge is a searchsorted for every row at once.
    bins = row * (CELLS + 1) + np.ceil(cell).astype(int).reshape(distance_m.shape)
    up_to_edge = np.bincount(bins.ravel(), minlength=row.size * (CELLS + 1)).cumsum().reshape(sectors, -1)
    left = np.minimum(up_to_edge - 1, (row + 1) * width - 2)
    weight = (np.arange(CELLS + 1) - cell[left]) / np.maximum(cell[left + 1] - cell[left], 1e-12)
    return Grid(knots, speed_ms, distance_m, left, weight)


def around(values: Array, cells: int) -> Array:
    """Return the sum over an odd number of cells, centred on each."""
    return values @ _band(cells)


@cache
def _band(cells: int) -> Array:
    return np.tri(CELLS, k=cells // 2) - np.tri(CELLS, k=-(cells // 2) - 1)
