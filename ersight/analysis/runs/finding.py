"""Finding the passes: where one car's clock overtakes another's at the same place of the same lap."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, Columns, column, first_known, present
from ersight.data.sectors import PIT, RACING, SECTORS, previous, settled_ends
from ersight.measures.grid import CELLS, running_total

STRICKEN_SECONDS = 3.0
"""A car that loses this much to another in one sector had spun or broken down."""
NEAR_SECONDS = 1.0
"""Cars further apart at both lines of a sector did not pass and repass within it."""
SURE_LEAD_M = 20.0
"""Between the lines, places come from summed speeds, which different racing lines put out by a few lengths of
a car. So an order counts there only with this lead, beyond what the sums miss the sector's length by."""

SURE_REBUILT_SECONDS = 0.06
"""A clock that was rebuilt from jittery stamps may be out by about as much as one of them."""


class Crossing(NamedTuple):
    """A pass, by the rows of the two cars' sectors."""

    passer: int
    passed: int
    cells_done: float
    """How far into the sector it happened; NaN without both traces."""


@dataclass(frozen=True, eq=False)
class Clocks:
    """When each row's car reached the edges of its cells. Arrays are `[rows]` or `[rows, CELLS + 1]`."""

    at_edges: Array
    """Without a trace the car is taken to drive evenly."""
    traced: Array
    unsure_m: Array
    """How far its summed speeds miss the sector's length; infinite if it has a hole."""
    cell_m: Array

    @classmethod
    def of_lines(cls, rows: Columns) -> "Clocks":
        """Return the clocks that the timing alone gives."""
        end = column(rows, "time")
        start, no = previous(end, rows["driver_number"]), np.full(len(end), False)
        return cls(
            np.linspace(start, end, CELLS + 1, axis=1),
            no,
            np.full(len(end), np.inf),
            np.full(len(end), np.nan),
        )

    @classmethod
    def of_traces(
        cls, rows: Columns, seconds: Array, traced: Array, unsure_m: Array, cell_m: Array
    ) -> "Clocks":
        """Return the clocks of cars that spent so many `seconds [rows, CELLS]` in each cell."""
        end, done = settled_ends(rows), running_total(first_known(seconds, 1.0))
        start = first_known(
            previous(end, rows["driver_number"]), np.where(rows["lap"] > 1, rows["start"], np.nan)
        )
        share = done / done[:, -1:]
        return cls(start[:, None] * (1 - share) + end[:, None] * share, traced, unsure_m, cell_m)


def find_crossings(rows: Columns, clocks: Clocks) -> list[Crossing]:
    """Return the passes between racing cars on one lap, in the order in which they happened."""
    found = []
    for one, other in zip(*_close_pairs(rows, clocks), strict=True):
        gap_s = clocks.at_edges[one] - clocks.at_edges[other]
        lead_m = np.abs(gap_s[1:-1]) * clocks.cell_m[one] / np.diff(clocks.at_edges[one])[:-1]
        sure = np.pad(lead_m > SURE_LEAD_M + clocks.unsure_m[[one, other]].sum(), 1, constant_values=True)
        edges = np.flatnonzero(sure)
        for turn in np.flatnonzero(np.diff(gap_s[edges] > 0)):
            passer, passed = (one, other) if gap_s[edges[turn]] > 0 else (other, one)
            seen = clocks.traced[one] and clocks.traced[other]
            found.append(
                Crossing(passer, passed, _level_at(gap_s, *edges[turn : turn + 2]) if seen else np.nan)
            )
    return _without_flickers(sorted(found, key=lambda one: _moment(one, clocks)), rows, clocks)


def _without_flickers(found: list[Crossing], rows: Columns, clocks: Clocks) -> list[Crossing]:
    """Return the passes less each there and back whose lead, at one line, is within the clock's error."""
    jittery = np.isin(rows["driver_number"], rows["driver_number"][column(rows, "jitter", 0.0) != 0])
    kept: list[Crossing] = []
    for back in found:
        there = next((one for one in reversed(kept) if one[:2] == (back.passed - 1, back.passer - 1)), None)
        lead_s = clocks.at_edges[back.passer, 0] - clocks.at_edges[back.passed, 0]
        if there and jittery[[back.passer, back.passed]].any() and 0 <= lead_s < SURE_REBUILT_SECONDS:
            kept.remove(there)
        else:
            kept.append(back)
    return kept


def _close_pairs(rows: Columns, clocks: Clocks) -> tuple[Array, Array]:
    """Return the rows of every two racing cars that swapped places in a sector, or may have twice."""
    status, (start, end) = rows.get("status", np.full(len(clocks.traced), "")), clocks.at_edges[:, [0, -1]].T
    racing = np.isin(status, RACING)
    # An out-lap is on the track after its first sector, and is raced if the other car's is.
    rejoined = (status == PIT) & (column(rows, "in_pit_lane") == 0) & (rows["sector"] > 1)
    usable = np.flatnonzero((racing | rejoined) & present(start + end))
    line = (SECTORS * rows["lap"] + rows["sector"])[usable]
    order = line.argsort(kind="stable")
    groups = np.split(usable[order], np.flatnonzero(np.diff(line[order])) + 1)
    one, other = np.hstack([group[np.array(np.triu_indices(len(group), 1))] for group in groups])
    before, after = start[one] - start[other], end[one] - end[other]
    near = np.minimum(np.abs(before), np.abs(after)) < NEAR_SECONDS
    near &= np.isfinite(clocks.unsure_m[one] + clocks.unsure_m[other])
    wanted = (near | ((before > 0) != (after > 0))) & (np.abs(after - before) < STRICKEN_SECONDS)
    wanted &= racing[one] | racing[other]
    return one[wanted], other[wanted]


def _level_at(gap_s: Array, first: int, last: int) -> float:
    """Return where two cars were level, between two edges at which their order differs.

    If they seem to be more than once, it is the place that best parts the time behind from the time ahead.
    """
    behind_s = gap_s[first : last + 1] * (1 if gap_s[first] > 0 else -1)
    turns = np.flatnonzero(np.diff(gap_s[first : last + 1] > 0))
    edge = first + turns[behind_s.cumsum()[turns].argmax()]
    return float(edge + gap_s[edge] / (gap_s[edge] - gap_s[edge + 1]))


def _moment(crossing: Crossing, clocks: Clocks) -> float:
    done = first_known(np.array(crossing.cells_done), CELLS)
    return float(np.interp(done, np.arange(CELLS + 1), clocks.at_edges[crossing.passer]))
