"""The motor and the charge within each sector. The filter gives the charge only at the timing lines."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, first_known, only_if, present, rounded
from ersight.data.race import Race
from ersight.data.sectors import SECTORS, previous
from ersight.data.sources.lone.laps import LoneLaps
from ersight.inference.beliefs import table_columns
from ersight.inference.evidence import Evidence
from ersight.measures.grid import CELLS, running_total
from ersight.measures.ledger.accounts import Ledger, charge_along, ledger_of
from ersight.measures.ledger.driving import has_span
from ersight.measures.ledger.settings import FEED
from ersight.measures.lone import lone_view
from ersight.measures.table import measure
from ersight.measures.traces import FLAT_OUT_THROTTLE
from ersight.measures.view import View, race_view
from ersight.model.hmm import Model
from ersight.physics.constants import TRACTION_KMH, Physics

DEPLOYING_KW, SUPER_CLIPPING_KW = 60.0, -80.0
"""Nearer to zero than these, the estimate cannot be told from a motor that does nothing."""
SURELY_SUPER_CLIPPING_KW = -150.0
"""Super-clipping counts only in a stretch that reaches this. Cars from before 2026, which cannot do it,
seem to take 100 kW at the end of a straight, because they have more drag than the model's."""
PHASES = ("braking", "coasting", "deploying", "cornering", "super-clipping", "clipping")


class EnergyTrace(NamedTuple):
    """A race's sectors, cell by cell."""

    view: View
    ledger: Ledger
    charge_mj: Array
    """`[sectors, CELLS + 1]`: at the cells' edges. NaN under a model without a battery."""


def trace_race(race: Race, model: Model | None, physics: Physics, *, hindsight: bool = False) -> EnergyTrace:
    """Return a race's ledger, with the charge that the model believes."""
    view = race_view(race, physics, hindsight=hindsight)
    ledger, charge_mj = ledger_of(view, physics), None
    if model is not None and model.store is not None:
        table = pd.DataFrame(measure(view, ledger, None, physics))
        charge_mj = table_columns(table, Evidence.of(model, [table]).beliefs(smooth=hindsight))["charge_mj"]
    return trace_between_lines(view, ledger, charge_mj, physics.store_mj)


def trace_between_lines(view: View, ledger: Ledger, end_mj: Array | None, store_mj: float) -> EnergyTrace:
    """Return the ledger, and a charge that follows it and meets the belief `end_mj` at each sector's end."""
    if end_mj is None:
        return EnergyTrace(view, ledger, np.full(ledger.drawn_mj.shape, np.nan))
    # A car's first sector has no line before it, so it starts where its flows say that it must have.
    start_mj = first_known(
        previous(end_mj, view.rows["driver_number"]), end_mj + ledger.drawn_mj[:, -1], end_mj
    )
    path = charge_along(start_mj.clip(0, store_mj), first_known(ledger.drawn_mj, 0.0), store_mj)
    path += np.linspace(0, 1, CELLS + 1) * (end_mj - path[:, -1])[:, None]
    return EnergyTrace(view, ledger, np.clip(path, 0.0, store_mj))


def trace_laps(lone: LoneLaps, physics: Physics) -> EnergyTrace:
    """Return the ledger of lone laps, and a charge that follows it."""
    view = lone_view(lone)
    ledger = ledger_of(view, physics)
    return EnergyTrace(view, ledger, _centred_charge(ledger, physics.store_mj))


def _centred_charge(ledger: Ledger, store_mj: float) -> Array:
    """Return the charge if each lap's swing lies in the middle of the store. Nothing shows where it does."""
    drawn = running_total(
        first_known(ledger.spent_mj - ledger.recovered_mj, 0.0).reshape(-1, SECTORS * CELLS)
    )
    edges = CELLS * np.arange(SECTORS)[:, None] + np.arange(CELLS + 1)
    return charge_along(centred_start_mj(drawn, store_mj), drawn, store_mj)[:, edges].reshape(-1, CELLS + 1)


