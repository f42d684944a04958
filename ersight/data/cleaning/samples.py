"""Finding the telemetry samples that cannot be trusted. Each test looks only backwards in time."""

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, column, columns_of
from ersight.data import limits
from ersight.data.cleaning.wording import name_cars
from ersight.data.notes import Routine
from ersight.errors import InputError, counted

MAX_SPEED_KMH = 420.0
INVALID_PEDAL = 100.0
"""The feed marks a pedal that it could not read with 104, and repeats the last speed meanwhile."""
FROZEN_SECONDS = 4.0
"""In the real races no sound trace holds one speed this long above the pit lane's limit."""
PIT_LIMIT_KMH = 85.0
"""A little above the pit lane's speed limit."""
LOOK_BACK_SECONDS = 15.0
"""A sample's verdict rests on no sample that is older than this."""
BREAK_SECONDS = 5.0
"""Across a longer gap, the same speed is a coincidence."""
LONGEST_STEP_SECONDS = 2.5
"""Between samples further apart, nothing is known about the pedals. A 1 Hz feed's steps reach 2.4 s."""
USUAL_LOSS = 0.2
"""A car usually loses a few samples in a hundred. Beyond this share, the loss is no longer routine."""

# A shorter freeze at full throttle would read as a motor that stopped. Its samples go once the car, at
# the rate it was gaining speed, would be well past the speed that they repeat.
OPEN_THROTTLE = 95.0
RATE_SECONDS = 0.6
"""The least time over which whole-number speeds give that rate."""
OVERDUE_KMH = 4.0
"""At 8, freezes near the end of a straight still read as derating. A speed that truly holds loses
little: the trace bridges its repeats, up to the next change."""
ENGINE_ALONE_BELOW_KMH, ENGINE_ALONE_KMH_PER_SECOND = 200.0, 15.0
"""Below this speed the engine alone gains this many km/h a second, whatever the car did before."""

# A freeze that hid a braking zone ends in a fall that no car makes at full throttle.
STEEPEST_FALL_KMH_PER_SECOND = 25.0
"""Drag and a charging motor together take about 20."""
AFTER_JUMP_SECONDS = LONGEST_STEP_SECONDS
"""The longest step that a trace bridges, so that none bridges the jump."""


def sound_samples(samples: Columns) -> Array:
    """Return which samples can be trusted. They must be sorted by driver and time, without repeats.

    It reads `SessionTime`, `Speed`, `Throttle`, `Brake` and, unless there is one car, `DriverNumber`.
    """
    return ~np.logical_or.reduce(list(_faults(samples).values()))


def clean_samples(samples: pd.DataFrame, origin: str) -> tuple[pd.DataFrame, list[str]]:
    """Return the trustworthy samples, sorted by driver and time, and notes on the others."""
    columns, repeated = _in_order(columns_of(samples))
    _check_rate(columns, origin)
    notes = [f"Set aside {counted(repeated, 'repeated sample')}."] if repeated else []
    sound = np.ones(len(samples) - repeated, dtype=bool)
    for reason, faulty in _faults(columns).items():
        if found := int((faulty & sound).sum()):
            notes.append(f"Set aside {counted(found, 'sample')} {reason}.")
        sound &= ~faulty
    kept = {name: values[sound] for name, values in columns.items()}
    kept |= {"DriverNumber": kept["DriverNumber"].astype(int), "Brake": 1.0 * (kept["Brake"] > 0)}
    kept["DRS"] = column(kept, "DRS", 0.0)
    return pd.DataFrame(kept), [*map(Routine, notes), *_heavy_losses(columns, sound)]


def _heavy_losses(samples: Columns, sound: Array) -> list[str]:
    """Return a note on the cars that lost enough samples for it to matter. A parked car's are no loss."""
    moving = samples["Speed"] != 0
    lost = pd.Series(~sound[moving]).groupby(samples["DriverNumber"][moving].astype(int)).mean()
    # A car that lost them all has a note on its coverage.
    if (heavy := lost[(lost > USUAL_LOSS) & (lost < 1)]).empty:
        return []
    share = f"{'Up to ' * (len(heavy) > 1)}{heavy.max():.0%}"
    return [f"{share} of the samples of {name_cars(heavy.index)} were faulty, so beliefs are less sure."]


