"""From distributions over the hidden state to the columns of the belief table."""

from typing import NamedTuple

import numpy as np

from ersight.arrays import Array, Columns, column, first_known, median
from ersight.measures.energy import ENERGY_BASELINE_LAPS
from ersight.measures.memory import Memory
from ersight.measures.table import KEYS
from ersight.model.levels import EDGES, LEVELS, store_mj
from ersight.model.states import AVAILABLE, CLIFF, MODES, SHAPE, STATES
from ersight.model.synthetic import TRAP_GAP_SECONDS

TRAP_THRESHOLD = 0.5
TRAP_RESERVE_MJ = 0.25
"""A car sets a trap if it saves near a rival although its charge is this much above its usual."""
INTERVAL = (0.05, 0.95)
MODE_COLUMNS = [f"p_{mode}" for mode in MODES]
PROBABILITIES = (*MODE_COLUMNS, "p_override", "p_cliff")
CHARGE_COLUMNS = ("charge_mj", "charge_low", "charge_high", "reserve_mj", "p_empty")
_WIDTHS = np.diff(EDGES, prepend=0.0, append=1.0)
_MODE, _OVERRIDE, _TYRE = np.indices(SHAPE).reshape(len(SHAPE), STATES)
_MARGINS = 1.0 * np.column_stack([np.eye(len(MODES))[_MODE], _OVERRIDE == AVAILABLE, _TYRE == CLIFF])
"""`[STATES, PROBABILITIES]`: the states that each probability sums."""


class Beliefs(NamedTuple):
    """What is believed at the end of each row of an observation table."""

    states: Array
    """`[rows, mode, override, tyre]`."""
    charge: Array | None
    """`[rows, LEVELS]`, under a model with a battery."""
    observed: Array
    log_score: Array


def belief_columns(observations: Columns, beliefs: Beliefs, own: Memory) -> dict[str, Array]:
    """Return the belief table's columns. `own` holds each car's other passes of the same line."""
    states, charge, observed, log_score = beliefs
    found = dict(zip(PROBABILITIES, probabilities(states), strict=True))
    if charge is None:
        gauge, trap = {}, is_trap(found["p_harvest"], observations)
    else:
        gauge = _gauge(charge, observations, observed, own)
        gap = np.fmin(column(observations, "gap_ahead"), column(observations, "gap_behind"))
        trap = (found["p_harvest"] > TRAP_THRESHOLD) & (gauge["reserve_mj"] > TRAP_RESERVE_MJ)
        trap &= observed & (gap < TRAP_GAP_SECONDS)
    return {
        **{name: observations[name] for name in ("driver", *KEYS)},
        "time": column(observations, "time"),
        "observed": observed,
        **found,
        "trap": trap,
        "log_score": np.where(observed, log_score, 0.0),
        "status": observations["status"] if "status" in observations else np.full(len(states), "", object),
        **gauge,
    }


def probabilities(states: Array) -> Array:
    """Return `[PROBABILITIES, rows]`, from beliefs `[rows, mode, override, tyre]`."""
    return np.clip(states.reshape(len(states), STATES) @ _MARGINS, 0.0, 1.0).T


def is_trap(p_harvest: Array, observations: Columns) -> Array:
    """Return the paper's trap condition: probably harvesting, with the wings open in a zone."""
    wings_open = (column(observations, "aero") == 1) & (column(observations, "zone") != 0)
    return (p_harvest > TRAP_THRESHOLD) & wings_open


def _gauge(charge: Array, observations: Columns, observed: Array, own: Memory) -> dict[str, Array]:
    """Return `CHARGE_COLUMNS`, from a distribution `[rows, LEVELS]`. An interval is at least an end level."""
    store = store_mj(observations)
    mean_mj, (low, high) = store * (charge @ LEVELS), _quantiles(charge, np.array(INTERVAL))
    usual_mj = median(own.nearby("charge", mean_mj, observed, ENERGY_BASELINE_LAPS))
    return {
        "charge_mj": mean_mj,
        "charge_low": store * np.minimum(low, EDGES[-1]),
        "charge_high": store * np.maximum(high, EDGES[0]),
        "reserve_mj": first_known(mean_mj - usual_mj, 0.0),
        "p_empty": charge[:, 0],
    }


def _quantiles(charge: Array, shares: Array) -> Array:
    """Return quantiles `[shares, rows]`, each as a share of the store.

    An inner level's mass lies evenly between its edges. An end's lies at the end, where a store often rests.
    """
    below = np.clip(
        (shares[:, None, None] - (charge.cumsum(axis=1) - charge)) / np.maximum(charge, 1e-300), 0.0, 1.0
    )
    below[..., 0], below[..., -1] = below[..., 0] == 1, below[..., -1] > 0
    return np.minimum(below @ _WIDTHS, 1.0)
