"""Burn or harvest, at the end of every sector of a real race."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.arrays import Array, column
from ersight.data.files.output import CSV_SUFFIXES, PathLike, write_csv
from ersight.data.sources.guard import check_output
from ersight.data.sources.reading import Source
from ersight.errors import InputError
from ersight.measures.observe import observe
from ersight.model.hmm import Model
from ersight.model.store import ModelLike
from ersight.policy.advice.adapters import CHARGE_COLUMNS, adapter_of
from ersight.policy.advice.names import Drivers, car_numbers, names_of
from ersight.policy.advice.rivals import Duels, duels_of
from ersight.policy.duel.rules import ACTIONS, BURN, SAVE
from ersight.policy.store import Policy, PolicyLike, policy_and_model

_NO_RIVAL = (
    "No car is known to be ahead in any sector, so the advice is for clear air. "
    "A table needs several cars and a time column, or car_ahead and gap_ahead."
)
_NO_CHARGE = (
    "The %s charge, so the advice cannot know what either store holds, and a car that has just spent "
    "may pass for a full one. The battery model and its shipped policy know better."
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
        policy: A folder that `train` wrote, or what it returned. By default, the shipped policy
            that fits the model.
        model: The model for the beliefs. By default, the one that the policy was trained on.
        own_state: A table of `lap`, `sector`, `charge_mj` or `mode`, and optionally `override` and
            `driver_number`, to use instead of the driver's own belief.
        out: A CSV file to write the table to.

    The columns are `lap`, `sector`, `rival` (the car ahead on the road), `action`, `q_burn` and
    `q_harvest` (in places of the simulated duel), `trap`, `reason`, `gap_ahead`, `driver`,
    `driver_number` and `time`. A policy that reads the charge adds `own_charge_mj` and `rival_charge_mj`.
    """
    if out is not None:
        check_output(source, out, *CSV_SUFFIXES)
        if isinstance(own_state, str | os.PathLike) and Path(own_state).resolve() == Path(out).resolve():
            raise InputError(f"{out} is the own-state file, and would be lost. Choose another output.")
    loaded, chosen = policy_and_model(policy, model)
    table = observe(source)
    names = names_of(table)
    cars = list(names) if driver is None else car_numbers(driver, names)
    duels = duels_of(table, chosen)
    duels = duels.take(np.isin(duels.columns["driver_number"], cars))
    if own_state is not None:
        duels = adapter_of(loaded).with_own_state(duels, own_state)
    if not duels.has_rival.any():
        log.warning(_NO_RIVAL)
    note_limits(loaded, chosen)
    advice = advice_table(loaded, duels, names)
    advice.attrs = {**table.attrs, "model": chosen.spec.preset}
    if out is not None:
        write_csv(advice, out)
    return advice


def note_limits(policy: Policy, model: Model) -> None:
    """Warn, once, of what advice cannot know if the policy or the model has no charge."""
    if not (policy.reads_charge and model.store):
        log.warning(_NO_CHARGE, "policy does not read the" if model.store else "model has no")


def advice_table(policy: Policy, duels: Duels, names: Mapping[int, str]) -> pd.DataFrame:
    """Return the table that `advise` describes, given each car number's name."""
    columns, advice = duels.columns, advise_sectors(policy, duels, names)
    charges = {name: advice.pop(name) for name in CHARGE_COLUMNS if name in advice}
    return pd.DataFrame(
        {
            "lap": columns["lap"],
            "sector": columns["sector"],
            **advice,
            "gap_ahead": np.where(advice["rival"] == "", np.nan, column(columns, "gap_ahead")),
            "driver": columns["driver"],
            "driver_number": columns["driver_number"],
            "time": column(columns, "time"),
            **charges,
        }
    )


def advise_sectors(
    policy: Policy,
    duels: Duels,
    names: Mapping[int, str] | None = None,
    last_action: str = "",
    *,
    blind: bool = False,
) -> dict[str, Array]:
    """Return `rival`, `action`, `q_burn`, `q_harvest`, `trap`, `reason` and any `CHARGE_COLUMNS`.

    A row depends on that row alone and, under a policy that reads the charge, on the car's action in the row
    before. `last_action` is that before the first row. A `blind` policy is shown what `no-belief` is.
    """
    adapter = adapter_of(policy)
    duels = adapter.contested(duels)
    values = adapter.values(duels, last_action, blind=blind)
    lead, cars_ahead = values[:, BURN] - values[:, SAVE], column(duels.columns, "car_ahead")
    rivals = ["" if np.isnan(car) else (names or {}).get(int(car), f"{car:.0f}") for car in cars_ahead]
    return {
        "rival": np.array(rivals, dtype=object),
        "action": np.where(lead > 0, ACTIONS[BURN], ACTIONS[SAVE]),
        "q_burn": values[:, BURN],
        "q_harvest": values[:, SAVE],
        "trap": duels.rival_trap,
        **adapter.described(duels, lead, rivals),
    }
