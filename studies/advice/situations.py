"""Where leaving the plan pays: the effect of one order, drawn by lot, in each situation of a race."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import sem

from ersight.data.sectors import SECTORS
from ersight.policy.closed_loop import Heat, in_parallel
from ersight.policy.duel.rules import BAND_EDGES_SECONDS, CLOSE, THREAT
from ersight.simulator.record import Record
from ersight.simulator.running import PitWall
from ersight.simulator.strategy import Plan
from ersight.simulator.traffic import Queue
from studies.advice.fit import OPEN_CIRCUITS, WORKERS
from studies.advice.tables import PAGE, spread
from studies.markdown import publish

LAPS, RACES_A_CIRCUIT, LOTS_A_RACE = 24, 10, 3
"""Long enough for a stop and a safety car. Each race is run once on the plan, and again for each lot."""
ORDER_CHANCE = 0.08
HORIZON_SECTORS = 12
"""By then a car that keeps to its plan has made good four fifths of what an order moved."""
ORDERS = {"Burn": Plan.PUSH, "Harvest": Plan.BANK}


def situations(record: Record) -> dict[str, np.ndarray]:
    """Return where `[sectors, cars]` each situation holds as a sector starts."""
    laps, cars = record.laps.shape
    clock_s = np.roll(record.at_lines("clock_s").reshape(-1, cars), 1, axis=0)
    queues = [Queue.at(line) for line in clock_s]
    ahead_s, behind_s = np.array([(one.ahead_s(), one.behind_s()) for one in queues]).transpose(1, 0, 2)
    close, near = (BAND_EDGES_SECONDS[band] for band in (CLOSE, THREAT))
    lap = np.repeat(np.arange(laps), SECTORS)[:, None]
    neutral = (clock_s >= record.safety_car.out_s) & (clock_s < record.safety_car.in_s)
    racing = ~neutral & (lap > 0)
    restart = racing & np.roll(neutral, SECTORS, axis=0)
    stopping = racing & np.repeat(record.laps["pit_in"], SECTORS, axis=0)
    usual = racing & ~restart & ~stopping & (lap < laps - 2)
    held_up = np.all([np.roll(ahead_s, back, axis=0) < close for back in range(SECTORS)], axis=0)
    fights = np.minimum(ahead_s, behind_s) < near
    return {
        "Clear air": usual & ~fights,
        "Within 1 s of the car ahead": usual & (ahead_s < near) & (ahead_s >= close),
        "Within 0.5 s of it": usual & (ahead_s < close) & ~held_up,
        "Held up there for a lap": usual & held_up,
        "Defending": usual & (behind_s < close) & (ahead_s >= near),
        "The lap after a restart": restart,
        "The lap before a stop": stopping,
        "The last lap but one, in a fight": racing & (lap == laps - 2) & fights,
        "The last lap, in a fight": racing & (lap == laps - 1) & fights,
    }


def _lots(heat: Heat) -> Iterator[Record]:
    rng, cars = np.random.default_rng([heat.number, *heat.circuit.encode()]), np.arange(heat.cars)
    chances = [ORDER_CHANCE, ORDER_CHANCE, 1 - 2 * ORDER_CHANCE]

    def call(_record: Record, _sectors_done: int) -> np.ndarray:
        return rng.choice([*ORDERS.values(), Plan.CRUISE], heat.cars, p=chances)

    return (heat.run(PitWall(cars, call=call)) for _ in range(LOTS_A_RACE))


def _effects(heat: Heat) -> pd.DataFrame:
    """Return each sector's order and situation, and what the car then gained on its twin that only holds."""
    cars = np.arange(heat.cars)
    twin = heat.run(PitWall(cars, call=lambda *_: np.full(heat.cars, Plan.CRUISE)))
    twin_s, found = twin.at_lines("clock_s").reshape(-1, heat.cars), []
    start = np.arange(len(twin_s)) - 1
    end = np.minimum(start + HORIZON_SECTORS, len(twin_s) - 1)
    for record in _lots(heat):
        clock_s = record.at_lines("clock_s").reshape(-1, heat.cars)
        lead_s = twin_s - clock_s
        lead_s -= np.median(lead_s, axis=1, keepdims=True)
        places = twin_s.argsort().argsort() - clock_s.argsort().argsort()
        gained = {"seconds": lead_s[end] - lead_s[start], "places": places[end] - places[start]}
        plan = record.sectors["plan"].reshape(-1, heat.cars)
        for name, where in situations(record).items():
            columns = {what: values[where] for what, values in gained.items()}
            found.append(pd.DataFrame({"situation": name, "plan": plan[where], **columns}))
    return pd.concat(found)


def where_it_pays() -> None:
    """Publish what one order gains over holding, in the four laps that follow it."""
    heats = [
        Heat(circuit, 0, number, LAPS, safety_car=number % 2 == 1)
        for circuit in OPEN_CIRCUITS
        for number in range(RACES_A_CIRCUIT)
    ]
    table, rows = pd.concat(in_parallel(_effects, heats, WORKERS)), []
    for name, sectors in table.groupby("situation", sort=False):
        row, held = {"Situation": name}, sectors[sectors["plan"] == Plan.CRUISE]
        for what in ("seconds", "places"):
            for order, plan in ORDERS.items():
                ordered = sectors.loc[sectors["plan"] == plan, what]
                gain = ordered.mean() - held[what].mean()
                margin = 1.96 * np.hypot(sem(ordered), sem(held[what]))
                row[f"{order}, {what}"] = spread(gain, gain - margin, gain + margin)
        rows.append(row)
    publish(PAGE, "situations", pd.DataFrame(rows))
