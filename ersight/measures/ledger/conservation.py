"""Conservation: over many laps, a car spends what it recovers.

What the ledger leaves over in a usual lap is therefore an error. These estimators take it out in turn:

    what goes with running in a wake ->  the tow's strength
    a surplus of the whole field     ->  some is real, and some is less charging by the engine
    a deficit of the whole field     ->  more charging by the engine, and then on the brakes
    what is left                     ->  each car's engine
"""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, count, first_known, mean, median, only_if, present, ratio
from ersight.data.sectors import SECTORS
from ersight.measures.ledger.books import Books
from ersight.measures.ledger.motor import net_slopes
from ersight.measures.ledger.plateaus import Car
from ersight.measures.ledger.settings import CONSERVATION
from ersight.measures.memory import Memories, Memory, mean_so_far
from ersight.physics.constants import BRAKING_SHARE, TOW_SHARE


class Lap(NamedTuple):
    """Arrays `[sectors]`: the balance of each one's lap, as in `View.over_lap`. NaN unless all was seen."""

    deficit_mj: Array
    """Spent less recovered."""
    room_mj: Array
    """What more the rules would let it recover."""
    beyond_mj: Array
    """What more it could have recovered than the rules allow."""
    drag_mj: Array
    """What went against the air, flat out."""
    in_wake_mj: Array
    """What the deficit falls by for each unit of the tow's share."""
    mj_per_engine_kw: Array
    """What it falls by for each kW of the engine's power."""
    spare_mj: Array
    slowing_mj: Array
    """What it falls by for each unit of the engine's charging, and of the share recovered while slowing."""


def conserved(car: Car, books: Books) -> tuple[Car, Books]:
    """Return the car that balances the laps so far, and the books with the tow that does."""
    car = car._replace(engine_charging=CONSERVATION.first_charging * car.engine_charging)
    lap, memories, wheels, physics = _lap(car, books), books.view.memories, books.wheels, books.physics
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
    # To recover less, a car must first give up what the limit has already taken from it.
    charging_mj = np.where(part_mj < 0, part_mj - usual.beyond_mj, part_mj)
    balanced = car._replace(
        engine_kw=car.engine_kw + _correction(engine_mj, usual.mj_per_engine_kw),
        engine_charging=car.engine_charging + _correction(charging_mj, usual.spare_mj),
        braking_share=BRAKING_SHARE + _correction(braking_mj, usual.slowing_mj),
    )
    spared_kw = more_tow[:, None] * wheels.place.wake * wheels.drag_kw
    place = wheels.place._replace(wake=(1 + more_tow[:, None] / TOW_SHARE) * wheels.place.wake)
    return balanced, books._replace(wheels=wheels._replace(power_kw=wheels.power_kw - spared_kw, place=place))


def _lap(car: Car, books: Books) -> Lap:
    # Conservation needs whole laps, and a feed with many holes has few that were traced throughout.
    view, wheels, (motor, flows, _) = books.view, books.wheels, books.offers(car, "unbalanced")
    per_wheel_kw, per_engine_kw = net_slopes(books.driving, motor, books.physics)
    drag_mj = wheels.drag_kw * per_wheel_kw
    by_cell = (
        *(flows.spent, flows.recovered, drag_mj, wheels.place.wake * drag_mj, per_engine_kw),
        *(flows.from_engine / CONSERVATION.first_charging, flows.slowing / BRAKING_SHARE),
    )
    totals = only_if(view.usable[:, None], np.column_stack([cells.sum(axis=1) for cells in by_cell]))
    spent, offered, *slopes = view.over_lap("totals", totals).T
    recovered = np.minimum(offered, books.allowed_mj)
    return Lap(spent - recovered, books.allowed_mj - recovered, offered - recovered, *slopes)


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
    """Return how much of a surplus is real, and how much the engine never charged; both negative.

    A surplus may be wasted in a full store, which takes laps that differ widely. So waste is as unsure as
    their spread, and shares the surplus with the recovery and the engine by how unsure each of them is.
    """
    waste_mj = np.sqrt(np.maximum(spread_mj**2 - CONSERVATION.calm_spread_mj**2, 0.0))
    unsure_mj = (
        waste_mj,
        CONSERVATION.charging_sd * usual.spare_mj,
        car.engine_sd_kw * usual.mj_per_engine_kw,
    )
    variances = np.square(unsure_mj)
    wasted_mj, part_mj, _ = np.minimum(field_mj, 0.0) * variances / np.maximum(variances.sum(axis=0), 1e-9)
    charged_mj = CONSERVATION.first_charging * usual.spare_mj
    return wasted_mj, np.maximum(part_mj, np.minimum(usual.beyond_mj - charged_mj, 0.0))


def _recovery_lacking(field_mj: Array, usual: Lap) -> tuple[Array, Array]:
    """Return how much of a deficit the engine charged, and how much was recovered on the brakes.

    The motor can take no more than there is, nor than the rules allow.
    """
    lacking_mj = np.clip(field_mj, 0.0, usual.room_mj)
    part_mj = np.minimum(
        lacking_mj, (CONSERVATION.most_charging - CONSERVATION.first_charging) * usual.spare_mj
    )
    return part_mj, np.minimum(lacking_mj - part_mj, (1 - BRAKING_SHARE) * usual.slowing_mj)


def _correction(error_mj: Array, mj_per_unit: Array) -> Array:
    """Return the change of a quantity that takes out an error; 0 where the quantity has no effect."""
    return first_known(ratio(error_mj, mj_per_unit), 0.0)
