"""Burn or harvest, at the end of every sector of a real race."""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ersight.arrays import Array, column
from ersight.model.hmm import Model
from ersight.policy.advice.adapters import CHARGE_COLUMNS, adapter_of
from ersight.policy.advice.rivals import Duels
from ersight.policy.duel.rules import ACTIONS, BURN, SAVE
from ersight.policy.store import Policy

_NO_CHARGE = (
    "The %s charge, so the advice cannot know what either store holds, and a car that has just spent "
    "may pass for a full one. The battery model and its shipped policy know better."
)

log = logging.getLogger(__name__)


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
