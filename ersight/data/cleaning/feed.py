"""The one cleaning step that every source goes through."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ersight.data.cleaning.lap_numbers import lap_spans
from ersight.data.cleaning.laps import clean_laps
from ersight.data.cleaning.samples import clean_samples
from ersight.data.cleaning.units import in_usual_units
from ersight.data.errors import InputError
from ersight.data.files.tables import Schema
from ersight.data.race import CAR_DATA, LAPS, RULES_YEAR, SECTOR_ENDS, TRACK_STATUS, Event, Race

SLOWEST_STEP_SECONDS = 2.0
"""Car data whose samples are usually further apart gives next to no traces."""
_TIMING_ALONE = "beliefs rest on timing alone. They are unsure, since timing cannot show what the motor did."


@dataclass(frozen=True, eq=False)
class Feed:
    """A session as its source gave it: parsed into FastF1's columns, with its faults still in it."""

    laps: pd.DataFrame
    car_data: pd.DataFrame | None
    track_status: pd.DataFrame | None
    event: Event
    origin: str
    """What a message calls the source."""
    notes: tuple[str, ...] = ()

    def clean(self) -> Race:
        """Return the cleaned race."""
        race = clean_race(self.laps, self.car_data, self.track_status, self.event, self.origin)
        return replace(race, notes=(*race.notes, *self.notes))


def clean_race(
    laps: pd.DataFrame,
    car_data: pd.DataFrame | None,
    track_status: pd.DataFrame | None,
    event: Event,
    origin: str,
) -> Race:
    """Return a race from tables that `parse_table` has parsed. The order of their rows is irrelevant."""
    # Two statuses may share an instant. The graver one holds, whichever row came first.
    status = complete(track_status, TRACK_STATUS).sort_values(["Time", "Status"], ignore_index=True)
    laps, samples, unit_notes = in_usual_units(complete(laps, LAPS), complete(car_data, CAR_DATA), origin)
    laps, lap_notes = clean_laps(laps, status, event.is_race, origin)
    samples, sample_notes = clean_samples(samples, origin)
    if len(samples) and laps[["Time", "LapStartTime", *SECTOR_ENDS]].isna().all(axis=None):
        raise InputError(
            f"{origin}: the laps have no column Time, LapStartTime or Sector1SessionTime, "
            "so the car data cannot be placed in them. Add one, or remove the car data."
        )
    notes = (*_scope(event), *unit_notes, *lap_notes, *sample_notes, *_coverage(laps, samples))
    return Race(laps, samples, status, event, notes)


def complete(table: pd.DataFrame | None, schema: Schema) -> pd.DataFrame:
    """Return the table with every column of its schema, and no other."""
    table = pd.DataFrame() if table is None else table
    return pd.DataFrame(
        {
            name: table[name].to_numpy()
            if name in table
            else np.full(len(table), "" if kind.is_text else np.nan, dtype=object if kind.is_text else float)
            for name, kind in schema.kinds.items()
        }
    )


def _scope(event: Event) -> list[str]:
    """Return notes on a session that the models were not made for."""
    notes = []
    if not event.is_race:
        notes.append(
            f"This session is {event.session}, not a race. The observables still compare each sector with "
            "the driver's own laps, but cool-down laps distort that baseline, and the modes, Override and "
            "advice all assume racing."
        )
    if event.year is not None and event.year < RULES_YEAR:
        notes.append(
            f"This is the {event.year} season, before the {RULES_YEAR} rules. The observables still hold, "
            "but these cars have no 350 kW motor and no Override, and DRS reads as deployment: "
            "take the modes as a control, not as battery states."
        )
    return notes


def _coverage(laps: pd.DataFrame, samples: pd.DataFrame) -> list[str]:
    """Return notes on cars that have only laps or only car data, and on car data that fits no lap."""
    if samples.empty:
        return [f"There is no car data, so {_TIMING_ALONE}"]
    timed, sampled = set(laps["DriverNumber"]), set(samples["DriverNumber"].unique())
    notes = []
    if missing := sorted(timed - sampled):
        notes.append(f"No car data for {_cars(missing)}, so {_TIMING_ALONE}")
    if missing := sorted(sampled - timed):
        notes.append(f"No laps for {_cars(missing)}: that car data was set aside.")
    time, spans = samples["SessionTime"].to_numpy(), lap_spans(laps)
    if len(time) > 1 and (step := np.median(np.diff(time))) > SLOWEST_STEP_SECONDS:
        notes.append(
            f"The car data's samples are {step:,.4g} s apart, so most {_TIMING_ALONE} "
            "It needs at least one a second, and SessionTime in seconds."
        )
    elif time.max() < spans["start"].min() or time.min() > spans["end"].max():
        notes.append(
            f"The car data's times lie outside the laps', so {_TIMING_ALONE} "
            "SessionTime must be on the same clock as the laps."
        )
    return notes


def _cars(numbers: list[int]) -> str:
    return f"{'car' if len(numbers) == 1 else 'cars'} {', '.join(map(str, numbers))}"
