"""The constants of the duel with stores, from simulated races under random orders and from real races."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit
from scipy.stats import linregress

from ersight.api.observe import observe
from ersight.data.sectors import CLEAN, SECTORS
from ersight.measures.table import KEYS
from ersight.model.hmm import Model
from ersight.physics.constants import Physics
from ersight.policy.charge_duel.dynamics import ChargeDynamics
from ersight.policy.charge_duel.lookout import BELIEF_MJ
from ersight.policy.charge_duel.rules import CHARGES_MJ, kind_of
from ersight.policy.closed_loop import Heat, in_parallel
from ersight.policy.duel.rules import BAND_EDGES_SECONDS, BURN, CLOSE, HOLD, SAVE, THREAT, band_of
from ersight.policy.pit_walls import always, from_the_truth
from ersight.simulator.circuits import CIRCUITS, HELD_OUT_CIRCUITS
from ersight.simulator.record import Record
from ersight.simulator.running import PitWall
from ersight.simulator.strategy import Plan

OPEN_CIRCUITS = [name for name in CIRCUITS if name not in HELD_OUT_CIRCUITS]
WORKERS = os.cpu_count() or 1
RACES_A_CIRCUIT, WATCHED_RACES, LAPS = 16, 6, 15
SETTLING_SECTORS = 5
"""The start, with its full stores and its bunched field, is unlike the rest of a race. So is the last lap."""
ORDERS = np.array([Plan.PUSH, Plan.CRUISE, Plan.BANK])
NEW_ORDER_CHANCE = 0.5
"""Orders last two sectors on average, so that stores reach both of their ends."""
INCIDENT_SECONDS = 2.0
"""A gap that changes by more than this in a sector shows a spin or a stop, not a fight."""

Estimates = dict[str, tuple[float, float]]
"""A value and its standard error for each field of `ChargeRules`."""


def fights(time: np.ndarray, **known: np.ndarray) -> pd.DataFrame:
    """Return each car and its neighbour ahead through each sector, from line times `[sectors, cars]`.

    `known` is what else holds through each sector. It comes back for the car, and as `rival_` for the other.
    """
    found = []
    for step in range(2, len(time)):
        order = np.argsort(time[step - 1])
        car, rival = order[1:], order[:-1]
        before, gap, after = time[step - 2 : step + 1, car] - time[step - 2 : step + 1, rival]
        row = {"gap": gap, "growth": after - gap, "passed": after < 0, "swapped": before < 0}
        row |= {name: values[step, car] for name, values in known.items()}
        found.append(row | {f"rival_{name}": values[step, rival] for name, values in known.items()})
    table = pd.concat(map(pd.DataFrame, found), ignore_index=True)
    return table[(table["growth"].abs() < INCIDENT_SECONDS) & (table["gap"] < BAND_EDGES_SECONDS[-1])]


def open_heats(each: int, seed: int = 0, laps: int = Heat._field_defaults["laps"]) -> list[Heat]:
    """Return some races at each circuit that fitting and tuning may see."""
    return [Heat(circuit, seed, number, laps) for circuit in OPEN_CIRCUITS for number in range(each)]


def by_lot(heat: Heat, cars: np.ndarray) -> PitWall:
    """Return a pit wall that draws every order by lot, so that what follows an order is its effect."""
    rng, orders = (
        np.random.default_rng([heat.number, *heat.circuit.encode()]),
        np.full(len(cars), Plan.CRUISE),
    )

    def call(_record: Record, _sectors_done: int) -> np.ndarray:
        orders[:] = _redrawn(orders, ORDERS, rng)
        return orders

    return PitWall(cars, call=call)


def _redrawn(orders: np.ndarray, choices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.where(rng.random(len(orders)) < NEW_ORDER_CHANCE, rng.choice(choices, len(orders)), orders)


def simulated_fights(heat: Heat) -> pd.DataFrame:
    """Return the `fights` of a race by lot, with each charge measured from the middle of the lap's room."""
    record = heat.run(by_lot(heat, np.arange(heat.cars)))
    room_mj = Physics.store_mj - record.sustainable.swing_mj
    middle_mj = np.roll(record.sustainable.above_low_mj, -1)[:, None] + room_mj / 2
    end, time, plan, overtake = (
        values.reshape(-1, heat.cars)
        for values in (
            record.at_lines("charge_mj") - middle_mj,
            record.at_lines("clock_s"),
            record.sectors["plan"],
            record.sectors["override"],
        )
    )
    usual_s = np.median(np.diff(time, axis=0, prepend=0).reshape(-1, SECTORS, heat.cars), axis=(0, 2))
    known = {"end": end, "start": np.roll(end, 1, axis=0), "plan": plan}
    known["overtake"] = np.roll(overtake, 1, axis=0)
    known["length"] = np.tile(usual_s / usual_s.mean(), (heat.cars, heat.laps)).T
    settled = slice(SETTLING_SECTORS, -SECTORS)
    return fights(time[settled], **{name: one[settled] for name, one in known.items()}).assign(room=room_mj)


