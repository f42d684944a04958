"""A driver's own energy state, from a file of a user who knows it."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ersight.arrays import Array, present
from ersight.data.files.cells import DRIVER_NUMBER, FLAG, NUMBER, TEXT, Kind
from ersight.data.files.delimited import read_table
from ersight.data.files.output import PathLike
from ersight.data.files.tables import Schema, parse_table
from ersight.errors import InputError
from ersight.measures.table import KEYS, OBSERVATIONS
from ersight.model.levels import store_mj
from ersight.model.states import MODES, OVERRIDE
from ersight.policy.advice.charges import Charge
from ersight.policy.advice.names import check_unshared, spelling
from ersight.policy.advice.rivals import Duels
from ersight.policy.charge_duel.inputs import MODE_GAUGES, MODE_MJ, gauge

_PAPER_MODES = ("h", "m", "l_harvest", "l_derate")
_ROUNDING_MJ = 0.05
"""A logged charge may stray this far outside the store."""

log = logging.getLogger(__name__)


def _mode(cell: str) -> str:
    return MODES[(*MODES, *_PAPER_MODES).index(cell.lower()) % len(MODES)]


def _available(cell: str) -> float:
    return 1.0 - OVERRIDE.index(cell.lower()) if cell.lower() in OVERRIDE else float(FLAG.parse(cell))


_CHARGE = Kind("a charge in MJ, from 0 up", NUMBER.parse, lambda values: values >= -_ROUNDING_MJ)
OWN_STATE = Schema(
    {
        "driver_number": DRIVER_NUMBER,
        "driver": TEXT,
        "lap": OBSERVATIONS.kinds["lap"],
        "sector": OBSERVATIONS.kinds["sector"],
        "charge_mj": _CHARGE,
        "soc_mj": _CHARGE,
        "mode": Kind(f"one of {', '.join(MODES)}", _mode, is_text=True),
        "override": Kind("available (1) or spent (0)", _available, FLAG.accepts),
    },
    required=("lap", "sector"),
    keys=("lap", "sector"),
)


OwnState: TypeAlias = PathLike | pd.DataFrame


class _Told(NamedTuple):
    """What a file says of each row of the duels."""

    origin: str
    mode: Array
    """An index in `MODES`, or -1."""
    charge_mj: Array
    available: Array


def with_own_mode(duels: Duels, own_state: OwnState) -> Duels:
    """Return the duels with the drivers certain of the mode and the Override that the file gives."""
    told = _read(duels, own_state, ["mode"], "Add it, since this policy cannot read a charge.")
    return replace(duels, own_belief=_made_certain(duels.own_belief, told.mode, told.available))


def with_own_charge(duels: Duels, own_state: OwnState) -> Duels:
    """Return the duels with the drivers certain of their charge too. Failing that, a mode suggests one."""
    told, store = _read(duels, own_state, ["charge_mj", "mode"], "Add it."), store_mj(duels.columns)
    if (beyond := told.charge_mj > store + _ROUNDING_MJ).any():
        raise InputError(
            f"{told.origin} gives a charge of {told.charge_mj[beyond][0]:g}, and the store holds "
            f"{store[beyond][0]:g} MJ. Give charges in MJ, not in kJ or per cent."
        )
    return replace(
        duels,
        own_belief=_made_certain(duels.own_belief, told.mode, told.available),
        fight=duels.fight._replace(own=_charge_as_told(duels.fight.own, told.charge_mj, told.mode, store)),
    )


def _read(duels: Duels, own_state: OwnState, wanted: list[str], remedy: str) -> _Told:
    if isinstance(own_state, pd.DataFrame):
        origin, unit = "The own-state table", "row"
        table = parse_table(own_state, OWN_STATE, origin)
    else:
        origin, unit = str(own_state), "line"
        table = read_table(Path(own_state), OWN_STATE)
    if "charge_mj" not in table and "soc_mj" in table:
        table = table.rename(columns={"soc_mj": "charge_mj"})
    if not any(name in table for name in wanted):
        raise InputError(f"{origin} has no column {' or '.join(wanted)}. {remedy}")
    told = _by_sector(duels, _numbered(table, duels), origin, unit)
    known = told[wanted].where(told[wanted] != "").notna().any(axis=1).to_numpy()
    _check_known(known, table, origin, " or ".join(wanted).replace("_mj", ""))
    mode = pd.Index(MODES).get_indexer(pd.Index(told["mode"]))
    return _Told(origin, mode, told["charge_mj"].to_numpy(float), told["override"].to_numpy(float))


def _charge_as_told(own: Charge, charge_mj: Array, mode: Array, store: Array) -> Charge:
    exact, rough = present(charge_mj), mode >= 0
    by_mode_mj = np.clip(own.middle_mj + MODE_MJ[mode], 0, store)
    gauges = [gauge(charge_mj - own.middle_mj), MODE_GAUGES[mode]]
    return own._replace(
        mean_mj=np.select([exact, rough], [charge_mj, by_mode_mj], own.mean_mj),
        gauge=np.select([exact[:, None], rough[:, None]], gauges, own.gauge),
        measured=own.measured | exact | rough,
    )


def _check_known(known: Array, table: pd.DataFrame, origin: str, what: str) -> None:
    if not known.any():
        keys = ", ".join(name for name in KEYS if name in table)
        raise InputError(f"{origin} gives no {what} for any sector of this driver. Check its {keys}.")
    if unknown := int((~known).sum()):
        log.warning(
            "%s has no %s for %d of %d sectors, where the belief stands in.",
            origin,
            what,
            unknown,
            len(known),
        )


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
    """Return the table's `charge_mj`, `mode` and `override` for each row of the duels, or NaN."""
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
    return sectors.merge(table, how="left").reindex(columns=["charge_mj", "mode", "override"])


def _made_certain(belief: Array, mode: Array, available: Array) -> Array:
    """Return beliefs that are sure of each `mode` but -1, and of each `available` but NaN."""
    belief = belief.copy()
    rows = mode >= 0
    belief[rows] = belief[rows].sum(axis=1, keepdims=True) * np.eye(len(MODES))[mode[rows], :, None, None]
    rows = ~np.isnan(available)
    certain = np.column_stack([available, 1 - available])[rows]
    belief[rows] = belief[rows].sum(axis=2, keepdims=True) * certain[:, None, :, None]
    return belief
