"""How much more charge one car has than another at the same timing line.

Both estimates rest on one ledger, one road and one wind, so part of their error is common and cancels.
Whether two intervals overlap takes no account of that.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ersight.arrays import Array, Columns
from ersight.inference.belief_table import INTERVAL

SHARED_ERROR = 0.3
"""The share of the error's variance that two cars at one line have in common. It is measured, with
hindsight, on the simulator's open circuits: studies/validation/differences.py prints it."""
GAUGE_COLUMNS = ("charge_mj", "charge_low", "charge_high")
_REACH = float(ndtri(INTERVAL[1]))
"""Half of a normal distribution's interval, in standard deviations."""


class Difference(NamedTuple):
    """One car's charge less another's, as a normal distribution."""

    mean_mj: Array
    sd_mj: Array

    @property
    def p_more(self) -> Array:
        """Return the probability that the first car has more."""
        return np.asarray(ndtr(self.mean_mj / self.sd_mj))

    @property
    def interval_mj(self) -> tuple[Array, Array]:
        """Return the ends of the 90% interval."""
        return self.mean_mj - _REACH * self.sd_mj, self.mean_mj + _REACH * self.sd_mj


def difference(one: Columns, other: Columns) -> Difference:
    """Return the first car's charge less the other's, from their `GAUGE_COLUMNS`, which may broadcast."""
    first, second = charge_sd_mj(one), charge_sd_mj(other)
    variance = first**2 + second**2 - 2 * SHARED_ERROR * first * second
    return Difference(one["charge_mj"] - other["charge_mj"], np.sqrt(variance))


def charge_sd_mj(beliefs: Columns) -> Array:
    """Return the standard deviation that a charge's interval stands for."""
    return (beliefs["charge_high"] - beliefs["charge_low"]) / (2 * _REACH)
