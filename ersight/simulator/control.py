"""Race control: the pit lane and the safety car."""

from dataclasses import dataclass

import numpy as np

from ersight.arrays import Array
from ersight.physics.units import KMH
from ersight.simulator.cars import braking_from_ms
from ersight.simulator.circuits import STEP_M, Track

PIT_LIMIT_MS = 80 / KMH
PIT_ENTRY_STEPS = 5
"""Before the line."""
PIT_ROAD_STEPS = 10
"""Before the line too: here a car leaves the track and starts to slow."""
PIT_BOX_STEP = 2
PIT_EXIT_STEP = 6
BOX_MS = 2.0
"""A step of distance cannot end at rest, so the car crawls into its box and the stop is added."""
STOP_S = (1.5, 3.5)

SAFETY_CAR_LAPS = 3
BUNCHED_S = 1.5
"""It stays out for longer, until the field is this close together for each car in it."""
SAFETY_CAR_WINDOW = (0.2, 0.65)
"""The part of the race in which it may come out."""
SHORTEST_RACE_LAPS = 10
"""A shorter race has no safety car, which would leave it little racing."""
QUEUE_MS, CATCHING_MS = 150 / KMH, 235 / KMH
"""The top speeds of a car in the queue, and of one that is still catching it."""
QUEUE_GAP_S, CATCHING_GAP_S = 0.5, 2.0
NEUTRAL_GRIP = 0.85
EASING_MS = 3.5
"""The most speed that a car sheds in a step to obey the safety car."""


def pit_lane(track: Track, entering: Array, leaving: Array) -> tuple[Array, Array]:
    """Return the speed limit in m/s, and where each car is off the track. Both are `[steps, cars]`."""
    step = np.arange(track.steps)[:, None]
    to_entry_m = STEP_M * np.maximum(track.steps - 1 - PIT_ENTRY_STEPS - step, 0)
    inward = entering & (step >= track.steps - PIT_ROAD_STEPS)
    outward = leaving & (step <= PIT_EXIT_STEP)
    limit_ms = np.where(entering, braking_from_ms(PIT_LIMIT_MS, to_entry_m), np.inf)
    limit_ms = np.where(outward, np.where(step == PIT_BOX_STEP, BOX_MS, PIT_LIMIT_MS), limit_ms)
    return limit_ms, inward | outward


@dataclass(eq=False)
class SafetyCar:
    """One safety-car period. Its times are infinite until they are known."""

    lap: int | None
    """The lap in which it comes out, if it does."""
    out_s: float = np.inf
    in_s: float = np.inf

    @classmethod
    def draw(cls, laps: int, wanted: bool, rng: np.random.Generator) -> "SafetyCar":
        """Return a period somewhere in the middle of the race, or none."""
        lap = round(laps * rng.uniform(*SAFETY_CAR_WINDOW))
        return cls(lap if wanted and laps >= SHORTEST_RACE_LAPS else None)

    def start_lap(self, lap: int, clock_s: Array) -> None:
        """Come out or go in, given when each car starts a lap."""
        bunched = np.ptp(clock_s) <= BUNCHED_S * len(clock_s)
        if lap == self.lap:
            # The moment when the last car starts the lap is the first that is in every car's future.
            self.out_s = float(clock_s.max())
        elif self.lap is not None and self.is_out and lap >= self.lap + SAFETY_CAR_LAPS and bunched:
            self.in_s = max(float(clock_s.min()), self.out_s)

    @property
    def is_out(self) -> bool:
        """Return whether it may hold any car on the current lap."""
        return self.out_s < np.inf and self.in_s == np.inf

    def holds(self, clock_s: Array) -> Array:
        """Return which cars are under it. Each races again from the line."""
        return (clock_s >= self.out_s) & self.is_out


def neutral_ceiling_ms(ceiling_ms: Array, speed_ms: Array, ahead_s: Array) -> Array:
    """Return the speed ceiling behind the safety car, which slows the leader and lets the rest catch up."""
    pace_ms = np.interp(
        np.where(np.isinf(ahead_s), 0, ahead_s), (QUEUE_GAP_S, CATCHING_GAP_S), (QUEUE_MS, CATCHING_MS)
    )
    eased_ms = np.maximum(np.minimum(pace_ms, NEUTRAL_GRIP * ceiling_ms), speed_ms - EASING_MS)
    return np.minimum(ceiling_ms, eased_ms)
