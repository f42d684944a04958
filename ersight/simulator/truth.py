"""The hidden state of every sector, named from what physically happened."""

import numpy as np
import pandas as pd

from ersight.simulator.record import Record
from ersight.simulator.strategy import Plan

DERATE_S = 1.0
HIGH_MJ = 0.2
"""Beyond the car's planned deployment in a sector: more than tow, wind and trimming account for."""
DECIMALS = 4


def truth_table(record: Record) -> pd.DataFrame:
    """Return one row for each driver, lap and sector, sorted so."""
    plan = record.sectors["plan"]
    deployed_mj, starved_s = (record.by_sector(name).round(DECIMALS) for name in ("deployed_mj", "starved_s"))
    modes = {
        "harvest": np.isin(plan, (Plan.SAVE, Plan.BAIT, Plan.BANK)),
        "derate": starved_s >= DERATE_S,
        "high": deployed_mj > record.own_plans.deployed_mj + HIGH_MJ,
    }
    lap, sector, car = np.indices(plan.shape)
    columns = {
        "driver_number": record.cars.number[car],
        "lap": lap + 1,
        "sector": sector + 1,
        "mode": np.select(list(modes.values()), list(modes), "medium"),
        "soc_mj": record.at_lines("charge_mj").round(DECIMALS),
        "deployed_mj": deployed_mj,
        "starved_s": starved_s,
        "strategy": record.strategy[car],
        "override": record.sectors["override"].astype(int),
        "tyre_wear": record.sectors["tyre_wear"].round(DECIMALS),
        "trap": (plan == Plan.BAIT).astype(int),
        "push": (plan == Plan.PUSH).astype(int),
        "recovered_mj": record.by_sector("recovered_mj").round(DECIMALS),
        "team": record.cars.team_names[car],
        "planned_mj": np.roll(record.planned_mj, -1, axis=0)[sector, car].round(DECIMALS),
        "attack": record.cars.attack[car].round(DECIMALS),
        "answer": record.sectors["answer"].astype(int),
        "maker": np.char.mod("Maker %d", record.cars.maker)[car],
        "engine_kw": record.engine_kw[car].round(DECIMALS),
        "drag": record.cars.drag[car].round(DECIMALS),
    }
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return table.sort_values(["driver_number", "lap", "sector"], ignore_index=True)
