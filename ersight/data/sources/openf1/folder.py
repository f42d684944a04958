"""Reading a folder of OpenF1's tables, saved as CSV or JSON."""

import re
from pathlib import Path

import pandas as pd

from ersight.data import limits
from ersight.data.errors import InputError
from ersight.data.files.delimited import read_table
from ersight.data.files.tables import parse_records
from ersight.data.files.text import read_json, read_utf8
from ersight.data.race import Race
from ersight.data.sources.folder import csv_names, find_file, list_folder
from ersight.data.sources.openf1.convert import feed_from_parsed
from ersight.data.sources.openf1.schemas import SCHEMAS

SUFFIXES = (".csv", ".csv.gz", ".json", ".json.gz")
_CAR_DATA = re.compile(r"car_data([_-]\d+)?\.(csv|json)(\.gz)?")
"""The service gives car data one driver at a time, so it may be saved so: car_data_44.json."""
_NO_RESULTS = "No results found"
"""What a script saves when the service had no rows."""


def is_openf1_folder(folder: Path) -> bool:
    """Return whether the folder's laps are OpenF1's rather than FastF1's."""
    path = find_file(folder, *csv_names("laps"))
    if path is None:
        return find_file(folder, "laps.json", "laps.json.gz") is not None
    return re.search(rb"(?i)duration[_ ]?sector|date[_ ]start", read_utf8(path)[:10_000]) is not None


def is_openf1_table(name: str) -> bool:
    """Return whether a file of this name, in lower case, is read as one of OpenF1's tables."""
    return bool(_CAR_DATA.fullmatch(name)) or name in (table + end for table in SCHEMAS for end in SUFFIXES)


def read_openf1_folder(folder: Path) -> Race:
    """Return the cleaned race in a folder of OpenF1's tables. Only the laps are needed."""
    parsed = {}
    for name in SCHEMAS:
        if name != "car_data" and (path := find_file(folder, *(name + suffix for suffix in SUFFIXES))):
            parsed[name] = _read(path, name)
    parts, rows = [], 0
    for path in list_folder(folder):
        if _CAR_DATA.fullmatch(path.name.lower()):
            parts.append(_read(path, "car_data"))
            if (rows := rows + len(parts[-1])) > limits.MAX_ROWS:
                raise InputError(
                    f"{folder} has over {limits.MAX_ROWS:,} rows of car data, the limit. "
                    "Give one race at a time."
                )
    if parts:
        parsed["car_data"] = pd.concat(parts, ignore_index=True)
    return feed_from_parsed(parsed, str(folder)).clean()


def _read(path: Path, name: str) -> pd.DataFrame:
    if ".json" in path.name.lower():
        rows = read_json(path)
        if isinstance(rows, dict) and _NO_RESULTS in str(rows.get("detail")):
            rows = []
        return parse_records(rows, SCHEMAS[name], str(path))
    # A table without rows is saved without a header, by the service and by pandas alike.
    if path.is_file() and path.stat().st_size < 100:
        text = read_utf8(path).decode()
        if not text.strip('"\n ') or _NO_RESULTS in text:
            return parse_records([], SCHEMAS[name], str(path))
    return read_table(path, SCHEMAS[name])
