"""Each sector's telemetry on a grid of distance, so that laps can be compared point by point."""

from dataclasses import dataclass, fields

import numpy as np

from ersight.data.arrays import Array, Columns, columns_of, ratio
from ersight.data.physics import KMH, Physics
from ersight.data.race import Race
from ersight.data.sectors import CLEAN

CELLS = 60
FULL_THROTTLE = 98.0
FLAT_OUT_THROTTLE = 95.0
"""For the energy balance. Some cars' sensors top out at 98, and flicker below it."""
LIFTED_THROTTLE = 50.0
STRAIGHT_KMH = 150.0
"""Below this the tyres limit acceleration, and the energy balance says nothing about the motor."""
COASTING_KMH = 220.0
BRAKE_GUARD_SECONDS = 1.5
"""The feed's smoothing smears braking this far back into the straight."""
LONGEST_STEP_SECONDS = 2.5
"""Between samples further apart, nothing is known about the pedals. A 1 Hz feed's steps reach 2.4 s."""
LONGEST_HOLE_SECONDS = 5.0
MOST_UNKNOWN = 0.25
"""A sector with a longer hole, or a larger share of its time in holes, has no trace."""
STANDING_KMH = 20.0


@dataclass(frozen=True)
class Traces:
    """Arrays `[sectors]` or `[sectors, CELLS]`. A sector without sound telemetry is NaN throughout."""

    length_m: Array
    sample_seconds: Array
    """The mean time between samples."""
    top_speed_kmh: Array
    brake_point_m: Array
    """Where the descent from the top speed begins, from the sector's start; NaN without braking."""
    speed_kmh: Array
    seconds: Array
    """The time spent in each cell. The other `_seconds` are parts of it."""
    known_seconds: Array
    """Outside holes, and not about to brake."""
    full_throttle_seconds: Array
    flat_out_seconds: Array
    """Where the energy balance holds."""
    electric_kj: Array
    """The motor's energy during `flat_out_seconds`."""
    coasting_seconds: Array

    @classmethod
    def blank(cls, sectors: int) -> "Traces":
        """Return traces without any telemetry."""
        single, by_cell = 4, len(fields(cls)) - 4
        shapes = [(sectors,)] * single + [(sectors, CELLS)] * by_cell
        return cls(*(np.full(shape, np.nan) for shape in shapes))


def race_traces(race: Race, rows: Columns, physics: Physics) -> Traces:
    """Return the traces of a race's clean sectors."""
    traces = Traces.blank(len(rows["time"]))
    wanted = (rows["status"] == CLEAN) & np.isfinite(rows["time"])
    for car, samples in race.car_data.groupby("DriverNumber"):
        own = np.flatnonzero(wanted & (rows["driver_number"] == car))
        if len(own):
            mass = physics.mass_on(rows["lap"][own])
            found = trace(columns_of(samples), rows["start"][own], rows["time"][own], mass, physics)
            for name, values in vars(found).items():
                getattr(traces, name)[own] = values
    return traces


def trace(samples: Columns, start: Array, end: Array, mass_kg: Array, physics: Physics) -> Traces:
    """Return the traces of one car's sectors. No sample after a sector's end enters its trace."""
    time, speed, throttle, brake, known = _knots(samples, start, end)
    step = np.diff(time, axis=1)
    pace = (speed[:, 1:] + speed[:, :-1]) / 2
    distance = _running_total(pace / KMH * step)

    next_brake = np.minimum.accumulate(np.where(brake, time, np.inf)[:, ::-1], axis=1)[:, ::-1]
    # A step counts as far as the guard, so that the same stretch counts at any sample rate.
    unguarded = np.clip(next_brake[:, :-1] - BRAKE_GUARD_SECONDS - time[:, :-1], 0.0, step)
    settled = np.where(known & ~brake[:, 1:], unguarded, 0.0)
    least_throttle = np.minimum(throttle[:, 1:], throttle[:, :-1])
    flat_out = settled * ((least_throttle >= FLAT_OUT_THROTTLE) & (pace > STRAIGHT_KMH))
    energy = physics.electric_kj(mass_kg[:, None], speed[:, :-1], speed[:, 1:], step)
    coasting = 1.0 * ((throttle < LIFTED_THROTTLE) & ~brake & (speed > COASTING_KMH))

    hole = np.where(known, 0.0, step)
    sound = (hole.max(axis=1) <= LONGEST_HOLE_SECONDS) & (hole.sum(axis=1) <= MOST_UNKNOWN * (end - start))
    sound &= speed.min(axis=1) > STANDING_KMH
    grid = _Grid.over(distance)
    edges = grid.at_edges(speed)
    found = Traces(
        length_m=distance[:, -1],
        sample_seconds=ratio((step * known).sum(axis=1), ((step > 0) & known).sum(axis=1)),
        top_speed_kmh=speed.max(axis=1),
        brake_point_m=_brake_point(speed, brake, distance),
        speed_kmh=(edges[:, 1:] + edges[:, :-1]) / 2,
        seconds=grid.spread(step),
        known_seconds=grid.spread(settled),
        full_throttle_seconds=grid.spread(settled * (least_throttle >= FULL_THROTTLE)),
        flat_out_seconds=grid.spread(flat_out),
        electric_kj=grid.spread(np.where(flat_out > 0, energy * ratio(flat_out, step), 0.0)),
        coasting_seconds=grid.spread(known * step * (coasting[:, 1:] + coasting[:, :-1]) / 2),
    )
    for values in vars(found).values():
        values[~sound] = np.nan
    return found


