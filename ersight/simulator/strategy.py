"""What each driver decides at a sector line, from the charge and the gaps."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.simulator.traffic import Queue


class Plan(IntEnum):
    """What a driver is doing with the battery."""

    CRUISE = 0
    PUSH = 1
    SAVE = 2
    """Saving by lifting and coasting."""
    BAIT = 3
    """The first half of the trap: saving with no lift, and a rival close behind."""
    BANK = 4
    """Saving with no lift: less motor out of corners, and more super-clipping."""


class Style(NamedTuple):
    """A driver's habits. Chances are for each sector line at which no plan is running."""

    push_alone: float
    push_in_fight: float
    save: float
    """The chance of saving with no need to."""
    heed: float
    """The chance of acting on a low battery, by saving or by ending a push."""
    bait: float


STRATEGIES = {
    "aggressive": Style(0.03, 0.16, 0.01, 0.15, 0.0),
    "conservative": Style(0.015, 0.09, 0.025, 0.3, 0.0),
    "balanced": Style(0.02, 0.12, 0.02, 0.2, 0.0),
    "trap-setter": Style(0.02, 0.1, 0.01, 0.2, 0.1),
}
FIGHT_GAP_S = 1.0
BAIT_GAP_S = 1.5
PLAN_SECTORS = (1, 4)
"""The shortest and the longest plan."""
TRAP_SECTORS = (2, 3)
"""The same for each half of a trap."""
LOW_MJ = -0.4
AMPLE_MJ = 0.9
"""Charge against the team's plan: below the first it is low, and above the second saving is pointless."""
COMMITMENT = (0.6, 1.0)
"""How far a plan goes from cruising towards its full settings."""
ATTACK_COMMITMENT = 0.2
"""What a push's commitment gains for each unit of the team's attack above 1."""
ANSWER_MJ = 0.2
"""A driver answers an attack with this much beyond what the rest of a usual lap needs."""
LIFT_SHARE = 0.5
"""Of the plans to save, the share that lift."""
TRIM_PER_MJ = 0.4
"""A cruising car steers back to the plan, as if to spend this share of its surplus in a lap."""
DRIFT_GAIN = 0.04
DRIFT_LIMIT_MJ = 0.8
"""A team corrects a lasting miss of its plan, by that share of it at each line and by at most this much."""
EXTRA_SD_MJ = 0.1
"""No driver follows a plan exactly."""


class Settings(NamedTuple):
    """How a sector is driven. Each array is `[cars]`."""

    extra_mj: Array
    """What a whole lap that was driven so would spend, beyond what it recovered."""
    lift_m: Array
    """How far before the braking point the driver lifts."""


_FULL_SETTINGS = np.array(
    [
        (0.0, 0.0),  # cruise
        (1.8, 0.0),  # push
        (-0.4, 90.0),  # save
        (-1.3, 0.0),  # bait
        (-1.3, 0.0),  # bank
    ]
)


class _Luck(NamedTuple):
    """One driver's uniform draws at one line. All are drawn, so that no decision shifts a later draw."""

    abandon: float
    bait: float
    save: float
    lift: float
    push: float
    length: float
    commitment: float