def centred_start_mj(drawn_mj: Array, store_mj: float) -> Array:
    """Return the starting charge that centres a lap's swing, given what it has drawn by each place."""
    return np.clip((store_mj + drawn_mj.max(axis=-1) + drawn_mj.min(axis=-1)) / 2, 0.0, store_mj)


def at_samples(energy: EnergyTrace, car: int, samples: Columns, physics: Physics) -> dict[str, Array]:
    """Return `MotorKW`, `ChargeMJ` and `Phase` for one car's samples."""
    return at_samples_within(
        energy, np.flatnonzero(energy.view.rows["driver_number"] == car), samples, physics
    )


def at_samples_within(
    energy: EnergyTrace, own: Array, samples: Columns, physics: Physics
) -> dict[str, Array]:
    """Return what `at_samples` does, using only the sectors in the rows `own`, which are in order."""
    rows, time = energy.view.rows, samples["AlignedTime"]
    own = own[present(rows["start"][own] + rows["until"][own])]
    motor_kw = charge_mj = np.full(len(time), np.nan)
    charging = np.full(len(time), False)
    if len(own):
        start, seconds = rows["start"][own, None], (rows["until"] - rows["start"])[own, None]
        edges = start + running_total(first_known(energy.ledger.driving.seconds[own], seconds / CELLS))
        ends = np.maximum.accumulate(edges[:, 1:].ravel())
        charge_mj = np.interp(time, np.maximum.accumulate(edges.ravel()), energy.charge_mj[own].ravel())
        sector, cell = np.divmod(np.minimum(ends.searchsorted(time), len(ends) - 1), CELLS)
        by_pedals = np.select(
            [_is_slowing(samples), samples["Throttle"] < FLAT_OUT_THROTTLE],
            [
                energy.ledger.motor.slowing_kw[own[sector], cell],
                energy.ledger.motor.part_kw[own[sector], cell],
            ],
            energy.ledger.motor.open_kw[own[sector], cell],
        )
        inside = has_span(rows)[own[sector]] & (time >= start[sector, 0]) & (time <= ends[-1])
        motor_kw = only_if(inside, np.clip(by_pedals, -physics.motor_kw, physics.motor_kw))
        charging = inside & super_clipping(energy, own, physics)[sector, cell]
    return {
        "MotorKW": rounded(motor_kw, 1),
        "ChargeMJ": rounded(charge_mj, 3),
        "Phase": phases(samples, motor_kw, charging),
    }


def super_clipping(energy: EnergyTrace, sectors: Array, physics: Physics) -> Array:
    """Return `[sectors, CELLS]`: where the motor takes power from the engine, if the car is flat out."""
    motor_kw = energy.ledger.motor.open_kw[sectors]
    charging = (motor_kw < SUPER_CLIPPING_KW) & (energy.ledger.driving.open_seconds[sectors] > 0)
    # An engine that was overrated would make every straight's end look like it.
    overrated_kw = np.maximum(energy.ledger.car.engine_kw[sectors, None] - physics.engine_kw, 0.0)
    stretch = np.cumsum(~charging, axis=1) + (CELLS + 1) * np.arange(len(sectors))[:, None]
    return charging & np.isin(
        stretch, stretch[charging & (motor_kw + overrated_kw < SURELY_SUPER_CLIPPING_KW)]
    )


def phases(samples: Columns, motor_kw: Array, charging: Array) -> Array:
    """Return the first of `PHASES` that applies to each sample; "" if its motor is not known."""
    flat_out = (samples["Throttle"] >= FLAT_OUT_THROTTLE) & (samples["Speed"] > TRACTION_KMH)
    applies = [samples["Brake"] > 0, _is_slowing(samples), motor_kw > DEPLOYING_KW, ~flat_out]
    return np.select([*applies, charging, present(motor_kw)], PHASES, "").astype(object)


def _is_slowing(samples: Columns) -> Array:
    return (samples["Brake"] > 0) | (samples["Throttle"] < FEED.closed_throttle)
