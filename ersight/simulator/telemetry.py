"""The car data that the public feed would show of a race, and the truth at each of its samples."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array
from ersight.data.race import DECIMETRES, POSITION
from ersight.physics.units import KMH
from ersight.simulator.circuits import STEP_M, Track
from ersight.simulator.feed import LIGHTS_OUT_S
from ersight.simulator.record import Record

INTERVAL_SD = 0.25
"""Of the logarithm of the time between samples. At 4 Hz most real ones are from 0.16 to 0.4 s."""
STAMP_SD_S = 0.02
"""A sample is not taken exactly when its stamp says."""
SPEED_SD_KMH = 0.4
RUN_OUT_S = 2.0
"""Samples go on past the flag, so that the last sector is covered to its end."""
LEAD_S = (0.25, 0.9)
"""How much earlier a real session's car data stamps an event than its timing does."""
UNREAD_THROTTLE = 104


class Freeze(NamedTuple):
    """One way in which a car's samples stall. Lengths are log-normal."""

    per_hour: float
    median_s: float
    log_sd: float


# Both are near what 2026 Australia and Japan show; docs/evidence/simulator.md has the figures.
REPEATED = Freeze(per_hour=20.0, median_s=0.9, log_sd=0.35)
"""Speed and pedals repeat, and nothing marks it."""
UNREAD = Freeze(per_hour=8.0, median_s=2.5, log_sd=0.9)
"""The speed repeats, the throttle reads 104 and the brake reads as on."""


@dataclass(frozen=True, eq=False)
class Telemetry:
    """Every car's samples, sorted by driver and time."""

    record: Record
    lead_s: float
    car_data: pd.DataFrame
    frozen: Array

    @classmethod
    def sample(cls, record: Record, hz: float, rng: np.random.Generator) -> "Telemetry":
        """Return a race's samples. As in the real feed, all cars share one irregular series of stamps."""
        (fault_rng,) = rng.spawn(1)  # A stream of their own gives the same faults at every rate.
        lead_s = round(fault_rng.uniform(*LEAD_S), 3)
        span_s = record.steps["clock_s"].max() + RUN_OUT_S
        intervals = rng.lognormal(0, INTERVAL_SD, int(span_s * hz))
        moments_s = (intervals.cumsum() * span_s / intervals.sum()).round(3)
        tables, frozen = [], []
        for car in record.cars.number.argsort():
            steps = record.along(car)
            clock_s, speed_ms = _from_the_grid(steps)
            at_s = moments_s[(moments_s >= clock_s[0]) & (moments_s <= clock_s[-1] + RUN_OUT_S)]
            repeated, unread = (_during(freeze, at_s, span_s, fault_rng) for freeze in (REPEATED, UNREAD))
            frozen.append(repeated | unread)
            shown = np.maximum.accumulate(np.where(frozen[-1], 0, np.arange(len(at_s))))
            taken_s = rng.normal(at_s, STAMP_SD_S)
            speed_kmh = rng.normal(np.interp(taken_s, clock_s, speed_ms) * KMH, SPEED_SD_KMH)
            pedals = _steps_at(steps, taken_s[shown])
            columns = {
                "DriverNumber": record.cars.number[car],
                "SessionTime": (LIGHTS_OUT_S + at_s - lead_s).round(3),
                "Speed": speed_kmh[shown].round().clip(min=0).astype(int),
                "Throttle": np.where(unread, UNREAD_THROTTLE, (100 * pedals["throttle"]).round().astype(int)),
                "Brake": pedals["brake"] | unread,
                **_positions_dm(record.track, steps, at_s),
            }
            tables.append(pd.DataFrame(columns))
        return cls(record, lead_s, pd.concat(tables, ignore_index=True), np.concatenate(frozen))

    def truth(self) -> pd.DataFrame:
        """Return the motor's power and the charge at the moment that each sample shows, or fails to."""
        table = self.car_data[["DriverNumber", "SessionTime"]].copy()
        at_s = table["SessionTime"].to_numpy() - LIGHTS_OUT_S + self.lead_s
        motor_kw, soc_mj = np.zeros((2, len(table)))
        for car, number in enumerate(self.record.cars.number):
            steps, rows = self.record.along(car), table["DriverNumber"].to_numpy() == number
            motor_kw[rows] = _steps_at(steps, at_s[rows])["motor_kw"]
            soc_mj[rows] = np.interp(at_s[rows], steps["clock_s"], steps["charge_mj"])
        return table.assign(motor_kw=motor_kw, soc_mj=soc_mj, frozen=self.frozen)


def _from_the_grid(steps: Array) -> tuple[Array, Array]:
    """Return a car's clock and speed as it moved off, and then at each step's end."""
    clock_s, speed_ms = steps["clock_s"], steps["speed_ms"]
    return np.append(max(clock_s[0] - 2 * STEP_M / speed_ms[0], 0.0), clock_s), np.append(0.0, speed_ms)


def _steps_at(steps: Array, at_s: Array) -> Array:
    """Return the step that a car was driving at each moment."""
    return steps[np.minimum(np.searchsorted(steps["clock_s"], at_s), len(steps) - 1)]


def _during(freeze: Freeze, at_s: Array, span_s: float, rng: np.random.Generator) -> Array:
    """Return which moments fall in a freeze of one kind."""
    start_s = np.sort(rng.uniform(0, span_s, rng.poisson(freeze.per_hour * span_s / 3600)))
    end_s = np.sort(start_s + freeze.median_s * rng.lognormal(0, freeze.log_sd, len(start_s)))
    return np.searchsorted(start_s, at_s) > np.searchsorted(end_s, at_s)


def _positions_dm(track: Track, steps: Array, at_s: Array) -> dict[str, Array]:
    """Return `X`, `Y` and `Z` at each moment. They come from another stream, which does not freeze."""
    past_flag_m = steps["speed_ms"][-1] * np.maximum(at_s - steps["clock_s"][-1], 0)
    driven_m = np.interp(at_s, _from_the_grid(steps)[0], STEP_M * np.arange(len(steps) + 1)) + past_flag_m
    lap_m = track.distance_m[-1]
    on_map_m = [np.interp(driven_m, track.distance_m, axis, period=lap_m) for axis in track.position_m.T]
    return dict(zip(POSITION, (DECIMETRES * np.array(on_map_m)).round().astype(int), strict=True))
