"""What a sector's flows say of the charge's move. Nothing here is fitted, so it is worked out once.

    weight of a move  =  near the car's usual  x  as the ledger read it  x  ending where the swing fits

No real race shows its batteries, so a fit could not learn these numbers. They were set on known batteries.
"""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, Columns, column, first_known, present
from ersight.data.sectors import NEUTRALISED
from ersight.model.laws import sigmoid, student_weight
from ersight.model.levels import EDGES, LEVELS, PLAN_COLUMNS, plan_room_mj, store_mj

LOST_TRACK = 1e-4
"""The least of each weight, so that evidence can bring the belief back if the ledger is simply wrong."""
CALM_SPREAD_MJ, LEAST_RESTLESSNESS = 0.3, 0.5
"""A car's restlessness is the spread of its nets over the first, which is that of a real car."""


class Setting(NamedTuple):
    """Arrays `[rows]`: what each sector was like."""

    store_mj: Array
    plan_low_mj: Array
    plan_high_mj: Array
    """The room for the car's plan at the sector's end."""
    restlessness: Array
    """How far the car's nets have lain from its usual, where 1 is as calm as a real car."""
    filling: Array
    """Whether it ran behind a safety car."""
    charge_mj: Array
    """`[LEVELS, rows]`."""

    @classmethod
    def of(cls, columns: Columns) -> "Setting":
        """Return the setting of a table's rows."""
        spread = column(columns, "net_spread_mj", CALM_SPREAD_MJ) / CALM_SPREAD_MJ
        store = store_mj(columns)
        return cls(
            store,
            *plan_room_mj(columns, "_at_end"),
            restlessness=np.maximum(spread, LEAST_RESTLESSNESS),
            filling=np.asarray(columns.get("status", "") == NEUTRALISED),
            charge_mj=LEVELS[:, None] * store,
        )


def by_flows(columns: Columns, setting: Setting) -> Array:
    """Return the weight `[from, to, rows]` of each move. Where the ledger says nothing, the usual decides."""
    start_mj, end_mj, net_mj = setting.charge_mj[:, None], setting.charge_mj, _net_mj(columns)
    usual = _near_usual(columns, setting, start_mj, end_mj) + LOST_TRACK
    read = _as_read(columns, setting, start_mj - end_mj - net_mj) + LOST_TRACK
    fits = _swing_fits(columns, setting, end_mj) + LOST_TRACK
    return usual * np.where(present(net_mj) & ~setting.filling, read * fits, 1.0)


USUAL_STEP_SD_MJ, STEP_POWER = 0.35, 1.5
"""The scale of a calm car's move about its usual one. It goes with restlessness to that power."""
UNPLANNED_STEP_SD_MJ = 2.0
"""The scale of any move before the car has a usual lap."""
FILL, FILLING_SD_MJ = 0.45, 0.5
"""The share of the room in the store that a sector behind a safety car fills, and the scale of its error."""


def _near_usual(columns: Columns, setting: Setting, start_mj: Array, end_mj: Array) -> Array:
    """Return the weight of a move before the ledger is read. A car's usual one leads from plan to plan."""
    planned = present(column(columns, PLAN_COLUMNS[0]) + column(columns, f"{PLAN_COLUMNS[0]}_at_end"))
    low_mj, high_mj = plan_room_mj(columns)
    usual_mj = (setting.plan_low_mj + setting.plan_high_mj) / 2 - (low_mj + high_mj) / 2
    usual_sd_mj = np.where(planned, USUAL_STEP_SD_MJ * setting.restlessness**STEP_POWER, UNPLANNED_STEP_SD_MJ)
    step_mj = np.where(setting.filling, FILL * (setting.store_mj - start_mj), planned * usual_mj)
    scale_mj = np.where(setting.filling, FILLING_SD_MJ, usual_sd_mj)
    return student_weight((end_mj - start_mj - step_mj) / scale_mj)


CORRECTION_SHARE = 0.5
"""Of what the ledger did to keep its own charge within the store. The model has its own ends, so it takes
this share back out of the net."""
USUAL_LEDGER_SD_MJ, READING_SD_MJ = 0.4, 0.48
"""A sector whose `net_sd_mj` is the first is read with the second, since its error repeats from lap to lap.
That variance goes with `net_sd_mj`."""
BLIND_SD_MJ = {"unseen": 0.7, "no_road": 0.22}
"""Added for a sector that lies wholly in holes, and for one without positions."""


def _net_mj(columns: Columns) -> Array:
    """Return what would have left a store without ends."""
    unspilt_mj = column(columns, "net_mj") - column(columns, "spilt_mj", 0.0)
    return unspilt_mj - CORRECTION_SHARE * column(columns, "corrected_mj", 0.0)


def _as_read(columns: Columns, setting: Setting, misread_mj: Array) -> Array:
    """Return the weight of the ledger's being wrong by so much. It is never surer than the grid is fine."""
    variance = READING_SD_MJ**2 * column(columns, "net_sd_mj", USUAL_LEDGER_SD_MJ) / USUAL_LEDGER_SD_MJ
    variance += sum(sd**2 * column(columns, share, 0.0) for share, sd in BLIND_SD_MJ.items())
    return np.exp(-(misread_mj**2) / np.maximum(variance, (setting.store_mj * EDGES[0] / 2) ** 2) / 2)


UNDER_EMPTY_MJ, OVER_FULL_MJ, END_WIDTH_MJ = 0.45, 0.25, 0.05
"""How far a sector may end outside the range that its own swing leaves it, and how sharp those limits are."""


def _swing_fits(columns: Columns, setting: Setting, end_mj: Array) -> Array:
    """Return the weight of an end: none is lower than after an empty start, or higher than after a full."""
    over_empty_mj = end_mj - column(columns, "end_low_mj", 0.0) + UNDER_EMPTY_MJ
    under_full_mj = first_known(column(columns, "end_high_mj"), setting.store_mj) - end_mj + OVER_FULL_MJ
    return sigmoid(over_empty_mj / END_WIDTH_MJ, np) * sigmoid(under_full_mj / END_WIDTH_MJ, np)
