"""Array types, and the statistics that skip missing values."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Columns: TypeAlias = Mapping[str, Array]
"""A table as equally long arrays."""


def columns_of(table: pd.DataFrame) -> dict[str, Array]:
    """Return the table's columns as arrays."""
    return {str(name): values.to_numpy() for name, values in table.items()}


def take(columns: Columns, rows: Array | slice) -> dict[str, Array]:
    """Return some rows of a table."""
    return {name: values[rows] for name, values in columns.items()}


def grouped(table: pd.DataFrame, name: str) -> dict[Any, dict[str, Array]]:
    """Return the columns of the rows with each value of one, much as `groupby` does but sooner."""
    columns = columns_of(table)
    return {value: take(columns, np.asarray(rows)) for value, rows in table.groupby(name).indices.items()}


def column(columns: Columns, name: str, default: float = np.nan) -> Array:
    """Return a column as floats, with `default` for empty cells and for an absent column."""
    if name not in columns:
        return np.full(len(next(iter(columns.values()))), default, dtype=float)
    values = columns[name].astype(float, copy=False)
    return values if math.isnan(default) else first_known(values, default)


def empty_cells(rows: int, *, text: bool) -> Array:
    """Return a column of empty strings, or one of NaN."""
    return np.full(rows, "", dtype=object) if text else np.full(rows, np.nan)


def present(values: Array) -> Array:
    """Return where the values are not NaN."""
    return values == values


def only_if(condition: Array, values: Array | float) -> Array:
    """Return the values where the condition holds, and NaN elsewhere."""
    return np.where(condition, values, np.nan)


def first_known(values: Array, *fallbacks: Array | float) -> Array:
    """Return the values, and where one is NaN the first of the fallbacks that is not."""
    for fallback in fallbacks:
        values = np.where(present(values), values, fallback)
    return values


def median(values: Array) -> Array:
    """Return the median along the last axis of the values that are present; NaN where none is.

    It equals `np.nanmedian`, which is slow and warns about empty slices.
    """
    return _median_in_place(values.copy(order="C"))


def _median_in_place(values: Array) -> Array:
    window = values.shape[-1]
    values.sort()
    if values.size == window:  # a stream asks for one row at a time, which needs no arrays of places
        row = values.ravel()
        known = int(row.searchsorted(row.dtype.type(np.nan))) if row.dtype.kind == "f" else window
        return np.array((row[(known - 1) // 2] + row[known // 2]) / 2).reshape(values.shape[:-1])
    # NaN sorts last, so the middle of each row's values is half their count from its start.
    twice_middle = np.arange(0, 2 * values.size, 2 * window).reshape(values.shape[:-1]) + count(values)
    return (values.take((twice_middle - 1) >> 1) + values.take(twice_middle >> 1)) / 2


def median_where(wanted: Array, values: Array) -> Array:
    """Return `median` where it is wanted, and NaN elsewhere, which saves sorting the rest."""
    found = np.full(wanted.shape, np.nan)
    found[wanted] = _median_in_place(values[wanted])
    return found


def count(values: Array) -> Array:
    """Return how many values are present along the last axis."""
    # Over a short axis this is several times as fast as a sum.
    return np.einsum("...i->...", present(values), dtype=np.int32)


def total(values: Array) -> Array:
    """Return the sum along the last axis of the values that are present."""
    return first_known(values, 0.0).sum(axis=-1)


def mean(values: Array) -> Array:
    """Return the mean along the last axis of the values that are present; NaN where none is."""
    return ratio(total(values), count(values))


def ratio(top: Array, bottom: Array) -> Array:
    """Return `top / bottom`, and NaN where `bottom` is not positive."""
    return top / only_if(bottom > 0, bottom)


def at_places(values: Array, places: Array) -> Array:
    """Return the values `[rows, all]` at each row's `places`, sooner than `np.take_along_axis`."""
    return values[np.arange(len(values))[:, None], places]


def with_ends_repeated(values: Array) -> Array:
    """Return `[rows, places + 2]`: each row with its end values once more, sooner than `np.pad`."""
    return np.concatenate([values[:, :1], values, values[:, -1:]], axis=1)


def running_integral(time: Array, rate: Array) -> Array:
    """Return the area under a rate up to each time, by trapezoids: the way covered, if it is a speed."""
    return np.append(0.0, np.cumsum(np.diff(time) * (rate[1:] + rate[:-1]) / 2))


def rounded(values: Array | float, decimals: int) -> Array:
    """Return the values rounded, and never as -0.0, which a file would show."""
    return np.asarray(values).round(decimals) + 0.0
