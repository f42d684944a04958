"""The run to a pass: from the last corner's exit to where the cars were level."""

from functools import cached_property

import numpy as np

from ersight.analysis.laps.trace import motor_in_cells
from ersight.analysis.laps.track import MOST_SECTOR_UNSEEN
from ersight.analysis.runs.finding import Clocks, Crossing
from ersight.analysis.runs.stretch import MOST_UNSEEN, Stretch, cells_of
from ersight.analysis.session.account import Account
from ersight.arrays import Array, median
from ersight.measures.energy import ENERGY_BASELINE_LAPS
from ersight.measures.grid import CELLS
from ersight.physics.constants import EXIT_M

LEAST_RUN_M = 100.0
"""A shorter stretch at full throttle is part of the corner."""
EXIT_CELLS = 10
"""A hole so soon before a run may have misplaced its start."""
NO_STRAIGHT, HOLES = "the cars were not flat out together before it", "the car data has holes there"


def run_start(flat_out: Array, step_m: Array, behind_s: Array) -> tuple[int, bool] | None:
    """Return the step at which the last straight before a pass began, and whether it follows a corner.

    `flat_out` is `[2, steps]`. A corner is where neither car was, so one driver's lift makes none. If the
    passer was still ahead at its exit, the run begins instead where it was furthest behind.
    """
    both, either = np.logical_and(*flat_out), np.logical_or(*flat_out)
    straights = np.flatnonzero(np.diff(either, prepend=False, append=False)).reshape(-1, 2)
    for corner, end in straights[::-1]:
        if step_m[corner:end] @ both[corner:end] >= LEAST_RUN_M:
            first = corner + both[corner:].argmax()
            first += 0 if behind_s[first] > 0 else behind_s[first:].argmax()
            return int(first), bool(corner > 0 and step_m[corner:first].sum() <= EXIT_M)
    return None


class Runs:
    """Finds the run to any pass in a race's account."""

    def __init__(self, account: Account) -> None:
        self.account, self.rows, self.cells = account, account.view.rows, cells_of(account)

    @cached_property
    def clocks(self) -> Clocks:
        """Return when each car reached each place."""
        driving, unseen, cell_m = self.account.ledger.driving, self.account.ledger.unseen, self.cells.length_m
        unsure_m = np.where(unseen < 1e-3, np.abs(driving.metres.sum(axis=1) - CELLS * cell_m), np.inf)
        return Clocks.of_traces(self.rows, driving.seconds, unseen < MOST_SECTOR_UNSEEN, unsure_m, cell_m)

    def stretch_to(self, crossing: Crossing) -> Stretch | str:
        """Return the run to a pass, with the passer second; or else why it was not seen."""
        pair = np.array([crossing.passed, crossing.passer])
        if np.isnan(crossing.cells_done):
            return self._why_untraced(pair)
        last = min(int(crossing.cells_done), CELLS - 1)
        # A straight may cross a line, so the sector before counts too if both cars have it.
        joined = pair.min() > 0 and np.isfinite(self.clocks.at_edges[pair - 1]).all()
        joined &= (self.rows["driver_number"][pair - 1] == self.rows["driver_number"][pair]).all()
        cells = CELLS * pair[:, None] + np.arange(-CELLS * joined, last + 1)
        row, cell = np.divmod(cells, CELLS)
        cell_m, entered = self.clocks.cell_m[row[0]], self.clocks.at_edges[row, cell]
        holes, flat_out = self.cells.holes.take(cells), self.cells.flat_out(cells)
        if (start := run_start(flat_out, cell_m, entered[1] - entered[0])) is None:
            return HOLES if holes.any() else NO_STRAIGHT
        first, from_corner = start
        if holes[:, max(first - 1, 0) :].mean(axis=1).max() > MOST_UNSEEN:
            return HOLES
        from_corner &= not holes[:, max(first - EXIT_CELLS, 0) : first + 1].any()
        edges = np.column_stack([cells[:, first:], CELLS * pair + max(crossing.cells_done, last + 1e-6)])
        step_m = cell_m[first:] * np.diff(edges[0])
        return self.cells.stretch(edges, step_m, np.logical_and(*flat_out)[first:], from_corner=from_corner)

    def usual_motor_kw(self, cells: Array) -> Array:
        """Return the median of a car's motor power at the same places on its nearest laps, or NaN."""
        rows, row = self.rows, cells[-1] // CELLS
        others = (rows["driver_number"] == rows["driver_number"][row]) & (
            rows["sector"] == rows["sector"][row]
        )
        apart = np.flatnonzero(others & self.account.view.baseline.traced) - row
        apart = apart[(apart != 0) & (CELLS * apart + cells[0] >= 0)]
        nearest = apart[np.abs(apart).argsort(kind="stable")[:ENERGY_BASELINE_LAPS]]
        if not len(nearest):
            return np.full(len(cells), np.nan)
        return median(motor_in_cells(self.account).take(cells[:, None] + CELLS * nearest))

    def _why_untraced(self, pair: Array) -> str:
        cars, unseen = self.rows["driver_number"], self.account.ledger.unseen
        without = [self.rows["driver"][row] for row in pair if (unseen[cars == cars[row]] == 1).all()]
        return f"there is no car data for {' or '.join(without)}" if without else HOLES
