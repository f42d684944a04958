"""Everything that happened in a simulated race, before any of it is hidden."""

from dataclasses import dataclass

import numpy as np

from ersight.arrays import Array
from ersight.simulator.cars import Cars
from ersight.simulator.circuits import Track
from ersight.simulator.control import SafetyCar
from ersight.simulator.deployment import OwnPlans, Sustainable

STEP_FIELDS = np.dtype(
    [(name, float) for name in ("clock_s", "speed_ms", "throttle", "charge_mj")]
    + [(name, float) for name in ("deployed_mj", "recovered_mj", "starved_s", "motor_kw", "drag_kg_per_m")]
    + [("brake", bool)]
)
SECTOR_FIELDS = np.dtype([("plan", int), ("tyre_wear", float), ("override", bool), ("answer", bool)])
LAP_FIELDS = np.dtype([("compound", int), ("tyre_laps", int), ("stint", int), ("pit_in", bool)])


@dataclass(frozen=True, eq=False)
class Record:
    """A race in structured arrays. Clocks, speeds and charges are those at a step's end."""

    track: Track
    cars: Cars
    engine_kw: Array
    strategy: Array
    sustainable: Sustainable
    own_plans: OwnPlans
    planned_mj: Array
    """`[3, cars]`: the charge that each car's team plans to have at the start of each sector."""
    safety_car: SafetyCar
    steps: Array
    """`[laps, steps, cars]` of `STEP_FIELDS`. The clock starts when the lights go out."""
    sectors: Array
    """`[laps, 3, cars]` of `SECTOR_FIELDS`."""
    laps: Array
    """`[laps, cars]` of `LAP_FIELDS`."""

    def at_lines(self, name: str) -> Array:
        """Return a field of the steps at each sector's end, `[laps, 3, cars]`."""
        return self.steps[name][:, [sector[-1] for sector in self.track.sectors]]

    def along(self, car: int) -> Array:
        """Return one car's steps, from the start to the flag."""
        return self.steps[:, :, car].ravel()

    def by_sector(self, name: str) -> Array:
        """Return a field of the steps summed over each sector, `[laps, 3, cars]`."""
        return np.add.reduceat(self.steps[name], self.track.sector_starts, axis=1)
