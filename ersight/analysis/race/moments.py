"""The moments that the page opens with. A sentence claims no more than its probability allows."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from ersight.analysis.race import words
from ersight.analysis.race.overtakes import Overtake
from ersight.analysis.race.sheet import RaceSheet
from ersight.analysis.runs.explaining import PASS_BACK_SECTORS, SPENT_MORE, UNUSUAL_MJ, Pass
from ersight.analysis.runs.shares import CAUSES, MOTOR
from ersight.analysis.runs.words import sentence
from ersight.analysis.wording import percent
from ersight.data.sectors import SECTORS, WET
from ersight.model.transitions import CLOSE_SECONDS

PASS, PASSED_BACK, EMPTY = "Pass", "Passed back", "Ran empty"
LEADING = 6
"""This many moments fit on the first screen."""
LEADING_EMPTIES = 2
"""This many of them are kept for cars that ran empty, and the rest for passes."""
PROBABLY = 0.8
"""A sentence names a state, or the car with more charge, only at this probability or more."""
CLEARLY = 0.95
"""From this probability on, a sentence says who had more charge without a "probably"."""
CAUSE_WEIGHT, TELLING_GAIN_SECONDS = 5, 0.3
"""A named cause outweighs all that the charge can say, unless the cars were nearly level before the run."""


@dataclass(frozen=True)
class Moment:
    """Something that happened, and what the estimates say of it."""

    kind: str
    step: int
    what: str
    """From the timing, unless a car ran empty."""
    why: str
    """From the traces: for a pass, why it happened and what it cost. It may be empty."""
    charges: tuple[tuple[int, int], ...]
    """The car and the step of each gauge to show."""
    address: str
    weight: float
    """Higher nearer the front, and where the estimates rest on car data and have more to say."""
    charge: str = ""
    """What the beliefs say of a pass."""

    @property
    def text(self) -> str:
        """Return all of its sentences."""
        return " ".join(filter(None, (self.what, self.why, self.charge)))


def find_moments(sheet: RaceSheet, overtakes: list[Overtake]) -> list[Moment]:
    """Return the best pass between any two cars, and the best of each car's empties, weightiest first."""
    by_pair: dict[frozenset[int], list[Moment]] = {}
    for one in overtakes:
        by_pair.setdefault(frozenset((one.passer, one.passed)), []).append(pass_moment(sheet, one))
    options = list(by_pair.values())
    if sheet.speaks_of_energy:
        options += [list(_empties(sheet, car)) for car in range(len(sheet.numbers))]
    best = [max(found, key=lambda moment: moment.weight) for found in options if found]
    return sorted(best, key=lambda moment: -moment.weight)


def leading(moments: list[Moment]) -> list[Moment]:
    """Return the moments for the first screen: the best passes and empties, then the best of the rest."""
    passes, empties = ([one for one in moments if (one.kind == EMPTY) == empty] for empty in (False, True))
    kept = chain(passes[: LEADING - LEADING_EMPTIES], empties[:LEADING_EMPTIES], moments)
    chosen = list(dict.fromkeys(kept))[:LEADING]
    return [moment for moment in moments if moment in chosen]


def moment_table(sheet: RaceSheet, moments: list[Moment]) -> pd.DataFrame:
    """Return a row for each moment, in the same order."""
    rows = [(sheet.lap_of(one.step), one.kind.lower(), one.text, one.address) for one in moments]
    return pd.DataFrame(rows, columns=["lap", "kind", "text", "address"])


def compare_charges(sheet: RaceSheet, one: int, other: int, step: int, occasion: str) -> tuple[str, int]:
    """Return a sentence on who went into a sector with more, and how sure it is that `one` did: 0 to 2."""
    cars = [one, other]
    if not (measured := sheet.measured[cars, step - 1]).all():
        return f"No charge was measured there for {' or '.join(sheet.names[cars][~measured])}.", 0
    chance = float(sheet.more_charge(one, other, step - 1).p_more)
    (more, less), chance = (cars, chance) if chance >= 0.5 else (cars[::-1], 1 - chance)
    if chance < PROBABLY:
        return "The estimates cannot say who had more charge.", 0
    clear, mean = chance >= CLEARLY, sheet["charge_mj"][:, step - 1]
    said = (
        f"{sheet.names[more]} {'had' if clear else 'probably had'} more charge going into {occasion} "
        f"({percent(chance)}): about {mean[more]:.1f} MJ against {mean[less]:.1f}."
    )
    return said, 1 + clear if more == one else 0


