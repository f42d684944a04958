"""The constants of the duel with stores. docs/evidence/advice.md shows what they rest on.

A charge here is in MJ above the middle of the room that a lap leaves at that line. Circuits and lines
differ by megajoules in what they need, and measured so they all look alike.
"""

from dataclasses import dataclass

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

REAL_UNDONE_RATE = 0.091
"""In real 2026 races, the share of passes that are undone within two sectors."""


@dataclass(frozen=True)
class ChargeRules:
    """What a megajoule buys. What both the simulator and real races show is near their mean, unless set."""

    burn_mj: float = 0.46
    save_mj: float = 0.44
    """What a sector's burn takes from the store, and what a harvest adds, beside cruising."""
    empty_mj: float = -1.12
    full_mj: float = 1.16
    """A car cannot spend below the first, and wastes what it recovers above the second."""
    room_mj: float = 1.23
    """The part of the store that a usual lap does not sweep."""
    charge_sd_mj: float = 0.26
    """What traffic and the sector's own shape add or take."""
    seconds_per_mj: float = 0.28
    gap_sd_seconds: float = 0.30
    escape_seconds: float = 0.22
    """What a car that has just passed gains in the next sector: it is usually the faster one."""
    pass_logit: float = -2.15
    """Of a pass in a sector, between two cruising cars within 0.5 s. Set so that the duel has
    `REAL_PASS_RATE`. The other logits add to it."""
    distance_logit: float = -2.63
    """For attacking from 0.5 to 1 s."""
    logit_per_mj: float = 1.55
    """For each MJ by which the attacker outspends the defender."""
    overtake_logit: float = 0.23
    """For burning with Overtake."""
    counter_logit: float = -2.0
    """For striking back at once. Set so that the duel has `REAL_UNDONE_RATE`."""
    ledger_sd_mj: float = 0.2
    """The error of a sector's measured flow, as on simulated cars."""
    clear_width_seconds: float = 1.5
    """A car in the clear band is anywhere up to this far beyond its edge. Chosen, not fitted."""
