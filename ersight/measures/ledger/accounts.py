"""The ledger: each sector's flows, and the few numbers that carry them into the observation table."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, first_known, median, only_if, present, total
from ersight.data.sectors import SECTORS
from ersight.measures.energy import ENERGY_BASELINE_LAPS
from ersight.measures.grid import running_total
from ersight.measures.ledger.books import Books, Entries, books_of
from ersight.measures.ledger.conservation import conserved
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.error import ERROR_COLUMNS, error_columns
from ersight.measures.ledger.limits import share_with_room, swing_of
from ersight.measures.ledger.motor import Flows, Motor
from ersight.measures.ledger.plateaus import Car
from ersight.measures.ledger.tow_fit import DRAG_SD, with_fitted_tows
from ersight.measures.ledger.wheels import Wheels
from ersight.measures.ledger.window import end_charges_mj, within_window
from ersight.measures.memory import rows_before
from ersight.measures.view import View
from ersight.physics.constants import Physics
from ersight.physics.units import KJ_PER_MJ

LEDGER_COLUMNS = (
    *("net_mj", "spilt_mj", "corrected_mj", "end_low_mj", "end_high_mj", "unseen", "no_road"),
    *("need_mj", "plan_low_mj", "plan_high_mj"),
    *ERROR_COLUMNS,
    *("engine_kw", "drag", "part_throttle_share", "pedal_lag_seconds", "air_kg_m3"),
)


class Ledger(NamedTuple):
    """Arrays `[sectors]` or `[sectors, CELLS]`."""

    books: Books
    """With these, another car can be tried on the same laps."""
    car: Car
    motor: Motor
    spent_mj: Array
    recovered_mj: Array
    """In a hole these two are the field's usual there. A sector that is all hole and has none is NaN."""
    spilt_mj: Array
    """What more would have been recovered, had the store not been full."""
    unbound: Entries
    """The flows before the store had any say in them."""
    air_errors: Array
    """`[errors, sectors, CELLS]`: independent errors in the drag, as shares, each of a standard deviation."""

    @property
    def driving(self) -> Driving:
        """Return the driving, with the pedals in step with the speed."""
        return self.books.driving

    @property
    def unseen(self) -> Array:
        """Return `View.unseen`."""
        return self.books.view.unseen

    @property
    def wheels(self) -> Wheels:
        """Return the power at the wheels."""
        return self.books.wheels

    @property
    def engine_at_wheels_kw(self) -> Array:
        """Return what reaches the road of each car's engine."""
        return np.asarray(self.books.physics.drivetrain(self.car.engine_kw).engine_at_wheels_kw)

    @property
    def net_mj(self) -> Array:
        """Return what left the store."""
        return self.spent_mj - self.recovered_mj

    @property
    def drawn_mj(self) -> Array:
        """Return `[sectors, CELLS + 1]`: what has left the store since the sector's start."""
        return running_total(self.net_mj)

    @property
    def corrected_mj(self) -> Array:
        """Return what the drift that keeps the charge in its window added to each cell's net."""
        return self.net_mj - self.spilt_mj - self.unbound.net_mj

    @property
    def in_wake_mj(self) -> Array:
        """Return the drag that each car met flat out, weighted by the strength of the wake."""
        return total(self.wheels.place.wake * self.wheels.drag_kw * self.driving.open_seconds) / KJ_PER_MJ


