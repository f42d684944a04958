"""Which of a folder's files hold which table. A plain name decides, and otherwise the columns do."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from ersight.data.files.formats import header_of, is_parquet
from ersight.data.files.tables import plain_name
from ersight.data.race import CAR_DATA, LAPS, TRACK_STATUS, WEATHER
from ersight.data.sources.openf1.schemas import SCHEMAS
from ersight.errors import InputError

FEED_TABLES = ("laps", "car_data", "track_status")
SURROUNDING_TABLES = ("weather", "race_control")
"""A race is whole without them, so a fault in one is only a note."""
TRUTH_TABLE = "truth"
"""The true modes, which a simulated race has and a user may add to a real one."""
EVENT_FILE = "session.json"
ABSENT_FIELD = "cars_without_laps"
"""In that file: the drivers, by car number, whom the source listed and had no laps for."""
DEEPEST_FOLDER = 5
"""Enough for a table that is partitioned by season, event, driver and lap."""

_SIGNATURES = (
    ("car_data", "Speed", "Throttle"),
    ("laps", "LapNumber", "Sector1Time"),
    ("laps", "lap_number", "duration_sector_1"),
    ("location", "date", "x", "y", "z"),
    ("stints", "driver_number", "lap_start"),
    ("pit", "date", "pit_duration"),
    ("pit", "date", "lane_duration"),
    ("race_control", "date", "message"),
    ("race_control", "Time", "Category", "Message"),
    ("weather", "Time", "AirTemp", "Pressure"),
    ("weather", "date", "air_temperature", "pressure"),
    ("drivers", "driver_number", "name_acronym"),
    ("sessions", "session_key", "session_name"),
    ("meetings", "meeting_key", "meeting_name"),
)
"""A table, and the columns that tell it. No table that ersight writes has any of these sets."""
_STATUS_COLUMNS = {"time", "status", "message", "", "unnamed0", "index", "indexlevel0"}
"""All that a track status may have, since many other tables have a time and a status too."""
_COLUMNS = {
    name for schema in (LAPS, CAR_DATA, TRACK_STATUS, WEATHER, *SCHEMAS.values()) for name in schema.kinds
}
_FASTF1_NAMES = {"weather": "weather_data", "race_control": "race_control_messages"}
_TABLE_FILE = re.compile(r"(?i).*\.(csv|tsv|txt|json)(\.gz)?|\w+[?_]\w+=[^.]*")
"""The second is a download that was saved under its address."""
_TABLE_FOLDER = re.compile(
    r"\d{1,2}|[A-Z][A-Z0-9]{2}|\w+=.*"
    r"|(?i:(.*[\W_])?(laps?|cars?|cardata|tel|telemetry|timing|drivers?|location|parquet)([\W_].*)?)"
)
"""Named after a driver, a partition or a table. Any other may hold another race, or an old copy."""


@dataclass(frozen=True, eq=False)
class TableFile:
    """A file that may hold a table, or a part of one."""

    folder: Path
    path: Path

    @property
    def name(self) -> str:
        """Return its path within the race's folder."""
        return self.path.relative_to(self.folder).as_posix()

    @cached_property
    def header(self) -> frozenset[str]:
        """Return its columns' plain names; none if it cannot be opened."""
        try:
            return frozenset(map(plain_name, header_of(self.path, _COLUMNS)))
        except InputError:
            return frozenset()

    @cached_property
    def partition(self) -> Mapping[str, str]:
        """Return the columns that only its folders give, as `DriverNumber=44/` does, by plain name."""
        pairs = (part.partition("=") for part in self.name.split("/")[:-1])
        return {
            plain_name(key): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
            for key, equals, value in pairs
            if equals and plain_name(key) not in self.header
        }

    def has(self, *columns: str) -> bool:
        """Return whether it has all of these columns."""
        return all(name in self.header or name in self.partition for name in map(plain_name, columns))

    @cached_property
    def table(self) -> str | None:
        """Return which table its columns say that it is."""
        if self.has("Time", "Status") and self.header <= _STATUS_COLUMNS:
            return "track_status"
        return next((table for table, *columns in _SIGNATURES if self.has(*columns)), None)


