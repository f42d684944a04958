"""The view of laps that have no race around them. They come in no order, so each may learn from all."""

import numpy as np
import pandas as pd

from ersight.arrays import Array, columns_of, only_if, present, running_integral
from ersight.data.sectors import CLEAN, INVALID, SECTORS
from ersight.data.sessions import RACE, SPRINT, session_kind
from ersight.data.sources.lone.laps import LoneLap, LoneLaps
from ersight.measures.baseline import LENGTH_TOLERANCE, SLOW_SECTOR, Baseline
from ersight.measures.grid import CELLS, grid_of
from ersight.measures.ledger.driving import Driving, driving_on
from ersight.measures.memory import Hindsight, Memories
from ersight.measures.traces import Traces
from ersight.measures.view import View, team_of


def lone_view(lone: LoneLaps) -> View:
    """Return the laps, with each one's thirds for its sectors."""
    lines = np.array([_thirds(lap) for lap in lone.laps])
    samples = [columns_of(lap.samples) for lap in lone.laps]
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


def _thirds(lap: LoneLap) -> Array:
    """Return the times at which a lap starts, is a third and two thirds done by distance, and ends."""
    time, speed = lap.samples["AlignedTime"].to_numpy(), lap.samples["Speed"].to_numpy()
    covered = running_integral(time, speed)
    first, last = np.interp([lap.start, lap.end], time, covered)
    between = np.interp(np.linspace(first, last, SECTORS + 1)[1:-1], covered, time)
    return np.array([lap.start, *between, lap.end])


def regular_laps(driving: Driving) -> tuple[Array, Array]:
    """Return which laps are as long as the usual one, and which of those were driven at speed."""
    metres, seconds = (
        cells.reshape(-1, SECTORS * CELLS).sum(axis=1) for cells in (driving.metres, driving.seconds)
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
