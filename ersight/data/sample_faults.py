"""Finding the telemetry samples that cannot be trusted. Each test looks only backwards in time."""

import numpy as np
import pandas as pd

from ersight.data.arrays import Array, Columns, columns_of

MAX_SPEED_KMH = 420.0
INVALID_PEDAL = 100.0
"""The feed marks a pedal that it could not read with 104, and repeats the last speed meanwhile."""
FROZEN_SECONDS = 4.0
"""In the real races no sound trace holds one speed this long above the pit lane's limit."""
PIT_LIMIT_KMH = 85.0
LOOK_BACK_SECONDS = 15.0
"""A sample's verdict rests on no sample that is older than this."""


def sound_samples(samples: Columns) -> Array:
    """Return which samples can be trusted. They must be sorted by driver and time, without repeats.

    It reads `SessionTime`, `Speed`, `Throttle`, `Brake` and, unless there is one car, `DriverNumber`.
    """
    return np.asarray(~np.logical_or.reduce(list(_faults(samples).values())))


def clean_samples(samples: pd.DataFrame, origin: str) -> tuple[pd.DataFrame, list[str]]:
    """Return the trustworthy samples, sorted by driver and time, and notes on the others."""
    samples, repeated = _in_order(samples)
    notes = [f"{repeated:,} repeated samples were set aside."] if repeated else []
    sound = np.ones(len(samples), dtype=bool)
    for reason, faulty in _faults(columns_of(samples)).items():
        if found := int((faulty & sound).sum()):
            notes.append(f"{found:,} samples {reason} were set aside.")
        sound &= ~faulty
    kept = samples[sound].reset_index(drop=True)
    return kept.assign(DriverNumber=kept["DriverNumber"].astype(int), Brake=1.0 * (kept["Brake"] > 0)), notes


def _faults(samples: Columns) -> dict[str, Array]:
    """Return which samples have each fault, by its description."""
    time, speed, throttle, brake = (samples[name] for name in ("SessionTime", "Speed", "Throttle", "Brake"))
    driver = samples["DriverNumber"] if "DriverNumber" in samples else np.zeros(len(time))
    bad_pedal = (throttle > INVALID_PEDAL) | (throttle < 0) | (brake > INVALID_PEDAL) | (brake < 0)
    return {
        "with an empty cell": np.isnan(driver + time + speed + throttle + brake),
        "with an invalid pedal value such as 104": bad_pedal,
        "with a speed of 0, or an impossible one": (speed <= 0) | (speed > MAX_SPEED_KMH),
        "with a frozen speed": _frozen(driver, time, speed, bad_pedal),
    }


def _in_order(samples: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Return the samples sorted, one for each driver and time, and how many repeats there were."""
    keys = ["DriverNumber", "SessionTime"]

    def ordered(by: list[str]) -> pd.DataFrame:
        return samples.iloc[np.lexsort([samples[name].to_numpy() for name in reversed(by)])]

    in_order = ordered(keys)
    repeats = (np.diff(in_order[keys].to_numpy(), axis=0) == 0).all(axis=1)
    if not repeats.any():
        return in_order, 0
    return ordered(list(samples.columns))[np.r_[True, ~repeats]], int(repeats.sum())


def _frozen(driver: Array, time: Array, speed: Array, bad_pedal: Array) -> Array:
    """Return which samples repeat a speed for too long, or repeat one after an invalid pedal value."""
    index = np.arange(len(speed))
    changed = (np.diff(speed, prepend=np.nan) != 0) | (np.diff(driver, prepend=np.nan) != 0)
    run_start = np.maximum.accumulate(np.where(changed, index, 0))
    stale = np.maximum.accumulate(np.where(bad_pedal, index, -1)) >= run_start
    return np.asarray(stale | ((time - time[run_start] >= FROZEN_SECONDS) & (speed > PIT_LIMIT_KMH)))