def _faults(samples: Columns) -> dict[str, Array]:
    """Return which samples have each fault, by its description."""
    time, speed, throttle, brake = (samples[name] for name in ("SessionTime", "Speed", "Throttle", "Brake"))
    driver = samples["DriverNumber"] if "DriverNumber" in samples else np.zeros(len(time))
    bad_pedal = (throttle > INVALID_PEDAL) | (throttle < 0) | (brake > INVALID_PEDAL) | (brake < 0)
    flat_out = (throttle >= OPEN_THROTTLE) & (brake == 0) & (speed > PIT_LIMIT_KMH)

    # One clock for all cars, in whole milliseconds so that it is the same wherever a window starts.
    step = np.diff(np.round(time * 1000), prepend=np.nan)
    joined = (step <= BREAK_SECONDS * 1000) & (np.diff(driver, prepend=np.nan) == 0)
    clock = np.cumsum(np.where(joined, step, 2000 * LOOK_BACK_SECONDS))
    run_start = latest(~joined | (np.diff(speed, prepend=np.nan) != 0))
    held = (clock - clock[run_start]) / 1000
    bad_at = latest(bad_pedal)
    stale = (bad_at >= run_start) & (clock - clock[bad_at] < 1000 * (LOOK_BACK_SECONDS - BREAK_SECONDS))
    frozen = stale | ((held >= FROZEN_SECONDS) & (speed > PIT_LIMIT_KMH))
    repeats = np.flatnonzero(flat_out & (held > 0))
    frozen[repeats] |= _overdue(clock, speed, run_start[repeats], held[repeats])
    return {
        "with an empty cell": np.isnan(driver + time + speed + throttle + brake),
        "with an invalid pedal value such as 104": bad_pedal,
        "with a speed of 0, or an impossible one": (speed <= 0) | (speed > MAX_SPEED_KMH),
        "whose speed may be frozen": frozen,
        "just after the jump that ends a freeze": _after_jump(clock, speed, flat_out, held),
    }


def latest(found: Array) -> Array:
    """Return the index of the last true value up to each; -1 before the first."""
    return np.maximum.accumulate(np.where(found, np.arange(len(found)), -1))


def _overdue(clock: Array, speed: Array, run_start: Array, held: Array) -> Array:
    """Return which repeats of a speed come when the car should have left it well behind."""
    earlier = np.maximum(np.searchsorted(clock, clock[run_start] - 1000 * RATE_SECONDS, side="right") - 1, 0)
    span = (clock[run_start] - clock[earlier]) / 1000
    known = (span >= RATE_SECONDS) & (span <= BREAK_SECONDS)
    rate = (speed[run_start] - speed[earlier]) / np.where(known, span, np.inf)
    least = np.where(speed[run_start] < ENGINE_ALONE_BELOW_KMH, ENGINE_ALONE_KMH_PER_SECOND, 0.0)
    return np.fmax(rate, least) * held >= OVERDUE_KMH


def _after_jump(clock: Array, speed: Array, flat_out: Array, held: Array) -> Array:
    """Return which full-throttle samples closely follow a fall from a held speed."""
    before = np.flatnonzero((held[:-1] >= RATE_SECONDS) & flat_out[:-1] & flat_out[1:])
    seconds = (clock[before + 1] - clock[before]) / 1000
    steep = speed[before] - speed[before + 1] > STEEPEST_FALL_KMH_PER_SECOND * np.maximum(seconds, 0.5)
    jumped = np.zeros(len(clock), dtype=bool)
    jumped[before[steep] + 1] = True
    at = latest(jumped)
    return flat_out & (at > 0) & (clock - clock[np.maximum(at - 1, 0)] <= 1000 * AFTER_JUMP_SECONDS)


def _in_order(samples: Columns) -> tuple[Columns, int]:
    """Return the samples sorted, one for each driver and time, and how many repeats there were."""
    keys = ["DriverNumber", "SessionTime"]

    def ordered(by: list[str]) -> Columns:
        order = np.lexsort([samples[name] for name in reversed(by)])
        return {name: values[order] for name, values in samples.items()}

    next_car, later = (np.diff(samples[name]) for name in keys)
    if ((next_car > 0) | ((next_car == 0) & (later > 0))).all():
        return samples, 0
    in_order = ordered(keys)
    repeats = np.logical_and.reduce([np.diff(in_order[name]) == 0 for name in keys])
    if not repeats.any():
        return in_order, 0
    first = np.r_[True, ~repeats]
    return {name: values[first] for name, values in ordered(list(samples)).items()}, int(repeats.sum())


def _check_rate(samples: Columns, origin: str) -> None:
    """Raise an error for a burst of samples, since every sector's trace is as wide as the fullest."""
    driver, time, many = samples["DriverNumber"], samples["SessionTime"], 10 * limits.MAX_HZ
    dense = (driver[many:] == driver[:-many]) & (time[many:] - time[:-many] < 9.99)
    if dense.any():
        first = dense.argmax()
        raise InputError(
            f"{origin}: car {driver[first]:.0f} has over {limits.MAX_HZ} samples a second, the limit, "
            f"at SessionTime {time[first]:g}. Thin the car data, or check that its times are seconds."
        )
