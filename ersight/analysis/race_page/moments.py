"""The moments that the page opens with. A sentence claims no more than its probability allows."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from ersight.analysis.race_page import words
from ersight.analysis.race_page.board import Board
from ersight.analysis.race_page.fights import Fight
from ersight.data.sectors import SECTORS
from ersight.model.transitions import CLOSE_SECONDS

PASS, PASSED_BACK, EMPTY = "Pass", "Passed back", "Ran empty"
LEADING = 6
"""So many fit on a first screen."""
PROBABLY = 0.8
"""A sentence names a state, or the car with more charge, only at this probability or more."""
CLEARLY = 0.95
"""From here on it says who had more charge without a "probably"."""
PASS_BACK_SECTORS = 3 * SECTORS
"""A later answer owes little to what the first pass cost."""
STRICKEN_SECONDS = 3.0
"""A car that ends the sector this far behind had spun or broken down."""


@dataclass(frozen=True)
class Moment:
    """Something that happened, and what the estimates say of it."""

    kind: str
    step: int
    what: str
    """From the timing, unless a car ran empty."""
    why: str
    """From the estimates. It may be empty."""
    charges: tuple[tuple[int, int], ...]
    """The car and the step of each gauge to show."""
    address: str
    weight: float
    """Higher nearer the front, and where the estimates rest on car data and have more to say."""


def find_moments(board: Board, fights: list[Fight]) -> list[Moment]:
    """Return the best moment of each fight with a pass, and of each car that ran empty, weightiest first."""
    options = [list(_passes(board, fight, number)) for number, fight in enumerate(fights, start=1)]
    if board.speaks_of_energy:
        options += [list(_empties(board, car)) for car in range(len(board.numbers))]
    best = [max(found, key=lambda moment: moment.weight) for found in options if found]
    return sorted(best, key=lambda moment: -moment.weight)


def leading(moments: list[Moment]) -> list[Moment]:
    """Return the moments for the first screen: the best few of each kind, then the best of the rest."""
    kinds = (PASS, PASSED_BACK, EMPTY)
    of_each = [[one for one in moments if one.kind == kind][: LEADING // len(kinds)] for kind in kinds]
    chosen = list(dict.fromkeys(chain(*of_each, moments)))[:LEADING]
    return [moment for moment in moments if moment in chosen]


def moment_table(board: Board, moments: list[Moment]) -> pd.DataFrame:
    """Return a row for each moment, in the same order."""
    rows = [
        (board.lap_of(one.step), one.kind.lower(), f"{one.what} {one.why}".strip(), one.address)
        for one in moments
    ]
    return pd.DataFrame(rows, columns=["lap", "kind", "text", "address"])


def compare_charges(board: Board, one: int, other: int, step: int, occasion: str) -> tuple[str, int]:
    """Return a sentence on who went into a sector with more, and how sure it is that `one` did: 0 to 2."""
    cars = [one, other]
    if not (measured := board.measured[cars, step - 1]).all():
        return f"No charge was measured there for {' or '.join(board.names[cars][~measured])}.", 0
    chance = float(board.more_charge(one, other, step - 1).p_more)
    (more, less), chance = (cars, chance) if chance >= 0.5 else (cars[::-1], 1 - chance)
    if chance < PROBABLY:
        return "The estimates cannot say who had more charge.", 0
    clear, mean = chance >= CLEARLY, board["charge_mj"][:, step - 1]
    sentence = (
        f"{board.names[more]} {'had' if clear else 'probably had'} more charge going into {occasion} "
        f"({words.percent(chance)}): about {mean[more]:.1f} MJ against {mean[less]:.1f}."
    )
    return sentence, 1 + clear if more == one else 0


def _passes(board: Board, fight: Fight, number: int) -> Iterator[Moment]:
    changes = np.flatnonzero(fight.passes).tolist()
    for before, k in zip([None, *changes], changes, strict=False):
        if not abs(fight.gap_seconds[k]) < STRICKEN_SECONDS:
            continue
        step, passer, passed = int(fight.steps[k]), int(fight.ahead[k]), int(fight.behind[k])
        one, other, lap = board.names[passer], board.names[passed], board.lap_of(step)
        stake = _stake(board, passer, step)
        if before is not None and k - before <= PASS_BACK_SECTORS:
            first = board.lap_of(int(fight.steps[before]))
            kind, told, when = PASSED_BACK, 2, "on the same lap" if first == lap else f"on lap {lap}"
            what = f"{other} passed {one}{stake} on lap {first}, and was passed back {when}."
        else:
            kind, told, what = PASS, 1, f"{one} passed {other}{stake} on lap {lap}."
        why, sureness = _evidence(board, passer, passed, step, "the pass" if told == 1 else "the second pass")
        if len(changes) > told:
            ahead = board.names[fight.ahead[-1]]
            why.append(f"They changed places {words.times(len(changes))}, and {ahead} ended ahead.")
        seen = (1 + board.traced[[passer, passed], step].sum()) / 3
        weight = (1 + sureness + np.log(len(changes))) * seen * _prominence(board, passer, step)
        charges = ((passer, step - 1), (passed, step - 1))
        yield Moment(kind, step, what, " ".join(why), charges, words.address("duel", number), weight)


def _evidence(board: Board, passer: int, passed: int, step: int, occasion: str) -> tuple[list[str], int]:
    """Return what the estimates say of a pass, and how much of that speaks for energy as its cause."""
    if not board.speaks_of_energy:
        return [], 0
    states = ((passer, "p_high", "was probably spending"), (passed, "p_derate", "probably ran out of energy"))
    seen = [
        f"{board.names[car]} {state} in that sector ({words.percent(board[column][car, step])})."
        for car, column, state in states
        if board.traced[car, step] and board[column][car, step] >= PROBABLY
    ]
    if not board.has_charge:
        return seen, len(seen)
    comparison, sureness = compare_charges(board, passer, passed, step, occasion)
    return [comparison, *seen], sureness + len(seen)


def _empties(board: Board, car: int) -> Iterator[Moment]:
    chance = np.where(board.traced[car], np.fmax(board["p_derate"][car], board["p_empty"][car]), 0.0)
    steps = np.flatnonzero(chance >= PROBABLY)
    for step in map(int, steps):
        name, where = board.names[car], words.place(board, step).lower()
        what = f"{name} probably ran out of energy on {where} ({words.percent(chance[step])})."
        facts = []
        if (starved := board["starved_seconds"][car, step]) > 0:
            facts.append(f"The motor gave next to nothing for {starved:.1f} s where it usually pulls hard.")
        if chased := bool(board["gap_behind"][car, step] < CLOSE_SECONDS):
            facts.append("Another car was close behind.")
        if len(steps) > 1:
            facts.append(f"It probably happened {words.times(len(steps))} in the race.")
        weight = (1 + chased) * chance[step] * _prominence(board, car, step)
        address = words.address("lap", name, board.lap_of(step))
        yield Moment(EMPTY, step, what, " ".join(facts), ((car, max(step - 1, 0)),), address, weight)


def _stake(board: Board, car: int, step: int) -> str:
    place = board.position(car, step)
    return "" if place is None else " for the lead" if place == 1 else f" for P{place}"


def _prominence(board: Board, car: int, step: int) -> float:
    """Return 1 for the lead, a half for fourth place, and so on down."""
    return float((board.position(car, step) or 1) ** -0.5)
