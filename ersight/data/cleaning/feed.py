"""The one cleaning step that every source goes through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from ersight.data.cleaning.alignment.align import align
from ersight.data.cleaning.coverage import coverage_notes
from ersight.data.cleaning.laps import clean_laps
from ersight.data.cleaning.neutralisations import settle_status
from ersight.data.cleaning.positions import clean_positions
from ersight.data.cleaning.samples import clean_samples
from ersight.data.cleaning.surroundings import clean_messages, clean_weather
from ersight.data.cleaning.units import in_usual_units
from ersight.data.cleaning.wording import name_cars, with_drivers
from ersight.data.corners import Corners
from ersight.data.files.tables import complete
from ersight.data.race import CAR_DATA, LAPS, RULES_YEAR, SECTOR_ENDS, TRACK_STATUS, Event, Race
from ersight.data.sectors import race_sectors
from ersight.errors import InputError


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
    weather: pd.DataFrame | None = None
    race_control: pd.DataFrame | None = None
    listed: Mapping[int, str] = field(default_factory=dict)
    """The cars that the source says took part, each with its driver."""
    corners: Corners = None

    def clean(self) -> Race:
        """Return the cleaned race."""
        race = clean_race(self.laps, self.car_data, self.track_status, self.event, self.origin)
        weather, weather_notes = clean_weather(self.weather, self.event)
        messages, message_notes = clean_messages(self.race_control)
        absent, absent_notes = self._absent(race.laps)
        notes = (*race.notes, *weather_notes, *message_notes, *absent_notes, *_named(self.notes, race.laps))
        return replace(
            race, notes=notes, weather=weather, race_control=messages, absent=absent, corners=self.corners
        )

    def _absent(self, laps: pd.DataFrame) -> tuple[dict[int, str], list[str]]:
        """Return the cars without laps, and a note on those that are listed. Car data has its own."""
        sampled = () if self.car_data is None else self.car_data["DriverNumber"].dropna().unique()
        cars, ran = dict.fromkeys(map(int, sampled), "") | dict(self.listed), set(laps["DriverNumber"])
        absent = {car: driver for car, driver in sorted(cars.items()) if car not in ran}
        if not (listed := absent.keys() & self.listed.keys()):
            return absent, []
        note = (
            f"The source lists {name_cars(listed)} without any laps: they did not run, or it is incomplete."
        )
        return absent, [with_drivers(note, absent)]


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
    laps, given, unit_notes = in_usual_units(complete(laps, LAPS), complete(car_data, CAR_DATA), origin)
    laps, lap_notes = clean_laps(laps, status, event.is_race, origin)
    if event.is_race:
        laps, status, status_notes = settle_status(laps, status)
        lap_notes += status_notes
    sound, sample_notes = clean_samples(given, origin)
    sound, position_notes = clean_positions(sound)
    if len(sound) and laps[["Time", "LapStartTime", *SECTOR_ENDS]].isna().all(axis=None):
        raise InputError(
            f"{origin}: the laps have no column Time, LapStartTime or Sector1SessionTime, "
            "so the car data cannot be placed in them. Add one, or remove the car data."
        )
    rows = race_sectors(Race(laps, sound[:0], status)) if len(sound) else {}
    samples, clock_notes = align(rows, sound)
    sample_notes += [*clock_notes, *coverage_notes(laps, rows, given, sound, samples)]
    notes = (*_scope(event), *unit_notes, *lap_notes, *sample_notes, *position_notes)
    return Race(laps, samples, status, event, _named(notes, laps))


def _named(notes: Sequence[str], laps: pd.DataFrame) -> tuple[str, ...]:
    names = dict(zip(laps["DriverNumber"].tolist(), laps["Driver"].tolist(), strict=True))
    return tuple(with_drivers(note, names) for note in notes)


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
            "but these cars have no 350 kW motor and no Override: "
            "the charge means nothing, and the modes are a control, not battery states."
        )
    return notes
