"""The run to a pass, as the ledger saw it: from the last corner's exit to where the cars were level."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ersight.analysis.passes.finding import Clocks, Crossing
from ersight.analysis.passes.shares import DRAG_SD, Run
from ersight.arrays import Array, first_known, median, only_if
from ersight.data.sectors import SECTORS
from ersight.measures.conditions import COARSE_SECONDS
from ersight.measures.energy import ENERGY_BASELINE_LAPS
from ersight.measures.grid import CELLS
from ersight.measures.ledger.accounts import Ledger
from ersight.measures.ledger.error import likely_error
from ersight.measures.ledger.holes import holes_of, is_usable
from ersight.measures.view import View
from ersight.physics.air import wake
from ersight.physics.constants import TOW_SHARE, TRACTION_KMH, WAKE_SECONDS, Physics, usual_body
from ersight.physics.forces import Place, air_kn
from ersight.physics.planner import SLOWEST_MS
from ersight.physics.units import KG_PER_TONNE, KMH

LEAST_RUN_M = 100.0
"""A shorter stretch at full throttle is part of the corner."""
MOST_UNSEEN = 0.3
"""Of a sector, for it to have a trace."""
MOST_RUN_UNSEEN = 0.2
CLOSE_TOW_SHARE, CLOSE_WAKE_SECONDS = 0.14, 0.7
"""The odd laps of 2024 Australia fit this tow as well as the ledger's. It is the stronger within 0.5 s."""
TOW_SD = 0.5
"""Of the tow on one straight, as a share of the usual. Assumed: drivers take different lines."""
SENSOR_ERROR = 0.005
"""Of a speed, as a share. A sector whose length is further out has some other fault."""
LAP_CELLS = SECTORS * CELLS


def run_start(flat_out: Array, step_m: Array, behind_s: Array) -> int | None:
    """Return the step at which the last straight before a pass began, if there was one.

    If the passer was still ahead there, the run begins instead where it was furthest behind.
    """
    ends = np.flatnonzero(np.diff(flat_out, prepend=False, append=False)).reshape(-1, 2)
    starts = [int(first) for first, last in ends if step_m[first:last].sum() >= LEAST_RUN_M]
    if not starts:
        return None
    return starts[-1] + (0 if behind_s[starts[-1]] > 0 else int(behind_s[starts[-1] :].argmax()))


class Stretch(NamedTuple):
    """Where a run lies among all rows' cells, once they are laid end to end."""

    cells: Array
    """`[2, steps]`, with the passer second."""
    run: Run
    motor_kw: Array
    usual_kw: Array
    """These two are like `cells`, and hold where the car was flat out. The usual may be NaN."""
    coarse: bool


