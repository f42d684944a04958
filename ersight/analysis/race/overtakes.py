"""The race's passes on the sheet: whose they were, in which duel, and how many had each cause."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ersight.analysis.race.fights import Fight
from ersight.analysis.race.profiles import Profiles
from ersight.analysis.race.sheet import RaceSheet
from ersight.analysis.runs.explaining import Pass
from ersight.analysis.runs.shares import CAUSES, UNCLEAR, UNSEEN
from ersight.arrays import Array, first_known
from ersight.measures.grid import CELLS

CAUSE_NAMES = {
    "exit": "Corner exit",
    "air": "Tow and drag",
    "engine": "Engine",
    "motor": "Motor",
    "braking": "Braking",
    UNCLEAR: "Unclear",
    UNSEEN: "Unseen",
}


@dataclass(frozen=True, eq=False)
class Overtake:
    """A pass, with its cars and its sector by their places on the sheet."""

    number: int
    found: Pass
    passer: int
    passed: int
    step: int
    place: int
    """The position that the passer took."""
    duel: int | None
    """The number of the duel in which it happened, if any. Both count from 1."""
    since_line_mj: Array
    """How the passer's and the other car's charges had changed from the line before to the start of the
    run."""

    @property
    def line(self) -> int:
        """Return the step that ends at the last timing line before the run began."""
        why = self.found.why
        return self.step - 1 - (self.found.crossing.passer - why.stretch.cells[1, 0] // CELLS if why else 0)


class Tally(NamedTuple):
    """How many passes had a cause."""

    name: str
    passes: int
    named: bool
    """False for the unclear and the unseen."""


def place_passes(
    sheet: RaceSheet, passes: list[Pass], fights: list[Fight], profiles: Profiles | None
) -> list[Overtake]:
    """Return the passes that were found in the sheet's rows, in the same order."""
    overtakes = []
    for number, found in enumerate(passes, start=1):
        (passer, step), (passed, _) = (
            np.argwhere(sheet["row"] == row)[0].tolist()
            for row in (found.crossing.passer, found.crossing.passed)
        )
        duels = (
            duel
            for duel, fight in enumerate(fights, start=1)
            if {fight.attacker, fight.defender} == {passer, passed} and step in fight.steps
        )
        # The sheet knows the order at the line, so undo what the passer won and lost later in the sector.
        row, later = found.crossing.passer, (one.crossing for one in passes[number:])
        won = sum(int(one.passer == row) - int(one.passed == row) for one in later)
        place = max((sheet.position(passer, step) or 1) + won, 1)
        # The sheet tells apart cars that share a name.
        named = replace(found, passer=sheet.names[passer], passed=sheet.names[passed])
        since_mj = np.zeros(2)
        if found.why and profiles:
            rows, cells = np.divmod(found.why.stretch.cells[::-1, 0], CELLS)
            since_mj = first_known(profiles.charge_mj[rows, cells] - profiles.charge_mj[rows, 0], 0.0)
        overtakes.append(Overtake(number, named, passer, passed, step, place, next(duels, None), since_mj))
    return overtakes


def tally(overtakes: list[Overtake]) -> list[Tally]:
    """Return the count of each cause, the commonest first, and then of the passes without one."""
    counts = Counter(one.found.cause for one in overtakes)
    causes = (*sorted(CAUSES, key=lambda cause: -counts[cause]), UNCLEAR, UNSEEN)
    return [Tally(CAUSE_NAMES[cause], counts[cause], cause in CAUSES) for cause in causes]
