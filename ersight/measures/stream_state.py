"""What a stream keeps of each car. Adding to it copies only what has changed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ersight.arrays import Array, Columns, empty_cells, only_if, present
from ersight.data.cleaning.positions import position_faults
from ersight.data.cleaning.samples import LOOK_BACK_SECONDS, sound_samples
from ersight.data.race import AFTER_FAULT, LAPS, OPTIONAL_CHANNELS, POSITION
from ersight.measures.memory import summable

CHANNELS = ("SessionTime", "Speed", "Throttle", "Brake", *OPTIONAL_CHANNELS)
ALIGNED_CHANNELS = (*CHANNELS, "AlignedTime")


class GrowingArray:
    """An array that grows along its last axis, and can be cut back."""

    def __init__(self, start: Array) -> None:
        self._store, self.size = start.astype(float), start.shape[-1]

    @property
    def values(self) -> Array:
        """Return a view of what is there."""
        return self._store[..., : self.size]

    def write(self, at: int, values: Array) -> None:
        """Replace everything from a place on."""
        end = at + values.shape[-1]
        if end > self._store.shape[-1]:
            self._store = np.concatenate(
                [self._store[..., :at], np.empty((*values.shape[:-1], end + 16))], axis=-1
            )
        self._store[..., at:end] = values
        self.size = end

    def append(self, values: Array) -> None:
        """Add one place."""
        if self.size == self._store.shape[-1]:
            self.write(self.size, values[..., None])
        else:
            self._store[..., self.size] = values
            self.size += 1

    def pop(self) -> None:
        """Take the last place off."""
        self.size -= 1

    def last(self, places: int) -> Array:
        """Return a view of the last places."""
        return self._store[..., self.size - places : self.size]


History: TypeAlias = GrowingArray | list[Array]


def unwrite(written: list[History]) -> None:
    """Take back the one place that a row has added to each of these."""
    for history in written:
        history.pop()


@dataclass(frozen=True)
class RollingMemory:
    """The `Memory` of one group, asked about a table of one row at a time."""

    histories: dict[str, Any]
    """For `recall` a `GrowingArray` of the values, and for `total` a list of the sums so far."""
    written: list[History]
    """Every history that grew, so that the row can be taken back."""

    def recall(self, name: str, values: Array, usable: Array, window: int) -> Array:
        """See `Memory.recall`. It also remembers the row."""
        if name not in self.histories:
            self.histories[name] = GrowingArray(np.full((*values.shape[1:], window), np.nan))
        history: GrowingArray = self.histories[name]
        past = history.last(window)
        if usable[0]:
            history.append(values[0])
            self.written.append(history)
        return past[None]

    nearby = recall

    def total(self, name: str, values: Array, usable: Array) -> Array:
        """See `Memory.total`. It also remembers the row."""
        if name not in self.histories:
            self.histories[name] = [np.zeros(values.shape)]
        sums: list[Array] = self.histories[name]
        if usable[0]:
            sums.append(sums[-1] + summable(values))
            self.written.append(sums)
        return sums[-1].copy()


class Samples:
    """One car's telemetry, in order and without repeats, however it arrives."""

    def __init__(self) -> None:
        self._all = GrowingArray(np.empty((len(CHANNELS), 0)))
        self._sound = GrowingArray(np.empty((len(CHANNELS), 0)))
        self._aligned = GrowingArray(np.empty((len(ALIGNED_CHANNELS), 0)))
        self._changed_from = np.inf

    @property
    def is_raw(self) -> bool:
        """Return whether any samples came uncleaned, so that the stream has to align them."""
        return self._all.size > 0

    @property
    def sound(self) -> Columns:
        """Return the samples that can be trusted, on their own clock."""
        return dict(zip(CHANNELS, self._sound.values, strict=True))

    @property
    def aligned(self) -> Columns:
        """Return those that fit the laps, with `AlignedTime`, as `Race.car_data` has them."""
        return dict(zip(ALIGNED_CHANNELS, self._aligned.values, strict=True))

    def add(self, samples: Array) -> bool:
        """Take raw samples `[CHANNELS, count]`, to be aligned later; return whether any is new."""
        at = int(np.searchsorted(self._all.values[0], samples[0].min()))
        known = self._all.values[:, at:]
        merged = np.concatenate([known, samples], axis=1)
        merged = merged[:, np.lexsort(merged[::-1])]
        merged = merged[:, np.concatenate([[True], merged[0, 1:] != merged[0, :-1]])]
        same = first_difference(known, merged[:, : known.shape[1]])
        if same == merged.shape[1]:
            return False
        since = float(merged[0, same])
        self._all.write(at, merged)
        recent = self._all.values[:, np.searchsorted(self._all.values[0], since - LOOK_BACK_SECONDS) :]
        sound, after_fault = sound_samples(dict(zip(CHANNELS, recent, strict=True)))
        recent = recent.copy()
        recent[CHANNELS.index(AFTER_FAULT)] = after_fault
        self._sound.write(
            int(np.searchsorted(self._sound.values[0], since)), recent[:, sound & (recent[0] >= since)]
        )
        self._changed_from = min(self._changed_from, since)
        return True

    def align(self, since: float, to_laps_clock: Callable[[Array], Array]) -> float:
        """Align the new samples, and those from `since` on; return what `replace` does."""
        since, self._changed_from = min(since, self._changed_from), np.inf
        sound, at = self._sound.values, int(self._aligned.values[0].searchsorted(since))
        first = sound[0].searchsorted(since)
        if first == self._sound.size and at == self._aligned.size:
            return np.inf
        fresh = np.vstack([sound[:, first:], to_laps_clock(sound[0])[first:]])
        faulty = np.any(list(position_faults(self.sound).values()), axis=0)[first:]
        fresh[[CHANNELS.index(axis) for axis in POSITION]] += only_if(~faulty, 0.0)
        return self.replace(fresh[:, present(fresh[-1])], at)

    def replace(self, aligned: Array, at: int = 0) -> float:
        """Write `[ALIGNED_CHANNELS, count]` from a place on; return the first time to change, or inf."""
        old = self._aligned.values[:, at:]
        shared = min(old.shape[1], aligned.shape[1])
        same = first_difference(old[:, :shared], aligned[:, :shared])
        since = min(old[-1, same:].min(initial=np.inf), aligned[-1, same:].min(initial=np.inf))
        self._aligned.write(at + same, aligned[:, same:])
        return float(since)