def ledger_of(view: View, physics: Physics) -> Ledger:
    """Return the flows in each sector, from nothing but what the view remembers by its end.

    The speed gives the power at the wheels. The plateaus of that power give each car's engine and drag, and
    what the engine did not give is the motor's. In a race the car is then corrected until its laps balance.
    Recovery stops at the lap's limit, and when the store is full. With hindsight the store binds both ways.
    """
    books, car = books_of(view, physics)
    air_errors = np.broadcast_to(DRAG_SD, (1, *books.driving.seconds.shape))
    if view.hindsight and view.timed:
        books, air_errors = with_fitted_tows(books, car)
    if view.balanced:
        car, books = conserved(car, books)
    found = unbound = books.entries(car)
    if view.hindsight:
        car, found, kept = within_window(books, car, unbound)
    else:
        kept = share_with_room(found.spent_mj, found.recovered_mj, view, physics.store_mj)
    return Ledger(
        books=books,
        car=car,
        motor=found.motor.keeping(
            Flows(spent=np.ones_like(kept), super_clipped=kept, slowing=kept, from_engine=kept)
        ),
        spent_mj=found.spent_mj,
        recovered_mj=kept * found.recovered_mj,
        spilt_mj=(1 - kept) * found.recovered_mj,
        unbound=unbound,
        air_errors=air_errors,
    )


def ledger_columns(view: View, ledger: Ledger, physics: Physics) -> dict[str, Array]:
    """Return `LEDGER_COLUMNS` and `store_mj`. docs/reference/data.md defines them."""
    # A model holds the charge within the store itself, so swings and ends come from the unbound flows.
    drawn, store = running_total(ledger.unbound.net_mj), physics.store_mj
    end_low_mj, end_high_mj = end_charges_mj(drawn, store)
    lap = _usual_lap(view, swing_of(drawn))
    usual_net_mj, usual_dip_mj = lap.net_mj[:, 0], lap.dip_mj[:, 0]
    plan_low_mj, plan_high_mj = _plan_room_mj(lap, store)
    errors = error_columns(view, drawn[:, -1] - usual_net_mj, lap.net_mj.mean(axis=1), ledger.in_wake_mj)
    seen = ledger.unseen < 1
    return {
        "net_mj": ledger.drawn_mj[:, -1],
        "spilt_mj": total(ledger.spilt_mj),
        "corrected_mj": total(ledger.corrected_mj),
        "end_low_mj": end_low_mj,
        "end_high_mj": end_high_mj,
        "unseen": ledger.unseen,
        "no_road": only_if(seen, ledger.books.no_road),
        "need_mj": usual_dip_mj,
        "plan_low_mj": plan_low_mj,
        "plan_high_mj": plan_high_mj,
        **{name: only_if(seen, values) for name, values in errors.items()},
        "engine_kw": only_if(seen, ledger.car.engine_kw),
        "drag": only_if(seen, ledger.car.drag),
        "part_throttle_share": only_if(seen, ledger.car.engine_charging),
        "pedal_lag_seconds": only_if(seen, ledger.books.pedal_lag_seconds),
        "air_kg_m3": only_if(seen, ledger.books.air_kg_m3),
        "store_mj": np.full(len(drawn), store),
    }


class _UsualLap(NamedTuple):
    """Arrays `[rows, SECTORS]`: a car's usual `swing_of` in each sector, for a lap from a row's start on."""

    net_mj: Array
    dip_mj: Array
    rise_mj: Array


def _usual_lap(view: View, swing: Array) -> _UsualLap:
    """Return the car's own usual, or else the field's. The next two sectors are the two before, a lap on."""
    baseline = view.baseline
    own = median(baseline.usual_trace("swing", swing, ENERGY_BASELINE_LAPS))
    field = median(baseline.field.nearby("swing", swing, baseline.traced, ENERGY_BASELINE_LAPS))
    here = only_if(present(view.rows["time"])[:, None], first_known(own, field))
    others = rows_before(view.memories.car, "swing", first_known(here, swing), SECTORS - 1)
    return _UsualLap(*np.concatenate([here[..., None], others], axis=-1).swapaxes(0, 1))


def _plan_room_mj(lap: _UsualLap, store_mj: float) -> tuple[Array, Array]:
    """Return the least charge that covers a lap's deepest dip, and the most that has room for its top.

    Whatever the lap leaves over is spread along it.
    """
    drawn_before_mj = running_total(lap.net_mj - lap.net_mj.mean(axis=1, keepdims=True))[:, :-1]
    return (lap.dip_mj + drawn_before_mj).max(axis=1), store_mj - (lap.rise_mj - drawn_before_mj).max(axis=1)