@dataclass(frozen=True, eq=False)
class Traced:
    """A race's ledger, with every car on one scale of distance."""

    view: View
    ledger: Ledger
    physics: Physics

    @cached_property
    def sector_m(self) -> Array:
        """Return `[SECTORS]`: the field's median length of each."""
        work, usable = self.ledger.work, is_usable(self.view) | (self.ledger.unseen < MOST_RUN_UNSEEN)
        return median(only_if(usable, work.metres.sum(axis=1)).reshape(-1, SECTORS).T)

    @cached_property
    def clocks(self) -> Clocks:
        """Return when each car reached each place."""
        rows, work, unseen = self.view.rows, self.ledger.work, self.ledger.unseen
        length_m = self.sector_m[rows["sector"] - 1]
        unsure_m = np.where(unseen < 1e-3, np.abs(work.metres.sum(axis=1) - length_m), np.inf)
        return Clocks.of_traces(rows, work.seconds, unseen < MOST_UNSEEN, unsure_m, length_m / CELLS)

    def metres_at(self, cell: Array | float) -> Array:
        """Return how far after the timing line some cells begin."""
        lines_m = np.append(0.0, self.sector_m.cumsum())
        return np.interp(np.mod(cell, LAP_CELLS) / CELLS, range(SECTORS + 1), lines_m)

    def stretch_to(self, crossing: Crossing) -> Stretch | None:
        """Return the run to a pass; None if too little of it was seen."""
        if np.isnan(crossing.cells_done):
            return None
        ledger, pair = self.ledger, np.array([crossing.passed, crossing.passer])
        last = min(int(crossing.cells_done), CELLS - 1)
        # A straight may cross a line, so the sector before counts too if both cars have it.
        joined = pair.min() > 0 and np.isfinite(self.clocks.at_edges[pair - 1]).all()
        joined &= (self.view.rows["driver_number"][pair - 1] == self.view.rows["driver_number"][pair]).all()
        cells = CELLS * pair[:, None] + np.arange(-CELLS * joined, last + 1)
        clocks, (row, cell) = self.clocks, np.divmod(cells, CELLS)
        step_m, entered = clocks.cell_m[row[0]], clocks.at_edges[row, cell]
        speed_ms = self._speed_ms.take(cells)
        holes = self._holes.take(cells) > 0.5
        opened = ledger.work.open_seconds.take(cells) > ledger.work.known_seconds.take(cells) / 2
        flat_out = ((opened | holes) & (KMH * speed_ms > TRACTION_KMH)).all(axis=0)
        # A flicker of the throttle is no corner.
        flat_out[1:-1] |= flat_out[:-2] & flat_out[2:]
        first = run_start(flat_out, step_m, entered[1] - entered[0])
        if first is None or holes[:, max(first - 1, 0) :].mean(axis=1).max() > MOST_RUN_UNSEEN:
            return None
        during = slice(first, None)
        step_m = step_m[during].copy()
        step_m[-1] *= crossing.cells_done - last
        return self._stretch(cells[:, during], step_m, speed_ms[:, during], flat_out[during])

    def _usual_motor_kw(self, cells: Array) -> Array:
        """Return the median of a car's motor power at the same places on its nearest laps, or NaN."""
        rows, row = self.view.rows, cells[-1] // CELLS
        same_car = rows["driver_number"] == rows["driver_number"][row]
        others = same_car & (rows["sector"] == rows["sector"][row])
        apart = np.flatnonzero(others & self.view.baseline.traced) - row
        apart = apart[(apart != 0) & (CELLS * apart + cells[0] >= 0)]
        nearest = apart[np.abs(apart).argsort(kind="stable")[:ENERGY_BASELINE_LAPS]]
        if not len(nearest):
            return np.full(len(cells), np.nan)
        return median(self.ledger.motor.open_kw.take(cells[:, None] + CELLS * nearest))

    @cached_property
    def _speed_ms(self) -> Array:
        """Return each cell's speed from the energy gained, which at 1 Hz is smoother than its time."""
        work = self.ledger.work
        gained = work.gained_j_per_kg.cumsum(axis=1) - work.gained_j_per_kg / 2
        level = median(work.speed_ms**2 / 2 - gained)[:, None]
        # A sensor that reads high makes the sector seem longer by as much.
        scale = np.clip(self.clocks.cell_m[:, None] / work.metres, 1 - SENSOR_ERROR, 1 + SENSOR_ERROR)
        return scale * np.sqrt(np.maximum(2 * (level + gained), SLOWEST_MS**2))

    @cached_property
    def _holes(self) -> Array:
        return holes_of(self.ledger.work)

    def _tow(self, cells: Array) -> Array:
        """Return the share of its drag that each car was spared by the nearest car ahead on the same lap.

        The ledger's own tow will not do, since it knows only the cars that end a sector sooner.
        """
        rows, at_edges, (row, cell) = self.view.rows, self.clocks.at_edges, np.divmod(cells, CELLS)
        gap_s = np.full(cells.shape, np.inf)
        for own in np.unique(row[0]):
            here = row[0] == own
            field = (rows["lap"] == rows["lap"][own]) & (rows["sector"] == rows["sector"][own])
            field &= ~rows["in_pit_lane"]
            behind_s = at_edges[row[:, here], cell[:, here]] - at_edges[field][:, cell[:, here]]
            gap_s[:, here] = np.where(behind_s > 0, behind_s, np.inf).min(axis=0, initial=np.inf)
        return np.maximum(
            TOW_SHARE * wake(gap_s, WAKE_SECONDS), CLOSE_TOW_SHARE * wake(gap_s, CLOSE_WAKE_SECONDS)
        )

    def _stretch(self, cells: Array, step_m: Array, speed_ms: Array, flat_out: Array) -> Stretch:
        ledger, rows, physics = self.ledger, cells[:, -1] // CELLS, self.physics
        place = Place(*(first_known(np.asarray(part).take(cells), 0.0) for part in ledger.wheels.place))
        usual = usual_body(
            physics, physics.mass_on(self.view.rows["lap"][rows[0]]), ledger.air_kg_m3[rows[0]]
        )
        free_kg_per_m, ledgers_kg_per_m = (
            KG_PER_TONNE
            * air_kn(usual, np.ones(1), place._replace(wake=strength))
            * ledger.car.drag[rows, None]
            for strength in (0.0, place.wake)
        )
        tow, kw_per_drag = self._tow(cells), speed_ms**3 / KG_PER_TONNE
        motor_kw = first_known(ledger.motor.open_kw.take(cells), 0.0)
        motor_kw += (free_kg_per_m * (1 - tow) - ledgers_kg_per_m) * kw_per_drag
        usual_kw = np.array([self._usual_motor_kw(own) for own in cells])
        seconds = flat_out * step_m / speed_ms

        # No feed shows how good a tow was, so a small surplus in the passer's motor is mostly a better one.
        drag_kj = seconds * free_kg_per_m * kw_per_drag
        surplus_kj = np.diff(np.vecdot(first_known(motor_kw - usual_kw, 0.0), seconds))[0]
        variance = ((TOW_SD * np.vecdot(drag_kj, tow)) ** 2).sum() + (DRAG_SD * drag_kj[1].sum()) ** 2
        spared = likely_error(surplus_kj, variance + 1e-9) / (drag_kj[1].sum() + 1e-9)
        tow[1] += spared
        motor_kw[1] -= spared * free_kg_per_m[1] * kw_per_drag[1]

        road = (np.mean(part, axis=0) for part in (place.gradient, place.lateral_ms2))
        run = Run(
            step_m, speed_ms, flat_out, free_kg_per_m * (1 - tow), ledger.car.engine_kw[rows], usual, *road
        )
        return Stretch(
            cells,
            run,
            motor_kw,
            usual_kw,
            bool((self.view.traces.sample_seconds[rows] > COARSE_SECONDS).any()),
        )
