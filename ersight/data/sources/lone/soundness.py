"""Whether something looks like one lap of one car. Each lap is judged on its own evidence first."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Columns, columns_of
from ersight.data.cleaning.samples import INVALID_PEDAL, LONGEST_STEP_SECONDS, PIT_LIMIT_KMH
from ersight.data.race import DECIMETRES
from ersight.data.sources.lone.laps import LoneLap
from ersight.physics.units import KMH

SHORTEST_LAP_SECONDS = 20.0
SHORTEST_LAP_M, LONGEST_LAP_M = 1500.0, 7600.0
"""Monaco is 3,337 m long and Spa 7,004."""
FASTEST_MEAN_KMH = 290.0
"""The record is 265."""
RACING_LINE = 0.99
"""Of a circuit's official length: what real laps' speeds sum to, give or take 0.01."""
LENGTH_TOLERANCE = 0.03
"""The share by which any lap's length may be wrong."""
HOLE_TOLERANCE = 0.35
"""The share of a lap's time without a known speed adds this multiple of itself to that tolerance."""
GRID_SHARE = 0.07
"""A lap from the grid may be this much shorter still."""
LAUNCH_SECONDS = 12.0
"""A car that starts from the grid is at racing speed within this time."""
CLOSED_M, OPEN_M = 150.0, 450.0
"""A whole lap ends within `CLOSED_M` of where it began, and within `OPEN_M` even with faulty positions."""
SAME_SPEED_KMH, OTHER_SPEED_KMH = 35.0, 60.0
"""The same two bounds for its speed, unless it starts or ends in the pit lane."""
SAME_PLACE_M = 25.0
"""About one sample's way."""
READINGS, MOST_REPEATED = 24, 0.85
"""A feed has fallen behind if it repeats this share of so many readings in a row. Real laps reach 0.75."""
CHANGING_KMH = 3.0
"""A repeated reading counts only if the speed then changes by this much."""
LONGEST_READING_SECONDS = 0.4
"""It must also last longer than this, since a table that was resampled finer repeats its readings briefly."""
LEAST_BRAKING_MS2, FAST_KMH = 14.0, 280.0
"""A lap that reaches `FAST_KMH` brakes harder than this somewhere. Real ones reach 19 to 60 m/s²."""
MOST_ZIGZAG, ZIGZAG_KMH = 0.12, 3.0
"""One car's speed turns round by `ZIGZAG_KMH` in under this share of its samples."""
MOST_TURNS_A_SECOND = 0.55
"""Coarse samples turn more often than that, but no more often than there are corners. Monaco reaches 0.45."""

CUT_SHORT = "the telemetry is shorter than a lap"
TOO_LONG = "the telemetry is longer than a lap"
SLOW_FEED = "the feed fell behind, and plays too slowly or repeats its readings"
NO_LAP_TIME = "no lap can be that quick, so check that the times are in seconds"


class Shape(NamedTuple):
    """What a lap's own samples say of it."""

    metres: float
    tolerance: float
    """The share by which that may be wrong."""
    apart_m: float
    """Between its first and its last position; NaN without them."""
    apart_kmh: float
    """Between its first and its last speed; NaN if either is not known, or is in the pit lane."""
    from_rest: bool

    @property
    def is_closed(self) -> bool:
        """Return whether it ends where it began or, without positions, at about the same speed."""
        return self.apart_m < CLOSED_M if math.isfinite(self.apart_m) else self.apart_kmh < SAME_SPEED_KMH

    @property
    def is_open(self) -> bool:
        """Return whether it clearly ends elsewhere than it began."""
        return not self.from_rest and (
            self.apart_m > OPEN_M if math.isfinite(self.apart_m) else self.apart_kmh > OTHER_SPEED_KMH
        )

    def misfit(self, lap_m: float) -> str:
        """Return how it differs from a lap of some length; "" if it does not."""
        if self.metres < lap_m * (1 - self.tolerance - GRID_SHARE * self.from_rest):
            return CUT_SHORT
        return TOO_LONG if self.metres > lap_m * (1 + self.tolerance) else ""


def shape_of(given: pd.DataFrame, lap: LoneLap) -> Shape:
    """Return the shape of a cleaned lap, whose samples were `given` so."""
    raw, sound = columns_of(given.dropna(subset="Speed").sort_values("SessionTime")), columns_of(lap.samples)
    time, speed = raw["SessionTime"], np.clip(raw["Speed"], 0.0, sound["Speed"].max())
    steps = np.diff([time[0], *sound["SessionTime"], time[-1]])
    blind = steps[steps > LONGEST_STEP_SECONDS].sum() / (time[-1] - time[0])
    ends_known = max(steps[0], steps[-1]) < 1.0
    east, north = (sound[axis][[0, -1]] / DECIMETRES for axis in "XY")
    racing = ends_known and sound["Speed"][[0, -1]].min() > PIT_LIMIT_KMH
    return Shape(
        metres=float(np.trapezoid(speed / KMH, time)),
        tolerance=LENGTH_TOLERANCE + HOLE_TOLERANCE * blind,
        apart_m=float(np.hypot(np.ptp(east), np.ptp(north))) if ends_known else np.nan,
        apart_kmh=float(np.ptp(sound["Speed"][[0, -1]])) if racing else np.nan,
        from_rest=bool(
            speed[0] < PIT_LIMIT_KMH / 4 and speed[time < time[0] + LAUNCH_SECONDS].max() > 2 * PIT_LIMIT_KMH
        ),
    )


