"""Each sector's speed on its grid of distance, from which the paper's and `field`'s observables come."""

from dataclasses import dataclass, fields

import numpy as np

from ersight.arrays import Array, Columns, only_if, ratio, with_ends_repeated
from ersight.data.sectors import CLEAN
from ersight.measures.grid import CELLS, Grid, running_total
from ersight.physics.constants import TRACTION_KMH, Physics, without_event

FULL_THROTTLE = 98.0
FLAT_OUT_THROTTLE = 95.0
"""The energy balance asks for less, since some cars' sensors top out at 98 and flicker below it."""
LIFTED_THROTTLE = 50.0
COASTING_KMH = 220.0
BRAKE_GUARD_SECONDS = 1.5
"""The feed's smoothing smears braking this far back into the straight."""
LONGEST_HOLE_SECONDS = 5.0
MOST_UNKNOWN = 0.25
"""A sector with a longer hole, or a larger share of its time in holes, has no trace."""
STANDING_KMH = 20.0
_ONE_PER_SECTOR = ("length_m", "sample_seconds", "top_speed_kmh", "brake_point_m")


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
    fixed_flat_out_seconds: Array
    """Where the fixed car's energy balance holds. This and the next two are for `field` alone."""
    fixed_motor_kj: Array
    """The energy of its motor meanwhile."""
    fixed_coasting_seconds: Array

    @classmethod
    def blank(cls, sectors: int) -> "Traces":
        """Return the traces of so many sectors without any telemetry."""
        shapes = (sectors if one.name in _ONE_PER_SECTOR else (sectors, CELLS) for one in fields(cls))
        return cls(*(np.full(shape, np.nan) for shape in shapes))


def traces_on(grid: Grid, rows: Columns, physics: Physics) -> Traces:
    """Return the traces of one car's sectors. Only a clean one has any."""
    start, end, fixed = rows["start"], rows["time"], without_event(physics)
    (time, speed, throttle, brake, known, _), distance = grid.knots, grid.distance_m
    before, after = speed[:, :-1], speed[:, 1:]
    step, pace = time[:, 1:] - time[:, :-1], (after + before) / 2

    next_brake = np.minimum.accumulate(np.where(brake, time, np.inf)[:, ::-1], axis=-1)[:, :0:-1]
    # A step counts as far as the guard, so that the same stretch counts at any sample rate.
    unguarded = np.minimum(np.maximum(next_brake - BRAKE_GUARD_SECONDS - time[:, :-1], 0.0), step)
    settled = np.where(known & ~brake[:, 1:], unguarded, 0.0)
    least_throttle = np.minimum(throttle[:, 1:], throttle[:, :-1])
    flat_out = settled * ((least_throttle >= FLAT_OUT_THROTTLE) & (pace > TRACTION_KMH))
    energy = fixed.electric_kj(fixed.mass_on(rows["lap"])[:, None], before, after, step)
    coasting = np.where((throttle < LIFTED_THROTTLE) & ~brake & (speed > COASTING_KMH), 0.5, 0.0)
    sampled = np.where(known, step, 0.0)
    amounts = {
        "seconds": step,
        "known_seconds": settled,
        "full_throttle_seconds": settled * (least_throttle >= FULL_THROTTLE),
        "fixed_flat_out_seconds": flat_out,
        "fixed_motor_kj": energy * (flat_out / np.maximum(step, 1e-300)),
        "fixed_coasting_seconds": sampled * (coasting[:, 1:] + coasting[:, :-1]),
    }

    hole = step - sampled
    sound = (hole.max(axis=-1) <= LONGEST_HOLE_SECONDS) & (hole.sum(axis=-1) <= MOST_UNKNOWN * (end - start))
    sound &= (speed.min(axis=-1) > STANDING_KMH) & (rows["status"] == CLEAN)
    at_knots = np.concatenate([speed[None], running_total(np.array(list(amounts.values())))])
    edges = grid.at_edges(at_knots) * only_if(sound, 1.0)[:, None]
    return Traces(
        length_m=only_if(sound, distance[:, -1]),
        sample_seconds=only_if(sound, ratio(sampled.sum(axis=-1), (sampled > 0).sum(axis=-1))),
        top_speed_kmh=only_if(sound, speed.max(axis=-1)),
        brake_point_m=only_if(sound, _brake_point(speed, brake, distance)),
        speed_kmh=(edges[0, :, 1:] + edges[0, :, :-1]) / 2,
        **dict(zip(amounts, edges[1:, :, 1:] - edges[1:, :, :-1], strict=True)),
    )


def _brake_point(speed: Array, brake: Array, distance: Array) -> Array:
    """Return where the smoothed speed starts its unbroken fall into the braking after its peak."""
    padded = with_ends_repeated(speed)
    smooth = (padded[:, :-2] + 2 * speed + padded[:, 2:]) / 4
    # The first knot cannot rise: a descent under way at the sector's start belongs to the sector before.
    brake, knot = brake[:, 1:], np.arange(speed.shape[-1] - 1)
    will_brake = np.logical_or.accumulate(brake[:, ::-1], axis=-1)[:, ::-1]
    rising = (smooth[:, 1:] >= smooth[:, :-1]) & will_brake
    peak = np.where(rising, smooth[:, 1:], -np.inf).argmax(axis=-1, keepdims=True)
    braking = (brake & (knot >= peak)).argmax(axis=-1, keepdims=True)
    return np.fmax.reduce(only_if(rising & (knot <= braking), distance[:, 1:]), axis=-1)
