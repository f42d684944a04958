"""The best possible play in the duel with stores when both charges are known, by backward induction.

Values are `[profile, last, ahead, behind, overtake, own, charge]`. In subscripts, a capital is the same axis
a sector later:

    p  the rival's profile     a  the gap ahead     v  whether we hold Overtake     x  our action
    l  its last reply          b  the gap behind    o  our own charge               r  the rival's reply
                                                    c  the rival's charge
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
    kind, later = kind_of(step), _with_overtake_awarded(later, step % SECTORS)
    by_reply, newcomer, moves = np.empty((len(ORDERS), *SHAPE)), _newcomer(table), table.charge_moves[kind]
    for action in range(len(ORDERS)):
        this, own_charge_moved = (kind, action), moves[action] @ later
        gained, lost = _after_a_pass(own_charge_moved, newcomer)
        stays = _without_a_pass(own_charge_moved, moves, table.ahead_moves[this], table.behind_moves[this])
        unless_we_pass = stays + table.p_passed[this][:, None, :, None] * (lost - stays)
        by_reply[action] = unless_we_pass + table.p_pass[this][:, :, None] * (gained - unless_we_pass)
    return np.einsum("xplacr,xprabvoc->xplabvoc", table.p_reply, by_reply, optimize=True)


def _with_overtake_awarded(later: Array, sector: int) -> Array:
    """Return the later values by whether we hold Overtake now. At the line, the gap ahead decides it anew."""
    ahead, held = np.indices((len(GAPS), 2))
    return np.moveaxis(later[:, :, ahead, :, overtake_next(held, ahead, sector)], (0, 1), (2, 4))


def _after_a_pass(later: Array, newcomer: Array) -> tuple[Array, Array]:
    """Return the values of gaining a place and of losing one. Either brings a new rival, and one new gap."""
    met = np.einsum("pLABvoC,pLC->pABvo", later, newcomer, optimize=True)
    gained = 1 + np.einsum("pAvo,A->pvo", met[:, :, SWAPPED], _NEW_GAP)
    lost = -1 + np.einsum("pBvo,B->pvo", met[:, SWAPPED], _NEW_GAP)
    return gained[:, None, None, None, :, :, None], lost[:, None, None, None, :, :, None]


def _without_a_pass(later: Array, charge_moves: Array, ahead_moves: Array, behind_moves: Array) -> Array:
    """Return the values by the rival's reply, which is its next `last`, as its charge and both gaps move."""
    rivals_charge_moved = later @ charge_moves.mT[:, None, None, None]
    behind_moved = np.einsum("prABvoc,boB->prAbvoc", rivals_charge_moved, behind_moves, optimize=True)
    return np.einsum("prAbvoc,raocA->prabvoc", behind_moved, ahead_moves, optimize=True)


def _newcomer(table: ChargeDynamics) -> Array:
    """Return `[profile, last, charge]`: the state of a car that has just become the rival."""
    cars, shares = table.strangers, np.zeros((len(PROFILES), len(REPLIES), len(CHARGES_MJ)))
    np.add.at(shares, (np.arange(len(cars.last)) // STRANGERS_A_PROFILE, cars.last, cars.charge), 1.0)
    return shares / STRANGERS_A_PROFILE