def own_fault(given: pd.DataFrame, lap: LoneLap, shape: Shape) -> str:
    """Return what is wrong with a lap whatever its circuit; "" if nothing."""
    if repeats_readings(columns_of(given)) or _never_brakes(columns_of(lap.samples)):
        return SLOW_FEED
    if lap.is_timed:
        return ""
    if shape.metres < SHORTEST_LAP_M:
        return CUT_SHORT
    if shape.metres > LONGEST_LAP_M or _passes_its_start(columns_of(lap.samples)):
        return TOO_LONG
    seconds = lap.end - lap.start
    too_quick = seconds < SHORTEST_LAP_SECONDS or shape.metres / seconds * KMH > FASTEST_MEAN_KMH
    return NO_LAP_TIME if too_quick else ""


def usual_length_m(shapes: Sequence[Shape]) -> float:
    """Return the length that most closed laps share; NaN if there are none.

    A lap that is cut short may end at its first speed by chance, so speeds count only if most laps agree.
    """
    closed = [shape for shape in shapes if shape.is_closed and not shape.from_rest]
    placed = [shape for shape in closed if shape.apart_m < CLOSED_M]
    surest = placed or (closed if 2 * len(closed) > len(shapes) else [])
    # Of two lengths with as many laps, the shorter is the one that was cut.
    lengths = sorted((shape.metres for shape in surest), reverse=True)
    agreeing = [[shape.metres for shape in surest if not shape.misfit(length)] for length in lengths]
    return float(np.median(max(agreeing, key=len))) if agreeing else np.nan


def contradict(shapes: Sequence[Shape], circuit_m: float) -> bool:
    """Return whether some laps are closed, and yet none is as long as a circuit."""
    return math.isfinite(usual_length_m(shapes)) and all(
        one.misfit(RACING_LINE * circuit_m) for one in shapes
    )


def is_blend(samples: pd.DataFrame) -> bool:
    """Return whether a table holds several laps on one clock."""
    ordered = (
        samples.dropna(subset="Speed").drop_duplicates(["SessionTime", "Speed"]).sort_values("SessionTime")
    )
    change, shared = np.diff(ordered["Speed"]), np.diff(ordered["SessionTime"]) == 0
    turns = (change[1:] * change[:-1] < 0) & (np.minimum(abs(change[1:]), abs(change[:-1])) >= ZIGZAG_KMH)
    most = MOST_ZIGZAG * len(ordered)
    most_turns = max(most, MOST_TURNS_A_SECOND * np.ptp(ordered["SessionTime"]))
    return bool(turns.sum() > most_turns or (shared & (abs(change) >= ZIGZAG_KMH)).sum() > most)


def _passes_its_start(samples: Columns) -> bool:
    """Return whether a car comes by its first place, at its first speed, well before its samples end."""
    time, speed = samples["SessionTime"], samples["Speed"]
    apart_m = np.hypot(*(samples[axis] - samples[axis][0] for axis in "XY")) / DECIMETRES
    between = (time > time[0] + SHORTEST_LAP_SECONDS) & (time < time[-1] - SHORTEST_LAP_SECONDS)
    return bool((between & (apart_m < SAME_PLACE_M) & (np.abs(speed - speed[0]) < SAME_SPEED_KMH)).any())


def repeats_readings(given: Columns) -> bool:
    """Return whether a lap has a stretch in which nearly every reading comes more than once."""
    readable = np.flatnonzero(given["Throttle"] <= INVALID_PEDAL)
    readable = readable[given["SessionTime"][readable].argsort(kind="stable")]
    time, speed = given["SessionTime"][readable], given["Speed"][readable]
    fresh = np.flatnonzero(np.diff(speed, prepend=np.nan) != 0)
    changing = np.abs(np.diff(speed[fresh])) >= CHANGING_KMH
    repeated = ((np.diff(fresh) > 1) & (np.diff(time[fresh]) > LONGEST_READING_SECONDS))[changing]
    return bool(
        len(repeated) >= READINGS
        and np.convolve(repeated, np.ones(READINGS), "valid").max() >= MOST_REPEATED * READINGS
    )


def _never_brakes(sound: Columns) -> bool:
    """Return whether a fast lap slows only as gently as one that is played back slowly."""
    time, speed = sound["SessionTime"], sound["Speed"]
    lost_ms = (speed - np.interp(time + 1, time, speed)) / KMH
    return bool(
        speed.max() > FAST_KMH
        and lost_ms.max() < LEAST_BRAKING_MS2
        and np.diff(time).max() < 2 * LONGEST_STEP_SECONDS
    )
