"""Burn, hold or harvest, at the end of every sector of a real race."""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ersight.arrays import Array, column
from ersight.model.hmm import Model
from ersight.policy.advice.adapters import CHARGE_COLUMNS, DECIMALS, adapter_of
from ersight.policy.advice.reasons import Call
from ersight.policy.advice.rivals import Duels
from ersight.policy.duel.rules import BURN, HOLD, ORDERS, SAVE
from ersight.policy.network import best_order
from ersight.policy.store import Policy

ORDER_COLUMNS = ("order", "q_hold", "worth")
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
    last = {name: advice.pop(name) for name in (*CHARGE_COLUMNS, *ORDER_COLUMNS) if name in advice}
    return pd.DataFrame(
        {
            "lap": columns["lap"],
            "sector": columns["sector"],
            **advice,
            "gap_ahead": np.where(advice["rival"] == "", np.nan, column(columns, "gap_ahead")),
            "driver": columns["driver"],
            "driver_number": columns["driver_number"],
            "time": column(columns, "time"),
            **last,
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
    """Return `rival`, `action`, `q_burn`, `q_harvest`, `trap`, `reason`, `ORDER_COLUMNS` and any charges.

    A row depends on that row alone, unless the policy reads the charge and cannot hold. Then it also depends
    on the car's action in the row before, which for the first row is `last_action`. A `blind` policy is shown
    what `no-belief` is.
    """
    adapter = adapter_of(policy)
    duels = adapter.contested(duels.blinded() if blind else duels)
    values = adapter.values(duels, blind=blind)
    offered = np.where(adapter.allowed(duels, values, last_action), values, -np.inf)
    action = np.where(offered[:, BURN] > offered[:, SAVE], BURN, SAVE)
    if values.shape[1] > HOLD:
        order, q_hold = best_order(offered), values[:, HOLD]
        is_close = (order == HOLD) & (offered.max(axis=1) > q_hold)
    else:
        order, q_hold = action, np.full(len(values), np.nan)
        is_close = np.abs(values[:, BURN] - values[:, SAVE]) < adapter.close_places
    worth = (values[np.arange(len(values)), order] - q_hold).round(DECIMALS)
    calls = list(map(Call, order.tolist(), is_close.tolist(), worth))
    cars_ahead = column(duels.columns, "car_ahead")
    rivals = ["" if np.isnan(car) else (names or {}).get(int(car), f"{car:.0f}") for car in cars_ahead]
    return {
        "rival": np.array(rivals, dtype=object),
        "action": np.array(ORDERS)[action],
        "q_burn": values[:, BURN],
        "q_harvest": values[:, SAVE],
        "trap": duels.rival_trap,
        **adapter.described(duels, calls, rivals),
        "order": np.array(ORDERS)[order],
        "q_hold": q_hold,
        "worth": worth,
    }
