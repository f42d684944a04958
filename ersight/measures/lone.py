"""The view of laps that have no race around them. They come in no order, so each may learn from all."""

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, columns_of, median, only_if, present, running_integral, take
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS
from ersight.data.race import POSITION
from ersight.data.sectors import CLEAN, INVALID, SECTORS
from ersight.data.sessions import RACE, SPRINT, session_kind
from ersight.data.sources.lone.laps import LoneLap, LoneLaps
from ersight.measures.baseline import LENGTH_TOLERANCE, SLOW_SECTOR, Baseline
from ersight.measures.grid import LAP_CELLS, grid_of
from ersight.measures.ledger.driving import Driving, driving_on
from ersight.measures.memory import Hindsight, Memories
from ersight.measures.traces import Traces
from ersight.measures.view import View, team_of
from ersight.physics.units import KMH

LONG_HOLE_SECONDS = 2 * LONGEST_STEP_SECONDS
"""Both halves of such a hole are still holes."""
MOST_SPEED_CHANGE = 0.5
"""In its holes a car may have gone faster or slower than it seems by this share."""


def lone_view(lone: LoneLaps) -> View:
    """Return the laps, with each one's thirds for its sectors."""
    lengths_m = np.array([_driven_m(lap, _to_its_ends(lap))[-1] for lap in lone.laps])
    whole = np.array([not (lap.fault or _holes(_to_its_ends(lap)).any()) for lap in lone.laps])
    samples = [_across_holes(lap, float(median(only_if(whole, lengths_m)))) for lap in lone.laps]
    lines = np.array([_thirds(lap, own) for lap, own in zip(lone.laps, samples, strict=True)])
    parts = [driving_on(grid_of(own, at[:-1], at[1:]), own) for own, at in zip(samples, lines, strict=True)]
    driving = Driving(*map(np.concatenate, zip(*parts, strict=True)))
    # A lap with a fault teaches nothing, and without times it has no flows.
    sound = np.array([not lap.fault for lap in lone.laps])
    lines = only_if(sound[:, None], lines)
    driving = Driving(*only_if(np.repeat(sound, SECTORS)[:, None], np.array(driving)))
    on_track, at_speed = (np.repeat(laps, SECTORS) for laps in regular_laps(driving))
    wet = np.repeat([lap.wet for lap in lone.laps], SECTORS)
    rows = _rows(lone, lines) | {"on_track": on_track, "status": np.where(at_speed | wet, CLEAN, INVALID)}
    car, sector = rows["driver_number"], rows["sector"]
    groups = (car * SECTORS + sector, sector, car, team_of(rows), np.zeros_like(car))
    memories = Memories(*map(Hindsight.of, groups))
    # Wet laps teach the others nothing, unless there are no others.
    teaching = at_speed & ~wet if (at_speed & ~wet).any() else at_speed
    baseline = Baseline(memories.own, memories.field, teaching, teaching, wet)
    traces, raced = Traces.blank(len(car)), session_kind(lone.event.session) in (RACE, SPRINT)
    return View(rows, traces, driving, memories, baseline, timed=False, in_race=False, balanced=raced)


def _to_its_ends(lap: LoneLap) -> dict[str, Array]:
    """Return a lap's samples, with its first or its last again at an end that a long hole hides."""
    samples = columns_of(lap.samples)
    time = samples["AlignedTime"]
    early, late = time[0] - lap.start > LONG_HOLE_SECONDS, lap.end - time[-1] > LONG_HOLE_SECONDS
    return _at_times(samples, np.r_[[lap.start] * int(early), time, [lap.end] * int(late)])


def _at_times(samples: Columns, time: Array) -> dict[str, Array]:
    """Return the samples with more among them, whose speed is interpolated and whose position is unknown."""
    given = samples["AlignedTime"]
    if len(time) == len(given):
        return dict(samples)
    found = take(samples, np.maximum(given.searchsorted(time, "right") - 1, 0))
    found |= {axis: only_if(found["AlignedTime"] == time, found[axis]) for axis in POSITION}
    return found | {"AlignedTime": time, "Speed": np.interp(time, given, samples["Speed"])}


def _holes(samples: Columns) -> Array:
    return np.diff(samples["AlignedTime"]) > LONG_HOLE_SECONDS


def _driven_m(lap: LoneLap, samples: Columns) -> Array:
    """Return how far the car had gone at each sample, from the lap's start until its end."""
    covered = running_integral(samples["AlignedTime"], samples["Speed"] / KMH)
    first, last = np.interp([lap.start, lap.end], samples["AlignedTime"], covered)
    return np.minimum(covered, last) - first


def _across_holes(lap: LoneLap, usual_m: float) -> dict[str, Array]:
    """Return a lap's samples, with the speed in the middle of its long holes that gives it the usual length.

    Otherwise all that follows a hole would be taken for another part of the track.
    """
    samples = _to_its_ends(lap)
    time, holes, driven_m = samples["AlignedTime"], _holes(samples), _driven_m(lap, samples)
    missing_m = usual_m - driven_m[-1]
    if not abs(missing_m) < MOST_SPEED_CHANGE * np.diff(driven_m) @ holes:
        return samples
    middles = (time[1:] + time[:-1])[holes] / 2
    bridged = _at_times(samples, np.union1d(time, middles))
    more_kmh = 2 * KMH * missing_m / (np.diff(time) @ holes)
    return bridged | {"Speed": bridged["Speed"] + more_kmh * np.isin(bridged["AlignedTime"], middles)}


def _thirds(lap: LoneLap, samples: Columns) -> Array:
    """Return the times at which a lap starts, is a third and two thirds done by distance, and ends."""
    driven_m = _driven_m(lap, samples)
    between = np.interp(np.linspace(0, driven_m[-1], SECTORS + 1)[1:-1], driven_m, samples["AlignedTime"])
    return np.array([lap.start, *between, lap.end])


def regular_laps(driving: Driving) -> tuple[Array, Array]:
    """Return which laps are as long as the usual one, and which of those were driven at speed."""
    metres, seconds = (
        cells.reshape(-1, LAP_CELLS).sum(axis=1) for cells in (driving.metres, driving.seconds)
    )
    pace = metres / seconds
    if np.isnan(pace).all():
        return present(pace), present(pace)
    at_speed = SLOW_SECTOR * pace >= np.nanquantile(pace, 0.9)
    on_track = np.abs(metres / np.quantile(metres[at_speed], 0.5, method="higher") - 1) <= LENGTH_TOLERANCE
    return on_track, on_track & at_speed


def _rows(lone: LoneLaps, lines: Array) -> dict[str, Array]:
    names, end = ("driver", "driver_number", "team", "lap"), lines[:, 1:].ravel()
    per_lap = pd.DataFrame([{name: getattr(lap, name) for name in names} for lap in lone.laps])
    return {name: np.repeat(values, SECTORS) for name, values in columns_of(per_lap).items()} | {
        "sector": np.tile(np.arange(1, SECTORS + 1), len(lone.laps)),
        "start": lines[:, :-1].ravel(),
        "time": end,
        "until": end,
        "air_kg_m3": np.repeat([lap.air_kg_m3 for lap in lone.laps], SECTORS),
        "gap_at_start": np.full(len(end), np.nan),
        "no_overtake": np.full(len(end), False),
    }
