"""What each driver decides at a sector line, from the charge and the gaps."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ersight.data.arrays import Array
from ersight.data.simulator.deployment import USUAL_CLIP, USUAL_POWER


class Plan(IntEnum):
    """What a driver is doing with the battery."""

    CRUISE = 0
    PUSH = 1
    SAVE = 2
    BAIT = 3
    """The first half of the trap: saving where it shows least, with a rival close behind."""


class Style(NamedTuple):
    """A driver's habits. Chances are for each sector line at which no plan is running."""

    push_alone: float
    push_in_fight: float
    save: float
    """The chance of saving with no need to."""
    heed: float
    """The chance of acting on a low battery, by saving or by ending a push."""
    reserve_mj: float
    """The charge that the driver likes to hold above the sustainable plan's."""
    bait: float


STRATEGIES = {
    "aggressive": Style(0.14, 0.35, 0.01, 0.15, -0.3, 0.0),
    "conservative": Style(0.05, 0.14, 0.04, 0.45, 0.3, 0.0),
    "balanced": Style(0.09, 0.22, 0.02, 0.25, 0.0, 0.0),
    "trap-setter": Style(0.07, 0.16, 0.01, 0.25, 0.0, 0.3),
}
FIGHT_GAP_S = 1.0
BAIT_GAP_S = 1.5
PLAN_SECTORS = (2, 6)
"""The shortest and the longest plan."""
TRAP_SECTORS = (2, 4)
"""The same for each half of a trap."""
LOW_MJ = -0.3
AMPLE_MJ = 1.1
"""Charge against the driver's liking: below the first it is low, and above the second saving is pointless."""
COMMITMENT = (0.6, 1.0)
"""How far a plan goes from cruising towards its full settings."""
TRIM_PER_MJ = 0.025
"""A cruising car steers its charge back to the plan, by this much reach for each MJ."""
TRIM_LIMIT_MJ = 1.0
REACH_SD = 0.01


class Settings(NamedTuple):
    """How a sector is driven. Each array is `[cars]`; `motor_map_kw` gives the first three their meaning."""

    extra_reach: Array
    power: Array
    clip: Array
    lift_m: Array
    """How far before the braking point the driver lifts."""


_FULL_SETTINGS = np.array(
    [
        (0.0, USUAL_POWER, USUAL_CLIP, 0.0),  # cruise
        (0.075, 1.0, 0.2, 0.0),  # push
        (-0.02, 0.72, USUAL_CLIP, 90.0),  # save
        (-0.05, 0.78, 1.0, 0.0),  # bait
    ]
)


@dataclass(eq=False)
class Drivers:
    """Every driver's strategy and running plan. Each array is `[cars]`."""

    strategy: Array
    plan: Array
    sectors_left: Array
    commitment: Array

    @classmethod
    def new(cls, cars: int, rng: np.random.Generator) -> "Drivers":
        """Return cruising drivers, with the strategies shared out evenly."""
        strategy = rng.permutation(np.resize(list(STRATEGIES), cars))
        return cls(strategy, np.full(cars, Plan.CRUISE), np.zeros(cars, dtype=int), np.ones(cars))

    def decide(
        self, surplus_mj: Array, ahead_s: Array, behind_s: Array, racing: Array, rng: np.random.Generator
    ) -> Settings:
        """Move every plan on by a sector, given the charge above the sustainable plan's and the gaps."""
        styles = [STRATEGIES[name] for name in self.strategy]
        spare_mj = surplus_mj - [style.reserve_mj for style in styles]
        for car, style in enumerate(styles):
            self.sectors_left[car] -= 1
            plan = Plan(self.plan[car])
            if not racing[car]:
                self.plan[car], self.sectors_left[car] = Plan.CRUISE, 0
            elif self.sectors_left[car] <= 0 or _abandons(plan, style, spare_mj[car], behind_s[car], rng):
                self.plan[car], self.sectors_left[car], self.commitment[car] = _next_plan(
                    plan, style, spare_mj[car], ahead_s[car], behind_s[car], rng
                )
        usual = _FULL_SETTINGS[Plan.CRUISE]
        reach, power, clip, lift_m = (
            usual + self.commitment[:, None] * (_FULL_SETTINGS[self.plan] - usual)
        ).T
        trim = TRIM_PER_MJ * np.clip(spare_mj, -TRIM_LIMIT_MJ, TRIM_LIMIT_MJ) * (self.plan == Plan.CRUISE)
        return Settings(rng.normal(reach + trim, REACH_SD), power, clip, lift_m)


def _abandons(plan: Plan, style: Style, spare_mj: float, behind_s: float, rng: np.random.Generator) -> bool:
    if plan is Plan.PUSH:
        return spare_mj < LOW_MJ and rng.random() < style.heed
    return spare_mj > AMPLE_MJ or (plan is Plan.BAIT and behind_s > BAIT_GAP_S)


def _next_plan(
    last: Plan, style: Style, spare_mj: float, ahead_s: float, behind_s: float, rng: np.random.Generator
) -> tuple[Plan, int, float]:
    """Return a plan, its length in sectors and the commitment to it."""

    def sectors(span: tuple[int, int]) -> int:
        return int(rng.integers(*span, endpoint=True))

    if last is Plan.BAIT:
        return Plan.PUSH, sectors(TRAP_SECTORS), 1.0
    ample, low = spare_mj > AMPLE_MJ, spare_mj < LOW_MJ
    if not ample and behind_s <= BAIT_GAP_S and rng.random() < style.bait:
        return Plan.BAIT, sectors(TRAP_SECTORS), rng.uniform(*COMMITMENT)
    if not ample and rng.random() < (style.heed if low else style.save):
        return Plan.SAVE, sectors(PLAN_SECTORS), rng.uniform(*COMMITMENT)
    eager = ample or min(ahead_s, behind_s) <= FIGHT_GAP_S
    if rng.random() < (style.push_in_fight if eager else style.push_alone):
        return Plan.PUSH, sectors(PLAN_SECTORS), rng.uniform(*COMMITMENT)
    return Plan.CRUISE, 1, 1.0
