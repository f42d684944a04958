"""Where a car was at each moment of a lap, on the field's one scale of distance.

Its summed speed is right from moment to moment, but drifts with its racing line and is lost in a hole. Its
positions and its corners are noisy, but do not drift, and the timing lines are exact. So the drift is taken
as a random walk, and fitted to those three by least squares with heavy tails.
"""

from typing import NamedTuple

import numpy as np

from ersight.analysis.laps.track import Line, line_of, lines_of
from ersight.analysis.session.account import Account, once
from ersight.arrays import Array, Columns, first_known, only_if, present, ratio, running_integral
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS, bridged
from ersight.data.race import AFTER_FAULT, DECIMETRES
from ersight.data.sectors import SECTORS
from ersight.measures.traces import STANDING_KMH
from ersight.physics.units import KMH

KNOTS = 61
STEP_SECONDS = 0.2
# These were set on the official sector times of 2024 Britain, 2025 and 2026 China, and the Bahrain test.
DRIFT_SD_M, CORNER_DRIFT_M2_S, COARSE_DRIFT = 0.7, 36.0, 0.1
"""From one knot to the next the drift moves by the first, by the second over the speed, and by this share of
the change in speed times the samples' spacing."""
SENSOR_SD, CLOCK_SD_SECONDS = 0.0015, 0.05
"""Of a speed sensor's scale, and of the car data's clock against the timing's in one lap."""
LINE_SD_M, GRID_SD_M = 2.0, 300.0
POSITION_SD_M, STAMP_SD_SECONDS = 3.0, 0.07
SPEED_SD_MS, BRAKING_SD_M = 1.5, 10.0
"""How far drivers' speeds and braking points differ, which limits what a corner says of the place."""
HOLE_SD_MS = 15.0
"""How wrong the speed may be in a hole."""
TAILS, ROUNDS = 4.0, 3
SEARCH_M = np.arange(-300, 301, 15.0)
OFF_LINE_M = 25.0
"""A position further from the usual line is wrong, or in the pit lane."""
MOST_SD_M, MOST_DRIFT = 9.0, 0.15
"""A place is not known if its error is larger, or if the summed speed misses this share of the way there."""
_UNKNOWNS = np.eye(KNOTS + 2)
_SENSOR, _CLOCK = _UNKNOWNS[KNOTS:]


class LinedUp(NamedTuple):
    """One lap, at closely spaced moments."""

    clock: Array
    """The car data's."""
    metres: Array
    sd_m: Array
    seen: Array
    """Where the feed shows the car."""
    start: float
    """When the lap began, on that clock."""
    lap_seconds: float
    lap_m: float

    def clock_at(self, metres: Array) -> Array:
        """Return when the car reached some places."""
        return np.interp(metres, self.metres, self.clock)

    def seen_at(self, metres: Array) -> Array:
        """Return which places the feed shows."""
        return np.interp(metres, self.metres, self.seen) > 0.5

    def seconds_at(self, metres: Array) -> Array:
        """Return how far into the lap the car reached some places; NaN where that is not known."""
        known = self.seen_at(metres) & (np.interp(metres, self.metres, self.sd_m) < MOST_SD_M)
        seconds = only_if(known, self.clock_at(metres) - self.start)
        return np.select([metres <= 0, metres >= self.lap_m - 1], [0.0, self.lap_seconds], seconds)

    def sd_seconds_at(self, metres: Array) -> Array:
        """Return the error of `seconds_at`."""
        sd_m = np.interp(metres, self.metres, self.sd_m) * ((metres > 0) & (metres < self.lap_m - 1))
        return (self.clock_at(metres + sd_m) - self.clock_at(metres - sd_m)) / 2


