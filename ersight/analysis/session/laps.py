"""A session lap by lap: each lap's own samples, and what its source and its feed say of it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, columns_of, grouped, take
from ersight.data.cleaning.wording import which_laps, with_drivers
from ersight.data.race import LAP_DETAILS, LAP_KEYS, Race
from ersight.data.sectors import SECTORS
from ersight.data.sources.lone.laps import LoneLaps
from ersight.data.sources.lone.soundness import SLOW_FEED, repeats_readings

log = logging.getLogger(__name__)


class Laps(NamedTuple):
    """One entry for each lap, which is three consecutive rows of sectors."""

    samples: Sequence[Columns]
    """With one more at either end."""
    files: Sequence[str]
    """The file that a lap came from; "" if it had none of its own."""
    deleted: Array
    """Whether race control took its time away."""
    faults: Array
    """What leaves it without a budget, or ""."""
    seconds: Array
    """Its time, if that is known in spite of any fault."""
    details: pd.DataFrame
    """Those of `LAP_DETAILS` that the source has."""
    notes: tuple[str, ...] = ()
    """On the faults that reading the session did not find."""

    @property
    def broken(self) -> Array:
        """Return which laps have a fault."""
        return self.faults != ""


@dataclass(frozen=True, eq=False)
class Cutter:
    """Cuts a session into laps when one of its accounts first needs them."""

    given: Race | LoneLaps
    rows: Columns

    @cached_property
    def laps(self) -> Laps:
        """Return the laps, and log their notes."""
        laps = _lone(self.given) if isinstance(self.given, LoneLaps) else _timed(self.given, self.rows)
        for note in laps.notes:
            log.warning("%s", note)
        return laps


def _lone(lone: LoneLaps) -> Laps:
    return Laps(
        [columns_of(lap.samples) for lap in lone.laps],
        [lap.file for lap in lone.laps],
        np.array([lap.deleted for lap in lone.laps]),
        np.array([lap.fault for lap in lone.laps], dtype=object),
        np.array([lap.end - lap.start if lap.fault in ("", SLOW_FEED) else np.nan for lap in lone.laps]),
        pd.DataFrame([lap.details for lap in lone.laps]),
    )


def _timed(race: Race, rows: Columns) -> Laps:
    """Return the laps of a session's sectors. The timing vouches for all but their feed."""
    cars, none, samples = grouped(race.car_data, "DriverNumber"), columns_of(race.car_data[:0]), []
    car, lap = rows["driver_number"][::SECTORS], rows["lap"][::SECTORS]
    spans = np.column_stack([rows["start"][::SECTORS], rows["time"][SECTORS - 1 :: SECTORS]])
    for number, span in zip(car, spans, strict=True):
        own = cars.get(number, none)
        first, last = own["AlignedTime"].searchsorted(span)
        samples.append(take(own, slice(max(first - 1, 0), last + 1) if np.isfinite(span).all() else slice(0)))
    laps = race.laps.set_index(LAP_KEYS).reindex(list(zip(car, lap, strict=True))).reset_index()
    broken = np.array([repeats_readings(own) for own in samples])
    notes: tuple[str, ...] = ()
    if broken.any():
        names = dict(zip(car.tolist(), rows["driver"][::SECTORS], strict=True))
        notes = (with_drivers(f"There is no budget for {which_laps(laps[broken])}: {SLOW_FEED}.", names),)
    deleted = columns_of(laps).get("Deleted", np.zeros(len(laps))) == 1
    return Laps(
        samples,
        [""] * len(samples),
        deleted,
        np.where(broken, SLOW_FEED, ""),
        np.diff(spans)[:, 0],
        laps.filter(list(LAP_DETAILS)),
        notes,
    )
