"""A whole race's samples on the laps' clock, with notes on what was out of step."""

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, columns_of, present, take
from ersight.data.cleaning.alignment.lead import testimony, usual_lead, without_lead
from ersight.data.cleaning.alignment.paths import WANDER_SECONDS, runs
from ersight.data.cleaning.alignment.survey import Mending, survey
from ersight.data.cleaning.alignment.witness import Witness
from ersight.data.cleaning.coverage import TIMING_ALONE
from ersight.data.cleaning.wording import name_cars, name_laps
from ersight.data.sectors import rows_by_car

ALIKE_SECONDS = 0.15
"""Offsets are found no better than this, so a note does not tell them apart."""


def align(rows: Columns, samples: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return sorted samples with `AlignedTime`, without those that fit no lap of their car, and notes."""
    columns = columns_of(samples)
    spans = rows_by_car(columns["DriverNumber"])
    witnesses = {
        car: Witness.of(take(rows, own), take(columns, span))
        for car, span in spans.items()
        if (own := rows["driver_number"] == car).any()
    }
    mendings = survey(witnesses)
    lead = usual_lead([testimony(witness) for car, witness in witnesses.items() if car not in mendings])
    time = np.empty(len(samples))
    for car, span in spans.items():
        time[span] = aligned_time(columns["SessionTime"][span], mendings.get(car), lead)
    aligned = pd.DataFrame(columns | {"AlignedTime": time}, copy=False)
    return aligned[present(time)].reset_index(drop=True) if mendings else aligned, _notes(mendings)


def aligned_time(clock: Array, mending: Mending | None, lead: Array) -> Array:
    """Return one car's times on the laps' clock; NaN for the samples to set aside."""
    return without_lead(clock, lead) if mending is None else mending.aligned(clock)


def _notes(mendings: dict[int, Mending]) -> list[str]:
    groups: dict[Mending, list[int]] = {}
    # A car that retired before a jump shares the story of those that went on.
    for car, mending in sorted(mendings.items(), key=lambda one: -len(one[1].laps)):
        if mending.moved:
            model = next((other for other in groups if _follows(mending, other)), mending)
            groups.setdefault(model, []).append(car)
    notes = [
        f"The car data of {name_cars(cars)} was out of step with the laps' clock, and was realigned: "
        f"{_story(model)}."
        for model, cars in groups.items()
    ]
    if foreign := {car: one.laps[one.foreign] for car, one in mendings.items() if one.foreign.any()}:
        notes.append(
            f"The car data does not match the timing for {name_laps(foreign)}, so there {TIMING_ALONE} "
            "Check that it is of these cars and this session."
        )
    return notes


def _follows(one: Mending, other: Mending) -> bool:
    """Return whether a car's offsets are another's, but for the lap of a jump."""
    alike = np.abs(one.offset[:, None] - other.offset) < ALIKE_SECONDS
    same_lap = alike & (one.laps[:, None] == other.laps)
    return bool(alike.any(axis=1).all() and same_lap.any(axis=1).mean() > 0.5)


def _story(mending: Mending) -> str:
    """Return such as "0.4 s early in laps 1 to 27, then 4.6 s late in laps 28 to 56"."""
    parts = []
    for run in runs(mending.offset):
        offset, laps = mending.offset[run], mending.laps[run]
        if np.ptp(offset) > WANDER_SECONDS:
            size = f"drifting from {_late(offset[0])} to {_late(offset[-1])}"
        else:
            size = _late(np.median(offset))
        parts.append(f"{size} in laps {laps[0]} to {laps[-1]}")
    return ", then ".join(parts)


def _late(offset: float) -> str:
    if abs(offset) < ALIKE_SECONDS:
        return "on time"
    return f"{abs(offset):,.1f} s {'late' if offset > 0 else 'early'}"