class _Knots(NamedTuple):
    """A lap in equal steps of its own summed speed, and each sample's place among them."""

    driven_m: Array
    speed_ms: Array
    sample_m: Array
    nearest: Array

    def sums(self, of_samples: Array) -> Array:
        """Return the sum of what is present in the samples around each knot."""
        return np.bincount(self.nearest, first_known(of_samples, 0.0), KNOTS)

    def between(self, driven_m: Array) -> Array:
        """Return the rows that give the drift at some places."""
        reach = abs(driven_m[:, None] - self.driven_m) / self.driven_m[1]
        return np.maximum(1 - reach, 0.0) @ _UNKNOWNS[:KNOTS]


_Rows = tuple[Array, Array, Array]
"""Some equations in the unknowns, what each should come to, and its standard deviation."""


@once
def lined_up(account: Account, lap: int, *, sector_lines: bool = True) -> LinedUp:
    """Return a lap that has times and samples. Only a timed session has `sector_lines` to go by."""
    rows, samples, lines_m = account.view.rows, account.laps.samples[lap], lines_of(account)
    lines = np.append(rows["start"][SECTORS * lap], rows["time"][SECTORS * lap : SECTORS * (lap + 1)])
    timed = present(lines) & ((sector_lines and account.view.timed) | (np.arange(SECTORS + 1) % SECTORS == 0))
    lines, lines_m, time = lines[timed], lines_m[timed], samples["AlignedTime"]
    clock = np.union1d(time, np.arange(lines[0] - 1, lines[-1] + 1, STEP_SECONDS))
    speed_ms, seen = np.interp(clock, time, np.maximum(samples["Speed"], 1.0)) / KMH, _seen(samples, clock)
    driven_m = running_integral(clock, speed_ms)
    driven_m -= np.interp(lines[0], clock, driven_m)
    at_lines_m, sample_m = np.interp(lines, clock, driven_m), np.interp(time, clock, driven_m)
    knots_m = np.linspace(0, at_lines_m[-1], KNOTS)
    nearest = np.clip((sample_m / knots_m[1]).round(), 0, KNOTS - 1).astype(int)
    knots = _Knots(knots_m, np.interp(knots_m, driven_m, speed_ms), sample_m, nearest)

    blind_s = np.diff(np.interp(knots_m, driven_m, running_integral(clock, 1.0 * ~seen)))
    sure = [_walk(knots, blind_s, float(np.median(np.diff(time)))), _at_lines(knots, at_lines_m, lines_m)]
    found, sd = _fitted(sure)
    for _ in range(2):
        guess_m = sample_m + np.interp(sample_m, knots_m, found[:KNOTS])
        line = line_of(account)
        signs = [_positions(knots, samples, guess_m, line), _corners(knots, samples, guess_m, sd, line)]
        found, sd = _fitted([*sure, *signs])
    drift_m = found[:KNOTS]
    slipping = (abs(np.diff(drift_m)) > MOST_DRIFT * knots_m[1]) & (blind_s == 0)
    return LinedUp(
        clock,
        np.maximum.accumulate(driven_m + np.interp(driven_m, knots_m, drift_m)),
        np.interp(driven_m, knots_m, sd[:KNOTS]),
        seen & ~slipping[knots_m[1:-1].searchsorted(driven_m)],
        lines[0] - found[-1],
        lines[-1] - lines[0],
        lines_m[-1],
    )


def _seen(samples: Columns, clock: Array) -> Array:
    time = samples["AlignedTime"]
    inside = bridged(time, samples[AFTER_FAULT])[np.clip(time.searchsorted(clock) - 1, 0, len(time) - 2)]
    return inside & (np.maximum(time[0] - clock, clock - time[-1]) < LONGEST_STEP_SECONDS / 2)


