"""From a car's samples to a grid of distance: equally long cells, between a sector's two lines."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, Columns
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS

CELLS = 60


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


def knots_of(samples: Columns, start: Array, end: Array) -> Knots:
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
    known = (time[:, 1:] - sampled_at[:, :-1] <= LONGEST_STEP_SECONDS) & (place[:, :-1] >= 0)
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


def at_edges(distance: Array, at_knots: Array) -> Array:
    """Return quantities `[quantities, sectors, knots]` at the edges of each sector's equally long cells."""
    sectors, knots = distance.shape
    cell = (distance / np.maximum(distance[:, -1:], 1e-9) * CELLS).ravel()
    row = np.arange(sectors)[:, None]
    # Counting the knots up to each edge is a searchsorted for every row at once.
    bins = row * (CELLS + 1) + np.ceil(cell).astype(int).reshape(distance.shape)
    up_to_edge = np.bincount(bins.ravel(), minlength=row.size * (CELLS + 1)).cumsum().reshape(sectors, -1)
    left = np.minimum(up_to_edge - 1, (row + 1) * knots - 2)
    weight = (np.arange(CELLS + 1) - cell[left]) / np.maximum(cell[left + 1] - cell[left], 1e-12)
    low, high = (at_knots.reshape(len(at_knots), -1).take(side, axis=1) for side in (left, left + 1))
    return low + weight * (high - low)


def around(values: Array, cells: int) -> Array:
    """Return the sum over an odd number of cells, centred on each."""
    return values @ _band(cells)


@cache
def _band(cells: int) -> Array:
    return np.tri(CELLS, k=cells // 2) - np.tri(CELLS, k=-(cells // 2) - 1)
