"""A line of plain words beside each piece of advice. It describes the situation, not the network."""

from math import isnan
from typing import NamedTuple

from ersight.arrays import Array
from ersight.model.states import MODES
from ersight.model.transitions import CLOSE_SECONDS
from ersight.policy.duel.rules import BURN, HOLD

CLOSE_CALL_PLACES = 0.01
"""Where the two Q-values are nearer than this, two trainings in the paper's duel often disagree."""
CLOSE_CHARGE_CALL_PLACES = 0.003
"""The same with stores, for a policy that cannot hold."""
CLOSE_CALL = " (close call)"
FAR_SECONDS = 10.0
"""A car further up the road is nobody to close in on. The leader's is the last car in the field."""
LEVEL_MJ = 0.25
"""Two charges nearer than this cannot be told apart."""
NEUTRALISED_REASON = "No passing: the race is neutralised"
EMPTY_REASON = "Recharge: the store is empty"
LAST_LAP_REASON = "Use it up: this is the last lap"
_STATES = dict(zip(MODES, ("high", "medium", "harvesting", "derating"), strict=True))


class Call(NamedTuple):
    """One sector's advice."""

    order: int
    is_close: bool
    """Whether another order is worth nearly as much."""
    worth: float
    """In places, over holding. NaN under a policy that cannot hold."""


def reason(
    call: Call, ahead: float, behind: float, own: Array, rival: Array | None, trap: bool, neutralised: bool
) -> str:
    """Return the words for one sector.

    The gaps are in seconds, and `own` and `rival` are the probabilities of the modes.
    """
    if neutralised:
        return NEUTRALISED_REASON
    if rival is None or ahead > FAR_SECONDS:
        rival, first = None, "clear air" if ahead > FAR_SECONDS else "no car known ahead"
    elif not isnan(ahead):
        first = f"rival {ahead:.1f} s ahead, {_likeliest(rival)}"
    else:
        first = f"rival {_likeliest(rival)}"
    return _line(call, None if rival is None else ahead, behind, trap, first, f"own {_likeliest(own)}")


def charge_reason(
    call: Call, ahead: float, behind: float, own_mj: float, rival_mj: float, rival: str, trap: bool
) -> str:
    """Return the words for one sector of racing under a policy that reads the charge.

    An unknown charge is NaN, and without a rival its name is empty.
    """
    in_store = "own charge unknown" if isnan(own_mj) else f"about {own_mj:.1f} MJ in store"
    if not rival or ahead > FAR_SECONDS:
        return _line(call, None, behind, trap, "clear air", in_store)
    gap = "" if isnan(ahead) else f", {ahead:.1f} s ahead"
    more_mj = round(own_mj, 1) - round(rival_mj, 1)
    if isnan(more_mj):
        theirs = "charge unknown" if isnan(rival_mj) else f"with about {rival_mj:.1f} MJ"
        return _line(call, ahead, behind, trap, f"{rival}{gap}, {theirs}", in_store)
    versus = f"{abs(more_mj):.1f} MJ {'more' if more_mj > 0 else 'less'} than"
    versus = "level with" if abs(more_mj) < LEVEL_MJ else versus
    charges = f"own {own_mj:.1f} MJ, {rival} {rival_mj:.1f} MJ"
    return _line(call, ahead, behind, trap, f"about {versus} {rival}{gap}", charges)


def _line(call: Call, ahead: float | None, behind: float, trap: bool, first: str, last: str) -> str:
    """Return the aim and the facts. `ahead` is None in clear air."""
    in_reach, threatened = ahead is not None and ahead < CLOSE_SECONDS, behind < CLOSE_SECONDS
    if call.order == HOLD:
        aim = "Keep to the plan"
    elif call.order == BURN:
        aim = "Attack" if in_reach else "Defend" if threatened else "Push" if ahead is None else "Close in"
    else:
        aim = "Hold back" if in_reach else "Recharge"
    facts = [first]
    if trap and in_reach:
        facts.append("possible trap")
    if threatened:
        facts.append(f"a car {behind:.1f} s behind")
    facts.append(last)
    if call.worth > 0:
        facts.append(f"worth {call.worth:.3f} places over holding")
    return f"{aim}{CLOSE_CALL * call.is_close}: {'; '.join(facts)}"


def _likeliest(modes: Array) -> str:
    return f"{_STATES[MODES[modes.argmax()]]} ({modes.max():.0%})"
