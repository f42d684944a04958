"""A line of plain words beside each piece of advice. It describes the situation, not the network."""

from ersight.data.arrays import Array
from ersight.model.states import MODES
from ersight.model.transitions import CLOSE_SECONDS

CLOSE_CALL_PLACES = 0.01
"""Two trainings often disagree where the Q-values are nearer than this."""
FAR_SECONDS = 10.0
"""A car further up the road is nobody to close in on. The leader's is the last car in the field."""
_STATES = dict(zip(MODES, ("high", "medium", "harvesting", "derating"), strict=True))


def reason(
    lead: float, ahead: float, behind: float, own: Array, rival: Array | None, trap: bool, neutralised: bool
) -> str:
    """Return the words for one sector.

    `lead` is the value of burning less that of harvesting, the gaps are in seconds, and `own` and
    `rival` are the probabilities of the modes.
    """
    if neutralised:
        return "No passing: the race is neutralised"
    if ahead > FAR_SECONDS:
        rival = None
    burns, in_reach, threatened = (
        lead > 0,
        rival is not None and ahead < CLOSE_SECONDS,
        behind < CLOSE_SECONDS,
    )
    if burns:
        aim = (
            "Attack" if in_reach else "Defend" if threatened else "Close in" if rival is not None else "Push"
        )
    else:
        aim = "Hold back" if in_reach else "Recharge"
    facts = []
    if rival is None:
        facts.append("clear air" if ahead > FAR_SECONDS else "no car known ahead")
    else:
        facts.append(
            f"rival {ahead:.1f} s ahead, {_likeliest(rival)}"
            if ahead == ahead
            else f"rival {_likeliest(rival)}"
        )
    if trap and in_reach:
        facts.append("possible trap")
    if threatened:
        facts.append(f"a car {behind:.1f} s behind")
    facts.append(f"own {_likeliest(own)}")
    return f"{aim}{' (close call)' if abs(lead) < CLOSE_CALL_PLACES else ''}: {'; '.join(facts)}"


def _likeliest(modes: Array) -> str:
    return f"{_STATES[MODES[modes.argmax()]]} ({modes.max():.0%})"
