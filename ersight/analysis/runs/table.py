"""The passes as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ersight.analysis.runs.explaining import Pass
from ersight.analysis.runs.shares import CAUSES, MOTOR
from ersight.analysis.runs.words import sentence
from ersight.arrays import rounded

PARTS = tuple(f"{cause}_s" for cause in CAUSES)
COLUMNS = (
    *("lap", "sector", "at_m", "passer", "passed", "gain_s", *PARTS, "motor_mj", "cause"),
    *("from_m", "motor_story", "extra_mj", "lost_again_lap", "text", "status"),
)
_NUMBERS = ("at_m", "gain_s", *PARTS, "motor_mj", "from_m", "extra_mj")


def pass_table(found: Sequence[Pass], blind_spots: Sequence[str]) -> pd.DataFrame:
    """Return the table that `passes` describes."""
    table = pd.DataFrame(map(_row, found), columns=list(COLUMNS)).fillna({"motor_story": ""})
    kinds: dict[str, Any] = {
        "lap": int,
        "sector": int,
        "lost_again_lap": "Int64",
        "motor_story": object,
        "status": object,
    }
    table = table.astype(kinds | dict.fromkeys(_NUMBERS, float))
    table.attrs["blind_spots"] = list(blind_spots)
    return table


def _row(one: Pass) -> dict[str, Any]:
    row = {
        name: getattr(one, name)
        for name in ("lap", "sector", "passer", "passed", "cause", "lost_again_lap", "status")
    }
    row |= {"at_m": np.round(one.at_m), "text": sentence(one)}
    if one.why is None:
        return row
    parts, motors = rounded(one.why.shares.seconds, 3), one.why.motors
    return row | {
        "gain_s": rounded(parts.sum(), 3),
        **dict(zip(PARTS, parts, strict=True)),
        "motor_mj": round(motors.lead_mj, 3),
        "from_m": round(one.why.from_m),
        "motor_story": motors.story if one.cause == CAUSES[MOTOR] else "",
        "extra_mj": round(motors.extra_mj, 3),
    }