@dataclass(eq=False)
class Drivers:
    """Every driver's strategy and running plan. Each array is `[cars]`."""

    strategy: Array
    attack: Array
    plan: Array
    sectors_left: Array
    commitment: Array
    drift_mj: Array
    answering: Array
    """Whether each is pushing only in answer to an attack."""
    place: Array
    """In the order at the last line."""

    @classmethod
    def new(cls, attack: Array, rng: np.random.Generator) -> "Drivers":
        """Return cruising drivers, with the strategies shared out evenly."""
        cars = len(attack)
        strategy = rng.permutation(np.resize(list(STRATEGIES), cars))
        return cls(
            strategy,
            attack,
            np.full(cars, Plan.CRUISE),
            np.zeros(cars, dtype=int),
            np.ones(cars),
            np.zeros(cars),
            np.full(cars, False),
            np.arange(cars),
        )

    def decide(
        self,
        surplus_mj: Array,
        reserve_mj: Array,
        queue: Queue,
        racing: Array,
        rng: np.random.Generator,
        orders: Mapping[int, Plan],
    ) -> Settings:
        """Move every plan on by a sector, given the charge above the team's plan and above the lap's need.

        A car with an order follows it instead of its strategy, with the middle commitment.
        """
        ahead_s, behind_s = queue.ahead_s(), queue.behind_s()
        styles = [STRATEGIES[name] for name in self.strategy]
        self.drift_mj = np.clip(
            self.drift_mj + DRIFT_GAIN * surplus_mj * racing, -DRIFT_LIMIT_MJ, DRIFT_LIMIT_MJ
        )
        spare_mj = surplus_mj + self.drift_mj
        draws = rng.random((len(styles), len(_Luck._fields))).tolist()
        for car, style in enumerate(styles):
            self.sectors_left[car] -= 1
            plan, luck = Plan(self.plan[car]), _Luck(*draws[car])
            if not racing[car]:
                self.plan[car], self.sectors_left[car] = Plan.CRUISE, 0
            elif car in orders:
                self.plan[car], self.commitment[car] = orders[car], np.mean(COMMITMENT)
            elif self.sectors_left[car] <= 0 or _abandons(plan, style, spare_mj[car], behind_s[car], luck):
                self.plan[car], self.sectors_left[car], self.commitment[car] = _next_plan(
                    plan, style, self.attack[car], spare_mj[car], ahead_s[car], behind_s[car], luck
                )
        free = racing & ~np.isin(np.arange(len(styles)), list(orders))
        self._answer(queue, free & (reserve_mj > ANSWER_MJ))
        extra_mj, lift_m = self.commitment * _FULL_SETTINGS[self.plan].T
        trim_mj = TRIM_PER_MJ * spare_mj * (self.plan == Plan.CRUISE)
        return Settings(rng.normal(extra_mj + trim_mj, EXTRA_SD_MJ), lift_m)

    def _answer(self, queue: Queue, able: Array) -> None:
        """Make each able car push for a sector if the car close behind it does, or has just gone past.

        A bait is not given up.
        """
        leader, follower, close = queue.order[:-1], queue.order[1:], queue.gaps_s <= FIGHT_GAP_S
        attacked = np.full(len(able), False)
        attacked[leader] = close & (self.plan[follower] == Plan.PUSH)
        attacked[follower] |= close & (self.place[follower] < self.place[leader])
        self.place = queue.order.argsort()
        self.answering = answers = attacked & able & ~np.isin(self.plan, (Plan.PUSH, Plan.BAIT))
        self.plan[answers], self.sectors_left[answers] = Plan.PUSH, 1
        self.commitment[answers] = min(COMMITMENT)


def _abandons(plan: Plan, style: Style, spare_mj: float, behind_s: float, luck: _Luck) -> bool:
    if plan is Plan.PUSH:
        return spare_mj < LOW_MJ and luck.abandon < style.heed
    return spare_mj > AMPLE_MJ or (plan is Plan.BAIT and behind_s > BAIT_GAP_S)


def _next_plan(
    last: Plan, style: Style, attack: float, spare_mj: float, ahead_s: float, behind_s: float, luck: _Luck
) -> tuple[Plan, int, float]:
    """Return a plan, its length in sectors and the commitment to it."""

    def sectors(span: tuple[int, int]) -> int:
        return span[0] + int(luck.length * (span[1] - span[0] + 1))

    commitment = COMMITMENT[0] + luck.commitment * (COMMITMENT[1] - COMMITMENT[0])
    if last is Plan.BAIT:
        return Plan.PUSH, sectors(TRAP_SECTORS), 1.0
    ample, low = spare_mj > AMPLE_MJ, spare_mj < LOW_MJ
    if not ample and behind_s <= BAIT_GAP_S and luck.bait < style.bait:
        return Plan.BAIT, sectors(TRAP_SECTORS), commitment
    if not ample and luck.save < (style.heed if low else style.save):
        return Plan.SAVE if luck.lift < LIFT_SHARE else Plan.BANK, sectors(PLAN_SECTORS), commitment
    eager = ample or min(ahead_s, behind_s) <= FIGHT_GAP_S
    if luck.push < attack * (style.push_in_fight if eager else style.push_alone):
        return Plan.PUSH, sectors(PLAN_SECTORS), min(commitment + ATTACK_COMMITMENT * (attack - 1), 1.0)
    return Plan.CRUISE, 1, 1.0
