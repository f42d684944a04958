"""The ledger: each sector's flows, and the few numbers that carry them into the observation table."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, first_known, median, only_if, present, total
from ersight.data.sectors import SECTORS, START
from ersight.measures.energy import ENERGY_BASELINE_LAPS
from ersight.measures.grid import CELLS, running_total
from ersight.measures.ledger.conservation import conserved
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.error import ERROR_COLUMNS, error_columns
from ersight.measures.ledger.holes import holes_of, is_usable, with_holes_filled
from ersight.measures.ledger.limits import share_with_room, swing_of, within_limit
from ersight.measures.ledger.motor import Flows, Motor, motor_of
from ersight.measures.ledger.pedals import in_step, lag_so_far
from ersight.measures.ledger.plateaus import Car, car_on_plateaus
from ersight.measures.ledger.settings import PLATEAUS
from ersight.measures.ledger.teams import expected_of
from ersight.measures.ledger.tow import wake_along
from ersight.measures.ledger.wheels import Road, Wheels, place_of, road_of, wheels_of
from ersight.measures.memory import earlier_in_lap, mean_so_far, rows_before
from ersight.measures.view import View
from ersight.physics.constants import Physics, is_capped, overrides, usual_body
from ersight.physics.units import KJ_PER_MJ

LEDGER_COLUMNS = (
    *("net_mj", "spilt_mj", "end_low_mj", "end_high_mj", "unseen", "no_road"),
    *("need_mj", "plan_low_mj", "plan_high_mj"),
    *ERROR_COLUMNS,
    *("engine_kw", "drag", "part_throttle_share", "pedal_lag_seconds", "air_kg_m3"),
)


class Ledger(NamedTuple):
    """Arrays `[sectors]` or `[sectors, CELLS]`."""

    driving: Driving
    """With the pedals in step with the speed."""
    pedal_lag_seconds: Array
    air_kg_m3: Array
    lines_m: Array
    """`[sectors, 2]`: where each sector usually starts and ends, after the timing line."""
    no_road: Array
    """The share of the sector's cells where no car has had positions."""
    wheels: Wheels
    car: Car
    motor: Motor
    spent_mj: Array
    recovered_mj: Array
    """In a hole these two are the field's usual there. A sector that is all hole and has none is NaN."""
    spilt_mj: Array
    """What more would have been recovered, had the store not been full."""
    unseen: Array
    """The share of the sector's cells that lay in holes."""

    @property
    def drawn_mj(self) -> Array:
        """Return `[sectors, CELLS + 1]`: what has left the store since the sector's start."""
        return running_total(self.spent_mj - self.recovered_mj)

    @property
    def in_wake_mj(self) -> Array:
        """Return the drag that each car met flat out, weighted by the strength of the wake."""
        return total(self.wheels.place.wake * self.wheels.drag_kw * self.driving.open_seconds) / KJ_PER_MJ


def ledger_of(view: View, physics: Physics) -> Ledger:
    """Return the flows in each sector, from nothing but what the view remembers by its end.

    The speed gives the power at the wheels. The plateaus of that power give each car's engine and drag, and
    what the engine did not give is the motor's. In a race the car is then corrected until its laps balance.
    Other laps need not balance, so their cars are those that the plateaus show. Last, recovery stops at the
    lap's limit, and when the store is full.
    """
    rows, memories = view.rows, view.memories
    racing = present(rows["time"]) & (view.baseline.traced | (rows["status"] == START))
    lag_seconds = lag_so_far(view.driving, memories.everyone, racing)
    driving = in_step(view.driving, lag_seconds)
    air_kg_m3, lines_m, road = _air_kg_m3(view, physics), _lines_m(view), _road(view)
    wheels = _wheels(view, driving, road, air_kg_m3, physics)

    capped = capped_cells(lines_m, physics)
    worth_seconds = PLATEAUS.worth_seconds if view.in_race else PLATEAUS.lone_worth_seconds
    expected = expected_of(rows["team"], physics)
    car = car_on_plateaus(driving, wheels, capped, memories, racing, expected, worth_seconds, physics)
    if view.in_race:
        # Conservation needs whole laps, and a feed with many holes has few that were traced throughout.
        unbalanced = motor_of(driving, wheels, car, capped, physics)
        flows = Flows(*with_holes_filled("unbalanced", unbalanced.flows_mj(driving), view))
        car, wheels = conserved(car, driving, wheels, unbalanced, flows, memories, is_usable(view), physics)

    motor = within_limit(motor_of(driving, wheels, car, capped, physics), driving, view, physics)
    seen = motor.flows_mj(driving)
    spent_mj, recovered_mj = with_holes_filled("flows", (seen.spent, seen.recovered), view)
    kept = share_with_room(spent_mj, recovered_mj, view, physics.store_mj)
    return Ledger(
        driving=driving,
        pedal_lag_seconds=lag_seconds,
        air_kg_m3=air_kg_m3,
        lines_m=lines_m,
        no_road=np.isnan(road.curvature_per_m).mean(axis=1),
        wheels=wheels,
        car=car,
        motor=motor.charging(kept),
        spent_mj=spent_mj,
        recovered_mj=kept * recovered_mj,
        spilt_mj=(1 - kept) * recovered_mj,
        unseen=holes_of(driving).mean(axis=1),
    )


