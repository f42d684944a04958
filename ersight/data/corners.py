"""A circuit's numbered corners: a table of them as a user or a source gives it, and the ones that ship."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ersight.data.files.cells import COORDINATE, NUMBER, TEXT, whole
from ersight.data.files.formats import read_file
from ersight.data.files.output import PathLike
from ersight.data.files.tables import Schema, complete, parse_table
from ersight.data.files.text import read_json
from ersight.errors import InputError

CORNERS = Schema(
    {"Circuit": TEXT, "Number": whole(1, 99), "Letter": TEXT, "Distance": NUMBER}
    | dict.fromkeys("XY", COORDINATE),
    required=("Number",),
    keys=("Number",),
)
"""As FastF1's circuit info has them: `Distance` in metres from the line, or a position in decimetres."""
LEAST_DISTANCE_M = 8.0
"""No lap has this many kilometres, and no corner is so near the line."""
CORNERS_FILE, ARCHIVE_FILE = "corners.csv", "corners.json"
NO_CORNERS = "The circuit's corners did not come, so ersight will use its own or name them by distance."
SHIPPED = Path(__file__).with_name("shipped") / CORNERS_FILE

Corners: TypeAlias = pd.DataFrame | Callable[[], "pd.DataFrame | None"] | None
"""A source's own. One that has to ask a service for them is asked only when a place needs a name."""


def read_corners(given: PathLike | pd.DataFrame) -> pd.DataFrame:
    """Return the corners in a table, a file of one, or TracingInsights' corners.json."""
    if isinstance(given, pd.DataFrame):
        origin, table = "The corners", parse_table(given.reset_index(drop=True), CORNERS, "The corners")
    elif Path(given).suffix.lower() == ".json":
        origin, table = str(given), parse_table(_archived(Path(given)), CORNERS, str(given))
    else:
        origin, table = str(given), read_file(Path(given), CORNERS)
    table = complete(table, CORNERS)
    if len(unplaced := table[~(table["Distance"] >= 0) & table[["X", "Y"]].isna().any(axis=1)]):
        raise InputError(
            f"{origin} does not say where corner {unplaced['Number'].iloc[0]:.0f} is. Give its Distance in "
            "metres after the line, or its X and Y."
        )
    if len(tiny := table[table["Distance"].between(0, LEAST_DISTANCE_M, inclusive="neither")]):
        raise InputError(
            f"{origin} puts corner {tiny['Number'].iloc[0]:.0f} only {tiny['Distance'].iloc[0]:g} m after "
            "the line. Give its Distance in metres, without a separator for thousands."
        )
    return table


def _archived(path: Path) -> pd.DataFrame:
    content = read_json(path)
    named = content.items() if isinstance(content, Mapping) else ()
    columns = {name.removeprefix("Corner"): cells for name, cells in named if isinstance(cells, list)}
    columns = {name: cells for name, cells in columns.items() if name in CORNERS.kinds}
    if len(set(map(len, columns.values()))) != 1:
        raise InputError(f"{path} should hold equally long lists, such as CornerNumber and Distance.")
    return pd.DataFrame(columns, dtype=object).replace("None", None)


def corners_in(*folders: Path) -> tuple[pd.DataFrame | None, list[str]]:
    """Return the corners in the first of some folders that has any. A fault in them is only a note."""
    paths = (folder / name for folder in folders for name in (CORNERS_FILE, ARCHIVE_FILE))
    for path in filter(Path.is_file, paths):
        try:
            return read_corners(path), []
        except InputError as error:
            return None, [f"Did not read {path.name}. {error}"]
    return None, []


@cache
def shipped_corners() -> pd.DataFrame:
    """Return the apexes that `studies/corners.py` measured on real laps."""
    return read_corners(SHIPPED)
