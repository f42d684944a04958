"""When chains have mixed."""

import numpy as np
from numpyro.diagnostics import split_gelman_rubin

from ersight.arrays import Array
from ersight.inference.fitting.arviz_compat import r_hat, sample_sizes

MAX_R_HAT, LEAST_ESS = 1.01, 400
MIXED_R_HAT = 1.05
"""For short chains, in which one of hundreds of quantities exceeds a fit's own limit by chance."""
SUSPECTS = 30


def has_mixed(draws: Array) -> bool:
    """Return whether draws `[chains, draws, quantities]` meet the limits. One chain has no R-hat to meet."""
    if len(draws) > 1:
        # ArviZ takes one quantity at a time, so it is asked only about those whose plain R-hat is near.
        sizes = abs(draws - np.median(draws, axis=(0, 1)))
        with np.errstate(invalid="ignore"):  # a constant has none
            plain = np.fmax(split_gelman_rubin(draws), split_gelman_rubin(sizes))
        suspects = np.argsort(-plain)[:SUSPECTS]
        if any((r_hat(some) > MAX_R_HAT).any() for some in (draws[..., suspects], draws)):
            return False
    return all(sizes.min() >= LEAST_ESS for sizes in sample_sizes(draws).values())
