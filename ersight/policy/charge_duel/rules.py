"""The constants of the duel with stores. docs/evidence/advice.md shows what they rest on.

A charge here is in MJ above the middle of the room that a lap leaves at that line. Circuits and lines
differ by megajoules in what they need, and measured so they all look alike.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ersight.policy.duel.rules import ACTIONS, BANDS, CLOSE

CHARGES_MJ = np.linspace(-1.5, 1.5, 13)
"""A step is about one sector's noise."""

REPLIES = (*ACTIONS, "cruise", "feign")
CRUISE, FEIGN = range(len(ACTIONS), len(REPLIES))
"""What a rival may do besides. To feign is to harvest while showing the signs of an empty store."""

GAPS = (*BANDS, "swapped")
SWAPPED = len(BANDS)
"""The gap to a car with which we have just changed places, and which may strike back."""
BAND_OF_GAP = np.array([*range(len(BANDS)), CLOSE])

LENGTHS = np.array([0.8, 1.0, 1.2])
"""A sector's share of the lap's time, in thirds. A burn moves that multiple of the usual energy."""
LAPS = np.array([*permutations(range(len(LENGTHS))), (1, 1, 1)])
"""`[laps, sector]`: indices in `LENGTHS`. Training meets them all, and every other race has the first."""


@dataclass(frozen=True)
class ChargeRules:
    """What a megajoule buys. Unless it says otherwise, each is fitted to the simulator's open circuits."""

    burn_mj: float = 0.41
    save_mj: float = 0.32
    """What a burn takes from the store in a sector of usual length, and what a harvest adds."""
    empty_mj: float = -1.38
    """A car cannot spend below this charge."""
    full_mj: float = 1.34
    """A car wastes what it recovers above this charge."""
    room_mj: float = 2.42
    """The part of the store that a usual lap does not sweep."""
    charge_sd_mj: float = 0.18
    """What traffic and the sector's own shape add or take."""
    seconds_per_mj: float = 0.38
    price_per_length: float = 0.17
    """The price of energy in a sector of usual length, and how it grows with the length."""
    dry_seconds_per_mj: float = 0.12
    """For each MJ of a burn that the store lacks: what it had went where it bought less."""
    gap_sd_seconds: float = 0.27
    escape_seconds: float = 0.14
    """What a car that has just passed gains in the next sector: it is usually the faster one."""
    pass_logit: float = -1.99
    """Of a pass in a sector, between two cruising cars within 0.5 s. The other logits add to it."""
    distance_logit: float = -2.77
    """For attacking from 0.5 to 1 s."""
    logit_per_mj: float = 1.97
    """For each MJ by which the attacker outspends the defender."""
    overtake_logit: float = 0.02
    """For burning with Overtake."""
    counter_logit: float = -0.46
    """For striking back at once."""
    ledger_sd_mj: float = 0.4
    """The error of a sector's measured flow. Set so that the beliefs follow the truth as `infer`'s do."""
    derates_seen: float = 0.1
    """The share of dry sectors that look like a derate: as many as `infer` finds."""
    places_per_second: float = 0.31
    """What a second that is gained on the whole field is worth at the flag."""
    lasting_share: float = 0.2
    """What a pass is worth at the flag beyond its time, since the quicker car mostly ends up in front anyway.
    Chosen on the open circuits."""
    clear_width_seconds: float = 1.5
    """A car in the clear band is anywhere up to this far beyond its edge. Chosen, not fitted."""
