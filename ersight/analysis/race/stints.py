"""Where on the lap each car spent and recovered its energy, stint by stint."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ersight.analysis.laps.track import metres_at
from ersight.analysis.laps.turns import Turns, turns_of
from ersight.analysis.session.account import Account
from ersight.arrays import Array, first_known, mean, only_if
from ersight.data.race import LAP_KEYS, Race
from ersight.data.sectors import SECTORS
from ersight.measures.grid import CELLS, LAP_CELLS

LEAST_LAPS = 3
"""A stint needs this many passes through each sector at racing speed."""


class Stints(NamedTuple):
    """Arrays are `[stints, stretches]`: the mean of a racing lap."""

    each: pd.DataFrame
    """`driver_number`, `compound`, `first_lap` and `last_lap`."""
    spent_mj: Array
    recovered_mj: Array
    turns: Turns


def stints_of(account: Account, race: Race) -> Stints | None:
    """Return the stints that have enough car data, if any has."""
    rows, ledger, turns = account.view.rows, account.ledger, turns_of(account)
    keys = pd.MultiIndex.from_arrays(
        [rows[name][::SECTORS] for name in ("driver_number", "lap")], names=LAP_KEYS
    )
    laps = race.laps.set_index(LAP_KEYS).reindex(keys).reset_index()
    laps["stops"] = laps["PitOutTime"].notna().groupby(laps["DriverNumber"]).cumsum()
    usable = account.view.usable & (ledger.unseen < 0.5) & ~account.view.baseline.wet
    flows = only_if(usable[:, None], np.array([ledger.spent_mj, ledger.recovered_mj])).reshape(
        2, -1, LAP_CELLS
    )
    stretch = turns.cuts_m[1:-1].searchsorted(metres_at(account, np.arange(LAP_CELLS) + 0.5))
    each, means = [], []
    for (car, _), own in laps.groupby(["DriverNumber", "stops"]):
        if np.isfinite(flows[0, own.index, ::CELLS]).sum(axis=0).min() >= LEAST_LAPS:
            compound = own["Compound"].fillna("").iloc[-1]
            each.append((car, compound, own["LapNumber"].min(), own["LapNumber"].max()))
            means.append(first_known(mean(flows[:, own.index].mT), 0.0) @ np.eye(len(turns.names))[stretch])
    table = pd.DataFrame(each, columns=["driver_number", "compound", "first_lap", "last_lap"])
    return Stints(table, np.array(means)[:, 0], np.array(means)[:, 1], turns) if each else None
