"""Tables of a known schema, from cells of any origin."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from ersight.arrays import Array, Columns, present
from ersight.data import limits
from ersight.data.files.cells import CellError, Kind
from ersight.errors import InputError


class MissingColumnError(InputError):
    """A table lacks a column that it needs, so it may be another table altogether."""


@dataclass(frozen=True)
class Schema:
    """The columns of a table. Headers match whatever their case, spaces and underscores."""

    kinds: Mapping[str, Kind]
    required: tuple[str, ...]
    keys: tuple[str, ...] = ()
    """Columns in which every row needs a value."""
    may_be_empty: bool = False

    def without(self, *names: str) -> "Schema":
        """Return the schema less some columns."""
        required, keys = (tuple(one for one in own if one not in names) for own in (self.required, self.keys))
        kinds = {name: kind for name, kind in self.kinds.items() if name not in names}
        return replace(self, kinds=kinds, required=required, keys=keys)

    def also(self, kinds: Mapping[str, Kind]) -> "Schema":
        """Return the schema with more columns, none of them required."""
        return replace(self, kinds={**self.kinds, **kinds})

    def lenient(self) -> "Schema":
        """Return the schema with no column and no row required."""
        return Schema(self.kinds, required=(), may_be_empty=True)


def complete(table: pd.DataFrame | None, schema: Schema) -> pd.DataFrame:
    """Return the table with every column of its schema, and no other."""
    table = pd.DataFrame() if table is None else table
    return pd.DataFrame(
        {
            name: table[name].to_numpy()
            if name in table
            else np.full(len(table), "" if kind.is_text else np.nan, dtype=object if kind.is_text else float)
            for name, kind in schema.kinds.items()
        }
    )


def parse_records(records: object, schema: Schema, origin: str) -> pd.DataFrame:
    """Return what `parse_table` does, for rows as JSON holds them. A row may leave out its empty cells."""
    if not isinstance(records, list) or not all(isinstance(row, Mapping) for row in records):
        raise InputError(f"{origin} should be a list of rows, each an object. Save the table again so.")
    check_rows(len(records), origin)
    known = {plain_name(name) for name in schema.kinds}
    names = [name for name in set().union(*records) if plain_name(str(name)) in known]
    if not records:
        names = list(schema.kinds)
    cells = pd.DataFrame(
        {name: pd.Series([row.get(name) for row in records], dtype=object) for name in sorted(names)}
    )
    return parse_table(cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), schema, origin)


def check_rows(rows: int, origin: str) -> None:
    """Raise an error if a table has more rows than the limit."""
    if rows > limits.MAX_ROWS:
        raise InputError(f"{origin} has over {limits.MAX_ROWS:,} rows, the limit. Give one race at a time.")


def parse_table(cells: pd.DataFrame, schema: Schema, origin: str, unit: str = "row") -> pd.DataFrame:
    """Return those of the schema's columns that `cells` has, parsed, without its empty rows."""
    parsed, filled = _parse(cells, schema, origin, unit)
    return pd.DataFrame(parsed, index=cells.index)[filled]


def parse_columns(cells: pd.DataFrame, schema: Schema, origin: str) -> Columns:
    """Return what `parse_table` does, as arrays."""
    parsed, filled = _parse(cells, schema, origin, "row")
    return {name: values[filled] for name, values in parsed.items()}


def _parse(cells: pd.DataFrame, schema: Schema, origin: str, unit: str) -> tuple[dict[str, Array], Array]:
    """Return the parsed columns, and which rows have anything in them."""
    columns = [values for _, values in cells.items()]
    parsed = {}
    for name, place in locate(origin, [str(name) for name in cells.columns], schema).items():
        try:
            parsed[name] = schema.kinds[name].read(columns[place])
        except CellError as error:
            cell = str(cells.iloc[error.position, place])[:40]
            raise InputError(
                f"{origin}, {unit} {cells.index[error.position]}: {name} is {cell!r}, "
                f"but should be {schema.kinds[name].expected}. Correct the cell or leave it empty."
            ) from None
    filled = np.logical_or.reduce(
        [
            values != "" if values.dtype == object else present(values)
            for name, values in parsed.items()
            if not schema.kinds[name].dispensable
        ]
    )
    if not filled.any() and not schema.may_be_empty:
        raise InputError(f"{origin} has a header but no rows. Export it again with its data.")
    for name in schema.keys:
        if (blank := filled & pd.isna(parsed[name])).any():
            raise InputError(
                f"{origin}, {unit} {cells.index[blank][0]}: {name} is empty. Fill it in or delete the row."
            )
    return parsed, filled


@lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    """Return a column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


def locate(origin: str, header: list[str], schema: Schema) -> dict[str, int]:
    """Return where each of the schema's columns stands in the header."""
    plain = [plain_name(name) for name in header]
    places = {name: plain.index(plain_name(name)) for name in schema.kinds if plain_name(name) in plain}
    if missing := [name for name in schema.required if name not in places]:
        raise MissingColumnError(
            f"{origin} has no column {', '.join(missing)}. Its header needs {', '.join(schema.required)}."
        )
    needed = [name for name in places if not schema.kinds[name].dispensable]
    if twice := [name for name in needed if plain.count(plain_name(name)) > 1]:
        raise InputError(f"{origin} has the column {twice[0]} twice. Delete or rename one.")
    return places
