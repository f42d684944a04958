"""What the `battery` regression remembers of a car: its last sectors, and its running habits.

A signal is an observable on a scale of about 1. It is remembered twice, with its sign and as a size. A car
starts with a memory of zeros, and a sector that lacks an observable leaves its habits as they were.
"""

from types import ModuleType
from typing import Any

import numpy as np

from ersight.arrays import Array

RECALLED = ("1 sector back", "a lap back", "habit", "habit here")
"""The first entries of a memory. The rest are two sectors back, and the other sectors' habits."""
ENTRIES = len(RECALLED) + 3
HABIT_RATE, HABIT_HERE_RATE = 0.09, 0.14
"""The share of the way that a habit moves to a new signal: half-lives of seven sectors and of five laps."""


def no_memory(signals: Any) -> Array:
    """Return the memory `[..., ENTRIES, cars]` of cars that have yet to give any signals `[..., cars]`."""
    return np.zeros((*signals.shape[:-1], ENTRIES, signals.shape[-1]))


def remember(memory: Any, signals: Any, seen: Any, xp: ModuleType) -> Any:
    """Return a memory after one more sector's signals."""
    last, _, habit, here, second_last, next_sector, sector_after = xp.moveaxis(memory, -2, 0)
    habit = habit + HABIT_RATE * seen * (signals - habit)
    here = here + HABIT_HERE_RATE * seen * (signals - here)
    return xp.stack([signals, second_last, habit, next_sector, last, sector_after, here], axis=-2)


def memories(signals: Array, seen: Array, cars: int) -> Array:
    """Return the memory `[..., ENTRIES, rows]` before each row of `Sequences`."""
    found = [no_memory(signals[..., :cars])]
    for start in range(0, signals.shape[-1] - cars, cars):
        step = slice(start, start + cars)
        found.append(remember(found[-1], signals[..., step], seen[..., step], np))
    return np.concatenate(found, axis=-1)
