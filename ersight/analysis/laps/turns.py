"""The corners of a session's circuit, by which every place is named."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.analysis.laps.track import line_of, lines_of, metres_at, usual_cells
from ersight.analysis.session.account import Account, once
from ersight.arrays import Array, first_known, present
from ersight.data.circuits import circuit_name, find_circuit, length_m
from ersight.data.corners import shipped_corners
from ersight.data.race import DECIMETRES
from ersight.measures.grid import LAP_CELLS
from ersight.physics.units import KMH
from ersight.simulator.circuits import CIRCUITS

THE_LINE = "the line"
LEAST_STRETCH_M, LEAST_FLAT_OUT_M = 190.0, 330.0
"""A corner that is nearer to another is part of it, as in a chicane. The second is for one without a lift."""
BRAKING_M = 130.0
LIFT_WITHIN_M = 45.0
"""The field lifts for a corner if it is mostly off full throttle this near to it."""
APEX_CELLS, LEAST_DIP_KMH = 6, 12.0
"""In a trace, an apex is the slowest place for so many cells on both sides, and so much slower than some."""
SAME_CORNER_M = 130.0
MATCH_M, LEAST_MATCHED = 60.0, 0.6
"""ersight's own list fits a trace if this share of the trace's apexes lie this near to a listed corner."""
PAST_APEX_M = 100.0
"""Until this far past an apex, a car is still ending the run to that corner."""

log = logging.getLogger(__name__)


class Turn(NamedTuple):
    """A corner's apex."""

    at_m: float
    number: str = ""
    """The official one, such as "14" or "9A", if it is known."""
    flat_out: bool = False
    """Whether the field takes it without a lift."""

    @property
    def name(self) -> str:
        """Return "Turn 14", or else a name that cannot pass for an official one."""
        return f"Turn {self.number}" if self.number else f"the corner at {self.at_m:,.0f} m"

    @property
    def mark(self) -> str:
        """Return its short name, for an axis or a map."""
        return f"T{self.number}" if self.number else f"{self.at_m:,.0f} m"


@dataclass(frozen=True)
class Turns:
    """The corners that cut the lap into stretches, in order."""

    each: tuple[Turn, ...]
    lap_m: float

    @property
    def cuts_m(self) -> Array:
        """Return where the stretches begin and end."""
        return np.array([0.0, *(turn.at_m for turn in self.each), self.lap_m])

    @property
    def names(self) -> list[str]:
        """Return what each stretch leads to."""
        return [*(turn.name for turn in self.each), THE_LINE]

    @property
    def marks(self) -> dict[str, float]:
        """Return where each corner is, by its short name."""
        return {turn.mark: turn.at_m for turn in self.each}

    def ahead_of(self, metres: Array) -> Array:
        """Return the name of the stretch that each place lies in."""
        return np.array(self.names, dtype=object)[self.cuts_m[1:-1].searchsorted(metres)]

    def ending(self, at_m: float, run_m: float = np.inf) -> str:
        """Return the corner that a run leads to, given where the run was cut off and how long it was."""
        if not self.each or np.isnan(at_m):
            return ""
        behind_m = min(PAST_APEX_M, run_m / 2)
        return min(self.each, key=lambda turn: (turn.at_m - at_m + behind_m) % self.lap_m).name


@once
def turns_of(account: Account) -> Turns:
    """Return the corners, under their official numbers as far as a list gives them."""
    lap_m, (speed_ms, throttle) = float(lines_of(account)[-1]), usual_cells(account)
    if np.isnan(lap_m):
        return Turns((), lap_m)
    middles_m = metres_at(account, np.arange(LAP_CELLS) + 0.5)
    lifts_m, apexes_m = middles_m[throttle < 0.5], middles_m[_apexes(speed_ms) & (throttle < 0.9)]
    listed = [
        turn._replace(flat_out=not (abs(lifts_m - turn.at_m) < LIFT_WITHIN_M).any())
        for turn in _listed(account, apexes_m)
    ]
    unlisted = (at_m for at_m in apexes_m if all(abs(turn.at_m - at_m) > SAME_CORNER_M for turn in listed))

    def precedence(turn: Turn) -> tuple[bool, float]:
        """Of corners that lie close together, the one that cars brake for names them all."""
        before, at = np.interp(turn.at_m - np.array([BRAKING_M, 0]), middles_m, speed_ms, period=lap_m)
        return turn.flat_out, float(first_known(at - before, 0.0))

    kept: list[Turn] = []
    for turn in (*sorted(listed, key=precedence), *(Turn(round(float(at_m), -1)) for at_m in unlisted)):
        least_m = LEAST_FLAT_OUT_M if turn.flat_out else LEAST_STRETCH_M
        apart = all(abs(turn.at_m - other.at_m) >= least_m for other in kept)
        if apart and least_m / 2 < turn.at_m < lap_m - least_m / 2:
            kept.append(turn)
    return Turns(tuple(sorted(kept)), round(lap_m))


def _apexes(speed_ms: Array) -> Array:
    nearby = np.array([np.roll(speed_ms, shift) for shift in range(-APEX_CELLS, APEX_CELLS + 1)])
    slowest = first_known(nearby, np.inf).argmin(axis=0) == APEX_CELLS
    return slowest & (KMH * (np.fmax.reduce(nearby) - speed_ms) > LEAST_DIP_KMH)


def _listed(account: Account, apexes_m: Array) -> list[Turn]:
    """Return the corners of the first list that can be used: the session's own, or else ersight's."""
    given, event = account.given.corners, account.event
    if (table := given() if callable(given) else given) is not None:
        own = _placed(account, _of_circuit(table, find_circuit(event) or event.circuit))
        if own and max(own).at_m < lines_of(account)[-1] + SAME_CORNER_M:
            return own
        log.warning(
            "The list of corners is not used: it is of another circuit, or has only X and Y for laps without "
            "positions. Give each corner's Distance, and name the circuit with --event."
        )
    if event.circuit in CIRCUITS:
        return [Turn(at_m, str(k + 1)) for k, at_m in enumerate(CIRCUITS[event.circuit].apexes_m.tolist())]
    # An older layout may have had other corners.
    circuit = find_circuit(event) if np.isfinite(length_m(event)) else None
    shipped = _placed(account, shipped_corners().query("Circuit == @circuit")) if circuit else []
    matched = [any(abs(turn.at_m - at_m) < MATCH_M for turn in shipped) for at_m in apexes_m]
    return shipped if sum(matched) >= LEAST_MATCHED * len(matched) else []


def _of_circuit(table: pd.DataFrame, circuit: str) -> pd.DataFrame:
    """Return the rows of a list that may be of a circuit. A list of one circuit serves any without a name."""
    named = table["Circuit"].map(lambda name: circuit_name(name).casefold())
    return table if not circuit and named.nunique() == 1 else table[named.isin(["", circuit.casefold()])]


def _placed(account: Account, table: pd.DataFrame) -> list[Turn]:
    at_m = table["Distance"].where(table["Distance"] >= 0).to_numpy()
    if np.isnan(at_m).any() and present(line_of(account).place_m).any():
        places_m = (table["X"] + 1j * table["Y"]).to_numpy() / DECIMETRES
        at_m = first_known(at_m, line_of(account).nearest_m(places_m))
    rows = zip(at_m.round().tolist(), table["Number"], table["Letter"], strict=True)
    return [Turn(at, f"{number:.0f}{letter.upper()}") for at, number, letter in rows if at == at]
