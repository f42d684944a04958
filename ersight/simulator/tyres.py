"""Compounds, wear and the decision to stop."""

from dataclasses import dataclass

import numpy as np

from ersight.arrays import Array

COMPOUNDS = np.array(["SOFT", "MEDIUM", "HARD"])
LIFE_LAPS = np.array([20.0, 28.0, 38.0])
NEW_GRIP = np.array([1.006, 1.0, 0.995])
STARTING_SHARES = (0.15, 0.65, 0.2)
WEAR_GRIP = 0.025
"""The grip that a tyre loses steadily over its life: a little more than the lighter fuel gives back."""
CLIFF_WEAR = 0.85
CLIFF_GRIP = 0.15
"""The grip lost for each unit of wear past the cliff."""
WORST_GRIP = 0.85
STOP_WEAR = (0.7, 1.0)
"""Each stint is planned to end somewhere in this range, so that some run over the cliff."""
CHEAP_STOP_WEAR = 0.5
"""A stop behind the safety car costs so little that half-worn tyres are changed."""
LAST_STOP_LAPS = 6
"""With fewer laps left, new tyres cannot repay a stop."""
CARE_SD = 0.07


@dataclass(eq=False)
class Tyres:
    """Every car's current set. Each array is `[cars]`; `wear` is 1 at the end of a set's nominal life."""

    compound: Array
    wear: Array
    age_laps: Array
    stint: Array
    stop_wear: Array
    harshness: Array

    @classmethod
    def new(cls, cars: int, abrasion: float, rng: np.random.Generator) -> "Tyres":
        """Return the sets on the grid."""
        return cls(
            compound=rng.choice(len(COMPOUNDS), cars, p=STARTING_SHARES),
            wear=np.zeros(cars),
            age_laps=np.zeros(cars, dtype=int),
            stint=np.ones(cars, dtype=int),
            stop_wear=rng.uniform(*STOP_WEAR, cars),
            harshness=abrasion * rng.lognormal(0, CARE_SD, cars),
        )

    def grip(self) -> Array:
        """Return the grip as a multiple of a new medium's."""
        lost = WEAR_GRIP * self.wear + CLIFF_GRIP * np.maximum(self.wear - CLIFF_WEAR, 0)
        return np.maximum(NEW_GRIP[self.compound] - lost, WORST_GRIP)

    def run(self, laps: Array) -> None:
        """Wear the tyres by some laps' worth of racing."""
        self.wear = self.wear + laps * self.harshness / LIFE_LAPS[self.compound]

    def due(self, laps_left: int, *, safety_car: bool) -> Array:
        """Return which cars stop at the end of this lap."""
        worn = self.wear > (CHEAP_STOP_WEAR if safety_car else self.stop_wear)
        return worn & (laps_left >= LAST_STOP_LAPS)

    def change(self, stopped: Array, laps_left: int, rng: np.random.Generator) -> None:
        """Fit the softest compound that reaches the flag, or else the hardest."""
        lasting = np.minimum(np.searchsorted(LIFE_LAPS, laps_left * self.harshness), len(COMPOUNDS) - 1)
        self.compound = np.where(stopped, lasting, self.compound)
        self.wear = np.where(stopped, 0.0, self.wear)
        self.age_laps = np.where(stopped, 0, self.age_laps)
        self.stint = self.stint + stopped
        self.stop_wear = np.where(stopped, rng.uniform(*STOP_WEAR, len(stopped)), self.stop_wear)
