"""Conservation: over many laps, a car spends what it recovers.

What the ledger leaves over in a usual lap is therefore an error. These estimators take it out in turn:

    what goes with running in a wake ->  the tow's strength
    a surplus of the whole field     ->  some is real, and some is less recovery at part throttle
    a deficit of the whole field     ->  more recovery at part throttle, and then on the brakes
    what is left                     ->  each car's engine
"""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, count, first_known, mean, median, only_if, present, ratio
from ersight.data.sectors import SECTORS
from ersight.measures.ledger.driving import Driving
from ersight.measures.ledger.motor import Flows, Motor
from ersight.measures.ledger.plateaus import Car
from ersight.measures.ledger.settings import CONSERVATION
from ersight.measures.ledger.wheels import Wheels
from ersight.measures.memory import Memories, Memory, mean_so_far, rows_before
from ersight.physics.constants import BRAKING_SHARE, EFFICIENCY, PART_THROTTLE_SHARE, TOW_SHARE, Physics
from ersight.physics.units import KJ_PER_MJ


class Lap(NamedTuple):
    """Arrays `[sectors]`: the balance of the lap that ends at each line. NaN unless all of it was seen."""

    deficit_mj: Array
    """Spent less recovered."""
    room_mj: Array
    """What more the rules would let it recover."""
    drag_mj: Array
    """What went against the air, flat out."""
    in_wake_mj: Array
    """What the deficit falls by for each unit of the tow's share."""
    mj_per_engine_kw: Array
    """What it falls by for each kW of the engine's power."""
    spare_mj: Array
    slowing_mj: Array
    """What it falls by for each unit of the shares that are recovered at part throttle and while slowing."""


def conserved(
    car: Car,
    driving: Driving,
    wheels: Wheels,
    motor: Motor,
    flows: Flows,
    memories: Memories,
    usable: Array,
    physics: Physics,
) -> tuple[Car, Wheels]:
    """Return the car and the wheels that balance the laps so far, given their motor and flows before this."""
    lap = _last_lap(driving, wheels, motor, flows, memories.car, usable, physics)
    more_tow = _more_tow(lap, memories.everyone)
    deficit_mj = lap.deficit_mj - more_tow * lap.in_wake_mj
    means = mean_so_far(memories.everyone, "lap", np.column_stack(lap), present(deficit_mj))
    usual = Lap(*first_known(means, 0.0).T)
    # What the plateaus say of a car changes as it runs, and its earlier laps are read as they now would be.
    learnt_mj = (car.drag - 1) * usual.drag_mj - (car.engine_kw - physics.engine_kw) * usual.mj_per_engine_kw
    field_mj, own_mj = _usual_deficits(deficit_mj, learnt_mj, memories)
    wasted_mj, part_mj = _surplus_explained(field_mj, _spread_mj(deficit_mj, memories), usual, car)
    more_part_mj, braking_mj = _recovery_lacking(field_mj, usual)
    part_mj += more_part_mj
    engine_mj = own_mj - wasted_mj - part_mj - braking_mj
    balanced = car._replace(
        engine_kw=car.engine_kw + _correction(engine_mj, usual.mj_per_engine_kw),
        part_throttle_share=PART_THROTTLE_SHARE + _correction(part_mj, usual.spare_mj),
        braking_share=BRAKING_SHARE + _correction(braking_mj, usual.slowing_mj),
    )
    spared_kw = more_tow[:, None] * wheels.place.wake * wheels.drag_kw
    place = wheels.place._replace(wake=(1 + more_tow[:, None] / TOW_SHARE) * wheels.place.wake)
    return balanced, wheels._replace(power_kw=wheels.power_kw - spared_kw, place=place)


def _last_lap(
    driving: Driving, wheels: Wheels, motor: Motor, flows: Flows, car: Memory, usable: Array, physics: Physics
) -> Lap:
    """Return the balance of the lap that ends with each sector."""
    # The store gives or gains this share of one more kW at the wheels. It is 0 where the motor is taken to
    # idle whatever the wheels show, as at the tyres' limit.
    open_share = np.select([motor.open_kw > 0, motor.open_kw < 0], [1 / EFFICIENCY, EFFICIENCY])
    part_share = np.where(flows.part_throttle > 0, PART_THROTTLE_SHARE, 1.0)
    open_mj_per_kw = driving.open_seconds / KJ_PER_MJ * open_share
    by_cell = (
        *flows,
        wheels.drag_kw * open_mj_per_kw,
        wheels.place.wake * wheels.drag_kw * open_mj_per_kw,
        open_mj_per_kw + driving.part_seconds / KJ_PER_MJ * part_share,
    )
    totals = only_if(usable[:, None], np.column_stack([cells.sum(axis=1) for cells in by_cell]))
    before = rows_before(car, "totals", totals, SECTORS - 1)
    spent, clipped, slowing, part_throttle, drag, in_wake, per_kw = (totals + before.sum(axis=-1)).T
    limit = np.maximum(clipped, EFFICIENCY * physics.harvest_mj_per_lap)
    recovered = np.minimum(clipped + slowing + part_throttle, limit)
    per_share = part_throttle / PART_THROTTLE_SHARE, slowing / BRAKING_SHARE
    return Lap(spent - recovered, limit - recovered, drag, in_wake, per_kw, *per_share)


