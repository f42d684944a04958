"""The order of the cars at one point of the race, and the rule that keeps it through corners."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array

FOLLOWING_GAP_S = 0.2
"""The closest that a car follows through a corner, and so what a pass must gain on a straight."""
YIELD_S = 0.02
"""How much a car that is closer than that drops back in each step."""
APART_S = 1e4
"""Added to a car's clock, it puts the car out of everybody's way."""


class Queue(NamedTuple):
    """The cars in the order in which they reach a point."""

    order: Array
    gaps_s: Array
    """Between neighbours in that order."""

    @classmethod
    def at(cls, clock_s: Array) -> "Queue":
        """Return the queue, given when each car reaches the point."""
        order = clock_s.argsort(kind="stable")
        ordered_s = clock_s[order]
        return cls(order, ordered_s[1:] - ordered_s[:-1])

    def ahead_s(self) -> Array:
        """Return each car's gap to the one in front; infinite for the leader."""
        gap_s = np.full(len(self.order), np.inf)
        gap_s[self.order[1:]] = self.gaps_s
        return gap_s

    def behind_s(self) -> Array:
        """Return each car's gap to the one behind; infinite for the last."""
        gap_s = np.full(len(self.order), np.inf)
        gap_s[self.order[:-1]] = self.gaps_s
        return gap_s

    def delay_s(self, arrival_s: Array) -> Array:
        """Return how much later each car must reach the next point for the order to hold."""
        spacing_s = np.zeros(len(self.order))
        spacing_s[1:] = np.minimum(self.gaps_s + YIELD_S, FOLLOWING_GAP_S).cumsum()
        # With the spacing taken out, a whole train of held cars is one running maximum.
        free_s = arrival_s[self.order] - spacing_s
        delay_s = np.empty(len(self.order))
        delay_s[self.order] = np.maximum.accumulate(free_s) - free_s
        return delay_s


def set_apart_s(off_track: Array) -> Array:
    """Return what to add to the clocks `[..., cars]` so that cars in the pit lane meet nobody."""
    return off_track * APART_S * np.arange(1, off_track.shape[-1] + 1)
