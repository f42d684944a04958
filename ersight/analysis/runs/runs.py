"""The run to a pass, as the ledger saw it: from the last corner's exit to where the cars were level."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ersight.analysis.runs.drag import drag_spared
from ersight.analysis.runs.finding import Clocks, Crossing
from ersight.analysis.runs.shares import Run, Uncertainty
from ersight.analysis.session.account import Account
from ersight.arrays import Array, first_known, median, only_if, present
from ersight.data.sectors import SECTORS
from ersight.measures.conditions import COARSE_SECONDS
from ersight.measures.energy import ENERGY_BASELINE_LAPS
from ersight.measures.grid import CELLS, running_total
from ersight.measures.ledger.holes import holes_of, is_usable
from ersight.physics.air import wake
from ersight.physics.constants import EXIT_M, TOW_SHARE, TRACTION_KMH, WAKE_SECONDS, usual_body
from ersight.physics.forces import SLOWEST_MS, Place, air_kn
from ersight.physics.units import KG_PER_TONNE, KMH

LEAST_RUN_M = 100.0
"""A shorter stretch at full throttle is part of the corner."""
SLOWING_KW = -100.0
"""With less power at the wheels a car has lifted: no super-clipping leaves so little, even with noise."""
MOST_SECTOR_UNSEEN = 0.3
"""The largest share of a sector that may lie in holes, if it is to count as traced."""
MOST_RUN_UNSEEN = 0.2
CLOSE_TOW_SHARE, CLOSE_WAKE_SECONDS = 0.14, 0.7
"""A tow that is stronger than the ledger's within 0.5 s. It fits the odd-numbered laps of 2024 Australia as
well as that one does."""
LIKE_RUN_SHARE = 0.8
"""Another lap is like a run if it was flat out for this share of it."""
EXIT_CELLS = 10
"""A hole so soon before a run may have misplaced its start."""
SENSOR_ERROR = 0.005
"""The largest error of a speed sensor, as a share. A sector whose length is further out has another fault."""
LAP_CELLS = SECTORS * CELLS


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


class Stretch(NamedTuple):
    """The run to a pass, with its place in the race's ledger and both cars' motors along it."""

    cells: Array
    """`[2, steps]`: indices into the flattened `[rows, CELLS]` arrays, with the passer second."""
    run: Run
    motor_kw: Array
    usual_kw: Array
    """These two have the shape of `cells`, and are valid where the car was flat out. The usual may be NaN."""
    uncertainty: Uncertainty


class Runs:
    """Finds the run to any pass in a race's account, with every car on one scale of distance."""

    def __init__(self, account: Account) -> None:
        self.view, self.ledger, self.physics = account.view, account.ledger, account.physics

    @cached_property
    def sector_m(self) -> Array:
        """Return `[SECTORS]`: the field's median length of each."""
        driving, usable = self.ledger.driving, is_usable(self.view) | (self.ledger.unseen < MOST_RUN_UNSEEN)
        return median(only_if(usable, driving.metres.sum(axis=1)).reshape(-1, SECTORS).T)

    @cached_property
    def clocks(self) -> Clocks:
        """Return when each car reached each place."""
        rows, driving, unseen = self.view.rows, self.ledger.driving, self.ledger.unseen
        length_m = self.sector_m[rows["sector"] - 1]
        unsure_m = np.where(unseen < 1e-3, np.abs(driving.metres.sum(axis=1) - length_m), np.inf)
        return Clocks.of_traces(
            rows, driving.seconds, unseen < MOST_SECTOR_UNSEEN, unsure_m, length_m / CELLS
        )

    def metres_at(self, cell: Array | float) -> Array:
        """Return how far after the timing line some cells begin."""
        return np.interp(np.mod(cell, LAP_CELLS) / CELLS, range(SECTORS + 1), running_total(self.sector_m))

    def stretch_to(self, crossing: Crossing) -> Stretch | None:
        """Return the run to a pass; None if too little of it was seen."""
        if np.isnan(crossing.cells_done):
            return None
        pair = np.array([crossing.passed, crossing.passer])
        last = min(int(crossing.cells_done), CELLS - 1)
        # A straight may cross a line, so the sector before counts too if both cars have it.
        joined = pair.min() > 0 and np.isfinite(self.clocks.at_edges[pair - 1]).all()
        joined &= (self.view.rows["driver_number"][pair - 1] == self.view.rows["driver_number"][pair]).all()
        cells = CELLS * pair[:, None] + np.arange(-CELLS * joined, last + 1)
        clocks, (row, cell) = self.clocks, np.divmod(cells, CELLS)
        step_m, entered = clocks.cell_m[row[0]], clocks.at_edges[row, cell]
        holes = self._holes.take(cells)
        flat_out = self._flat_out.take(cells) | holes & (KMH * self._speed_ms.take(cells) > TRACTION_KMH)
        # A flicker of the throttle is no lift.
        flat_out[:, 1:-1] |= flat_out[:, :-2] & flat_out[:, 2:]
        if (start := run_start(flat_out, step_m, entered[1] - entered[0])) is None:
            return None
        first, from_corner = start
        if holes[:, max(first - 1, 0) :].mean(axis=1).max() > MOST_RUN_UNSEEN:
            return None
        from_corner &= not holes[:, max(first - EXIT_CELLS, 0) : first + 1].any()
        step_m = step_m[first:].copy()
        step_m[-1] *= crossing.cells_done - last
        return self._stretch(cells[:, first:], step_m, flat_out.all(axis=0)[first:], from_corner=from_corner)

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
        driving = self.ledger.driving
        gained = driving.gained_j_per_kg.cumsum(axis=1) - driving.gained_j_per_kg / 2
        level = median(driving.speed_ms**2 / 2 - gained)[:, None]
        # A sensor that reads high makes the sector seem longer by as much.
        scale = np.clip(self.clocks.cell_m[:, None] / driving.metres, 1 - SENSOR_ERROR, 1 + SENSOR_ERROR)
        return scale * np.sqrt(np.maximum(2 * (level + gained), SLOWEST_MS**2))

    @cached_property
    def _throttle_open(self) -> Array:
        return self.ledger.driving.open_seconds > self.ledger.driving.known_seconds / 2

    @cached_property
    def _flat_out(self) -> Array:
        """Return where each car was flat out: by its pedals, unless its speed belies them.

        The feed's brake can stay on along a straight, and at 1 Hz it can come on late.
        """
        driving, wheel_kw = self.ledger.driving, self.ledger.wheels.power_kw
        lifts = ~(
            np.roll(self._throttle_open | self._holes, -1) & np.roll(self._throttle_open | self._holes, -2)
        )
        slowing = lifts & ((wheel_kw + np.roll(wheel_kw, -1)) / 2 < SLOWING_KW)
        pulling = (driving.open_seconds + driving.braking_seconds > driving.known_seconds / 2) & (
            wheel_kw > 0
        )
        return (self._throttle_open | pulling) & ~slowing & (KMH * self._speed_ms > TRACTION_KMH)

    @cached_property
    def _holes(self) -> Array:
        return holes_of(self.ledger.driving) > 0.5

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
        return _usual_tow(wake(gap_s, WAKE_SECONDS))

    def _motor_kw(self, cells: Array, drag_kw: Array) -> Array:
        """Return the power beyond the engine's, unsmoothed and unbounded, if the air took `drag_kw`."""
        wheels, engine_kw = self.ledger.wheels, self.ledger.engine_at_wheels_kw[cells // CELLS]
        return wheels.power_kw.take(cells) - wheels.drag_kw.take(cells) + drag_kw - engine_kw

    def _clear_kw(self, cells: Array, flat_out: Array) -> Array:
        """Return `[laps, steps]`: the motors at the same places, in the half of all laps with least wake."""
        ledger, sector, row = self.ledger, self.view.rows["sector"], cells[-1] // CELLS
        apart = np.flatnonzero((sector == sector[row]) & self.view.baseline.traced) - row
        laps = cells + CELLS * apart[CELLS * apart + cells[0] >= 0, None]
        strength = np.asarray(ledger.wheels.place.wake).take(laps)
        free_kw = (
            ledger.wheels.drag_kw.take(laps) * ledger.car.drag[laps // CELLS] / (1 - TOW_SHARE * strength)
        )
        motor_kw = self._motor_kw(laps, free_kw * (1 - _usual_tow(strength)))
        also_flat_out = self._throttle_open.take(laps) & self._flat_out.take(laps) & flat_out
        alike = (also_flat_out.sum(axis=1) > LIKE_RUN_SHARE * flat_out.sum()) & present(motor_kw).all(axis=1)
        return motor_kw[alike][(strength[alike] @ flat_out).argsort(kind="stable")[: alike.sum() // 2]]

    def _stretch(self, cells: Array, step_m: Array, flat_out: Array, *, from_corner: bool) -> Stretch:
        ledger, rows, physics = self.ledger, cells[:, -1] // CELLS, self.physics
        place = Place(*(first_known(np.asarray(part).take(cells), 0.0) for part in ledger.wheels.place))
        # The ledger closes the wings for a brake that only the feed had on.
        wings = np.where(
            self._throttle_open.take(cells), place.wings_closed, np.min(place.wings_closed, axis=0)
        )
        usual = usual_body(
            physics, physics.mass_on(self.view.rows["lap"][rows[0]]), ledger.books.air_kg_m3[rows[0]]
        )
        free_kg_per_m, ledgers_kg_per_m = (
            KG_PER_TONNE * air_kn(usual, np.ones(1), met) * ledger.car.drag[rows, None]
            for met in (Place(wings_closed=wings), place)
        )
        speed_ms = self._speed_ms.take(cells)
        kw_per_drag = speed_ms**3 / KG_PER_TONNE
        free_kw = free_kg_per_m * kw_per_drag
        untowed_kw, clear_kw = self._motor_kw(cells, free_kw), self._clear_kw(cells[1], flat_out)
        # The last step before a lift is smeared by it.
        seen = flat_out & np.append(flat_out[1:], False) & ~self._holes.take(cells)
        cars = zip(self._tow(cells), free_kw, untowed_kw, seen, strict=True)
        spared = np.array([drag_spared(tow, drag, motor, clear_kw, own) for tow, drag, motor, own in cars])
        drag_kg_per_m = free_kg_per_m * (1 - spared[:, 0])
        motor_kw = first_known(ledger.motor.open_kw.take(cells), 0.0)
        road = (np.mean(part, axis=0) for part in (place.gradient, place.lateral_ms2))
        return Stretch(
            cells,
            Run(step_m, speed_ms, flat_out, drag_kg_per_m, ledger.engine_at_wheels_kw[rows], usual, *road),
            motor_kw + (drag_kg_per_m - ledgers_kg_per_m) * kw_per_drag / physics.drivetrain_efficiency,
            np.array([self._usual_motor_kw(own) for own in cells]),
            Uncertainty(
                np.concatenate(spared[:, 1:]),
                coarse=bool((self.view.traces.sample_seconds[rows] > COARSE_SECONDS).any()),
                from_corner=from_corner,
            ),
        )


def _usual_tow(strength: Array) -> Array:
    """Return the share of drag that is spared in a wake, whose strength is as the ledger reckons it."""
    return np.maximum(TOW_SHARE * strength, CLOSE_TOW_SHARE * strength ** (WAKE_SECONDS / CLOSE_WAKE_SECONDS))