def real_fights(race: Path) -> pd.DataFrame:
    """Return the `fights` of clean sectors. `spent` is the ledger's, beyond the driver's usual there."""
    table = observe(race)
    table["step"], clean = SECTORS * table["lap"] + table["sector"], table["status"] == CLEAN
    net = table["net_mj"].where(clean & (table["unseen"] < 1))
    table["spent"] = net - net.groupby([table["driver_number"], table["sector"]]).transform("median")
    table["time"] = table["time"].where(clean)
    time, spent = (
        table.pivot(index="step", columns="driver_number", values=name).to_numpy()
        for name in ("time", "spent")
    )
    return fights(time, spent=spent)


def from_simulator() -> Estimates:
    """Return the constants that random orders reveal."""
    heats = open_heats(RACES_A_CIRCUIT, laps=LAPS)
    table = pd.concat(in_parallel(simulated_fights, heats, WORKERS), ignore_index=True)

    def asked(car: str, burn_mj: float, save_mj: float, trim_share: float) -> pd.Series:
        plan, held_mj = table[f"{car}plan"], trim_share * table[f"{car}start"]
        return table["length"] * np.select(
            [plan == Plan.PUSH, plan == Plan.BANK], [burn_mj, -save_mj], held_mj
        )

    def misses(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(table["start"] - asked("", *values[:3]), *values[3:]) - table["end"])

    store = least_squares(misses, [0.5, 0.5, 0.1, -1.0, 1.0])
    errors = store.fun.std() * np.sqrt(np.diag(np.linalg.inv(store.jac.T @ store.jac)))
    found = _named(("burn_mj", "save_mj", "trim_share", "empty_mj", "full_mj"), store.x, errors)
    found |= {"charge_sd_mj": (store.fun.std(), np.nan), "room_mj": (table["room"].mean(), np.nan)}
    wanted, spent = {}, {}
    for car in ("", "rival_"):
        wanted[car] = asked(car, *store.x[:3])
        spent[car] = np.minimum(wanted[car], np.maximum(table[f"{car}start"] - found["empty_mj"][0], 0))
    lead = spent[""] - spent["rival_"]
    odds: dict[str, Any] = {
        "logit_per_mj": lead,
        "overtake_logit": table["overtake"] & (table["plan"] == Plan.PUSH),
    }
    pace: dict[str, Any] = {
        "seconds_per_mj": -lead,
        "price_per_length": -lead * (table["length"] - 1),
        "seconds_per_square_mj": (spent[""] ** 2 - spent["rival_"] ** 2) / table["length"],
        "dry_seconds_per_mj": wanted[""] - wanted["rival_"] - lead,
    }
    found |= _racing(table, odds, pace)
    close = (band_of(table["gap"].to_numpy()) == CLOSE) & ~table["swapped"]
    held = linregress(-lead[close], table["growth"][close])
    found["held_share"] = held.slope / found["seconds_per_mj"][0], held.stderr / found["seconds_per_mj"][0]
    return found | {"places_per_second": _places_per_second(open_heats(RACES_A_CIRCUIT))}