def capped_cells(lines_m: Array, physics: Physics) -> Array:
    """Return which cells lie in a window where the motor is held to less."""
    return is_capped(physics, lines_m[:, :1] + np.diff(lines_m) * (np.arange(CELLS) + 0.5) / CELLS)


def _air_kg_m3(view: View, physics: Physics) -> Array:
    """Return the user's density, or else the weather's, or else that of the circuit's altitude."""
    weather = only_if(np.array("air_kg_m3" not in overrides(physics)), view.rows["air_kg_m3"])
    return first_known(weather, physics.air_kg_m3)


def _lines_m(view: View) -> Array:
    length_m = mean_so_far(
        view.memories.field, "length_m", view.driving.metres.sum(axis=1), view.baseline.traced
    )
    length_m = only_if(present(view.rows["time"]), length_m)
    start_m = earlier_in_lap(view.memories.car, "length_m", length_m, view.rows["sector"])
    return np.column_stack([start_m, start_m + length_m])


def _road(view: View) -> Road:
    road = road_of(view.driving, view.memories.field, view.baseline.traced)
    # A lone lap of another length, as from the pits, does not meet the corners where the others do.
    return road if view.timed else Road(*only_if(view.rows["on_track"][:, None], np.array(road)))


def _wheels(view: View, driving: Driving, road: Road, air_kg_m3: Array, physics: Physics) -> Wheels:
    rows = view.rows
    wake = wake_along(rows, driving, view.memories.field) if view.timed else np.zeros(driving.seconds.shape)
    body = usual_body(physics, physics.mass_on(rows["lap"])[:, None], air_kg_m3[:, None])
    return wheels_of(driving, body, place_of(driving, road, wake, view.memories.everyone, physics))


def ledger_columns(view: View, ledger: Ledger, physics: Physics) -> dict[str, Array]:
    """Return `LEDGER_COLUMNS` and `store_mj`. docs/reference/battery.md defines them."""
    rows, memories, baseline = view.rows, view.memories, view.baseline
    # A model weighs every charge that the store may hold, so it is told what a store with room would take.
    spilt, store = running_total(first_known(ledger.spilt_mj, 0.0)), physics.store_mj
    drawn = ledger.drawn_mj - spilt
    ends = charge_along(np.array([[0.0], [store]]), drawn, store)[..., -1]
    swing = swing_of(drawn)
    own = median(baseline.usual_trace("swing", swing, ENERGY_BASELINE_LAPS))
    field = median(baseline.field.nearby("swing", swing, baseline.traced, ENERGY_BASELINE_LAPS))
    usual = only_if(present(rows["time"])[:, None], first_known(own, field))
    others = rows_before(memories.car, "swing", first_known(usual, swing), SECTORS - 1)

    # The usual lap from this line on is this sector and the two before it. Whatever it leaves over is spread
    # along it, and a plan must start with enough for its deepest dip and with room for its highest rise.
    net, dip, rise = np.concatenate([usual[..., None], others], axis=-1).swapaxes(0, 1)
    before = running_total(net - net.mean(axis=1, keepdims=True))[:, :-1]
    seen = ledger.unseen < 1
    errors = error_columns(view, drawn[:, -1] - usual[:, 0], net.mean(axis=1), ledger.in_wake_mj)
    return {
        "net_mj": ledger.drawn_mj[:, -1],
        "spilt_mj": spilt[:, -1],
        "end_low_mj": ends[0],
        "end_high_mj": ends[1],
        "unseen": ledger.unseen,
        "no_road": only_if(seen, ledger.no_road),
        "need_mj": usual[:, 1],
        "plan_low_mj": (dip + before).max(axis=1),
        "plan_high_mj": store - (rise - before).max(axis=1),
        **{name: only_if(seen, values) for name, values in errors.items()},
        "engine_kw": only_if(seen, ledger.car.engine_kw),
        "drag": only_if(seen, ledger.car.drag),
        "part_throttle_share": only_if(seen, ledger.car.part_throttle_share),
        "pedal_lag_seconds": only_if(seen, ledger.pedal_lag_seconds),
        "air_kg_m3": only_if(seen, ledger.air_kg_m3),
        "store_mj": np.full(len(drawn), store),
    }


def charge_along(start_mj: Array, drawn_mj: Array, store_mj: float) -> Array:
    """Return the charge `[..., sectors, CELLS + 1]` from `start_mj [..., sectors]`, held within the store."""
    path = [start_mj + drawn_mj[:, 0]]
    for step in np.diff(drawn_mj).T:
        path.append(np.minimum(np.maximum(path[-1] - step, 0.0), store_mj))
    return np.stack(path, axis=-1)
