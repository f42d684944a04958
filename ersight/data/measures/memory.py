"""Looking back: the only way in which one sector's observables see another sector.

Every baseline, scale and zone is a statistic of what `recall` returns, and `recall` returns only
earlier rows. That is what makes the observables causal.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ersight.data.arrays import Array


class Memory(Protocol):
    """The past of each row within its group, such as one driver's earlier passes through one sector."""

    def recall(self, name: str, values: Array, usable: Array, window: int) -> Array:
        """Return, for `values [N, ...]`, each row's last usable earlier values `[N, ..., window]`.

        The newest comes last; NaN stands where there are too few. `name` tells quantities apart.
        """
        ...


@dataclass(frozen=True)
class TableMemory:
    """A memory over a whole table at once."""

    order: Array
    """The rows, sorted by group and then by time."""
    group_start: Array
    """For each place in `order`, the place at which its group starts."""

    @classmethod
    def of(cls, group: Array, *clock: Array) -> "TableMemory":
        """Return the memory of rows in groups, ordered by the first clock; later ones break ties."""
        order = np.lexsort((*reversed(clock), group))
        return cls(order, np.searchsorted(group[order], group[order]))

    def recall(self, name: str, values: Array, usable: Array, window: int) -> Array:
        """See `Memory.recall`."""
        in_order = usable[self.order]
        earlier = np.cumsum(in_order) - in_order
        wanted = earlier[:, None] + np.arange(-window, 0)
        places = np.empty_like(wanted)
        places[self.order] = np.where(wanted >= earlier[self.group_start, None], wanted, -1)
        blank = np.full((1, *values.shape[1:]), np.nan)
        return np.moveaxis(np.concatenate([values[self.order[in_order]], blank])[places], 1, -1)
