"""The motor and the charge within each sector. The filter gives the charge only at the timing lines."""

import numpy as np

from ersight.analysis.session.account import Account, once
from ersight.arrays import Array, Columns, first_known, only_if, present, ratio, rounded
from ersight.data.cleaning.samples import LONGEST_STEP_SECONDS
from ersight.data.race import Race
from ersight.data.sectors import SECTORS, previous
from ersight.errors import InputError
from ersight.inference.beliefs import table_columns
from ersight.measures.grid import CELLS, LAP_CELLS, running_total
from ersight.measures.ledger.accounts import Ledger
from ersight.measures.ledger.driving import has_span
from ersight.measures.ledger.settings import FEED
from ersight.measures.ledger.window import charge_along
from ersight.measures.traces import FLAT_OUT_THROTTLE
from ersight.model.hmm import Model
from ersight.physics.constants import TRACTION_KMH
from ersight.physics.units import KJ_PER_MJ

DEPLOYING_KW, SUPER_CLIPPING_KW = 60.0, -80.0
"""Nearer to zero than these, the estimate cannot be told from a motor that does nothing."""
SURELY_SUPER_CLIPPING_KW = -150.0
"""Super-clipping counts only in a stretch that reaches this. Cars from before 2026, which cannot do it,
seem to take 100 kW at the end of a straight, because they have more drag than the model's."""
PHASES = ("braking", "coasting", "deploying", "cornering", "super-clipping", "clipping")


def check_samples(account: Account) -> None:
    """Raise an error if a session has timing alone."""
    if isinstance(account.given, Race) and account.given.car_data.empty:
        raise InputError(
            "There is no power to estimate without sound samples that fit the laps. Add car_data.csv, "
            "or see the notes on why its samples were set aside."
        )


@once
def motor_in_cells(account: Account) -> Array:
    """Return `[sectors, CELLS]`: the motor's mean power, within its limit, of which every trace is made."""
    most_kw = account.physics.motor_kw
    return ratio(KJ_PER_MJ * account.ledger.net_mj, account.ledger.driving.seconds).clip(-most_kw, most_kw)


def charge_in_cells(account: Account, model: Model) -> Array:
    """Return `[sectors, CELLS + 1]`: a charge that follows the ledger, at the cells' edges.

    In a timed session it meets the model's belief at each line, and is NaN if the model has no battery.
    """
    drawn_mj, store_mj = account.ledger.drawn_mj, account.physics.store_mj
    if not account.view.timed:
        return _centred_charge(account.ledger, store_mj)
    if model.store is None:
        return np.full(drawn_mj.shape, np.nan)
    observed = account.observed()
    end_mj = table_columns(observed.table, observed.beliefs(model, smooth=account.hindsight))["charge_mj"]
    # A car's first sector has no line before it, so it starts where its flows say that it must have.
    start_mj = first_known(
        previous(end_mj, account.view.rows["driver_number"]), end_mj + drawn_mj[:, -1], end_mj
    )
    path = charge_along(start_mj.clip(0, store_mj), first_known(drawn_mj, 0.0), store_mj)
    path += np.linspace(0, 1, CELLS + 1) * (end_mj - path[:, -1])[:, None]
    return np.clip(path, 0.0, store_mj)


def _centred_charge(ledger: Ledger, store_mj: float) -> Array:
    """Return the charge if each lap's swing lies in the middle of the store. Nothing shows where it does."""
    drawn = running_total(first_known(ledger.net_mj, 0.0).reshape(-1, LAP_CELLS))
    edges = CELLS * np.arange(SECTORS)[:, None] + np.arange(CELLS + 1)
    return charge_along(centred_start_mj(drawn, store_mj), drawn, store_mj)[:, edges].reshape(-1, CELLS + 1)


def centred_start_mj(drawn_mj: Array, store_mj: float) -> Array:
    """Return the starting charge that centres a lap's swing, given what it has drawn by each place."""
    return np.clip((store_mj + drawn_mj.max(axis=-1) + drawn_mj.min(axis=-1)) / 2, 0.0, store_mj)


def along_car(account: Account, charge: Array, samples: Columns) -> dict[str, Array]:
    """Return `MotorKW`, `ChargeMJ` and `Phase` for all the samples of one car, given `charge_in_cells`."""
    own = np.flatnonzero(np.isin(account.view.rows["driver_number"], samples["DriverNumber"][:1]))
    return _at_samples(account, charge, own, samples)


