"""Telling races apart, so that each counts once."""

import hashlib
from typing import Any

import pandas as pd

from ersight.measures.table import KEYS, OBSERVABLES


def fingerprint(table: pd.DataFrame) -> str:
    """Return a digest that is the same for the same race, whatever its files are called.

    It covers the timing where there is any, since that is what sources and versions agree on.
    """
    timed = "dt_sector" in table and table["dt_sector"].notna().any()
    names = [*KEYS, "dt_sector"] if timed else [*KEYS, *(name for name in OBSERVABLES if name in table)]
    values = table[names].astype(float).round(4).fillna(-999.0) + 0.0
    return hashlib.sha256(values.to_numpy().tobytes()).hexdigest()[:16]


def observed_cells(table: pd.DataFrame) -> int:
    """Return how many values of observables a table has."""
    return int(table.filter(OBSERVABLES).count().sum())


def describe(table: pd.DataFrame) -> dict[str, Any]:
    """Return what a stored folder records of a race that it was made from."""
    return {name: table.attrs[name] for name in ("name", "title", "fingerprint")} | {"sectors": len(table)}
