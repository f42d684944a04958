"""The one cleaning step that every source goes through."""

import numpy as np
import pandas as pd

from ersight.data.errors import InputError
from ersight.data.race import CAR_DATA, LAPS, SECTOR_ENDS, TRACK_STATUS, Event, Race
from ersight.data.sample_faults import clean_samples
from ersight.data.tables import Schema

_TIMING_ALONE = "beliefs rest on timing alone. They are unsure, since timing cannot show what the motor did."


def clean_race(
    laps: pd.DataFrame,
    car_data: pd.DataFrame | None,
    track_status: pd.DataFrame | None,
    event: Event,
    origin: str,
) -> Race:
    """Return a race from tables that `parse_table` has parsed. The order of their rows is irrelevant."""
    laps, notes = _clean_laps(_complete(laps, LAPS))
    samples, sample_notes = clean_samples(_complete(car_data, CAR_DATA), origin)
    if len(samples) and laps[["Time", "LapStartTime", *SECTOR_ENDS]].isna().all(axis=None):
        raise InputError(
            f"{origin}: the laps have no column Time, LapStartTime or Sector1SessionTime, "
            "so the car data cannot be placed in them. Add one, or remove the car data."
        )
    # Two statuses may share an instant. The graver one holds, whichever row came first.
    status = _complete(track_status, TRACK_STATUS).sort_values(["Time", "Status"], ignore_index=True)
    return Race(laps, samples, status, event, (*notes, *sample_notes, *_coverage(laps, samples)))


def _complete(table: pd.DataFrame | None, schema: Schema) -> pd.DataFrame:
    """Return the table with every column of its schema."""
    table = pd.DataFrame() if table is None else table
    return pd.DataFrame(
        {
            name: table[name].to_numpy()
            if name in table
            else np.full(len(table), "" if kind.is_text else np.nan, dtype=object if kind.is_text else float)
            for name, kind in schema.kinds.items()
        }
    )


def _clean_laps(laps: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    keys = ["DriverNumber", "LapNumber"]
    rest = [name for name in LAPS.kinds if name not in keys]
    fullest_first = laps.assign(blanks=laps.isna().sum(axis=1)).sort_values([*keys, "blanks", *rest])
    kept = fullest_first.drop_duplicates(keys, ignore_index=True).drop(columns="blanks")
    kept = kept.astype(dict.fromkeys(keys, int))
    names = kept["Driver"].where(kept["Driver"] != "").groupby(kept["DriverNumber"]).transform("first")
    kept["Driver"] = names.where(names.notna(), kept["DriverNumber"].astype(str))
    repeated = len(laps) - len(kept)
    return kept, [f"{repeated:,} repeated laps were set aside; the fullest row was kept."] if repeated else []


def _coverage(laps: pd.DataFrame, samples: pd.DataFrame) -> list[str]:
    """Return notes on cars that have only laps or only car data."""
    if samples.empty:
        return [f"There is no car data, so {_TIMING_ALONE}"]
    timed, sampled = set(laps["DriverNumber"]), set(samples["DriverNumber"].unique())
    notes = []
    if missing := sorted(timed - sampled):
        notes.append(f"No car data for car {', '.join(map(str, missing))}, so {_TIMING_ALONE}")
    if missing := sorted(sampled - timed):
        notes.append(f"No laps for car {', '.join(map(str, missing))}: its car data was set aside.")
    return notes
