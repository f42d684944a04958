"""From races to the transitions that a DQN learns from, and the buffer that holds them."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array


class Episodes(NamedTuple):
    """Races side by side."""

    inputs: Array
    """`[steps + 1, races, inputs]`."""
    actions: Array
    rewards: Array
    known: Array
    """Whether the step can be learnt from. These three are `[steps, races]`."""
    debriefed: Array | None = None
    """If given, targets are valued on these in place of `inputs`. See `Races.debriefed`."""
    ended: bool = False
    """Whether nothing follows the last step. Otherwise the races were only cut short."""


class Transitions(NamedTuple):
    """Each is `[rows, ...]`. The target is `returns + discounts * value(later_inputs)`."""

    inputs: Array
    actions: Array
    returns: Array
    discounts: Array
    later_inputs: Array


def transitions_of(episodes: Episodes, horizon: int, discount: float) -> Transitions:
    """Return a transition for each known step, over `horizon` steps or as many known ones as follow."""
    step, race = np.nonzero(episodes.known)
    known = np.pad(episodes.known, ((0, 1), (0, 0)))
    rewards = np.pad(episodes.rewards, ((0, 1), (0, 0)))
    later, returns = step.copy(), np.zeros(len(step))
    for ahead in range(horizon):
        goes_on = known[later, race]
        returns += np.where(goes_on, discount**ahead * rewards[later, race], 0.0)
        later += goes_on
    later_inputs = episodes.inputs if episodes.debriefed is None else episodes.debriefed
    return Transitions(
        episodes.inputs[step, race],
        episodes.actions[step, race].astype(np.int64),
        returns.astype(np.float32),
        np.where(episodes.ended & (later == len(episodes.known)), 0, discount ** (later - step)).astype(
            np.float32
        ),
        later_inputs[later, race],
    )


class Replay:
    """The latest transitions, in arrays that are allocated once."""

    def __init__(self, capacity: int, width: int) -> None:
        self.capacity, self.added = capacity, 0
        inputs, later_inputs = np.zeros((2, capacity, width), dtype=np.float32)
        returns, discounts = np.zeros((2, capacity), dtype=np.float32)
        self.stored = Transitions(
            inputs, np.zeros(capacity, dtype=np.int64), returns, discounts, later_inputs
        )

    def add(self, new: Transitions) -> None:
        """Store transitions over the oldest."""
        places = (self.added + np.arange(len(new.actions))) % self.capacity
        for stored, values in zip(self.stored, new, strict=True):
            stored[places[-self.capacity :]] = values[-self.capacity :]
        self.added += len(places)

    def sample(self, rows: int, rng: np.random.Generator) -> Transitions:
        """Return transitions drawn uniformly, with replacement."""
        places = rng.integers(min(self.added, self.capacity), size=rows)
        return Transitions(*(stored[places] for stored in self.stored))
