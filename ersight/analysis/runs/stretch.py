"""Two cars over the same metres, as the ledger saw them. A pass and two laps are both explained from this."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ersight.analysis.laps.trace import motor_in_cells
from ersight.analysis.laps.track import lines_of
from ersight.analysis.runs.shares import Run, Uncertainty
from ersight.analysis.session.account import Account, once
from ersight.arrays import Array, first_known, median
from ersight.measures.conditions import COARSE_SECONDS
from ersight.measures.grid import CELLS, running_total
from ersight.physics.constants import TRACTION_KMH, usual_body
from ersight.physics.forces import SLOWEST_MS, Place, air_kn
from ersight.physics.units import KG_PER_TONNE, KJ_PER_MJ, KMH

SLOWING_KW = -100.0
"""With less power at the wheels a car has lifted: no super-clipping leaves so little, even with noise."""
SENSOR_ERROR = 0.005
"""The largest error of a speed sensor, as a share. A sector whose length is further out has another fault."""
MOST_UNSEEN = 0.2
"""The largest share of a stretch that may lie in holes."""


class Stretch(NamedTuple):
    """Arrays `[2, steps]` are in the order of the run's."""

    cells: Array
    """Indices into the ledger's flattened `[rows, CELLS]` arrays."""
    run: Run
    motor_kw: Array
    """The ledger's."""
    seconds: Array
    uncertainty: Uncertainty

    def given_mj(self, motor_kw: Array) -> Array:
        """Return `[2]`: the energy of some powers while both cars were flat out."""
        counted = self.run.flat_out & (np.arange(len(self.run.step_m)) >= self.run.lead_in)
        return np.vecdot(np.where(counted, motor_kw, 0.0), self.seconds) / KJ_PER_MJ


class Cells:
    """An account's cells, from which stretches are cut. Arrays are `[rows, CELLS]`."""

    def __init__(self, account: Account) -> None:
        self.account, self.ledger, self.rows = account, account.ledger, account.view.rows
        self.length_m = np.diff(lines_of(account))[self.rows["sector"] - 1] / CELLS
        self.holes = self.ledger.books.view.holes > 0.5

    @cached_property
    def speed_ms(self) -> Array:
        """Return each cell's speed from the energy gained, which at 1 Hz is smoother than its time."""
        driving = self.ledger.driving
        gained = driving.gained_j_per_kg.cumsum(axis=1) - driving.gained_j_per_kg / 2
        level = median(driving.speed_ms**2 / 2 - gained)[:, None]
        # A sensor that reads high makes the sector seem longer by as much.
        scale = np.clip(self.length_m[:, None] / driving.metres, 1 - SENSOR_ERROR, 1 + SENSOR_ERROR)
        return scale * np.sqrt(np.maximum(2 * (level + gained), SLOWEST_MS**2))

    def flat_out(self, cells: Array, least_kmh: float = TRACTION_KMH) -> Array:
        """Return where each car was flat out. A flicker of the throttle is no lift, nor is a fast hole."""
        found = self._flat_out.take(cells) & (KMH * self.speed_ms.take(cells) > least_kmh)
        found[:, 1:-1] |= found[:, :-2] & found[:, 2:]
        return found

    def short_of_power(self, cells: Array) -> Array:
        """Return where power and not grip set two cars apart, at any speed.

        That is where both were flat out, or where one was and the other had more at its wheels even so.
        """
        flat_out, wheel_kw = self.flat_out(cells, least_kmh=0), self.ledger.wheels.power_kw.take(cells)
        outpulled = flat_out & (wheel_kw[::-1] > np.maximum(wheel_kw, 0))
        return np.logical_and(*flat_out) | np.logical_or(*outpulled)

    def stretch(self, edges: Array, step_m: Array, flat_out: Array, *, from_corner: bool) -> Stretch:
        """Return the stretch whose steps lie between some `edges [2, steps + 1]`, which count in cells."""
        ledger, physics, middles = self.ledger, self.account.physics, (edges[:, 1:] + edges[:, :-1]) / 2
        cells = middles.astype(int)
        rows = cells // CELLS
        place = Place(*(first_known(np.asarray(part).take(cells), 0.0) for part in ledger.wheels.place))
        # The ledger closes the wings for a brake that only the feed had on.
        wings = np.where(
            self._throttle_open.take(cells), place.wings_closed, np.min(place.wings_closed, axis=0)
        )
        body = usual_body(
            physics, physics.mass_on(self.rows["lap"][rows[:, -1]]), ledger.books.air_kg_m3[rows]
        )
        drag_kn = air_kn(body, np.ones(1), place._replace(wings_closed=wings)) * ledger.car.drag[rows]
        speed_ms = _between(self.speed_ms, np.clip(middles - 0.5, cells[:, :1], cells[:, -1:]))
        seconds, drawn_kj = (np.diff(_between(totals, edges)) for totals in self._totals)
        road = (np.mean(part, axis=0) for part in (place.gradient, place.lateral_ms2))
        engine_kw = ledger.engine_at_wheels_kw[rows].mean(axis=1)
        return Stretch(
            cells,
            Run(step_m, speed_ms, flat_out, KG_PER_TONNE * drag_kn, engine_kw, body, *road),
            drawn_kj / np.maximum(seconds, 1e-9),
            seconds,
            Uncertainty(
                np.concatenate([first_known(errors.take(cells), 0.0) for errors in ledger.air_errors]),
                coarse=bool((self._sample_seconds[rows] > COARSE_SECONDS).any()),
                from_corner=from_corner,
            ),
        )

    @cached_property
    def _totals(self) -> Array:
        """Return the time, and the energy out of the store, up to each edge of all the cells in turn."""
        seconds = self.ledger.driving.seconds
        return running_total(
            first_known(np.array([seconds, seconds * motor_in_cells(self.account)]), 0.0).reshape(2, -1)
        )

    @cached_property
    def _sample_seconds(self) -> Array:
        if self.account.view.timed:
            return self.account.view.traces.sample_seconds
        steps = [np.median(np.diff(samples["AlignedTime"])) for samples in self.account.laps.samples]
        return np.repeat(steps, len(self.length_m) // len(steps))

    @cached_property
    def _throttle_open(self) -> Array:
        return self.ledger.driving.open_seconds > self.ledger.driving.known_seconds / 2

    @cached_property
    def _flat_out(self) -> Array:
        """Return where each car was flat out: by its pedals, unless its speed belies them.

        The feed's brake can stay on along a straight, and at 1 Hz it can come on late.
        """
        driving, wheel_kw = self.ledger.driving, self.ledger.wheels.power_kw
        maybe_open = self._throttle_open | self.holes
        lifts = ~(np.roll(maybe_open, -1) & np.roll(maybe_open, -2))
        slowing = lifts & ((wheel_kw + np.roll(wheel_kw, -1)) / 2 < SLOWING_KW)
        pulling = (driving.open_seconds + driving.braking_seconds > driving.known_seconds / 2) & (
            wheel_kw > 0
        )
        fast = KMH * self.speed_ms > TRACTION_KMH
        return (self._throttle_open | pulling & fast) & ~slowing | self.holes & fast


@once
def cells_of(account: Account) -> Cells:
    """Return the account's cells."""
    return Cells(account)


def _between(values: Array, at: Array) -> Array:
    """Return flattened values at some places that need not be whole."""
    below, above = (values.take(whole(at).astype(int)) for whole in (np.floor, np.ceil))
    return below + at % 1 * (above - below)
