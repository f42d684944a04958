"""`advise`: burn, hold or harvest, at the end of every sector of a real race."""

import logging
import os
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.api.observe import observed_in
from ersight.api.sources import (
    Source,
    check_output,
)
from ersight.data.files.output import CSV_SUFFIXES, PathLike, write_csv
from ersight.errors import InputError
from ersight.model.store import ModelLike
from ersight.policy.advice.adapters import adapter_of
from ersight.policy.advice.advise import advice_table, note_limits
from ersight.policy.advice.names import Drivers, car_numbers, names_of
from ersight.policy.advice.rivals import believed_duels
from ersight.policy.store import PolicyLike, policy_and_model

log = logging.getLogger(__name__)


_NO_RIVAL = (
    "No car is known to be ahead in any sector, so the advice is for clear air. "
    "A table needs several cars and a time column, or car_ahead and gap_ahead."
)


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
        policy: A folder that `train` wrote, or what it returned. By default, the shipped policy
            that fits the model.
        model: The model for the beliefs. By default, the one that the policy was trained on.
        own_state: A table of `lap`, `sector`, `charge_mj` or `mode`, and optionally `override` and
            `driver_number`, to use instead of the driver's own belief.
        out: A CSV file to write the table to.

    `order` is `burn`, `hold` or `harvest`, and `worth` is what it gains over holding, in places of the
    simulated duel. `action` is the better of burn and harvest. The other columns are `lap`, `sector`, `rival`
    (the car ahead on the road), `q_burn`, `q_hold`, `q_harvest`, `trap`, `reason`, `gap_ahead`, `driver`,
    `driver_number` and `time`. A policy that reads the charge adds `own_charge_mj` and `rival_charge_mj`.
    """
    if out is not None:
        check_output(source, out, *CSV_SUFFIXES)
        if isinstance(own_state, str | os.PathLike) and Path(own_state).resolve() == Path(out).resolve():
            raise InputError(f"{out} is the own-state file, and would be lost. Choose another output.")
    loaded, chosen = policy_and_model(policy, model)
    observed = observed_in(source)
    table, names = observed.table, names_of(observed.table)
    cars = list(names) if driver is None else car_numbers(driver, names)
    duels = believed_duels(table, observed.beliefs(chosen))
    duels = duels.take(np.isin(duels.columns["driver_number"], cars))
    if own_state is not None:
        duels = adapter_of(loaded).with_own_state(duels, own_state)
    if not duels.has_rival.any():
        log.warning(_NO_RIVAL)
    note_limits(loaded, chosen)
    advice = advice_table(loaded, duels, names)
    advice.attrs = {**deepcopy(table.attrs), "model": chosen.spec.preset}
    if out is not None:
        write_csv(advice, out)
    return advice
