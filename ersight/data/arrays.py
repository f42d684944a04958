"""Array types, and the statistics that skip missing values.

The code that measures and scores sectors takes a table's rows, or one row without the rows axis: NumPy
scalars in place of columns. Arithmetic on a scalar costs a tenth of that on an array of one, and the
functions here keep scalars scalar. That is what makes a streamed sector quick.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Any
"""An `Array` with a number for each row, or one row's NumPy scalar."""
Columns: TypeAlias = Mapping[str, Values]
"""A table as equally long arrays, or one row as scalars."""


def columns_of(table: pd.DataFrame) -> dict[str, Array]:
    """Return the table's columns as arrays."""
    return {str(name): values.to_numpy() for name, values in table.items()}


def column(columns: Columns, name: str, default: float = np.nan) -> Values:
    """Return a column as floats, with `default` for empty cells and for an absent column."""
    values = columns.get(name)
    if values is None:
        values = np.full(np.shape(next(iter(columns.values()))), np.nan)[()]
    elif isinstance(values, np.ndarray):
        values = values.astype(float, copy=False)
    return where(values == values, values, default) if default == default else values


def present(values: Values) -> Values:
    """Return where the values are not NaN."""
    return values == values


def where(condition: Values, values: Values, otherwise: Values = np.nan) -> Values:
    """Return `np.where` of floats, by default with NaN where the condition fails."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, values, otherwise)
    return np.float64(values if condition else otherwise)


def first_known(values: Values, *fallbacks: Values) -> Values:
    """Return the values, and where one is NaN the first of the fallbacks that is not."""
    for fallback in fallbacks:
        values = where(present(values), values, fallback)
    return values


def clip(values: Values, low: float, high: float) -> Values:
    """Return `np.clip`."""
    if isinstance(values, np.ndarray):
        return np.minimum(np.maximum(values, low), high)
    return np.float64(low if values < low else high if values > high else values)


def median(values: Array) -> Values:
    """Return the median along the last axis of the values that are present; NaN where none is.

    It equals `np.nanmedian`, which is slow and warns about empty slices.
    """
    if values.ndim == 1:
        few = sorted([value for value in values.tolist() if value == value]) or [np.nan]
        return np.float64(few[(len(few) - 1) // 2] + few[len(few) // 2]) / 2
    ordered, window = values.copy(order="C"), values.shape[-1]
    ordered.sort()
    # NaN sorts last, so the middle of each row's values is half their count from its start.
    twice_middle = np.arange(0, 2 * values.size, 2 * window).reshape(values.shape[:-1]) + count(ordered)
    return (ordered.take((twice_middle - 1) >> 1) + ordered.take(twice_middle >> 1)) / 2


def count(values: Array) -> Values:
    """Return how many values are present along the last axis."""
    return present(values).sum(axis=-1) if values.ndim > 1 else np.intp(np.count_nonzero(present(values)))


def total(values: Array) -> Values:
    """Return the sum along the last axis of the values that are present."""
    return np.where(present(values), values, 0.0).sum(axis=-1)


def mean(values: Array) -> Values:
    """Return the mean along the last axis of the values that are present; NaN where none is."""
    return ratio(total(values), count(values))


def ratio(top: Values, bottom: Values) -> Values:
    """Return `top / bottom`, and NaN where `bottom` is not positive."""
    return top / where(bottom > 0, bottom)
