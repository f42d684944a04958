"""The one validated form of a race, which every source is turned into."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from ersight.data import limits
from ersight.data.corners import Corners
from ersight.data.files.cells import (
    COORDINATE,
    DRIVER_NUMBER,
    DRS,
    MARK,
    NUMBER,
    PEDAL,
    SECONDS,
    STATUS,
    TEXT,
    whole,
)
from ersight.data.files.tables import Schema, complete
from ersight.data.notes import Routine
from ersight.data.sessions import RACE, SPRINT, session_kind

SECTOR_TIMES = ("Sector1Time", "Sector2Time", "Sector3Time")
SECTOR_ENDS = ("Sector1SessionTime", "Sector2SessionTime", "Sector3SessionTime")
LINE_SPEEDS = ("SpeedI1", "SpeedI2", "SpeedFL")
"""The speed traps at the ends of sectors 1, 2 and 3."""
SPEED_TRAPS = (*LINE_SPEEDS, "SpeedST")
POSITION = ("X", "Y", "Z")
"""Where a car is, in decimetres."""
DECIMETRES = 10.0
"""In a metre."""
AFTER_FAULT = "AfterFault"
"""The column of cleaned car data that is 1 in the first sample after a speed that no car can have."""
OPTIONAL_CHANNELS = (*POSITION, "DRS", AFTER_FAULT)
LAP_KEYS = ["DriverNumber", "LapNumber"]
LAP_DETAILS = {"Stint": "stint", "Compound": "compound", "QualifyingPart": "part"}
"""What a lap's budget repeats of its timing, and under which names."""

GREEN, SAFETY_CAR, RED_FLAG, VIRTUAL_SAFETY_CAR, VIRTUAL_ENDING = "1", "4", "5", "6", "7"
"""FastF1's codes for the track's status."""
RULES_YEAR = 2026
"""The first season of the rules that the models and the simulator describe."""

LAPS = Schema(
    {
        "DriverNumber": DRIVER_NUMBER,
        "LapNumber": whole(1, limits.MAX_LAP),
        **dict.fromkeys(("Driver", "Team", "Compound", "QualifyingPart"), TEXT),
        "TrackStatus": STATUS,
        **dict.fromkeys(("Time", "LapTime", "LapStartTime", "PitInTime", "PitOutTime"), SECONDS),
        **dict.fromkeys((*SECTOR_TIMES, *SECTOR_ENDS), SECONDS),
        **dict.fromkeys((*SPEED_TRAPS, "Stint", "TyreLife", "Position"), NUMBER),
        "Deleted": MARK,
    },
    required=(*LAP_KEYS, *SECTOR_TIMES),
    keys=tuple(LAP_KEYS),
)
CAR_DATA = Schema(
    {
        "DriverNumber": DRIVER_NUMBER,
        "SessionTime": SECONDS,
        "Speed": NUMBER,
        "Throttle": NUMBER,
        "Brake": PEDAL,
        **dict.fromkeys(POSITION, COORDINATE),
        "DRS": DRS,
        AFTER_FAULT: NUMBER,
    },
    required=("DriverNumber", "SessionTime", "Speed", "Throttle", "Brake"),
    may_be_empty=True,
)
TRACK_STATUS = Schema(
    {"Time": SECONDS, "Status": STATUS}, required=("Time", "Status"), keys=("Time",), may_be_empty=True
)
WEATHER = Schema(
    {"Time": SECONDS, **dict.fromkeys(("AirTemp", "Pressure", "Humidity"), NUMBER)},
    required=("Time", "AirTemp", "Pressure"),
    may_be_empty=True,
)
"""In °C, hPa and percent."""
RACE_CONTROL = Schema({"Time": SECONDS, "Message": TEXT}, required=("Time", "Message"), may_be_empty=True)


@dataclass(frozen=True)
class Event:
    """Which session a race is."""

    year: int | None = None
    event: str = ""
    session: str = ""
    circuit: str = ""
    total_laps: int | None = None
    date: str = field(default="", compare=False)
    """The session's day, such as "2026-03-29". Sources differ by a day, so it does not tell events apart."""

    @property
    def title(self) -> str:
        """Return a heading such as "2026 Japanese Grand Prix"; "" if nothing is known."""
        name = f"{self.year or ''} {self.event}".strip()
        sprint = name and session_kind(self.session) == SPRINT and "sprint" not in name.lower()
        return f"{name} Sprint" if sprint else name

    @property
    def is_of_rules_year(self) -> bool:
        """Return whether it is of the season that the rules and teams are known for, as an undated one is."""
        return self.year in (None, RULES_YEAR)

    @property
    def is_race(self) -> bool:
        """Return whether it is a race or a sprint, as it is taken to be unless its name says not."""
        return session_kind(self.session) in ("", RACE, SPRINT)


@dataclass(frozen=True, eq=False)
class Race:
    """A cleaned race, as `read_race` returns it.

    The tables keep FastF1's column names, and every column of their schema is present. Times are
    seconds on the session's clock, a missing number is NaN and missing text is "".
    """

    laps: pd.DataFrame
    """One row for each driver and lap, sorted so."""
    car_data: pd.DataFrame
    """The samples that can be trusted, sorted by driver and time; Brake is 0 or 1. May be empty.

    `DRS` is the feed's code, and 0 where the source has none.
    `SessionTime` is as the source gave it. `AlignedTime` is the sample's time on the laps' clock.
    """
    track_status: pd.DataFrame
    """Changes of the track's status, sorted by time. May be empty."""
    event: Event = field(default_factory=Event)
    notes: tuple[str, ...] = ()
    """What cleaning set aside or changed, and why."""
    routine_notes: frozenset[str] = field(default=frozenset(), repr=False)
    """Those of the notes that do not change how far a result can be trusted."""
    weather: pd.DataFrame = field(default_factory=partial(complete, None, WEATHER), repr=False)
    """The readings that can be right, sorted by time. May be empty."""
    race_control: pd.DataFrame = field(default_factory=partial(complete, None, RACE_CONTROL), repr=False)
    """Race control's messages on Overtake and on low grip, sorted by time. May be empty."""
    absent: Mapping[int, str] = field(default_factory=dict, repr=False)
    """The cars that the source lists or has car data of, but has no laps for; with their drivers or ""."""
    corners: Corners = field(default=None, repr=False)
    """The circuit's numbered corners, if the source has them."""

    def __post_init__(self) -> None:
        """Complete car data that a caller built: it has no position or DRS, and is in step with the laps."""
        routine = {str(note) for note in self.notes if isinstance(note, Routine)}
        object.__setattr__(self, "routine_notes", self.routine_notes | routine)
        object.__setattr__(self, "notes", tuple(map(str, self.notes)))
        defaults = {
            **dict.fromkeys(POSITION, np.nan),
            "DRS": 0.0,
            AFTER_FAULT: 0.0,
            "AlignedTime": self.car_data.get("SessionTime"),
        }
        if absent := {name: value for name, value in defaults.items() if name not in self.car_data}:
            object.__setattr__(self, "car_data", self.car_data.assign(**absent))

    @property
    def last_lap(self) -> int:
        """Return the last lap that any car completed, or 0."""
        completed = self.laps[["Time", SECTOR_TIMES[-1]]].notna().any(axis=1)
        return int(self.laps["LapNumber"][completed].to_numpy().max(initial=0))

    @property
    def is_cut_short(self) -> bool:
        """Return whether the laps end before the race's distance, as they do while it is still running."""
        return self.event.is_race and self.last_lap < (self.event.total_laps or 0)
