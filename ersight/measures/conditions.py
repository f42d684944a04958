"""What moves the observables and is not energy: the tyres, the feed, the circuit's own scale."""

import numpy as np

from ersight.arrays import Array, Columns, column, count, median, only_if, present, total
from ersight.measures.baseline import BASELINE_LAPS, LONGEST_BASELINE_LAPS, Baseline
from ersight.measures.fixed_car import FIXED_TOW_SHARE
from ersight.measures.traces import Traces

FUEL_SECONDS_PER_LAP = 0.01
"""What a sector gains each lap as fuel burns: a third of the paper's figure for a lap."""
COARSE_SECONDS = 0.6
"""A trace whose samples are further apart is coarse, as in a 1 Hz feed."""

TYPICAL_SCALE = {
    "deployed_scale": 0.3,
    "dv_scale": 6.0,
    "dt_scale": 0.3,
    "db_scale": 40.0,
    "punch_scale": 30.0,
    "ledger_deployed_scale": 0.3,
}
"""The spreads in real races, in the observables' units. A race starts from these, and so does a
table without the columns."""
SCALE_SECTORS = 200
SCALE_PRIOR_SECTORS = 5
SCALE_CAP = 6.0
"""One wild value counts for no more than so many typical scales."""
SCALE_FLOOR = 0.15
"""So many typical scales are added in quadrature, so that a quiet sector's noise is not taken for swings."""


def conditions(rows: Columns, traces: Traces, baseline: Baseline) -> dict[str, Array]:
    """Return the covariates of the tyres and the feed, each against the baseline of what it explains."""
    stint = rows["stint"]
    this_stint = baseline.past("stint", stint, LONGEST_BASELINE_LAPS) == stint[:, None]
    pace = baseline.past(
        "fuelled", rows["seconds"] + FUEL_SECONDS_PER_LAP * rows["lap"], LONGEST_BASELINE_LAPS
    )
    opening = this_stint & (this_stint.cumsum(axis=-1) <= BASELINE_LAPS)
    recent = pace[:, -BASELINE_LAPS:]
    return {
        "stint_drift": median(recent) - median(only_if(opening, pace)),
        "fresh_tyres": 2 * this_stint[:, -BASELINE_LAPS:].sum(axis=-1) < count(recent),
        "coarse": baseline.if_traced(traces.sample_seconds > COARSE_SECONDS),
    }


def scales(found: Columns, baseline: Baseline) -> dict[str, Array]:
    """Return how far each observable has lately swung in this sector, over the whole field."""

    def scale(name: str, values: Array, among: Array | bool = True, kind: str = "") -> Array:
        squares = np.clip(values / TYPICAL_SCALE[name], -SCALE_CAP, SCALE_CAP) ** 2
        past = baseline.field.recall(name + kind, squares, present(values) & among, SCALE_SECTORS)
        variance = (total(past) + SCALE_PRIOR_SECTORS) / (count(past) + SCALE_PRIOR_SECTORS)
        return TYPICAL_SCALE[name] * np.sqrt(variance + SCALE_FLOOR**2)

    traced = found["telemetry"]
    top_speed = scale("dv_scale", found["dv_trap"], traced, "_top")
    return {
        "deployed_scale": scale(
            "deployed_scale", found["deployed_mj"] - FIXED_TOW_SHARE * column(found, "tow_mj", 0.0)
        ),
        "dv_scale": np.where(traced, top_speed, scale("dv_scale", found["dv_trap"], ~traced, "_line")),
        "dt_scale": scale("dt_scale", found["dt_sector"]),
        "ledger_deployed_scale": scale("ledger_deployed_scale", found["ledger_deployed_mj"]),
        "punch_scale": scale("punch_scale", found["punch_kw"]),
        "db_scale": scale("db_scale", found["db_brake"]),
    }
