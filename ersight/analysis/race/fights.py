"""Finding a race's close fights, and how each of them ended."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ersight.analysis.race.sheet import RaceSheet, runs
from ersight.arrays import Array
from ersight.data.sectors import NEUTRALISED, PIT, SECTORS
from ersight.model.transitions import CLOSE_SECONDS

LEAST_SECTORS = 2 * SECTORS
"""The least number of close sectors that make a fight. Fewer are the traffic of a start or a restart."""
LEAST_SECTORS_WITH_PASS = SECTORS
LONGEST_BREAK_SECTORS = SECTORS
"""A gap that opens in the corners and closes on the straights is still one fight."""
_COLUMNS = (
    *("attacker", "defender", "position", "first_lap", "last_lap"),
    *("closest_seconds", "passes", "traps", "ahead_at_end", "ending"),
)


@dataclass(frozen=True, eq=False)
class Fight:
    """Two cars, by their places on the sheet, over some consecutive steps."""

    attacker: int
    """The car that was behind at first."""
    defender: int
    position: int | None
    """The place at stake at first; None without a clock."""
    steps: Array
    gap_seconds: Array
    """`[steps]`, positive while the defender leads; NaN where either car is not racing."""

    @cached_property
    def swapped(self) -> Array:
        """Return where the attacker leads, or did when the gap was last known."""
        return np.asarray(pd.Series(self.gap_seconds).ffill() < 0)

    @property
    def ahead(self) -> Array:
        """Return the car in front at each step."""
        return np.where(self.swapped, self.attacker, self.defender)

    @property
    def behind(self) -> Array:
        """Return the car behind at each step."""
        return np.where(self.swapped, self.defender, self.attacker)

    @property
    def passes(self) -> Array:
        """Return where the order differs from that at the timing line before."""
        return np.diff(self.swapped, prepend=False)


def find_fights(sheet: RaceSheet) -> list[Fight]:
    """Return the fights for position, from the front of the field back."""
    follower, step = np.nonzero(sheet["gap_ahead"] < CLOSE_SECONDS)
    place = {number: car for car, number in enumerate(sheet.numbers)}
    leaders = (place.get(number, -1) for number in sheet["car_ahead"][follower, step])
    pairs = {
        (min(a, b), max(a, b)) for a, b in zip(map(int, follower), leaders, strict=True) if b not in (-1, a)
    }
    fights = [fight for pair in sorted(pairs) for fight in _fights_between(sheet, *pair)]
    return sorted(fights, key=lambda fight: (fight.position or 0, fight.steps[0]))


def _fights_between(sheet: RaceSheet, one: int, other: int) -> list[Fight]:
    follows = sheet["car_ahead"][one] == sheet.numbers[other]
    leads = sheet["car_ahead"][other] == sheet.numbers[one]
    on_road = np.select([follows, leads], [sheet["gap_ahead"][one], -sheet["gap_ahead"][other]], np.nan)
    # The clock compares the same lap, so a car that is being lapped is not close.
    gap = sheet["time"][one] - sheet["time"][other] if sheet.timed else on_road
    gap = np.where(sheet.racing[one] & sheet.racing[other] & np.isfinite(gap), gap, np.nan)
    close = (follows | leads) & (np.abs(gap) < CLOSE_SECONDS)
    fights = []
    for first, last in runs(close, LONGEST_BREAK_SECTORS):
        # The sector after the last close one may hold the pass that settled it.
        steps = np.arange(first, last + 1 + int(np.isfinite(gap[last + 1 : last + 2]).any()))
        attacker, defender, sign = (one, other, 1) if gap[first] >= 0 else (other, one, -1)
        fight = Fight(attacker, defender, sheet.position(defender, first), steps, sign * gap[steps])
        if close[steps].sum() >= (LEAST_SECTORS_WITH_PASS if fight.passes.any() else LEAST_SECTORS):
            fights.append(fight)
    return fights


def traps(sheet: RaceSheet, fight: Fight) -> Array:
    """Return where the car in front met the trap condition."""
    return sheet["trap"][fight.ahead, fight.steps]


def ending(sheet: RaceSheet, fight: Fight) -> str:
    """Return what ended a fight, as a clause."""
    cars, last = [fight.attacker, fight.defender], fight.steps[-1]
    after = sheet["status"][cars, last + 1 : last + 1 + LONGEST_BREAK_SECTORS]
    if (after == NEUTRALISED).any():
        return "the race was neutralised"
    if (pitted := (after == PIT).any(axis=1)).any():
        return f"{' and '.join(sheet.names[cars][pitted])} pitted"
    if abs(fight.gap_seconds[-1]) >= CLOSE_SECONDS:
        return "the gap opened"
    for car in cars:
        if sheet.last_step[car] <= last + 1:
            if not sheet.finished[car]:
                return f"the data for {sheet.names[car]} ended"
            return "the source ended" if sheet.cut_short else "the race ended"
    return "they were no longer next to each other"


def fight_table(sheet: RaceSheet, fights: list[Fight]) -> pd.DataFrame:
    """Return one row for each fight, numbered from 1."""
    rows = [
        (
            sheet.names[fight.attacker],
            sheet.names[fight.defender],
            fight.position,
            sheet.lap_of(fight.steps[0]),
            sheet.lap_of(fight.steps[-1]),
            round(np.nanmin(np.abs(fight.gap_seconds)), 3),
            fight.passes.sum(),
            traps(sheet, fight).sum(),
            sheet.names[fight.ahead[-1]],
            ending(sheet, fight),
        )
        for fight in fights
    ]
    table = pd.DataFrame(rows, columns=list(_COLUMNS), index=pd.RangeIndex(1, len(rows) + 1, name="duel"))
    return table.astype({"position": "Int64"})
