"""A small observation table in which the duels are known."""

import numpy as np
import pandas as pd

NAMES = {1: "AAA", 2: "BBB", 3: "CCC"}
SIGNS = {
    "medium": {"deployed_mj": 0.0, "starved_seconds": 0.0, "coasting_seconds": 0.0},
    "harvest": {"deployed_mj": -0.4, "starved_seconds": 0.0, "coasting_seconds": 3.0},
    "derate": {"deployed_mj": -0.25, "starved_seconds": 2.5, "coasting_seconds": 0.0},
}


def pack(leader="medium", laps=6):
    """AAA leads BBB by 0.3 s, until BBB passes at the start of lap 5. CCC is 5 s behind."""
    rows = [
        {
            "driver_number": car,
            "driver": name,
            "lap": step // 3 + 1,
            "sector": step % 3 + 1,
            "time": 30.0 * (step + 1) + {1: 0, 2: 0.3 if step < 12 else -0.3, 3: 5}[car],
            "zone": 1,
            "aero": 1,
            **SIGNS[leader if car == 1 else "medium"],
        }
        for car, name in NAMES.items()
        for step in np.arange(3 * laps)
    ]
    return pd.DataFrame(rows)
