"""The duel's constants. Those that the paper does not give are in `Rules`."""

from dataclasses import dataclass

import numpy as np

from ersight.arrays import Array
from ersight.model.synthetic import TRAP_GAP_SECONDS
from ersight.model.transitions import CLOSE_SECONDS

ACTIONS = ("burn", "harvest")
"""The paper's two."""
ORDERS = (*ACTIONS, "hold")
"""With stores a car may also hold, which is to keep to its planned lap."""
BURN, SAVE, HOLD = range(len(ORDERS))
"""The second is `SAVE` in code, since `HARVEST` is a mode."""

RACE_LAPS = 58
"""The paper's race. A real race is measured against it too: its own length is not known until its end."""

BANDS = ("close", "threat", "neutral", "clear")
CLOSE, THREAT, NEUTRAL, CLEAR = range(len(BANDS))
BAND_EDGES_SECONDS = (CLOSE_SECONDS / 2, CLOSE_SECONDS, TRAP_GAP_SECONDS)
"""The paper names the bands without edges. These keep its two distances: Override's, and the trap's."""

REAL_PASS_RATE = 241 / 1315
"""In real races, the share of pairs that start a lap within 1 s and change places during it."""


@dataclass(frozen=True)
class Rules:
    """What the paper leaves open, fixed before any policy was compared.

    The logits that apply to an attack are added to the logarithm of `pass_odds`.
    """

    pass_odds: float = 0.175
    """Between two medium cars that are close. Set so that the duel has `REAL_PASS_RATE`."""
    distance_logit: float = -1.0
    """For attacking from the threat band. Real passes depend on the gap more than on anything else."""
    attack_logit: tuple[float, ...] = (1.0, 0.0, -1.0, -3.0)
    """By the attacker's mode."""
    defence_logit: tuple[float, ...] = (1.0, 0.0, 1.0, -2.0)
    """By the defender's mode: a harvesting car has a reserve, and a derating car has nothing."""
    cover_logit: float = 1.0
    """For a defender that burns, unless it is derating."""
    override_logit: float = 0.5
    """For either car, if it burns with Override available."""
    exposed_logit: float = 1.5
    """For the car behind, in a sector in which our attack fails."""
    burn_gain_seconds: float = 0.3
    """In a sector, unless derating: the paper's step from medium to high."""
    failed_attack_seconds: float = 0.3
    """Lost to both neighbours."""
    gap_sd_seconds: float = 0.35
    """Real sector times vary by 0.25 to 0.4 s."""
    clear_width_seconds: float = 1.5
    """A car in the clear band is anywhere up to this far beyond its edge."""
    stop_chance: float = 0.04
    """That the rival starts a lap on new tyres: about two stops a race."""


def band_of(gap_seconds: Array) -> Array:
    """Return each gap's index in `BANDS`. An unknown gap counts as clear."""
    return np.searchsorted(BAND_EDGES_SECONDS, gap_seconds, side="right")
