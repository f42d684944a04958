"""A simulated race, as `simulate` returns it."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from ersight.data.race import Event, Race
from ersight.simulator import feed
from ersight.simulator.telemetry import Telemetry


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated race as the feed would show it, and the truth that the feed hides."""

    laps: pd.DataFrame
    car_data: pd.DataFrame
    track_status: pd.DataFrame
    truth: pd.DataFrame
    """One row for each driver, lap and sector. docs/reference/simulator.md defines its columns."""
    event: Event
    _telemetry: Telemetry = field(repr=False)

    @property
    def lead_s(self) -> float:
        """Return how much earlier the car data stamps an event than the timing does."""
        return self._telemetry.lead_s

    @cached_property
    def sample_truth(self) -> pd.DataFrame:
        """Return the true `motor_kw` and `soc_mj` for each row of `car_data`, and whether it is `frozen`."""
        return self._telemetry.truth()

    @cached_property
    def race(self) -> Race:
        """Return the race as `read_race` would return it from the folder."""
        return feed.as_race(self.laps, self.car_data, self.track_status, self.event)
