"""The constants of the duel with stores. docs/evidence/advice.md shows what they rest on.

A charge here is in MJ above the middle of the room that a lap leaves at that line. Circuits and lines
differ by megajoules in what they need, and measured so they all look alike.
"""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from ersight.arrays import Array
from ersight.data.sectors import SECTORS
from ersight.policy.duel.batch import STEPS
from ersight.policy.duel.rules import BANDS, CLOSE, ORDERS

CHARGES_MJ = np.linspace(-1.5, 1.5, 13)
"""A step is about one sector's noise."""

REPLIES = (*ORDERS, "feign")
FEIGN = len(ORDERS)
"""A rival may also feign, which is to harvest while showing the signs of an empty store."""

GAPS = (*BANDS, "swapped")
SWAPPED = len(BANDS)
"""The gap to a car with which we have just changed places, and which may strike back."""
BAND_OF_GAP = np.array([*range(len(BANDS)), CLOSE])

LENGTHS = np.array([0.8, 1.0, 1.2])
"""A sector's share of the lap's time, in thirds. A burn moves that multiple of the usual energy."""
LAPS = np.array([*permutations(range(len(LENGTHS))), (1, 1, 1)])
"""`[laps, sector]`: indices in `LENGTHS`. Training meets them all, and every other race has the first."""
KINDS = tuple(product(range(SECTORS + 1), LENGTHS))
"""A kind of sector is how many are left in the last lap, or 0 on any other lap, and its length."""


def sectors_left(step: int) -> int:
    """Return how many sectors are still to run after so many steps, on the last lap; otherwise 0."""
    return STEPS - step if STEPS - step <= SECTORS else 0


def kind_of(step: int, lap_shape: Array | int = 0) -> Array:
    """Return the index in `KINDS` of the sector that comes after so many steps."""
    return sectors_left(step) * len(LENGTHS) + LAPS[lap_shape, step % SECTORS]


@dataclass(frozen=True)
class ChargeRules:
    """What a megajoule buys. Unless it says otherwise, each is fitted to the simulator's open circuits."""

    burn_mj: float = 0.37
    save_mj: float = 0.36
    """What a burn takes from the store in a sector of usual length, and what a harvest adds."""
    trim_share: float = 0.17
    """Of its charge, what a car that holds spends in such a sector as it steers back to its plan."""
    empty_mj: float = -1.13
    """A car cannot spend below this charge."""
    full_mj: float = 1.28
    """A car wastes what it recovers above this charge."""
    room_mj: float = 1.9
    """The part of the store that a usual lap does not sweep."""
    charge_sd_mj: float = 0.26
    """What traffic and the sector's own shape add or take."""
    seconds_per_mj: float = 0.34
    price_per_length: float = 0.36
    """The price of energy in a sector of usual length, and how it grows with the length."""
    seconds_per_square_mj: float = 0.11
    """What leaving the plan costs either way, since the plan already spends where energy buys most."""
    held_share: float = 0.93
    """How much of a gain or a loss of time shows within 0.5 s of the car ahead, which may be in the way."""
    dry_seconds_per_mj: float = 0.16
    """For each MJ of a burn that the store lacks: what it had went where it bought less."""
    gap_sd_seconds: float = 0.27
    escape_seconds: float = 0.16
    """What a car that has just passed gains in the next sector: it is usually the faster one."""
    pass_logit: float = -1.85
    """Of a pass in a sector, between two holding cars within 0.5 s. The other logits add to it."""
    distance_logit: float = -2.59
    """For attacking from 0.5 to 1 s."""
    logit_per_mj: float = 2.13
    """For each MJ by which the attacker outspends the defender."""
    overtake_logit: float = -0.21
    """For burning with Overtake. It is negative because a car that has it has just failed to pass."""
    counter_logit: float = -0.66
    """For striking back at once."""
    ledger_sd_mj: float = 0.6
    """The error of a sector's measured flow. Set so that the beliefs follow the truth as `infer`'s do."""
    derates_seen: float = 0.1
    """The share of dry sectors that look like a derate: as many as `infer` finds."""
    places_per_second: float = 0.29
    """What a second that is gained on the whole field is worth at the flag."""
    lasting_share: float = 0.2
    """What a pass is worth at the flag beyond its time, since the quicker car mostly ends up in front anyway.
    Chosen on the open circuits."""
    clear_width_seconds: float = 1.5
    """A car in the clear band is anywhere up to this far beyond its edge. Chosen, not fitted."""
