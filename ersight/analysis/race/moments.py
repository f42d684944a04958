"""The moments that the page opens with. A sentence claims no more than its probability allows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersight.analysis.race import words
from ersight.analysis.race.overtakes import Overtake
from ersight.analysis.race.sheet import RaceSheet
from ersight.analysis.runs.explaining import PASS_BACK_SECTORS, UNUSUAL_MJ, Pass
from ersight.analysis.runs.shares import CAUSES, MOTOR
from ersight.analysis.runs.words import sentence
from ersight.analysis.wording import percent
from ersight.arrays import Array
from ersight.data.sectors import SECTORS, WET
from ersight.model.transitions import CLOSE_SECONDS

PASS, PASSED_BACK, EMPTY = "Pass", "Passed back", "Ran empty"
LEADING = 6
"""This many moments fit on the first screen."""
PROBABLY = 0.8
"""A sentence names a state, or the car with more charge, only at this probability or more."""
CLEARLY = 0.95
"""From this probability on, a sentence says who had more charge without a "probably"."""


@dataclass(frozen=True)
class Moment:
    """Something that happened, and what the estimates say of it."""

    kind: str
    step: int
    what: str
    """From the timing, unless a car ran empty."""
    why: str
    """From the traces: for a pass, why it happened and what it cost. It may be empty."""
    charges: tuple[tuple[int, int, float], ...]
    """The car and the step of each gauge to show, and the change in its charge since that step's end."""
    address: str
    weight: float
    """Higher nearer the front. For one place, higher if it lasted and the estimates have more to say."""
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
    """Return the passes for the first screen."""
    return [one for one in moments if one.kind != EMPTY][:LEADING]


def moment_table(sheet: RaceSheet, moments: list[Moment]) -> pd.DataFrame:
    """Return a row for each moment, in the same order."""
    rows = [(sheet.lap_of(one.step), one.kind.lower(), one.text, one.address) for one in moments]
    return pd.DataFrame(rows, columns=["lap", "kind", "text", "address"])


def compare_charges(
    sheet: RaceSheet, cars: Sequence[int], line: int, occasion: str, since_mj: Array | float = 0.0
) -> tuple[str, int]:
    """Return a sentence on who had more, if either probably did, and how sure the first is to: 0 to 2.

    The moment is the end of the step `line`, or some change in each car's charge after it.
    """
    cars = list(cars)
    if not sheet.measured[cars, line].all():
        return "", 0
    mean = np.clip(sheet["charge_mj"][cars, line] + since_mj, 0, sheet.store_mj)
    chance = float(sheet.more_charge(cars[0], cars[1], line)._replace(mean_mj=mean[0] - mean[1]).p_more)
    more, chance = (0, chance) if chance >= 0.5 else (1, 1 - chance)
    if chance < PROBABLY:
        return "", 0
    said = (
        f"{sheet.names[cars[more]]} {'had' if chance >= CLEARLY else 'probably had'} more charge going into "
        f"{occasion} ({percent(chance)}): about {mean[more]:.1f} MJ against {mean[1 - more]:.1f}."
    )
    return said, 0 if more else 1 + (chance >= CLEARLY)


def pass_moment(sheet: RaceSheet, one: Overtake) -> Moment:
    """Return a pass in words: why it happened, what it cost, and then the charge."""
    found, step = one.found, one.step
    stake = "the lead" if one.place == 1 else f"P{one.place}"
    charge, sureness = _evidence(sheet, one)
    interest = min(sureness, 2) / 2 + (found.why is not None) + 2 * (found.cause in CAUSES)
    interest += 2 * (found.behind_again_lap is None and found.lost_again_lap is None)
    # Where the traces do not show a pass, its duel has more to show.
    in_duel = found.why is None and one.duel is not None
    return Moment(
        PASS if found.lost_again_lap is None else PASSED_BACK,
        step,
        f"{found.passer} passed {found.passed} for {stake} on lap {found.lap}.",
        " ".join([sentence(found), *_cost(sheet, found)]),
        tuple(zip((one.passer, one.passed), [one.line] * 2, one.since_line_mj, strict=True))
        * bool(charge and one.line >= 0),
        words.address("duel", one.duel) if in_duel else words.address("pass", one.number),
        _weight(one.place, interest / 7),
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
        elif found.cause != CAUSES[MOTOR] or extra_mj < 0:
            # Or else the pass's own sentence has given this figure.
            more = "more" if extra_mj > 0 else "less"
            yield f"The run cost {found.passer} {abs(extra_mj):.1f} MJ {more} than usual."
    if found.lost_again_lap is not None:
        when = "the same lap" if found.lost_again_lap == found.lap else f"lap {found.lost_again_lap}"
        yield f"{found.passed} passed back on {when}."
    elif found.behind_again_lap is not None:
        yield f"{found.passed} was ahead again on lap {found.behind_again_lap}."
    else:
        yield f"{found.passed} did not pass back within {PASS_BACK_SECTORS // SECTORS} laps."


def _evidence(sheet: RaceSheet, one: Overtake) -> tuple[list[str], int]:
    """Return what the beliefs say of a pass, and how much of that speaks for energy as its cause."""
    if not sheet.speaks_of_energy:
        return [], 0
    passer, passed, step = one.passer, one.passed, one.step
    states = ((passer, "p_high", "was probably spending"), (passed, "p_derate", "probably ran out of energy"))
    seen = [
        f"{sheet.names[car]} {state} in that sector ({percent(sheet[column][car, step])})."
        for car, column, state in states
        if sheet.traced[car, step] and sheet[column][car, step] >= PROBABLY
    ]
    if not sheet.has_charge or one.line < 0:
        return seen, len(seen)
    occasion = "the run" if one.found.why else "that sector"
    comparison, sureness = compare_charges(sheet, (passer, passed), one.line, occasion, one.since_line_mj)
    return [*filter(None, [comparison]), *seen], sureness + len(seen)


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
        weight = _weight(sheet.position(car, step) or 1, (1 + chased) * chance[step] / 2)
        address = words.address("lap", name, sheet.lap_of(step))
        yield Moment(EMPTY, step, what, " ".join(facts), ((car, max(step - 1, 0), 0.0),), address, weight)


def _weight(place: int, interest: float) -> float:
    """Return a moment's weight. The place at stake decides, and an `interest` from 0 to 1 breaks ties."""
    return interest - place