def _knots(samples: Columns, start: Array, end: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Return time, speed, throttle and brake `[sectors, knots]`, and which steps between them are known.

    The first knot is the sector's start, then come its samples, and the rest repeat its end. A step
    that crosses a line is split there. The earlier sector cannot wait for the next sample, so its
    share goes on at the last acceleration.
    """
    clock, speeds = samples["SessionTime"], samples["Speed"]
    first = np.searchsorted(clock, start, side="right") - 1
    last = np.searchsorted(clock, end, side="right") - 1
    place = first[:, None] + np.arange(int((last - first).max()) + 2)
    after_end = place > last[:, None]
    held = np.maximum(np.minimum(place, last[:, None]), 0)
    time = np.where(after_end, end[:, None], clock[held])
    time[:, 0] = start
    speed = np.where(after_end, _speed_at(samples, last, end)[:, None], speeds[held])
    share = (start - clock[held[:, 0]]) / np.maximum(time[:, 1] - clock[held[:, 0]], 1e-9)
    speed[:, 0] += np.clip(share, 0.0, 1.0) * (speed[:, 1] - speed[:, 0])
    known = (time[:, 1:] - clock[held[:, :-1]] <= LONGEST_STEP_SECONDS) & (place[:, :-1] >= 0)
    return time, speed, samples["Throttle"][held], samples["Brake"][held] > 0, known


def _speed_at(samples: Columns, latest: Array, time: Array) -> Array:
    """Return the speed at `time`, going on for up to a second as over the second before `latest`."""
    clock, speed = samples["SessionTime"], samples["Speed"]
    latest = np.maximum(latest, 0)
    earlier = np.maximum(np.searchsorted(clock, clock[latest] - 0.6, side="right") - 1, 0)
    span = clock[latest] - clock[earlier]
    rate = (speed[latest] - speed[earlier]) / np.where(
        (span > 0) & (span <= LONGEST_STEP_SECONDS), span, np.inf
    )
    return np.asarray(np.maximum(speed[latest] + rate * np.clip(time - clock[latest], 0.0, 1.0), 1.0))


def _running_total(steps: Array) -> Array:
    return np.concatenate([np.zeros((len(steps), 1)), np.cumsum(steps, axis=1)], axis=1)


@dataclass(frozen=True)
class _Grid:
    """Linear interpolation from each sector's knots to the edges of its equally long cells."""

    left: Array
    weight: Array

    @classmethod
    def over(cls, distance: Array) -> "_Grid":
        sectors, knots = distance.shape
        cell = distance / np.maximum(distance[:, -1:], 1e-9) * CELLS
        row = np.arange(sectors)[:, None]
        # Counting the knots up to each edge is a searchsorted for every row at once.
        bins = (row * (CELLS + 1) + np.ceil(cell).astype(int)).ravel()
        up_to_edge = np.bincount(bins, minlength=sectors * (CELLS + 1)).reshape(sectors, -1).cumsum(axis=1)
        left = row * knots + np.minimum(up_to_edge - 1, knots - 2)
        low, high = cell.ravel()[left], cell.ravel()[left + 1]
        return cls(left, (np.arange(CELLS + 1) - low) / np.maximum(high - low, 1e-12))

    def at_edges(self, at_knots: Array) -> Array:
        low, high = at_knots.ravel()[self.left], at_knots.ravel()[self.left + 1]
        return np.asarray(low + self.weight * (high - low))

    def spread(self, by_step: Array) -> Array:
        """Return amounts by step as amounts by cell, with the same total."""
        edges = self.at_edges(_running_total(by_step))
        return np.asarray(edges[:, 1:] - edges[:, :-1])


def _brake_point(speed: Array, brake: Array, distance: Array) -> Array:
    """Return where the smoothed speed starts its unbroken fall into the braking after its peak."""
    padded = np.concatenate([speed[:, :1], speed, speed[:, -1:]], axis=1)
    smooth = (padded[:, :-2] + 2 * speed + padded[:, 2:]) / 4
    knot = np.arange(speed.shape[1])
    last_brake = np.where(brake, knot, -1).max(axis=1, keepdims=True)
    # A descent that was under way at the sector's start belongs to the sector before.
    rising = (np.diff(smooth, axis=1, prepend=np.inf) >= 0) & (knot <= last_brake)
    peak = np.where(rising, smooth, -np.inf).argmax(axis=1)[:, None]
    braking = (brake & (knot >= peak)).argmax(axis=1)[:, None]
    top = np.where(rising & (knot <= braking), knot, 0).max(axis=1, keepdims=True)
    return np.where(top > 0, np.take_along_axis(distance, top, axis=1), np.nan)[:, 0]