def merge_laps(known: Columns | None, fresh: Columns) -> dict[str, Array]:
    """Return one car's consecutive laps, with every cell that is not empty in `fresh` written over them."""
    parts = [fresh] if known is None else [known, fresh]
    numbers = np.concatenate([part["LapNumber"] for part in parts]).astype(int)
    every_lap = np.arange(numbers.min(), numbers.max() + 1)
    places = [part["LapNumber"].astype(int) - every_lap[0] for part in parts]
    merged = {}
    for name, kind in LAPS.kinds.items():
        merged[name] = empty_cells(len(every_lap), text=kind.is_text)
        for part, place in zip(parts, places, strict=True):
            if name in part:
                filled = part[name] != "" if kind.is_text else present(part[name])
                merged[name][place[filled]] = part[name][filled]
    number = int(fresh["DriverNumber"][0])
    merged["Driver"][:] = next(
        (name for name in merged["Driver"] if name not in ("", str(number))), str(number)
    )
    return merged | {"DriverNumber": np.full(len(every_lap), number), "LapNumber": every_lap}


def first_difference(old: Array, new: Array) -> int:
    """Return the first place along the last axis at which two arrays differ; their length if none."""
    places = np.nonzero((old != new) & (present(old) | present(new)))[-1]
    return int(places.min(initial=old.shape[-1]))
