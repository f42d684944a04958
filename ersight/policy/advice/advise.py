"""Burn or harvest, at the end of every sector of a real race."""

import logging
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.data.arrays import Array, column
from ersight.data.errors import InputError
from ersight.data.files.output import PathLike, write_csv
from ersight.data.observe import observe
from ersight.data.sources.guard import check_output
from ersight.data.sources.reading import Source
from ersight.model.states import MODES, OVERRIDE, SHAPE, STATES
from ersight.model.store import ModelLike
from ersight.policy.advice.names import Drivers, car_numbers, names_of
from ersight.policy.advice.own_state import known_own_belief
from ersight.policy.advice.reasons import reason
from ersight.policy.advice.rivals import Duels, duels_of
from ersight.policy.duel.rules import ACTIONS, BURN, SAVE
from ersight.policy.inputs import encode
from ersight.policy.store import Policy, PolicyLike, policy_and_model

DECIMALS = 4
_ROWS_AT_ONCE = 1_000
"""Each row is valued in eight own states, so this bounds the memory."""
_ANY_CAR = 1 / STATES
"""The belief about a rival who is not there."""
_NO_RIVAL = (
    "No car is known to be ahead in any sector, so the advice is for clear air. "
    "A table needs several cars and a time column, or car_ahead and gap_ahead."
)

log = logging.getLogger(__name__)


def advise(
    source: Source,
    driver: Drivers | None = None,
    *,
    policy: PolicyLike = None,
    model: ModelLike | None = None,
    own_state: PathLike | pd.DataFrame | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Return, for the end of each sector, what to do in the next. Nothing later is used.

    Args:
        source: Anything that `observe` takes.
        driver: An abbreviation or a car number, or several. By default, every driver.
        policy: A folder that `train` wrote, or what it returned. By default, the shipped policy.
        model: The model for the beliefs. By default, the one that the policy was trained on.
        own_state: A table of `lap`, `sector`, `mode` and optionally `override` and `driver_number`,
            to use instead of the driver's own belief.
        out: A CSV file to write the table to.

    The columns are `lap`, `sector`, `rival` (the car ahead on the road), `action`, `q_burn` and
    `q_harvest` (discounted places in the simulated duel), `trap`, `reason`, `gap_ahead`, `driver`,
    `driver_number` and `time`.
    """
    if out is not None:
        check_output(source, out, ".csv", ".csv.gz")
        if isinstance(own_state, str | os.PathLike) and Path(own_state).resolve() == Path(out).resolve():
            raise InputError(f"{out} is the own-state file, and would be lost. Choose another output.")
    loaded, chosen = policy_and_model(policy, model)
    table = observe(source)
    names = names_of(table)
    cars = list(names) if driver is None else car_numbers(driver, names)
    duels = duels_of(table, chosen)
    duels = duels.take(np.isin(duels.columns["driver_number"], cars))
    if own_state is not None:
        duels = replace(duels, own_belief=known_own_belief(duels, own_state))
    if not duels.has_rival.any():
        log.warning(_NO_RIVAL)
    advice = advice_table(loaded, duels, names)
    advice.attrs = {**table.attrs, "model": chosen.spec.preset}
    if out is not None:
        write_csv(advice, out)
    return advice


def advice_table(policy: Policy, duels: Duels, names: dict[int, str]) -> pd.DataFrame:
    """Return the table that `advise` describes, given each car number's name."""
    columns = duels.columns
    cars_ahead = column(columns, "car_ahead")
    return pd.DataFrame(
        {
            "lap": columns["lap"],
            "sector": columns["sector"],
            "rival": ["" if np.isnan(car) else names.get(int(car), f"{car:.0f}") for car in cars_ahead],
            **advise_sectors(policy, duels),
            "gap_ahead": np.where(np.isnan(cars_ahead), np.nan, column(columns, "gap_ahead")),
            "driver": columns["driver"],
            "driver_number": columns["driver_number"],
            "time": column(columns, "time"),
        }
    )


def advise_sectors(policy: Policy, duels: Duels) -> dict[str, Array]:
    """Return `action`, `q_burn`, `q_harvest`, `trap` and `reason`. Each row depends on that row alone."""
    rows = np.arange(len(duels.own_belief))
    parts = np.split(rows, rows[_ROWS_AT_ONCE::_ROWS_AT_ONCE])
    values = np.concatenate([_q_values(policy, duels.take(part)) for part in parts])
    # Where nobody may pass, a burn can gain nothing. The duel has no such sectors to learn that from.
    values[duels.neutralised, BURN] = values[duels.neutralised].min(axis=1)
    own, rival = duels.own_belief.sum(axis=(2, 3)), duels.rival_belief.sum(axis=(2, 3))
    ahead, behind = column(duels.columns, "gap_ahead"), column(duels.columns, "gap_behind")
    lead, has_rival, neutralised = values[:, BURN] - values[:, SAVE], duels.has_rival, duels.neutralised
    trap = duels.rival_trap
    reasons = [
        reason(
            lead[k], ahead[k], behind[k], own[k], rival[k] if has_rival[k] else None, trap[k], neutralised[k]
        )
        for k in rows
    ]
    return {
        "action": np.where(lead > 0, ACTIONS[BURN], ACTIONS[SAVE]),
        "q_burn": values[:, BURN],
        "q_harvest": values[:, SAVE],
        "trap": trap,
        "reason": np.array(reasons, dtype=object),
    }


def _q_values(policy: Policy, duels: Duels) -> Array:
    """Return `[rows, actions]`, averaged over the own state: the network has only ever known it for sure."""
    rows, own_states = len(duels.own_belief), len(MODES) * len(OVERRIDE)
    rival = np.where(duels.has_rival[:, None, None, None], duels.rival_belief, _ANY_CAR).reshape(rows, STATES)
    each = duels.take(np.repeat(np.arange(rows), own_states))
    situation = each.situation(*np.unravel_index(np.arange(rows * own_states) % own_states, SHAPE[:2]))
    values = policy.q_values(encode(situation, np.repeat(rival, own_states, axis=0)))
    weights = duels.own_belief.sum(axis=3).reshape(rows, own_states, 1)
    return (weights * values.reshape(rows, own_states, -1)).sum(axis=1).round(DECIMALS)