def beliefs_in_races(model: Model) -> pd.DataFrame:
    """Return the true and the believed charge of cars with orders by lot, as `infer` has it at the time."""
    found = []
    for heat in open_heats(WATCHED_RACES, laps=LAPS):
        record = heat.run(by_lot(heat, heat.ours))
        sights = {"true": from_the_truth, "believed": heat.public_sight(model)}
        charges = {}
        for name, sight in sights.items():
            duels = sight(record, SECTORS * (heat.laps - 1))
            rows = pd.MultiIndex.from_arrays([duels.columns[key] for key in KEYS], names=KEYS)
            charges[name] = pd.Series(duels.fight.own.mean_mj - duels.fight.own.middle_mj, rows)
        both = pd.DataFrame(charges).dropna().reset_index()
        found.append(both[both["driver_number"].isin(record.cars.number[heat.ours]) & (both["lap"] > 2)])
    return pd.concat(found)


def beliefs_in_duel(dynamics: ChargeDynamics) -> pd.DataFrame:
    """Return the same for as many cars of the duel."""
    rng, cars, found = np.random.default_rng(0), dynamics.strangers, []
    orders = np.full(len(cars.charge), HOLD)
    for step in range(SECTORS * (LAPS - 1)):
        orders = _redrawn(orders, np.array([BURN, HOLD, SAVE]), rng)
        cars = dynamics.drive(cars, orders, kind_of(step), rng, watched=True)
        found.append(
            pd.DataFrame({"true": CHARGES_MJ[cars.charge], "believed": cars.belief.sum(axis=2) @ BELIEF_MJ})
        )
    return pd.concat(found[2 * SECTORS :])


def from_real_races(races: Sequence[Path]) -> Estimates:
    """Return the constants that real races show."""
    table = pd.concat(map(real_fights, races))
    traced = table.dropna(subset=["spent", "rival_spent"])
    lead = traced["spent"] - traced["rival_spent"]
    return _racing(traced, {"logit_per_mj": lead}, {"seconds_per_mj": -lead}) | _racing(table, {}, {})


def _places_per_second(heats: Sequence[Heat]) -> tuple[float, float]:
    """Return the places that orders by lot lose to cruising, for each second that they lose."""
    lost = np.array(list(in_parallel(_lost_by_lot, heats, WORKERS)))
    places, seconds = lost[:, 0], -lost[:, 1]
    rate = places.mean() / seconds.mean()
    return rate, (places - rate * seconds).std() / np.sqrt(len(heats)) / seconds.mean()


def _lost_by_lot(heat: Heat) -> np.ndarray:
    return np.subtract(heat.finish(always(Plan.CRUISE, heat.ours)), heat.finish(by_lot(heat, heat.ours)))


def _racing(table: pd.DataFrame, odds: dict[str, pd.Series], pace: dict[str, pd.Series]) -> Estimates:
    """Return the odds of a pass and the growth of a gap, each with any further terms."""
    band = band_of(table["gap"].to_numpy())
    design = {"pass_logit": 1.0, "distance_logit": band != CLOSE, "counter_logit": table["swapped"]} | odds
    near = band <= THREAT
    found = _logistic(_matrix(design, len(table))[near], table["passed"].to_numpy()[near], list(design))

    # A car that is held up cannot show its pace, so the gap's slope comes from those with room to close.
    design = {"drift": 1.0, "escape_seconds": table["swapped"]} | pace
    free = (band != CLOSE) | table["swapped"].to_numpy()
    x, y = _matrix(design, len(table))[free], table["growth"].to_numpy()[free]
    values = np.linalg.lstsq(x, y)[0]
    sd = (y - x @ values).std()
    found |= _named(list(design), values, sd * np.sqrt(np.diag(np.linalg.inv(x.T @ x))))
    return found | {"gap_sd_seconds": (sd, np.nan)}


def _matrix(design: dict[str, object], rows: int) -> np.ndarray:
    return np.column_stack([np.broadcast_to(np.asarray(term, float), rows) for term in design.values()])


def _logistic(x: np.ndarray, y: np.ndarray, names: list[str]) -> Estimates:
    values = np.zeros(x.shape[1])
    for _ in range(20):
        chance = expit(x @ values)
        covariance = np.linalg.inv(x.T * (chance * (1 - chance)) @ x)
        values += covariance @ x.T @ (y - chance)
    return _named(names, values, np.sqrt(np.diag(covariance)))


def _named(names: Sequence[str], values: np.ndarray, errors: np.ndarray) -> Estimates:
    return dict(zip(names, zip(values, errors, strict=True), strict=True))
