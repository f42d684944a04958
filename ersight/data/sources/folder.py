"""Reading a race folder."""

from pathlib import Path

import pandas as pd

from ersight.data.circuits import with_circuit_name
from ersight.data.cleaning.feed import clean_race
from ersight.data.errors import InputError
from ersight.data.files.cells import plain_text
from ersight.data.files.delimited import read_table
from ersight.data.files.tables import Schema
from ersight.data.files.text import read_json
from ersight.data.race import CAR_DATA, LAPS, TRACK_STATUS, Event, Race

FEED_TABLES = ("laps", "car_data", "track_status")
TRUTH_TABLE = "truth"
"""The true modes, which a simulated race has and a user may add to a real one."""
EVENT_FILE = "session.json"


def read_folder(folder: Path) -> Race:
    """Return the cleaned race in a race folder."""
    laps = read_optional(folder, "laps", LAPS)
    if laps is None:
        remedy = "With FastF1, write one with session.laps.to_csv('laps.csv')."
        if inside := sorted(folder.glob("*/laps.csv*")):
            remedy = f"Give one of the races in it, such as {inside[0].parent.name}."
        raise InputError(f"{folder} has no laps.csv, so it is not a race folder. {remedy}")
    return clean_race(
        laps,
        read_optional(folder, "car_data", CAR_DATA),
        read_optional(folder, "track_status", TRACK_STATUS),
        _read_event(folder),
        origin=str(folder),
    )


def csv_names(*tables: str) -> tuple[str, ...]:
    """Return the names under which these tables may be saved."""
    return tuple(f"{table}.csv{packed}" for table in tables for packed in ("", ".gz"))


def list_folder(folder: Path) -> list[Path]:
    """Return what a folder holds, sorted."""
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Check its rights.") from None


def find_file(folder: Path, *names: str) -> Path | None:
    """Return the one file in `folder` with any of these names, whatever its letter case."""
    found = [path for path in list_folder(folder) if path.name.lower() in names]
    if len(found) > 1:
        raise InputError(f"{folder} has both {found[0].name} and {found[1].name}. Keep the right one.")
    return found[0] if found else None


def read_optional(folder: Path, table: str, schema: Schema) -> pd.DataFrame | None:
    """Return one of a folder's tables, parsed; None if it is not there."""
    path = find_file(folder, *csv_names(table))
    return None if path is None else read_table(path, schema)


def _read_event(folder: Path) -> Event:
    path = find_file(folder, EVENT_FILE)
    if path is None:
        return Event()
    fields = read_json(path)
    if not isinstance(fields, dict):
        raise InputError(f'{path} should hold one object, such as {{"year": 2026, "event": "Japan"}}.')

    def text(name: str) -> str:
        return "" if fields.get(name) is None else plain_text(str(fields[name]))

    def number(name: str) -> int | None:
        try:
            return int(float(text(name))) if text(name) else None
        except (ValueError, OverflowError):
            raise InputError(f"{path}: {name} is {text(name)!r}, but should be a whole number.") from None

    names = text("event"), text("session"), text("circuit")
    return with_circuit_name(Event(number("year"), *names, number("total_laps"), text("date")[:10]))