def _walk(knots: _Knots, blind_s: Array, sample_seconds: float) -> _Rows:
    """Return the prior: how the drift moves from knot to knot, the sensor's scale and the clock."""
    steps = np.diff(_UNKNOWNS[:KNOTS], axis=0) - knots.driven_m[1] * _SENSOR
    coarse_m = COARSE_DRIFT * sample_seconds * np.diff(knots.speed_ms)
    parts_m = (
        DRIFT_SD_M + 0 * blind_s,
        CORNER_DRIFT_M2_S / knots.speed_ms[1:],
        coarse_m,
        HOLE_SD_MS * blind_s,
    )
    sd = np.append(np.linalg.norm(parts_m, axis=0), [SENSOR_SD, CLOCK_SD_SECONDS])
    return np.vstack([steps, _SENSOR, _CLOCK]), np.zeros(len(sd)), sd


def _at_lines(knots: _Knots, driven_m: Array, lines_m: Array) -> _Rows:
    speed_ms = np.interp(driven_m, knots.driven_m, knots.speed_ms)
    sd_m = np.where(KMH * speed_ms < STANDING_KMH, GRID_SD_M, LINE_SD_M)
    return knots.between(driven_m) - speed_ms[:, None] * _CLOCK, lines_m - driven_m, sd_m


def _positions(knots: _Knots, samples: Columns, guess_m: Array, line: Line) -> _Rows:
    """Return the drift that the positions show: how far along the usual line each one lies."""
    places_m, step_m = (samples["X"] + 1j * samples["Y"]) / DECIMETRES, line.metres[1]
    tried = np.clip((guess_m[:, None] + SEARCH_M) / step_m, 0, len(line.metres) - 2).astype(int)
    best = first_known(abs(line.place_m[tried] - places_m[:, None]), np.inf).argmin(axis=1)
    point = tried[np.arange(len(tried)), best]
    way, off = line.place_m[point + 1] - line.place_m[point], places_m - line.place_m[point]
    on_lap = (abs(off) < OFF_LINE_M) & (guess_m > 0) & (guess_m < line.metres[-1])
    drift_m = only_if(on_lap, line.metres[point] + ratio((off * way.conj()).real, abs(way)) - knots.sample_m)
    count = knots.sums(1.0 * present(drift_m))
    sd_m = np.sqrt(ratio((STAMP_SD_SECONDS * knots.speed_ms) ** 2, count) + POSITION_SD_M**2)
    return _UNKNOWNS[:KNOTS], ratio(knots.sums(drift_m), count), sd_m


def _corners(knots: _Knots, samples: Columns, guess_m: Array, sd_m: Array, line: Line) -> _Rows:
    """Return the drift that the corners show: the shift at which the speed best fits the field's."""
    slope = np.interp(guess_m, line.metres, np.gradient(line.speed_ms, line.metres))
    faster_ms = samples["Speed"] / KMH - np.interp(guess_m, line.metres, line.speed_ms)
    # Well off the usual speed, or far from sure of the place, a shift explains nothing.
    near = (abs(faster_ms) < 4 * SPEED_SD_MS + 2 * BRAKING_SD_M * abs(slope)) & (
        sd_m[knots.nearest] < GRID_SD_M
    )
    weight = knots.sums(near * slope**2)
    drift_m = ratio(knots.sums(near * slope * (faster_ms + slope * (guess_m - knots.sample_m))), weight)
    return (
        _UNKNOWNS[:KNOTS],
        drift_m,
        np.sqrt(ratio(SPEED_SD_MS**2 * knots.sums(1.0 * near), weight) + BRAKING_SD_M**2),
    )


def _fitted(parts: list[_Rows]) -> tuple[Array, Array]:
    """Return the unknowns and their standard deviations. Each round trusts the worst misses less."""
    rows, wanted, sd = map(np.concatenate, zip(*parts, strict=True))
    known = present(wanted + sd)
    rows, wanted, trust = rows[known] / sd[known, None], wanted[known] / sd[known], np.ones(known.sum())
    for _ in range(ROUNDS):
        information = rows.T * trust @ rows
        found = np.linalg.solve(information, rows.T @ (trust * wanted))
        trust = np.minimum((TAILS + 1) / (TAILS + (rows @ found - wanted) ** 2), 1.0)
    return found, np.sqrt(np.linalg.inv(information).diagonal())
