"""What a policy that reads the charge needs to know of a real race, beyond the paper's duel."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, Columns, column, first_known, present
from ersight.data.sectors import previous
from ersight.model.levels import LEVELS, store_mj
from ersight.policy.charge_duel.inputs import UNKNOWN_GAUGE, gauge


class Charge(NamedTuple):
    """One car's charge at the end of each of some sectors."""

    mean_mj: Array
    """NaN under a model that has no charge."""
    gauge: Array
    middle_mj: Array
    """The middle of the room that the car's usual lap leaves at this line. The gauge counts from it."""
    measured: Array
    """Whether any of the car's last lap had telemetry. If none had, the charge is only the usual one."""

    @property
    def quoted_mj(self) -> Array:
        """Return the mean where it is worth putting into words, and otherwise NaN."""
        return np.where(self.measured, self.mean_mj, np.nan)

    def take(self, rows: Array) -> "Charge":
        """Return some of the rows."""
        return Charge(*(part[rows] for part in self))

    def unknown_where(self, missing: Array) -> "Charge":
        """Return the charge, with nothing known of it in the `missing` rows."""
        shown = np.where(missing[:, None], UNKNOWN_GAUGE, self.gauge)
        return self._replace(mean_mj=np.where(missing, np.nan, self.mean_mj), gauge=shown)


def charge_of(columns: Columns, belief: Array | None) -> Charge:
    """Return the charge in each row, from beliefs `[rows, LEVELS]`. Each car's rows are in order."""
    car, store = columns["driver_number"], store_mj(columns)
    # A row's plan is for its start. That for its end was last seen two rows earlier.
    at_start = (column(columns, "plan_low_mj") + column(columns, "plan_high_mj")) / 2
    middle = first_known(previous(previous(at_start, car), car), store / 2)
    seen = 1.0 * (present(column(columns, "net_mj")) & (column(columns, "unseen", 0.0) < 1))
    measured = np.nansum([seen, previous(seen, car), previous(previous(seen, car), car)], axis=0) > 0
    if belief is None:
        return Charge(np.full(len(car), np.nan), np.tile(UNKNOWN_GAUGE, (len(car), 1)), middle, measured)
    shown = np.einsum("rl,rls->rs", belief, gauge(store[:, None] * LEVELS - middle[:, None]))
    return Charge(store * (belief @ LEVELS), shown, middle, measured)
