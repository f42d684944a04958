"""A driver's own energy state, from a file of a user who knows it."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.data.arrays import Array
from ersight.data.cells import DRIVER_NUMBER, FLAG, TEXT, Kind
from ersight.data.errors import InputError
from ersight.data.observations import KEYS, OBSERVATIONS
from ersight.data.output import PathLike
from ersight.data.tables import Schema, parse_table, read_table
from ersight.model.states import MODES, OVERRIDE
from ersight.policy.rivals import Duels

_PAPER_MODES = ("h", "m", "l_harvest", "l_derate")

log = logging.getLogger(__name__)


def _mode(cell: str) -> str:
    return MODES[(*MODES, *_PAPER_MODES).index(cell.lower()) % len(MODES)]


def _available(cell: str) -> float:
    return 1.0 - OVERRIDE.index(cell.lower()) if cell.lower() in OVERRIDE else float(FLAG.parse(cell))


OWN_STATE = Schema(
    {
        "driver_number": DRIVER_NUMBER,
        "driver": TEXT,
        "lap": OBSERVATIONS.kinds["lap"],
        "sector": OBSERVATIONS.kinds["sector"],
        "mode": Kind(f"one of {', '.join(MODES)}", _mode, is_text=True),
        "override": Kind("available (1) or spent (0)", _available, FLAG.accepts),
    },
    required=("lap", "sector", "mode"),
    keys=("lap", "sector"),
)


def known_own_belief(duels: Duels, own_state: PathLike | pd.DataFrame) -> Array:
    """Return the drivers' own beliefs, made certain of whatever the file says."""
    if isinstance(own_state, pd.DataFrame):
        origin, unit = "The own-state table", "row"
        table = parse_table(own_state, OWN_STATE, origin)
    else:
        origin, unit = str(own_state), "line"
        table = read_table(Path(own_state), OWN_STATE)
    if "driver" in table and "driver_number" not in table:
        cars = pd.DataFrame(
            {name: duels.columns[name] for name in ("driver", "driver_number")}
        ).drop_duplicates()
        numbers = {str(word).upper(): number for name, number in cars.to_numpy() for word in (name, number)}
        table = table.assign(driver_number=table["driver"].str.upper().map(numbers).astype(float))
        table = table.dropna(subset="driver_number")
    if "driver_number" not in table and len(set(duels.columns["driver_number"])) > 1:
        raise InputError(f"{origin} has no column driver_number. Add it, or ask about one driver.")
    keys = [name for name in KEYS if name in table]
    if (blank := table[keys[0]].isna()).any():
        raise InputError(f"{origin}, {unit} {table.index[blank][0]}: {keys[0]} is empty. Fill it in.")
    table = table.drop_duplicates()
    if (again := table.duplicated(keys)).any():
        raise InputError(
            f"{origin}, {unit} {table.index[again][0]}: an earlier {unit} gives this sector another "
            "state. Keep one."
        )

    sectors = pd.DataFrame({name: duels.columns[name].astype(float) for name in keys})
    told = sectors.merge(table, how="left").reindex(columns=["mode", "override"])
    mode = pd.Index(MODES).get_indexer(pd.Index(told["mode"]))
    if (mode < 0).all():
        raise InputError(
            f"{origin} gives no mode for any sector of this driver. Check its {', '.join(keys)}."
        )
    if unknown := int((mode < 0).sum()):
        log.warning(
            "%s has no mode for %d of %d sectors, where the belief stands in.", origin, unknown, len(mode)
        )

    belief, available = duels.own_belief.copy(), told["override"].to_numpy(dtype=float)
    rows = mode >= 0
    belief[rows] = belief[rows].sum(axis=1, keepdims=True) * np.eye(len(MODES))[mode[rows], :, None, None]
    rows = ~np.isnan(available)
    certain = np.column_stack([available, 1 - available])[rows]
    belief[rows] = belief[rows].sum(axis=2, keepdims=True) * certain[:, None, :, None]
    return belief
