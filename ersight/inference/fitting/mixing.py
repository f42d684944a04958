"""When chains have mixed."""

import numpy as np
from numpyro.diagnostics import split_gelman_rubin

from ersight.arrays import Array
from ersight.inference.fitting.arviz_compat import r_hat, sample_sizes

MAX_R_HAT, LEAST_ESS = 1.01, 400
MIXED_R_HAT = 1.05
"""For short chains, in which one of hundreds of quantities exceeds a fit's own limit by chance."""
SUSPECTS = 30
"""ArviZ takes one quantity at a time, so it is first asked about the few whose plain R-hat is largest."""


def has_mixed(draws: Array) -> bool:
    """Return whether draws `[chains, draws, quantities]` meet the limits. One chain has no R-hat to meet."""
    if len(draws) > 1:
        with np.errstate(invalid="ignore"):  # a constant has none
            suspects = np.argsort(-split_gelman_rubin(draws))[:SUSPECTS]
        if any((r_hat(some) > MAX_R_HAT).any() for some in (draws[..., suspects], draws)):
            return False
    return all(sizes.min() >= LEAST_ESS for sizes in sample_sizes(draws).values())
