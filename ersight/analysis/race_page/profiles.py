"""What the model saw within each sector: speed and power along it, beside the driver's usual."""

from dataclasses import dataclass

import numpy as np

from ersight.data.arrays import Array, median
from ersight.data.measures.energy import ENERGY_BASELINE_LAPS, LEAST_CELL_SHARE, power_profile
from ersight.data.measures.grid import CELLS
from ersight.data.measures.table import race_view
from ersight.data.race import Race
from ersight.data.rules import physics_for
from ersight.data.sectors import SECTORS


@dataclass(frozen=True, eq=False)
class Profiles:
    """Arrays `[rows of the observation table, CELLS]`; NaN or false in a sector whose trace was not used."""

    speed_kmh: Array
    usual_kmh: Array
    power_kw: Array
    usual_kw: Array
    starved: Array
    coasting: Array
    """Where the driver coasted and usually does not: the model counts only the excess."""
    edges_m: Array
    """`[SECTORS * CELLS + 1]`: the cells' edges along a lap of the field's median length."""


def profiles_of(race: Race) -> Profiles | None:
    """Return a race's profiles, or None if it has no trace at all."""
    view = race_view(race, physics_for(race.event))
    traces, baseline = view.traces, view.baseline()
    if not baseline.traced.any():
        return None
    power, used = power_profile(traces, baseline), baseline.traced[:, None]
    usual_kmh = median(baseline.past_trace("speed", traces.speed_kmh))
    usual_coasting = median(baseline.past_trace("coasting", traces.coasting_seconds, ENERGY_BASELINE_LAPS))
    lengths = median(baseline.if_traced(traces.length_m).reshape(-1, SECTORS).T)
    lengths = np.where(np.isnan(lengths), np.nanmean(lengths), lengths)
    speeds_and_powers = (traces.speed_kmh, usual_kmh, power.power_kw, power.usual_kw)
    speed, usual, power_kw, usual_kw = (np.where(used, values, np.nan) for values in speeds_and_powers)
    return Profiles(
        speed,
        usual,
        power_kw,
        usual_kw,
        starved=used & power.starved,
        coasting=used & (traces.coasting_seconds - usual_coasting > LEAST_CELL_SHARE * traces.seconds),
        edges_m=np.concatenate([[0.0], np.cumsum(np.repeat(lengths / CELLS, CELLS))]),
    )