@dataclass(frozen=True, eq=False)
class Layout:
    """The files of one race."""

    folder: Path
    is_openf1: bool
    named: Mapping[str, list[TableFile]]
    """By table, the files that have its plain name."""
    found: Mapping[str, list[TableFile]]
    """By table, the files that are known by their columns. No table is in both."""

    def files(self, table: str) -> list[TableFile]:
        """Return the files of a table."""
        return self.named.get(table) or self.found.get(table, [])


def find_layout(folder: Path) -> Layout:
    """Return a folder's files by table. Beside plainly named laps and car data, no others are looked at."""
    plain = find_file(folder, *csv_names("laps")) or find_file(folder, "laps.json", "laps.json.gz")
    others = None if plain else other_tables(folder)
    laps = [TableFile(folder, plain)] if plain else [file for file in others or () if file.table == "laps"]
    is_openf1 = any(map(_is_openf1_laps, laps))
    tables = tuple(SCHEMAS) if is_openf1 else (*FEED_TABLES, *SURROUNDING_TABLES)
    named = {table: files for table in tables if (files := _named(folder, table, is_openf1))}
    if "laps" in named and "car_data" in named:
        return Layout(folder, is_openf1, named, {})
    found: dict[str, list[TableFile]] = {}
    for file in other_tables(folder) if others is None else others:
        if file.table in tables and file.table not in named:
            found.setdefault(file.table, []).append(file)
    return Layout(folder, is_openf1, named, found)


def other_tables(folder: Path) -> list[TableFile]:
    """Return the files that may be tables. Laps at the top leave out any subfolder with laps of its own."""
    paths = [path for path in files_under(folder) if is_parquet(path) or _TABLE_FILE.fullmatch(path.name)]
    files = [TableFile(folder, path) for path in paths]
    with_laps = {file.path.parent for file in files if file.table == "laps"}
    if folder not in with_laps:
        return files
    return [file for file in files if (with_laps - {folder}).isdisjoint(file.path.parents)]


def files_under(folder: Path, depth: int = DEEPEST_FOLDER) -> list[Path]:
    """Return the files of a folder, and of those subfolders that may hold parts of its race."""
    files = []
    for path in list_folder(folder):
        if path.name.startswith((".", "_", "~$")):
            continue
        try:
            if path.is_file():
                files.append(path)
            elif depth and path.is_dir() and _holds_parts(path):
                files += files_under(path, depth - 1)
        except (InputError, OSError):
            # What cannot be opened is no reason to refuse the race beside it.
            continue
    return files


def _holds_parts(folder: Path) -> bool:
    names = [path.name.lower() for path in list_folder(folder)]
    partitioned = any(re.fullmatch(r"\w+=[^.]*|part[-.].*\.parquet", name) for name in names)
    return EVENT_FILE not in names and (partitioned or _TABLE_FOLDER.fullmatch(folder.name) is not None)


def _is_openf1_laps(file: TableFile) -> bool:
    marked = any(name.startswith(("durationsector", "datestart")) for name in file.header)
    return not file.has("Sector1Time") and (marked or ".json" in file.path.name.lower())


def _named(folder: Path, table: str, is_openf1: bool) -> list[TableFile]:
    if is_openf1 and table in ("car_data", "location"):
        paths = [path for path in list_folder(folder) if _plain_table(path.name) == table]
    else:
        names = (*csv_names(table), *((f"{table}.json", f"{table}.json.gz") if is_openf1 else ()))
        path = find_file(folder, *names) or find_file(folder, *csv_names(_FASTF1_NAMES.get(table, table)))
        paths = [path] if path else []
    return [TableFile(folder, path) for path in paths]


def _plain_table(name: str) -> str | None:
    # OpenF1 gives samples one driver at a time, so they may be saved so: car_data_44.json.
    plain = re.fullmatch(r"(?:(car_data|location)[_-]\d+|(\w+))\.(?:csv|json)(?:\.gz)?", name.lower())
    return (plain[1] or plain[2]) if plain else None


def has_plain_name(file: Path) -> bool:
    """Return whether a file has the name of a table in a race folder or a folder of OpenF1's."""
    return _plain_table(file.name) in (*FEED_TABLES, TRUTH_TABLE, *SCHEMAS)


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
