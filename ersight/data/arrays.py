"""Array types, and the statistics that skip missing values."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Columns: TypeAlias = Mapping[str, Array]
"""A table as equally long arrays: far cheaper than a DataFrame when there is one row."""


def columns_of(table: pd.DataFrame) -> dict[str, Array]:
    """Return the table's columns as arrays."""
    return {str(name): values.to_numpy() for name, values in table.items()}


def column(columns: Columns, name: str, default: float = np.nan) -> Array:
    """Return a column as floats, with `default` for empty cells and for an absent column."""
    if name not in columns:
        return np.full(len(next(iter(columns.values()))), default)
    values = np.asarray(columns[name], dtype=float)
    return values if np.isnan(default) else np.where(np.isnan(values), default, values)


def quantile(values: Array, q: float = 0.5) -> Array:
    """Return the quantile along axis 1 of the values that are present; NaN where none is.

    For two or three dimensions it equals `np.nanquantile`, which loops in Python and warns about empty
    slices.
    """
    ordered = np.sort(values if values.ndim == 2 else values.swapaxes(1, -1))
    flat = ordered.reshape(-1, values.shape[1])
    rank = q * np.maximum(count(flat) - 1, 0)
    row, below = np.arange(len(flat)), rank.astype(int)
    low, high = flat[row, below], flat[row, below + (rank > below)]
    return np.asarray(low + (rank - below) * (high - low)).reshape(ordered.shape[:-1])


def count(values: Array) -> Array:
    """Return how many values are present along axis 1."""
    return np.asarray((values == values).sum(axis=1))


def total(values: Array) -> Array:
    """Return the sum along axis 1 of the values that are present."""
    return np.asarray(np.where(values == values, values, 0.0).sum(axis=1))


def mean(values: Array) -> Array:
    """Return the mean along axis 1 of the values that are present; NaN where none is."""
    return ratio(total(values), count(values))


def ratio(top: Array, bottom: Array) -> Array:
    """Return `top / bottom`, and NaN where `bottom` is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))
