"""Finding the telemetry samples that cannot be trusted. Each test looks only backwards in time."""

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, column, columns_of
from ersight.data import limits
from ersight.data.cleaning.wording import name_cars
from ersight.data.notes import Routine
from ersight.data.race import AFTER_FAULT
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

# No car changes speed faster than these, in km/h a second. The feed's stamps are unsure, so a step is given
# `STAMP_SECONDS` more than has passed since the speed last changed.
STAMP_SECONDS = 0.4
MOST_GAIN, GRIP_LIMITED_KMH = 54.0, 180.0
"""That is 1.5 g. Above this speed the power limits it, and it falls as the speed rises."""
MOST_LOSS, MOST_LOSS_FLAT_OUT = 200.0, 90.0
"""That is nearly 6 g. The second allows for a dab on the brakes between two samples, and for late pedals."""
BRAKING_GAIN_KMH = 20.0
"""No car gains this much between two samples on the brakes and off the throttle."""
BRAKING_KMH, STANDING_ON_BRAKES_SECONDS = 100.0, 0.55
"""No car this fast keeps its speed for so long on the brakes. Sound feeds repeat one for 0.5 s."""
IMPOSSIBLE_SPEED = "with a speed that no car could have had just then"


def sound_samples(samples: Columns) -> tuple[Array, Array]:
    """Return which samples can be trusted, and `AFTER_FAULT`. They must be in order, without repeats.

    It reads `SessionTime`, `Speed`, `Throttle`, `Brake` and, unless there is one car, `DriverNumber`.
    """
    faults = _faults(samples)
    sound = ~np.logical_or.reduce(list(faults.values()))
    return sound, _after_fault(samples, sound, faults[IMPOSSIBLE_SPEED])


def _after_fault(samples: Columns, sound: Array, impossible: Array) -> Array:
    """Return 1 for each sample before which an impossible speed has come since the last sound one.

    Samples that were cleaned before keep their marks.
    """
    found = np.append(False, (latest(impossible) > latest(sound))[:-1])[: len(sound)]
    return 1.0 * (found | (column(samples, AFTER_FAULT, 0.0) > 0))


def bridged(time: Array, after_fault: Array) -> Array:
    """Return which steps between samples, along the last axis, lie outside holes.

    A speed that cannot follow from the one before casts doubt on both, so its hole begins a step earlier.
    """
    doubted = after_fault[..., 1:] > 0
    doubted[..., :-1] |= doubted[..., 1:].copy()
    return (np.diff(time) <= LONGEST_STEP_SECONDS) & ~doubted


def clean_samples(
    samples: pd.DataFrame, origin: str, *, hindsight: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """Return the trustworthy samples, sorted by driver and time, and notes on the others.

    With `hindsight` a speed that stood on the brakes goes from its first repeat, before that showed.
    """
    columns, repeated = _in_order(columns_of(samples))
    _check_rate(columns, origin)
    notes = [f"Set aside {counted(repeated, 'repeated sample')}."] if repeated else []
    sound = np.ones(len(samples) - repeated, dtype=bool)
    faults = _faults(columns, hindsight=hindsight)
    for reason, faulty in faults.items():
        if found := int((faulty & sound).sum()):
            notes.append(f"Set aside {counted(found, 'sample')} {reason}.")
        sound &= ~faulty
    kept = {name: values[sound] for name, values in columns.items()}
    kept |= {"DriverNumber": kept["DriverNumber"].astype(int), "Brake": 1.0 * (kept["Brake"] > 0)}
    kept |= {
        "DRS": column(kept, "DRS", 0.0),
        AFTER_FAULT: _after_fault(columns, sound, faults[IMPOSSIBLE_SPEED])[sound],
    }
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


def _faults(samples: Columns, *, hindsight: bool = False) -> dict[str, Array]:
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
    faults = {
        "with an empty cell": np.isnan(driver + time + speed + throttle + brake),
        "with an invalid pedal value such as 104": bad_pedal,
        "with a speed of 0, or an impossible one": (speed <= 0) | (speed > MAX_SPEED_KMH),
        "whose speed may be frozen": frozen,
        "just after the jump that ends a freeze": _after_jump(clock, speed, flat_out, held),
    }
    # A speed is held only against a neighbour that has no fault of its own.
    usable = ~np.logical_or.reduce(list(faults.values()))
    standing = _standing_on_brakes(clock, samples, run_start) & usable
    if hindsight:
        standing = (held > 0) & np.isin(run_start, run_start[standing])
    leaping = _leaps(samples, step / 1000 + np.roll(held, 1), flat_out) & joined & usable & np.roll(usable, 1)
    return faults | {IMPOSSIBLE_SPEED: standing | leaping}


def _leaps(samples: Columns, seconds: Array, flat_out: Array) -> Array:
    """Return which speeds cannot follow from the one before, which was new so many `seconds` earlier."""
    before = np.roll(samples["Speed"], 1)
    gain, seconds = samples["Speed"] - before, seconds + STAMP_SECONDS
    braking = (
        (samples["Brake"] > 0) & (samples["Throttle"] < OPEN_THROTTLE / 2) & (samples["Speed"] > BRAKING_KMH)
    )
    most_gain = MOST_GAIN * seconds * GRIP_LIMITED_KMH / np.maximum(before, GRIP_LIMITED_KMH)
    most_gain = np.where(braking & np.roll(braking, 1) & (before > BRAKING_KMH), BRAKING_GAIN_KMH, most_gain)
    most_loss = np.where(flat_out & np.roll(flat_out, 1), MOST_LOSS_FLAT_OUT, MOST_LOSS) * seconds
    return (gain > most_gain) | (-gain > most_loss)


def _standing_on_brakes(clock: Array, samples: Columns, run_start: Array) -> Array:
    """Return which samples repeat a speed that the brakes should long have lowered.

    The feed's brake can stay on along a straight, so at full throttle it counts only if it has just come on.
    """
    braking = (samples["Brake"] > 0) & (samples["Speed"] > BRAKING_KMH)
    came_on = np.minimum(latest(~braking) + 1, len(clock) - 1)
    braked = (clock - clock[np.maximum(came_on, run_start)]) / 1000
    stuck = (samples["Throttle"] >= OPEN_THROTTLE) & (came_on <= run_start)
    return braking & ~stuck & (braked >= STANDING_ON_BRAKES_SECONDS)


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
