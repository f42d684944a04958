"""What `field` reads of the energy. It comes from one fixed car for everyone, and never from the ledger."""

import numpy as np

from ersight.arrays import (
    Array,
    Columns,
    first_known,
    median,
    median_where,
    present,
)
from ersight.measures.baseline import Baseline
from ersight.measures.energy import (
    ENERGY_BASELINE_LAPS,
    FIELD_SECTORS,
    beyond_usual_mj,
    is_starved,
    smoothed_kw,
    tow_beyond_usual,
)
from ersight.measures.traces import Traces
from ersight.physics import air
from ersight.physics.constants import Physics, fixed_body
from ersight.physics.forces import LEVEL_STRAIGHT, air_kn
from ersight.physics.units import KJ_PER_MJ, KMH

FIXED_CAR_OBSERVABLES = ("deployed_mj", "starved_seconds", "coasting_seconds")


def fixed_car_observables(traces: Traces, baseline: Baseline) -> dict[str, Array]:
    """Return `FIXED_CAR_OBSERVABLES`."""
    seconds = traces.fixed_flat_out_seconds
    power = smoothed_kw(traces.fixed_motor_kj, seconds, traces.seconds)
    own = median_where(present(power), baseline.past_trace("power", power, ENERGY_BASELINE_LAPS))
    field = median_where(
        present(power), baseline.field.recall("power", power, baseline.traced, FIELD_SECTORS)
    )
    coasting = traces.fixed_coasting_seconds.sum(axis=-1)
    usual_coasting = median(baseline.past_trace("coasting", coasting, ENERGY_BASELINE_LAPS))
    return {
        "deployed_mj": beyond_usual_mj(power - own, seconds),
        "starved_seconds": np.vecdot(seconds, is_starved(power, own, field)),
        "coasting_seconds": coasting - usual_coasting,
    }


FIXED_TOW_SHARE, FIXED_WAKE_SECONDS = 0.2, 1.0
"""What `field` takes a tow to be: one strength for a whole sector. The ledger's follows the gap."""


def fixed_car_tow(rows: Columns, traces: Traces, baseline: Baseline, physics: Physics) -> dict[str, Array]:
    """Return `wake` and `tow_mj`."""
    wake, speed_ms = (
        first_known(air.wake(rows["gap_at_start"], FIXED_WAKE_SECONDS), 0.0),
        traces.speed_kmh / KMH,
    )
    drag_kw = air_kn(fixed_body(physics, physics.mass_kg), speed_ms, LEVEL_STRAIGHT) * speed_ms
    drag_mj = np.vecdot(traces.fixed_flat_out_seconds, drag_kw) / KJ_PER_MJ
    return dict(zip(("wake", "tow_mj"), tow_beyond_usual("fixed", wake, drag_mj, baseline), strict=True))
