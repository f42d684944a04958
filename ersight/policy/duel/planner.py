"""The best possible play when the rival's state is known, by backward induction over the whole race.

Values are `[plan, ahead, behind, own, boost, mode, override, tyre]`: 30,720 states in each sector. In
subscripts those are `pabeomwt`, and a capital is the same axis a sector later.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ersight.arrays import Array
from ersight.data.sectors import SECTORS
from ersight.model.states import HIGH, MODES, OVERRIDE, SPENT
from ersight.policy.duel.batch import STEPS
from ersight.policy.duel.dynamics import FIRST_PLAN, NEW_GAP, OWN_MOVES, PLANS, PROFILE_OF_PLAN, Dynamics
from ersight.policy.duel.rules import ACTIONS, BANDS, BURN, CLOSE, SAVE

_OWN = len(MODES) * len(OVERRIDE)


class Solution(NamedTuple):
    """The solved duel."""

    advantage: Array
    """`[steps, ...]`: how many more places burning is worth than harvesting, to the end of the race.

    With stores it is `[steps, 2, ...]`: what each of the two is worth more than holding.
    """
    places: float
    """What a race brings in expectation."""


def solve(dynamics: Dynamics) -> Solution:
    """Return the optimal policy for the undiscounted places gained in a race."""
    advantage, value = induct(
        final_values(dynamics), lambda step, later: action_values(dynamics, step % SECTORS, later)
    )
    return Solution(advantage[:, BURN], start_value(dynamics, value))


def induct(value: Array, step_back: Callable[[int, Array], Array]) -> tuple[Array, Array]:
    """Return each action's lead over the last at every step, and the first step's values."""
    leads = []
    for step in reversed(range(STEPS)):
        by_action = step_back(step, value)
        leads.append((by_action[:-1] - by_action[-1]).astype(np.float32))
        value = by_action.max(axis=0)
    return np.array(leads[::-1]), value


def final_values(dynamics: Dynamics) -> Array:
    """Return the values after the last sector: nothing is left to gain."""
    situations = (len(PLANS), len(BANDS), len(BANDS), len(MODES), len(OVERRIDE))
    return np.zeros(situations + dynamics.model.initial.shape)


def start_value(dynamics: Dynamics, value: Array) -> float:
    """Return the expectation of the first sector's values over how a race starts."""
    at_start = value[FIRST_PLAN, :, :, HIGH, SPENT].mean(axis=0)
    return float(np.einsum("abmwt,a,b,mwt->", at_start, NEW_GAP, NEW_GAP, dynamics.newcomer[0]))


def action_values(table: Dynamics, sector: int, later: Array) -> Array:
    """Return each action's values `[action, ...]` at the end of a sector, given those a sector later."""
    by_action = np.zeros((len(ACTIONS), *later.shape))
    plan, ahead, mode = np.indices(table.baits.shape[1:])
    p_burn = table.p_reply_burn[sector][:, :, None, None, None, :, None, None]
    worn = np.kron(table.override_moves[sector], table.tyre_moves[sector])
    for action in range(len(ACTIONS)):
        boost = np.eye(len(OVERRIDE))[table.next_boost[sector, action]]
        ours = np.einsum("eE,oAO->AeoEO", OWN_MOVES[action], boost).reshape(len(BANDS), 1, _OWN, _OWN)
        moved = (ours @ later.reshape(*later.shape[:3], _OWN, -1)).reshape(later.shape)

        met = np.tensordot(moved, table.newcomer[(sector + 1) % SECTORS], 3)[FIRST_PLAN[PROFILE_OF_PLAN]]
        gained = (
            1 + np.einsum("pAeo,A->peo", met[:, :, CLOSE], NEW_GAP)[:, None, None, :, :, None, None, None]
        )
        lost = -1 + np.einsum("pBeo,B->peo", met[:, CLOSE], NEW_GAP)[:, None, None, :, :, None, None, None]
        p_passed = table.p_passed[action][..., None, None, None]

        for reply, chance in ((BURN, p_burn), (SAVE, 1 - p_burn)):
            rival = np.kron(table.mode_moves[reply], worn)
            held = (moved.reshape(-1, len(rival)) @ rival.T).reshape(later.shape)
            held = np.einsum(
                "pABeomwt,aemtA->paBeomwt", held, table.ahead_moves[action, reply], optimize=True
            )
            held = np.einsum("paBeomwt,abeB->pabeomwt", held, table.behind_moves[action], optimize=True)
            held = held[table.next_plan[sector, plan, ahead, mode], ahead, :, :, :, mode]
            held = np.moveaxis(held, 2, 5)
            p_pass = table.p_pass[action, reply][:, None, ..., None]
            no_pass = held + p_passed * (lost - held)
            by_action[action] += chance * (no_pass + p_pass * (gained - no_pass))
    return by_action
