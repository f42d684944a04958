"""The best possible play in the duel with stores when both charges are known, by backward induction.

Values are `[profile, last, ahead, behind, overtake, own, charge]`. In subscripts those are `plabvoc`, and a
capital is the same axis a sector later.
"""

from functools import partial

import numpy as np

from ersight.arrays import Array
from ersight.data.sectors import SECTORS
from ersight.model.synthetic import PROFILES
from ersight.policy.charge_duel.dynamics import STRANGERS_A_PROFILE, ChargeDynamics
from ersight.policy.charge_duel.inputs import overtake_next
from ersight.policy.charge_duel.rules import CHARGES_MJ, GAPS, REPLIES, SWAPPED, kind_of
from ersight.policy.duel.dynamics import NEW_GAP
from ersight.policy.duel.planner import Solution, induct
from ersight.policy.duel.rules import ORDERS

SHAPE = (len(PROFILES), len(REPLIES), len(GAPS), len(GAPS), 2, len(CHARGES_MJ), len(CHARGES_MJ))
_NEW_GAP = np.append(NEW_GAP, 0.0)


def solve(dynamics: ChargeDynamics) -> Solution:
    """Return the optimal policy for the undiscounted places gained in a race."""
    advantage, value = induct(np.zeros(SHAPE), partial(action_values, dynamics))
    return Solution(advantage, start_value(dynamics, value))


def start_value(dynamics: ChargeDynamics, value: Array) -> float:
    """Return the expectation of the first sector's values over how a race starts."""
    new = _newcomer(dynamics)
    total = np.einsum("plaboc,a,b,po,plc->", value[:, :, :, :, 0], _NEW_GAP, _NEW_GAP, new.sum(axis=1), new)
    return float(total / len(PROFILES))


def action_values(table: ChargeDynamics, step: int, later: Array) -> Array:
    """Return each action's values `[action, ...]` after so many steps, given those a step later."""
    coming = step % SECTORS
    kind, (ahead, held) = kind_of(step), np.indices((len(GAPS), 2))
    later = np.moveaxis(later[:, :, ahead, :, overtake_next(held, ahead, coming)], (0, 1), (2, 4))
    by_reply, newcomer, moves = np.empty((len(ORDERS), *SHAPE)), _newcomer(table), table.charge_moves[kind]
    for action in range(len(ORDERS)):
        moved, this = moves[action] @ later, (kind, action)
        met = np.einsum("pLABvoC,pLC->pABvo", moved, newcomer, optimize=True)
        gained = 1 + np.einsum("pAvo,A->pvo", met[:, :, SWAPPED], _NEW_GAP)[:, None, None, None, :, :, None]
        lost = -1 + np.einsum("pBvo,B->pvo", met[:, SWAPPED], _NEW_GAP)[:, None, None, None, :, :, None]

        # A rival that stays has its reply, `r`, as its next `last`.
        stays = moved @ moves.mT[:, None, None, None]
        stays = np.einsum("prABvoc,boB->prAbvoc", stays, table.behind_moves[this], optimize=True)
        stays = np.einsum("prAbvoc,raocA->prabvoc", stays, table.ahead_moves[this], optimize=True)
        no_pass = stays + table.p_passed[this][:, None, :, None] * (lost - stays)
        by_reply[action] = no_pass + table.p_pass[this][:, :, None] * (gained - no_pass)
    return np.einsum("xplacr,xprabvoc->xplabvoc", table.p_reply, by_reply, optimize=True)


def _newcomer(table: ChargeDynamics) -> Array:
    """Return `[profile, last, charge]`: the state of a car that has just become the rival."""
    cars, shares = table.strangers, np.zeros((len(PROFILES), len(REPLIES), len(CHARGES_MJ)))
    np.add.at(shares, (np.arange(len(cars.last)) // STRANGERS_A_PROFILE, cars.last, cars.charge), 1.0)
    return shares / STRANGERS_A_PROFILE
