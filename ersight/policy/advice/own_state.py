"""A driver's own energy state, from a file of a user who knows it."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from ersight.data.arrays import Array
from ersight.data.errors import InputError
from ersight.data.files.cells import DRIVER_NUMBER, FLAG, TEXT, Kind
from ersight.data.files.delimited import read_table
from ersight.data.files.output import PathLike
from ersight.data.files.tables import Schema, parse_table
from ersight.data.measures.table import KEYS, OBSERVATIONS
from ersight.model.states import MODES, OVERRIDE
from ersight.policy.advice.names import check_unshared, spelling
from ersight.policy.advice.rivals import Duels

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
    told = _by_sector(duels, _numbered(table, duels), origin, unit)
    mode = pd.Index(MODES).get_indexer(pd.Index(told["mode"]))
    return _made_certain(duels.own_belief, mode, told["override"].to_numpy(dtype=float))


def _numbered(table: pd.DataFrame, duels: Duels) -> pd.DataFrame:
    """Return a table that only names its drivers with their numbers, and without the other drivers."""
    if "driver" not in table or "driver_number" in table:
        return table
    cars = dict.fromkeys(zip(duels.columns["driver"], duels.columns["driver_number"], strict=True))
    check_unshared(table["driver"].unique(), {number: name for name, number in cars})
    numbers = {spelling(word): number for name, number in cars for word in (name, number)}
    numbered = table.assign(driver_number=table["driver"].map(spelling).map(numbers).astype(float))
    return numbered.dropna(subset="driver_number")


def _by_sector(duels: Duels, table: pd.DataFrame, origin: str, unit: str) -> pd.DataFrame:
    """Return the table's `mode` and `override` for each row of the duels, empty where it gives none."""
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
    unknown = int((~told["mode"].isin(MODES)).sum())
    if unknown == len(told):
        raise InputError(
            f"{origin} gives no mode for any sector of this driver. Check its {', '.join(keys)}."
        )
    if unknown:
        log.warning(
            "%s has no mode for %d of %d sectors, where the belief stands in.", origin, unknown, len(told)
        )
    return told


def _made_certain(belief: Array, mode: Array, available: Array) -> Array:
    """Return beliefs that are sure of each `mode` but -1, and of each `available` but NaN."""
    belief = belief.copy()
    rows = mode >= 0
    belief[rows] = belief[rows].sum(axis=1, keepdims=True) * np.eye(len(MODES))[mode[rows], :, None, None]
    rows = ~np.isnan(available)
    certain = np.column_stack([available, 1 - available])[rows]
    belief[rows] = belief[rows].sum(axis=2, keepdims=True) * certain[:, None, :, None]
    return belief
