"""What a policy that reads the charge needs to know of a real race, beyond the paper's duel."""

from typing import NamedTuple

import numpy as np

from ersight.data.arrays import Array, Columns, column, first_known
from ersight.data.sectors import previous
from ersight.model.charge import LEVELS, store_mj
from ersight.policy.charge_duel.inputs import UNKNOWN_GAUGE, gauge


class Charge(NamedTuple):
    """One car's charge at the end of each of some sectors."""

    mean_mj: Array
    """NaN under a model without one."""
    gauge: Array
    middle_mj: Array
    """The middle of the room that the car's usual lap leaves at this line. The gauge counts from it."""

    def take(self, rows: Array) -> "Charge":
        """Return some of the rows."""
        return Charge(*(part[rows] for part in self))

    def unless(self, missing: Array) -> "Charge":
        """Return it, with nothing known in some rows."""
        shown = np.where(missing[:, None], UNKNOWN_GAUGE, self.gauge)
        return Charge(np.where(missing, np.nan, self.mean_mj), shown, self.middle_mj)


def charge_of(columns: Columns, belief: Array | None) -> Charge:
    """Return the charge in each row, from beliefs `[rows, LEVELS]`. Each car's rows are in order."""
    car, store = columns["driver_number"], store_mj(columns)
    # A row's plan is for its start. That for its end was last seen two rows earlier.
    at_start = (column(columns, "plan_low_mj") + column(columns, "plan_high_mj")) / 2
    middle = first_known(previous(previous(at_start, car), car), store / 2)
    if belief is None:
        return Charge(np.full(len(car), np.nan), np.tile(UNKNOWN_GAUGE, (len(car), 1)), middle)
    shown = np.einsum("rl,rls->rs", belief, gauge(store[:, None] * LEVELS - middle[:, None]))
    return Charge(store * (belief @ LEVELS), shown, middle)