def pass_moment(sheet: RaceSheet, one: Overtake) -> Moment:
    """Return a pass in words: why it happened, what it cost, and then the charge."""
    found, step, cars = one.found, one.step, (one.passer, one.passed)
    stake = "the lead" if one.place == 1 else f"P{one.place}"
    charge, sureness = _evidence(sheet, *cars, step)
    interest = 1 + sureness / 2
    if found.why:
        gain = np.clip(found.why.shares.seconds.sum() / TELLING_GAIN_SECONDS, 0, 1)
        interest += 1 + CAUSE_WEIGHT * gain * (found.cause in CAUSES)
    # Where the traces do not show a pass, its duel has more to show.
    in_duel = found.why is None and one.duel is not None
    return Moment(
        PASS if found.lost_again_lap is None else PASSED_BACK,
        step,
        f"{found.passer} passed {found.passed} for {stake} on lap {found.lap}.",
        " ".join([sentence(found), *_cost(sheet, found)]),
        tuple((car, step - 1) for car in cars if step),
        words.address("duel", one.duel) if in_duel else words.address("pass", one.number),
        interest * _prominence(one.place),
        " ".join(charge),
    )


def _cost(sheet: RaceSheet, found: Pass) -> Iterator[str]:
    """Yield what the passer spent beyond its usual, if that is known, and whether it kept the place."""
    if (
        found.why
        and found.status != WET
        and not sheet.before_the_rules
        and np.isfinite(extra_mj := found.why.motors.extra_mj)
    ):
        if abs(extra_mj) < UNUSUAL_MJ:
            yield f"The run cost {found.passer} about its usual energy."
        elif (found.cause, found.why.motors.story) != (CAUSES[MOTOR], SPENT_MORE):
            # Or else the pass's own sentence has given this figure.
            more = "more" if extra_mj > 0 else "less"
            yield f"The run cost {found.passer} {abs(extra_mj):.1f} MJ {more} than usual."
    if found.lost_again_lap is None:
        yield f"{found.passed} did not pass back within {PASS_BACK_SECTORS // SECTORS} laps."
    else:
        when = "the same lap" if found.lost_again_lap == found.lap else f"lap {found.lost_again_lap}"
        yield f"{found.passed} passed back on {when}."


def _evidence(sheet: RaceSheet, passer: int, passed: int, step: int) -> tuple[list[str], int]:
    """Return what the beliefs say of a pass, and how much of that speaks for energy as its cause."""
    if not sheet.speaks_of_energy:
        return [], 0
    states = ((passer, "p_high", "was probably spending"), (passed, "p_derate", "probably ran out of energy"))
    seen = [
        f"{sheet.names[car]} {state} in that sector ({percent(sheet[column][car, step])})."
        for car, column, state in states
        if sheet.traced[car, step] and sheet[column][car, step] >= PROBABLY
    ]
    if not sheet.has_charge or not step:
        return seen, len(seen)
    comparison, sureness = compare_charges(sheet, passer, passed, step, "the pass")
    return [comparison, *seen], sureness + len(seen)


def _empties(sheet: RaceSheet, car: int) -> Iterator[Moment]:
    chance = np.where(sheet.traced[car], np.fmax(sheet["p_derate"][car], sheet["p_empty"][car]), 0.0)
    steps = np.flatnonzero(chance >= PROBABLY)
    for step in map(int, steps):
        name, where = sheet.names[car], words.place(sheet, step).lower()
        what = f"{name} probably ran out of energy on {where} ({percent(chance[step])})."
        facts = []
        if (starved := sheet["starved_seconds"][car, step]) > 0:
            facts.append(f"The motor gave next to nothing for {starved:.1f} s where it usually pulls hard.")
        if chased := bool(sheet["gap_behind"][car, step] < CLOSE_SECONDS):
            facts.append("Another car was close behind.")
        if len(steps) > 1:
            facts.append(f"It probably happened {words.times(len(steps))} in the race.")
        weight = (1 + chased) * chance[step] * _prominence(sheet.position(car, step) or 1)
        address = words.address("lap", name, sheet.lap_of(step))
        yield Moment(EMPTY, step, what, " ".join(facts), ((car, max(step - 1, 0)),), address, weight)


def _prominence(place: int) -> float:
    """Return 1 for the lead, a half for fourth place, and so on down."""
    return float(place**-0.5)