def _more_tow(lap: Lap, everyone: Memory) -> Array:
    """Return the slope of the laps' deficit on the drag that they met in a wake, shrunk towards 0.

    It can only weaken the tow. A car in a wake is often in a fight, where it really does spend more.
    """
    x, y = lap.in_wake_mj, lap.deficit_mj
    terms = np.column_stack([np.ones(len(x)), x, y, x * x, x * y])
    laps, sum_x, sum_y, sum_xx, sum_xy = everyone.total("tow", terms, present(y)).T
    laps = np.maximum(laps, 1.0)
    slope = (sum_xy - sum_x * sum_y / laps) / (sum_xx - sum_x**2 / laps + CONSERVATION.tow_prior_mj2)
    return np.clip(slope, -TOW_SHARE, 0.0)


def _usual_deficits(deficit_mj: Array, learnt_mj: Array, memories: Memories) -> tuple[Array, Array]:
    """Return the deficit of a usual lap: in the field, and of each car."""
    field, laps = _usual(memories.everyone, deficit_mj, CONSERVATION.field_laps)
    field *= laps / (laps + CONSERVATION.field_prior_laps)
    own, laps = _usual(memories.car, deficit_mj - learnt_mj, CONSERVATION.own_laps)
    return field, field + (own + learnt_mj - field) * laps / (laps + CONSERVATION.own_prior_laps)


def _usual(memory: Memory, deficit_mj: Array, laps: int) -> tuple[Array, Array]:
    """Return the usual deficit of the laps that ended at any line up to this one, and how many they are."""
    past = memory.nearby("deficit", deficit_mj, present(deficit_mj), SECTORS * laps)
    past = np.column_stack([past, deficit_mj])
    middle = median(past)[:, None]
    usual = mean(np.clip(past, middle - CONSERVATION.ordinary_mj, middle + CONSERVATION.ordinary_mj))
    return first_known(usual, 0.0), count(past) / SECTORS


def _spread_mj(deficit_mj: Array, memories: Memories) -> Array:
    """Return the standard deviation of a car's deficit, from how it has changed from one lap to the next."""
    before = memories.own.recall("deficit", deficit_mj, present(deficit_mj), 1)[:, 0]
    halves = (deficit_mj - before) ** 2 / 2
    terms = np.column_stack([np.ones(len(halves)), halves])
    lines, squares = memories.everyone.total("spread", terms, present(halves)).T
    prior = SECTORS * CONSERVATION.spread_prior_laps
    return np.sqrt((squares + prior * CONSERVATION.prior_spread_mj**2) / (lines + prior))


def _surplus_explained(field_mj: Array, spread_mj: Array, usual: Lap, car: Car) -> tuple[Array, Array]:
    """Return how much of a surplus is real, and how much was never recovered at part throttle; both negative.

    A surplus may be wasted in a full store, which takes laps that differ widely. So waste is as unsure as
    their spread, and shares the surplus with the recovery and the engine by how unsure each of them is.
    """
    waste_mj = np.sqrt(np.maximum(spread_mj**2 - CONSERVATION.calm_spread_mj**2, 0.0))
    unsure_mj = (
        waste_mj,
        CONSERVATION.part_throttle_sd * usual.spare_mj,
        car.engine_sd_kw * usual.mj_per_engine_kw,
    )
    variances = np.square(unsure_mj)
    wasted_mj, part_mj, _ = np.minimum(field_mj, 0.0) * variances / np.maximum(variances.sum(axis=0), 1e-9)
    return wasted_mj, np.maximum(part_mj, -PART_THROTTLE_SHARE * usual.spare_mj)


def _recovery_lacking(field_mj: Array, usual: Lap) -> tuple[Array, Array]:
    """Return how much of a deficit was recovered at part throttle, and how much on the brakes.

    The motor can take no more than there is, nor than the rules allow.
    """
    lacking_mj = np.clip(field_mj, 0.0, usual.room_mj)
    part_mj = np.minimum(lacking_mj, (1 - PART_THROTTLE_SHARE) * usual.spare_mj)
    return part_mj, np.minimum(lacking_mj - part_mj, (1 - BRAKING_SHARE) * usual.slowing_mj)


def _correction(error_mj: Array, mj_per_unit: Array) -> Array:
    """Return the change of a quantity that takes out an error; 0 where the quantity has no effect."""
    return first_known(ratio(error_mj, mj_per_unit), 0.0)
