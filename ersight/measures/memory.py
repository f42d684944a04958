"""Looking back: the only way in which one sector's observables see another sector.

Every baseline, scale and zone is a statistic of what a memory returns, and only `Hindsight` reads a later
row. That is what makes the observables causal.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ersight.arrays import Array, ratio
from ersight.data.sectors import SECTORS

_STEPS_PER_UNIT = 2.0**12
"""A power of two, so that floats hold the rounded values and their sums exactly."""


class Memory(Protocol):
    """The past of each row within its group, such as one driver's earlier passes through one sector."""

    def recall(self, name: str, values: Array, usable: Array, window: int) -> Array:
        """Return, for `values [N, ...]`, each row's last usable earlier values `[N, ..., window]`.

        The newest comes last; NaN stands where there are too few. `name` tells quantities apart.
        """
        ...

    def nearby(self, name: str, values: Array, usable: Array, window: int) -> Array:
        """Return as many other rows as `recall` does, to tell what is usual. They come in no set order."""
        ...

    def total(self, name: str, values: Array, usable: Array) -> Array:
        """Return, for `values [N, ...]`, the sum over the usable rows up to and including each."""
        ...


class Memories(NamedTuple):
    """Each row's past, in five groupings."""

    own: Memory
    """The same car in the same sector."""
    field: Memory
    """Every car in the same sector, in the order in which they ended it."""
    car: Memory
    team: Memory
    everyone: Memory
    """These three run through all sectors."""


def mean_so_far(memory: Memory, name: str, values: Array, usable: Array) -> Array:
    """Return the mean of what `Memory.total` sums; NaN before any row is usable."""
    rows = memory.total(f"{name} rows", np.ones(len(values)), usable)
    return ratio(memory.total(name, values, usable), rows.reshape(-1, *[1] * (values.ndim - 1)))


def rows_before(memory: Memory, name: str, values: Array, window: int) -> Array:
    """Return what `Memory.recall` does when no row is skipped."""
    return memory.recall(name, values, np.full(len(values), True), window)


def earlier_in_lap(car: Memory, name: str, values: Array, sector: Array) -> Array:
    """Return the sum of the values in the earlier sectors of each row's lap."""
    last = rows_before(car, name, values, SECTORS - 1)
    return np.where(np.arange(SECTORS - 1, 0, -1) < sector[:, None], last, 0.0).sum(axis=1)


def summable(values: Array) -> Array:
    """Return values rounded so that their sum is exact, and so the same in whatever order it is taken."""
    steps = np.asarray(values * _STEPS_PER_UNIT)
    return np.multiply(np.rint(steps, out=steps), 1 / _STEPS_PER_UNIT, out=steps)


def compact_kw(power_kw: Array) -> Array:
    """Return powers in single precision, to be quick to recall, and rounded so that a median is exact."""
    return (np.rint(power_kw * 16) / 16).astype(np.float32)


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
        earlier, before_group = self._counts(usable)
        places = earlier[:, None] + np.arange(-window, 0)
        return self._taken(values, usable, np.where(places < before_group[:, None], -1, places))

    nearby = recall

    def _counts(self, usable: Array) -> tuple[Array, Array]:
        """Return how many usable rows come before each row in `order`, and how many before its group."""
        in_order = usable[self.order]
        earlier, before_group = np.empty_like(self.order), np.empty_like(self.order)
        earlier[self.order] = so_far = np.cumsum(in_order) - in_order
        before_group[self.order] = so_far[self.group_start]
        return earlier, before_group

    def _taken(self, values: Array, usable: Array, places: Array) -> Array:
        """Return the usable rows' values at `places [N, window]` among them; NaN for a place of -1."""
        blank = np.full((1, *values.shape[1:]), np.nan, np.result_type(values, np.float32))
        kept = np.concatenate([values[self.order[usable[self.order]]], blank])
        return np.moveaxis(kept.take(places, axis=0), 1, -1)

    def total(self, name: str, values: Array, usable: Array) -> Array:
        """See `Memory.total`."""
        counted = self.order[usable[self.order]]
        running = np.zeros((len(counted) + 1, *values.shape[1:]))
        np.cumsum(summable(values[counted]), axis=0, out=running[1:])
        earlier, before_group = self._counts(usable)
        up_to = earlier + usable
        return running[up_to] - running[before_group] if before_group.any() else running[up_to]


class Hindsight(TableMemory):
    """A memory for a finished session, in which each row knows its whole group."""

    def nearby(self, name: str, values: Array, usable: Array, window: int) -> Array:
        """Return the usable rows on both sides of each: as many on one as on the other, where there are."""
        earlier, before_group = self._counts(usable)
        others_end = before_group + self.total(name, 1.0 * usable, usable).astype(int) - usable
        first = np.maximum(np.minimum(earlier - (window + 1) // 2, others_end - window), before_group)
        places = first[:, None] + np.arange(window)
        past_own = places + (usable[:, None] & (places >= earlier[:, None]))
        return self._taken(values, usable, np.where(places < others_end[:, None], past_own, -1))

    def total(self, name: str, values: Array, usable: Array) -> Array:
        """Return the sum over all the usable rows of each row's group."""
        last = np.empty_like(self.order)
        last[self.order] = self.order[np.searchsorted(self.group_start, self.group_start, "right") - 1]
        return super().total(name, values, usable)[last]
