"""When chains have mixed."""

from ersight.arrays import Array
from ersight.inference.fitting.arviz_compat import r_hat, sample_sizes

MAX_R_HAT, LEAST_ESS = 1.01, 400
MIXED_R_HAT = 1.05
"""For short chains, in which one of hundreds of quantities exceeds a fit's own limit by chance."""


def has_mixed(draws: Array) -> bool:
    """Return whether draws `[chains, draws, quantities]` meet the limits. One chain has no R-hat to meet."""
    if len(draws) > 1 and (r_hat(draws) > MAX_R_HAT).any():
        return False
    return all(sizes.min() >= LEAST_ESS for sizes in sample_sizes(draws).values())
