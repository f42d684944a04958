"""How wrong a sector's net is likely to be, and how calmly a car has been running."""

import numpy as np

from ersight.arrays import Array, count, first_known, mean, present, total
from ersight.data.sectors import SECTORS
from ersight.measures.conditions import COARSE_SECONDS
from ersight.measures.energy import ENERGY_BASELINE_LAPS
from ersight.measures.ledger.settings import ERROR
from ersight.measures.view import View

ERROR_COLUMNS = ("net_error_mj", "net_sd_mj", "net_spread_mj")


def likely_error(deviation: Array, variance: Array) -> Array:
    """Return the part of a deviation that is likely to be error: most of a small one, and none of a large."""
    return deviation * ERROR.doubt * np.exp(-(deviation**2) / (2 * ERROR.doubted_sds**2 * variance))


def error_columns(
    view: View, beyond_usual_mj: Array, unbalanced_mj: Array, in_wake_mj: Array
) -> dict[str, Array]:
    """Return `ERROR_COLUMNS`, given each net less the car's usual there.

    `unbalanced_mj` is each sector's share of what the usual lap leaves over, and `in_wake_mj` the drag that
    the car met in a wake.
    """
    baseline, memories = view.baseline, view.memories
    variance = ERROR.clear_mj**2 + (ERROR.per_wake_mj * in_wake_mj) ** 2
    variance += ERROR.coarse_mj**2 * (view.traces.sample_seconds > COARSE_SECONDS)

    neighbours_mj = first_known(mean(baseline.usual_trace("beyond", beyond_usual_mj, 2)), 0.0)
    repeated_mj = ERROR.repeats * np.clip(neighbours_mj, -ERROR.most_repeated_mj, ERROR.most_repeated_mj)
    left_mj = first_known(beyond_usual_mj + unbalanced_mj, 0.0) - repeated_mj

    balanced = view.over_lap("usable", 1.0 * view.usable) == SECTORS
    laps = memories.everyone.total("calibrated", np.ones(len(variance)), balanced) / SECTORS
    uncalibrated = ERROR.uncalibrated_mj**2 * ERROR.calibrating_laps / (ERROR.calibrating_laps + laps)
    squares = memories.car.nearby(
        "squares",
        beyond_usual_mj**2,
        baseline.traced & present(beyond_usual_mj),
        SECTORS * ENERGY_BASELINE_LAPS,
    )
    prior = ERROR.spread_prior_sectors
    return {
        "net_error_mj": repeated_mj + likely_error(left_mj, variance),
        "net_sd_mj": np.sqrt(ERROR.summed**2 * variance + uncalibrated),
        "net_spread_mj": np.sqrt(
            (total(squares) + prior * ERROR.prior_spread_mj**2) / (count(squares) + prior)
        ),
    }