def along_lap(account: Account, charge: Array, lap: int) -> dict[str, Array]:
    """Return the samples of the lap in this place, with what `along_car` gives."""
    samples = account.laps.samples[lap]
    return {**samples, **_at_samples(account, charge, SECTORS * lap + np.arange(SECTORS), samples)}


def _at_samples(account: Account, charge: Array, own: Array, samples: Columns) -> dict[str, Array]:
    """Return what `along_car` does, using only the sectors in the rows `own`, which are in order."""
    rows, ledger, physics, time = account.view.rows, account.ledger, account.physics, samples["AlignedTime"]
    own = own[present(rows["start"][own] + rows["until"][own])]
    motor_kw = charge_mj = np.full(len(time), np.nan)
    charging = np.full(len(time), False)
    if len(own):
        start, seconds = rows["start"][own, None], (rows["until"] - rows["start"])[own, None]
        edges = start + running_total(first_known(ledger.driving.seconds[own], seconds / CELLS))
        ends = np.maximum.accumulate(edges[:, 1:].ravel())
        clock = np.maximum.accumulate(edges.ravel())
        charge_mj = np.interp(time, clock, charge[own].ravel())
        sector, cell = np.divmod(np.minimum(ends.searchsorted(time), len(ends) - 1), CELLS)
        inside = has_span(rows)[own[sector]] & (time >= start[sector, 0]) & (time <= ends[-1])
        in_cells_kj = motor_in_cells(account)[own] * ledger.driving.seconds[own]
        in_cells_kj = first_known(in_cells_kj, KJ_PER_MJ * ledger.net_mj[own], 0.0)
        at_edges = running_total(in_cells_kj.ravel())[
            CELLS * np.arange(len(own))[:, None] + np.arange(CELLS + 1)
        ].ravel()
        since, until = _own_time(time, sector, edges)
        drawn_kj = np.interp(until, clock, at_edges) - np.interp(since, clock, at_edges)
        motor_kw = only_if(inside, ratio(drawn_kj, until - since).clip(-physics.motor_kw, physics.motor_kw))
        charging = inside & super_clipping(account, own)[sector, cell]
    return {
        "MotorKW": rounded(motor_kw, 1),
        "ChargeMJ": rounded(charge_mj, 3),
        "Phase": phases(samples, motor_kw, charging),
    }


def _own_time(time: Array, sector: Array, edges: Array) -> tuple[Array, Array]:
    """Return from when to when each sample stands for the car: halfway to its neighbours, within its sector.

    The samples so share out all of the ledger's energy, but for that in holes.
    """
    between, joined = (time[1:] + time[:-1]) / 2, np.diff(sector) == 0
    since, until = edges[sector, 0], edges[sector, -1]
    since[1:][joined] = until[:-1][joined] = between[joined]
    return np.maximum(since, time - LONGEST_STEP_SECONDS / 2), np.minimum(
        until, time + LONGEST_STEP_SECONDS / 2
    )


def super_clipping(account: Account, sectors: Array) -> Array:
    """Return `[sectors, CELLS]`: where the motor takes power from the engine, if the car is flat out."""
    ledger, physics = account.ledger, account.physics
    motor_kw = ledger.motor.open_kw[sectors]
    charging = (motor_kw < SUPER_CLIPPING_KW) & (ledger.driving.open_seconds[sectors] > 0)
    # An engine that was overrated would make every straight's end look like it.
    overrated_kw = np.maximum(ledger.car.engine_kw[sectors, None] - physics.engine_kw, 0.0)
    stretch = np.cumsum(~charging, axis=1) + (CELLS + 1) * np.arange(len(sectors))[:, None]
    return charging & np.isin(
        stretch, stretch[charging & (motor_kw + overrated_kw < SURELY_SUPER_CLIPPING_KW)]
    )


def phases(samples: Columns, motor_kw: Array, charging: Array) -> Array:
    """Return the first of `PHASES` that applies to each sample; "" if its motor is not known."""
    flat_out = (samples["Throttle"] >= FLAT_OUT_THROTTLE) & (samples["Speed"] > TRACTION_KMH)
    applies = [
        samples["Brake"] > 0,
        samples["Throttle"] < FEED.closed_throttle,
        motor_kw > DEPLOYING_KW,
        ~flat_out,
    ]
    return np.select([*applies, charging, present(motor_kw)], PHASES, "").astype(object)
